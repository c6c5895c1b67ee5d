/* What only the full firmware has: encoders, setpoint knobs, a chosen PWM frequency and dead bands. */
#ifndef EXTRAS_H
#define EXTRAS_H

#include "io.h"

enum { SENSOR_SPEED = 1, SENSOR_SETPOINT = 2 };

/* Starts counting an encoder's edges. Its pins get their pull-ups. */
void encoder_start(uint8_t sensor, pin a, pin b);

/* Stops counting. Their interrupts must be off. */
void encoders_release(void);

/* Takes every encoder's count at one instant. */
void encoders_latch(void);

/* The reading for the latched count: a position within a turn of `at_reset`, or the change since the last reading. */
float encoder_reading(uint8_t sensor, const minloop_sensor_extras *extras);

/* Makes the next speed readings count from now. */
void encoders_begin_run(void);

#endif
