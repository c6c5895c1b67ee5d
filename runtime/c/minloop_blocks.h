/* Reads a table's payload forward, item by item, with one mark to rewind to. Part of minloop.c. */
#ifndef MINLOOP_BLOCKS_H
#define MINLOOP_BLOCKS_H

#include "minloop_bytes.h"

#define MINLOOP_HEADER_BYTES 36
/* A block's number and length come before its payload, and its checksum after. */
#define MINLOOP_BLOCK_PREFIX 4
#define MINLOOP_BLOCK_FRAME 8

/* Records the first fault. It returns NULL, which is how every reader here reports one. */
MINLOOP_OUTLINE const uint8_t *minloop_fail(minloop *loop, minloop_status status) {
    if (loop->status >= 0) loop->status = status;
    return NULL;
}

/* The CRC-32 of zlib, continued from `seed`. Bit by bit, it needs no table. */
MINLOOP_OUTLINE uint32_t minloop_crc32(uint32_t seed, const uint8_t *at, const uint8_t *end, uint8_t mode) {
    uint32_t crc = ~seed;
    for (; at != end; at++) {
        crc ^= minloop_load8(at, mode);
        for (uint8_t bit = 8; bit; bit--) crc = crc & 1 ? (crc >> 1) ^ 0xedb88320UL : crc >> 1;
    }
    return ~crc;
}

/* Brings `count` bytes into reach, `from` bytes into the block at next_offset, and returns the start of that block. */
static const uint8_t *minloop_fetch(minloop *loop, uint8_t from, uint16_t count) {
    const minloop_source *source = loop->source;
    if (!(loop->mode & MINLOOP_MODE_COPIED)) return source->bytes + (size_t)loop->next_offset;
    if (source->read(source->context, loop->next_offset + from, (uint8_t *)(uintptr_t)source->bytes + from, count)) {
        return source->bytes;
    }
    return minloop_fail(loop, MINLOOP_ERROR_TRUNCATED);
}

/* Fetches the next block and checks its number, length and checksum. */
MINLOOP_OUTLINE const uint8_t *minloop_check_block(minloop *loop) {
    const uint8_t mode = loop->mode;
    const uint32_t room = loop->length - loop->next_offset;
    if (room <= MINLOOP_BLOCK_FRAME) return minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    const uint8_t *block = minloop_fetch(loop, 0, MINLOOP_BLOCK_PREFIX);
    if (!block) return NULL;
    const uint16_t length = minloop_load16(block + 2, mode);
    if (minloop_load16(block, mode) != loop->next_number || length == 0 || length > loop->largest_block ||
        length > room - MINLOOP_BLOCK_FRAME) {
        return minloop_fail(loop, MINLOOP_ERROR_CHECKSUM);
    }
    if (!minloop_fetch(loop, MINLOOP_BLOCK_PREFIX, (uint16_t)(length + 4))) return NULL;
    const uint8_t *end = block + MINLOOP_BLOCK_PREFIX + length;
    if (minloop_crc32(loop->checksum, block, end, mode) != minloop_load32(end, mode)) {
        return minloop_fail(loop, MINLOOP_ERROR_CHECKSUM);
    }
    return block;
}

/* Moves to the next block and takes its first `size` bytes. A verified table in place is not checked again. */
MINLOOP_OUTLINE const uint8_t *minloop_next_block(minloop *loop, size_t size) {
    const uint8_t *block = loop->at != loop->end ? minloop_fail(loop, MINLOOP_ERROR_MALFORMED)
                           : loop->mode & MINLOOP_MODE_VERIFIED ? loop->source->bytes + (size_t)loop->next_offset
                                                                : minloop_check_block(loop);
    if (!block) return NULL;
    const uint16_t length = minloop_load16(block + 2, loop->mode);
    if (length < size) return minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    block += MINLOOP_BLOCK_PREFIX;
    loop->at = block + size;
    loop->end = block + length;
    loop->next_offset += (uint32_t)length + MINLOOP_BLOCK_FRAME;
    loop->next_number++;
    return block;
}

/* Takes the next item, which never spans two blocks. It stays in reach until the next call. */
MINLOOP_INLINE const uint8_t *minloop_claim(minloop *loop, size_t size) {
    const uint8_t *at = loop->at;
    if ((size_t)(loop->end - at) < size) return minloop_next_block(loop, size);
    loop->at = at + size;
    return at;
}

/* The same, as a call, for where code size matters more than time. */
MINLOOP_OUTLINE const uint8_t *minloop_take(minloop *loop, size_t size) {
    return minloop_claim(loop, size);
}

static void minloop_seek(minloop *loop, uint32_t offset, uint16_t number) {
    loop->at = loop->end;
    loop->next_offset = offset;
    loop->next_number = number;
}

static void minloop_mark(minloop *loop) {
    loop->mark_at = loop->at;
    loop->mark_end = loop->end;
    loop->mark_offset = loop->next_offset;
    loop->mark_number = loop->next_number;
}

static const uint8_t *minloop_rewind(minloop *loop) {
    if ((loop->mode & MINLOOP_MODE_COPIED) && loop->next_offset != loop->mark_offset) {
        /* The buffer holds a later block, so the marked one is fetched again. */
        const uint16_t framed = (uint16_t)(loop->mark_end - loop->source->bytes + 4);
        minloop_seek(loop, loop->mark_offset - framed, (uint16_t)(loop->mark_number - 1));
        if (!minloop_next_block(loop, 0) || loop->end != loop->mark_end) return minloop_fail(loop, MINLOOP_ERROR_MALFORMED);
    }
    loop->end = loop->mark_end;
    loop->next_offset = loop->mark_offset;
    loop->next_number = loop->mark_number;
    return loop->at = loop->mark_at;
}

#endif
