/* The smallest program that verifies a table in flash and runs it, or with EMPTY the same without the runtime. */
#include "minloop.h"

minloop loop;
minloop_value memory[16], y[1], u[1];

int main(void) {
#ifndef EMPTY
    minloop_open_flash(&loop, (const uint8_t *)0x3e00, 16384, memory, 16);
    for (;;) minloop_step(&loop, y, u);
#endif
    return 0;
}
