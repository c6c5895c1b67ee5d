/* The serial port at 250,000 baud, which a 16 MHz clock gives exactly. */
#include "minloop_device.h"
#include "peripherals.h"

#define BAUD_RATE 250000

static volatile uint8_t ring[RING_BYTES], head, tail;

ISR(USART_RX_vect) {
    const uint8_t at = head, next = (at + 1) % RING_BYTES;
    ring[at] = UDR0;
    if (next != tail) head = next;
}

void serial_start(void) {
    UCSR0A = 0;
    UBRR0 = MINLOOP_TICKS_PER_SECOND / 16 / BAUD_RATE - 1;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

int minloop_board_receive(void) {
    const uint8_t at = tail;
    if (at == head) return -1;
    const uint8_t byte = ring[at];
    tail = (at + 1) % RING_BYTES;
    return byte;
}

void minloop_board_send(uint8_t byte) {
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}
