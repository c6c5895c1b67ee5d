/* The firmware core on this computer, over simulated NOR flash. */
#include <stdint.h>

#define MINLOOP_BOARD_KIND 0x74736f68UL
#define MINLOOP_TICKS_PER_SECOND 1000000UL
#define MINLOOP_MAX_SENSORS 9
#define MINLOOP_MAX_ACTUATORS 4
#define MINLOOP_CHUNK_BYTES 64
#define MINLOOP_MEMORY_BYTES 1024
#define MINLOOP_SLOT_BYTES 1024
#define MINLOOP_PERSISTENT 1
#define MINLOOP_SLOTS_AT flash
#define MINLOOP_BUILT_IN built_in
#define MINLOOP_BUILT_IN_BYTES sizeof built_in
#define MINLOOP_LOCK() ((void)0)
#define MINLOOP_UNLOCK() ((void)0)

static uint8_t flash[2 * MINLOOP_SLOT_BYTES], built_in[4096];
