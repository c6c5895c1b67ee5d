/* Walks the step and control records of a table. Part of minloop.c. */
#ifndef MINLOOP_RECORDS_H
#define MINLOOP_RECORDS_H

#include "minloop_blocks.h"

/* The first byte of a step record is a sum of these. */
enum { MINLOOP_STEP_ORDER = 1, MINLOOP_STEP_CHANNELS = 2, MINLOOP_STEP_INTERVAL = 4, MINLOOP_STEP_FEEDTHROUGH = 8 };
#define MINLOOP_STEP_KNOWN 0x0f
enum { MINLOOP_RECORD_END = 0x80, MINLOOP_RECORD_MARK, MINLOOP_RECORD_REPEAT };
/* A writer never puts more control records than this in a row, which bounds the time of a step. */
#define MINLOOP_MAX_CONTROL_RECORDS 3
#define MINLOOP_ALL_CHANNELS 0xffffffffUL

static uint8_t minloop_count_bits(uint32_t mask) {
    uint8_t count = 0;
    for (; mask; mask >>= 1) count += mask & 1;
    return count;
}

static uint32_t minloop_read_mask(minloop *loop, uint8_t channels) {
    uint8_t size = (uint8_t)((channels + 7) / 8);
    const uint8_t *at = channels > 32 ? minloop_fail(loop, MINLOOP_ERROR_MALFORMED) : minloop_take(loop, size);
    uint32_t mask = 0;
    if (!at) return 0;
    while (size--) mask = mask << 8 | minloop_load8(at + size, loop->mode);
    if (channels < 32 && mask >> channels) minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    return mask;
}

/* Sets what a step with no optional fields has. */
static void minloop_plain_step(minloop *loop) {
    loop->reads = loop->writes = MINLOOP_ALL_CHANNELS;
    loop->read_count = loop->sensors;
    loop->interval = loop->period;
}

/* Reads the optional fields of a step record. */
MINLOOP_OUTLINE void minloop_read_fields(minloop *loop, uint8_t flags) {
    const uint8_t *at;
    loop->flags = flags;
    minloop_plain_step(loop);
    if (flags & ~MINLOOP_STEP_KNOWN) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    if ((flags & MINLOOP_STEP_ORDER) && (at = minloop_take(loop, 1))) loop->next_order = minloop_load8(at, loop->mode);
    if (flags & MINLOOP_STEP_CHANNELS) {
        loop->reads = minloop_read_mask(loop, loop->sensors);
        loop->writes = minloop_read_mask(loop, loop->actuators);
        loop->read_count = minloop_count_bits(loop->reads);
    }
    if ((flags & MINLOOP_STEP_INTERVAL) && (at = minloop_take(loop, 4))) {
        const uint32_t bits = minloop_load32(at, loop->mode);
        if (bits - 1 >= MINLOOP_INFINITY_BITS - 1) minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
        loop->interval = minloop_float_of(bits);
    }
    if (loop->next_order > loop->max_order || loop->next_order > loop->order + loop->read_count) {
        minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    }
}

/* Obeys a mark or a repeat. Unless `repeating`, each record is read once. */
MINLOOP_OUTLINE void minloop_control(minloop *loop, uint8_t code, uint8_t repeating) {
    const uint8_t marked = loop->mode & MINLOOP_MODE_MARKED;
    if (code == MINLOOP_RECORD_MARK) {
        const uint8_t *at = marked ? minloop_fail(loop, MINLOOP_ERROR_MALFORMED) : minloop_take(loop, 4);
        if (!at) return;
        loop->runs_left = minloop_load32(at, loop->mode);
        loop->mark_order = loop->order;
        loop->mode |= MINLOOP_MODE_MARKED;
        minloop_mark(loop);
    } else if (!marked || loop->order != loop->mark_order) {
        minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    } else if (loop->runs_left == 1 || !repeating) {
        loop->mode &= (uint8_t)~MINLOOP_MODE_MARKED;
    } else {
        if (loop->runs_left) loop->runs_left--;
        minloop_rewind(loop);
    }
}

/* Moves to the next step. Returns MINLOOP_DONE at the end of the table. */
MINLOOP_INLINE minloop_status minloop_next_step(minloop *loop, uint8_t repeating) {
    loop->order = loop->next_order;
    for (uint8_t controls = 0; controls <= MINLOOP_MAX_CONTROL_RECORDS && !loop->status; controls++) {
        const uint8_t *at = minloop_claim(loop, 1);
        if (!at) break;
        const uint8_t code = minloop_load8(at, loop->mode);
        /* The common case, one plain step after another, changes no field. */
        if (!(code | loop->flags)) return MINLOOP_OK;
        if (code == MINLOOP_RECORD_END) return MINLOOP_DONE;
        if (code != MINLOOP_RECORD_MARK && code != MINLOOP_RECORD_REPEAT) {
            minloop_read_fields(loop, code);
            return loop->status;
        }
        minloop_control(loop, code, repeating);
    }
    minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    return loop->status;
}

/* How many entries of [x; y] the step folds into the others. */
MINLOOP_INLINE uint8_t minloop_dropped(const minloop *loop) {
    return (uint8_t)(loop->order + loop->read_count - loop->next_order);
}

#endif
