/* The Uno's pins as the table wires them: sensors on the ADC, and actuators on PWM with an H-bridge. */
#ifndef IO_H
#define IO_H

#include <avr/io.h>

#include "minloop.h"

#define MAX_SENSORS 6
#define MAX_ACTUATORS 4

/* Pin 12 is high while a step computes, for an oscilloscope. Pin 13 is the LED. */
#define BUSY_BIT _BV(PB4)
#define LED_BIT _BV(PB5)

/* The PIN register, which DDR and PORT follow, and the bit. A pin that is not wired has no bit. */
typedef struct {
    volatile uint8_t *registers;
    uint8_t bit;
} pin;
enum { INPUT_REGISTER, DIRECTION_REGISTER, OUTPUT_REGISTER };

/* Reads the table's pins and scales, and drives every bridge off. Returns 0, and touches no pin, if they do not fit. */
uint8_t io_configure(minloop *loop);

/* Call just before the first step of a run. */
void io_begin_run(void);

/* Converts the sensors that the current step reads, and any setpoint knobs. */
void io_read(minloop *loop, minloop_value *y);

/* Works out the duty cycles for `u`, so that io_drive takes only a few cycles. */
void io_stage(const minloop_value *u);
void io_drive(void);

/* Whether any staged duty cycle is above zero. */
uint8_t io_any_drive(void);
void io_enable(uint8_t on);

/* Whether the start button, which connects its pin to ground, is down. */
uint8_t io_start_pressed(void);

#endif
