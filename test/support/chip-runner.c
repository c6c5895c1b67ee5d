/* Runs the jobs of jobs.h on an emulated chip. It answers as host-runner.c does, or with TIMED, with each step's time. */
#include "chip.h"
#include "minloop.h"
#include "jobs.h"
#include "row-command.h"

static minloop loop;
#ifndef VALUES
#define VALUES 96
#endif
static minloop_value memory[VALUES];
static uint8_t copy[600];

int main(void) {
    chip_start();
    for (const uint32_t *job = jobs; job < jobs + sizeof jobs / sizeof *jobs;) {
        const uint32_t kind = chip_word(job), size = chip_word(job + 1), steps = chip_word(job + 2), channels = chip_word(job + 3);
        const uint8_t *table = (const uint8_t *)(job + 4);
        union {
            minloop_value value;
            uint32_t bits;
        } y[8] = {{0}}, u[8] = {{0}};
        job += 4 + (size + 3) / 4;
        /* An AVR reads flash and RAM by different instructions, so a table that fits is tried in both. */
        const int in_ram = kind && size <= sizeof copy;
        for (uint16_t k = 0; in_ram && k < size; k++) copy[k] = (uint8_t)(chip_word((const uint32_t *)table + k / 4) >> 8 * (k % 4));
        chip_send((uint32_t)(in_ram ? minloop_open(&loop, copy, size, memory, VALUES) : minloop_open_flash(&loop, table, size, memory, VALUES)));
        for (uint32_t step = 0; step < steps; step++) {
            for (uint8_t k = 0; k < channels; k++) y[k].bits = chip_word(job++);
            obey_row(&loop, &y->value);
#ifdef TIMED
            CHIP_TIME(minloop_step(&loop, &y->value, &u->value));
#else
            minloop_status status;
            if (step % 3) status = minloop_step(&loop, &y->value, &u->value);
            else if (!(status = minloop_prepare(&loop, &u->value)) && !(status = minloop_measure(&loop, &y->value, &u->value))) {
                status = minloop_advance(&loop, &u->value);
            }
            chip_send((uint32_t)status);
#endif
            chip_send(loop.overflows);
            for (uint8_t j = 0; j < channels; j++) chip_send(u[j].bits);
        }
    }
    chip_stop();
    return 0;
}
