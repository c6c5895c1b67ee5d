/* A free-running count of CPU cycles on Timer 2, in steps of 64, which wraps after 268 s. Its compare unit gives the tick. */
#include "io.h"
#include "peripherals.h"

#define CYCLES_PER_TICK 64U
#define CYCLES_PER_OVERFLOW (256UL * CYCLES_PER_TICK)

static volatile uint32_t cycles_at_overflow;

ISR(TIMER2_OVF_vect) {
    cycles_at_overflow += CYCLES_PER_OVERFLOW;
}

/* The compare unit matches once in each overflow, and the core knows which match is the one. */
ISR(TIMER2_COMPA_vect) {
    /* A step lets the encoders and the serial port in, but not itself. */
    TIMSK2 = _BV(TOIE2);
    sei();
    minloop_device_tick();
    PORTB &= ~BUSY_BIT;
    cli();
    TIMSK2 = _BV(TOIE2) | _BV(OCIE2A);
}

void clock_start(void) {
    TCCR2B = _BV(CS22);
    TIMSK2 = _BV(TOIE2) | _BV(OCIE2A);
    sei();
}

uint32_t minloop_board_now(void) {
    cli();
    uint32_t cycles = cycles_at_overflow;
    const uint8_t ticks = TCNT2;
    /* An overflow that is flagged but not yet served counts only if it came before the reading. */
    if ((TIFR2 & _BV(TOV2)) && ticks < 128) cycles += CYCLES_PER_OVERFLOW;
    sei();
    return cycles + ticks * CYCLES_PER_TICK;
}

void minloop_board_schedule(uint32_t moment) {
    OCR2A = (uint8_t)(((uint16_t)moment + CYCLES_PER_TICK - 1) / CYCLES_PER_TICK);
}
