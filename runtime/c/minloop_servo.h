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

/*
 * The lists at the top of the work memory. Only a servo that carries has the first two, which hold what rounding has left
 * over. The next four are the servo section. Each is named by how far below the two spare values it starts: so many times
 * the sensors in the upper digit, and the actuators in the lower.
 */
enum {
    MINLOOP_RAMP_RESTS = 0x67,
    MINLOOP_TRIM_RESTS = 0x66,
    MINLOOP_WRAPS = 0x65,
    MINLOOP_RATES = 0x55,
    MINLOOP_NOMINALS = 0x54,
    MINLOOP_SETPOINTS = 0x43,
    MINLOOP_OFFSETS = 0x33,
    MINLOOP_OUTPUT_OFFSETS = 0x23,
    MINLOOP_MOVES = 0x22,
    MINLOOP_ERRORS = 0x12,
    MINLOOP_TRIMS = 0x02,
    MINLOOP_EXCESSES = 0x01
};

MINLOOP_SMALL minloop_value *minloop_entry(const minloop *loop, uint8_t list, uint8_t index) {
    size_t below = (size_t)(uint8_t)(list >> 4) * loop->sensors + (size_t)(uint8_t)(list & 15) * loop->actuators;
#ifdef __AVR__
    /* Keeps avr-gcc from turning the subtraction into a longer product. */
    __asm__("" : "+r"(below));
#endif
    return loop->outputs + index - 2 - below;
}

MINLOOP_SMALL minloop_value minloop_get(const minloop *loop, uint8_t list, uint8_t index) {
    return *minloop_entry(loop, list, index);
}

/* Only firmware that takes uploads has one table join another's run. */
#if defined(MINLOOP_DEVICE_H)
#define MINLOOP_JOINS MINLOOP_UPLOADS
#else
#define MINLOOP_JOINS 0
#endif

/* While a table is verified, its state has to stay at zero. */
#define MINLOOP_SERVO_ACTS(loop) (((loop)->mode & (MINLOOP_MODE_SERVO | MINLOOP_MODE_VERIFYING)) == MINLOOP_MODE_SERVO)

MINLOOP_OUTLINE minloop_value minloop_plus(minloop *loop, minloop_value a, minloop_value b) {
    return minloop_add(loop, a, b);
}

#if MINLOOP_FORMAT == MINLOOP_F32 || defined(MINLOOP_GUIDE)
MINLOOP_SMALL float minloop_wrapped_float(float value, float period) {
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
MINLOOP_OUTLINE int32_t minloop_minus(minloop *loop, int32_t a, int32_t b) {
    return minloop_subtract(loop, a, b);
}

MINLOOP_SMALL int32_t minloop_wrapped(int32_t value, int32_t period) {
    value %= period;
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

/* `a` less `b`, by the shortest way round if sensor k wraps. */
MINLOOP_OUTLINE minloop_value minloop_shortest(minloop *loop, uint8_t k, minloop_value a, minloop_value b) {
    const minloop_value difference = minloop_minus(loop, a, b), wrap = minloop_get(loop, MINLOOP_WRAPS, k);
    return wrap > 0 ? minloop_wrapped(difference, wrap) : difference;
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
MINLOOP_INLINE minloop_value minloop_servo_error(minloop *loop, uint8_t k, minloop_value measurement) {
#ifdef MINLOOP_GUIDE
    if (MINLOOP_IS_READING(loop)) {
        minloop_start_at(loop, k, measurement);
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

/* The output for the compensator's `sum`. What the limits take off it is kept, for the anti-windup. */
MINLOOP_OUTLINE minloop_value minloop_servo_output(minloop *loop, uint8_t j, minloop_value sum, minloop_value before) {
    sum = minloop_plus(loop, sum, minloop_get(loop, MINLOOP_OUTPUT_OFFSETS, j));
    minloop_value *const trim = minloop_entry(loop, MINLOOP_TRIMS, j);
    if (MINLOOP_JOINS && loop->entry) *trim = minloop_minus(loop, before, sum);
    const minloop_value request = minloop_plus(loop, sum, *trim);
    const minloop_value rate = minloop_get(loop, MINLOOP_RATES, j);
    minloop_value value = request;
    if (!minloop_is_finite(request)) minloop_fail(loop, MINLOOP_ERROR_NOT_FINITE);
    if (rate > 0 && (loop->mode & MINLOOP_MODE_CARRIES)) {
        value = minloop_ramp(loop, minloop_entry(loop, MINLOOP_RAMP_RESTS, j), before, request, rate);
    } else if (rate > 0) {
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

/* Adds the table's next vector, times `*factor`, to a list. */
MINLOOP_SMALL void minloop_add_multiple_to(minloop *loop, uint8_t list, const minloop_value *factor, uint8_t length) {
    minloop_value *const state = loop->work;
    loop->work = minloop_entry(loop, list, 0);
    minloop_add_multiple(loop, factor, length);
    loop->work = state;
}

/*
 * Moves the offsets to the equilibrium at each setpoint, and tells the compensator of any change. If the setpoints are
 * `turning`, the change is what the error will lose by it, so that the two agree on the way round.
 */
MINLOOP_OUTLINE void minloop_follow_setpoints(minloop *loop, uint8_t turning) {
    for (uint8_t count = minloop_take_byte(loop); count; count--) {
        const uint8_t k = minloop_take_byte(loop);
        if (k >= loop->sensors) minloop_malformed(loop);
        if (loop->status) return;
        const minloop_value setpoint = minloop_get(loop, MINLOOP_SETPOINTS, k);
        minloop_value *const move = minloop_entry(loop, MINLOOP_MOVES, k), change = *move;
        if (MINLOOP_SERVO_ACTS(loop)) { /* Otherwise the move stays 0. */
            const minloop_value nominal = minloop_get(loop, MINLOOP_NOMINALS, k);
            *move = turning ? minloop_shortest(loop, k, setpoint, nominal) : minloop_minus(loop, setpoint, nominal);
        }
        change = minloop_minus(loop, *move, MINLOOP_IS_READING(loop) ? *move : change);
        if (turning && change != 0) {
            const minloop_value error = minloop_get(loop, MINLOOP_ERRORS, k);
            change = minloop_minus(loop, error, minloop_shortest(loop, k, error, change));
        }
        minloop_add_multiple(loop, &change, loop->next_order);
        minloop_add_multiple_to(loop, MINLOOP_OFFSETS, move, loop->sensors);
        minloop_add_multiple_to(loop, MINLOOP_OUTPUT_OFFSETS, move, loop->actuators);
        if (turning) minloop_add_multiple_to(loop, MINLOOP_TRIMS, &change, loop->actuators);
        *minloop_entry(loop, MINLOOP_OFFSETS, k) = setpoint;
    }
}

/*
 * Adds to each trim the table's next row times a list. With `holds`, a trim stands still while it would push its actuator
 * further into a limit.
 */
MINLOOP_OUTLINE void minloop_integrate(minloop *loop, uint8_t list, uint8_t length, uint8_t holds) {
    loop->mode |= MINLOOP_MODE_INTEGRATES;
    for (uint8_t j = 0; length && j < loop->actuators; j++) {
        loop->fraction_bits = loop->mode & MINLOOP_MODE_CARRIES;
        const minloop_value change = minloop_dot(loop, minloop_entry(loop, list, 0), length);
        const uint8_t bits = loop->fraction_bits & 31;
        loop->fraction_bits = 0;
        const minloop_value excess = holds ? minloop_get(loop, MINLOOP_EXCESSES, j) : 0;
        if ((change > 0 && excess < 0) || (change < 0 && excess > 0)) continue;
        minloop_value *const trim = minloop_entry(loop, MINLOOP_TRIMS, j);
        if (!(loop->mode & MINLOOP_MODE_CARRIES)) *trim = minloop_plus(loop, *trim, change);
        else *trim = minloop_carry(loop, minloop_entry(loop, MINLOOP_TRIM_RESTS, j), *trim, change, bits);
    }
}

/* Obeys the items that follow each step of a table with a servo section. */
MINLOOP_OUTLINE void minloop_servo_advance(minloop *loop) {
    const uint8_t flags = minloop_take_byte(loop);
    if (MINLOOP_JOINS && !MINLOOP_IS_READING(loop)) loop->entry = MINLOOP_GO_ON;
    if ((uint8_t)(flags & ~MINLOOP_SPLINE_FLAG(loop)) > (loop->mode & MINLOOP_MODE_CARRIES ? 63 : 15)) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    if (loop->status) return;
    for (uint8_t j = 0; (flags & MINLOOP_SERVO_ANTI_WINDUP) && j < loop->actuators; j++) {
        if ((loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->writes, j)) continue;
        minloop_add_multiple(loop, minloop_entry(loop, MINLOOP_EXCESSES, j), loop->next_order);
    }
    const size_t size = sizeof(minloop_value) * ((size_t)loop->sensors + loop->actuators);
    minloop_value *const nominals = minloop_entry(loop, MINLOOP_NOMINALS, 0);
    if (flags & MINLOOP_SERVO_NOMINALS) minloop_read(loop, nominals, size);
#ifdef MINLOOP_SPLINE
    if (flags & MINLOOP_SERVO_SPLINE) minloop_follow_spline(loop, nominals);
#endif
    minloop_copy(minloop_entry(loop, MINLOOP_OFFSETS, 0), (const uint8_t *)nominals, size, 0);
#ifdef MINLOOP_GUIDE
    const uint8_t is_guided = loop->guide && MINLOOP_SERVO_ACTS(loop) && (flags & (MINLOOP_SERVO_SETPOINTS | MINLOOP_SERVO_TURNING));
    if (is_guided) minloop_guide_step(loop);
#endif
#ifdef MINLOOP_SCHEDULE
    if (loop->schedule.points) minloop_aim_schedule(loop);
#endif
    if (flags & MINLOOP_SERVO_SETPOINTS) minloop_follow_setpoints(loop, 0);
    if (flags & MINLOOP_SERVO_TURNING) minloop_follow_setpoints(loop, 1);
#ifdef MINLOOP_SCHEDULE
    loop->schedule.by_target = 0;
#endif
#ifdef MINLOOP_GUIDE
    if (is_guided) loop->guide_phase = MINLOOP_GUIDE_RUNS;
#endif
    const uint8_t holds = (flags & (MINLOOP_SERVO_ANTI_WINDUP | MINLOOP_SERVO_INTEGRAL_WINDUP)) == MINLOOP_SERVO_ANTI_WINDUP;
    if (flags & MINLOOP_SERVO_INTEGRAL) minloop_integrate(loop, MINLOOP_ERRORS, loop->sensors, holds);
    if (flags & MINLOOP_SERVO_INTEGRAL_WINDUP) {
        if (MINLOOP_JOINS) loop->mode |= MINLOOP_MODE_UNWINDS;
        minloop_integrate(loop, MINLOOP_EXCESSES, loop->actuators, 0);
    }
}

int minloop_set_setpoint(minloop *loop, uint8_t sensor, minloop_value value) {
    if (!(loop->mode & MINLOOP_MODE_SERVO) || sensor >= loop->sensors || !minloop_is_finite(value)) return 0;
    *minloop_entry(loop, MINLOOP_SETPOINTS, sensor) = value;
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
