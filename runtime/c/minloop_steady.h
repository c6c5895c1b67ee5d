/*
 * A step that repeats for ever, and lies in one block with its mark and its repeat. It is checked and decoded once, and
 * then run with no cursor and no test of its bounds. Part of minloop.c.
 */
#ifndef MINLOOP_STEADY_H
#define MINLOOP_STEADY_H

#include "minloop_step.h"

#define MINLOOP_WHOLE_STEP (MINLOOP_FIRST | MINLOOP_SECOND | MINLOOP_THIRD)

#ifdef MINLOOP_SERVO
#define MINLOOP_STEADY_SERVO(loop) (((loop)->mode & MINLOOP_MODE_SERVO) != 0)
#else
#define MINLOOP_STEADY_SERVO(loop) 0
#endif

/* The sizes of a steady step. Where they are constants, its loops vanish. */
typedef struct {
    size_t order, sensors, actuators;
    int has_servo;
} minloop_shape;

/* A kernel in f32 is a few instructions. One in fixed point is too long to repeat at each use. */
#if MINLOOP_FORMAT == MINLOOP_F32
#define MINLOOP_KERNEL MINLOOP_INLINE
#else
#define MINLOOP_KERNEL MINLOOP_OUTLINE
#endif

MINLOOP_KERNEL minloop_value minloop_row_times(minloop *loop, const uint8_t *at, const minloop_value *values, size_t length) {
    return minloop_dot_vector(loop, at, values, length);
}

MINLOOP_KERNEL void minloop_add_column(minloop *loop, const uint8_t *at, minloop_value factor, size_t length) {
    minloop_add_vector(loop, at, factor, length);
}

MINLOOP_INLINE size_t minloop_bytes_of(size_t length) {
    return length ? MINLOOP_VECTOR_BYTES(length) : 0;
}

/* The byte so far past the cursor, or 255 beyond its block. */
MINLOOP_INLINE uint8_t minloop_peek(const minloop *loop, size_t offset) {
    return offset < (size_t)(loop->end - loop->at) ? loop->at[offset] : 255;
}

/* The offset past the pivots or the blocks at `offset`, or 0 if they are not in order. */
MINLOOP_INLINE size_t minloop_pass_update(const minloop *loop, uint8_t flags, size_t offset) {
    const size_t order = loop->next_order, slots = order + loop->sensors;
    if (!(flags & MINLOOP_STEP_BLOCKS)) {
        for (size_t k = flags & MINLOOP_STEP_PERMUTED ? 0 : order; k < slots; k++) {
            if (minloop_peek(loop, offset++) > k) return 0;
        }
        return offset;
    }
    size_t size = minloop_peek(loop, offset++);
    if (!size || (flags & MINLOOP_STEP_PERMUTED) || (size_t)(minloop_top_of_changes(loop) - loop->work) < slots + size) return 0;
#ifdef MINLOOP_SERVO
    if (minloop_overlaps_lists(loop, loop->work + slots + size)) return 0;
#endif
    for (size_t left = order; left; left -= size) {
        if (size > left) size = left;
        offset += size * MINLOOP_VECTOR_BYTES(size);
    }
    return offset;
}

#ifdef MINLOOP_SERVO
/* The offset past a list of setpoints, each of which takes `size` bytes. */
MINLOOP_INLINE size_t minloop_pass_setpoints(const minloop *loop, size_t offset, size_t size) {
    return offset + 1 + minloop_peek(loop, offset) * size;
}
#endif

/* With the cursor past a mark's first byte, decodes the step after it, if that is steady. Otherwise the cursor stays. */
MINLOOP_INLINE int minloop_decode_steady(minloop *loop) {
    const size_t l = loop->sensors, m = loop->actuators, vector = minloop_bytes_of(loop->next_order);
    const uint8_t *const at = loop->at, flags = minloop_peek(loop, 4);
    if (!l || !m || (flags & ~MINLOOP_STEP_BARE) || (at[0] | at[1] | at[2] | at[3])) return 0;
    const size_t rows = 5, feedthrough = rows + m * vector;
    const size_t update = feedthrough + (flags & MINLOOP_STEP_FEEDTHROUGH ? m * MINLOOP_VECTOR_BYTES(l) : 0);
    const size_t columns = minloop_pass_update(loop, flags, update);
    size_t end = columns + l * vector;
#ifdef MINLOOP_SERVO
    const size_t anti_windup = end + 1, setpoint = 1 + vector + MINLOOP_VECTOR_BYTES(l) + MINLOOP_VECTOR_BYTES(m);
    const uint8_t servo_flags = loop->mode & MINLOOP_MODE_SERVO ? minloop_peek(loop, end++) : 0;
    if (servo_flags > (loop->mode & MINLOOP_MODE_CARRIES ? 63 : 15) || (servo_flags & MINLOOP_SERVO_NOMINALS)) return 0;
    if (servo_flags & MINLOOP_SERVO_ANTI_WINDUP) end += m * vector;
    if (servo_flags & MINLOOP_SERVO_SETPOINTS) end = minloop_pass_setpoints(loop, end, setpoint);
    if (servo_flags & MINLOOP_SERVO_TURNING) end = minloop_pass_setpoints(loop, end, setpoint + MINLOOP_VECTOR_BYTES(m));
    const size_t integral = end;
    if (servo_flags & MINLOOP_SERVO_INTEGRAL) end += m * MINLOOP_VECTOR_BYTES(l);
    if (servo_flags & MINLOOP_SERVO_INTEGRAL_WINDUP) end += m * MINLOOP_VECTOR_BYTES(m);
#endif
    if (!columns || minloop_peek(loop, end) != MINLOOP_RECORD_REPEAT) return 0;

    minloop_steady *const steady = &loop->steady;
    steady->rows = at + rows;
    steady->feedthrough = at + feedthrough;
    steady->update = at + update;
    steady->columns = at + columns;
#ifdef MINLOOP_SERVO
    steady->anti_windup = at + anti_windup;
    steady->integral = at + integral;
    steady->servo_flags = servo_flags;
    steady->is_single = l == 1 && m == 1 && MINLOOP_STEADY_SERVO(loop);
    loop->settled_at = NULL;
    if (servo_flags & (MINLOOP_SERVO_INTEGRAL | MINLOOP_SERVO_INTEGRAL_WINDUP)) loop->mode |= MINLOOP_MODE_INTEGRATES;
    if (servo_flags & MINLOOP_SERVO_INTEGRAL_WINDUP) loop->mode |= MINLOOP_MODE_UNWINDS;
#endif
    loop->order = loop->next_order;
    minloop_find_step(loop, MINLOOP_RECORD_MARK);
    /* Left at the repeat, the cursor is not mistaken for the start of a plain step. */
    loop->at = at + end;
    return 1;
}

/* Whether the next record is the mark of a steady step, which is then decoded. */
MINLOOP_OUTLINE int minloop_find_steady(minloop *loop) {
#ifdef MINLOOP_SCHEDULE
    if (loop->schedule.points) return 0;
#endif
    const uint8_t *const code = minloop_take(loop, 1);
    if (!code) return 0;
    if (*code == MINLOOP_RECORD_MARK && minloop_decode_steady(loop)) return 1;
    loop->at = code;
    return 0;
}

/* The row at `*at` times `values`. It moves `at` past the row. */
MINLOOP_INLINE minloop_value minloop_next_row(minloop *loop, const uint8_t **at, const minloop_value *values, size_t length) {
    const uint8_t *const row = *at;
    *at += MINLOOP_VECTOR_BYTES(length);
    return minloop_row_times(loop, row, values, length);
}

/* Adds to the state each of the vectors at `at` times its factor. There is at least one. */
MINLOOP_INLINE void minloop_add_columns(minloop *loop, const uint8_t *at, const minloop_value *factor, size_t count, size_t order) {
    do {
        minloop_add_column(loop, at, *factor++, order);
        at += MINLOOP_VECTOR_BYTES(order);
    } while (--count);
}

MINLOOP_INLINE void minloop_steady_output(minloop *loop, minloop_shape shape, minloop_value *u, size_t j, minloop_value sum) {
    if (shape.has_servo) u[j] = minloop_servo_output(loop, j, shape.actuators, sum, u + j);
    else u[j] = minloop_limit(loop, loop->outputs + j, shape.actuators, sum);
}

MINLOOP_INLINE void minloop_steady_first(minloop *loop, minloop_shape shape, minloop_value *u) {
#ifdef MINLOOP_SERVO
    if (MINLOOP_RARELY(loop->entry == MINLOOP_START_SAFE)) {
        minloop_safe_outputs(loop, u);
        loop->entry = MINLOOP_GO_ON;
    }
#endif
    const uint8_t *at = loop->steady.rows;
    size_t j = 0;
    do {
        const minloop_value sum = MINLOOP_RARELY(!shape.order) ? 0 : minloop_next_row(loop, &at, loop->work, shape.order);
        if (loop->flags & MINLOOP_STEP_FEEDTHROUGH) loop->outputs[j] = sum;
        else minloop_steady_output(loop, shape, u, j, sum);
    } while (++j != shape.actuators);
}

MINLOOP_INLINE void minloop_steady_second(minloop *loop, minloop_shape shape, const minloop_value *y, minloop_value *u) {
    minloop_value *const readings = loop->work + shape.order;
    size_t k = 0;
    do readings[k] = shape.has_servo ? minloop_servo_error(loop, k, y[k]) : y[k];
    while (++k != shape.sensors);
    if (!(loop->flags & MINLOOP_STEP_FEEDTHROUGH)) return;
    const uint8_t *at = loop->steady.feedthrough;
    size_t j = 0;
    do {
        const minloop_value sum = minloop_next_row(loop, &at, readings, shape.sensors);
        minloop_steady_output(loop, shape, u, j, minloop_add(loop, loop->outputs[j], sum));
    } while (++j != shape.actuators);
}

/* x += E x. Most blocks are the pairs of a modal form, whose changes need no memory. */
MINLOOP_INLINE void minloop_steady_blocks(minloop *loop, const uint8_t *at, size_t left, minloop_value *changes) {
    minloop_value *block = loop->work;
    size_t size = *at++;
    for (; size == 2 && left >= 2; left -= 2, block += 2) {
        const minloop_value first = minloop_next_row(loop, &at, block, 2), second = minloop_next_row(loop, &at, block, 2);
        block[0] = minloop_add(loop, block[0], first);
        block[1] = minloop_add(loop, block[1], second);
    }
    for (; left; left -= size) {
        if (size > left) size = left;
        for (size_t i = 0; i < size; i++) changes[i] = minloop_next_row(loop, &at, block, size);
        for (size_t i = 0; i < size; i++, block++) *block = minloop_add(loop, *block, changes[i]);
    }
}

MINLOOP_INLINE void minloop_steady_third(minloop *loop, minloop_shape shape) {
    minloop_value *const work = loop->work, *const dropped = work + shape.order, *const beyond = dropped + shape.sensors;
    const uint8_t *at = loop->steady.update;
    if (loop->flags & MINLOOP_STEP_BLOCKS) {
        minloop_steady_blocks(loop, at, shape.order, beyond);
    } else {
        minloop_value *place = loop->flags & MINLOOP_STEP_PERMUTED ? work : dropped;
        do {
            minloop_value *const pivot = work + *at++;
            const minloop_value entering = *place;
            *place = *pivot;
            *pivot = entering;
        } while (++place != beyond);
    }
    if (!MINLOOP_RARELY(!shape.order)) minloop_add_columns(loop, loop->steady.columns, dropped, shape.sensors, shape.order);
}

#ifdef MINLOOP_SERVO
/* Adds to each of the trims its row at `at` times `values`, and returns where the rows end. */
MINLOOP_INLINE const uint8_t *minloop_steady_integrate(minloop *loop, size_t trims, const uint8_t *at, uint8_t list, size_t length,
                                                       uint8_t holds) {
    size_t j = 0;
    do {
        minloop_ask_for_fraction(loop);
        const minloop_value change = minloop_next_row(loop, &at, minloop_entry(loop, list, 0), length);
        minloop_add_to_trim(loop, j, change, minloop_fraction_given(loop), holds);
    } while (++j != trims);
    return at;
}

/* The servo's items, if an output is at a limit or the offsets have not settled. */
MINLOOP_OUTLINE void minloop_steady_busy_items(minloop *loop) {
    const size_t order = loop->order, m = loop->actuators;
    const uint8_t flags = loop->steady.servo_flags;
    loop->at = loop->steady.anti_windup;
    minloop_note_items(loop);
    const uint8_t unwinds = minloop_is_limited(loop, m) || !MINLOOP_SKIPS_ZEROS(loop);
    if ((flags & MINLOOP_SERVO_ANTI_WINDUP) && order) {
        if (unwinds) minloop_add_columns(loop, loop->at, minloop_entry(loop, MINLOOP_EXCESSES, 0), m, order);
        loop->at += m * MINLOOP_VECTOR_BYTES(order);
    }
    if (!loop->settled_at) minloop_aim(loop, flags);
    const uint8_t *at = loop->steady.integral;
    if (flags & MINLOOP_SERVO_INTEGRAL) at = minloop_steady_integrate(loop, m, at, MINLOOP_ERRORS, loop->sensors, MINLOOP_HOLDS(flags));
    if (flags & MINLOOP_SERVO_INTEGRAL_WINDUP) minloop_steady_integrate(loop, m, at, MINLOOP_EXCESSES, m, 0);
}

MINLOOP_INLINE void minloop_steady_items(minloop *loop, minloop_shape shape) {
    minloop_end_join(loop);
    if (MINLOOP_RARELY(!loop->settled_at || minloop_is_limited(loop, shape.actuators))) {
        if (!loop->status) minloop_steady_busy_items(loop);
        return;
    }
    const uint8_t flags = loop->steady.servo_flags;
    if (flags & MINLOOP_SERVO_INTEGRAL) {
        minloop_steady_integrate(loop, shape.actuators, loop->steady.integral, MINLOOP_ERRORS, shape.sensors, 0);
    }
    if (MINLOOP_FORMAT != MINLOOP_F32 || !(flags & MINLOOP_SERVO_INTEGRAL_WINDUP)) return;
    /* Even a term of zero may move a float's rest into its trim. */
    size_t j = 0;
    do minloop_add_to_trim(loop, j, 0, 0, 0);
    while (++j != shape.actuators);
}
#else
#define minloop_steady_items(loop, shape) ((void)0)
#endif

/* As minloop_run. */
MINLOOP_INLINE minloop_status minloop_run_steady(minloop *loop, minloop_shape shape, const minloop_value *y, minloop_value *u,
                                                 uint8_t parts) {
    if (MINLOOP_RARELY(loop->phase != (uint8_t)(parts & -parts))) return minloop_stop(loop, u);
    if (parts != MINLOOP_WHOLE_STEP) loop->phase = parts & MINLOOP_THIRD ? (uint8_t)MINLOOP_FIRST : (uint8_t)(parts << 1);
    if (parts & MINLOOP_FIRST) minloop_steady_first(loop, shape, u);
    if (parts & MINLOOP_SECOND) minloop_steady_second(loop, shape, y, u);
    if (parts & MINLOOP_THIRD) minloop_steady_third(loop, shape);
    if ((parts & MINLOOP_THIRD) && shape.has_servo) minloop_steady_items(loop, shape);
    if (MINLOOP_RARELY(loop->status)) return minloop_stop(loop, u);
    if (parts & MINLOOP_THIRD) minloop_count_overflow(loop);
    return MINLOOP_OK;
}

MINLOOP_INLINE minloop_shape minloop_shape_of(const minloop *loop) {
    const minloop_shape shape = {loop->order, loop->sensors, loop->actuators, MINLOOP_STEADY_SERVO(loop)};
    return shape;
}

MINLOOP_OUTLINE minloop_status minloop_run_steady_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_run_steady(loop, minloop_shape_of(loop), y, u, MINLOOP_WHOLE_STEP);
}

/* Whether the loop has come to a steady step. One that does not begin the table is decoded when its turn comes. */
MINLOOP_INLINE int minloop_is_steady(minloop *loop) {
    if (loop->steady.rows) return 1;
    if (loop->phase != MINLOOP_FIRST || (loop->mode & (MINLOOP_MODE_MARKED | MINLOOP_MODE_VERIFYING))) return 0;
    return (loop->at == loop->end || *loop->at == MINLOOP_RECORD_MARK) && minloop_find_steady(loop);
}

MINLOOP_INLINE minloop_status minloop_run_part(minloop *loop, const minloop_value *y, minloop_value *u, uint8_t part) {
    const int is_steady = part == MINLOOP_FIRST ? minloop_is_steady(loop) : loop->steady.rows != NULL;
    return is_steady ? minloop_run_steady(loop, minloop_shape_of(loop), y, u, part) : minloop_run(loop, y, u, part);
}

MINLOOP_OUTLINE minloop_status minloop_run_any_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_is_steady(loop) ? minloop_run_steady_step(loop, y, u) : minloop_run(loop, y, u, MINLOOP_WHOLE_STEP);
}

MINLOOP_INLINE minloop_status minloop_run_plain_or_any(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_plain_step(loop, y, u) ? minloop_end_plain_step(loop, u) : minloop_run_any_step(loop, y, u);
}

/* A build with the servo is mostly for steady steps, and one without it for long runs of plain ones. */
#ifdef MINLOOP_SERVO
MINLOOP_OUTLINE minloop_status minloop_run_unsteady_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_run_plain_or_any(loop, y, u);
}

/* The commonest servo has one sensor and one actuator. */
MINLOOP_OUTLINE minloop_status minloop_run_single_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    const minloop_shape shape = {loop->order, 1, 1, 1};
    return minloop_run_steady(loop, shape, y, u, MINLOOP_WHOLE_STEP);
}

MINLOOP_INLINE minloop_status minloop_run_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    if (loop->steady.is_single) return minloop_run_single_step(loop, y, u);
    return loop->steady.rows ? minloop_run_steady_step(loop, y, u) : minloop_run_unsteady_step(loop, y, u);
}
#else
#define minloop_run_step minloop_run_plain_or_any
#endif

#endif
