/*
 * The minloop firmware core: runs a table, and takes new ones over the wire protocol without stopping. C99, with no heap.
 * A port supplies minloop_port.h and the minloop_board_ functions below; docs/porting.md walks through one.
 *
 * There are two contexts. The background calls minloop_device_poll over and over. minloop_device_tick may interrupt it,
 * and is never interrupted by it.
 */
#ifndef MINLOOP_DEVICE_H
#define MINLOOP_DEVICE_H

/* A build without uploads runs its built-in table alone, and answers every other command. */
#ifndef MINLOOP_UPLOADS
#define MINLOOP_UPLOADS 1
#endif

#include "minloop_port.h"

#include "minloop.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { MINLOOP_BOOTING, MINLOOP_WAITING, MINLOOP_RUNNING, MINLOOP_FINISHED, MINLOOP_FAULTED };
enum {
    MINLOOP_FAULT_NONE,
    MINLOOP_FAULT_TABLE,
    MINLOOP_FAULT_WIRING,
    MINLOOP_FAULT_DEADLINE,
    MINLOOP_FAULT_ARITHMETIC,
    MINLOOP_FAULT_READING,
    MINLOOP_FAULT_HOST,
    MINLOOP_FAULT_UNDERRUN,
    MINLOOP_FAULT_WATCHDOG
};

/* The body of a status reply, as docs/protocol.md lays it out. */
typedef struct {
    uint32_t received;
    uint16_t room;
    volatile uint8_t state, fault;
    uint32_t table, steps, uptime, longest;
    uint8_t place, update, mode, sensor;
} minloop_device_status;

/* A bit for each sensor. */
#if MINLOOP_MAX_SENSORS <= 8
typedef uint8_t minloop_mask;
#else
typedef uint32_t minloop_mask;
#endif

/* An offset in the two slots, which lie end to end. */
#if MINLOOP_SLOT_BYTES <= 0x4000
typedef uint16_t minloop_address;
#else
typedef uint32_t minloop_address;
#endif

/* ---- What a port calls ---- */

/* Opens the table that was last confirmed. After a reset by the watchdog, pass MINLOOP_FAULT_WATCHDOG: nothing then starts. */
void minloop_device_boot(uint8_t fault);
/* Serves the link and the timeouts. Call it from the main loop, and feed the watchdog there. */
void minloop_device_poll(void);
/* Runs a step if one is due. It is harmless at any other time. */
void minloop_device_tick(void);
/* Starts a run, as for a button. It does nothing during a run or after a fault. Background only. */
void minloop_device_start(void);
/* Sends the telemetry that is waiting. minloop_board_store may call it while it waits. */
void minloop_device_report(void);

const minloop_device_status *minloop_device_state(void);
/* The outputs of the next step, in the table's own numbers, for a debugger. */
const minloop_value *minloop_device_outputs(void);

/* For minloop_board_configure: copies a section of exactly `size` bytes. Returns 0 if there is none such. */
uint8_t minloop_device_section(minloop *loop, uint8_t tag, void *into, size_t size);
#ifdef MINLOOP_SERVO
/* For minloop_board_read: sets a sensor's setpoint, as from a knob. */
void minloop_device_setpoint(uint8_t sensor, float value);
#endif

/* ---- What a port defines. Values are in the plant's units. ---- */

/* A count that rises by MINLOOP_TICKS_PER_SECOND each second, and wraps. Called in both contexts. */
uint32_t minloop_board_now(void);
/* Has minloop_device_tick called once that count is reached. */
void minloop_board_schedule(uint32_t moment);

/* Releases the pins in use, and sets up those of this table with every output off. Returns 0 if they do not fit. */
uint8_t minloop_board_configure(minloop *loop);
/* Reads the sensors whose bits are set. One that cannot be read gives NaN. */
void minloop_board_read(minloop_mask sensors, float *y);
/* Does the slow part of writing `u`, ahead of time. */
void minloop_board_stage(const float *u);
/* Writes what was staged. Outside a run, the drives stay enabled only to hold a value that is not zero. */
void minloop_board_drive(uint8_t running);

/* The link's next byte, or -1. */
int minloop_board_receive(void);
/* Sends a byte, and may wait for room to. */
void minloop_board_send(uint8_t byte);

/* Readies MINLOOP_SLOT_BYTES from `address` to be stored to. */
void minloop_board_erase(minloop_address address);
/* Returns once the bytes are stored. The address is a multiple of 8, and no byte is stored twice between two erases. */
void minloop_board_store(minloop_address address, const void *bytes, size_t count);
void minloop_board_load(minloop_address address, void *into, size_t count);

#ifdef __cplusplus
}
#endif

#endif
