/* The arithmetic of float32 tables. Part of minloop.c. */
#ifndef MINLOOP_F32_H
#define MINLOOP_F32_H

#include "minloop_bytes.h"

#define MINLOOP_FORMAT_CODE 0
#define MINLOOP_VECTOR_BYTES(length) (4 * (size_t)(length))
#define MINLOOP_LOWEST minloop_float_of(0xff800000UL)
#define MINLOOP_HIGHEST minloop_float_of(MINLOOP_INFINITY_BITS)

MINLOOP_INLINE minloop_value minloop_load_value(const uint8_t *at, uint8_t mode) {
    return minloop_float_of(minloop_load32(at, mode));
}

MINLOOP_INLINE int minloop_is_finite(minloop_value value) {
    return minloop_finite_bits(minloop_bits_of(value));
}

static int minloop_vector_is_valid(const uint8_t *at, uint8_t length, uint8_t mode) {
    for (; length; length--, at += 4) {
        if (!minloop_finite_bits(minloop_load32(at, mode))) return 0;
    }
    return 1;
}

/* The stored vector times `values`, summed from the first entry on. */
MINLOOP_OUTLINE minloop_value minloop_dot(const uint8_t *at, const minloop_value *values, uint8_t length, uint8_t mode) {
    if (!length) return 0;
    float sum = minloop_float_of(minloop_next32(&at, mode)) * *values;
    while (--length) {
        const float term = minloop_float_of(minloop_next32(&at, mode)) * *++values;
        sum = term + sum;
    }
    return sum;
}

/* values += the stored vector times `factor` */
MINLOOP_OUTLINE void minloop_add_multiple(const uint8_t *at, minloop_value *values, uint8_t length, minloop_value factor,
                                          uint8_t mode) {
    for (; length; length--, values++) {
        const float term = minloop_float_of(minloop_next32(&at, mode)) * factor;
        *values = term + *values;
    }
}

#endif
