/* Obeys test/support/boards.ts: each request is a letter, a length and that many bytes, and each answer a length and bytes. */
#include <assert.h>
#include <stdio.h>

#include "minloop_device.c"

static uint8_t incoming[1 << 16], outgoing[1 << 20];
static uint32_t now, incoming_head, incoming_tail, outgoing_count, change_count;
/* Each byte of flash that has changed: its address, and its new value above that. */
static uint32_t changes[1 << 16];
static float readings[MINLOOP_MAX_SENSORS], staged[MINLOOP_MAX_ACTUATORS], driven[MINLOOP_MAX_ACTUATORS];
static uint8_t sensor_count, actuator_count, is_worn;

uint32_t minloop_board_now(void) { return now; }
void minloop_board_schedule(uint32_t moment) { (void)moment; }
uint8_t minloop_board_configure(minloop *loop) {
    sensor_count = loop->sensors;
    actuator_count = loop->actuators;
    memset(driven, 0, sizeof driven);
    return 1;
}
void minloop_board_read(minloop_mask sensors, float *y) {
    for (uint8_t k = 0; k < sensor_count; k++) if (sensors >> k & 1) y[k] = readings[k];
}
void minloop_board_stage(const float *u) { memcpy(staged, u, 4 * actuator_count); }
void minloop_board_drive(uint8_t running) { (void)running; memcpy(driven, staged, sizeof driven); }
int minloop_board_receive(void) { return incoming_tail == incoming_head ? -1 : incoming[incoming_tail++ & 0xffff]; }
void minloop_board_send(uint8_t byte) { outgoing[outgoing_count++] = byte; }

static void change(uint32_t address, uint8_t value) {
    if (flash[address] != value) changes[change_count++ & 0xffff] = address | (uint32_t)value << 16;
    flash[address] = value;
}
void minloop_board_erase(minloop_address address) {
    /* From the end, so that a cut leaves the record beside a table that is half gone. */
    for (uint32_t k = MINLOOP_SLOT_BYTES; k--;) change(address + k, 0xff);
}
void minloop_board_store(minloop_address address, const void *bytes, size_t count) {
    assert(address % 8 == 0);
    for (size_t k = 0; k < count; k++) {
        assert(flash[address + k] == 0xff);
        if (!is_worn) change(address + k, ((const uint8_t *)bytes)[k]);
    }
}
void minloop_board_load(minloop_address address, void *into, size_t count) { memcpy(into, flash + address, count); }

static void reset(uint8_t fault) {
    memset(&device, 0, sizeof device);
    memset(&status, 0, sizeof status);
    memset(&wire, 0, sizeof wire);
    memset(&last, 0, sizeof last);
    memset(driven, 0, sizeof driven);
    incoming_tail = incoming_head;
    minloop_device_boot(fault);
}

int main(int count, char **names) {
    static uint8_t given[1 << 16];
    FILE *requests = fopen(names[count - 2], "rb"), *answers = fopen(names[count - 1], "wb");
    uint32_t length, microseconds;
    /* The clock wraps within the first seconds. */
    now = 0xffe00000UL;
    for (int letter; (letter = fgetc(requests)) != EOF && fread(&length, 4, 1, requests) == 1;) {
        const void *answer = "";
        if (fread(given, 1, length, requests) != length) return 1;
        if (letter == 'w') for (uint32_t k = 0; k < length; k++) incoming[incoming_head++ & 0xffff] = given[k];
        if (letter == 'y') memcpy(readings, given, length);
        if (letter == 'f') memcpy(flash, given, length);
        if (letter == 't') memcpy(built_in, given, length);
        if (letter == 'x') is_worn = 1;
        if (letter == 'b') reset(given[0]);
        length = 0;
        if (letter == 'a') {
            for (memcpy(&microseconds, given, 4); microseconds >= 250; microseconds -= 250, now += 250) {
                minloop_device_tick();
                minloop_device_poll();
            }
            answer = outgoing, length = outgoing_count, outgoing_count = 0;
        }
        if (letter == 'u') answer = driven, length = 4 * actuator_count;
        if (letter == 'F') answer = flash, length = sizeof flash;
        if (letter == 'c') answer = changes, length = 4 * change_count, change_count = 0;
        fwrite(&length, 4, 1, answers);
        fwrite(answer, 1, length, answers);
        fflush(answers);
    }
    return 0;
}
