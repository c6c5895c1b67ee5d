/* The three parts of a step. Part of minloop.c. */
#ifndef MINLOOP_STEP_H
#define MINLOOP_STEP_H

#include "minloop_vectors.h"

/* In f32 the functions of vectors are short, and without the servo they have few callers. */
#if MINLOOP_FORMAT == MINLOOP_F32 && !defined(MINLOOP_SERVO)
#define MINLOOP_VECTOR_CALL MINLOOP_SMALL
#else
#define MINLOOP_VECTOR_CALL MINLOOP_OUTLINE
#endif

/* The table's next vector times `values`. */
MINLOOP_VECTOR_CALL minloop_value minloop_dot(minloop *loop, const minloop_value *values, uint8_t length) {
    const uint8_t *at = minloop_take_vector(loop, length);
    const minloop_value sum = at ? minloop_dot_vector(loop, at, values, length) : 0;
    MINLOOP_END_BLEND(loop);
    return sum;
}

/* Adds the table's next vector, times `*factor`, to the state. */
MINLOOP_VECTOR_CALL void minloop_add_multiple(minloop *loop, const minloop_value *factor, uint8_t length) {
    const uint8_t *at = minloop_take_vector(loop, length);
    if (at && !MINLOOP_SKIPS(loop, *factor)) minloop_add_vector(loop, at, *factor, length);
    MINLOOP_END_BLEND(loop);
}

#ifdef MINLOOP_SERVO
#include "minloop_servo_items.h"
#else
#define MINLOOP_SERVO_ACTS(loop) 0
#define minloop_servo_error(loop, k, measurement) (measurement)
#define minloop_servo_output(loop, j, actuators, sum, before) (sum)
#endif

/* For each output written: the table's next row times the state or, `on_top` of that sum, the measurements. */
MINLOOP_VECTOR_CALL void minloop_sum_outputs(minloop *loop, minloop_value *u, uint8_t on_top) {
    for (uint8_t j = 0; j < loop->actuators; j++) {
        if ((loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->writes, j)) continue;
        minloop_value sum = on_top ? minloop_dot(loop, loop->work + loop->order, loop->read_count)
                                   : minloop_dot(loop, loop->work, loop->order);
        minloop_value *own = loop->outputs + j;
        if (on_top) sum = minloop_add(loop, *own, sum);
        if (minloop_has_feedthrough(loop) && !on_top) *own = sum;
        else if (MINLOOP_SERVO_ACTS(loop)) u[j] = minloop_servo_output(loop, j, loop->actuators, sum, u + j);
        else u[j] = minloop_limit(loop, own, loop->actuators, sum);
    }
}

/* As minloop_find_step, with short cuts for an endless repeat, and for a step whose fields are those of the last. */
MINLOOP_INLINE void minloop_next_step(minloop *loop, uint8_t code) {
    if (code == MINLOOP_RECORD_REPEAT && (loop->mode & MINLOOP_MODE_CYCLES)) {
        loop->at = loop->mark_at;
        loop->end = loop->mark_end;
        code = minloop_take_byte(loop);
    }
    if (code != loop->flags || (code & (uint8_t)~MINLOOP_STEP_BARE)) minloop_find_step(loop, code);
}

/* Returns 0 if there is no step. */
MINLOOP_INLINE int minloop_first_part(minloop *loop, minloop_value *u) {
    loop->order = loop->next_order;
#ifdef MINLOOP_SERVO
    const uint8_t entry = loop->entry;
    if (entry == MINLOOP_START_SAFE) minloop_safe_outputs(loop, u);
#endif
    const uint8_t code = minloop_take_byte(loop);
    /* One plain step after another changes no field. */
    if (code | loop->flags) minloop_next_step(loop, code);
    if (loop->status) return 0;
#ifdef MINLOOP_SERVO
    /* A table that has just started again by itself goes on from its last outputs. */
    loop->entry = entry & MINLOOP_JOIN;
#endif
#ifdef MINLOOP_SCHEDULE
    minloop_begin_schedule(loop);
#endif
    minloop_sum_outputs(loop, u, 0);
    return 1;
}

MINLOOP_INLINE void minloop_second_part(minloop *loop, const minloop_value *y, minloop_value *u) {
    minloop_value *slot = loop->work + loop->order;
#ifdef MINLOOP_SCHEDULE
    if (loop->schedule.points) minloop_read_schedule(loop, y);
#endif
    for (uint8_t k = 0; k < loop->sensors; k++, y++) {
        if ((loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->reads, k)) continue;
        if (MINLOOP_SERVO_ACTS(loop)) *slot++ = minloop_servo_error(loop, k, *y);
        else *slot++ = *y;
    }
    if (minloop_has_feedthrough(loop)) minloop_sum_outputs(loop, u, 1);
}

/* What the changes of a block must stay below. */
MINLOOP_INLINE const minloop_value *minloop_top_of_changes(const minloop *loop) {
#ifdef MINLOOP_GUIDE
    if (loop->guide) return &loop->guide_state->value;
#endif
    return loop->outputs;
}

/* x += E x, for a block-diagonal E. */
MINLOOP_OUTLINE void minloop_apply_blocks(minloop *loop) {
    uint8_t size = minloop_take_byte(loop);
    minloop_value *block = loop->work, *const changes = block + (uint8_t)(loop->order + loop->read_count);
    if (!size || minloop_top_of_changes(loop) - changes < size || (loop->flags & (MINLOOP_STEP_ORDER | MINLOOP_STEP_PERMUTED))) {
        minloop_malformed(loop);
        return;
    }
#ifdef MINLOOP_SERVO
    if (minloop_overlaps_lists(loop, changes + size)) loop->last_items = NULL;
#endif
    for (uint8_t left = loop->order; left; left -= size) {
        if (size > left) size = left;
        for (uint8_t i = 0; i < size; i++) changes[i] = minloop_dot(loop, block, size);
        for (uint8_t i = 0; i < size; i++, block++) *block = minloop_add(loop, *block, changes[i]);
    }
}

/* Puts `entering` at `pivot`, and what was there at `place`. */
MINLOOP_INLINE void minloop_swap(minloop *loop, minloop_value *place, minloop_value *pivot, minloop_value entering) {
    if (MINLOOP_RARELY(pivot > place)) {
        minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
        return;
    }
    *place = *pivot;
    *pivot = entering;
}

/* Swaps the dropped entries of [x; y] to its end. */
MINLOOP_INLINE void minloop_apply_pivots(minloop *loop, uint8_t slots) {
    uint8_t k = loop->flags & MINLOOP_STEP_PERMUTED ? 0 : loop->next_order;
    const uint8_t *at = minloop_take(loop, (uint8_t)(slots - k));
    for (; at && k < slots; k++) minloop_swap(loop, loop->work + k, loop->work + minloop_load8(at++, loop->mode), loop->work[k]);
}

/* Either way, the entries d beyond the new state are then folded into it: x += C d. */
MINLOOP_INLINE void minloop_third_part(minloop *loop) {
    const uint8_t slots = (uint8_t)(loop->order + loop->read_count);
    if (loop->flags & MINLOOP_STEP_BLOCKS) minloop_apply_blocks(loop);
    else minloop_apply_pivots(loop, slots);
    for (uint8_t k = loop->next_order; k < slots; k++) minloop_add_multiple(loop, loop->work + k, loop->next_order);
#ifdef MINLOOP_SERVO
    if (loop->mode & MINLOOP_MODE_SERVO) minloop_servo_advance(loop);
#endif
}

MINLOOP_INLINE void minloop_count_overflow(minloop *loop) {
    if (MINLOOP_FORMAT == MINLOOP_F32 || !MINLOOP_RARELY(loop->saturated)) return;
    if (loop->overflows != 0xffff) loop->overflows++;
    loop->saturated = 0;
}

/* Runs some of a step's parts. The first of them must be the one that is due. */
MINLOOP_OUTLINE minloop_status minloop_run(minloop *loop, const minloop_value *y, minloop_value *u, uint8_t parts) {
    if (loop->phase != (uint8_t)(parts & -parts)) return minloop_stop(loop, u);
    loop->phase = parts & MINLOOP_THIRD ? (uint8_t)MINLOOP_FIRST : (uint8_t)(parts << 1);
    if ((parts & MINLOOP_FIRST) && !minloop_first_part(loop, u)) return minloop_stop(loop, u);
    if (parts & MINLOOP_SECOND) minloop_second_part(loop, y, u);
    if (parts & MINLOOP_THIRD) minloop_third_part(loop);
    if (loop->status) return minloop_stop(loop, u);
    if (parts & MINLOOP_THIRD) minloop_count_overflow(loop);
    return MINLOOP_OK;
}

#ifdef MINLOOP_HAS_QUICK_STEPS
/*
 * The three parts at once, for the step that most tables are made of: it has no optional field, follows one like it, and
 * lies within one block. Its bytes are then taken in one go, and nothing is called. Returns 0 for any other step.
 */
MINLOOP_INLINE int minloop_plain_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    const size_t order = loop->next_order, vector = MINLOOP_VECTOR_BYTES(order);
    if (MINLOOP_RARELY((loop->phase | loop->flags << 8) != MINLOOP_FIRST || !order || !loop->sensors || !loop->actuators)) return 0;
#ifdef MINLOOP_SERVO
    if (loop->mode & MINLOOP_MODE_SERVO) return 0;
#endif
    const uint8_t *at = loop->at, *end = loop->end;
    if (at == end) {
        if (MINLOOP_RARELY(loop->source || end == loop->last)) return 0;
        at = end + MINLOOP_BLOCK_SUFFIX + MINLOOP_BLOCK_PREFIX;
        end = at + minloop_load16(at - 2, 0);
    }
    const size_t size = (vector + 1) * loop->sensors + vector * loop->actuators;
    if (MINLOOP_RARELY((size_t)(end - at) <= size || *at++)) return 0;
    loop->at = at + size;
    loop->end = end;

    const minloop_value *own = loop->outputs;
    do {
        const minloop_value sum = minloop_dot_vector(loop, at, loop->work, order);
        at += vector;
        *u++ = minloop_limit(loop, own++, loop->actuators, sum);
    } while (own != loop->outputs + loop->actuators);
    minloop_value *const work = loop->work, *const last = work + order + loop->sensors;
    minloop_value *place = work + order;
    do minloop_swap(loop, place, work + *at++, *y++);
    while (++place != last);
    place = work + order;
    do {
        minloop_add_vector(loop, at, *place, order);
        at += vector;
    } while (++place != last);
    return 1;
}

MINLOOP_INLINE minloop_status minloop_end_plain_step(minloop *loop, minloop_value *u) {
    minloop_count_overflow(loop);
    return MINLOOP_RARELY(loop->status) ? minloop_stop(loop, u) : (minloop_status)MINLOOP_OK;
}
#endif

#endif
