/* The Uno's main loop, with its start button, its LED and its watchdog. */
#include "io.h"
#include "peripherals.h"

#define BITTEN 0x5744

/* The bootloader wipes the cause of a reset, so the watchdog leaves a mark of its own. */
static uint16_t watchdog_mark __attribute__((section(".noinit")));

/* Lets go of every pin at once. The reset follows. */
ISR(WDT_vect, ISR_NAKED) {
    __asm__ volatile("clr __zero_reg__");
    io_release();
    watchdog_mark = BITTEN;
    for (;;) {
    }
}

/* The interrupt comes after 0.25 s, and the reset as long after that. */
static void start_watchdog(void) {
    MCUSR = 0;
    wdt_reset();
    WDTCSR = _BV(WDCE) | _BV(WDE);
    WDTCSR = _BV(WDIE) | _BV(WDE) | WDTO_250MS;
}

void show_state(void) {
    const minloop_device_status *status = minloop_device_state();
    const uint16_t outputs = (uint16_t)minloop_device_outputs();
    GPIOR0 = status->state == MINLOOP_FAULTED ? MINLOOP_FINISHED + status->fault : status->state;
    GPIOR1 = (uint8_t)outputs;
    GPIOR2 = (uint8_t)(outputs >> 8);
}

int main(void) {
    const uint8_t was_bitten = watchdog_mark == BITTEN || (MCUSR & _BV(WDRF));
    watchdog_mark = 0;
    start_watchdog();
    /* Until a table is verified and names them, all other pins stay inputs, as they are in reset. */
    io_release();
    serial_start();
    clock_start();
    minloop_device_boot(was_bitten ? MINLOOP_FAULT_WATCHDOG : MINLOOP_FAULT_NONE);
    for (const minloop_device_status *status = minloop_device_state();;) {
        cli();
        show_state();
        sei();
        wdt_reset();
        const uint16_t now = (uint16_t)status->uptime;
        if (io_start_pressed((uint8_t)now)) minloop_device_start();
        /* A fault's number is blinked in beats of 256 ms, twice for each, every 8 s. */
        const uint8_t beat = (uint8_t)(now >> 8) & 31;
        if (status->state == MINLOOP_RUNNING || (beat < 2 * status->fault && !(beat & 1))) PORTB |= LED_BIT;
        else PORTB &= ~LED_BIT;
        minloop_device_poll();
    }
}
