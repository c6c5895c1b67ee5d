/* The whole port. The board has no converters and no PWM, so its loop runs in the bench modes, on a host's readings. */
#include <math.h>
#include <string.h>

#include "minloop_device.h"

typedef volatile uint32_t reg;
typedef struct {
    reg data, state, control, clear, divider;
} uart;
typedef struct {
    reg control, value, reload, clear;
} timer;
typedef struct {
    reg load, value, control, clear;
} watchdog;

#define UART ((uart *)0x40004000)
#define CLOCK ((timer *)0x40000000)
#define ALARM ((timer *)0x40001000)
#define WATCHDOG ((watchdog *)0x40008000)
#define NVIC_ENABLE (*(reg *)0xe000e100)
#define NVIC_PRIORITIES ((volatile uint8_t *)0xe000e400)
#define RESET_CONTROL (*(reg *)0xe000ed0c)
#define COPROCESSOR_ACCESS (*(reg *)0xe000ed88)

enum { UART_TX_FULL = 1, UART_RX_FULL = 2, UART_TX_ON = 1, UART_RX_ON = 2, UART_RX_INTERRUPT = 8 };
enum { TIMER_ON = 1, TIMER_INTERRUPT = 8, WATCHDOG_INTERRUPT = 1, WATCHDOG_RESET = 2 };
enum { UART_RX_IRQ = 0, ALARM_IRQ = 9 };
#define BAUD_RATE 250000
#define BITTEN 0x57444f47UL

extern uint32_t data_image, data_start, data_end, bss_end, stack_top;
/* Outside what a reset clears. */
extern reg watchdog_mark;

volatile char is_alive;
static volatile uint8_t ring[4096];
static volatile uint32_t head, tail;

uint32_t minloop_board_now(void) {
    return ~CLOCK->value;
}

void minloop_board_schedule(uint32_t moment) {
    const int32_t left = (int32_t)(moment - minloop_board_now());
    ALARM->value = left > 0 ? (uint32_t)left + 1 : 1;
}

uint8_t minloop_board_configure(minloop *loop) {
    (void)loop;
    return 1;
}

void minloop_board_read(minloop_mask sensors, float *y) {
    (void)sensors;
    for (int k = 0; k < MINLOOP_MAX_SENSORS; k++) y[k] = NAN;
}

void minloop_board_stage(const float *u) {
    (void)u;
}

void minloop_board_drive(uint8_t running) {
    (void)running;
}

int minloop_board_receive(void) {
    if (tail == head) return -1;
    const uint8_t byte = ring[tail % sizeof ring];
    tail++;
    return byte;
}

/* A line that nobody reads may stall the port. Steps go on meanwhile, so that is no cause for a reset. */
void minloop_board_send(uint8_t byte) {
    while (UART->state & UART_TX_FULL) MINLOOP_IDLE();
    UART->data = byte;
}

void minloop_board_erase(minloop_address address) {
    (void)address;
}

void minloop_board_store(minloop_address address, const void *bytes, size_t count) {
    memcpy((uint8_t *)MINLOOP_SLOTS_AT + address, bytes, count);
}

void minloop_board_load(minloop_address address, void *into, size_t count) {
    memcpy(into, (const uint8_t *)MINLOOP_SLOTS_AT + address, count);
}

static void on_byte(void) {
    UART->clear = UART_RX_FULL;
    const uint8_t byte = (uint8_t)UART->data;
    if (head - tail == sizeof ring) return;
    ring[head % sizeof ring] = byte;
    head++;
}

static void on_alarm(void) {
    ALARM->clear = 1;
    minloop_device_tick();
}

/* Also for any fault of the processor. */
static void on_hang(void) {
    watchdog_mark = BITTEN;
    RESET_CONTROL = 0x05fa0004;
    for (;;) {
    }
}

/* Every 0.125 s. Left unanswered, as in a lock-up, the watchdog resets the board by itself. */
static void on_watchdog(void) {
    if (!is_alive) on_hang();
    is_alive = 0;
    WATCHDOG->clear = 1;
}

static __attribute__((noinline)) void run(void) {
    const int was_bitten = watchdog_mark == BITTEN;
    watchdog_mark = 0;
    WATCHDOG->load = MINLOOP_TICKS_PER_SECOND / 8;
    WATCHDOG->control = WATCHDOG_INTERRUPT | WATCHDOG_RESET;
    CLOCK->reload = ALARM->reload = 0xffffffffUL;
    CLOCK->control = TIMER_ON;
    ALARM->control = TIMER_ON | TIMER_INTERRUPT;
    UART->divider = MINLOOP_TICKS_PER_SECOND / BAUD_RATE;
    UART->control = UART_TX_ON | UART_RX_ON | UART_RX_INTERRUPT;
    /* QEMU offers no byte until the port has been read once. */
    (void)UART->data;
    /* A byte may interrupt a step. */
    NVIC_PRIORITIES[ALARM_IRQ] = 0x80;
    NVIC_ENABLE = 1 << UART_RX_IRQ | 1 << ALARM_IRQ;
    minloop_device_boot(was_bitten ? MINLOOP_FAULT_WATCHDOG : MINLOOP_FAULT_NONE);
    for (;;) {
        MINLOOP_IDLE();
        minloop_device_poll();
    }
}

void reset(void) {
    COPROCESSOR_ACCESS = 0xf << 20;
    __asm__ volatile("dsb \n isb");
    const uint32_t *from = &data_image;
    for (reg *to = &data_start; to < &bss_end; to++) *to = to < &data_end ? *from++ : 0;
    run();
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {
    &stack_top, reset, on_watchdog, on_hang, [16 + UART_RX_IRQ] = on_byte, [16 + ALARM_IRQ] = on_alarm};
