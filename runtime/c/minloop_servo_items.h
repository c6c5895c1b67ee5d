/*
 * The items that follow each step of a table with a servo: anti-windup, setpoints and integrators. Part of minloop.c.
 *
 * A product with a factor of zero is skipped where that cannot show. In fixed point it never can. In f32 the sign of a zero
 * never reaches an output, as the trim that is added last is not -0. A coefficient that is not finite would, so zeros are
 * skipped only in items that the step before has obeyed as well.
 */
#ifndef MINLOOP_SERVO_ITEMS_H
#define MINLOOP_SERVO_ITEMS_H

#include "minloop_servo.h"

#define MINLOOP_SKIPS_ZEROS(loop) (MINLOOP_FORMAT != MINLOOP_F32 || (loop)->is_again)
/* Whether a trim stands still while it would push its actuator further into a limit. */
#define MINLOOP_HOLDS(flags) (((flags) & (MINLOOP_SERVO_ANTI_WINDUP | MINLOOP_SERVO_INTEGRAL_WINDUP)) == MINLOOP_SERVO_ANTI_WINDUP)

/* Whether any actuator has an excess. */
MINLOOP_INLINE uint8_t minloop_is_limited(const minloop *loop, minloop_count actuators) {
    const minloop_value *excess = loop->outputs - 2;
    for (; actuators; actuators--) {
        if (minloop_bits_of(*--excess)) return 1;
    }
    return 0;
}

/* As minloop_add_multiple, for a factor that is mostly zero. */
MINLOOP_SMALL void minloop_add_change(minloop *loop, const minloop_value *factor, uint8_t length) {
    if (MINLOOP_SKIPS_ZEROS(loop) && !minloop_bits_of(*factor)) minloop_pass_vector(loop, length);
    else minloop_add_multiple(loop, factor, length);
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
        if (minloop_bits_of(change)) loop->settled_at = NULL;
        if (turning && change != 0) {
            const minloop_value error = minloop_get(loop, MINLOOP_ERRORS, k);
            change = minloop_minus(loop, error, minloop_shortest(loop, k, error, change));
        }
        minloop_add_change(loop, &change, loop->next_order);
        minloop_add_multiple_to(loop, MINLOOP_OFFSETS, move, loop->sensors);
        minloop_add_multiple_to(loop, MINLOOP_OUTPUT_OFFSETS, move, loop->actuators);
        if (turning) minloop_add_multiple_to(loop, MINLOOP_TRIMS, &change, loop->actuators);
        *minloop_entry(loop, MINLOOP_OFFSETS, k) = setpoint;
    }
}

#ifdef MINLOOP_SPLINE
/* Each nominal value gains the table's next row times the spline's powers. */
MINLOOP_OUTLINE void minloop_follow_spline(minloop *loop, minloop_value *nominal, size_t count) {
    minloop_value powers[MINLOOP_MAX_SPLINE_TERMS];
    for (const uint8_t terms = minloop_spline_powers(loop, powers); terms && count; count--, nominal++) {
        const minloop_value change = minloop_dot(loop, powers, terms);
        *nominal = minloop_plus(loop, *nominal, change);
    }
}
#endif

/*
 * Works out the next step's offsets. They have settled once the same items have changed no move, and saturated nothing:
 * until a setpoint is given, obeying them again would change nothing.
 */
MINLOOP_SMALL void minloop_aim(minloop *loop, uint8_t flags) {
    const size_t count = (size_t)loop->sensors + loop->actuators;
    minloop_value *nominal = minloop_entry(loop, MINLOOP_NOMINALS, 0), *offset = nominal + count + loop->sensors;
    if (flags & MINLOOP_SERVO_NOMINALS) minloop_read(loop, nominal, sizeof *nominal * count);
#ifdef MINLOOP_SPLINE
    if (flags & MINLOOP_SERVO_SPLINE) minloop_follow_spline(loop, nominal, count);
#endif
    for (const minloop_value *const end = nominal + count; nominal != end;) *offset++ = *nominal++;
    const uint8_t drifts = minloop_begin_aim(loop, flags) | (flags & (MINLOOP_SERVO_NOMINALS | MINLOOP_SERVO_SPLINE));
    /* A move that changes takes this back. */
    loop->settled_at = loop->at;
    if (flags & MINLOOP_SERVO_SETPOINTS) minloop_follow_setpoints(loop, 0);
    if (flags & MINLOOP_SERVO_TURNING) minloop_follow_setpoints(loop, 1);
    minloop_end_aim(loop, flags);
    const uint8_t has_settled = loop->settled_at && loop->is_again && !drifts && (MINLOOP_FORMAT == MINLOOP_F32 || !loop->saturated);
    loop->settled_at = has_settled ? loop->at : NULL;
    loop->settled_end = loop->end;
}

/* Adds `change` over two to the `bits` to trim j. */
MINLOOP_INLINE void minloop_add_to_trim(minloop *loop, minloop_count j, minloop_value change, uint8_t bits, uint8_t holds) {
    if (holds) {
        const minloop_value excess = minloop_get(loop, MINLOOP_EXCESSES, j);
        if ((change > 0 && excess < 0) || (change < 0 && excess > 0)) return;
    }
    minloop_value *const trim = minloop_entry(loop, MINLOOP_TRIMS, j);
    if (!(loop->mode & MINLOOP_MODE_CARRIES)) *trim = minloop_plus(loop, *trim, change);
    else *trim = minloop_carry(loop, minloop_entry(loop, MINLOOP_TRIM_RESTS, j), *trim, change, bits);
}

/* A trim that carries takes a row's sum with its bits below a count. The second of these says how many there were. */
MINLOOP_INLINE void minloop_ask_for_fraction(minloop *loop) {
    if (MINLOOP_FORMAT != MINLOOP_F32) loop->fraction_bits = loop->mode & MINLOOP_MODE_CARRIES;
}

MINLOOP_INLINE uint8_t minloop_fraction_given(minloop *loop) {
    if (MINLOOP_FORMAT == MINLOOP_F32) return 0;
    const uint8_t bits = loop->fraction_bits & 31;
    loop->fraction_bits = 0;
    return bits;
}

/* Adds to each trim the table's next row times `length` values, which are zeros if null. */
MINLOOP_OUTLINE void minloop_integrate(minloop *loop, const minloop_value *values, uint8_t length, uint8_t holds) {
    for (uint8_t j = 0; length && j < loop->actuators; j++) {
        minloop_value change = 0;
        minloop_ask_for_fraction(loop);
        /* Even a term of zero may move a float's rest into its trim. */
        if (MINLOOP_FORMAT == MINLOOP_F32 && !values) minloop_pass_vector(loop, length);
        else change = minloop_dot(loop, values, length);
        minloop_add_to_trim(loop, j, change, minloop_fraction_given(loop), holds);
    }
}

/* Notes whether the items at the cursor are those of the step before. A schedule's are never the same twice. */
MINLOOP_INLINE void minloop_note_items(minloop *loop) {
    loop->is_again = loop->at == loop->last_items;
#ifdef MINLOOP_SCHEDULE
    if (loop->schedule.points) loop->is_again = 0;
#endif
    loop->last_items = loop->at;
    if (!loop->is_again) loop->settled_at = NULL;
}

MINLOOP_INLINE void minloop_end_join(minloop *loop) {
    if (MINLOOP_JOINS && !MINLOOP_IS_READING(loop)) loop->entry = MINLOOP_GO_ON;
}

/* Obeys the items that follow a step. */
MINLOOP_OUTLINE void minloop_servo_advance(minloop *loop) {
    const uint8_t flags = minloop_take_byte(loop);
    minloop_end_join(loop);
    const uint8_t known = (uint8_t)(MINLOOP_SPLINE_FLAG(loop) | (loop->mode & MINLOOP_MODE_CARRIES ? 63 : 15));
    if (flags & ~known) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    if (loop->status) return;
    minloop_note_items(loop);
    const uint8_t is_limited = minloop_is_limited(loop, loop->actuators);
    if ((flags & MINLOOP_SERVO_ANTI_WINDUP) && (is_limited || !loop->settled_at)) {
        for (uint8_t j = 0; j < loop->actuators; j++) {
            if ((loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->writes, j)) continue;
            minloop_add_change(loop, minloop_entry(loop, MINLOOP_EXCESSES, j), loop->next_order);
        }
    }
    if (loop->settled_at) {
        loop->at = loop->settled_at;
        loop->end = loop->settled_end;
    } else {
        minloop_aim(loop, flags);
    }
    if (flags & (MINLOOP_SERVO_INTEGRAL | MINLOOP_SERVO_INTEGRAL_WINDUP)) loop->mode |= MINLOOP_MODE_INTEGRATES;
    if (flags & MINLOOP_SERVO_INTEGRAL) {
        minloop_integrate(loop, minloop_entry(loop, MINLOOP_ERRORS, 0), loop->sensors, is_limited && MINLOOP_HOLDS(flags));
    }
    if (!(flags & MINLOOP_SERVO_INTEGRAL_WINDUP)) return;
    if (MINLOOP_JOINS) loop->mode |= MINLOOP_MODE_UNWINDS;
    if (is_limited || !MINLOOP_SKIPS_ZEROS(loop)) {
        minloop_integrate(loop, minloop_entry(loop, MINLOOP_EXCESSES, 0), loop->actuators, 0);
    } else if (MINLOOP_FORMAT == MINLOOP_F32) {
        minloop_integrate(loop, NULL, loop->actuators, 0);
    } else {
        for (uint8_t j = loop->actuators; j; j--) minloop_pass_vector(loop, loop->actuators);
    }
}

#endif
