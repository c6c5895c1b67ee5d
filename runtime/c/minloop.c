/* The step of the minloop runtime. This is the only file to compile; docs/table.md specifies the bytes that it reads. */

/* A fused multiply-add rounds once, not twice, and would part this runtime from its TypeScript twin. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(__AVR__)
#pragma GCC optimize("fp-contract=off")
#endif

#include "minloop_open.h"

void minloop_safe_outputs(const minloop *loop, minloop_value *u) {
    for (uint8_t j = 0; j < loop->actuators; j++) u[j] = loop->outputs[MINLOOP_PER_ACTUATOR * j + MINLOOP_SAFE];
}

/* Stops the loop for `reason`, unless it has already stopped for another. */
MINLOOP_OUTLINE minloop_status minloop_stop(minloop *loop, minloop_value *u, minloop_status reason) {
    if (!loop->status) loop->status = reason;
    loop->phase = MINLOOP_STOPPED;
    if (loop->status < 0 || loop->end_action != MINLOOP_END_HOLD) minloop_safe_outputs(loop, u);
    return loop->status;
}

/* For each output written: the next row of the table times `values`, on top of the earlier sum if `on_top`. */
MINLOOP_INLINE minloop_status minloop_sum_outputs(minloop *loop, minloop_value *u, const minloop_value *values,
                                                  uint8_t length, uint8_t on_top) {
    minloop_value *output = loop->outputs;
    for (uint8_t j = 0; j < loop->actuators; j++, output += MINLOOP_PER_ACTUATOR) {
        if ((loop->flags & MINLOOP_STEP_CHANNELS) && !(loop->writes >> j & 1)) continue;
        const uint8_t *row = minloop_claim(loop, MINLOOP_VECTOR_BYTES(length));
        if (!row) return minloop_stop(loop, u, MINLOOP_ERROR_MALFORMED);
        minloop_value sum = minloop_dot(row, values, length, loop->mode);
        if (on_top) {
            sum += output[MINLOOP_SUM];
        } else if (minloop_has_feedthrough(loop)) {
            output[MINLOOP_SUM] = sum;
            continue;
        }
        if (!minloop_is_finite(sum)) return minloop_stop(loop, u, MINLOOP_ERROR_NOT_FINITE);
        u[j] = sum < output[MINLOOP_LOW] ? output[MINLOOP_LOW] : sum > output[MINLOOP_HIGH] ? output[MINLOOP_HIGH] : sum;
    }
    return MINLOOP_OK;
}

minloop_status minloop_prepare(minloop *loop, minloop_value *u) {
    if (loop->phase != MINLOOP_READY) return minloop_stop(loop, u, MINLOOP_ERROR_SEQUENCE);
    for (uint8_t restarted = 0;; restarted = 1) {
        const minloop_status status = minloop_next_step(loop, 1);
        if (status == MINLOOP_OK) break;
        if (status < 0 || loop->end_action != MINLOOP_END_RESTART) return minloop_stop(loop, u, status);
        if (restarted || minloop_restart(loop)) return minloop_stop(loop, u, MINLOOP_ERROR_MALFORMED);
    }
    loop->phase = MINLOOP_PREPARED;
    return minloop_sum_outputs(loop, u, loop->work, loop->order, 0);
}

MINLOOP_OUTLINE minloop_status minloop_feed_through(minloop *loop, minloop_value *u) {
    return minloop_sum_outputs(loop, u, loop->work + loop->order, loop->read_count, 1);
}

MINLOOP_OUTLINE void minloop_gather(const minloop *loop, const minloop_value *y, minloop_value *slot) {
    for (uint32_t mask = loop->reads; mask; mask >>= 1, y++) {
        if (mask & 1) *slot++ = *y;
    }
}

minloop_status minloop_measure(minloop *loop, const minloop_value *y, minloop_value *u) {
    if (loop->phase != MINLOOP_PREPARED) return minloop_stop(loop, u, MINLOOP_ERROR_SEQUENCE);
    minloop_value *slot = loop->work + loop->order;
    if (loop->flags & MINLOOP_STEP_CHANNELS) minloop_gather(loop, y, slot);
    else for (uint8_t k = loop->sensors; k; k--) *slot++ = *y++;
    loop->phase = MINLOOP_MEASURED;
    return minloop_has_feedthrough(loop) ? minloop_feed_through(loop, u) : MINLOOP_OK;
}

/* Swaps the dropped entries d of [x; y] to its end, then x += C d. */
minloop_status minloop_advance(minloop *loop, minloop_value *u) {
    if (loop->phase != MINLOOP_MEASURED) return minloop_stop(loop, u, MINLOOP_ERROR_SEQUENCE);
    const uint8_t order = loop->next_order;
    const uint8_t slots = (uint8_t)(order + minloop_dropped(loop));
    minloop_value *work = loop->work;
    const uint8_t *at = minloop_claim(loop, minloop_dropped(loop));
    if (!at) return minloop_stop(loop, u, MINLOOP_ERROR_MALFORMED);
    for (uint8_t k = order; k < slots; k++) {
        const uint8_t pivot = minloop_load8(at++, loop->mode);
        if (pivot > k) return minloop_stop(loop, u, MINLOOP_ERROR_MALFORMED);
        const minloop_value held = work[k];
        work[k] = work[pivot];
        work[pivot] = held;
    }
    for (uint8_t k = order; k < slots; k++) {
        if (!(at = minloop_claim(loop, MINLOOP_VECTOR_BYTES(order)))) return minloop_stop(loop, u, MINLOOP_ERROR_MALFORMED);
        minloop_add_multiple(at, work, order, work[k], loop->mode);
    }
    loop->phase = MINLOOP_READY;
    return MINLOOP_OK;
}

minloop_status minloop_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    minloop_status status = minloop_prepare(loop, u);
    if (status == MINLOOP_OK) status = minloop_measure(loop, y, u);
    return status == MINLOOP_OK ? minloop_advance(loop, u) : status;
}
