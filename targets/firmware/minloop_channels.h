/* The kinds of sensor and drive, and how each turns pins into a value or a value into pins. It touches no register, so
 * every port can use it, from C or C++. ../hardware/channels.ts is its twin on the host, and gives the same bits. */
#ifndef MINLOOP_CHANNELS_H
#define MINLOOP_CHANNELS_H

#include <math.h>
#include <stdint.h>

#include "minloop_device.h"

enum { MINLOOP_SENSOR_ANALOG, MINLOOP_SENSOR_ENCODER };
enum { MINLOOP_DRIVE_ONE_WAY_PWM, MINLOOP_DRIVE_PWM_WITH_DIRECTION };

/* An actuator's entry in the table's pins section. */
enum { MINLOOP_PWM_PIN, MINLOOP_DIRECTION_PIN, MINLOOP_ENABLE_PIN, MINLOOP_PINS_PER_DRIVE };

/* A sensor's entry in the table's hardware section. A table without that section has only analog sensors. */
typedef struct {
    uint8_t encoder_pins[2], knob, flags;
    float per_count, at_reset;
    int32_t counts_per_turn;
} minloop_sensor_extras;

static inline uint8_t minloop_sensor_kind(const minloop_sensor_extras *extras) {
    return extras->encoder_pins[0] == MINLOOP_NO_PIN ? MINLOOP_SENSOR_ANALOG : MINLOOP_SENSOR_ENCODER;
}

static inline uint8_t minloop_drive_kind(const uint8_t *pins) {
    return pins[MINLOOP_DIRECTION_PIN] == MINLOOP_NO_PIN ? MINLOOP_DRIVE_ONE_WAY_PWM : MINLOOP_DRIVE_PWM_WITH_DIRECTION;
}

typedef struct {
    float low, per_code;
} minloop_analog;

/* `range` has the readings at 0 V and at the reference voltage, between which the converter has `codes` codes. */
static inline minloop_analog minloop_analog_over(const float *range, float codes) {
    const minloop_analog analog = {range[0], (range[1] - range[0]) / codes};
    return analog;
}

/* The reading of an analog sensor or a knob. */
static inline float minloop_analog_reading(const minloop_analog *analog, uint16_t code) {
    return analog->low + code * analog->per_code;
}

typedef struct {
    uint8_t kind;
    /* The count at full duty, and that over the value at full duty. */
    uint16_t top;
    float counts_per_unit;
    /* What its pins are to be given. minloop_drive_stage sets them. */
    uint16_t duty;
    uint8_t reverse;
} minloop_drive;

/* A drive at rest, from its entry in the pins section. */
static inline void minloop_drive_begin(minloop_drive *drive, const uint8_t *pins, float full_scale, uint16_t top) {
    drive->kind = minloop_drive_kind(pins);
    drive->top = top;
    drive->counts_per_unit = top / full_scale;
    drive->duty = drive->reverse = 0;
}

/* duty = round((|value| + dead band) top / full scale), at most top, and 0 for a value of 0. dead_band may be null. */
static inline void minloop_drive_stage(minloop_drive *drive, float value, const float *dead_band) {
    float size = fabsf(value);
    if (dead_band && size > 0) size += *dead_band;
    const float counts = size * drive->counts_per_unit + 0.5f;
    drive->duty = counts < drive->top ? (uint16_t)counts : drive->top;
    drive->reverse = value < 0;
    switch (drive->kind) {
    case MINLOOP_DRIVE_ONE_WAY_PWM:
        /* A negative value would otherwise drive forward. */
        if (drive->reverse) drive->duty = drive->reverse = 0;
        break;
    case MINLOOP_DRIVE_PWM_WITH_DIRECTION:
        break;
    }
}

#endif
