/* A free-running count of CPU cycles on Timer 2, in steps of 64. It wraps after 268 s. */
#ifndef CLOCK_H
#define CLOCK_H

#include <stdint.h>

#define CYCLES_PER_SECOND 16000000UL

void clock_start(void);
uint32_t clock_now(void);

/* Whether `moment`, which must be within 134 s of now, has come. */
static inline uint8_t clock_reached(uint32_t moment) {
    return (int32_t)(clock_now() - moment) >= 0;
}

void clock_wait_until(uint32_t moment);

#endif
