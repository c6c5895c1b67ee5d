/* The least that a program needs on each emulated chip: a clock, a way to send a word to the host, and an end. */
#ifndef CHIP_H
#define CHIP_H

#include <stdint.h>

#if defined(__AVR__)
#include <avr/io.h>
#include <avr/pgmspace.h>
#define CHIP_FLASH PROGMEM
#define CHIP_TICKS_MASK 0xffffUL
#define chip_start() (TCCR1B = 1)
#define chip_ticks() TCNT1
#define chip_send_byte(byte) (GPIOR0 = (byte))
#define chip_stop() (GPIOR1 = 1)
#define chip_float(at) pgm_read_float(at)
#define chip_word(at) pgm_read_dword(at)
#else
#define CHIP_FLASH
#define CHIP_REGISTER(address) (*(volatile uint32_t *)(address))
/* SysTick counts down from its reload value. */
#define CHIP_TICKS_MASK 0xffffffUL
#define chip_ticks() (0 - CHIP_REGISTER(0xe000e018))
#define chip_float(at) (*(at))
#define chip_word(at) (*(at))

static inline void chip_start(void) {
    CHIP_REGISTER(0xe000e014) = CHIP_TICKS_MASK;
    CHIP_REGISTER(0xe000e018) = 0;
    CHIP_REGISTER(0xe000e010) = 5;
#if defined(__thumb2__)
    CHIP_REGISTER(0x40004008) = 1;
#endif
}

#if defined(__thumb2__)
/* UART 0 of the MPS2 board, and the semihosting call that ends QEMU. */
#define chip_send_byte(byte) (CHIP_REGISTER(0x40004000) = (byte))
#define chip_stop() __asm__ volatile("movs r0, #0x18 \n ldr r1, =0x20026 \n bkpt 0xab" ::: "r0", "r1", "memory")
#else
/* UART 0 of the RP2040. */
#define chip_send_byte(byte) (CHIP_REGISTER(0x40034000) = (byte))
#define chip_stop() __asm__ volatile("bkpt 0" ::: "memory")
#endif
#endif

static inline void chip_send(uint32_t word) {
    for (uint8_t k = 0; k < 4; k++, word >>= 8) chip_send_byte((uint8_t)word);
}

/* Sends how many ticks the statement takes. */
#define CHIP_TIME(statement)                                  \
    do {                                                      \
        const uint32_t chip_before = chip_ticks();            \
        __asm__ volatile("" ::: "memory");                    \
        statement;                                            \
        __asm__ volatile("" ::: "memory");                    \
        const uint32_t chip_after = chip_ticks();             \
        chip_send((chip_after - chip_before) & CHIP_TICKS_MASK); \
    } while (0)

#endif
