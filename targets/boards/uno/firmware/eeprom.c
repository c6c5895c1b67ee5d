/* The two slots, in the EEPROM. A byte takes 3.4 ms to write, during which steps and telemetry go on. */
#include "minloop_device.h"

static uint8_t load_byte(uint16_t address) {
    EEAR = address;
    EECR |= _BV(EERE);
    return EEDR;
}

/* Each byte is erased as it is written. */
void minloop_board_erase(minloop_address address) {
    (void)address;
}

void minloop_board_store(minloop_address address, const void *bytes, size_t count) {
    for (const uint8_t *at = bytes; count; count--, at++) {
        /* A byte that is right already is spared the wear. */
        if (load_byte(address++) == *at) continue;
        EEDR = *at;
        cli();
        EECR = _BV(EEMPE);
        EECR |= _BV(EEPE);
        sei();
        wdt_reset();
        while (EECR & _BV(EEPE)) minloop_device_report();
    }
}

void minloop_board_load(minloop_address address, void *into, size_t count) {
    for (uint8_t *at = into; count; count--) *at++ = load_byte(address++);
}
