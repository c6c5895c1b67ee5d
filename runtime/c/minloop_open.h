/* Opens a table: its header, its checksums and its sections. Part of minloop.c. */
#ifndef MINLOOP_OPEN_H
#define MINLOOP_OPEN_H

#include "minloop_records.h"
#ifdef MINLOOP_SERVO
#include "minloop_servo_lists.h"
#endif
#ifdef MINLOOP_GUIDE
#include "minloop_guide_section.h"
#else
#define MINLOOP_IS_READING(loop) 0
#endif
#ifdef MINLOOP_SCHEDULE
#include "minloop_schedule_section.h"
#endif

enum { MINLOOP_SECTION_END, MINLOOP_SECTION_RUN, MINLOOP_SECTION_LIMITS, MINLOOP_SECTION_SAFE, MINLOOP_SECTION_STATE };
#define MINLOOP_SECTION_SERVO 9
#define MINLOOP_SECTION_CARRYING_SERVO 12
#define MINLOOP_SECTION_SPLINE 15
#define MINLOOP_SERVO_SPLINE 64
#define MINLOOP_SERVO_VALUES(l, m) (6 * (l) + 5 * (m) + 2)
#define MINLOOP_SECTION_SKIPPABLE 1
#define MINLOOP_HEADER_BYTES 36

/* loop->outputs has four lists, each with a value for every actuator. */
enum { MINLOOP_SUMS, MINLOOP_LOWS, MINLOOP_HIGHS, MINLOOP_SAFES };
/* The parts of a step. loop->phase is the one that is due. */
enum { MINLOOP_STOPPED = 0, MINLOOP_FIRST = 1, MINLOOP_SECOND = 2, MINLOOP_THIRD = 4 };

/* loop->entry. To join, each trim is set so that the request is the last output. */
enum { MINLOOP_GO_ON, MINLOOP_START_SAFE, MINLOOP_JOIN };

/* The header's fields, by where they land in the loop. The kind is the version, the number format and a reserved byte. */
#define MINLOOP_MAGIC_OF(loop) ((loop)->reads)
#define MINLOOP_KIND_OF(loop) ((loop)->writes)
#define MINLOOP_LENGTH_OF(loop) ((loop)->runs_left)
#define MINLOOP_RESERVED_OF(loop) ((loop)->saturated)
#define MINLOOP_WORK_VALUES_OF(loop) ((loop)->overflows)

/* Bytes followed by their own CRC always leave this in its register. */
#define MINLOOP_CRC_REMAINDER 0xdebb20e3UL

/* The register of zlib's CRC-32 after `size` more bytes, at least one. It needs no table. */
MINLOOP_SHARED uint32_t minloop_crc(uint32_t crc, const uint8_t *at, size_t size, uint8_t mode) {
    const uint8_t *const end = at + size;
    do {
        MINLOOP_IDLE();
        crc ^= minloop_load8(at++, mode);
        for (uint8_t bit = 8; bit; bit--) {
            const uint8_t odd = crc & 1;
            crc >>= 1;
            if (odd) crc ^= 0xedb88320UL;
        }
    } while (at != end);
    return crc;
}

/* Whether `size` bytes end in the CRC of those before, continued from the loop's checksum. */
MINLOOP_OUTLINE uint8_t minloop_is_sealed(const minloop *loop, const uint8_t *at, size_t size) {
    return minloop_crc(~loop->checksum, at, size, loop->mode) == MINLOOP_CRC_REMAINDER;
}

/* Copies the header into a zeroed loop, checks it, and lays out the memory. */
MINLOOP_SHARED minloop_status minloop_take_header(minloop *loop, const uint8_t *header, minloop_value *memory, size_t count) {
    const uint8_t is_sealed = minloop_is_sealed(loop, header, MINLOOP_HEADER_BYTES);
    minloop_copy(loop, header, MINLOOP_HEADER_BYTES, loop->mode);
    const uint8_t slots = (uint8_t)(loop->max_order + loop->sensors);
    const size_t work_values = MINLOOP_WORK_VALUES_OF(loop);
    if (MINLOOP_MAGIC_OF(loop) != 0x42544c4dUL) return MINLOOP_ERROR_NOT_A_TABLE;
    if (!is_sealed) return MINLOOP_ERROR_CHECKSUM;
    if (MINLOOP_KIND_OF(loop) != (MINLOOP_FORMAT_VERSION | (uint32_t)MINLOOP_FORMAT << 16) || MINLOOP_RESERVED_OF(loop)) {
        return MINLOOP_ERROR_UNSUPPORTED;
    }
    if (slots < loop->sensors || slots > work_values) return MINLOOP_ERROR_MALFORMED;
    if (count < work_values || count - work_values < 4u * loop->actuators) return MINLOOP_ERROR_MEMORY;
    loop->work = memory;
    loop->outputs = memory + work_values;
    return MINLOOP_OK;
}

/* Takes the first two items of a section, and returns its tag. A fault ends the sections. */
MINLOOP_SHARED uint8_t minloop_next_section(minloop *loop, uint8_t *flags, size_t *length) {
    const uint8_t tag = loop->status ? 0 : minloop_take_byte(loop);
    const uint8_t *at = tag ? minloop_take(loop, 3) : NULL;
    if (!at) return MINLOOP_SECTION_END;
    *flags = minloop_load8(at, loop->mode);
    *length = minloop_load16(at + 1, loop->mode);
    return tag;
}

MINLOOP_SHARED void minloop_seek_sections(minloop *loop) {
    loop->status = MINLOOP_OK;
    loop->at = loop->end = loop->first;
    minloop_move(loop, MINLOOP_TO_FIRST);
}

/* Copies a section to where it belongs. */
MINLOOP_INLINE void minloop_obey_section(minloop *loop, uint8_t tag, uint8_t flags, size_t length) {
    size_t size = sizeof(minloop_value) * loop->actuators;
    uint8_t *into = (uint8_t *)loop->outputs + size;
#ifdef MINLOOP_SCHEDULE
    /* A schedule comes after the other sections that take work memory. */
    if (loop->schedule.points && (tag == MINLOOP_SECTION_SERVO || (tag >= MINLOOP_SECTION_CARRYING_SERVO && tag <= MINLOOP_SECTION_SCHEDULE))) {
        minloop_malformed(loop);
        return;
    }
#endif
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
#ifdef MINLOOP_SERVO
    } else if (tag == MINLOOP_SECTION_SERVO || tag == MINLOOP_SECTION_CARRYING_SERVO) {
        const size_t l = loop->sensors, m = loop->actuators;
        size_t values = MINLOOP_SERVO_VALUES(l, m);
#ifdef MINLOOP_GUIDE
        if (loop->guide) {
            minloop_malformed(loop);
            return;
        }
#endif
        loop->entry = MINLOOP_GO_ON;
        if (tag == MINLOOP_SECTION_CARRYING_SERVO) loop->mode |= MINLOOP_MODE_CARRIES;
        if (loop->mode & MINLOOP_MODE_CARRIES) {
            values += 2 * m;
            loop->entry = MINLOOP_START_SAFE;
        }
        if ((size_t)(loop->outputs - loop->work) < loop->max_order + l + values) {
            minloop_malformed(loop);
            return;
        }
        minloop_value *lists = loop->outputs - values;
        minloop_clear(lists, sizeof *lists * values);
        minloop_point_at_lists(loop);
        if (loop->entry) lists += 2 * m;
        if (length == sizeof *lists * (3 * l + 2 * m)) minloop_read(loop, lists, length);
        else minloop_malformed(loop);
        /* The offsets start as the nominal values. */
        for (size_t k = l + m; k < 2 * (l + m); k++) lists[k + 2 * l + m] = lists[k];
        loop->mode |= MINLOOP_MODE_SERVO;
        return;
#endif
#ifdef MINLOOP_GUIDE
    } else if (tag == MINLOOP_SECTION_GUIDE) {
        const size_t m = loop->actuators, rests = loop->mode & MINLOOP_MODE_CARRIES ? 2 * m : 0;
        if (!(loop->mode & MINLOOP_MODE_SERVO)) minloop_malformed(loop);
        else minloop_open_guide(loop, loop->outputs - MINLOOP_SERVO_VALUES((size_t)loop->sensors, m) - rests, length);
        return;
#endif
#ifdef MINLOOP_SCHEDULE
    } else if (tag == MINLOOP_SECTION_SCHEDULE) {
        if (!(loop->mode & MINLOOP_MODE_SERVO)) {
            minloop_malformed(loop);
            return;
        }
        const size_t m = loop->actuators, rests = loop->mode & MINLOOP_MODE_CARRIES ? 2 * m : 0;
        minloop_value *top = loop->outputs - MINLOOP_SERVO_VALUES((size_t)loop->sensors, m) - rests;
#ifdef MINLOOP_GUIDE
        if (loop->guide) top = &loop->guide_state->value;
#endif
        minloop_open_schedule(loop, top, length);
        return;
#endif
#ifdef MINLOOP_SPLINE
    } else if (tag == MINLOOP_SECTION_SPLINE) {
        loop->spline_flag = MINLOOP_SERVO_SPLINE;
        size = 0;
#endif
    } else {
        if (!(flags & MINLOOP_SECTION_SKIPPABLE)) minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
        minloop_take(loop, length);
        return;
    }
    if (length == size) minloop_read(loop, into, size);
    else minloop_malformed(loop);
}

#ifdef MINLOOP_HAS_STEADY_STEP
MINLOOP_OUTLINE int minloop_find_steady(minloop *loop);
#endif

minloop_status minloop_restart(minloop *loop) {
    if (!loop->first) return loop->status;
    loop->next_order = loop->saturated = 0;
    loop->overflows = 0;
    loop->flags = MINLOOP_NO_STEP;
    loop->mode &= (uint8_t)~(MINLOOP_MODE_MARKED | MINLOOP_MODE_CYCLES);
#ifdef MINLOOP_HAS_STEADY_STEP
    minloop_clear(&loop->steady, sizeof loop->steady);
#endif
#ifdef MINLOOP_SERVO
    loop->last_items = loop->settled_at = NULL;
#endif
#ifdef MINLOOP_SCHEDULE
    minloop_clear(&loop->schedule, sizeof loop->schedule);
#endif
#ifdef MINLOOP_GUIDE
    loop->guide = NULL;
    loop->guide_phase = MINLOOP_GUIDE_RUNS;
#endif
    minloop_seek_sections(loop);
    size_t length;
    for (uint8_t tag, flags; (tag = minloop_next_section(loop, &flags, &length)) != MINLOOP_SECTION_END;) {
        minloop_obey_section(loop, tag, flags, length);
    }
#ifdef MINLOOP_GUIDE
    if (loop->guide_phase == MINLOOP_FROM_READINGS_WHILE_SAFE) {
        /* The outputs' offsets start 2 l + 3 m + 2 values below them. */
        const size_t m = loop->actuators;
        minloop_value *const offsets = loop->outputs - 2 * (size_t)loop->sensors - 3 * m - 2;
        minloop_copy(offsets, (const uint8_t *)(loop->outputs + MINLOOP_SAFES * m), sizeof *offsets * m, 0);
    }
#endif
    if (loop->end_action > MINLOOP_END_RESTART || loop->start_mode > MINLOOP_START_IMMEDIATE) {
        minloop_fail(loop, MINLOOP_ERROR_UNSUPPORTED);
    }
#ifdef MINLOOP_HAS_STEADY_STEP
    /* A source's next block may not have arrived, so its first step does this. */
    if (!loop->status && !loop->source && !(loop->mode & MINLOOP_MODE_VERIFYING)) minloop_find_steady(loop);
#endif
    loop->phase = !loop->status;
    return loop->status;
}

int minloop_read_section(minloop *loop, uint8_t tag, void *into, uint16_t size) {
    int found = 0;
    size_t length;
    if (!loop->first) return 0;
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
 * Sets the defaults and reads the sections. With `verify`, it first runs every record once from a state and measurements
 * of zero, which finds any fault of form, and any coefficient that would make an output NaN.
 */
MINLOOP_SHARED minloop_status minloop_start(minloop *loop, uint8_t verify) {
    minloop_value *list = loop->outputs + loop->actuators;
    uint32_t bits = MINLOOP_LOWEST_BITS;
    for (uint8_t kind = MINLOOP_LOWS; kind <= MINLOOP_SAFES; bits = kind++ == MINLOOP_LOWS ? MINLOOP_HIGHEST_BITS : 0) {
        for (uint8_t j = loop->actuators; j; j--) *list++ = minloop_value_of(bits);
    }
    if (verify) loop->mode |= MINLOOP_MODE_VERIFYING;
    if (minloop_restart(loop) || !verify) return loop->status;
    minloop_clear(loop->work, (size_t)((uint8_t *)loop->outputs - (uint8_t *)loop->work));
    minloop_status status;
    do {
        MINLOOP_IDLE();
        status = minloop_step(loop, loop->work, loop->outputs);
    } while (status == MINLOOP_OK);
    if (status < 0) return status;
    if ((loop->mode & MINLOOP_MODE_MARKED) || loop->at != loop->last) return MINLOOP_ERROR_MALFORMED;
    loop->mode &= (uint8_t)~MINLOOP_MODE_VERIFYING;
    return minloop_restart(loop);
}

/* Leaves a loop that failed to open with nothing to write. */
MINLOOP_SHARED minloop_status minloop_opened(minloop *loop, minloop_status status) {
    if (status) minloop_clear(loop, sizeof *loop);
    return loop->status = status;
}

MINLOOP_INLINE minloop_status minloop_check_blocks(minloop *loop, const uint8_t *table, size_t size) {
    const size_t frame = MINLOOP_BLOCK_PREFIX + MINLOOP_BLOCK_SUFFIX;
    if (MINLOOP_LENGTH_OF(loop) > size || (size_t)MINLOOP_LENGTH_OF(loop) < MINLOOP_HEADER_BYTES) return MINLOOP_ERROR_TRUNCATED;
    /* `end` is that of a payload, and the header's checksum stands where one before the first would. */
    const uint8_t *end = loop->first = table + MINLOOP_HEADER_BYTES - MINLOOP_BLOCK_SUFFIX;
    loop->last = table + (size_t)MINLOOP_LENGTH_OF(loop) - MINLOOP_BLOCK_SUFFIX;
    for (uint16_t number = 0; end != loop->last; number++) {
        const uint8_t *block = end + MINLOOP_BLOCK_SUFFIX;
        if ((size_t)(loop->last - end) <= frame || minloop_load16(block, loop->mode) != number) return MINLOOP_ERROR_CHECKSUM;
        const size_t length = minloop_load16(block + 2, loop->mode);
        if (length - 1 >= (size_t)(loop->last - end) - frame) return MINLOOP_ERROR_CHECKSUM;
        end += length + frame;
        if (!minloop_is_sealed(loop, block, length + frame)) return MINLOOP_ERROR_CHECKSUM;
    }
    return MINLOOP_OK;
}

MINLOOP_INLINE minloop_status minloop_open_in_place(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory,
                                                    size_t count, uint8_t mode) {
    minloop_clear(loop, sizeof *loop);
    loop->mode = mode;
    minloop_status status = size < MINLOOP_HEADER_BYTES ? (minloop_status)MINLOOP_ERROR_TRUNCATED
                                                        : minloop_take_header(loop, table, memory, count);
    if (!status) status = minloop_check_blocks(loop, table, size);
    if (!status) status = minloop_start(loop, 1);
    return minloop_opened(loop, status);
}

minloop_status minloop_open(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory, size_t count) {
    return minloop_open_in_place(loop, table, size, memory, count, 0);
}

minloop_status minloop_open_flash(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory, size_t count) {
    return minloop_open_in_place(loop, table, size, memory, count, MINLOOP_MODE_FLASH);
}

#endif
