/* Tables behind a callback. A linker leaves all of this out of a program that does not use it. Part of minloop.c. */
#ifndef MINLOOP_SOURCE_H
#define MINLOOP_SOURCE_H

#include "minloop_open.h"

#define MINLOOP_BLOCK_FRAME (MINLOOP_BLOCK_PREFIX + MINLOOP_BLOCK_SUFFIX)

/* Copies the next block into the buffer, and checks its number, length and checksum. */
static const uint8_t *minloop_fetch_block(minloop *loop) {
    minloop_source *source = loop->source;
    uint8_t *block = source->buffer;
#ifdef MINLOOP_SERVO
    /* The same address is about to hold other items. */
    loop->last_items = NULL;
#endif
    const uint32_t left = source->length - source->next_offset;
    if (left <= MINLOOP_BLOCK_FRAME) return minloop_malformed(loop);
    if (!source->read(source->context, source->next_offset, block, MINLOOP_BLOCK_PREFIX)) {
        return minloop_fail(loop, MINLOOP_ERROR_TRUNCATED);
    }
    const uint16_t length = minloop_load16(block + 2, 0);
    if (minloop_load16(block, 0) != source->next_number || !length || length > loop->largest_block ||
        length > left - MINLOOP_BLOCK_FRAME || length > 0xffff - MINLOOP_BLOCK_FRAME) {
        return minloop_fail(loop, MINLOOP_ERROR_CHECKSUM);
    }
    if (!source->read(source->context, source->next_offset + MINLOOP_BLOCK_PREFIX, block + MINLOOP_BLOCK_PREFIX,
                      (uint16_t)(length + MINLOOP_BLOCK_SUFFIX))) {
        return minloop_fail(loop, MINLOOP_ERROR_TRUNCATED);
    }
    if (!minloop_is_sealed(loop, block, (size_t)length + MINLOOP_BLOCK_FRAME)) {
        return minloop_fail(loop, MINLOOP_ERROR_CHECKSUM);
    }
    source->next_offset += (uint32_t)length + MINLOOP_BLOCK_FRAME;
    source->next_number++;
    loop->last = source->next_offset == source->length ? block + MINLOOP_BLOCK_PREFIX + length : NULL;
    return block;
}

static const uint8_t *minloop_move_source(minloop *loop, uint8_t where) {
    minloop_source *source = loop->source;
    if (where == MINLOOP_TO_NEXT) return minloop_fetch_block(loop);
    if (where == MINLOOP_TO_FIRST) {
        source->next_offset = MINLOOP_HEADER_BYTES;
        source->next_number = 0;
        loop->last = NULL;
    } else if (where == MINLOOP_SET_MARK) {
        source->mark_offset = source->next_offset;
        source->mark_number = source->next_number;
    } else if (source->next_offset != source->mark_offset) {
        /* The buffer holds a later block, so the marked one is fetched again. */
        source->next_offset = source->mark_offset - (uint32_t)(loop->mark_end - source->buffer) - MINLOOP_BLOCK_SUFFIX;
        source->next_number = (uint16_t)(source->mark_number - 1);
        if (minloop_fetch_block(loop) && source->next_offset != source->mark_offset) minloop_malformed(loop);
    }
    return NULL;
}

minloop_status minloop_open_source(minloop *loop, minloop_source *source, minloop_value *memory, size_t count) {
    minloop_clear(loop, sizeof *loop);
    if (source->buffer_size < MINLOOP_HEADER_BYTES) return minloop_opened(loop, MINLOOP_ERROR_MEMORY);
    if (!source->read(source->context, 0, source->buffer, MINLOOP_HEADER_BYTES)) return minloop_opened(loop, MINLOOP_ERROR_TRUNCATED);
    const minloop_status status = minloop_take_header(loop, source->buffer, memory, count);
    if (status) return minloop_opened(loop, status);
    if (MINLOOP_LENGTH_OF(loop) < MINLOOP_HEADER_BYTES) return minloop_opened(loop, MINLOOP_ERROR_TRUNCATED);
    if (source->buffer_size - MINLOOP_BLOCK_FRAME < loop->largest_block) return minloop_opened(loop, MINLOOP_ERROR_MEMORY);
    source->move = minloop_move_source;
    source->length = MINLOOP_LENGTH_OF(loop);
    loop->source = source;
    loop->first = source->buffer;
    return minloop_opened(loop, minloop_start(loop, !source->streamed));
}

#endif
