#include "io.h"

#include <math.h>

/* Phase-correct PWM, whose duty is exactly compare / top. Timer 1 runs at 7.8 kHz and Timer 0 at 3.9 kHz. */
#define TIMER1_TOP 1023
#define TIMER0_TOP 255
#define ADC_CODES 1024
#define FIRST_ANALOG_PIN 14

/* The PIN register, which DDR and PORT follow, and the bit. A pin that is not wired has no bit. */
typedef struct {
    volatile uint8_t *registers;
    uint8_t bit;
} pin;
enum { INPUT_REGISTER, DIRECTION_REGISTER, OUTPUT_REGISTER };

typedef struct {
    uint8_t channel;
    float low, per_code;
} sensor;

typedef struct {
    uint8_t pwm, reverse;
    pin direction, enable;
    uint16_t top, duty;
    float counts_per_unit;
} actuator;

static sensor sensors[MAX_SENSORS];
static actuator actuators[MAX_ACTUATORS];
static uint8_t actuator_count;
static pin start;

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
        if (*pins++ >= MAX_SENSORS) return 0;
    }
    for (uint8_t j = 0; j < loop->actuators; j++, pins += 3) {
        const uint8_t pwm = pins[0];
        if (!(pwm == 5 || pwm == 6 || pwm == 9 || pwm == 10) || !is_usable(pins[1]) || !is_usable(pins[2])) return 0;
    }
    return 1;
}

static void start_pwm(uint8_t number) {
    make_low_output(pin_numbered(number));
    if (number >= 9) {
        TCCR1A |= (number == 9 ? _BV(COM1A1) : _BV(COM1B1)) | _BV(WGM11) | _BV(WGM10);
        TCCR1B = _BV(CS10);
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

uint8_t io_configure(minloop *loop) {
    uint8_t pins[1 + MAX_SENSORS + 3 * MAX_ACTUATORS];
    float scales[2 * MAX_SENSORS + MAX_ACTUATORS];
    const uint8_t l = loop->sensors, m = loop->actuators;
    if (l > MAX_SENSORS || m > MAX_ACTUATORS || !minloop_read_section(loop, MINLOOP_SECTION_PINS, pins, 1 + l + 3 * m) ||
        !minloop_read_section(loop, MINLOOP_SECTION_SCALES, scales, 4 * (2 * l + m)) || !pins_fit(loop, pins)) {
        return 0;
    }
#if MINLOOP_FORMAT != MINLOOP_F32
    /* From here on, the scales are in the table's whole numbers. */
    int8_t exponents[MAX_SENSORS + MAX_ACTUATORS];
    if (!minloop_read_section(loop, MINLOOP_SECTION_EXPONENTS, exponents, l + m)) return 0;
    for (uint8_t k = 0; k < 2 * l + m; k++) scales[k] = ldexp(scales[k], exponents[k < 2 * l ? k / 2 : k - l]);
#endif
    start = pin_numbered(pins[0]);
    write_pin(start, 1);
    for (uint8_t k = 0; k < l; k++) {
        sensors[k] = (sensor){pins[1 + k], scales[2 * k], (scales[2 * k + 1] - scales[2 * k]) / ADC_CODES};
        DIDR0 |= _BV(sensors[k].channel);
    }
    actuator_count = m;
    for (uint8_t j = 0; j < m; j++) {
        const uint8_t *own = pins + 1 + l + 3 * j;
        const uint16_t top = own[0] >= 9 ? TIMER1_TOP : TIMER0_TOP;
        actuators[j] = (actuator){own[0], 0, pin_numbered(own[1]), pin_numbered(own[2]), top, 0, top / scales[2 * l + j]};
        make_low_output(actuators[j].enable);
        make_low_output(actuators[j].direction);
        start_pwm(own[0]);
    }
    /* The first conversion takes twice as long as the rest, so it is spent here. */
    if (l) convert(sensors[0].channel);
    return 1;
}

void io_read(const minloop *loop, minloop_value *y) {
    uint8_t wanted = (uint8_t)loop->reads & (_BV(loop->sensors) - 1);
    uint16_t codes[MAX_SENSORS];
    /* All conversions come first, to keep them close in time. */
    for (uint8_t k = 0, mask = wanted; mask; k++, mask >>= 1) {
        if (mask & 1) codes[k] = convert(sensors[k].channel);
    }
    for (uint8_t k = 0; wanted; k++, wanted >>= 1) {
        if (wanted & 1) y[k] = (minloop_value)(sensors[k].low + codes[k] * sensors[k].per_code);
    }
}

void io_stage(const minloop_value *u) {
    for (actuator *it = actuators; it < actuators + actuator_count; it++, u++) {
        const float counts = fabsf((float)*u) * it->counts_per_unit + 0.5f;
        it->duty = counts < it->top ? (uint16_t)counts : it->top;
        it->reverse = *u < 0;
        /* Without a direction pin, a negative value would otherwise drive forward. */
        if (it->reverse && !it->direction.bit) it->duty = 0;
    }
}

void io_drive(void) {
    for (const actuator *it = actuators; it < actuators + actuator_count; it++) {
        if (it->pwm == 9) OCR1A = it->duty;
        else if (it->pwm == 10) OCR1B = it->duty;
        else if (it->pwm == 6) OCR0A = (uint8_t)it->duty;
        else OCR0B = (uint8_t)it->duty;
        write_pin(it->direction, it->reverse);
    }
}

uint8_t io_any_drive(void) {
    for (uint8_t j = 0; j < actuator_count; j++) {
        if (actuators[j].duty) return 1;
    }
    return 0;
}

void io_enable(uint8_t on) {
    for (uint8_t j = 0; j < actuator_count; j++) write_pin(actuators[j].enable, on);
}

uint8_t io_start_pressed(void) {
    return start.bit && !(start.registers[INPUT_REGISTER] & start.bit);
}
