/* Quadrature encoders on any pins, counted on all four edges by the pin-change interrupts. */
#include <string.h>

#include "extras.h"

#ifdef MINLOOP_SERVO

typedef struct {
    pin a, b;
    uint8_t phase;
    /* The edges since the last latch. */
    volatile uint32_t edges;
    int32_t count, count_before;
} encoder;

static encoder encoders[MAX_SENSORS], *last = encoders, *of_sensor[MAX_SENSORS];

/* 0 to 3 as A leads B. */
static inline __attribute__((always_inline)) uint8_t phase_of(const encoder *it) {
    return (*it->a.registers & it->a.bit ? 1 : 0) ^ (*it->b.registers & it->b.bit ? 3 : 0);
}

/* A jump of two phases has no direction, and is not counted. */
ISR(PCINT0_vect) {
    for (encoder *it = encoders; it != last; it++) {
        const uint8_t phase = phase_of(it), step = phase - it->phase;
        it->phase = phase;
        if (!(step & 1)) continue;
        if (step & 2) it->edges--;
        else it->edges++;
    }
}
ISR(PCINT1_vect, ISR_ALIASOF(PCINT0_vect));
ISR(PCINT2_vect, ISR_ALIASOF(PCINT0_vect));

static void watch(pin which) {
    const uint8_t port = which.registers == &PINB ? 0 : which.registers == &PINC ? 1 : 2;
    which.registers[OUTPUT_REGISTER] |= which.bit;
    (&PCMSK0)[port] |= which.bit;
    PCICR |= _BV(port);
}

void encoder_start(uint8_t sensor, pin a, pin b) {
    cli();
    watch(a);
    watch(b);
    /* The pull-ups need a moment to raise an open-collector output. */
    __builtin_avr_delay_cycles(1600);
    if (MINLOOP_UPLOADS && (memcmp(&last->a, &a, sizeof a) || memcmp(&last->b, &b, sizeof b))) memset(last, 0, sizeof *last);
    last->a = a;
    last->b = b;
    last->phase = phase_of(last);
    of_sensor[sensor] = last++;
    sei();
}

void encoders_release(void) {
    PCMSK0 = PCMSK1 = PCMSK2 = 0;
    /* Those that were counting keep their counts, in case the next table has them on the same pins. */
    memset(last, 0, (size_t)((uint8_t *)(encoders + MAX_SENSORS) - (uint8_t *)last));
    last = encoders;
}

void encoders_latch(void) {
    for (encoder *it = encoders; it != last; it++) {
        cli();
        const uint32_t edges = it->edges;
        it->edges = 0;
        sei();
        it->count = (int32_t)((uint32_t)it->count + edges);
    }
}

void encoders_begin_run(void) {
    encoders_latch();
    for (encoder *it = encoders; it != last; it++) it->count_before = it->count;
}

float encoder_reading(uint8_t sensor, const minloop_sensor_extras *extras) {
    encoder *it = of_sensor[sensor];
    const int32_t turn = extras->counts_per_turn;
    if (turn > 0 && (it->count >= turn || it->count <= -turn)) it->count %= turn;
    const int32_t counts = extras->flags & SENSOR_SPEED ? (int32_t)((uint32_t)it->count - (uint32_t)it->count_before) : it->count;
    it->count_before = it->count;
    return extras->at_reset + counts * extras->per_count;
}

#endif
