/* The minloop runtime. This is the only file to compile; docs/table.md specifies the bytes that it reads. */

/* A fused multiply-add rounds once, not twice, and would part this runtime from its TypeScript twin. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__AVR__)
/* Each of these two costs an AVR more flash, in saving and restoring registers, than it gains. */
#ifndef MINLOOP_DEVICE_H
#pragma GCC optimize("no-move-loop-invariants", "no-optimize-sibling-calls")
#endif
#elif defined(__GNUC__)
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
#include "minloop_stop.h"
#if MINLOOP_FORMAT == MINLOOP_Q15 && defined(__AVR_HAVE_MUL__) && !defined(MINLOOP_PORTABLE) && !defined(MINLOOP_SERVO)
#include "minloop_q15_avr.h"
#else
#include "minloop_step.h"
#endif

minloop_status minloop_prepare(minloop *loop, minloop_value *u) {
    return minloop_run(loop, u, u, MINLOOP_FIRST);
}

minloop_status minloop_measure(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_run(loop, y, u, MINLOOP_SECOND);
}

minloop_status minloop_advance(minloop *loop, minloop_value *u) {
    return minloop_run(loop, u, u, MINLOOP_THIRD);
}

minloop_status minloop_step(minloop *loop, const minloop_value *y, minloop_value *u) {
#ifdef MINLOOP_HAS_PLAIN_STEP
    if (loop->phase == MINLOOP_FIRST && minloop_plain_step(loop, y, u)) {
        minloop_count_overflow(loop);
        return MINLOOP_RARELY(loop->status) ? minloop_stop(loop, u) : (minloop_status)MINLOOP_OK;
    }
#endif
    return minloop_run(loop, y, u, MINLOOP_FIRST | MINLOOP_SECOND | MINLOOP_THIRD);
}
