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
#include "minloop_vectors.h"
#ifdef MINLOOP_SERVO
#include "minloop_servo.h"
#endif
#ifdef MINLOOP_HAS_AVR_STEP
#include "minloop_step_avr.h"
#else
#include "minloop_step.h"
#endif
#ifdef MINLOOP_HAS_STEADY_STEP
#include "minloop_steady.h"
#else
#define minloop_run_part minloop_run

MINLOOP_INLINE minloop_status minloop_run_step(minloop *loop, const minloop_value *y, minloop_value *u) {
#ifdef MINLOOP_HAS_QUICK_STEPS
    if (minloop_plain_step(loop, y, u)) return minloop_end_plain_step(loop, u);
#endif
    return minloop_run(loop, y, u, MINLOOP_FIRST | MINLOOP_SECOND | MINLOOP_THIRD);
}
#endif

minloop_status minloop_prepare(minloop *loop, minloop_value *u) {
    return minloop_run_part(loop, u, u, MINLOOP_FIRST);
}

minloop_status minloop_measure(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_run_part(loop, y, u, MINLOOP_SECOND);
}

minloop_status minloop_advance(minloop *loop, minloop_value *u) {
    return minloop_run_part(loop, u, u, MINLOOP_THIRD);
}

minloop_status minloop_step(minloop *loop, const minloop_value *y, minloop_value *u) {
    return minloop_run_step(loop, y, u);
}
