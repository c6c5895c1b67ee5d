/* Little-endian loads from a table, wherever it is. Part of minloop.c. */
#ifndef MINLOOP_BYTES_H
#define MINLOOP_BYTES_H

#include "minloop.h"

#if defined(__GNUC__)
#define MINLOOP_INLINE static inline __attribute__((always_inline))
#define MINLOOP_OUTLINE static __attribute__((noinline))
#else
#define MINLOOP_INLINE static inline
#define MINLOOP_OUTLINE static
#endif

/* Bits of loop->mode. */
enum { MINLOOP_MODE_FLASH = 1, MINLOOP_MODE_COPIED = 2, MINLOOP_MODE_VERIFIED = 4, MINLOOP_MODE_MARKED = 8 };

#if defined(__AVR__)
/* Flash and RAM need different instructions, and avr-gcc spends more on choosing than on loading. */
MINLOOP_INLINE uint8_t minloop_load8(const uint8_t *at, uint8_t mode) {
    uint8_t value;
    __asm__ volatile("sbrc %2, 0 \n lpm %0, Z \n sbrs %2, 0 \n ld %0, Z" : "=&r"(value) : "z"(at), "r"(mode) : "memory");
    return value;
}

/* Loads a word and moves `at` past it. */
MINLOOP_INLINE uint32_t minloop_next32(const uint8_t **at, uint8_t mode) {
    uint32_t value;
    __asm__ volatile("sbrc %2, 0 \n rjmp 1f \n"
                     "ld %A0, Z+ \n ld %B0, Z+ \n ld %C0, Z+ \n ld %D0, Z+ \n rjmp 2f \n"
                     "1: lpm %A0, Z+ \n lpm %B0, Z+ \n lpm %C0, Z+ \n lpm %D0, Z+ \n 2:"
                     : "=r"(value), "+z"(*at)
                     : "r"(mode)
                     : "memory");
    return value;
}

MINLOOP_INLINE uint16_t minloop_load16(const uint8_t *at, uint8_t mode) {
    return minloop_load8(at, mode) | minloop_load8(at + 1, mode) << 8;
}

MINLOOP_OUTLINE uint32_t minloop_load32(const uint8_t *at, uint8_t mode) {
    return minloop_next32(&at, mode);
}
#else
MINLOOP_INLINE uint8_t minloop_load8(const uint8_t *at, uint8_t mode) {
    (void)mode;
    return *at;
}

/* Compilers merge these into one load where the chip allows it unaligned. */
MINLOOP_INLINE uint16_t minloop_load16(const uint8_t *at, uint8_t mode) {
    (void)mode;
    return (uint16_t)(at[0] | at[1] << 8);
}

MINLOOP_INLINE uint32_t minloop_load32(const uint8_t *at, uint8_t mode) {
    (void)mode;
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

/* Loads a word and moves `at` past it. */
MINLOOP_INLINE uint32_t minloop_next32(const uint8_t **at, uint8_t mode) {
    *at += 4;
    return minloop_load32(*at - 4, mode);
}
#endif

typedef union {
    uint32_t bits;
    float value;
} minloop_float;

MINLOOP_INLINE float minloop_float_of(uint32_t bits) {
    minloop_float number;
    number.bits = bits;
    return number.value;
}

MINLOOP_INLINE uint32_t minloop_bits_of(float value) {
    minloop_float number;
    number.value = value;
    return number.bits;
}

#define MINLOOP_INFINITY_BITS 0x7f800000UL

MINLOOP_INLINE int minloop_finite_bits(uint32_t bits) {
    return ((uint16_t)(bits >> 16) & 0x7f80) != 0x7f80;
}

#endif
