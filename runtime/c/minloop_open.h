/* Opens a table: its header, its sections, and the pass that verifies it whole. Part of minloop.c. */
#ifndef MINLOOP_OPEN_H
#define MINLOOP_OPEN_H

#include "minloop_f32.h"
#include "minloop_records.h"

#define MINLOOP_MAGIC 0x42544c4dUL
enum { MINLOOP_SECTION_END, MINLOOP_SECTION_RUN, MINLOOP_SECTION_LIMITS, MINLOOP_SECTION_SAFE, MINLOOP_SECTION_STATE };
#define MINLOOP_SECTION_SKIPPABLE 1

/* The four values of memory that each actuator has. */
enum { MINLOOP_SUM, MINLOOP_LOW, MINLOOP_HIGH, MINLOOP_SAFE, MINLOOP_PER_ACTUATOR };
enum { MINLOOP_READY, MINLOOP_PREPARED, MINLOOP_MEASURED, MINLOOP_STOPPED };

static minloop_status minloop_read_header(minloop *loop) {
    const minloop_source *source = loop->source;
    const uint8_t mode = loop->mode;
    const uint8_t copied = mode & MINLOOP_MODE_COPIED;
    if (source->size < MINLOOP_HEADER_BYTES) return copied ? MINLOOP_ERROR_MEMORY : MINLOOP_ERROR_TRUNCATED;
    const uint8_t *at = minloop_fetch(loop, 0, MINLOOP_HEADER_BYTES);
    if (!at) return MINLOOP_ERROR_TRUNCATED;
    if (minloop_load32(at, mode) != MINLOOP_MAGIC) return MINLOOP_ERROR_NOT_A_TABLE;
    loop->checksum = minloop_load32(at + 32, mode);
    if (minloop_crc32(0, at, at + 32, mode) != loop->checksum) return MINLOOP_ERROR_CHECKSUM;
    /* The version, the number format and a reserved byte, read as one word. */
    if (minloop_load32(at + 4, mode) != (MINLOOP_FORMAT_VERSION | (uint32_t)MINLOOP_FORMAT_CODE << 16) ||
        minloop_load8(at + 23, mode)) {
        return MINLOOP_ERROR_UNSUPPORTED;
    }
    const uint32_t period = minloop_load32(at + 12, mode);
    loop->length = minloop_load32(at + 8, mode);
    loop->period = minloop_float_of(period);
    /* The count of steps is kept here only until the table is verified. */
    loop->runs_left = minloop_load32(at + 16, mode);
    loop->sensors = minloop_load8(at + 20, mode);
    loop->actuators = minloop_load8(at + 21, mode);
    loop->max_order = minloop_load8(at + 22, mode);
    loop->work_values = minloop_load16(at + 24, mode);
    loop->largest_block = minloop_load16(at + 26, mode);
    const unsigned slots = (unsigned)loop->max_order + loop->sensors;
    if (slots > 255 || slots > loop->work_values || loop->length < MINLOOP_HEADER_BYTES || period >= MINLOOP_INFINITY_BITS) {
        return MINLOOP_ERROR_MALFORMED;
    }
    if (copied) return source->size - MINLOOP_BLOCK_FRAME < loop->largest_block ? MINLOOP_ERROR_MEMORY : MINLOOP_OK;
    return source->size < loop->length ? MINLOOP_ERROR_TRUNCATED : MINLOOP_OK;
}

typedef struct {
    const uint8_t *at;
    uint16_t length;
    uint8_t flags;
} minloop_section;

/* Takes the next section and returns its tag. A fault ends the sections. */
static uint8_t minloop_next_section(minloop *loop, minloop_section *section) {
    const uint8_t *at = loop->status ? NULL : minloop_take(loop, 1);
    const uint8_t tag = at ? minloop_load8(at, loop->mode) : MINLOOP_SECTION_END;
    if (tag == MINLOOP_SECTION_END || !(at = minloop_take(loop, 3))) return MINLOOP_SECTION_END;
    section->flags = minloop_load8(at, loop->mode);
    section->length = minloop_load16(at + 1, loop->mode);
    section->at = minloop_take(loop, section->length);
    return section->at ? tag : MINLOOP_SECTION_END;
}

/* Copies `count` values to every `stride`-th place from `into`, and returns the byte after them. */
MINLOOP_OUTLINE const uint8_t *minloop_copy_values(const minloop *loop, const uint8_t *at, minloop_value *into,
                                                   uint8_t count, uint8_t stride) {
    for (size_t place = 0; count; count--, at += 4, place += stride) into[place] = minloop_load_value(at, loop->mode);
    return at;
}

static minloop_status minloop_obey_section(minloop *loop, uint8_t tag, const minloop_section *section) {
    const uint8_t *at = section->at;
    const uint16_t length = section->length;
    const uint8_t actuators = loop->actuators;
    if (tag == MINLOOP_SECTION_RUN) {
        if (length != 2) return MINLOOP_ERROR_MALFORMED;
        loop->end_action = minloop_load8(at, loop->mode);
        loop->start_mode = minloop_load8(at + 1, loop->mode);
        if (loop->end_action > MINLOOP_END_RESTART || loop->start_mode > MINLOOP_START_IMMEDIATE) {
            return MINLOOP_ERROR_UNSUPPORTED;
        }
    } else if (tag == MINLOOP_SECTION_LIMITS) {
        if (length != 8u * actuators) return MINLOOP_ERROR_MALFORMED;
        at = minloop_copy_values(loop, at, loop->outputs + MINLOOP_LOW, actuators, MINLOOP_PER_ACTUATOR);
        minloop_copy_values(loop, at, loop->outputs + MINLOOP_HIGH, actuators, MINLOOP_PER_ACTUATOR);
    } else if (tag == MINLOOP_SECTION_SAFE) {
        if (length != 4u * actuators) return MINLOOP_ERROR_MALFORMED;
        minloop_copy_values(loop, at, loop->outputs + MINLOOP_SAFE, actuators, MINLOOP_PER_ACTUATOR);
    } else if (tag == MINLOOP_SECTION_STATE) {
        if (length % 4 || length / 4 > loop->max_order) return MINLOOP_ERROR_MALFORMED;
        loop->next_order = (uint8_t)(length / 4);
        minloop_copy_values(loop, at, loop->work, loop->next_order, 1);
    } else if (!(section->flags & MINLOOP_SECTION_SKIPPABLE)) {
        return MINLOOP_ERROR_UNSUPPORTED;
    }
    return MINLOOP_OK;
}

static void minloop_seek_sections(minloop *loop) {
    loop->status = MINLOOP_OK;
    minloop_seek(loop, MINLOOP_HEADER_BYTES, 0);
}

minloop_status minloop_restart(minloop *loop) {
    minloop_section section;
    if (!loop->outputs) return loop->status;
    minloop_seek_sections(loop);
    loop->next_order = loop->flags = 0;
    loop->mode &= (uint8_t)~MINLOOP_MODE_MARKED;
    minloop_plain_step(loop);
    for (uint8_t tag; (tag = minloop_next_section(loop, &section)) != MINLOOP_SECTION_END;) {
        loop->status = minloop_obey_section(loop, tag, &section);
    }
    loop->phase = loop->status ? MINLOOP_STOPPED : MINLOOP_READY;
    return loop->status;
}

int minloop_read_section(minloop *loop, uint8_t tag, void *into, uint16_t size) {
    minloop_section section;
    int found = 0;
    if (!loop->outputs) return 0;
    minloop_seek_sections(loop);
    for (uint8_t next; (next = minloop_next_section(loop, &section)) != MINLOOP_SECTION_END;) {
        if (next != tag || section.length != size) continue;
        for (uint16_t k = 0; k < size; k++) ((uint8_t *)into)[k] = minloop_load8(section.at + k, loop->mode);
        found = 1;
    }
    return minloop_restart(loop) == MINLOOP_OK && found;
}

static int minloop_settings_are_valid(const minloop *loop) {
    const minloop_value *output = loop->outputs;
    for (uint8_t j = loop->actuators; j; j--, output += MINLOOP_PER_ACTUATOR) {
        const minloop_value safe = output[MINLOOP_SAFE];
        if (!(minloop_is_finite(safe) && output[MINLOOP_LOW] <= safe && safe <= output[MINLOOP_HIGH])) return 0;
    }
    for (uint8_t i = 0; i < loop->next_order; i++) {
        if (!minloop_is_finite(loop->work[i])) return 0;
    }
    return 1;
}

MINLOOP_OUTLINE void minloop_check_vectors(minloop *loop, uint8_t count, uint8_t length) {
    for (; count && !loop->status; count--) {
        const uint8_t *at = minloop_take(loop, MINLOOP_VECTOR_BYTES(length));
        if (!at || !minloop_vector_is_valid(at, length, loop->mode)) minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    }
}

/* Reads every record once, so that a stored table is known to be whole before it drives anything. */
static void minloop_verify(minloop *loop) {
    const uint32_t promised = loop->runs_left;
    uint32_t left = promised;
    uint8_t endless = 0, too_many = 0;
    while (minloop_next_step(loop, 0) == MINLOOP_OK) {
        const uint8_t rows = loop->flags & MINLOOP_STEP_CHANNELS ? minloop_count_bits(loop->writes) : loop->actuators;
        const uint8_t dropped = minloop_dropped(loop);
        minloop_check_vectors(loop, rows, loop->order);
        if (minloop_has_feedthrough(loop)) minloop_check_vectors(loop, rows, loop->read_count);
        const uint8_t *pivots = minloop_take(loop, dropped);
        for (uint8_t k = 0; pivots && k < dropped; k++) {
            if (minloop_load8(pivots + k, loop->mode) > loop->next_order + k) minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
        }
        minloop_check_vectors(loop, dropped, loop->next_order);
        const uint32_t runs = loop->mode & MINLOOP_MODE_MARKED ? loop->runs_left : 1;
        if (!runs) endless = 1;
        if (runs > left) too_many = 1;
        left -= runs;
    }
    const int miscounted = promised ? endless || too_many || left : !endless;
    if (miscounted || (loop->mode & MINLOOP_MODE_MARKED) || loop->at != loop->end || loop->next_offset != loop->length) {
        minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    }
}

minloop_status minloop_open(minloop *loop, const minloop_source *source, minloop_value *memory, size_t count) {
    /* Volatile, so that no compiler turns the loop into a call of memset. */
    for (size_t k = 0; k < sizeof *loop; k++) ((volatile uint8_t *)loop)[k] = 0;
    loop->source = source;
    loop->at = loop->end = source->bytes;
    loop->mode = source->kind >= MINLOOP_STORED ? MINLOOP_MODE_COPIED : source->kind;
    loop->status = minloop_read_header(loop);
    if (!loop->status && count < MINLOOP_MEMORY((uint32_t)loop->work_values, loop->actuators)) {
        loop->status = MINLOOP_ERROR_MEMORY;
    }
    if (!loop->status) {
        minloop_value *output = loop->outputs = memory + loop->work_values;
        loop->work = memory;
        for (uint8_t j = loop->actuators; j; j--, output += MINLOOP_PER_ACTUATOR) {
            output[MINLOOP_LOW] = MINLOOP_LOWEST;
            output[MINLOOP_HIGH] = MINLOOP_HIGHEST;
            output[MINLOOP_SAFE] = 0;
        }
        if (!minloop_restart(loop) && !minloop_settings_are_valid(loop)) loop->status = MINLOOP_ERROR_MALFORMED;
    }
    if (!loop->status && source->kind != MINLOOP_STREAMED) {
        minloop_verify(loop);
        if (!(loop->mode & MINLOOP_MODE_COPIED)) loop->mode |= MINLOOP_MODE_VERIFIED;
        if (!loop->status) minloop_restart(loop);
    }
    if (loop->status) {
        loop->outputs = NULL;
        loop->actuators = 0;
        loop->phase = MINLOOP_STOPPED;
    }
    return loop->status;
}

#endif
