/*
 * Sends the time of nothing, then each step's time and outputs, and last the statuses. With NO_SETPOINTS it is the program
 * whose flash is measured, and with EMPTY that program without the controller.
 */
#include <string.h>

#include "chip.h"
#include "run.h"

#define UNCHANGED 0x7fc00000UL

VALUE y[SENSORS], u[ACTUATORS];

int main(void) {
    int status = 0, last = 0;
    chip_start();
#ifndef EMPTY
    status = START();
#endif
    CHIP_TIME((void)0);
    for (int step = 0; step < STEPS; step++) {
        for (int k = 0; k < SENSORS; k++) {
            uint32_t word = chip_word(&readings[step * SENSORS + k]);
            memcpy(&y[k], &word, sizeof word);
#ifndef NO_SETPOINTS
            float wanted;
            word = chip_word(&setpoints[step * SENSORS + k]);
            memcpy(&wanted, &word, sizeof word);
            if (word != UNCHANGED) status |= !SET_SETPOINT(k, wanted);
#endif
        }
#ifdef EMPTY
        CHIP_TIME((void)0);
#else
        CHIP_TIME(last = STEP(y, u));
#endif
        status |= last;
        for (int j = 0; j < ACTUATORS; j++) {
            uint32_t word;
            memcpy(&word, &u[j], sizeof word);
            chip_send(word);
        }
    }
    chip_send((uint32_t)status);
    chip_stop();
    return 0;
}
