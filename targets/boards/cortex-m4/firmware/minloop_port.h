/* Arm's MPS2 board with the AN386 image, a Cortex-M4 at 25 MHz, as QEMU emulates it. */
#ifndef MINLOOP_PORT_H
#define MINLOOP_PORT_H

/* "mps2" */
#define MINLOOP_BOARD_KIND 0x3273706dUL
#define MINLOOP_TICKS_PER_SECOND 25000000UL
#define MINLOOP_MAX_SENSORS 32
#define MINLOOP_MAX_ACTUATORS 32
#define MINLOOP_CHUNK_BYTES 512
#define MINLOOP_MEMORY_BYTES 32768

/* The board has no flash. Its PSRAM stands in, which outlasts a reset but not a power cut. */
#define MINLOOP_SLOTS_AT 0x21000000UL
#define MINLOOP_SLOT_BYTES 0x800000UL
#define MINLOOP_PERSISTENT 0
#define MINLOOP_BUILT_IN 0x100000UL
#define MINLOOP_BUILT_IN_BYTES 0x300000UL

#define MINLOOP_LOCK() __asm__ volatile("cpsid i" ::: "memory")
#define MINLOOP_UNLOCK() __asm__ volatile("cpsie i" ::: "memory")

/* The watchdog's interrupt looks for this sign of life. */
extern volatile char is_alive;
#define MINLOOP_IDLE() (is_alive = 1)

#endif
