/* Where the servo's lists lie in the work memory. Part of minloop.c. */
#ifndef MINLOOP_SERVO_LISTS_H
#define MINLOOP_SERVO_LISTS_H

#include "minloop_bytes.h"

/*
 * The lists at the top of the work memory. Only a servo that carries has the first two, which hold what rounding has left
 * over. The next four are the servo section. Each is named by how far below the two spare values it starts: so many times
 * the sensors in the upper digit, and the actuators in the lower.
 */
#define MINLOOP_RAMP_RESTS 0x67
#define MINLOOP_TRIM_RESTS 0x66
#define MINLOOP_WRAPS 0x65
#define MINLOOP_RATES 0x55
#define MINLOOP_NOMINALS 0x54
#define MINLOOP_SETPOINTS 0x43
#define MINLOOP_OFFSETS 0x33
#define MINLOOP_OUTPUT_OFFSETS 0x23
#define MINLOOP_MOVES 0x22
#define MINLOOP_ERRORS 0x12
#define MINLOOP_TRIMS 0x02
#define MINLOOP_EXCESSES 0x01

MINLOOP_INLINE size_t minloop_depth(const minloop *loop, uint8_t list) {
    return (size_t)(uint8_t)(list >> 4) * loop->sensors + (size_t)(uint8_t)(list & 15) * loop->actuators;
}

#ifdef __AVR__
#define minloop_point_at_lists(loop) ((void)0)

MINLOOP_SMALL minloop_value *minloop_entry(const minloop *loop, uint8_t list, uint8_t index) {
    size_t depth = minloop_depth(loop, list);
    /* Keeps avr-gcc from turning the subtraction into a longer product. */
    __asm__("" : "+r"(depth));
    return loop->outputs + index - 2 - depth;
}
#else
/* No two lists have the same sum of digits. */
#define MINLOOP_POINTER_TO(loop, list) (loop)->lists[((list) >> 4) + ((list) & 15)]

MINLOOP_INLINE void minloop_point_at_lists(minloop *loop) {
    static const uint8_t lists[] = {MINLOOP_RAMP_RESTS, MINLOOP_TRIM_RESTS, MINLOOP_WRAPS,   MINLOOP_RATES,
                                    MINLOOP_NOMINALS,   MINLOOP_SETPOINTS,  MINLOOP_OFFSETS, MINLOOP_OUTPUT_OFFSETS,
                                    MINLOOP_MOVES,      MINLOOP_ERRORS,     MINLOOP_TRIMS,   MINLOOP_EXCESSES};
    for (size_t k = loop->mode & MINLOOP_MODE_CARRIES ? 0 : 2; k < sizeof lists; k++) {
        MINLOOP_POINTER_TO(loop, lists[k]) = loop->outputs - 2 - minloop_depth(loop, lists[k]);
    }
}

MINLOOP_INLINE minloop_value *minloop_entry(const minloop *loop, uint8_t list, size_t index) {
    return MINLOOP_POINTER_TO(loop, list) + index;
}
#endif

MINLOOP_SMALL minloop_value minloop_get(const minloop *loop, uint8_t list, minloop_count index) {
    return *minloop_entry(loop, list, index);
}

/* A table may have too little work memory for its blocks, whose changes then land in the lists, and unsettle them. */
MINLOOP_INLINE int minloop_overlaps_lists(const minloop *loop, const minloop_value *end) {
    const uint8_t lowest = loop->mode & MINLOOP_MODE_CARRIES ? MINLOOP_RAMP_RESTS : MINLOOP_WRAPS;
    return (loop->mode & MINLOOP_MODE_SERVO) && end > minloop_entry(loop, lowest, 0);
}

/* Changes a setpoint or a nominal value, from outside a step. */
MINLOOP_INLINE void minloop_put(minloop *loop, uint8_t list, minloop_count index, minloop_value value) {
    minloop_value *const entry = minloop_entry(loop, list, index);
    if (minloop_bits_of(*entry) != minloop_bits_of(value)) loop->settled_at = NULL;
    *entry = value;
}

#endif
