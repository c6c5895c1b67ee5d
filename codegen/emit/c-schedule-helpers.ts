// The small functions that the generated C of a gain schedule needs.

/** Each with those that it calls, which come before it. */
export const SCHEDULE_HELPERS = {
  in_flash: {
    calls: [],
    text: `#ifdef __AVR__ /* There, constants take RAM unless they are read from flash. */
#include <avr/pgmspace.h>
#define MINLOOP_IN_FLASH PROGMEM
#define MINLOOP_READ(type, unit, at) ((type)pgm_read_##unit(at))
#else
#define MINLOOP_IN_FLASH
#define MINLOOP_READ(type, unit, at) (*(at))
#endif`,
  },
  blend: {
    calls: ['bits', 'in_flash'],
    text: `/* A point's number, moved towards the next point's by the weight. */
static inline float minloop_blend(const float *at, float weight) {
    const float from = MINLOOP_READ(float, float, at);
    return minloop_bits(weight) ? from + weight * (MINLOOP_READ(float, float, at + 1) - from) : from;
}`,
  },
  blend16: {
    calls: ['in_flash'],
    text: `/* A point's number, moved towards the next point's by the weight, in 65,536ths. The move's size is rounded half up. */
static inline int16_t minloop_blend16(const int16_t *at, uint16_t weight) {
    const int16_t from = MINLOOP_READ(int16_t, word, at);
    if (!weight) return from;
    const int16_t to = MINLOOP_READ(int16_t, word, at + 1);
    const uint16_t span = (uint16_t)(to < from ? (unsigned)from - (unsigned)to : (unsigned)to - (unsigned)from);
    const unsigned move = (unsigned)(((uint32_t)weight * span + 0x8000u) >> 16);
    return (int16_t)(to < from ? (unsigned)from - move : (unsigned)from + move);
}`,
  },
  blend32: {
    calls: ['in_flash'],
    text: `/* A point's number, moved towards the next point's by the weight, in 65,536ths. The move's size is rounded half up. */
static inline int32_t minloop_blend32(const int32_t *at, uint16_t weight) {
    const int32_t from = MINLOOP_READ(int32_t, dword, at);
    if (!weight) return from;
    const int32_t to = MINLOOP_READ(int32_t, dword, at + 1);
    const uint32_t span = to < from ? (uint32_t)from - (uint32_t)to : (uint32_t)to - (uint32_t)from;
    const uint32_t move = (uint32_t)weight * (uint16_t)(span >> 16) + (((uint32_t)weight * (uint16_t)span + 0x8000u) >> 16);
    return (int32_t)(to < from ? (uint32_t)from - move : (uint32_t)from + move);
}`,
  },
  weight: {
    calls: [],
    text: `/* 65,536 distance / span, rounded down, for a distance below the span. */
static inline uint16_t minloop_weight(uint32_t distance, uint32_t span) {
#if defined(__GNUC__) && defined(__ARM_FEATURE_IDIV) && !defined(MINLOOP_PORTABLE)
    /* The span's first 16 bits give a quotient that is at most 3 too low. */
    const int zeros = __builtin_clz(span);
    uint32_t weight = (distance << zeros) / ((span << zeros >> 16) + 1);
    for (uint64_t rest = ((uint64_t)distance << 16) - (uint64_t)weight * span; rest >= span; rest -= span) weight++;
    return (uint16_t)weight;
#else
    unsigned weight = 0;
    for (uint_fast8_t bit = 16; bit; bit--) {
        distance <<= 1, weight <<= 1;
        if (distance >= span) distance -= span, weight++;
    }
    return (uint16_t)weight;
#endif
}`,
  },
} as const;
