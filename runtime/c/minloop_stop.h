/* The end of a run, planned or not. Part of minloop.c. */
#ifndef MINLOOP_STOP_H
#define MINLOOP_STOP_H

#include "minloop_open.h"

void minloop_safe_outputs(const minloop *loop, minloop_value *u) {
    const size_t size = sizeof(minloop_value) * loop->actuators;
    if (size) minloop_copy(u, (const uint8_t *)loop->outputs + MINLOOP_SAFES * size, size, 0);
}

/* Stops the loop for its status. If it has none, the calls came out of order. */
MINLOOP_OUTLINE minloop_status minloop_stop(minloop *loop, minloop_value *u) {
    minloop_fail(loop, MINLOOP_ERROR_SEQUENCE);
    const minloop_status status = loop->status;
    loop->phase = MINLOOP_STOPPED;
    if (status < 0 || loop->end_action != MINLOOP_END_HOLD) minloop_safe_outputs(loop, u);
    return status;
}

#endif
