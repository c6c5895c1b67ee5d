/* Times the runtime's step and a dense step on the ATmega328P. The emulator notes the cycle of each write to GPIOR0. */
#include <avr/io.h>
#include <avr/pgmspace.h>

#include "minloop.h"
#include "steps.h"

enum { MARK_IDLE = 1, MARK_EMPTY, MARK_TABLE, MARK_DENSE, MARK_DONE, MARK_FAULT };

static minloop loop;
static minloop_value memory[MINLOOP_MEMORY(ORDER + 1, 1)], y, u;
static float state[ORDER + 1];
volatile float dense_output;

static float dot(const float *row, const float *values, uint8_t length) {
    float sum = pgm_read_float(row) * *values;
    while (--length) sum += pgm_read_float(++row) * *++values;
    return sum;
}

/* What a careful engineer would write: fixed sizes, rows from flash, no sum that starts at zero, and the same limits. */
static void __attribute__((noinline)) dense_step(const float *rows, float measurement) {
    float next[ORDER];
    const float output = dot(rows, state, ORDER);
    dense_output = output < -LIMIT ? -LIMIT : output > LIMIT ? LIMIT : output;
    state[ORDER] = measurement;
    rows += ORDER;
    for (uint8_t i = 0; i < ORDER; i++, rows += ORDER + 1) next[i] = dot(rows, state, ORDER + 1);
    for (uint8_t i = 0; i < ORDER; i++) state[i] = next[i];
}

int main(void) {
    minloop_status status = minloop_open_flash(&loop, table, sizeof table, memory, sizeof memory / sizeof *memory);
    for (uint8_t i = 0; i < ORDER; i++) state[i] = initial_state[i];
    GPIOR0 = MARK_EMPTY;
    GPIOR0 = MARK_IDLE;
    for (uint8_t step = 0; step < STEPS && status == MINLOOP_OK; step++) {
        y = measurements[step];
        GPIOR0 = MARK_TABLE;
        status = minloop_step(&loop, &y, &u);
        GPIOR0 = MARK_DENSE;
        dense_step(dense + step * (ORDER * (ORDER + 2)), y);
        GPIOR0 = MARK_IDLE;
    }
    GPIOR0 = status == MINLOOP_OK ? MARK_DONE : MARK_FAULT;
    for (;;) {
    }
}
