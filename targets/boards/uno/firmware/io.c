#include "io.h"

#include <string.h>

#include "extras.h"
#include "peripherals.h"

/* Phase-correct PWM, whose duty is exactly compare / top. Timer 1 runs at 7.8 kHz and Timer 0 at 3.9 kHz. */
#define TIMER1_TOP 1023
#define TIMER0_TOP 255
#define LEAST_TOP 100
#define DEBOUNCE_MILLISECONDS 20
#define ADC_CODES 1024
#define ANALOG_INPUTS 6
#define FIRST_ANALOG_PIN 14

typedef struct {
    uint8_t channel;
    minloop_analog analog;
} sensor;

typedef struct {
    uint8_t pwm;
    pin direction, enable;
    minloop_drive drive;
} actuator;

static sensor sensors[MAX_SENSORS];
static actuator actuators[MAX_ACTUATORS];
static uint8_t sensor_count, actuator_count;
static pin start;
static uint8_t was_released;

/* The table's hardware section, at its largest. */
typedef struct {
    float pwm_frequency;
    minloop_sensor_extras sensors[MAX_SENSORS];
    float dead_bands[MAX_ACTUATORS];
} hardware_section;
#define HARDWARE_BYTES(l, m) (4 + sizeof(minloop_sensor_extras) * (l) + 4 * (m))

#ifdef MINLOOP_SERVO
static hardware_section hardware;
#define HAS_ENCODER(k) (minloop_sensor_kind(hardware.sensors + (k)) == MINLOOP_SENSOR_ENCODER)
#define DEAD_BAND(j) (hardware.dead_bands + (j))
#else
#define HAS_ENCODER(k) 0
#define DEAD_BAND(j) NULL
#endif

static pin pin_numbered(uint8_t number) {
    if (number < 8) return (pin){&PIND, _BV(number)};
    if (number < FIRST_ANALOG_PIN) return (pin){&PINB, _BV(number - 8)};
    return (pin){&PINC, number == MINLOOP_NO_PIN ? 0 : _BV(number - FIRST_ANALOG_PIN)};
}

static void write_pin(pin which, uint8_t high) {
    if (high) which.registers[OUTPUT_REGISTER] |= which.bit;
    else which.registers[OUTPUT_REGISTER] &= ~which.bit;
}

static void make_low_output(pin which) {
    write_pin(which, 0);
    which.registers[DIRECTION_REGISTER] |= which.bit;
}

/* Pins 0 and 1 are the serial port, and 12 and 13 are the firmware's own. */
static uint8_t is_usable(uint8_t number) {
    return (number >= 2 && number <= 11) || (number >= FIRST_ANALOG_PIN && number <= 19) || number == MINLOOP_NO_PIN;
}

static uint8_t pins_fit(const minloop *loop, const uint8_t *pins) {
    if (!is_usable(*pins++)) return 0;
    for (uint8_t k = 0; k < loop->sensors; k++) {
        if (*pins++ >= ANALOG_INPUTS && !HAS_ENCODER(k)) return 0;
    }
    for (uint8_t j = 0; j < loop->actuators; j++, pins += 3) {
        const uint8_t pwm = pins[0];
        if (!(pwm == 5 || pwm == 6 || pwm == 9 || pwm == 10) || !is_usable(pins[1]) || !is_usable(pins[2])) return 0;
    }
    return 1;
}

/* Timer 1's count at full duty, or 0 if the table asks for hardware that this firmware cannot give. */
static uint16_t read_hardware(minloop *loop) {
    const uint8_t l = loop->sensors, m = loop->actuators;
#ifdef MINLOOP_SERVO
    if (minloop_device_section(loop, MINLOOP_SECTION_HARDWARE, &hardware, HARDWARE_BYTES(l, m))) {
        memmove(hardware.dead_bands, hardware.sensors + l, 4 * m);
    } else {
        for (uint8_t k = 0; k < l; k++) hardware.sensors[k].encoder_pins[0] = hardware.sensors[k].knob = MINLOOP_NO_PIN;
    }
    for (uint8_t k = 0; k < l; k++) {
        const minloop_sensor_extras *it = hardware.sensors + k;
        if (it->knob >= ANALOG_INPUTS && it->knob != MINLOOP_NO_PIN) return 0;
        if (HAS_ENCODER(k) && !(is_usable(it->encoder_pins[0]) && is_usable(it->encoder_pins[1]))) return 0;
    }
    if (hardware.pwm_frequency == 0) return TIMER1_TOP;
    const float top = MINLOOP_TICKS_PER_SECOND / 2 / hardware.pwm_frequency + 0.5f;
    return top >= LEAST_TOP && top < 65536.0f ? (uint16_t)top : 0;
#else
    hardware_section unused;
    return minloop_device_section(loop, MINLOOP_SECTION_HARDWARE, &unused, HARDWARE_BYTES(l, m)) ? 0 : TIMER1_TOP;
#endif
}

static void start_pwm(uint8_t number, uint16_t top) {
    make_low_output(pin_numbered(number));
    if (number >= 9) {
        TCCR1A |= (number == 9 ? _BV(COM1A1) : _BV(COM1B1)) | _BV(WGM11);
        TCCR1B = _BV(WGM13);
        ICR1 = top;
        TCCR1B = _BV(WGM13) | _BV(CS10);
    } else {
        TCCR0A |= (number == 6 ? _BV(COM0A1) : _BV(COM0B1)) | _BV(WGM00);
        TCCR0B = _BV(CS01);
    }
}

static uint16_t convert(uint8_t channel) {
    ADMUX = _BV(REFS0) | channel;
    /* A clock of 125 kHz, as the converter needs at most 200 kHz for all ten bits. A conversion takes 104 us. */
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    return ADC;
}

void io_release(void) {
    TCCR0A = TCCR1A = PCICR = DIDR0 = 0;
    OCR1A = OCR1B = OCR0A = OCR0B = 0;
    PORTB = PORTC = PORTD = DDRC = DDRD = 0;
    DDRB = BUSY_BIT | LED_BIT;
    sensor_count = actuator_count = start.bit = was_released = 0;
#ifdef MINLOOP_SERVO
    encoders_release();
#endif
}

/* Inline, its buffers would sit on the stack under every takeover. */
__attribute__((noinline)) uint8_t minloop_board_configure(minloop *loop) {
    uint8_t pins[1 + MAX_SENSORS + 3 * MAX_ACTUATORS];
    float scales[2 * MAX_SENSORS + MAX_ACTUATORS];
    const uint8_t l = loop->sensors, m = loop->actuators;
    io_release();
    const uint16_t timer1_top = read_hardware(loop);
    if (!timer1_top || !minloop_device_section(loop, MINLOOP_SECTION_PINS, pins, 1 + l + 3 * m) ||
        !minloop_device_section(loop, MINLOOP_SECTION_SCALES, scales, 4 * (2 * l + m)) || !pins_fit(loop, pins)) {
        return 0;
    }
    start = pin_numbered(pins[0]);
    write_pin(start, 1);
    for (uint8_t k = 0; k < l; k++) {
        sensors[k] = (sensor){pins[1 + k], minloop_analog_over(scales + 2 * k, ADC_CODES)};
        if (!HAS_ENCODER(k)) DIDR0 |= _BV(sensors[k].channel);
#ifdef MINLOOP_SERVO
        const uint8_t *pair = hardware.sensors[k].encoder_pins;
        if (HAS_ENCODER(k)) encoder_start(k, pin_numbered(pair[0]), pin_numbered(pair[1]));
#endif
    }
    sensor_count = l;
    actuator_count = m;
    for (uint8_t j = 0; j < m; j++) {
        const uint8_t *drive_pins = pins + 1 + l + MINLOOP_PINS_PER_DRIVE * j;
        actuator *it = actuators + j;
        it->pwm = drive_pins[MINLOOP_PWM_PIN];
        it->direction = pin_numbered(drive_pins[MINLOOP_DIRECTION_PIN]);
        it->enable = pin_numbered(drive_pins[MINLOOP_ENABLE_PIN]);
        minloop_drive_begin(&it->drive, drive_pins, scales[2 * l + j], it->pwm >= 9 ? timer1_top : TIMER0_TOP);
        make_low_output(it->enable);
        make_low_output(it->direction);
        start_pwm(it->pwm, it->drive.top);
    }
    /* The first conversion takes twice as long as the rest, so it is spent here. */
    if (l) convert(HAS_ENCODER(0) ? 0 : sensors[0].channel);
    return 1;
}

static float reading_of(uint8_t k, uint16_t code) {
    return minloop_analog_reading(&sensors[k].analog, code);
}

void minloop_board_read(minloop_mask wanted, float *y) {
    wanted &= _BV(sensor_count) - 1;
    uint16_t codes[MAX_SENSORS];
#ifdef MINLOOP_SERVO
    encoders_latch();
#endif
    /* All conversions come first, to keep them close in time. */
    for (uint8_t k = 0, mask = wanted; mask; k++, mask >>= 1) {
        if ((mask & 1) && !HAS_ENCODER(k)) codes[k] = convert(sensors[k].channel);
    }
    for (uint8_t k = 0; wanted; k++, wanted >>= 1) {
        if (!(wanted & 1)) continue;
#ifdef MINLOOP_SERVO
        const minloop_sensor_extras *extras = hardware.sensors + k;
        y[k] = HAS_ENCODER(k) ? encoder_reading(k, extras) : reading_of(k, codes[k]);
        if (extras->knob != MINLOOP_NO_PIN) minloop_device_setpoint(k, reading_of(k, convert(extras->knob)));
#else
        y[k] = reading_of(k, codes[k]);
#endif
    }
}

void minloop_board_stage(const float *u) {
    for (uint8_t j = 0; j < actuator_count; j++) minloop_drive_stage(&actuators[j].drive, u[j], DEAD_BAND(j));
}

void minloop_board_drive(uint8_t running) {
    static uint8_t was_running;
    uint8_t is_enabled = running;
    if (running) PORTB |= BUSY_BIT;
    for (const actuator *it = actuators; it < actuators + actuator_count; it++) {
        if (it->pwm == 9) OCR1A = it->drive.duty;
        else if (it->pwm == 10) OCR1B = it->drive.duty;
        else if (it->pwm == 6) OCR0A = (uint8_t)it->drive.duty;
        else OCR0B = (uint8_t)it->drive.duty;
        write_pin(it->direction, it->drive.reverse);
        if (it->drive.duty) is_enabled = 1;
    }
    if (running && was_running) return;
    was_running = running;
    for (const actuator *it = actuators; it < actuators + actuator_count; it++) write_pin(it->enable, is_enabled);
    show_state();
#ifdef MINLOOP_SERVO
    encoders_begin_run();
#endif
}

/* Only a fresh press counts, so a button that is stuck down starts nothing. */
uint8_t io_start_pressed(uint8_t now) {
    static uint8_t since;
    const uint8_t is_down = !(start.registers[INPUT_REGISTER] & start.bit);
    if (!start.bit || is_down != was_released) since = now;
    if ((uint8_t)(now - since) < DEBOUNCE_MILLISECONDS) return 0;
    since = now;
    was_released ^= 1;
    return !was_released;
}
