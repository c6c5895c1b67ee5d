/* The Arduino Uno, for the firmware core. ../board.ts and ../image.ts hold the same constants for the host. */
#ifndef MINLOOP_PORT_H
#define MINLOOP_PORT_H

#include <avr/interrupt.h>
#include <avr/wdt.h>

/* "uno" */
#define MINLOOP_BOARD_KIND 0x006f6e75UL
#define MINLOOP_TICKS_PER_SECOND 16000000UL

/*
 * The serial port's ring holds a frame that arrives while a step runs. What does not fit is lost, and the host sends it again.
 * With a guide or a schedule, the tables need that RAM more.
 */
#if defined(MINLOOP_GUIDE) || defined(MINLOOP_SCHEDULE)
#define MINLOOP_CHUNK_BYTES 40
#define RING_BYTES 64
#else
#define MINLOOP_CHUNK_BYTES 64
#define RING_BYTES 128
#endif

/* The EEPROM cannot be read while it is written, so a table runs from a copy in RAM. */
#define MINLOOP_SLOT_BYTES 512
#define MINLOOP_PERSISTENT 1

/* The flash that splines take from the table. */
#ifdef MINLOOP_SPLINE
#define SPLINE_BYTES 0x200
#else
#define SPLINE_BYTES 0
#endif

/* The built-in table ends where the 512-byte bootloader begins. The memory is what the stack and the rest leave. */
#define MINLOOP_BUILT_IN_BYTES (0x7e00 - MINLOOP_BUILT_IN)
#if defined(MINLOOP_GUIDE) || defined(MINLOOP_SCHEDULE)
#define MINLOOP_BUILT_IN 0x7500
#define MINLOOP_MAX_SENSORS 4
#define MINLOOP_MAX_ACTUATORS 2
#define MINLOOP_MEMORY_BYTES 720
#elif defined(MINLOOP_SERVO) && MINLOOP_UPLOADS
#define MINLOOP_BUILT_IN (0x5000 + SPLINE_BYTES)
#define MINLOOP_MAX_SENSORS 4
#define MINLOOP_MAX_ACTUATORS 2
#define MINLOOP_MEMORY_BYTES 768
#else
#define MINLOOP_BUILT_IN (0x3e00 + SPLINE_BYTES)
#define MINLOOP_MAX_SENSORS 6
#define MINLOOP_MAX_ACTUATORS 4
#define MINLOOP_MEMORY_BYTES (MINLOOP_UPLOADS ? 896 : 704)
#endif

#define MINLOOP_LOCK() cli()
#define MINLOOP_UNLOCK() sei()
#define MINLOOP_IDLE() wdt_reset()

#endif
