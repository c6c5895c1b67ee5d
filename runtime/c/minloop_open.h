/* Opens a table: its header, its checksums and its sections. Part of minloop.c. */
#ifndef MINLOOP_OPEN_H
#define MINLOOP_OPEN_H

#include "minloop_records.h"

enum { MINLOOP_SECTION_END, MINLOOP_SECTION_RUN, MINLOOP_SECTION_LIMITS, MINLOOP_SECTION_SAFE, MINLOOP_SECTION_STATE };
#define MINLOOP_SECTION_SKIPPABLE 1
#define MINLOOP_HEADER_BYTES 36

/* loop->outputs has four lists, each with a value for every actuator. */
enum { MINLOOP_SUMS, MINLOOP_LOWS, MINLOOP_HIGHS, MINLOOP_SAFES };
enum { MINLOOP_READY, MINLOOP_PREPARED, MINLOOP_MEASURED, MINLOOP_STOPPED };

/* The header as it is stored. `kind` is the version, the number format and a reserved byte. */
typedef struct {
    uint32_t magic, kind, length;
    float period;
    uint32_t steps;
    uint8_t sensors, actuators, max_order, reserved;
    uint16_t work_values, largest_block;
    uint32_t identity, checksum;
} minloop_header;

/* Whether `size` bytes end in zlib's CRC-32 of those before, continued from `seed`. Bit by bit, it needs no table. */
MINLOOP_OUTLINE uint8_t minloop_is_sealed(const uint8_t *at, size_t size, uint32_t seed, uint8_t mode) {
    uint32_t crc = ~seed;
    for (; size; size--) {
        crc ^= minloop_load8(at++, mode);
        for (uint8_t bit = 8; bit; bit--) {
            const uint8_t odd = crc & 1;
            crc >>= 1;
            if (odd) crc ^= 0xedb88320UL;
        }
    }
    /* Bytes followed by their own CRC always leave this remainder. */
    return crc == 0xdebb20e3UL;
}

MINLOOP_OUTLINE minloop_status minloop_check_header(const minloop_header *header, size_t count) {
    const unsigned slots = (unsigned)header->max_order + header->sensors;
    if (header->magic != 0x42544c4dUL) return MINLOOP_ERROR_NOT_A_TABLE;
    if (!minloop_is_sealed((const uint8_t *)header, MINLOOP_HEADER_BYTES, 0, 0)) return MINLOOP_ERROR_CHECKSUM;
    if (header->kind != (MINLOOP_FORMAT_VERSION | (uint32_t)MINLOOP_FORMAT << 16) || header->reserved) {
        return MINLOOP_ERROR_UNSUPPORTED;
    }
    if (slots > 255 || slots > header->work_values) return MINLOOP_ERROR_MALFORMED;
    return count < header->work_values || count - header->work_values < 4u * header->actuators ? MINLOOP_ERROR_MEMORY : MINLOOP_OK;
}

/* Takes the first two items of a section, and returns its tag. A fault ends the sections. */
MINLOOP_INLINE uint8_t minloop_next_section(minloop *loop, uint8_t *flags, size_t *length) {
    const uint8_t tag = loop->status ? 0 : minloop_take_byte(loop);
    const uint8_t *at = tag ? minloop_take(loop, 3) : NULL;
    if (!at) return MINLOOP_SECTION_END;
    *flags = minloop_load8(at, loop->mode);
    *length = minloop_load16(at + 1, loop->mode);
    return tag;
}

MINLOOP_INLINE void minloop_seek_sections(minloop *loop) {
    loop->status = MINLOOP_OK;
    loop->at = loop->end = loop->first;
    minloop_move(loop, MINLOOP_TO_FIRST);
}

/* Copies a section to where it belongs. */
MINLOOP_INLINE void minloop_obey_section(minloop *loop, uint8_t tag, uint8_t flags, size_t length) {
    size_t size = sizeof(minloop_value) * loop->actuators;
    uint8_t *into = (uint8_t *)loop->outputs + size;
    if (tag == MINLOOP_SECTION_RUN) {
        into = (uint8_t *)loop + offsetof(minloop, end_action);
        size = 2;
    } else if (tag == MINLOOP_SECTION_LIMITS) {
        size *= 2;
    } else if (tag == MINLOOP_SECTION_SAFE) {
        into += 2 * size;
    } else if (tag == MINLOOP_SECTION_STATE) {
        into = (uint8_t *)loop->work;
        loop->next_order = (uint8_t)(length / 4) < loop->max_order ? (uint8_t)(length / 4) : loop->max_order;
        size = sizeof(minloop_value) * loop->next_order;
    } else {
        if (!(flags & MINLOOP_SECTION_SKIPPABLE)) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
        minloop_take(loop, length);
        return;
    }
    if (length == size) minloop_read(loop, into, size);
    else minloop_malformed(loop);
}

minloop_status minloop_restart(minloop *loop) {
    if (!loop->outputs) return loop->status;
    loop->next_order = loop->saturated = 0;
    loop->overflows = 0;
    loop->flags = MINLOOP_NO_STEP;
    loop->mode &= (uint8_t)~MINLOOP_MODE_MARKED;
    minloop_seek_sections(loop);
    size_t length;
    for (uint8_t tag, flags; (tag = minloop_next_section(loop, &flags, &length)) != MINLOOP_SECTION_END;) {
        minloop_obey_section(loop, tag, flags, length);
    }
    if (loop->end_action > MINLOOP_END_RESTART || loop->start_mode > MINLOOP_START_IMMEDIATE) {
        minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    }
    loop->phase = loop->status ? MINLOOP_STOPPED : MINLOOP_READY;
    return loop->status;
}

int minloop_read_section(minloop *loop, uint8_t tag, void *into, uint16_t size) {
    int found = 0;
    size_t length;
    if (!loop->outputs) return 0;
    minloop_seek_sections(loop);
    for (uint8_t next, flags; (next = minloop_next_section(loop, &flags, &length)) != MINLOOP_SECTION_END;) {
        const int wanted = next == tag && length == size;
        if (wanted) minloop_read(loop, into, size);
        else minloop_take(loop, length);
        found |= wanted;
    }
    found &= !loop->status;
    return minloop_restart(loop) == MINLOOP_OK && found;
}

/*
 * Lays out the memory and reads the sections. With `verify`, it first runs every record once from a state and
 * measurements of zero, which finds any fault of form, and any coefficient that would make an output NaN.
 */
MINLOOP_OUTLINE void minloop_start(minloop *loop, const minloop_header *header, minloop_value *memory, uint8_t verify) {
    minloop_copy((uint8_t *)loop + offsetof(minloop, sensors), (const uint8_t *)header + offsetof(minloop_header, sensors), 3, 0);
    loop->period = header->period;
    loop->work = memory;
    minloop_value *list = loop->outputs = memory + header->work_values;
    for (uint8_t kind = MINLOOP_SUMS; kind <= MINLOOP_SAFES; kind++) {
        const uint32_t bits = kind == MINLOOP_LOWS ? MINLOOP_LOWEST_BITS : kind == MINLOOP_HIGHS ? MINLOOP_HIGHEST_BITS : 0;
        for (uint8_t j = loop->actuators; j; j--) *list++ = minloop_value_of(bits);
    }
    if (minloop_restart(loop) || !verify) return;
    minloop_fill(loop->work, 0, (size_t)((uint8_t *)loop->outputs - (uint8_t *)loop->work));
    loop->mode |= MINLOOP_MODE_VERIFYING;
    while (minloop_step(loop, loop->work, loop->outputs) == MINLOOP_OK) {
    }
    loop->mode &= (uint8_t)~MINLOOP_MODE_VERIFYING;
    if (loop->status < 0) return;
    if ((loop->mode & MINLOOP_MODE_MARKED) || loop->at != loop->last) loop->status = MINLOOP_ERROR_MALFORMED;
    else minloop_restart(loop);
}

/* Leaves a loop that failed to open with nothing to write. */
MINLOOP_INLINE minloop_status minloop_opened(minloop *loop) {
    if (loop->status) {
        loop->outputs = NULL;
        loop->actuators = 0;
        loop->phase = MINLOOP_STOPPED;
    }
    return loop->status;
}

MINLOOP_INLINE minloop_status minloop_check_blocks(minloop *loop, const minloop_header *header, const uint8_t *block) {
    const size_t frame = MINLOOP_BLOCK_PREFIX + MINLOOP_BLOCK_SUFFIX;
    size_t left = (size_t)header->length - MINLOOP_HEADER_BYTES;
    loop->first = block - MINLOOP_BLOCK_SUFFIX;
    loop->last = loop->first + left;
    for (uint16_t number = 0; left; number++) {
        if (left <= frame) return MINLOOP_ERROR_CHECKSUM;
        const size_t length = minloop_load16(block + 2, loop->mode);
        if (minloop_load16(block, loop->mode) != number || length - 1 >= left - frame || length > header->largest_block ||
            !minloop_is_sealed(block, length + frame, header->checksum, loop->mode)) {
            return MINLOOP_ERROR_CHECKSUM;
        }
        block += length + frame;
        left -= length + frame;
    }
    return MINLOOP_OK;
}

MINLOOP_INLINE minloop_status minloop_open_in_place(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory,
                                                    size_t count, uint8_t mode) {
    minloop_header header;
    minloop_status status = MINLOOP_ERROR_TRUNCATED;
    minloop_fill(loop, 0, sizeof *loop);
    loop->mode = mode;
    if (size >= MINLOOP_HEADER_BYTES) {
        minloop_copy(&header, table, MINLOOP_HEADER_BYTES, mode);
        status = minloop_check_header(&header, count);
        if (!status && (header.length > size || (size_t)header.length < MINLOOP_HEADER_BYTES)) status = MINLOOP_ERROR_TRUNCATED;
        if (!status) status = minloop_check_blocks(loop, &header, table + MINLOOP_HEADER_BYTES);
    }
    loop->status = status;
    if (!status) minloop_start(loop, &header, memory, 1);
    return minloop_opened(loop);
}

minloop_status minloop_open(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory, size_t count) {
    return minloop_open_in_place(loop, table, size, memory, count, 0);
}

minloop_status minloop_open_flash(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory, size_t count) {
    return minloop_open_in_place(loop, table, size, memory, count, MINLOOP_MODE_FLASH);
}

#endif
