/* Offsets, setpoints, integrators, rate limits and anti-windup, around the compensator. Part of minloop.c. */
#ifndef MINLOOP_SERVO_H
#define MINLOOP_SERVO_H

enum { MINLOOP_SERVO_ANTI_WINDUP = 1, MINLOOP_SERVO_NOMINALS = 2, MINLOOP_SERVO_SETPOINTS = 4, MINLOOP_SERVO_INTEGRAL = 8 };

/*
 * The lists at the top of the work memory. The first four are the servo section. Each is named by how far below the two
 * spare values it starts: so many times the sensors in the upper digit, and the actuators in the lower.
 */
enum {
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
    return loop->outputs - 2 - (size_t)(uint8_t)(list >> 4) * loop->sensors - (size_t)(uint8_t)(list & 15) * loop->actuators + index;
}

MINLOOP_SMALL minloop_value minloop_get(const minloop *loop, uint8_t list, uint8_t index) {
    return *minloop_entry(loop, list, index);
}

/* While a table is verified, its state has to stay at zero. */
#define MINLOOP_SERVO_ACTS(loop) (((loop)->mode & (MINLOOP_MODE_SERVO | MINLOOP_MODE_VERIFYING)) == MINLOOP_MODE_SERVO)

MINLOOP_OUTLINE minloop_value minloop_plus(minloop *loop, minloop_value a, minloop_value b) {
    return minloop_add(loop, a, b);
}

#if MINLOOP_FORMAT == MINLOOP_F32
#define minloop_minus(loop, a, b) ((a) - (b))

MINLOOP_INLINE float minloop_wrapped(float value, float period) {
    const float turns = value / period;
    /* Beyond this, a float no longer resolves a turn. */
    if (!(turns > -4194304.0f && turns < 4194304.0f)) return value;
    const float whole = period * (float)(int32_t)(turns + (turns < 0.0f ? -0.5f : 0.5f));
    return value - whole;
}
#else
MINLOOP_OUTLINE int32_t minloop_minus(minloop *loop, int32_t a, int32_t b) {
    const int32_t difference = (int32_t)((uint32_t)a - (uint32_t)b);
    if (((a ^ b) & (a ^ difference)) >= 0) return difference;
    loop->saturated = 1;
    return minloop_value_of(a < 0 ? MINLOOP_LOWEST_BITS : MINLOOP_HIGHEST_BITS);
}

MINLOOP_INLINE int32_t minloop_wrapped(int32_t value, int32_t period) {
    value %= period;
    return value > period >> 1 ? value - period : value < -(period >> 1) ? value + period : value;
}
#endif

/* What the compensator reads: the measurement less its offset, by the shortest way round if it wraps. */
MINLOOP_OUTLINE minloop_value minloop_servo_error(minloop *loop, uint8_t k, minloop_value measurement) {
    minloop_value error = minloop_minus(loop, measurement, minloop_get(loop, MINLOOP_OFFSETS, k));
    const minloop_value wrap = minloop_get(loop, MINLOOP_WRAPS, k);
    if (wrap > 0) error = minloop_wrapped(error, wrap);
    return *minloop_entry(loop, MINLOOP_ERRORS, k) = error;
}

/* The output for the compensator's `sum`. What the limits take off it is kept, for the anti-windup. */
MINLOOP_OUTLINE minloop_value minloop_servo_output(minloop *loop, uint8_t j, minloop_value sum, minloop_value before) {
    sum = minloop_plus(loop, sum, minloop_get(loop, MINLOOP_OUTPUT_OFFSETS, j));
    const minloop_value request = minloop_plus(loop, sum, minloop_get(loop, MINLOOP_TRIMS, j));
    const minloop_value rate = minloop_get(loop, MINLOOP_RATES, j);
    minloop_value value = request;
    if (!minloop_is_finite(request)) minloop_fail(loop, MINLOOP_ERROR_NOT_FINITE);
    if (rate > 0) {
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

/* Moves the offsets to the equilibrium at each setpoint, and tells the compensator of any change. */
MINLOOP_INLINE void minloop_follow_setpoints(minloop *loop) {
    for (uint8_t count = minloop_take_byte(loop); count; count--) {
        const uint8_t k = minloop_take_byte(loop);
        if (k >= loop->sensors) minloop_malformed(loop);
        if (loop->status) return;
        const minloop_value setpoint = minloop_get(loop, MINLOOP_SETPOINTS, k);
        minloop_value *const move = minloop_entry(loop, MINLOOP_MOVES, k), change = *move;
        *move = MINLOOP_SERVO_ACTS(loop) ? minloop_minus(loop, setpoint, minloop_get(loop, MINLOOP_NOMINALS, k)) : 0;
        change = minloop_minus(loop, *move, change);
        minloop_add_multiple(loop, &change, loop->next_order);
        minloop_add_multiple_to(loop, MINLOOP_OFFSETS, move, loop->sensors);
        minloop_add_multiple_to(loop, MINLOOP_OUTPUT_OFFSETS, move, loop->actuators);
        *minloop_entry(loop, MINLOOP_OFFSETS, k) = setpoint;
    }
}

/* With `holds`, an integrator stands still while it would push its actuator further into a limit. */
MINLOOP_INLINE void minloop_integrate(minloop *loop, uint8_t holds) {
    loop->mode |= MINLOOP_MODE_INTEGRATES;
    for (uint8_t j = 0; j < loop->actuators; j++) {
        const minloop_value change = minloop_dot(loop, minloop_entry(loop, MINLOOP_ERRORS, 0), loop->sensors);
        const minloop_value excess = holds ? minloop_get(loop, MINLOOP_EXCESSES, j) : 0;
        if ((change > 0 && excess < 0) || (change < 0 && excess > 0)) continue;
        minloop_value *const trim = minloop_entry(loop, MINLOOP_TRIMS, j);
        *trim = minloop_plus(loop, *trim, change);
    }
}

/* Obeys the items that follow each step of a table with a servo section. */
MINLOOP_OUTLINE void minloop_servo_advance(minloop *loop) {
    const uint8_t flags = minloop_take_byte(loop);
    if (flags > 15) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    if (loop->status) return;
    for (uint8_t j = 0; (flags & MINLOOP_SERVO_ANTI_WINDUP) && j < loop->actuators; j++) {
        if ((loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->writes, j)) continue;
        minloop_add_multiple(loop, minloop_entry(loop, MINLOOP_EXCESSES, j), loop->next_order);
    }
    const size_t size = sizeof(minloop_value) * ((size_t)loop->sensors + loop->actuators);
    minloop_value *const nominals = minloop_entry(loop, MINLOOP_NOMINALS, 0);
    if (flags & MINLOOP_SERVO_NOMINALS) minloop_read(loop, nominals, size);
    minloop_copy(minloop_entry(loop, MINLOOP_OFFSETS, 0), (const uint8_t *)nominals, size, 0);
    if (flags & MINLOOP_SERVO_SETPOINTS) minloop_follow_setpoints(loop);
    if (flags & MINLOOP_SERVO_INTEGRAL) minloop_integrate(loop, flags & MINLOOP_SERVO_ANTI_WINDUP);
}

int minloop_set_setpoint(minloop *loop, uint8_t sensor, minloop_value value) {
    if (!(loop->mode & MINLOOP_MODE_SERVO) || sensor >= loop->sensors || !minloop_is_finite(value)) return 0;
    *minloop_entry(loop, MINLOOP_SETPOINTS, sensor) = value;
    return 1;
}

#endif
