/* What a step and its servo both do with the table's vectors. Part of minloop.c. */
#ifndef MINLOOP_VECTORS_H
#define MINLOOP_VECTORS_H

#include "minloop_stop.h"

#ifdef MINLOOP_SCHEDULE
#define MINLOOP_END_BLEND(loop) ((loop)->mode |= (loop)->schedule.flash)
#define MINLOOP_SKIPS(loop, factor) ((loop)->schedule.points && (factor) == 0)
MINLOOP_INLINE const uint8_t *minloop_blended_vector(minloop *loop, uint8_t length);
#else
#define MINLOOP_END_BLEND(loop) ((void)0)
#define MINLOOP_SKIPS(loop, factor) 0
#endif

/* An empty vector has no bytes. */
MINLOOP_INLINE const uint8_t *minloop_take_vector(minloop *loop, uint8_t length) {
#ifdef MINLOOP_SCHEDULE
    if (length && loop->schedule.points) return minloop_blended_vector(loop, length);
#endif
    return length ? minloop_take(loop, MINLOOP_VECTOR_BYTES(length)) : NULL;
}

/* Moves the cursor past the next vector, and returns that. */
MINLOOP_INLINE const uint8_t *minloop_pass_vector(minloop *loop, uint8_t length) {
    const uint8_t *const at = minloop_take_vector(loop, length);
    MINLOOP_END_BLEND(loop);
    return at;
}

/* `sum` within the limits of the actuator whose place among the sums is `own`. */
MINLOOP_INLINE minloop_value minloop_limit(minloop *loop, const minloop_value *own, size_t actuators, minloop_value sum) {
    if (MINLOOP_RARELY(!minloop_is_finite(sum))) minloop_fail(loop, MINLOOP_ERROR_NOT_FINITE);
    own += actuators;
    return MINLOOP_RARELY(sum < *own) || MINLOOP_RARELY(sum > *(own += actuators)) ? *own : sum;
}

#endif
