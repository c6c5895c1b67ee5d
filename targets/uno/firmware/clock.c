#include "clock.h"

#include <avr/interrupt.h>
#include <avr/io.h>

#define CYCLES_PER_TICK 64U
#define CYCLES_PER_OVERFLOW (256UL * CYCLES_PER_TICK)

static volatile uint32_t cycles_at_overflow;

ISR(TIMER2_OVF_vect) {
    cycles_at_overflow += CYCLES_PER_OVERFLOW;
}

void clock_start(void) {
    TCCR2A = 0;
    TCCR2B = _BV(CS22);
    TIMSK2 = _BV(TOIE2);
    sei();
}

uint32_t clock_now(void) {
    cli();
    uint32_t cycles = cycles_at_overflow;
    const uint8_t ticks = TCNT2;
    /* An overflow that is flagged but not yet served counts only if it came before the reading. */
    if ((TIFR2 & _BV(TOV2)) && ticks < 128) cycles += CYCLES_PER_OVERFLOW;
    sei();
    return cycles + ticks * CYCLES_PER_TICK;
}

void clock_wait_until(uint32_t moment) {
    while (!clock_reached(moment)) {
    }
}
