/* Reads a table's payload forward, item by item, wherever it is. Part of minloop.c. */
#ifndef MINLOOP_BYTES_H
#define MINLOOP_BYTES_H

#include "minloop.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The runtime copies the table's little-endian numbers as they are."
#endif

#if defined(__GNUC__)
#define MINLOOP_INLINE static inline __attribute__((always_inline))
#define MINLOOP_OUTLINE static __attribute__((noinline))
#define MINLOOP_RARELY(condition) __builtin_expect(!!(condition), 0)
#else
#define MINLOOP_INLINE static inline
#define MINLOOP_OUTLINE static
#define MINLOOP_RARELY(condition) (condition)
#endif

/* A small function that an AVR, short of flash, calls; other chips have it inline. */
#if defined(__AVR__)
#define MINLOOP_SMALL MINLOOP_OUTLINE
#else
#define MINLOOP_SMALL MINLOOP_INLINE
#endif

/* Inline in the runtime alone. The firmware core has more callers for it, or less flash to spare. */
#if defined(MINLOOP_DEVICE_H)
#define MINLOOP_SHARED MINLOOP_OUTLINE
#else
#define MINLOOP_SHARED MINLOOP_INLINE
#endif

/* A count of channels or states, in the width that the chip is quickest at. */
#if defined(__AVR__)
typedef uint8_t minloop_count;
#else
typedef size_t minloop_count;
#endif

/* Which tuned steps this build has. */
#if defined(MINLOOP_PORTABLE)
#elif !defined(__AVR__)
#define MINLOOP_HAS_QUICK_STEPS
/*
 * The steady step doubles the runtime's flash, so a build for size leaves it out, unless it is firmware that takes tables.
 * Without optimisation it gains little, and GCC would call memcpy for it.
 */
#if !defined(MINLOOP_NO_STEADY_STEP) && (defined(__OPTIMIZE__) || !defined(__GNUC__)) && \
    (!defined(__OPTIMIZE_SIZE__) || defined(MINLOOP_DEVICE_H))
#define MINLOOP_HAS_STEADY_STEP
#endif
#elif defined(__AVR_HAVE_MUL__) && (MINLOOP_FORMAT != MINLOOP_F32 || defined(MINLOOP_SERVO))
#define MINLOOP_HAS_AVR_STEP
#endif

/* Runs over and over while a table is verified. A build may define it to feed a watchdog, or to step another loop. */
#ifndef MINLOOP_IDLE
#define MINLOOP_IDLE() ((void)0)
#endif

/* Bits of loop->mode. */
enum {
    MINLOOP_MODE_FLASH = 1,
    MINLOOP_MODE_VERIFYING = 2,
    MINLOOP_MODE_MARKED = 4,
    MINLOOP_MODE_SERVO = 8,
    MINLOOP_MODE_INTEGRATES = 16,
    MINLOOP_MODE_CARRIES = 32,
    MINLOOP_MODE_UNWINDS = 64, /* The excesses are fed back into the trims. */
    MINLOOP_MODE_CYCLES = 128  /* The next repeat is sure to go back to its mark, and no source need be told. */
};
/* What a source can be told to do. */
enum { MINLOOP_TO_NEXT, MINLOOP_TO_FIRST, MINLOOP_SET_MARK, MINLOOP_TO_MARK };

/* A block's number and length come before its payload, and its checksum after. */
#define MINLOOP_BLOCK_PREFIX 4
#define MINLOOP_BLOCK_SUFFIX 4

MINLOOP_INLINE uint8_t minloop_load8(const uint8_t *at, uint8_t mode) {
#if defined(__AVR__)
    /* Flash and RAM need different instructions, and avr-gcc spends more on choosing than on loading. */
    uint8_t value;
    __asm__ volatile("sbrc %2, 0 \n lpm %0, Z \n sbrs %2, 0 \n ld %0, Z" : "=&r"(value) : "z"(at), "r"(mode) : "memory");
    return value;
#else
    (void)mode;
    return *at;
#endif
}

MINLOOP_SMALL uint16_t minloop_load16(const uint8_t *at, uint8_t mode) {
    return (uint16_t)(minloop_load8(at, mode) | (uint16_t)minloop_load8(at + 1, mode) << 8);
}

/* Loads 32 bits and moves `at` past them. */
MINLOOP_INLINE uint32_t minloop_next32(const uint8_t **at, uint8_t mode) {
    uint32_t bits;
#if defined(__AVR__) && !defined(MINLOOP_PORTABLE)
    __asm__ volatile("sbrc %2, 0 \n rjmp 1f \n"
                     "ld %A0, Z+ \n ld %B0, Z+ \n ld %C0, Z+ \n ld %D0, Z+ \n rjmp 2f \n"
                     "1: lpm %A0, Z+ \n lpm %B0, Z+ \n lpm %C0, Z+ \n lpm %D0, Z+ \n 2:"
                     : "=r"(bits), "+z"(*at)
                     : "r"(mode)
                     : "memory");
#else
    bits = minloop_load16(*at, mode) | (uint32_t)minloop_load16(*at + 2, mode) << 16;
    *at += 4;
#endif
    return bits;
}

MINLOOP_OUTLINE void minloop_copy(void *into, const uint8_t *at, size_t size, uint8_t mode) {
    for (uint8_t *byte = (uint8_t *)into; size; size--) *byte++ = minloop_load8(at++, mode);
}

MINLOOP_OUTLINE void minloop_clear(void *into, size_t size) {
    for (volatile uint8_t *byte = (volatile uint8_t *)into; size; size--) *byte++ = 0;
}

/* Records the first fault. The readers below then give nothing, so a caller need only look at the status when done. */
MINLOOP_INLINE const uint8_t *minloop_fail(minloop *loop, minloop_status status) {
    if (!loop->status) loop->status = status;
    return NULL;
}

MINLOOP_OUTLINE const uint8_t *minloop_malformed(minloop *loop) {
    return minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
}

/* Moves to the next block and takes its first `size` bytes. A table in place had its checksums tested when opened. */
MINLOOP_OUTLINE const uint8_t *minloop_next_block(minloop *loop, size_t size) {
    if (loop->status || loop->at != loop->end || loop->end == loop->last) return minloop_malformed(loop);
    const uint8_t *block = loop->source ? loop->source->move(loop, MINLOOP_TO_NEXT) : loop->end + MINLOOP_BLOCK_SUFFIX;
    if (!block) return NULL;
    const size_t length = minloop_load8(block + 2, loop->mode) | (size_t)minloop_load8(block + 3, loop->mode) << 8;
    if (length < size) return minloop_malformed(loop);
    block += MINLOOP_BLOCK_PREFIX;
    loop->at = block + size;
    loop->end = block + length;
    return block;
}

/* Takes the next item, which never spans two blocks. It stays in reach until the next call. */
MINLOOP_SMALL const uint8_t *minloop_take(minloop *loop, size_t size) {
    const uint8_t *at = loop->at;
    if (MINLOOP_RARELY((size_t)(loop->end - at) < size)) return minloop_next_block(loop, size);
    loop->at = at + size;
    return at;
}

MINLOOP_SMALL uint8_t minloop_take_byte(minloop *loop) {
    const uint8_t mode = loop->mode;
    const uint8_t *at = minloop_take(loop, 1);
    return MINLOOP_RARELY(!at) ? 0 : minloop_load8(at, mode);
}

/* Copies the next item. */
MINLOOP_OUTLINE void minloop_read(minloop *loop, void *into, size_t size) {
    const uint8_t *at = minloop_take(loop, size);
    if (at) minloop_copy(into, at, size, loop->mode);
}

/* Tells the source, if there is one, of a jump. */
MINLOOP_OUTLINE void minloop_move(minloop *loop, uint8_t where) {
    if (loop->source) loop->source->move(loop, where);
}

#endif
