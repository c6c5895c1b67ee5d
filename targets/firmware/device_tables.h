/* Opens a table in a bank, from wherever it is. Part of minloop_device.c. */
#ifndef DEVICE_TABLES_H
#define DEVICE_TABLES_H

#include "device_frames.h"
#include "device_stream.h"

/* A slot is a record and then a table. */
#define RECORD_BYTES 16
#define SLOT_CAPACITY (MINLOOP_SLOT_BYTES - RECORD_BYTES)
#define SLOT_START(slot) ((slot) ? (minloop_address)MINLOOP_SLOT_BYTES : 0)
#define TABLE_ID_OFFSET 32
#define SENSOR_HAS_SETPOINT 2

/* Bytes 8 to 27 of a table's header. */
typedef struct {
    uint32_t length, period, steps;
    uint8_t sensors, actuators, max_order, reserved;
    uint16_t work_values, largest_block;
} table_sizes;

MINLOOP_OUTLINE void read_table(uint8_t place, size_t offset, void *into, size_t count) {
    if (is_slot(place)) minloop_board_load(SLOT_START(place) + RECORD_BYTES + offset, into, count);
    else if (is_stream(place)) memcpy(into, WINDOW + offset, count);
    else if (offset + count > MINLOOP_BUILT_IN_BYTES) memset(into, 0xff, count);
    else minloop_copy(into, (const uint8_t *)MINLOOP_BUILT_IN + offset, count, MINLOOP_MODE_FLASH);
}

/* A section of exactly `size` bytes. It stays in reach until the loop is used again, which must begin with a restart. */
MINLOOP_OUTLINE const uint8_t *find_section(minloop *loop, uint8_t tag, size_t size) {
    size_t length;
    minloop_seek_sections(loop);
    for (uint8_t next, flags; (next = minloop_next_section(loop, &flags, &length)) != MINLOOP_SECTION_END;) {
        const uint8_t *at = minloop_take(loop, length);
        if (next == tag && length == size) return at;
    }
    return NULL;
}

uint8_t minloop_device_section(minloop *loop, uint8_t tag, void *into, size_t size) {
    const uint8_t *at = find_section(loop, tag, size);
    if (at) minloop_copy(into, at, size, loop->mode);
    return at != NULL;
}

MINLOOP_OUTLINE const uint8_t *add_to_wiring(minloop *loop, uint8_t tag, size_t size) {
    const uint8_t *at = find_section(loop, tag, size);
    if (MINLOOP_UPLOADS && at) crc_add(at, size, loop->mode);
    return at;
}

/* Notes what the core needs of the sections that the runtime skips. */
static inline void survey(bank *it, guard *limits) {
    minloop *loop = &it->loop;
    const uint8_t l = loop->sensors, m = loop->actuators;
    if (MINLOOP_FORMAT != MINLOOP_F32) minloop_device_section(loop, MINLOOP_SECTION_EXPONENTS, it->exponents, l + m);
    if (minloop_device_section(loop, MINLOOP_SECTION_GUARD, limits, 4 + 8u * l)) it->limits = limits;
    crc_begin();
    crc_add(&loop->sensors, 2, 0);
    add_to_wiring(loop, MINLOOP_SECTION_PINS, 1u + l + 3 * m);
    add_to_wiring(loop, MINLOOP_SECTION_SCALES, 4 * (2u * l + m));
    const uint8_t *hardware = add_to_wiring(loop, MINLOOP_SECTION_HARDWARE, 4 + 16u * l + 4 * m);
    it->wiring = wire.crc;
#ifdef MINLOOP_SERVO
    for (uint8_t k = hardware ? l : 0; k--;) {
        it->has_setpoint <<= 1;
        if (minloop_load8(hardware + 7 + 16 * k, loop->mode) & SENSOR_HAS_SETPOINT) it->has_setpoint |= 1;
    }
#else
    (void)hardware;
#endif
}

static inline uint8_t has_table(void) {
    return MINLOOP_UPLOADS && status.place != PLACE_NONE;
}

MINLOOP_OUTLINE bank *spare_bank(void) {
    return MINLOOP_UPLOADS && device.active == device.banks ? device.banks + 1 : device.banks;
}

/*
 * Verifies the table with this id and opens it in the spare bank, beside the active one unless that was dropped. The bank's
 * memory is a copy of the table or of one block, if it needs one; the guard; and the runtime's values.
 */
MINLOOP_OUTLINE uint8_t open_table(uint8_t place, const uint32_t *id) {
    bank *it = spare_bank();
    table_sizes sizes;
    read_table(place, 8, &sizes, sizeof sizes);
    memset(it, 0, sizeof *it);
    it->place = place;
    if (is_slot(place) && sizes.length > SLOT_CAPACITY) return RESULT_DAMAGED;
    if (sizes.sensors > MINLOOP_MAX_SENSORS || sizes.actuators > MINLOOP_MAX_ACTUATORS ||
        sizes.work_values > MINLOOP_MEMORY_BYTES / 4 || (is_stream(place) && sizes.largest_block > MINLOOP_MEMORY_BYTES)) {
        return RESULT_TOO_BIG;
    }
    size_t copied = 0, taken = has_table() ? device.active->bytes : 0;
#ifndef MINLOOP_SLOTS_AT
    if (is_slot(place)) copied = (size_t)sizes.length;
#endif
    if (is_stream(place)) {
        copied = MINLOOP_BUFFER(sizes.largest_block);
        taken = WINDOW_BYTES;
    }
    const size_t guard_at = (copied + 3) / 4, values_at = guard_at + 1 + 2 * sizes.sensors;
    const size_t values = MINLOOP_MEMORY(sizes.work_values, sizes.actuators);
    it->bytes = 4 * (values_at + values);
    if (it->bytes > MINLOOP_MEMORY_BYTES) return RESULT_TOO_BIG;
    if (it->bytes > MINLOOP_MEMORY_BYTES - taken) return has_table() ? RESULT_RUNNING : RESULT_TOO_BIG;
    minloop_value *memory = device.memory;
    if (it != device.banks || is_stream(place)) memory += (MINLOOP_MEMORY_BYTES - it->bytes) / 4;

    minloop_status opened;
    if (is_stream(place)) {
        device.source.read = read_stream;
        device.source.buffer = (uint8_t *)memory;
        device.source.buffer_size = copied;
        device.source.streamed = 1;
        opened = minloop_open_source(&it->loop, &device.source, memory + values_at, values);
    } else {
        const uint8_t *table = (const uint8_t *)MINLOOP_BUILT_IN;
        size_t size = MINLOOP_BUILT_IN_BYTES;
        uint8_t mode = MINLOOP_MODE_FLASH;
        if (is_slot(place)) {
            size = (size_t)sizes.length;
            mode = 0;
#ifdef MINLOOP_SLOTS_AT
            table = (const uint8_t *)MINLOOP_SLOTS_AT + SLOT_START(place) + RECORD_BYTES;
#else
            table = (const uint8_t *)memory;
            read_table(place, 0, memory, size);
#endif
        }
        opened = minloop_open_in_place(&it->loop, table, size, memory + values_at, values, mode);
    }
    if (opened == MINLOOP_ERROR_UNSUPPORTED) return RESULT_UNSUPPORTED;
    if (opened || !is_same(&it->loop.checksum, id)) return RESULT_DAMAGED;
    survey(it, (guard *)(memory + guard_at));
    return RESULT_OK;
}

#endif
