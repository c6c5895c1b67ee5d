/* Offsets, setpoints, integrators, rate limits and anti-windup, around the compensator. Part of minloop.c. */
#ifndef MINLOOP_SERVO_H
#define MINLOOP_SERVO_H

enum {
    MINLOOP_SERVO_ANTI_WINDUP = 1,
    MINLOOP_SERVO_NOMINALS = 2,
    MINLOOP_SERVO_SETPOINTS = 4,
    MINLOOP_SERVO_INTEGRAL = 8,
    MINLOOP_SERVO_INTEGRAL_WINDUP = 16,
    MINLOOP_SERVO_TURNING = 32
};

/* Only firmware that takes uploads has one table join another's run. */
#if defined(MINLOOP_DEVICE_H)
#define MINLOOP_JOINS MINLOOP_UPLOADS
#else
#define MINLOOP_JOINS 0
#endif

/* While a table is verified, its state has to stay at zero. */
#define MINLOOP_SERVO_ACTS(loop) (((loop)->mode & (MINLOOP_MODE_SERVO | MINLOOP_MODE_VERIFYING)) == MINLOOP_MODE_SERVO)

MINLOOP_SMALL minloop_value minloop_plus(minloop *loop, minloop_value a, minloop_value b) {
    return minloop_add(loop, a, b);
}

#if MINLOOP_FORMAT == MINLOOP_F32 || defined(MINLOOP_GUIDE)
MINLOOP_OUTLINE float minloop_wrapped_float(float value, float period) {
    const float turns = value / period;
    /* Beyond this, a float no longer resolves a turn. */
    if (!(turns > -4194304.0f && turns < 4194304.0f)) return value;
    const float whole = period * (float)(int32_t)(turns + (turns < 0.0f ? -0.5f : 0.5f));
    return value - whole;
}
#endif

#if MINLOOP_FORMAT == MINLOOP_F32
#define minloop_minus(loop, a, b) ((a) - (b))
#define minloop_wrapped minloop_wrapped_float
#define MINLOOP_RATE_BITS(rate) 0

/* `sum` plus `term` by compensated summation: `*rest` keeps what rounding leaves over, for the next call. */
MINLOOP_SMALL float minloop_carry(minloop *loop, float *rest, float sum, float term, uint8_t bits) {
    (void)loop, (void)bits;
    const float due = term + *rest, total = sum + due, taken = total - sum;
    *rest = due - taken;
    return total;
}
#else
MINLOOP_SMALL int32_t minloop_minus(minloop *loop, int32_t a, int32_t b) {
    return minloop_subtract(loop, a, b);
}

MINLOOP_OUTLINE int32_t minloop_wrapped(int32_t value, int32_t period) {
    if (value >= period || value <= -period) value %= period;
    return value > period >> 1 ? value - period : value < -(period >> 1) ? value + period : value;
}

/* In a servo that carries, a rate's lowest five bits say how many of its bits lie below a count. */
#define MINLOOP_RATE_BITS(rate) ((uint8_t)(rate) & 31)

/* `sum` plus `term` over two to the `bits`, rounded down. `*rest` keeps the fraction of a count, for the next call. */
MINLOOP_SMALL int32_t minloop_carry(minloop *loop, int32_t *rest, int32_t sum, int32_t term, uint8_t bits) {
    if (bits) {
        const uint32_t fraction = (uint32_t)term << (uint8_t)(32 - bits), total = fraction + (uint32_t)*rest;
        *rest = (int32_t)total;
        term >>= bits;
        if (total < fraction) term++;
    }
    return minloop_plus(loop, sum, term);
}
#endif

#ifdef MINLOOP_GUIDE
#include "minloop_guide.h"
#endif

/* Whether a wrap period or a rate is given. Its bits are the quicker test, and the usual answer is no. */
#define MINLOOP_IS_GIVEN(size) (MINLOOP_RARELY(minloop_bits_of(size)) && (size) > 0)

/* `a` less `b`, by the shortest way round if sensor k wraps. */
MINLOOP_SMALL minloop_value minloop_shortest(minloop *loop, minloop_count k, minloop_value a, minloop_value b) {
    const minloop_value difference = minloop_minus(loop, a, b), wrap = minloop_get(loop, MINLOOP_WRAPS, k);
    return MINLOOP_IS_GIVEN(wrap) ? minloop_wrapped(difference, wrap) : difference;
}

#ifdef MINLOOP_SCHEDULE
#include "minloop_schedule.h"
#endif

#ifdef MINLOOP_SPLINE
#include "minloop_spline.h"
#define MINLOOP_SPLINE_FLAG(loop) ((loop)->spline_flag)
#else
#define MINLOOP_SPLINE_FLAG(loop) 0
#endif

/* What the compensator reads: the measurement less its offset. */
MINLOOP_INLINE minloop_value minloop_servo_error(minloop *loop, minloop_count k, minloop_value measurement) {
#ifdef MINLOOP_GUIDE
    if (MINLOOP_IS_READING(loop)) {
        minloop_start_at(loop, (uint8_t)k, measurement);
        return *minloop_entry(loop, MINLOOP_ERRORS, k) = 0;
    }
#endif
    const minloop_value error = minloop_shortest(loop, k, measurement, minloop_get(loop, MINLOOP_OFFSETS, k));
#ifdef MINLOOP_SCHEDULE
    /* The plant is taken to be at rest at its first readings, as if they had been the setpoints. */
    if (loop->schedule.fresh) {
        *minloop_entry(loop, MINLOOP_MOVES, k) = error;
        return *minloop_entry(loop, MINLOOP_ERRORS, k) = 0;
    }
#endif
    return *minloop_entry(loop, MINLOOP_ERRORS, k) = error;
}

/* The last output moved towards the request by at most `rate`, with what rounding leaves over carried in `*rest`. */
MINLOOP_INLINE minloop_value minloop_ramp(minloop *loop, minloop_value *rest, minloop_value before, minloop_value request,
                                          minloop_value rate) {
    if (request == before) return request;
    const uint8_t rises = request > before;
    const minloop_value reached = minloop_carry(loop, rest, before, rises ? rate : -rate, MINLOOP_RATE_BITS(rate));
    if (rises ? request >= reached : request <= reached) return reached;
    *rest = 0;
    return request;
}

/* The output for a request. What the limits take off it is kept, for the anti-windup. */
MINLOOP_OUTLINE minloop_value minloop_limit_request(minloop *loop, minloop_count j, minloop_value request, minloop_value before) {
    const minloop_value rate = minloop_get(loop, MINLOOP_RATES, j);
    minloop_value value = request;
    if (!minloop_is_finite(request)) minloop_fail(loop, MINLOOP_ERROR_NOT_FINITE);
    const uint8_t has_rate = MINLOOP_IS_GIVEN(rate);
    if (has_rate && (loop->mode & MINLOOP_MODE_CARRIES)) {
        value = minloop_ramp(loop, minloop_entry(loop, MINLOOP_RAMP_RESTS, j), before, request, rate);
    } else if (has_rate) {
        const minloop_value low = minloop_minus(loop, before, rate);
        if (value < low) value = low;
        const minloop_value high = minloop_plus(loop, before, rate);
        if (value > high) value = high;
    }
    value = minloop_limit(loop, loop->outputs + j, loop->actuators, value);
    const minloop_value excess = minloop_minus(loop, value, request);
    *minloop_entry(loop, MINLOOP_EXCESSES, j) = excess;
    return value;
}

/* The output for the compensator's `sum`. `*before` is the last one. */
MINLOOP_INLINE minloop_value minloop_servo_output(minloop *loop, minloop_count j, minloop_count actuators, minloop_value sum,
                                                  const minloop_value *before) {
    sum = minloop_plus(loop, sum, minloop_get(loop, MINLOOP_OUTPUT_OFFSETS, j));
    minloop_value *const trim = minloop_entry(loop, MINLOOP_TRIMS, j);
    if (MINLOOP_JOINS && loop->entry) *trim = minloop_minus(loop, *before, sum);
    const minloop_value request = minloop_plus(loop, sum, *trim);
#ifdef __AVR__
    (void)actuators;
#else
    /* What lies strictly within the limits is finite too. */
    const minloop_value *const low = loop->outputs + actuators + j;
    if (!MINLOOP_RARELY(minloop_bits_of(minloop_get(loop, MINLOOP_RATES, j)) || !(request > *low && request < low[actuators]))) {
        *minloop_entry(loop, MINLOOP_EXCESSES, j) = 0;
        return request;
    }
#endif
    return minloop_limit_request(loop, j, request, *before);
}

#define MINLOOP_IS_GUIDED(loop, flags) \
    ((loop)->guide && MINLOOP_SERVO_ACTS(loop) && ((flags) & (MINLOOP_SERVO_SETPOINTS | MINLOOP_SERVO_TURNING)))

/* What a guide and a schedule do before the setpoints' items. Returns whether there is either, as the offsets then never settle. */
MINLOOP_INLINE uint8_t minloop_begin_aim(minloop *loop, uint8_t flags) {
    uint8_t drifts = 0;
    (void)loop, (void)flags;
#ifdef MINLOOP_GUIDE
    if (MINLOOP_IS_GUIDED(loop, flags)) {
        minloop_guide_step(loop);
        drifts = 1;
    }
#endif
#ifdef MINLOOP_SCHEDULE
    if (loop->schedule.points) {
        minloop_aim_schedule(loop);
        drifts = 1;
    }
#endif
    return drifts;
}

MINLOOP_INLINE void minloop_end_aim(minloop *loop, uint8_t flags) {
    (void)loop, (void)flags;
#ifdef MINLOOP_SCHEDULE
    loop->schedule.by_target = 0;
#endif
#ifdef MINLOOP_GUIDE
    if (MINLOOP_IS_GUIDED(loop, flags)) loop->guide_phase = MINLOOP_GUIDE_RUNS;
#endif
}

int minloop_set_setpoint(minloop *loop, uint8_t sensor, minloop_value value) {
    if (!(loop->mode & MINLOOP_MODE_SERVO) || sensor >= loop->sensors || !minloop_is_finite(value)) return 0;
    minloop_put(loop, MINLOOP_SETPOINTS, sensor, value);
#ifdef MINLOOP_GUIDE
    minloop_guide_to(loop, sensor, value);
#endif
    return 1;
}

#ifdef MINLOOP_GUIDE
minloop_value minloop_setpoint_of(const minloop *loop, uint8_t sensor) {
    const int i = minloop_channel_of(loop, sensor);
    if (i < 0) return minloop_get(loop, MINLOOP_SETPOINTS, sensor);
    const minloop_cell *const channel = minloop_channel(loop, (uint8_t)i);
    const float stored = channel[MINLOOP_CHANNEL_GIVEN].real * channel[MINLOOP_CHANNEL_SCALE].real;
    return MINLOOP_FORMAT == MINLOOP_F32 || stored < 2147483648.0f ? (minloop_value)stored : minloop_value_of(MINLOOP_HIGHEST_BITS);
}
#endif

#endif
