/* Gain scheduling: each coefficient is blended between those of two operating points. Part of minloop.c. */
#ifndef MINLOOP_SCHEDULE_H
#define MINLOOP_SCHEDULE_H

#if MINLOOP_FORMAT == MINLOOP_F32
#define MINLOOP_SHIFT_BYTES 0
#define MINLOOP_ENTRY_BYTES 4
#define MINLOOP_HALF_WEIGHT 0.5f

MINLOOP_INLINE float minloop_weight_of(float distance, float span) {
    return distance / span;
}

MINLOOP_INLINE float minloop_between(float from, float to, float weight) {
    const float part = weight * (to - from);
    return from + part;
}
#else
#define MINLOOP_SHIFT_BYTES 1
#define MINLOOP_ENTRY_BYTES MINLOOP_COEFFICIENT_BYTES
#define MINLOOP_HALF_WEIGHT 0x8000u

/* 65,536 times `distance` over `span`, rounded down, and at most 65,535. */
MINLOOP_INLINE uint16_t minloop_weight_of(int32_t distance, int32_t span) {
    uint32_t rest = (uint32_t)distance;
    uint16_t weight = 0;
    for (uint8_t bit = 16; bit; bit--) {
        rest <<= 1;
        weight = (uint16_t)(weight << 1);
        if (rest >= (uint32_t)span) rest -= (uint32_t)span, weight++;
    }
    return weight;
}

/* The result lies between the two ends, so nothing can overflow. */
MINLOOP_INLINE int32_t minloop_between(int32_t from, int32_t to, uint16_t weight) {
    const uint32_t span = to < from ? (uint32_t)from - (uint32_t)to : (uint32_t)to - (uint32_t)from;
    const uint32_t part = (uint32_t)weight * (uint16_t)(span >> 16) + (((uint32_t)weight * (uint16_t)span + 0x8000u) >> 16);
    return (int32_t)(to < from ? (uint32_t)from - part : (uint32_t)from + part);
}
#endif

/* A number of `width` bytes. */
MINLOOP_SMALL minloop_value minloop_number_at(const uint8_t *at, uint8_t width, uint8_t mode) {
    if (MINLOOP_ENTRY_BYTES == 2 && width == 2) return (int16_t)minloop_load16(at, mode);
    return minloop_value_of(minloop_next32(&at, mode));
}

/* Finds where a value of sensor k lies among the points at `at`. */
MINLOOP_OUTLINE void minloop_locate(minloop *loop, const uint8_t *at, minloop_blend *blend, uint8_t k, minloop_value value) {
    value = minloop_shortest(loop, k, value, minloop_get(loop, MINLOOP_NOMINALS, k));
    minloop_value low = minloop_number_at(at, 4, loop->mode);
    blend->weight = 0;
    blend->point = 0;
    if (!(value > low)) return;
    for (; (uint8_t)(blend->point + 1) != loop->schedule.points; blend->point++) {
        const minloop_value high = minloop_number_at(at += 4, 4, loop->mode);
        if (value < high) {
            blend->weight = minloop_weight_of(minloop_minus(loop, value, low), minloop_minus(loop, high, low));
            return;
        }
        low = high;
    }
}

/* Works out the next blended item from the table's at `at`, which is past its turn. */
MINLOOP_OUTLINE void minloop_blend_item(minloop *loop, const uint8_t *at, size_t size, uint8_t shifts) {
    const minloop_schedule *const schedule = &loop->schedule;
    const minloop_blend *const blend = schedule->by_target ? schedule->blends + 1 : schedule->blends;
    const uint8_t mode = loop->mode, width = MINLOOP_SHIFT_BYTES && shifts ? MINLOOP_ENTRY_BYTES : 4;
    uint8_t *into = schedule->next;
    if (MINLOOP_SHIFT_BYTES && shifts) *into++ = minloop_load8(at++, mode);
    at += size * blend->point;
    if ((schedule->fresh && schedule->stride != 1) || blend->weight == 0) {
        minloop_copy(into, blend->weight < MINLOOP_HALF_WEIGHT ? at : at + size, size, mode);
        return;
    }
    for (const uint8_t *const end = at + size; at != end; at += width) {
        union {
            minloop_value value;
            uint8_t bytes[4];
        } number;
        number.value = minloop_between(minloop_number_at(at, width, mode), minloop_number_at(at + size, width, mode), blend->weight);
        *into++ = number.bytes[0];
        *into++ = number.bytes[1];
        if (width == 2) continue;
        *into++ = number.bytes[2];
        *into++ = number.bytes[3];
    }
}

/*
 * Takes an item that has its turn, `shifts` bytes and then `size` bytes for each point. Returns their blend, as other tables
 * store it. That is in RAM, so the loop leaves its flash mode until MINLOOP_END_BLEND.
 */
MINLOOP_OUTLINE const uint8_t *minloop_blended(minloop *loop, size_t size, uint8_t shifts) {
    minloop_schedule *const schedule = &loop->schedule;
    if (size > schedule->longest || size + shifts > (size_t)(schedule->end - schedule->next)) return minloop_malformed(loop);
    const uint8_t *const at = minloop_take(loop, 1u + shifts + size * schedule->points);
    if (!at) return NULL;
    if (schedule->fresh || minloop_load8(at, loop->mode) == schedule->turn) minloop_blend_item(loop, at + 1, size, shifts);
    loop->mode &= (uint8_t)~MINLOOP_MODE_FLASH;
    uint8_t *const kept = schedule->next;
    if (schedule->stride != 1) schedule->next = kept + size + shifts;
    return kept;
}

MINLOOP_INLINE const uint8_t *minloop_blended_vector(minloop *loop, uint8_t length) {
    const uint8_t *const kept = minloop_blended(loop, MINLOOP_ENTRY_BYTES * (size_t)length, MINLOOP_SHIFT_BYTES);
    /* The first step has every item to fill, and no time for products of the gains. */
    return loop->schedule.fresh > 1 && !loop->schedule.by_target ? NULL : kept;
}

MINLOOP_INLINE void minloop_begin_schedule(minloop *loop) {
    minloop_schedule *const schedule = &loop->schedule;
    if (schedule->fresh) schedule->fresh--;
    schedule->next = schedule->first;
}

MINLOOP_INLINE void minloop_take_turn(minloop *loop) {
    minloop_schedule *const schedule = &loop->schedule;
    if (schedule->stride < 2) return;
    /* A setpoint that starts to move gets turn 0 out of order, so that its change acts with the new equilibrium's vectors. */
    const uint8_t had_moved = schedule->has_moved;
    if (schedule->target != MINLOOP_NO_TARGET) {
        const minloop_value setpoint = minloop_get(loop, MINLOOP_SETPOINTS, schedule->target);
        schedule->has_moved = setpoint != schedule->setpoint;
        schedule->setpoint = setpoint;
    }
    schedule->turn = 0;
    if (schedule->has_moved > had_moved) return;
    schedule->turn = schedule->next_turn;
    if (++schedule->next_turn == schedule->stride) schedule->next_turn = 0;
}

/* Finds the blend for the gains. */
MINLOOP_INLINE void minloop_read_schedule(minloop *loop, const minloop_value *y) {
    minloop_schedule *const schedule = &loop->schedule;
    if (loop->flags & MINLOOP_STEP_CHANNELS) minloop_malformed(loop);
    if (schedule->fresh) schedule->fresh--;
    minloop_take_turn(loop);
    const uint8_t *const at = minloop_take(loop, 4 * (size_t)schedule->points);
    if (at) minloop_locate(loop, at, schedule->blends, schedule->sensor, y[schedule->sensor]);
}

/* Finds the blend for the equilibrium, which the setpoints' vectors take too, and adds its intercepts to the offsets. */
MINLOOP_OUTLINE void minloop_aim_schedule(minloop *loop) {
    minloop_schedule *const schedule = &loop->schedule;
    const uint8_t k = schedule->target;
    if (k == MINLOOP_NO_TARGET) {
        schedule->blends[1] = schedule->blends[0];
    } else {
        const uint8_t *const points = minloop_take(loop, 1 + 4 * (size_t)schedule->points);
        if (points && (schedule->fresh || minloop_load8(points, loop->mode) == schedule->turn)) {
            minloop_locate(loop, points + 1, schedule->blends + 1, k, minloop_get(loop, MINLOOP_SETPOINTS, k));
        }
    }
    size_t left = (size_t)loop->sensors + loop->actuators;
    schedule->by_target = 1;
    const uint8_t *at = minloop_blended(loop, 4 * left, 0);
    MINLOOP_END_BLEND(loop);
    for (minloop_value *offset = minloop_entry(loop, MINLOOP_OFFSETS, 0); at && left; left--, offset++, at += 4) {
        *offset = minloop_plus(loop, *offset, minloop_number_at(at, 4, 0));
    }
}

#endif
