/* Walks the step and control records of a table. Part of minloop.c. */
#ifndef MINLOOP_RECORDS_H
#define MINLOOP_RECORDS_H

#include "minloop_bytes.h"

/* The first byte of a step record is a sum of these. */
enum {
    MINLOOP_STEP_ORDER = 0x01,
    MINLOOP_STEP_CHANNELS = 0x02,
    MINLOOP_STEP_INTERVAL = 0x04,
    MINLOOP_STEP_FEEDTHROUGH = 0x08,
    MINLOOP_STEP_PERMUTED = 0x10,
    MINLOOP_STEP_BLOCKS = 0x20,
    MINLOOP_STEP_KNOWN = 0x3f
};
enum { MINLOOP_RECORD_END = 0x80, MINLOOP_RECORD_MARK, MINLOOP_RECORD_REPEAT };
/* A writer never puts more control records than this in a row, which bounds the time of a step. */
#define MINLOOP_MAX_CONTROL_RECORDS 3
/* In loop->flags before the first step, so that its fields are set afresh. */
#define MINLOOP_NO_STEP 0x40
/* A step with no flags but these has no fields. */
#define MINLOOP_STEP_BARE (MINLOOP_STEP_FEEDTHROUGH | MINLOOP_STEP_PERMUTED | MINLOOP_STEP_BLOCKS)

/* The q15 runtime alone must fit 3 KB of an AVR, and goes the long way round a repeat. */
#if !defined(MINLOOP_HAS_AVR_STEP) || MINLOOP_FORMAT != MINLOOP_Q15 || defined(MINLOOP_SERVO) || defined(MINLOOP_DEVICE_H)
#define MINLOOP_KNOWS_CYCLES
#endif

MINLOOP_OUTLINE uint8_t minloop_uses(const uint32_t *mask, uint8_t channel) {
    return (uint8_t)(((const uint8_t *)mask)[channel >> 3] >> (channel & 7)) & 1;
}

MINLOOP_OUTLINE void minloop_read_mask(minloop *loop, uint32_t *mask, uint8_t channels) {
    *mask = 0;
    if (channels > 32) minloop_malformed(loop);
    else minloop_read(loop, mask, (uint8_t)(channels + 7) >> 3);
}

/* Reads the optional fields of a step record. */
MINLOOP_INLINE void minloop_read_fields(minloop *loop, uint8_t flags) {
    loop->flags = flags;
    loop->reads = loop->writes = 0xffffffffUL;
    loop->read_count = loop->sensors;
    loop->interval = loop->period;
    if (flags & ~MINLOOP_STEP_KNOWN) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    if (loop->flags & MINLOOP_STEP_ORDER) loop->next_order = minloop_take_byte(loop);
    if (loop->flags & MINLOOP_STEP_CHANNELS) {
        minloop_read_mask(loop, &loop->reads, loop->sensors);
        minloop_read_mask(loop, &loop->writes, loop->actuators);
        for (uint8_t k = loop->status ? 0 : loop->sensors; k--;) loop->read_count -= !minloop_uses(&loop->reads, k);
    }
    if (loop->flags & MINLOOP_STEP_INTERVAL) minloop_read(loop, &loop->interval, 4);
    if (loop->next_order > loop->max_order || loop->next_order > (uint8_t)(loop->order + loop->read_count)) {
        minloop_malformed(loop);
    }
}

MINLOOP_INLINE void minloop_mark(minloop *loop) {
    if (loop->mode & MINLOOP_MODE_MARKED) minloop_malformed(loop);
    minloop_read(loop, &loop->runs_left, 4);
    loop->mode |= MINLOOP_MODE_MARKED;
#ifdef MINLOOP_KNOWS_CYCLES
    /* A table in place has been verified, so its repeat has the right order. */
    if (!loop->runs_left && !loop->source && !(loop->mode & MINLOOP_MODE_VERIFYING)) loop->mode |= MINLOOP_MODE_CYCLES;
#endif
    loop->mark_order = loop->order;
    loop->mark_at = loop->at;
    loop->mark_end = loop->end;
    minloop_move(loop, MINLOOP_SET_MARK);
}

/* While the table is verified, each record is read once. */
MINLOOP_INLINE void minloop_repeat(minloop *loop) {
    if (!(loop->mode & MINLOOP_MODE_MARKED) || loop->order != loop->mark_order) {
        minloop_malformed(loop);
    } else if ((loop->mode & MINLOOP_MODE_VERIFYING) || (loop->runs_left && !--loop->runs_left)) {
        loop->mode &= (uint8_t)~MINLOOP_MODE_MARKED;
    } else {
        loop->at = loop->mark_at;
        loop->end = loop->mark_end;
        minloop_move(loop, MINLOOP_TO_MARK);
    }
}

/* Goes on from a record that starts with `code` to the next step. The status is MINLOOP_DONE if there is none. */
MINLOOP_OUTLINE void minloop_find_step(minloop *loop, uint8_t code) {
    for (uint8_t controls = 0, restarted = 0; !loop->status; code = minloop_take_byte(loop)) {
        if (code < MINLOOP_RECORD_END || code > MINLOOP_RECORD_REPEAT) {
            minloop_read_fields(loop, code);
            return;
        }
        if (code != MINLOOP_RECORD_END) {
            if (++controls > MINLOOP_MAX_CONTROL_RECORDS) minloop_malformed(loop);
            else if (code == MINLOOP_RECORD_MARK) minloop_mark(loop);
            else minloop_repeat(loop);
        } else if (loop->end_action != MINLOOP_END_RESTART || (loop->mode & MINLOOP_MODE_VERIFYING)) {
            loop->status = MINLOOP_DONE;
            return;
        } else if (restarted++) {
            minloop_malformed(loop);
        } else {
            const uint8_t phase = loop->phase;
            minloop_restart(loop);
            loop->phase = phase;
            loop->order = loop->next_order;
            controls = 0;
        }
    }
}

#endif
