/* References on their way to a table's guide, and a guide's way into a run. Part of minloop_device.c. */
#ifndef DEVICE_GUIDE_H
#define DEVICE_GUIDE_H

#include "device_state.h"

void minloop_device_setpoint(uint8_t sensor, float value) {
    const minloop_mask bit = (minloop_mask)1 << sensor;
    MINLOOP_LOCK();
    device.setpoints[sensor] = value;
    device.setpoints_given |= bit;
    device.setpoints_taken &= (minloop_mask)~bit;
    device.references_due &= (minloop_mask)~bit;
    MINLOOP_UNLOCK();
}

/*
 * Leaves a value, a speed and an acceleration of each of these sensors for the next step. One that interrupts the copy takes
 * no reference at all, so none sees half of them. Background only.
 */
static inline void leave_references(minloop_mask sensors, const uint8_t *entry) {
    MINLOOP_LOCK();
    const minloop_mask due = device.references_due | sensors;
    device.references_due = 0;
    device.setpoints_taken |= sensors;
    MINLOOP_UNLOCK();
    minloop_mask left = sensors;
    for (uint8_t k = 0; left; k++, left >>= 1) {
        if (!(left & 1)) continue;
        memcpy(device.setpoints + k, entry, 4);
        memcpy(device.derivatives[k], entry + 4, 8);
        entry += REFERENCE_BYTES;
    }
    MINLOOP_LOCK();
    device.setpoints_given |= sensors;
    device.setpoints_taken |= sensors;
    device.references_due = due;
    MINLOOP_UNLOCK();
}

/*
 * Gives the running table the references that are due, and returns the sensors whose setpoints a bank has yet to be given. A
 * guide gets each only once, as a setpoint would end a reference. One that is warming up has the rest from follow_guide.
 */
static inline minloop_mask take_references(bank *it) {
    minloop_mask wanted = device.setpoints_given;
    if (it->loop.guide) wanted &= (minloop_mask)~device.setpoints_taken;
    if (it != device.active) return wanted;
    minloop_mask due = device.references_due, bit = 1;
    for (uint8_t k = 0; due; k++, due >>= 1, bit <<= 1) {
        const float *const derivatives = device.derivatives[k];
        if ((due & 1) && !minloop_set_reference(&it->loop, k, device.setpoints[k], derivatives[0], derivatives[1])) wanted |= bit;
    }
    device.references_due = 0;
    device.setpoints_taken = it->loop.guide ? device.setpoints_given : 0;
    return wanted;
}

/* A word of the running table's guide. */
MINLOOP_OUTLINE float running_value(const minloop_cell *cell) {
    float value;
    copy_at_once(&value, cell, sizeof value);
    return value;
}

/* The setpoint that the running loop sees, which may be led or governed. */
MINLOOP_OUTLINE float running_setpoint(uint8_t sensor) {
    const bank *old = device.active;
    minloop_value stored;
    copy_at_once(&stored, minloop_entry(&old->loop, MINLOOP_SETPOINTS, sensor), sizeof stored);
    return to_plant(old, sensor, stored);
}

/* The rows of a guide's feeds, after its leads. */
static inline const minloop_cell *feeds_of(const minloop *loop) {
    const uint8_t size = loop->guide->bytes[MINLOOP_GUIDE_SIZE];
    return minloop_channel(loop, size) + 2u * size * size;
}

/* What a guide adds to output j for where its references started and where they are. Without it, the trim would hold that. */
MINLOOP_OUTLINE float resting_feed(const bank *it, uint8_t j) {
    const minloop *loop = &it->loop;
    const uint8_t lists = loop->guide ? loop->guide->bytes[MINLOOP_GUIDE_FEED_LISTS] : 0;
    if (!lists) return 0.0f;
    const size_t size = loop->guide->bytes[MINLOOP_GUIDE_SIZE];
    const minloop_cell *row = feeds_of(loop) + j * (1 + lists * size);
    float sum = row->real;
    for (size_t k = 0; k < (lists > 1 ? 2 * size : size); k++) sum += (++row)->real * running_value(loop->guide_state + k);
#if MINLOOP_FORMAT != MINLOOP_F32
    sum = ldexpf(sum, -it->exponents[loop->sensors + j]);
#endif
    return sum;
}

/* Each governor takes the loop to be at rest at the running one's setpoints. */
static inline void follow_governors(const minloop *loop) {
    const uint8_t *const heading = loop->guide->bytes, size = heading[MINLOOP_GUIDE_SIZE], lists = heading[MINLOOP_GUIDE_FEED_LISTS];
    const minloop_cell *governor = feeds_of(loop);
    if (lists) governor += loop->actuators * (1u + lists * size);
    minloop_cell *values = minloop_path(loop, MINLOOP_PATH_LISTS, 0);
    for (uint8_t left = heading[MINLOOP_GUIDE_GOVERNORS]; left; left--) {
        memset(values, 0, sizeof *values * MINLOOP_GOVERNOR_VALUES(governor));
        for (uint8_t c = 0; c < governor->bytes[1]; c++) {
            values[c].real = running_setpoint(minloop_channel(loop, (uint8_t)(governor->bytes[0] + c))->bytes[0]);
        }
        values += MINLOOP_GOVERNOR_VALUES(governor);
        governor += (size_t)minloop_governor_cells(governor);
    }
}

/* Has a new table's guide go on from the running one's references, or from its setpoints if it has no guide. */
MINLOOP_OUTLINE void follow_guide(minloop *loop) {
    const minloop *old = &device.active->loop;
    if (!loop->guide || !(old->mode & MINLOOP_MODE_SERVO) || old->guide_phase != MINLOOP_GUIDE_RUNS) return;
    /* Speeds and accelerations are per step. */
    const float ratio = loop->period / old->period;
    for (uint8_t i = 0; i < loop->guide->bytes[MINLOOP_GUIDE_SIZE]; i++) {
        minloop_cell *const channel = minloop_channel(loop, i);
        const uint8_t sensor = channel->bytes[0];
        const int from = minloop_channel_of(old, sensor);
        for (uint8_t list = from < 0 ? MINLOOP_PATH_VALUE : MINLOOP_PATH_START; list <= MINLOOP_PATH_COASTING; list++) {
            float value = from >= 0 ? running_value(minloop_path(old, list, (uint8_t)from)) : 0.0f;
            if (list == MINLOOP_PATH_VALUE && from < 0) value = running_setpoint(sensor);
            if (list == MINLOOP_PATH_SPEED || list == MINLOOP_PATH_ACCELERATION) value *= ratio;
            if (list == MINLOOP_PATH_ACCELERATION) value *= ratio;
            if (list == MINLOOP_PATH_COASTING) value /= ratio;
            minloop_path(loop, list, i)->real = value;
        }
        if (from >= 0 && (device.setpoints_taken >> sensor & 1)) {
            channel[MINLOOP_CHANNEL_GIVEN].real = running_value(minloop_channel(old, (uint8_t)from) + MINLOOP_CHANNEL_GIVEN);
        }
    }
    follow_governors(loop);
    loop->guide_phase = MINLOOP_GUIDE_RUNS;
}

#endif
