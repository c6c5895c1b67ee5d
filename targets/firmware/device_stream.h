/* A table that the host feeds ahead of the loop, through a window in the memory. Part of minloop_device.c. */
#ifndef DEVICE_STREAM_H
#define DEVICE_STREAM_H

#include "device_state.h"

#define WINDOW ((uint8_t *)device.memory)
#define WINDOW_BYTES ((uint16_t)device.upload_bytes)

/*
 * Until the run starts, the window holds the table's first bytes, to be read as often as need be. From then on the
 * stream is whatever blocks the runtime will ask for, in turn; it checks the number and the CRC of each.
 */
static int read_stream(void *context, uint32_t offset, uint8_t *into, uint16_t count) {
    (void)context;
    if (!device.is_flowing) device.tail = device.taken = (uint16_t)offset;
    if ((uint16_t)((uint16_t)status.received - device.taken) < count) return 0;
    device.taken += count;
    uint16_t tail = device.tail;
    for (; count; count--) {
        if (tail == WINDOW_BYTES) tail = 0;
        *into++ = WINDOW[tail++];
    }
    device.tail = tail;
    return 1;
}

/* Brings status.room up to date. Returns whether it changed. */
MINLOOP_OUTLINE uint8_t note_room(void) {
    const uint16_t before = status.room;
    MINLOOP_LOCK();
    const uint16_t released = device.is_flowing ? device.taken : 0;
    MINLOOP_UNLOCK();
    status.room = (uint16_t)(WINDOW_BYTES - ((uint16_t)status.received - released));
    return status.room != before;
}

static inline void feed_stream(const uint8_t *bytes, size_t count) {
    uint16_t head = device.head;
    for (; count; count--) {
        if (head == WINDOW_BYTES) head = 0;
        WINDOW[head++] = *bytes++;
    }
    device.head = head;
}

#endif
