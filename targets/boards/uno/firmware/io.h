/* The Uno's pins as the table wires them: sensors on the ADC, and actuators on PWM with an H-bridge. */
#ifndef IO_H
#define IO_H

#include <avr/io.h>

#include "minloop_channels.h"

#define MAX_SENSORS MINLOOP_MAX_SENSORS
#define MAX_ACTUATORS MINLOOP_MAX_ACTUATORS

/* Pin 12 is high while a step computes, for an oscilloscope. Pin 13 is the LED. */
#define BUSY_BIT _BV(PB4)
#define LED_BIT _BV(PB5)

/* The PIN register, which DDR and PORT follow, and the bit. A pin that is not wired has no bit. */
typedef struct {
    volatile uint8_t *registers;
    uint8_t bit;
} pin;
enum { INPUT_REGISTER, DIRECTION_REGISTER, OUTPUT_REGISTER };

/* Makes every pin but the firmware's own an input, and stops the PWM and the encoders. */
void io_release(void);

/* Whether the start button, which connects its pin to ground, has just gone down. Call it often, with the time in ms. */
uint8_t io_start_pressed(uint8_t now);

#endif
