/* The arithmetic of float32 tables. Part of minloop.c. */
#ifndef MINLOOP_F32_H
#define MINLOOP_F32_H

#include "minloop_bytes.h"

#define MINLOOP_VECTOR_BYTES(length) (4 * (size_t)(length))
#define MINLOOP_LOWEST_BITS 0xff800000UL
#define MINLOOP_HIGHEST_BITS 0x7f800000UL

typedef union {
    uint32_t bits;
    float value;
} minloop_word;

MINLOOP_INLINE minloop_value minloop_value_of(uint32_t bits) {
    minloop_word word;
    word.bits = bits;
    return word.value;
}

MINLOOP_INLINE uint32_t minloop_bits_of(minloop_value value) {
    minloop_word word;
    word.value = value;
    return word.bits;
}

MINLOOP_INLINE int minloop_is_finite(minloop_value value) {
    return (~minloop_bits_of(value) & MINLOOP_HIGHEST_BITS) != 0;
}

MINLOOP_INLINE minloop_value minloop_add(minloop *loop, minloop_value a, minloop_value b) {
    (void)loop;
    return a + b;
}

#ifdef MINLOOP_HAS_AVR_STEP
#include "minloop_f32_avr.h"
#endif

#if defined(__ARM_FP) && defined(__thumb2__) && defined(__ARM_FEATURE_UNALIGNED) && !defined(MINLOOP_PORTABLE)
#include "minloop_f32_arm.h"
#else

/* Loads a coefficient and moves `at` past it. */
MINLOOP_INLINE float minloop_next_coefficient(const uint8_t **at, uint8_t mode) {
    return minloop_value_of(minloop_next32(at, mode));
}

/* The vector at `at`, which is not empty, times `values`, summed from the first entry on. */
MINLOOP_INLINE float minloop_dot_vector(minloop *loop, const uint8_t *at, const float *values, uint_fast8_t length) {
    const uint8_t mode = loop->mode;
    float sum = minloop_next_coefficient(&at, mode) * *values;
    while (--length) {
        const float term = minloop_next_coefficient(&at, mode) * *++values;
        sum = term + sum;
    }
    return sum;
}

/* Adds the vector at `at`, which is not empty, times `factor` to the state. */
MINLOOP_INLINE void minloop_add_vector(minloop *loop, const uint8_t *at, float factor, uint_fast8_t length) {
    const uint8_t mode = loop->mode;
    float *values = loop->work;
    do {
        const float term = minloop_next_coefficient(&at, mode) * factor;
        *values = term + *values;
        values++;
    } while (--length);
}
#endif

#endif
