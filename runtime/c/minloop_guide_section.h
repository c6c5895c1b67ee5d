/* Where a guide's numbers and its state lie in the work memory, and how they get there. Part of minloop.c. */
#ifndef MINLOOP_GUIDE_SECTION_H
#define MINLOOP_GUIDE_SECTION_H

#include "minloop_bytes.h"

#define MINLOOP_SECTION_GUIDE 13

/* A word of the guide. */
typedef union minloop_cell {
    float real;
    uint32_t bits;
    uint8_t bytes[4];
    minloop_value value; /* What the memory is declared as. */
} minloop_cell;

/* The bytes of the first word, and then the places of what follows it. */
enum { MINLOOP_GUIDE_SIZE, MINLOOP_GUIDE_GOVERNORS, MINLOOP_GUIDE_START, MINLOOP_GUIDE_FEED_LISTS };
enum { MINLOOP_GUIDE_COAST = 1, MINLOOP_GUIDE_CHANNELS };
/* The words of a channel. The first has its sensor. */
enum {
    MINLOOP_CHANNEL_SCALE = 1,
    MINLOOP_CHANNEL_WRAP,
    MINLOOP_CHANNEL_LOW,
    MINLOOP_CHANNEL_HIGH,
    MINLOOP_CHANNEL_MAX_SPEED,
    MINLOOP_CHANNEL_MAX_ACCELERATION,
    MINLOOP_CHANNEL_GIVEN,
    MINLOOP_CHANNEL_ORIGIN,
    MINLOOP_CHANNEL_CELLS
};
/* The state's lists, each with a value for every channel. The governors' values follow them. */
enum {
    MINLOOP_PATH_START,
    MINLOOP_PATH_VALUE,
    MINLOOP_PATH_SPEED,
    MINLOOP_PATH_ACCELERATION,
    MINLOOP_PATH_REST,
    MINLOOP_PATH_COASTING,
    MINLOOP_PATH_SETPOINT,
    MINLOOP_PATH_LISTS
};
/* loop->guide_phase. Before the first step it is one more than the section's code for the start. */
enum { MINLOOP_GUIDE_RUNS, MINLOOP_FROM_NOMINAL, MINLOOP_FROM_READINGS, MINLOOP_FROM_READINGS_WHILE_SAFE };

/* Whether this step only reads. The compensator then gets errors of zero, and is told of no change of setpoint. */
#define MINLOOP_IS_READING(loop) ((loop)->guide_phase >= MINLOOP_FROM_READINGS)
#define MINLOOP_GOVERNOR_VALUES(governor) (2u * ((size_t)(governor)->bytes[1] + (governor)->bytes[2]))

MINLOOP_SMALL minloop_cell *minloop_channel(const minloop *loop, uint8_t index) {
    return loop->guide + MINLOOP_GUIDE_CHANNELS + MINLOOP_CHANNEL_CELLS * (size_t)index;
}

MINLOOP_SMALL minloop_cell *minloop_path(const minloop *loop, uint8_t list, uint8_t index) {
    return loop->guide_state + (size_t)list * loop->guide->bytes[MINLOOP_GUIDE_SIZE] + index;
}

/* A governor's first word has its first channel, its count of them, its order and its count of constraints. */
MINLOOP_SMALL uint32_t minloop_governor_cells(const minloop_cell *governor) {
    const uint8_t *const sizes = governor->bytes;
    const uint16_t width = (uint16_t)(sizes[1] + sizes[2]);
    return 1 + (uint32_t)sizes[2] * width + (uint32_t)sizes[3] * (uint16_t)(width + sizes[1] + 2);
}

/* How many values of state the guide of `cells` words needs, or 0 if it is malformed. */
MINLOOP_INLINE size_t minloop_guide_values(const minloop *loop, const minloop_cell *guide, size_t cells) {
    const uint8_t size = guide->bytes[MINLOOP_GUIDE_SIZE], lists = guide->bytes[MINLOOP_GUIDE_FEED_LISTS];
    size_t values = MINLOOP_PATH_LISTS * (size_t)size;
    uint32_t at = MINLOOP_GUIDE_CHANNELS + (uint32_t)size * (uint16_t)(MINLOOP_CHANNEL_CELLS + 2 * size);
    if (lists > 4 || guide->bytes[MINLOOP_GUIDE_START] >= MINLOOP_FROM_READINGS_WHILE_SAFE) return 0;
    if (lists) at += (uint32_t)loop->actuators * (uint16_t)(1 + lists * size);
    for (uint8_t left = guide->bytes[MINLOOP_GUIDE_GOVERNORS]; left; left--) {
        if (at >= cells) return 0;
        const minloop_cell *const governor = guide + (size_t)at;
        if (governor->bytes[0] + governor->bytes[1] > size) return 0;
        values += MINLOOP_GOVERNOR_VALUES(governor);
        if (values > 0x7fff) return 0;
        at += minloop_governor_cells(governor);
    }
    if (at != cells) return 0;
    for (uint8_t i = 0; i < size; i++) {
        if (guide[MINLOOP_GUIDE_CHANNELS + MINLOOP_CHANNEL_CELLS * (size_t)i].bytes[0] >= loop->sensors) return 0;
    }
    return values;
}

/* Copies the section to just below `top`, where the servo's lists begin, and puts the state below that. */
MINLOOP_OUTLINE void minloop_open_guide(minloop *loop, minloop_value *top, size_t length) {
    const size_t room = (size_t)(top - loop->work) - loop->max_order - loop->sensors, cells = length / 4;
    if (loop->guide || !cells || length % 4 || cells > room) {
        minloop_malformed(loop);
        return;
    }
    minloop_cell *const guide = (minloop_cell *)(void *)top - cells;
    minloop_read(loop, guide, length);
    const size_t values = loop->status ? 0 : minloop_guide_values(loop, guide, cells);
    if (!values || values > room - cells) {
        minloop_malformed(loop);
        return;
    }
    loop->guide = guide;
    loop->guide_state = guide - values;
    loop->guide_phase = (uint8_t)(guide->bytes[MINLOOP_GUIDE_START] + 1);
    minloop_clear(loop->guide_state, sizeof *guide * values);
    for (uint8_t i = 0; i < guide->bytes[MINLOOP_GUIDE_SIZE]; i++) {
        *minloop_path(loop, MINLOOP_PATH_START, i) = *minloop_path(loop, MINLOOP_PATH_VALUE, i) = minloop_channel(loop, i)[MINLOOP_CHANNEL_ORIGIN];
    }
}

#endif
