/* Runs the table in flash on an Arduino Uno. ../board.ts holds the same constants for the host. */
#include <avr/io.h>

#include "clock.h"
#include "io.h"
#include "minloop.h"

/* The table's 16 KB end where the 512-byte bootloader begins. */
#define TABLE_ADDRESS 0x3e00
#define TABLE_CAPACITY 16384
#define MEMORY_VALUES 160

#define DEBOUNCE_CYCLES (CYCLES_PER_SECOND / 50)
#define BLINK_CYCLES (CYCLES_PER_SECOND / 5)

/* Kept in GPIOR0, where a debugger or an emulator can see it. The LED blinks once, twice... for the faults in turn. */
enum { BOOTING, WAITING, RUNNING, FINISHED, FAULT_TABLE, FAULT_WIRING, FAULT_DEADLINE, FAULT_ARITHMETIC };

static minloop loop;
static minloop_value memory[MEMORY_VALUES], y[MAX_SENSORS], u[MAX_ACTUATORS];

static void pause(uint32_t cycles) {
    clock_wait_until(clock_now() + cycles);
}

static void __attribute__((noreturn)) halt(uint8_t fault) {
    GPIOR0 = fault;
    for (;;) {
        for (uint8_t edges = 2 * (fault - FINISHED); edges; edges--) {
            PORTB ^= LED_BIT;
            pause(BLINK_CYCLES);
        }
        pause(5 * BLINK_CYCLES);
    }
}

static void wait_for_button(uint8_t pressed) {
    for (uint32_t settled = clock_now() + DEBOUNCE_CYCLES; !clock_reached(settled);) {
        if (io_start_pressed() != pressed) settled = clock_now() + DEBOUNCE_CYCLES;
    }
}

static uint32_t interval_cycles(void) {
    static float seconds;
    static uint32_t cycles;
    if (loop.interval != seconds) {
        seconds = loop.interval;
        cycles = (uint32_t)(seconds * CYCLES_PER_SECOND + 0.5f);
    }
    return cycles;
}

/* Leaves the outputs at `u`, with the bridges off unless one of them has to hold something. */
static void settle(void) {
    io_stage(u);
    io_drive();
    io_enable(io_any_drive());
    PORTB &= ~(BUSY_BIT | LED_BIT);
}

/* One pass over the horizon. Each step's outputs are worked out in the step before, so they go out on the tick. */
static uint8_t run(void) {
    for (uint8_t j = 0; j < MAX_ACTUATORS; j++) u[j] = 0;
    minloop_restart(&loop);
    minloop_status status = minloop_prepare(&loop, u);
    io_stage(u);
    io_begin_run();
    uint32_t due = clock_now() + 1024;
    for (uint8_t first = 1; status == MINLOOP_OK; first = 0) {
        clock_wait_until(due);
        PORTB |= BUSY_BIT | LED_BIT;
        io_drive();
        if (first) io_enable(1);
        io_read(&loop, y);
        status = minloop_measure(&loop, y, u);
        if (minloop_has_feedthrough(&loop)) {
            io_stage(u);
            io_drive();
        }
        due += interval_cycles();
        if (status == MINLOOP_OK) status = minloop_advance(&loop, u);
        if (status == MINLOOP_OK) status = minloop_prepare(&loop, u);
        io_stage(u);
        PORTB &= ~BUSY_BIT;
        if (clock_reached(due)) {
            minloop_safe_outputs(&loop, u);
            return FAULT_DEADLINE;
        }
    }
    if (status < 0) return status == MINLOOP_ERROR_NOT_FINITE ? FAULT_ARITHMETIC : FAULT_TABLE;
    clock_wait_until(due);
    return FINISHED;
}

int main(void) {
    /* Until the table is verified and names them, all other pins stay inputs, as they are in reset. */
    DDRB = BUSY_BIT | LED_BIT;
    GPIOR1 = (uint8_t)(uintptr_t)u;
    GPIOR2 = (uint8_t)((uintptr_t)u >> 8);
    clock_start();
    if (minloop_open_flash(&loop, (const uint8_t *)TABLE_ADDRESS, TABLE_CAPACITY, memory, MEMORY_VALUES)) halt(FAULT_TABLE);
    if (!io_configure(&loop)) halt(FAULT_WIRING);
    GPIOR0 = WAITING;
    for (uint8_t at_once = loop.start_mode == MINLOOP_START_IMMEDIATE;; at_once = 0) {
        if (!at_once) {
            /* Only a fresh press counts, so a button that is stuck down starts nothing. */
            wait_for_button(0);
            wait_for_button(1);
        }
        GPIOR0 = RUNNING;
        const uint8_t outcome = run();
        settle();
        if (outcome != FINISHED) halt(outcome);
        GPIOR0 = FINISHED;
    }
}
