/* Any board with the Arduino API, for the firmware core. */
#ifndef MINLOOP_PORT_H
#define MINLOOP_PORT_H

#include <stdint.h>

#include "minloop_table.h"

/* "ardu" */
#define MINLOOP_BOARD_KIND 0x75647261UL
/* Sixteen to a microsecond, so that a period need not be a whole number of those. */
#define MINLOOP_TICKS_PER_SECOND 16000000UL
/* A frame then fits the 64 bytes that Serial buffers. */
#define MINLOOP_CHUNK_BYTES 48

/* At least `bytes`, and enough for the built-in table and one like it that takes over. */
#define MINLOOP_ROOM_FOR_TWO(bytes) (2 * MINLOOP_BUILT_IN_MEMORY_BYTES > (bytes) ? 2 * MINLOOP_BUILT_IN_MEMORY_BYTES : (bytes))

#if defined(__AVR__)
#include <avr/io.h>
#define MINLOOP_MAX_SENSORS 6
#define MINLOOP_MAX_ACTUATORS 4
#define MINLOOP_SLOT_BYTES ((E2END + 1) / 2)
#define MINLOOP_PERSISTENT 1
#if RAMEND - RAMSTART > 4096
#define MINLOOP_MEMORY_BYTES (MINLOOP_BUILT_IN_MEMORY_BYTES > 2560 ? 5120 : MINLOOP_ROOM_FOR_TWO(1280))
#else
#define MINLOOP_MEMORY_BYTES (RAMEND - RAMSTART > 2048 ? 1280 : 704)
#endif
#if MINLOOP_BUILT_IN_MEMORY_BYTES > MINLOOP_MEMORY_BYTES
#error "The table needs more RAM than this board has. Use a larger board."
#endif
#if FLASHEND < 0x8000 && defined(MINLOOP_GUIDE) && defined(MINLOOP_SCHEDULE)
#error "This board's flash cannot hold the sketch with both a guide and a schedule. Use --target uno, or a larger board."
#endif
#else
/* The API has no storage that every board shares, so the slots are in RAM. */
#define MINLOOP_MAX_SENSORS 12
#define MINLOOP_MAX_ACTUATORS 8
#define MINLOOP_SLOT_BYTES 4096
#define MINLOOP_SLOTS_AT minloop_slots
#define MINLOOP_PERSISTENT 0
#define MINLOOP_MEMORY_BYTES MINLOOP_ROOM_FOR_TWO(2048)
/* There is flash to spare, so a later push may bring moves or a schedule. */
#define MINLOOP_GUIDE
#define MINLOOP_SCHEDULE
#define MINLOOP_SPLINE
#endif

#ifdef __cplusplus
extern "C" {
#endif
extern uint8_t minloop_slots[];
void minloop_board_idle(void);
#ifdef __cplusplus
}
#endif

/* Nor has it a timer interrupt. Steps run from loop(), and from wherever the core takes long, so nothing needs a lock. */
#define MINLOOP_IDLE() minloop_board_idle()
#define MINLOOP_LOCK() ((void)0)
#define MINLOOP_UNLOCK() ((void)0)

#endif
