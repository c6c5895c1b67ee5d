/* All that the core remembers. Part of minloop_device.c. */
#ifndef DEVICE_STATE_H
#define DEVICE_STATE_H

#include <string.h>

#include "minloop_device.h"

/* Keeps the compiler from moving a load or a store past a flag that the other context watches. */
#if defined(__GNUC__)
#define BARRIER() __asm__ volatile("" ::: "memory")
#else
#define BARRIER() do { MINLOOP_LOCK(); MINLOOP_UNLOCK(); } while (0)
#endif

/* Where a table is. The slots come first, by their numbers. */
enum { PLACE_BUILT_IN = 2, PLACE_STREAM, PLACE_NONE };
enum { UPDATE_NONE, UPDATE_RECEIVING, UPDATE_WARMING, UPDATE_TRIAL };
/* In the two bench modes the host gives the readings, and no pin is driven. */
enum { MODE_PINS, MODE_LOCK_STEP, MODE_REAL_TIME };
enum {
    RESULT_OK,
    RESULT_VERSION,
    RESULT_UNKNOWN,
    RESULT_STALE,
    RESULT_ARGUMENT,
    RESULT_NO_UPLOAD,
    RESULT_GAP,
    RESULT_TOO_BIG,
    RESULT_DAMAGED,
    RESULT_UNSUPPORTED,
    RESULT_WIRING,
    RESULT_RUNNING,
    RESULT_BUSY,
    RESULT_OTHER_TABLE,
    RESULT_FAULTED,
    RESULT_STORAGE
};

/* A reference on the wire: its value, its speed and its acceleration. */
#define REFERENCE_BYTES 12

/* The table's guard section. */
typedef struct {
    uint32_t host_timeout;
    float bounds[MINLOOP_MAX_SENSORS][2];
} guard;

/* An open table. One bank runs while the other is readied, each with its own end of the memory. */
typedef struct {
    minloop_value u[MINLOOP_MAX_ACTUATORS];
    /* The CRC of the sections that say how the board is wired. */
    uint32_t wiring;
    const guard *limits;
    size_t bytes;
    uint8_t place;
    minloop_mask has_setpoint;
    int8_t exponents[MINLOOP_MAX_SENSORS + MINLOOP_MAX_ACTUATORS];
    minloop loop;
} bank;

static minloop_device_status status;

static struct {
    bank *active;
    bank banks[1 + MINLOOP_UPLOADS];
    minloop_value memory[MINLOOP_MEMORY_BYTES / sizeof(minloop_value)];

    /* The run. */
    uint32_t due, interval_ticks, interval_bits;
    float y[MINLOOP_MAX_SENSORS], outputs[MINLOOP_MAX_ACTUATORS], fades[MINLOOP_MAX_ACTUATORS];
    uint8_t fade_left, is_ending, is_wired;
    /* Whether the pins were left at values that are not all zero. */
    uint8_t is_holding;
#ifdef MINLOOP_SERVO
    float setpoints[MINLOOP_MAX_SENSORS];
    minloop_mask setpoints_given;
#endif
#ifdef MINLOOP_GUIDE
    /* The speed and the acceleration that go with each of those, if it is a reference's value. */
    float derivatives[MINLOOP_MAX_SENSORS][2];
    /* The setpoints that the running guide is not to be given again, and the references that it has yet to be. */
    minloop_mask setpoints_taken, references_due;
#endif

    /* The sample that a step leaves for the background. */
    uint32_t sample_step;
    float sample_y[MINLOOP_MAX_SENSORS], sample_u[MINLOOP_MAX_ACTUATORS];
    volatile uint8_t has_sample, is_sample_wanted;
    uint16_t sample_every, sample_wait;

    /* The update. `kept` is the place that a reset would open, and `spare` the slot that it does not need. */
    uint32_t upload_id, wiring, trial_left;
    minloop_address upload_bytes;
    uint16_t upload_sequence, warm_left;
    uint8_t kept, spare, generation, is_cold, is_reverting;

    /* The stream, whose window is the start of the memory. */
    minloop_source source;
    uint16_t head, tail, taken;
    uint8_t is_flowing;

    uint32_t counted_at, silence;
} device;

static inline uint8_t is_running(void) {
    return status.state == MINLOOP_RUNNING;
}

static inline uint8_t is_slot(uint8_t place) {
    return MINLOOP_UPLOADS && place < PLACE_BUILT_IN;
}

static inline uint8_t is_stream(uint8_t place) {
    return MINLOOP_UPLOADS && place == PLACE_STREAM;
}

static inline uint8_t is_updating(uint8_t phase) {
    return MINLOOP_UPLOADS && status.update == phase;
}

/* Copies what the other context may change or read. */
MINLOOP_OUTLINE void copy_at_once(void *into, const void *from, size_t size) {
    MINLOOP_LOCK();
    memcpy(into, from, size);
    MINLOOP_UNLOCK();
}

/* Whether two 32-bit numbers are equal. An 8-bit chip spends less on the call than on loading them. */
MINLOOP_SMALL uint8_t is_same(const void *a, const void *b) {
    return !memcmp(a, b, 4);
}

#endif
