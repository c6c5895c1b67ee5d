/* Frames on the link: SLIP around a message and its CRC-32. Part of minloop_device.c. */
#ifndef DEVICE_FRAMES_H
#define DEVICE_FRAMES_H

#include "device_state.h"

#define PROTOCOL_VERSION 1
enum { SLIP_END = 0xc0, SLIP_ESCAPE = 0xdb, SLIP_ESCAPED_END = 0xdc, SLIP_ESCAPED_ESCAPE = 0xdd };
enum { EVENT_SAMPLE = 0x40, EVENT_PROGRESS, REPLY = 0x80 };
#define REQUEST_HEAD_BYTES 4
#define CRC_BYTES 4

#if MINLOOP_CHUNK_BYTES % 8 || MINLOOP_CHUNK_BYTES < 32 || MINLOOP_CHUNK_BYTES < 4 * MINLOOP_MAX_SENSORS
#error "MINLOOP_CHUNK_BYTES must be a multiple of 8 from 32 on, with room for a reading of every sensor."
#endif

/* What follows the first word of the longest body: a write's chunk, or a reference for every sensor and then a nonce. */
#if defined(MINLOOP_GUIDE) && REFERENCE_BYTES * MINLOOP_MAX_SENSORS + 4 > MINLOOP_CHUNK_BYTES
#define REQUEST_REST_BYTES (REFERENCE_BYTES * MINLOOP_MAX_SENSORS + 4)
#else
#define REQUEST_REST_BYTES MINLOOP_CHUNK_BYTES
#endif

static union {
    uint8_t bytes[REQUEST_HEAD_BYTES + 4 + REQUEST_REST_BYTES + CRC_BYTES];
    struct {
        uint8_t version, command;
        uint16_t sequence;
        /* The arguments, in their order. */
        union {
            uint32_t word;
            float value;
            uint16_t half;
            uint8_t byte;
        } first, second, third;
    } as;
} request;

static struct {
    uint32_t crc;
    /* Of the last command that was carried out. */
    uint16_t sequence;
    size_t length;
    uint8_t is_escaped;
} wire;

MINLOOP_OUTLINE void crc_begin(void) {
    wire.crc = 0xffffffffUL;
}

/* Takes zlib's CRC-32 over more bytes, which `mode` may place in an AVR's flash. Background only. */
MINLOOP_OUTLINE void crc_add(const void *bytes, size_t size, uint8_t mode) {
    wire.crc = minloop_crc(wire.crc, (const uint8_t *)bytes, size, mode);
}

MINLOOP_OUTLINE uint8_t is_sealed(const void *bytes, size_t size) {
    return minloop_crc(0xffffffffUL, (const uint8_t *)bytes, size, 0) == MINLOOP_CRC_REMAINDER;
}

MINLOOP_OUTLINE void put(const void *bytes, size_t size) {
    if (size) crc_add(bytes, size, 0);
    for (const uint8_t *at = (const uint8_t *)bytes; size; size--) {
        uint8_t byte = *at++;
        if (byte == SLIP_END || byte == SLIP_ESCAPE) {
            minloop_board_send(SLIP_ESCAPE);
            byte = byte == SLIP_END ? SLIP_ESCAPED_END : SLIP_ESCAPED_ESCAPE;
        }
        minloop_board_send(byte);
    }
}

MINLOOP_OUTLINE void put_word(uint32_t word) {
    put(&word, sizeof word);
}

MINLOOP_OUTLINE void begin_frame(uint8_t type) {
    minloop_board_send(SLIP_END);
    crc_begin();
    put_word((uint16_t)(PROTOCOL_VERSION | (uint16_t)type << 8) | (uint32_t)wire.sequence << 16);
}

MINLOOP_OUTLINE void end_frame(void) {
    put_word(~wire.crc);
    minloop_board_send(SLIP_END);
}

static inline void send_event(uint8_t type, const void *body, size_t size) {
    begin_frame(type);
    put(body, size);
    end_frame();
}

/* Takes the bytes that have arrived. Once `request` holds a whole one, returns its length without the CRC. */
static size_t receive_frame(void) {
    /* A flood of noise must not keep the background from its other duties. */
    for (uint8_t turns = 255; turns; turns--) {
        const int next = minloop_board_receive();
        if (next < 0) break;
        uint8_t byte = (uint8_t)next;
        const size_t length = wire.length;
        if (byte == SLIP_END) {
            wire.length = wire.is_escaped = 0;
            if (length >= REQUEST_HEAD_BYTES + CRC_BYTES && is_sealed(request.bytes, length)) return length - CRC_BYTES;
        } else if (byte == SLIP_ESCAPE) {
            wire.is_escaped = 1;
        } else if (length < sizeof request.bytes) {
            if (wire.is_escaped) byte = byte == SLIP_ESCAPED_END ? SLIP_END : SLIP_ESCAPE;
            wire.is_escaped = 0;
            request.bytes[wire.length++] = byte;
        }
    }
    return 0;
}

#endif
