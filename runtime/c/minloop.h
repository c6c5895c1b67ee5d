/*
 * The minloop runtime: runs a compensator table in place, straight from its bytes.
 *
 *     u = -L x - D y        x+ = F x + K y
 *
 * C99 for little-endian chips, with no heap, no library calls and no global state. The caller owns all memory.
 */
#ifndef MINLOOP_H
#define MINLOOP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MINLOOP_FORMAT_VERSION 1

/* A build runs tables of one number format. Define MINLOOP_FORMAT for every file that includes this one. */
#define MINLOOP_F32 0
#define MINLOOP_Q31 1
#define MINLOOP_Q15 2
#ifndef MINLOOP_FORMAT
#define MINLOOP_FORMAT MINLOOP_F32
#endif

#if (defined(MINLOOP_GUIDE) || defined(MINLOOP_SCHEDULE) || defined(MINLOOP_SPLINE)) && !defined(MINLOOP_SERVO)
#define MINLOOP_SERVO
#endif

#if MINLOOP_FORMAT == MINLOOP_F32
/* A measurement or an output, in the plant's units. */
typedef float minloop_value;
#else
/* A measurement or an output: its value in the plant's units, times two to its channel's exponent. */
typedef int32_t minloop_value;
#endif

/* How many values of memory a table needs. `minloop inspect` prints both numbers. */
#define MINLOOP_MEMORY(work_values, actuators) ((work_values) + 4 * (actuators))
/* How many bytes of buffer a minloop_source needs. */
#define MINLOOP_BUFFER(largest_block) ((largest_block) < 28 ? 36 : (largest_block) + 8)

/* A negative status is a fault: the outputs are safe, and the loop stays stopped until it is restarted. */
enum {
    MINLOOP_OK = 0,
    MINLOOP_DONE = 1,               /* The horizon has ended. */
    MINLOOP_ERROR_NOT_A_TABLE = -1,
    MINLOOP_ERROR_UNSUPPORTED = -2, /* It needs a later runtime, or one built for another number format. */
    MINLOOP_ERROR_TRUNCATED = -3,
    MINLOOP_ERROR_CHECKSUM = -4,
    MINLOOP_ERROR_MALFORMED = -5,   /* The checksums hold, but the content breaks the format. */
    MINLOOP_ERROR_MEMORY = -6,      /* The memory or the block buffer is too small for this table. */
    MINLOOP_ERROR_NOT_FINITE = -7,  /* An output came out as NaN or infinity. */
    MINLOOP_ERROR_SEQUENCE = -8,    /* The calls of a step came in the wrong order. */
    MINLOOP_ERROR_IMPLAUSIBLE = -9  /* Only generated code gives it: a reading was outside its plausible bounds. */
};
typedef int8_t minloop_status;

enum { MINLOOP_END_SAFE, MINLOOP_END_HOLD, MINLOOP_END_RESTART };
enum { MINLOOP_START_SIGNAL, MINLOOP_START_IMMEDIATE };
enum {
    MINLOOP_SECTION_SCALES = 5,
    MINLOOP_SECTION_PINS = 6,
    MINLOOP_SECTION_EXPONENTS = 8,
    MINLOOP_SECTION_HARDWARE = 10,
    MINLOOP_SECTION_GUARD = 11
};
#define MINLOOP_NO_PIN 255

struct minloop_source;

/* Define MINLOOP_SCHEDULE for every file to run tables with a gain schedule as well. These two types are the runtime's own. */
#ifdef MINLOOP_SCHEDULE
typedef struct {
    uint8_t point; /* The operating point at or below. The weight is the next one's, in fixed point out of 65,536. */
#if MINLOOP_FORMAT == MINLOOP_F32
    float weight;
#else
    uint16_t weight;
#endif
} minloop_blend;

typedef struct {
    uint8_t sensor, target, points, stride; /* The section is copied over these six bytes. With no points there is none. */
    uint16_t values;
    uint16_t longest; /* The most bytes that one point may have of an item. */
    uint8_t turn, next_turn, flash, by_target, has_moved;
    minloop_value setpoint; /* The target's, at the last reading. */
    uint8_t fresh; /* Counts down the first two steps' beginnings and readings. */
    uint8_t *first, *next, *end; /* The blended items. */
    minloop_blend blends[2];     /* For the gains, and for the equilibrium. */
} minloop_schedule;
#endif

/* The runtime's own: where the items of a step that repeats for ever lie. An AVR has no RAM to spare for this. */
#ifndef __AVR__
typedef struct {
    const uint8_t *rows; /* Null unless the loop has come to such a step. */
    const uint8_t *feedthrough, *update, *columns;
#ifdef MINLOOP_SERVO
    const uint8_t *anti_windup, *integral;
    uint8_t servo_flags, is_single;
#endif
} minloop_steady;
#endif

/* The fields marked as public may be read. The rest are the runtime's own. */
typedef struct minloop {
    /* The table's header is copied over these 36 bytes, and those of its fields that are spent get another use. */
    uint32_t reads, writes;    /* Public: a bit for each channel that the prepared step uses. Were the magic and version. */
    uint32_t runs_left;        /* Was the length. */
    float period;
    float interval;            /* Public: seconds from the prepared step to the next. Was the number of steps. */
    uint8_t sensors, actuators; /* Public. */
    uint8_t max_order;
    uint8_t saturated;         /* Was reserved. */
    uint16_t overflows;        /* Public: steps that saturated since the restart, up to 65,535. Was the work size. */
    uint16_t largest_block;
    uint32_t identity, checksum;

    const uint8_t *at, *end;
    minloop_value *work, *outputs;
    minloop_status status;
    uint8_t phase, flags, mode, order, next_order, read_count, mark_order;
    uint8_t end_action, start_mode; /* Public. */
#ifdef MINLOOP_SERVO
    uint8_t entry; /* How the next outputs follow on from those before. */
    uint8_t fraction_bits; /* Set to ask a row for its bits below a count, and then how many it gave. */
    uint8_t is_again;      /* Whether the servo's items are those of the step before, which were at `last_items`. */
    /* While the setpoints' items would change nothing, `settled_at` is where they end. Otherwise it is null. */
    const uint8_t *settled_at;
#endif
#ifdef MINLOOP_SPLINE /* Define it for every file to run tables with a compressed trajectory as well. */
    uint8_t spline_flag; /* The servo's flag for a spline, or 0 if the table has none. */
#endif
    const uint8_t *mark_at, *mark_end, *first, *last;
    struct minloop_source *source;
#ifdef MINLOOP_SERVO
    const uint8_t *last_items, *settled_end;
#endif
#ifndef __AVR__
    minloop_steady steady;
#ifdef MINLOOP_SERVO
    minloop_value *lists[14];
#endif
#endif
#ifdef MINLOOP_GUIDE
    uint8_t guide_phase;
    union minloop_cell *guide, *guide_state; /* Null if the table has no guide. */
#endif
#ifdef MINLOOP_SCHEDULE
    minloop_schedule schedule;
#endif
} minloop;

/* A table that is not addressable. Each block is copied into the buffer, and checked, before any of it is used. */
typedef struct minloop_source {
    /* Copies `count` bytes from `offset` in the table. Returns 0 if they are not to be had. */
    int (*read)(void *context, uint32_t offset, uint8_t *into, uint16_t count);
    void *context;
    uint8_t *buffer;
    size_t buffer_size;
    /* Set if the bytes arrive once and in order, so that the table cannot be verified whole first. */
    uint8_t streamed;

    /* The rest is the runtime's own. */
    const uint8_t *(*move)(minloop *loop, uint8_t where);
    uint32_t length, next_offset, mark_offset;
    uint16_t next_number, mark_number;
} minloop_source;

/*
 * Verifies every byte of a table, which may fill up to `size` bytes, and readies its first step. `memory` holds `count`
 * values, at least MINLOOP_MEMORY. After a failure the other calls return the same fault and write nothing.
 */
minloop_status minloop_open(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory, size_t count);
/* The same for a table in an AVR's program memory. On other chips it is minloop_open. */
minloop_status minloop_open_flash(minloop *loop, const uint8_t *table, size_t size, minloop_value *memory, size_t count);
/* The same for a table behind a callback, as in an EEPROM or on a link. The source must outlive the loop. */
minloop_status minloop_open_source(minloop *loop, minloop_source *source, minloop_value *memory, size_t count);

/* Returns to the first step and the initial state, and clears a fault. */
minloop_status minloop_restart(minloop *loop);

/*
 * A whole step. `y` has a value for each sensor and `u` one for each actuator. Entries of `u` that the step does not
 * write are left alone, so start `u` at zero and keep it between steps.
 */
minloop_status minloop_step(minloop *loop, const minloop_value *y, minloop_value *u);

/* The same step in three parts, so that the outputs can go out on time. Without feedthrough `u` is final after
 * minloop_prepare, and with it after minloop_measure. minloop_advance changes `u` only on a fault. */
minloop_status minloop_prepare(minloop *loop, minloop_value *u);
minloop_status minloop_measure(minloop *loop, const minloop_value *y, minloop_value *u);
minloop_status minloop_advance(minloop *loop, minloop_value *u);

/* Whether the prepared step's outputs wait for its measurements. */
#define minloop_has_feedthrough(loop) (((loop)->flags & 0x08) != 0)

/*
 * Define MINLOOP_SERVO for every file to run tables with offsets, setpoints, integrators, rate limits or anti-windup.
 * A build without it refuses them.
 */
#ifdef MINLOOP_SERVO
/* Sets the value at which a sensor that has a setpoint is held, from the next step's end. Returns 0 if it cannot. */
int minloop_set_setpoint(minloop *loop, uint8_t sensor, minloop_value value);
#endif

/* Define MINLOOP_GUIDE for every file to run tables with moves, references or limits on states as well. */
#ifdef MINLOOP_GUIDE
/*
 * Says where a sensor should be when the next step reads it, and gives that reference's first two derivatives, in the plant's
 * units and per second. With both zero it is a setpoint. If no other follows within a quarter of a second, or four steps,
 * `value` becomes the setpoint. Returns 0 if it cannot.
 */
int minloop_set_reference(minloop *loop, uint8_t sensor, float value, float speed, float acceleration);
/* A sensor's setpoint, or its reference's value, as last given. The table must have a servo. */
minloop_value minloop_setpoint_of(const minloop *loop, uint8_t sensor);
#endif

/* Writes the table's safe values to `u`. */
void minloop_safe_outputs(const minloop *loop, minloop_value *u);

/* Copies a section of exactly `size` bytes, and restarts the loop. Returns 0 if there is none such. */
int minloop_read_section(minloop *loop, uint8_t tag, void *into, uint16_t size);

#ifdef __cplusplus
}
#endif

#endif
