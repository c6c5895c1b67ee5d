/* The commands of the wire protocol, which docs/protocol.md specifies. Part of minloop_device.c. */
#ifndef DEVICE_COMMANDS_H
#define DEVICE_COMMANDS_H

#include "device_update.h"

/* Those from COMMAND_BEGIN on are carried out once each, in the order of their sequence numbers. */
enum {
    COMMAND_HELLO = 1,
    COMMAND_STATUS,
    COMMAND_READ,
    COMMAND_KEEP_ALIVE,
    COMMAND_WRITE,
    COMMAND_BEGIN = 16,
    COMMAND_COMMIT,
    COMMAND_CONFIRM,
    COMMAND_REVERT,
    COMMAND_START,
    COMMAND_STOP,
    COMMAND_SETPOINT,
    COMMAND_TELEMETRY,
    COMMAND_SENSE,
    COMMAND_REFERENCE
};
enum {
    FEATURE_SERVO = 1,
    FEATURE_PERSISTENT = 2,
    FEATURE_STREAMS = 4,
    FEATURE_IN_PLACE = 8,
    FEATURE_CARRIES = 16,
    FEATURE_GUIDE = 32,
    FEATURE_SCHEDULE = 64,
    FEATURE_SPLINE = 128
};
#define PROGRESS_BYTES 6
#define READ_BYTES (MINLOOP_CHUNK_BYTES < 256 ? MINLOOP_CHUNK_BYTES : 256)

#ifdef MINLOOP_SERVO
#define OWN_SERVO (FEATURE_SERVO | FEATURE_CARRIES)
#else
#define OWN_SERVO 0
#endif
#ifdef MINLOOP_GUIDE
#define OWN_GUIDE FEATURE_GUIDE
#else
#define OWN_GUIDE 0
#endif
#ifdef MINLOOP_SCHEDULE
#define OWN_SCHEDULE FEATURE_SCHEDULE
#else
#define OWN_SCHEDULE 0
#endif
#ifdef MINLOOP_SPLINE
#define OWN_SPLINE FEATURE_SPLINE
#else
#define OWN_SPLINE 0
#endif
#ifdef MINLOOP_SLOTS_AT
#define OWN_IN_PLACE FEATURE_IN_PLACE
#else
#define OWN_IN_PLACE 0
#endif
#define OWN_STORAGE (OWN_IN_PLACE | MINLOOP_UPLOADS * FEATURE_STREAMS | (MINLOOP_PERSISTENT ? FEATURE_PERSISTENT : 0))
#define FEATURES (OWN_SERVO | OWN_GUIDE | OWN_SCHEDULE | OWN_SPLINE | OWN_STORAGE)
#define WORD_OF(a, b, c, d) ((uint32_t)(a) | (uint32_t)(b) << 8 | (uint32_t)(c) << 16 | (uint32_t)(d) << 24)

#define FIRST request.as.first
#define SECOND request.as.second
#define THIRD request.as.third

static struct {
    uint32_t crc;
    uint8_t result, streams;
} last;

static inline uint8_t begin_upload(void) {
    const uint8_t streams = THIRD.byte;
    if (status.update > UPDATE_RECEIVING) return RESULT_BUSY;
    if (is_running() && (streams || status.place == PLACE_STREAM)) return RESULT_RUNNING;
    if (SECOND.word > (streams ? (MINLOOP_MEMORY_BYTES < 0x8000 ? MINLOOP_MEMORY_BYTES : 0x8000) : SLOT_CAPACITY)) {
        return RESULT_TOO_BIG;
    }
    if (streams || status.place == PLACE_STREAM) drop_table();
    if (!streams) minloop_board_erase(SLOT_START(device.spare));
    last.streams = streams;
    device.upload_id = FIRST.word;
    device.upload_bytes = (minloop_address)SECOND.word;
    device.upload_sequence = wire.sequence;
    status.received = device.head = 0;
    status.room = streams ? WINDOW_BYTES : MINLOOP_CHUNK_BYTES;
    status.update = UPDATE_RECEIVING;
    return RESULT_OK;
}

static inline uint8_t write_chunk(size_t count) {
    const uint8_t *bytes = &SECOND.byte;
    if (status.update != UPDATE_RECEIVING && status.place != PLACE_STREAM) return RESULT_NO_UPLOAD;
    if (request.as.sequence != device.upload_sequence) return RESULT_NO_UPLOAD;
    /* A stream's offsets wrap. */
    const int32_t ahead = (int32_t)(FIRST.word - status.received);
    if (ahead) return ahead > 0 ? RESULT_GAP : RESULT_OK;
    if (last.streams) {
        if (count > status.room) return RESULT_GAP;
        feed_stream(bytes, count);
    } else {
        const minloop_address at = (minloop_address)status.received, left = device.upload_bytes - at;
        if (count > left || (count < left && count % 8)) return RESULT_ARGUMENT;
        minloop_board_store(SLOT_START(device.spare) + RECORD_BYTES + at, bytes, count);
    }
    FIRST.word += count;
    copy_at_once(&status.received, &FIRST.word, 4);
    if (last.streams) note_room();
    return RESULT_OK;
}

static inline uint8_t commit(void) {
    if (!is_same(&FIRST, &device.upload_id)) return RESULT_NO_UPLOAD;
    if (status.update != UPDATE_RECEIVING) {
        const uint8_t is_done = status.update == UPDATE_WARMING || is_same(&FIRST, &status.table);
        return is_done ? RESULT_OK : RESULT_NO_UPLOAD;
    }
    if (!last.streams && (minloop_address)status.received != device.upload_bytes) return RESULT_GAP;
    device.trial_left = SECOND.word;
    device.warm_left = THIRD.half;
    device.is_reverting = 0;
    const uint8_t before = status.state;
    const uint8_t result = take_over(last.streams ? PLACE_STREAM : device.spare, &FIRST.word);
    if (result) {
        if (status.place == PLACE_NONE) revert();
    } else if (before != MINLOOP_RUNNING) {
        status.fault = MINLOOP_FAULT_NONE;
        status.state = MINLOOP_WAITING;
    }
    return result;
}

static inline uint8_t confirm(void) {
    if (!is_same(&FIRST, &status.table) || status.place > PLACE_BUILT_IN) return RESULT_OTHER_TABLE;
    if (status.update == UPDATE_WARMING) return RESULT_BUSY;
    if (status.update != UPDATE_TRIAL) return RESULT_OK;
    if (status.state == MINLOOP_FAULTED) return RESULT_FAULTED;
    if (!keep_active()) {
        revert();
        return RESULT_STORAGE;
    }
    status.update = UPDATE_NONE;
    return RESULT_OK;
}

static inline uint8_t set_setpoint(void) {
#ifdef MINLOOP_SERVO
    const uint8_t sensor = SECOND.byte;
    if (status.place == PLACE_NONE || sensor >= MINLOOP_MAX_SENSORS || !(device.active->has_setpoint >> sensor & 1) ||
        !is_plausible(sensor, &FIRST.value)) {
        return RESULT_ARGUMENT;
    }
    minloop_device_setpoint(sensor, FIRST.value);
    return RESULT_OK;
#else
    return RESULT_ARGUMENT;
#endif
}

#ifdef MINLOOP_GUIDE
/* Whether the running table can take this value, speed and acceleration. */
static inline uint8_t is_reference(uint8_t sensor, const float *entry) {
    if (!is_plausible(sensor, entry) || !(entry[1] - entry[1] + (entry[2] - entry[2]) == 0.0f)) return 0;
#if MINLOOP_FORMAT != MINLOOP_F32
    const int32_t stored = to_table(device.active, sensor, *entry);
    if (stored == INT32_MIN || stored == INT32_MAX) return 0;
#endif
    return 1;
}

/* Takes all of them or none. */
MINLOOP_OUTLINE uint8_t set_references(void) {
    const uint8_t *const entries = request.bytes + REQUEST_HEAD_BYTES + 4, *at = entries;
    if (status.place == PLACE_NONE) return RESULT_ARGUMENT;
    if (!device.active->loop.guide) return RESULT_UNSUPPORTED;
    if (!FIRST.word || (FIRST.word & ~(uint32_t)device.active->has_setpoint)) return RESULT_ARGUMENT;
    minloop_mask left = (minloop_mask)FIRST.word;
    for (uint8_t k = 0; left; k++, left >>= 1) {
        if (!(left & 1)) continue;
        float entry[3];
        memcpy(entry, at, sizeof entry);
        if (!is_reference(k, entry)) return RESULT_ARGUMENT;
        at += REFERENCE_BYTES;
    }
    leave_references((minloop_mask)FIRST.word, entries);
    return RESULT_OK;
}
#endif

static inline uint8_t sense(void) {
    if (is_running() && status.mode == MODE_PINS) return RESULT_RUNNING;
    copy_at_once(device.y, &FIRST, sizeof device.y);
    if (!is_running() || status.mode != MODE_LOCK_STEP) return RESULT_OK;
    device.due = minloop_board_now();
    run_step();
    if (is_running() && device.is_ending) run_step();
    return status.state == MINLOOP_FAULTED ? RESULT_FAULTED : RESULT_OK;
}

static inline uint8_t carry_out(uint8_t command) {
    if (MINLOOP_UPLOADS && command == COMMAND_BEGIN) return begin_upload();
    if (MINLOOP_UPLOADS && command == COMMAND_COMMIT) return commit();
    if (MINLOOP_UPLOADS && command == COMMAND_CONFIRM) return confirm();
    if (command == COMMAND_SETPOINT) return set_setpoint();
    if (command == COMMAND_SENSE) return sense();
#ifdef MINLOOP_GUIDE
    if (command == COMMAND_REFERENCE) return set_references();
#endif
    if (command == COMMAND_START) {
        if (SECOND.byte > MODE_REAL_TIME) return RESULT_ARGUMENT;
        return is_same(&FIRST, &status.table) ? start_run(SECOND.byte) : RESULT_OTHER_TABLE;
    }
    if (MINLOOP_UPLOADS && command == COMMAND_REVERT) {
        revert();
    } else if (command == COMMAND_STOP) {
        settle(MINLOOP_WAITING);
        status.fault = MINLOOP_FAULT_NONE;
    } else if (command == COMMAND_TELEMETRY) {
        copy_at_once(&device.sample_every, &FIRST, 2);
        copy_at_once(&device.sample_wait, &SECOND, 2);
    } else {
        return RESULT_UNKNOWN;
    }
    return RESULT_OK;
}

MINLOOP_OUTLINE void put_sample(void) {
    const minloop *loop = &device.active->loop;
    put(&device.sample_step, 4);
    put(&loop->sensors, 2);
    put(device.sample_y, 4 * loop->sensors);
    put(device.sample_u, 4 * loop->actuators);
}

static inline size_t place_bytes(void) {
    return is_slot(status.place) ? SLOT_CAPACITY : MINLOOP_BUILT_IN_BYTES;
}

static inline void put_body(uint8_t command) {
    if (command == COMMAND_HELLO) {
        put_word(MINLOOP_BOARD_KIND);
        put_word(WORD_OF(1 << MINLOOP_FORMAT, FEATURES, MINLOOP_MAX_SENSORS, MINLOOP_MAX_ACTUATORS));
        put_word(MINLOOP_FORMAT_VERSION | (uint32_t)MINLOOP_CHUNK_BYTES << 16);
        put_word(MINLOOP_UPLOADS * SLOT_CAPACITY);
        put_word(MINLOOP_MEMORY_BYTES);
        put_word(MINLOOP_TICKS_PER_SECOND);
    } else if (command == COMMAND_READ) {
        const size_t offset = (size_t)FIRST.word, left = place_bytes() - offset;
        const size_t count = left < READ_BYTES ? left : READ_BYTES;
        read_table(status.place, offset, request.bytes, count);
        put(request.bytes, count);
    } else if (command == COMMAND_SENSE) {
        put_sample();
    } else {
        /*
         * The request is spent, and its place holds the status while that is sent. A word at a time keeps no tick waiting.
         * No field spans two words, and the state comes before all that a step changes with it.
         */
        for (uint8_t at = 0; at < sizeof status; at += 4) copy_at_once(request.bytes + at, (const uint8_t *)&status + at, 4);
        put(request.bytes, command == COMMAND_WRITE ? PROGRESS_BYTES : sizeof status);
    }
}

static inline uint8_t check_read(void) {
    if (status.place > PLACE_BUILT_IN) return RESULT_OTHER_TABLE;
    return FIRST.word < place_bytes() ? RESULT_OK : RESULT_ARGUMENT;
}

/* Answers the request, whose CRC follows its `length` bytes. Returns whether it shows that a host is in charge. */
static inline uint8_t serve(size_t length) {
    const uint8_t command = request.as.command;
    uint32_t crc;
    uint8_t result = RESULT_OK;
    memcpy(&crc, request.bytes + length, sizeof crc);
    /* Arguments that are left out read as zero. */
    memset(request.bytes + length, 0, sizeof request.bytes - length);
    /* A board that hears its own frames must not answer them. */
    if (command >= EVENT_SAMPLE) return 0;
    if (request.as.version != PROTOCOL_VERSION) {
        result = RESULT_VERSION;
    } else if (command >= COMMAND_BEGIN) {
        if (request.as.sequence == (uint16_t)(wire.sequence + 1)) {
            wire.sequence++;
            memcpy(&last.crc, &crc, sizeof crc);
            last.result = carry_out(command);
        }
        result = is_same(&last.crc, &crc) ? last.result : (uint8_t)RESULT_STALE;
    } else if (MINLOOP_UPLOADS && command == COMMAND_WRITE) {
        result = length > REQUEST_HEAD_BYTES + 4 ? write_chunk(length - REQUEST_HEAD_BYTES - 4) : (uint8_t)RESULT_ARGUMENT;
    } else if (command == COMMAND_READ) {
        result = check_read();
    } else if (!command || command > COMMAND_KEEP_ALIVE) {
        result = RESULT_UNKNOWN;
    }
    begin_frame(REPLY | command);
    put(&crc, sizeof crc);
    put(&result, 1);
    put_body(result && command != COMMAND_WRITE ? (uint8_t)COMMAND_STATUS : command);
    end_frame();
    return command > COMMAND_READ && result != RESULT_STALE;
}

#endif
