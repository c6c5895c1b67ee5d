/* The firmware core. This is the only file to compile: it includes the runtime, whose inner parts it uses. */
#include "minloop_device.h"

#include "minloop.c"

#include "device_commands.h"

void minloop_device_boot(uint8_t fault) {
    device.active = device.banks;
    status.place = PLACE_NONE;
    device.counted_at = minloop_board_now();
    const uint8_t damage = open_newest();
    if (!fault) fault = damage;
    if (fault) halt(fault);
    else status.state = MINLOOP_WAITING;
    if (device.active->loop.start_mode == MINLOOP_START_IMMEDIATE) minloop_device_start();
}

static void count_time(void) {
    for (; (uint32_t)(minloop_board_now() - device.counted_at) >= MINLOOP_TICKS_PER_SECOND / 1000; status.uptime++) {
        device.counted_at += MINLOOP_TICKS_PER_SECOND / 1000;
        device.silence++;
        if (is_updating(UPDATE_TRIAL) && device.trial_left) device.trial_left--;
    }
}

void minloop_device_poll(void) {
    const size_t length = receive_frame();
    const uint8_t is_host = length && serve(length);
    count_time();
    /* Time that the board spent on a command is no silence of the host. */
    if (is_host) device.silence = 0;
    const guard *limits = device.active->limits;
    if (is_running() && limits && limits->host_timeout && device.silence > limits->host_timeout) halt(MINLOOP_FAULT_HOST);
    advance_update();
    minloop_device_report();
    if (is_stream(status.place) && note_room()) send_event(EVENT_PROGRESS, &status, PROGRESS_BYTES);
}

void minloop_device_report(void) {
    if (!device.has_sample) return;
    if (device.is_sample_wanted) {
        begin_frame(EVENT_SAMPLE);
        put_sample();
        end_frame();
    }
    if (is_updating(UPDATE_WARMING)) warm_up();
    BARRIER();
    device.has_sample = 0;
}

void minloop_device_start(void) {
    start_run(MODE_PINS);
}

const minloop_device_status *minloop_device_state(void) {
    return &status;
}

const minloop_value *minloop_device_outputs(void) {
    return device.active->u;
}
