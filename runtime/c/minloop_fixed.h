/* The arithmetic of q15 and q31 tables. Whatever does not fit 32 bits saturates and is noted. Part of minloop.c. */
#ifndef MINLOOP_FIXED_H
#define MINLOOP_FIXED_H

#include "minloop_bytes.h"

#define MINLOOP_LOWEST_BITS 0x80000000UL
#define MINLOOP_HIGHEST_BITS 0x7fffffffUL
#define MINLOOP_COEFFICIENT_BYTES (MINLOOP_FORMAT == MINLOOP_Q15 ? 2 : 4)
/* A vector is a shift and then its coefficients. */
#define MINLOOP_VECTOR_BYTES(length) (1 + MINLOOP_COEFFICIENT_BYTES * (size_t)(length))
#define minloop_value_of(bits) ((minloop_value)(bits))
#define minloop_bits_of(value) ((uint32_t)(value))
#define minloop_is_finite(value) 1

#if defined(__AVR__) && defined(MINLOOP_SERVO) && !defined(MINLOOP_PORTABLE)
/* C cannot see the overflow flag, and finding it out anew takes three times the flash. A result that overflowed has the
 * wrong sign, from which the bound is made. */
#define MINLOOP_SATURATING(first, next, loop, a, b) \
    uint8_t overflowed; \
    __asm__(first " %A0, %A2 \n" next " %B0, %B2 \n" next " %C0, %C2 \n" next " %D0, %D2 \n" \
            "mov %1, __zero_reg__ \n brvc 1f \n lsl %D0 \n sbc %A0, %A0 \n mov %B0, %A0 \n mov %C0, %A0 \n" \
            "mov %D0, %A0 \n inc %1 \n cp %A0, %1 \n ror %D0 \n 1:" \
            : "+r"(a), "=r"(overflowed) \
            : "r"(b)); \
    if (overflowed) (loop)->saturated = 1; \
    return a

MINLOOP_INLINE int32_t minloop_add(minloop *loop, int32_t a, int32_t b) {
    MINLOOP_SATURATING("add", "adc", loop, a, b);
}

MINLOOP_INLINE int32_t minloop_subtract(minloop *loop, int32_t a, int32_t b) {
    MINLOOP_SATURATING("sub", "sbc", loop, a, b);
}
#elif defined(__thumb2__) && __GNUC__ >= 5 && !defined(MINLOOP_PORTABLE)
#define MINLOOP_SATURATING(overflows, loop, a, b) \
    int32_t result; \
    if (!MINLOOP_RARELY(overflows(a, b, &result))) return result; \
    (loop)->saturated = 1; \
    return minloop_value_of((a) < 0 ? MINLOOP_LOWEST_BITS : MINLOOP_HIGHEST_BITS)

MINLOOP_INLINE int32_t minloop_add(minloop *loop, int32_t a, int32_t b) {
    MINLOOP_SATURATING(__builtin_add_overflow, loop, a, b);
}

MINLOOP_INLINE int32_t minloop_subtract(minloop *loop, int32_t a, int32_t b) {
    MINLOOP_SATURATING(__builtin_sub_overflow, loop, a, b);
}
#else
MINLOOP_INLINE int32_t minloop_add(minloop *loop, int32_t a, int32_t b) {
    const int32_t sum = (int32_t)((uint32_t)a + (uint32_t)b);
    if (!MINLOOP_RARELY(((a ^ sum) & (b ^ sum)) < 0)) return sum;
    loop->saturated = 1;
    return minloop_value_of(a < 0 ? MINLOOP_LOWEST_BITS : MINLOOP_HIGHEST_BITS);
}

MINLOOP_INLINE int32_t minloop_subtract(minloop *loop, int32_t a, int32_t b) {
    const int32_t difference = (int32_t)((uint32_t)a - (uint32_t)b);
    if (((a ^ b) & (a ^ difference)) >= 0) return difference;
    loop->saturated = 1;
    return minloop_value_of(a < 0 ? MINLOOP_LOWEST_BITS : MINLOOP_HIGHEST_BITS);
}
#endif

/* `value` times two to the `shift`, rounded half up. */
MINLOOP_INLINE int32_t minloop_shift(minloop *loop, int32_t value, int8_t shift) {
#ifndef __AVR__
    if (shift >= 0 && shift < 32) {
        const int32_t shifted = (int32_t)((uint32_t)value << shift);
        if (!MINLOOP_RARELY(shifted >> shift != value)) return shifted;
    }
#endif
    for (; shift > 0; shift--) value = minloop_add(loop, value, value);
    if (shift == 0) return value;
    value >>= shift < -32 ? 31 : -shift - 1;
    return (value >> 1) + (value & 1);
}

#ifdef MINLOOP_HAS_AVR_STEP
#include "minloop_fixed_avr.h"
#endif

/* Without optimisation, GCC cannot find the registers that the tuned kernels need. */
#if MINLOOP_FORMAT == MINLOOP_Q15 && defined(__thumb__) && !defined(__thumb2__) && defined(__OPTIMIZE__) && \
    !defined(MINLOOP_PORTABLE)
#include "minloop_q15_thumb.h"
#else

/* The coefficient at `at` times `value`, over 2^16 or 2^32, rounded half up. */
MINLOOP_INLINE int32_t minloop_product(const uint8_t *at, int32_t value, uint8_t mode) {
#if defined(__thumb2__) && defined(__ARM_FEATURE_DSP) && defined(__ARM_FEATURE_UNALIGNED) && !defined(MINLOOP_PORTABLE)
    /* SMMULR is the rounded upper half of a product. */
    uint32_t bits = 0;
    (void)mode;
    __builtin_memcpy(&bits, at, MINLOOP_COEFFICIENT_BYTES);
    __asm__("smmulr %0, %1, %2" : "=r"(value) : "r"(bits << (32 - 8 * MINLOOP_COEFFICIENT_BYTES)), "r"(value));
    return value;
#elif MINLOOP_FORMAT == MINLOOP_Q15
    const int32_t coefficient = (int16_t)minloop_load16(at, mode);
    return coefficient * (value >> 16) + ((coefficient * (int32_t)(value & 0xffff) + 0x8000) >> 16);
#else
    const int32_t coefficient = (int32_t)minloop_next32(&at, mode);
    return (int32_t)(((int64_t)coefficient * value + 0x80000000LL) >> 32);
#endif
}

MINLOOP_INLINE int32_t minloop_dot_at(minloop *loop, const uint8_t *at, const int32_t *values, uint8_t length) {
    int32_t sum = 0;
    for (; length; length--, at += MINLOOP_COEFFICIENT_BYTES) {
        sum = minloop_add(loop, sum, minloop_product(at, *values++, loop->mode));
    }
    return sum;
}

MINLOOP_INLINE void minloop_add_at(minloop *loop, const uint8_t *at, int32_t factor, uint8_t length) {
    for (int32_t *values = loop->work; length; length--, values++, at += MINLOOP_COEFFICIENT_BYTES) {
        *values = minloop_add(loop, *values, minloop_product(at, factor, loop->mode));
    }
}
#endif

/* The vector at `at`, which is not empty, times `values`, summed from the first entry on. */
MINLOOP_INLINE int32_t minloop_dot_vector(minloop *loop, const uint8_t *at, const int32_t *values, uint8_t length) {
    const int32_t sum = minloop_dot_at(loop, at + 1, values, length);
    const int8_t shift = (int8_t)minloop_load8(at, loop->mode);
#ifdef MINLOOP_SERVO
    /* A trim that carries takes the sum before its shift to the right. */
    if (loop->fraction_bits) {
        loop->fraction_bits = (uint8_t)-shift > 31 ? 0 : (uint8_t)-shift;
        if (loop->fraction_bits) return sum;
    }
#endif
    return minloop_shift(loop, sum, shift);
}

/* Adds the vector at `at`, which is not empty, times `factor` to the state. */
MINLOOP_INLINE void minloop_add_vector(minloop *loop, const uint8_t *at, int32_t factor, uint8_t length) {
    minloop_add_at(loop, at + 1, minloop_shift(loop, factor, (int8_t)minloop_load8(at, loop->mode)), length);
}

#endif
