/*
 * Closes a table on a plant of two lags in double precision: a += (gain u - a) first, y += (a - y) second.
 * Arguments: table, sensor unit, actuator unit, gain, first, second, setpoint, steps.
 * It prints the least and the most of y and of u over the last tenth of the run, and the count of overflows.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "minloop.h"

static minloop_value stored(double value) {
    return (minloop_value)(MINLOOP_FORMAT == MINLOOP_F32 ? value : round(value));
}

int main(int count, char **words) {
    static uint8_t table[4096];
    static minloop_value memory[512];
    double number[7], lag = 0, y = 0, least[2] = {INFINITY, INFINITY}, most[2] = {-INFINITY, -INFINITY};
    FILE *file = count == 9 ? fopen(words[1], "rb") : NULL;
    minloop loop;
    if (!file || minloop_open(&loop, table, (uint32_t)fread(table, 1, sizeof table, file), memory, 512)) return 1;
    for (int k = 0; k < 7; k++) number[k] = atof(words[k + 2]);
    if (!minloop_set_setpoint(&loop, 0, stored(number[5] / number[0]))) return 1;
    for (double step = 0; step < number[6]; step++) {
        minloop_value reading = stored(y / number[0]), output;
        if (minloop_step(&loop, &reading, &output)) return 1;
        const double now[2] = {y, output * number[1]};
        lag += (number[2] * now[1] - lag) * number[3];
        y += (lag - y) * number[4];
        for (int k = 0; k < 2 && step >= 0.9 * number[6]; k++) {
            least[k] = fmin(least[k], now[k]);
            most[k] = fmax(most[k], now[k]);
        }
    }
    printf("[%.17g, %.17g, %.17g, %.17g, %d]", least[0], most[0], least[1], most[1], (int)loop.overflows);
    return 0;
}
