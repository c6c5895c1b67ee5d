/* Sends the time of nothing, then that of each step of a finite table with one sensor and one actuator, and last its status and overflows. */
#include "chip.h"
#include "minloop.h"
#include "table.h"

static minloop loop;
static minloop_value memory[VALUES], y, u;

int main(void) {
    chip_start();
    minloop_status status = minloop_open_flash(&loop, table, sizeof table, memory, VALUES);
    CHIP_TIME((void)0);
    for (uint8_t step = 0; status == MINLOOP_OK; step++) {
        y = (minloop_value)(READING * (step % 7 - 2.9f));
        CHIP_TIME(status = minloop_step(&loop, &y, &u));
    }
    chip_send((uint32_t)status | (uint32_t)loop.overflows << 8);
    chip_stop();
    return 0;
}
