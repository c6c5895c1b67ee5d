/* How a table takes over: at reset, on a commit, and when a trial is reverted. Part of minloop_device.c. */
#ifndef DEVICE_UPDATE_H
#define DEVICE_UPDATE_H

#include "device_run.h"
#include "device_slots.h"

/* Makes the spare bank the active one. During a run that is between two steps, since a step is never interrupted. */
MINLOOP_OUTLINE void swap_banks(void) {
    bank *it = spare_bank();
    MINLOOP_LOCK();
    device.active = it;
    if (is_running()) {
        device.fade_left = FADE_STEPS;
        device.is_ending = 0;
    }
    MINLOOP_UNLOCK();
    status.table = it->loop.checksum;
    status.place = it->place;
    status.update = device.is_reverting || is_stream(it->place) ? UPDATE_NONE : UPDATE_TRIAL;
}

/*
 * Gives the new table the outputs of the running one, and prepares its step. Trims that stand outside both compensators are
 * copied. Where either table's trims are its controller's own integrators, they mean nothing to the other: the new ones are
 * then set so that the request goes on from the running output, unless the table begins with a first step of its own.
 */
MINLOOP_OUTLINE void follow(bank *it, uint8_t is_warming) {
#ifdef MINLOOP_SERVO
    const bank *old = device.active;
    const uint8_t unwinds = (old->loop.mode | it->loop.mode) & MINLOOP_MODE_UNWINDS;
    it->loop.entry = is_warming && unwinds && (it->loop.mode & MINLOOP_MODE_INTEGRATES) ? MINLOOP_JOIN : MINLOOP_GO_ON;
#else
    (void)is_warming;
#endif
#ifdef MINLOOP_GUIDE
    follow_guide(&it->loop);
#endif
    for (uint8_t j = 0, channel = it->loop.sensors; j < it->loop.actuators; j++, channel++) {
        float output;
        copy_at_once(&output, device.outputs + j, sizeof output);
        it->u[j] = to_table(it, channel, output);
#ifdef MINLOOP_SERVO
        minloop_value trim;
        if (unwinds || !(old->loop.mode & it->loop.mode & MINLOOP_MODE_INTEGRATES)) continue;
        copy_at_once(&trim, minloop_entry(&old->loop, MINLOOP_TRIMS, j), sizeof trim);
#ifdef MINLOOP_GUIDE
        const float unfed = resting_feed(old, j) - resting_feed(it, j);
        *minloop_entry(&it->loop, MINLOOP_TRIMS, j) = to_table(it, channel, to_plant(old, channel, trim) + unfed);
#else
        *minloop_entry(&it->loop, MINLOOP_TRIMS, j) = to_table(it, channel, to_plant(old, channel, trim));
#endif
#endif
    }
    minloop_prepare(&it->loop, it->u);
}

/* One step of the new table on the running one's readings, with its outputs unused. */
static inline void warm_up(void) {
    bank *it = spare_bank();
    if (!device.warm_left) return;
    measure(it, device.sample_y);
    minloop_advance(&it->loop, it->u);
    /* The initial state, and the first step's move to the setpoints, are for a plant that starts. This one is under way. */
    if (device.is_cold) memset(it->loop.work, 0, sizeof(minloop_value) * it->loop.next_order);
    device.is_cold = 0;
    follow(it, 1);
    if (!it->loop.status) {
        if (!--device.warm_left) swap_banks();
    } else if (device.is_reverting) {
        halt(MINLOOP_FAULT_ARITHMETIC);
    } else {
        status.update = UPDATE_NONE;
    }
}

MINLOOP_OUTLINE void drop_table(void) {
    /* With no table, nothing could take back the outputs that this one holds. */
    if (MINLOOP_UPLOADS && status.state == MINLOOP_FINISHED) settle(MINLOOP_WAITING);
    status.place = PLACE_NONE;
    status.table = 0;
    device.is_flowing = 0;
#ifdef MINLOOP_SERVO
    device.setpoints_given = 0;
#endif
}

/* Opens a table and has it take over: now if the board is at rest, and otherwise after device.warm_left steps. */
MINLOOP_OUTLINE uint8_t take_over(uint8_t place, const uint32_t *id) {
    /* A run may end while the table is verified, but none can begin. */
    if (!is_running()) drop_table();
    if (is_slot(place) && is_built_in(id)) place = PLACE_BUILT_IN;
    const uint8_t result = open_table(place, id);
    if (result) return result;
    bank *it = spare_bank();
    const uint8_t is_wired_alike = MINLOOP_UPLOADS && device.is_wired && is_same(&device.wiring, &it->wiring);
    if (has_table()) {
        if (!is_wired_alike) return RESULT_WIRING;
        rewind_table(it);
        follow(it, 0);
        if (it->loop.status) return RESULT_DAMAGED;
        /* Only a table that is one endless cycle has no first step, and can join a run anywhere. */
        if (!(it->loop.mode & MINLOOP_MODE_MARKED) || it->loop.runs_left) {
            if (device.is_reverting) return RESULT_RUNNING;
            device.warm_left = 0;
        } else if (!device.warm_left || !is_same(&it->loop.period, &device.active->loop.period)) {
            device.warm_left = 1;
        }
        device.is_cold = 1;
        status.update = UPDATE_WARMING;
        if (device.warm_left) return RESULT_OK;
    } else if (!is_wired_alike) {
        device.wiring = it->wiring;
        device.is_wired = minloop_board_configure(&it->loop);
        if (!device.is_wired) return RESULT_WIRING;
    }
    swap_banks();
    /* What another table left on the pins gives way to this one's safe values. */
    if (MINLOOP_UPLOADS && !is_running() && (device.is_holding || (device.is_reverting && status.state == MINLOOP_FAULTED))) {
        if (device.is_holding) status.mode = MODE_PINS;
        settle(status.state == MINLOOP_FAULTED ? MINLOOP_FAULTED : MINLOOP_WAITING);
    }
    return RESULT_OK;
}

MINLOOP_OUTLINE uint8_t reopen(uint8_t place) {
    uint32_t id;
    read_table(place, TABLE_ID_OFFSET, &id, sizeof id);
    device.is_reverting = 1;
    device.warm_left = 1;
    return take_over(place, &id);
}

/* Goes back to the table that a reset would open. If that one cannot join the run, the run ends. */
MINLOOP_OUTLINE void revert(void) {
    status.update = UPDATE_NONE;
    if (status.place == device.kept) return;
    if (is_running() && status.place != PLACE_STREAM && reopen(device.kept) == RESULT_OK) return;
    if (is_running()) settle(MINLOOP_WAITING);
    if (reopen(device.kept) && status.state != MINLOOP_FAULTED) halt(MINLOOP_FAULT_TABLE);
}

/* Opens the newest table that is whole. Returns a fault unless that is the one last confirmed. */
static inline uint8_t open_newest(void) {
    slot_record records[2];
    uint8_t counts[2], fault = MINLOOP_FAULT_NONE;
    counts[0] = MINLOOP_UPLOADS && load_record(0, records);
    counts[1] = MINLOOP_UPLOADS && load_record(1, records + 1);
    uint8_t slot = counts[1] && (!counts[0] || (int8_t)(records[1].generation - records[0].generation) > 0);
    device.is_reverting = 1;
    for (uint8_t tries = 2 * MINLOOP_UPLOADS; tries; tries--, slot ^= 1) {
        if (!counts[slot]) continue;
        /* The next record goes in the other slot, and has to be newer than this one. */
        device.spare = slot ^ 1;
        device.generation = records[slot].generation;
        if (take_over(slot, &records[slot].table) == RESULT_OK) {
            device.kept = status.place;
            return fault;
        }
        fault = MINLOOP_FAULT_TABLE;
    }
    const uint8_t result = reopen(device.kept = PLACE_BUILT_IN);
    return result == RESULT_WIRING ? MINLOOP_FAULT_WIRING : result ? MINLOOP_FAULT_TABLE : fault;
}

static inline void advance_update(void) {
    if (is_updating(UPDATE_WARMING) && !is_running()) swap_banks();
    if (is_updating(UPDATE_TRIAL) && (!device.trial_left || status.state == MINLOOP_FAULTED)) revert();
}

#endif
