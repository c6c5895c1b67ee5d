/*
 * Runs jobs from standard input through the C runtime. A job is the words kind, table size, steps and channels, then the
 * table, then the measurements. It answers with the status of opening, then each step's status, overflows and outputs.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "minloop.h"
#include "row-command.h"

enum { IN_MEMORY, STORED, STREAMED };

typedef struct {
    uint8_t *bytes;
    uint32_t size;
} store;

static int read_store(void *context, uint32_t offset, uint8_t *into, uint16_t count) {
    const store *table = context;
    if (offset > table->size || count > table->size - offset) return 0;
    memcpy(into, table->bytes + offset, count);
    return 1;
}

static void answer(int32_t status) {
    fwrite(&status, 4, 1, stdout);
}

int main(void) {
    for (uint32_t job[4]; fread(job, 4, 4, stdin) == 4;) {
        const uint32_t kind = job[0], steps = job[2], channels = job[3];
        store table = {malloc(job[1] ? job[1] : 1), job[1]};
        if (fread(table.bytes, 1, table.size, stdin) != table.size) return 1;
        /* Every buffer has its exact size, so that the address sanitizer sees any overrun. */
        const int whole = table.size >= 36;
        const size_t count = whole ? MINLOOP_MEMORY(table.bytes[24] + 256u * table.bytes[25], table.bytes[21]) : 0;
        const uint32_t room = MINLOOP_BUFFER(whole ? table.bytes[26] + 256u * table.bytes[27] : 0);
        minloop_value *memory = malloc(count ? count * sizeof *memory : 1), y[256] = {0}, u[256] = {0};
        uint8_t *buffer = malloc(room);
        minloop_source source = {.read = read_store, .context = &table, .buffer = buffer, .buffer_size = room, .streamed = kind == STREAMED};
        minloop loop;
        answer(kind == IN_MEMORY ? minloop_open(&loop, table.bytes, table.size, memory, count)
                                 : minloop_open_source(&loop, &source, memory, count));
        for (uint32_t step = 0; step < steps; step++) {
            if (fread(y, 4, channels, stdin) != channels) return 1;
            obey_row(&loop, y);
            minloop_status status;
            if (step % 3) status = minloop_step(&loop, y, u);
            else if (!(status = minloop_prepare(&loop, u)) && !(status = minloop_measure(&loop, y, u))) status = minloop_advance(&loop, u);
            answer(status);
            answer(loop.overflows);
            fwrite(u, 4, channels, stdout);
        }
        free(table.bytes);
        free(memory);
        free(buffer);
    }
    return 0;
}
