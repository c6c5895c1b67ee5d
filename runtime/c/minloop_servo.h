/* Offsets, setpoints, integrators, rate limits and anti-windup, around the compensator. Part of minloop.c. */
#ifndef MINLOOP_SERVO_H
#define MINLOOP_SERVO_H

enum { MINLOOP_SERVO_ANTI_WINDUP = 1, MINLOOP_SERVO_NOMINALS = 2, MINLOOP_SERVO_SETPOINTS = 4, MINLOOP_SERVO_INTEGRAL = 8 };

/* The lists at the top of the work memory, in their order. The first four are the servo section. */
typedef struct {
    minloop_value *wraps, *rates, *nominals, *setpoints, *offsets, *moves, *errors, *trims, *excesses;
} minloop_lists;

MINLOOP_INLINE minloop_lists minloop_lists_of(const minloop *loop) {
    const size_t l = loop->sensors, m = loop->actuators;
    minloop_lists lists;
    lists.wraps = loop->outputs - MINLOOP_SERVO_VALUES(l, m);
    lists.rates = lists.wraps + l;
    lists.nominals = lists.rates + m;
    lists.setpoints = lists.nominals + l + m;
    lists.offsets = lists.setpoints + l;
    lists.moves = lists.offsets + l + m;
    lists.errors = lists.moves + l;
    lists.trims = lists.errors + l;
    lists.excesses = lists.trims + m;
    return lists;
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
    const minloop_lists lists = minloop_lists_of(loop);
    const minloop_value error = minloop_minus(loop, measurement, lists.offsets[k]);
    return lists.errors[k] = lists.wraps[k] > 0 ? minloop_wrapped(error, lists.wraps[k]) : error;
}

/* The output for the compensator's `sum`. What the limits take off it is kept, for the anti-windup. */
MINLOOP_OUTLINE minloop_value minloop_servo_output(minloop *loop, uint8_t j, minloop_value sum, minloop_value before) {
    const minloop_lists lists = minloop_lists_of(loop);
    const minloop_value request = minloop_plus(loop, minloop_plus(loop, sum, lists.offsets[loop->sensors + j]), lists.trims[j]);
    minloop_value value = request;
    if (!minloop_is_finite(request)) minloop_fail(loop, MINLOOP_ERROR_NOT_FINITE);
    if (lists.rates[j] > 0) {
        const minloop_value low = minloop_minus(loop, before, lists.rates[j]), high = minloop_plus(loop, before, lists.rates[j]);
        value = value < low ? low : value > high ? high : value;
    }
    value = minloop_limit(loop, loop->outputs + j, loop->actuators, value);
    lists.excesses[j] = minloop_minus(loop, value, request);
    return value;
}

/* Adds the table's next vector, times `*factor`, to `values`. */
MINLOOP_INLINE void minloop_add_multiple_to(minloop *loop, minloop_value *values, const minloop_value *factor, uint8_t length) {
    minloop_value *const state = loop->work;
    loop->work = values;
    minloop_add_multiple(loop, factor, length);
    loop->work = state;
}

/* Moves the offsets to the equilibrium at each setpoint, and tells the compensator of any change. */
MINLOOP_OUTLINE void minloop_follow_setpoints(minloop *loop) {
    const minloop_lists lists = minloop_lists_of(loop);
    for (uint8_t count = minloop_take_byte(loop); count; count--) {
        const uint8_t k = minloop_take_byte(loop);
        if (k >= loop->sensors) minloop_malformed(loop);
        if (loop->status) return;
        const minloop_value move = MINLOOP_SERVO_ACTS(loop) ? minloop_minus(loop, lists.setpoints[k], lists.nominals[k]) : 0;
        const minloop_value change = minloop_minus(loop, move, lists.moves[k]);
        lists.moves[k] = move;
        minloop_add_multiple(loop, &change, loop->next_order);
        minloop_add_multiple_to(loop, lists.offsets, &move, loop->sensors);
        minloop_add_multiple_to(loop, lists.offsets + loop->sensors, &move, loop->actuators);
        lists.offsets[k] = lists.setpoints[k];
    }
}

/* With `holds`, an integrator stands still while it would push its actuator further into a limit. */
MINLOOP_OUTLINE void minloop_integrate(minloop *loop, uint8_t holds) {
    const minloop_lists lists = minloop_lists_of(loop);
    for (uint8_t j = 0; j < loop->actuators; j++) {
        const minloop_value change = minloop_dot(loop, lists.errors, loop->sensors), excess = holds ? lists.excesses[j] : 0;
        if (!(change > 0 && excess < 0) && !(change < 0 && excess > 0)) lists.trims[j] = minloop_plus(loop, lists.trims[j], change);
    }
}

/* Obeys the items that follow each step of a table with a servo section. */
MINLOOP_OUTLINE void minloop_servo_advance(minloop *loop) {
    const minloop_lists lists = minloop_lists_of(loop);
    const size_t channels = (size_t)loop->sensors + loop->actuators;
    const uint8_t flags = minloop_take_byte(loop);
    if (flags > 15) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    if (loop->status) return;
    for (uint8_t j = 0; (flags & MINLOOP_SERVO_ANTI_WINDUP) && j < loop->actuators; j++) {
        if ((loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->writes, j)) continue;
        minloop_add_multiple(loop, lists.excesses + j, loop->next_order);
    }
    if (flags & MINLOOP_SERVO_NOMINALS) minloop_read(loop, lists.nominals, sizeof(minloop_value) * channels);
    for (size_t k = 0; k < channels; k++) lists.offsets[k] = lists.nominals[k];
    if (flags & MINLOOP_SERVO_SETPOINTS) minloop_follow_setpoints(loop);
    if (flags & MINLOOP_SERVO_INTEGRAL) minloop_integrate(loop, flags & MINLOOP_SERVO_ANTI_WINDUP);
}

int minloop_set_setpoint(minloop *loop, uint8_t sensor, minloop_value value) {
    if (!(loop->mode & MINLOOP_MODE_SERVO) || sensor >= loop->sensors || !minloop_is_finite(value)) return 0;
    minloop_lists_of(loop).setpoints[sensor] = value;
    return 1;
}

#endif
