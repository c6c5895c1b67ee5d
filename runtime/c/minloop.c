/* The step of the minloop runtime. This is the only file to compile; docs/table.md specifies the bytes that it reads. */

/* A fused multiply-add rounds once, not twice, and would part this runtime from its TypeScript twin. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(__AVR__)
/* The second option keeps GCC from turning a loop into a call of memcpy. */
#pragma GCC optimize("fp-contract=off", "no-tree-loop-distribute-patterns")
#endif

#include "minloop.h"

#if MINLOOP_FORMAT == MINLOOP_F32
#include "minloop_f32.h"
#else
#include "minloop_fixed.h"
#endif
#include "minloop_source.h"

void minloop_safe_outputs(const minloop *loop, minloop_value *u) {
    const size_t size = sizeof(minloop_value) * loop->actuators;
    if (size) minloop_copy(u, (const uint8_t *)loop->outputs + MINLOOP_SAFES * size, size, 0);
}

/* Stops the loop for its status. If it has none, the calls came out of order. */
MINLOOP_OUTLINE minloop_status minloop_stop(minloop *loop, minloop_value *u) {
    minloop_fail(loop, MINLOOP_ERROR_SEQUENCE);
    loop->phase = MINLOOP_STOPPED;
    if (loop->status < 0 || loop->end_action != MINLOOP_END_HOLD) minloop_safe_outputs(loop, u);
    return loop->status;
}

/* For each output written: the table's next row times the state or, `on_top` of that sum, the measurements. */
MINLOOP_HOT void minloop_sum_outputs(minloop *loop, minloop_value *u, uint8_t on_top) {
    for (uint8_t j = 0; j < loop->actuators; j++) {
        if (MINLOOP_RARELY(loop->flags & MINLOOP_STEP_CHANNELS) && !minloop_uses(&loop->writes, j)) continue;
        minloop_value sum = on_top ? minloop_dot(loop, loop->work + loop->order, loop->read_count)
                                   : minloop_dot(loop, loop->work, loop->order);
        minloop_value *own = loop->outputs + j;
        if (MINLOOP_RARELY(minloop_has_feedthrough(loop))) {
            if (!on_top) {
                *own = sum;
                continue;
            }
            sum = minloop_add(loop, *own, sum);
        }
        if (MINLOOP_RARELY(!minloop_is_finite(sum))) minloop_fail(loop, MINLOOP_ERROR_NOT_FINITE);
        own += loop->actuators;
        if (MINLOOP_RARELY(sum < *own) || MINLOOP_RARELY(sum > *(own += loop->actuators))) sum = *own;
        u[j] = sum;
    }
}

MINLOOP_HOT void minloop_first_part(minloop *loop, minloop_value *u) {
    loop->order = loop->next_order;
    const uint8_t code = minloop_take_byte(loop);
    /* The common case, one plain step after another, changes no field. */
    if (MINLOOP_RARELY(code | loop->flags)) {
        minloop_find_step(loop, code);
        if (loop->status) return;
    }
    minloop_sum_outputs(loop, u, 0);
}

MINLOOP_OUTLINE void minloop_feed_through(minloop *loop, minloop_value *u) {
    minloop_sum_outputs(loop, u, 1);
}

MINLOOP_HOT void minloop_second_part(minloop *loop, const minloop_value *y, minloop_value *u) {
    minloop_value *slot = loop->work + loop->order;
    for (uint8_t k = 0; k < loop->sensors; k++, y++) {
        if (!MINLOOP_RARELY(loop->flags & MINLOOP_STEP_CHANNELS) || minloop_uses(&loop->reads, k)) *slot++ = *y;
    }
    if (MINLOOP_RARELY(minloop_has_feedthrough(loop))) minloop_feed_through(loop, u);
}

/* x += E x, for a block-diagonal E. */
MINLOOP_OUTLINE void minloop_apply_blocks(minloop *loop) {
    uint8_t size = minloop_take_byte(loop);
    minloop_value *block = loop->work, *const changes = block + (uint8_t)(loop->order + loop->read_count);
    if (!size || changes + size > loop->outputs || (loop->flags & (MINLOOP_STEP_ORDER | MINLOOP_STEP_PERMUTED))) {
        minloop_malformed(loop);
        return;
    }
    for (uint8_t left = loop->order; left; left -= size) {
        if (size > left) size = left;
        minloop_value *change = changes;
        for (uint8_t i = size; i; i--) *change++ = minloop_dot(loop, block, size);
        change = changes;
        for (uint8_t i = size; i; i--, block++) *block = minloop_add(loop, *block, *change++);
    }
}

/* Swaps the dropped entries of [x; y] to its end. */
MINLOOP_HOT void minloop_apply_pivots(minloop *loop, uint8_t slots) {
    uint8_t k = MINLOOP_RARELY(loop->flags & MINLOOP_STEP_PERMUTED) ? 0 : loop->next_order;
    const uint8_t *at = minloop_take(loop, (uint8_t)(slots - k));
    for (; at && k < slots; k++) {
        const uint8_t pivot = minloop_load8(at++, loop->mode);
        if (MINLOOP_RARELY(pivot > k)) {
            minloop_malformed(loop);
            return;
        }
        minloop_value *own = loop->work + k, *other = loop->work + pivot;
        const minloop_value held = *own;
        *own = *other;
        *other = held;
    }
}

/* Either way, the entries d beyond the new state are then folded into it: x += C d. */
MINLOOP_HOT void minloop_third_part(minloop *loop) {
    const uint8_t slots = (uint8_t)(loop->order + loop->read_count);
    if (MINLOOP_RARELY(loop->flags & MINLOOP_STEP_BLOCKS)) minloop_apply_blocks(loop);
    else minloop_apply_pivots(loop, slots);
    for (uint8_t k = loop->next_order; k < slots; k++) minloop_add_multiple(loop, loop->work + k, loop->next_order);
#if MINLOOP_FORMAT != MINLOOP_F32
    if (MINLOOP_RARELY(loop->saturated) && loop->overflows != 0xffff) loop->overflows++;
    loop->saturated = 0;
#endif
}

MINLOOP_INLINE minloop_status minloop_go_on(minloop *loop, minloop_value *u, uint8_t phase) {
    if (MINLOOP_RARELY(loop->status)) return minloop_stop(loop, u);
    loop->phase = phase;
    return MINLOOP_OK;
}

minloop_status minloop_prepare(minloop *loop, minloop_value *u) {
    if (loop->phase != MINLOOP_READY) return minloop_stop(loop, u);
    minloop_first_part(loop, u);
    return minloop_go_on(loop, u, MINLOOP_PREPARED);
}

minloop_status minloop_measure(minloop *loop, const minloop_value *y, minloop_value *u) {
    if (loop->phase != MINLOOP_PREPARED) return minloop_stop(loop, u);
    minloop_second_part(loop, y, u);
    return minloop_go_on(loop, u, MINLOOP_MEASURED);
}

minloop_status minloop_advance(minloop *loop, minloop_value *u) {
    if (loop->phase != MINLOOP_MEASURED) return minloop_stop(loop, u);
    minloop_third_part(loop);
    return minloop_go_on(loop, u, MINLOOP_READY);
}

minloop_status minloop_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    if (MINLOOP_RARELY(loop->phase != MINLOOP_READY)) return minloop_stop(loop, u);
    minloop_first_part(loop, u);
    if (MINLOOP_RARELY(loop->status)) return minloop_stop(loop, u);
    minloop_second_part(loop, y, u);
    minloop_third_part(loop);
    return MINLOOP_RARELY(loop->status) ? minloop_stop(loop, u) : (minloop_status)MINLOOP_OK;
}
