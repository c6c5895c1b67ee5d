/* Opens the section of a gain schedule. Part of minloop.c. */
#ifndef MINLOOP_SCHEDULE_SECTION_H
#define MINLOOP_SCHEDULE_SECTION_H

#include "minloop_bytes.h"

#define MINLOOP_SECTION_SCHEDULE 14
#define MINLOOP_SCHEDULE_BYTES 6
/* In place of the sensor whose setpoint chooses the equilibrium, if the reading does. */
#define MINLOOP_NO_TARGET 255

/* The blended items are kept just below `top`, where the servo's lists or the guide begin. */
MINLOOP_INLINE void minloop_open_schedule(minloop *loop, minloop_value *top, size_t length) {
    minloop_schedule *const schedule = &loop->schedule;
    if (length == MINLOOP_SCHEDULE_BYTES) minloop_read(loop, schedule, MINLOOP_SCHEDULE_BYTES);
    if (schedule->points < 2 || !schedule->stride || schedule->sensor >= loop->sensors ||
        (schedule->target >= loop->sensors && schedule->target != MINLOOP_NO_TARGET) ||
        schedule->values > (size_t)(top - loop->work) - loop->max_order - loop->sensors) {
        schedule->points = 0;
        minloop_malformed(loop);
        return;
    }
    schedule->first = (uint8_t *)(top - schedule->values);
    schedule->end = (uint8_t *)top;
    schedule->longest = 0xfffdu / schedule->points;
    schedule->flash = loop->mode & MINLOOP_MODE_FLASH;
    schedule->fresh = 4;
    minloop_clear(schedule->first, sizeof *top * schedule->values);
}

#endif
