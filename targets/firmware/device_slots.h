/*
 * The two slots. Each begins with a record, which is written last, when its table is confirmed. A reset opens the table
 * of the newer record, so a power cut at any moment leaves the old table or the new one. Part of minloop_device.c.
 */
#ifndef DEVICE_SLOTS_H
#define DEVICE_SLOTS_H

#include "device_tables.h"

#define RECORD_LAYOUT 1

typedef struct {
    /* A record counts only beside the built-in table that it was written beside, so flashing another overrides it. */
    uint32_t table, built_in;
    uint8_t layout, generation, reserved[2];
    uint32_t crc;
} slot_record;

MINLOOP_OUTLINE uint8_t is_built_in(const uint32_t *id) {
    uint32_t built_in;
    read_table(PLACE_BUILT_IN, TABLE_ID_OFFSET, &built_in, sizeof built_in);
    return is_same(&built_in, id);
}

/* Returns whether the record counts. */
MINLOOP_OUTLINE uint8_t load_record(uint8_t slot, slot_record *record) {
    minloop_board_load(SLOT_START(slot), record, RECORD_BYTES);
    if (!is_sealed(record, RECORD_BYTES) || record->layout != RECORD_LAYOUT) return 0;
    if (is_built_in(&record->built_in)) return 1;
    /* Left as it is, it would count again if the earlier image came back. */
    memset(record, 0, RECORD_BYTES);
    minloop_board_erase(SLOT_START(slot));
    minloop_board_store(SLOT_START(slot), record, RECORD_BYTES);
    return 0;
}

/* Makes the running table the one that a reset opens. Returns whether the record reads back. */
MINLOOP_OUTLINE uint8_t keep_active(void) {
    slot_record record;
    memset(&record, 0, sizeof record);
    record.table = status.table;
    read_table(PLACE_BUILT_IN, TABLE_ID_OFFSET, &record.built_in, 4);
    record.layout = RECORD_LAYOUT;
    const uint8_t generation = record.generation = (uint8_t)(device.generation + 1);
    record.crc = ~minloop_crc(0xffffffffUL, (const uint8_t *)&record, RECORD_BYTES - CRC_BYTES, 0);
    minloop_board_store(SLOT_START(device.spare), &record, RECORD_BYTES);
    if (!load_record(device.spare, &record) || record.generation != generation) return 0;
    device.generation = generation;
    device.kept = status.place;
    device.spare ^= 1;
    return 1;
}

#endif
