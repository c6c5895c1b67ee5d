/* Sends the time of nothing, then for each step the runtime's time and a dense step's, and last the runtime's status. */
#include "chip.h"
#include "minloop.h"
#include "steps.h"

static minloop loop;
static minloop_value memory[MINLOOP_MEMORY(ORDER + 1, 1)], y, u;
static float state[ORDER + 1];
volatile float dense_output;

static inline float dot(const float *row, const float *values, uint8_t length) {
    float sum = chip_float(row) * *values;
    while (--length) sum += chip_float(++row) * *++values;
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
    chip_start();
    minloop_status status = minloop_open_flash(&loop, table, sizeof table, memory, sizeof memory / sizeof *memory);
    for (uint8_t i = 0; i < ORDER; i++) state[i] = initial_state[i];
    CHIP_TIME((void)0);
    for (uint8_t step = 0; step < STEPS && status == MINLOOP_OK; step++) {
        const float measurement = measurements[step];
        y = (minloop_value)(measurement * SENSOR_FACTOR);
        CHIP_TIME(status = minloop_step(&loop, &y, &u));
        CHIP_TIME(dense_step(dense + step * (ORDER * (ORDER + 2)), measurement));
    }
    chip_send((uint32_t)status | loop.overflows);
    chip_stop();
    return 0;
}
