/* A run: its start, its steps and its end. Part of minloop_device.c. */
#ifndef DEVICE_RUN_H
#define DEVICE_RUN_H

#include <math.h>

#include "device_state.h"

/* avr-libc 2.0 has no float twin of ldexp, as its double is a float. */
#if defined(__AVR__) && !defined(ldexpf)
#define ldexpf ldexp
#endif

/* After a takeover, the gap between the old table's last output and the new one's first closes over this many steps. */
#define FADE_STEPS 32
#define START_DELAY (MINLOOP_TICKS_PER_SECOND / 4000)

/* A channel's value in the table's numbers, and back. Sensors are counted first. */
#if MINLOOP_FORMAT == MINLOOP_F32
#define to_table(it, channel, value) ((void)(channel), (value))
#define to_plant(it, channel, value) ((void)(channel), (value))
#else
MINLOOP_OUTLINE int32_t to_table(const bank *it, uint8_t channel, float value) {
    union {
        float value;
        uint32_t bits;
    } scaled;
    scaled.value = ldexpf(value, it->exponents[channel]);
    /* From 2^31 on. */
    if ((uint8_t)(scaled.bits >> 24 & 0x7f) >= 0x4f) return scaled.bits >> 31 ? INT32_MIN : INT32_MAX;
    return (int32_t)scaled.value;
}

MINLOOP_OUTLINE float to_plant(const bank *it, uint8_t channel, int32_t value) {
    return ldexpf((float)value, -it->exponents[channel]);
}
#endif

MINLOOP_OUTLINE uint8_t is_plausible(uint8_t sensor, const float *value) {
    uint16_t top;
    memcpy(&top, (const uint8_t *)value + 2, 2);
    if ((top & 0x7f80) == 0x7f80) return 0;
    const guard *limits = device.active->limits;
    if (!limits) return 1;
    const float *bounds = limits->bounds[sensor];
    if (*value >= bounds[0] && *value <= bounds[1]) return 1;
#ifdef MINLOOP_SERVO
    /* A reading that wraps may be any number of turns from the bounds. */
    const bank *it = device.active;
    if (it->loop.mode & MINLOOP_MODE_SERVO) {
        const minloop_value turn = minloop_get(&it->loop, MINLOOP_WRAPS, sensor);
        if (!(turn > 0)) return 0;
        minloop_value above = minloop_wrapped(to_table(it, sensor, *value - bounds[0]), turn);
        if (above < 0) above += turn;
        return !(to_plant(it, sensor, above) + bounds[0] > bounds[1]);
    }
#endif
    return 0;
}

/* Output j for the table's value, with what is left of a takeover's gap. */
MINLOOP_OUTLINE void fade(bank *it, uint8_t j) {
    const uint8_t m = it->loop.actuators, channel = (uint8_t)(it->loop.sensors + j);
    float value = to_plant(it, channel, it->u[j]);
#ifdef MINLOOP_SERVO
    /* A rate limit closes the gap by itself, from the old table's output. */
    if (device.fade_left == FADE_STEPS && (it->loop.mode & MINLOOP_MODE_SERVO) && minloop_get(&it->loop, MINLOOP_RATES, j) > 0) {
        it->u[j] = to_table(it, channel, value = device.outputs[j]);
    }
#endif
    if (device.fade_left == FADE_STEPS) device.fades[j] = (device.outputs[j] - value) * (1.0f / FADE_STEPS);
    const minloop_value faded = to_table(it, channel, value + device.fades[j] * device.fade_left);
    const minloop_value *low = it->loop.outputs + m + j, *high = low + m;
    device.outputs[j] = to_plant(it, channel, faded < *low ? *low : faded > *high ? *high : faded);
}

MINLOOP_OUTLINE void stage_outputs(void) {
    bank *it = device.active;
    for (uint8_t j = 0; j < it->loop.actuators; j++) {
        if (MINLOOP_UPLOADS && device.fade_left) fade(it, j);
        else device.outputs[j] = to_plant(it, (uint8_t)(it->loop.sensors + j), it->u[j]);
    }
    if (device.fade_left) device.fade_left--;
    if (status.mode == MODE_PINS) minloop_board_stage(device.outputs);
}

MINLOOP_OUTLINE void drive(void) {
    if (status.mode == MODE_PINS) minloop_board_drive(is_running());
}

/* Ends any run, in either context. The state changes first, which keeps further ticks out. */
MINLOOP_OUTLINE void settle(uint8_t state) {
    status.state = state;
    BARRIER();
    device.fade_left = 0;
    if (status.place == PLACE_NONE) return;
    if (state != MINLOOP_FINISHED) minloop_safe_outputs(&device.active->loop, device.active->u);
    stage_outputs();
    drive();
    if (!MINLOOP_UPLOADS || status.mode != MODE_PINS) return;
    device.is_holding = 0;
    for (uint8_t j = 0; j < device.active->loop.actuators; j++) device.is_holding |= device.active->u[j] != 0;
}

MINLOOP_OUTLINE void halt(uint8_t fault) {
    status.fault = fault;
    settle(MINLOOP_FAULTED);
}

#ifdef MINLOOP_GUIDE
#include "device_guide.h"
#elif defined(MINLOOP_SERVO)
#define take_references(it) device.setpoints_given

void minloop_device_setpoint(uint8_t sensor, float value) {
    copy_at_once(device.setpoints + sensor, &value, sizeof value);
    device.setpoints_given |= (minloop_mask)1 << sensor;
}
#endif

/* The second part of a step, for the running table or one that is warming up. */
MINLOOP_OUTLINE void measure(bank *it, const float *y) {
#if MINLOOP_FORMAT != MINLOOP_F32
    minloop_value values[MINLOOP_MAX_SENSORS];
    for (uint8_t k = 0; k < it->loop.sensors; k++) values[k] = to_table(it, k, y[k]);
#else
    const float *values = y;
#endif
#ifdef MINLOOP_SERVO
    minloop_mask given = take_references(it);
    for (uint8_t k = 0; given; k++, given >>= 1) {
        float value;
        copy_at_once(&value, device.setpoints + k, sizeof value);
        if (given & 1) minloop_set_setpoint(&it->loop, k, to_table(it, k, value));
    }
#endif
    minloop_measure(&it->loop, values, it->u);
}

/* Works out the next step's outputs, so that they can go out on its tick. */
MINLOOP_OUTLINE void prepare(void) {
    bank *it = device.active;
    const minloop_status result = minloop_prepare(&it->loop, it->u);
    device.is_ending = result == MINLOOP_DONE;
    if (result == MINLOOP_ERROR_NOT_FINITE) halt(MINLOOP_FAULT_ARITHMETIC);
    else if (result < 0) halt(result == MINLOOP_ERROR_TRUNCATED ? MINLOOP_FAULT_UNDERRUN : MINLOOP_FAULT_TABLE);
    else if (!minloop_has_feedthrough(&it->loop)) stage_outputs();
}

/* A sample that the background has not taken yet stays, and this one is dropped. */
static inline void leave_sample(void) {
    uint8_t is_wanted = 0;
    if (device.sample_every && !device.sample_wait--) {
        device.sample_wait = device.sample_every - 1;
        is_wanted = 1;
    }
    if (device.has_sample || !(is_wanted || is_updating(UPDATE_WARMING) || status.mode == MODE_LOCK_STEP)) return;
    device.sample_step = status.steps;
    memcpy(device.sample_y, device.y, sizeof device.y);
    memcpy(device.sample_u, device.outputs, sizeof device.outputs);
    device.is_sample_wanted = is_wanted;
    device.has_sample = 1;
}

MINLOOP_OUTLINE int32_t ticks_since_due(void) {
    return (int32_t)(minloop_board_now() - device.due);
}

MINLOOP_OUTLINE void run_step(void) {
    bank *it = device.active;
    if (device.is_ending) {
        settle(MINLOOP_FINISHED);
        return;
    }
    drive();
    minloop_mask reads = (minloop_mask)it->loop.reads;
    if (status.mode == MODE_PINS) minloop_board_read(reads, device.y);
    for (uint8_t k = 0; k < it->loop.sensors; k++, reads >>= 1) {
        if (!(reads & 1) || is_plausible(k, device.y + k)) continue;
        status.sensor = k;
        halt(MINLOOP_FAULT_READING);
        return;
    }
    measure(it, device.y);
    if (minloop_has_feedthrough(&it->loop)) {
        /* The safe values that a fault leaves are not to be faded. */
        if (it->loop.status) device.fade_left = 0;
        stage_outputs();
        drive();
    }
    leave_sample();
    status.steps++;
    if (!is_same(&device.interval_bits, &it->loop.interval)) {
        memcpy(&device.interval_bits, &it->loop.interval, 4);
        device.interval_ticks = (uint32_t)(it->loop.interval * MINLOOP_TICKS_PER_SECOND + 0.5f);
    }
    /* A fault in any part stays in the loop, and comes out of the next prepare. */
    minloop_advance(&it->loop, it->u);
    prepare();
    const uint32_t took = (uint32_t)ticks_since_due();
    if (took > status.longest) status.longest = took;
    device.due += device.interval_ticks;
    minloop_board_schedule(device.due);
    if (is_running() && ticks_since_due() >= 0) halt(MINLOOP_FAULT_DEADLINE);
}

void minloop_device_tick(void) {
    if (is_running() && status.mode != MODE_LOCK_STEP && ticks_since_due() >= 0) run_step();
}

MINLOOP_OUTLINE void rewind_table(bank *it) {
    memset(it->u, 0, sizeof it->u);
    minloop_restart(&it->loop);
}

MINLOOP_OUTLINE uint8_t start_run(uint8_t mode) {
    if (is_running()) return mode == status.mode ? RESULT_OK : RESULT_RUNNING;
    if (status.state == MINLOOP_FAULTED) return RESULT_FAULTED;
    /* A stream runs once. */
    if (status.place == PLACE_NONE || device.is_flowing) return RESULT_OTHER_TABLE;
    if (mode == MODE_PINS) memset(device.y, 0, sizeof device.y);
    status.mode = mode;
    status.steps = status.longest = device.silence = 0;
    device.sample_wait = 0;
#ifdef MINLOOP_GUIDE
    /* A reference from before the run is out of date, and counts as a setpoint. */
    device.setpoints_taken = device.references_due = 0;
#endif
    rewind_table(device.active);
    prepare();
    /* With feedthrough, the pins have these until the first reading has been taken. */
    stage_outputs();
    if (status.state == MINLOOP_FAULTED) return RESULT_FAULTED;
    device.is_flowing = is_stream(status.place);
    device.due = minloop_board_now() + START_DELAY;
    /* Were the tick to come between these two, it would be lost. */
    MINLOOP_LOCK();
    status.state = MINLOOP_RUNNING;
    minloop_board_schedule(device.due);
    MINLOOP_UNLOCK();
    return RESULT_OK;
}

#endif
