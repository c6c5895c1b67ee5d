/* Moves, feedforward and governors, in front of the servo. They are float in every number format. Part of minloop.c. */
#ifndef MINLOOP_GUIDE_H
#define MINLOOP_GUIDE_H

#include "minloop_guide_section.h"

/* A move has arrived once its gap and its speed are within this share of one step's acceleration. */
#define MINLOOP_ARRIVED 0.0009765625f
/* From here on, every float is a whole number. */
#define MINLOOP_ALL_WHOLE 8388608.0f

#if MINLOOP_FORMAT == MINLOOP_F32
#define minloop_stored(loop, value) (value)
#else
/* Rounds towards zero, and saturates. */
MINLOOP_OUTLINE int32_t minloop_stored(minloop *loop, float value) {
    minloop_cell cell;
    cell.real = value;
    /* Its size is below 2^31. */
    if ((cell.bytes[3] & 0x7f) < 0x4f) return (int32_t)value;
    loop->saturated = 1;
    return minloop_value_of(value > 0.0f ? MINLOOP_HIGHEST_BITS : MINLOOP_LOWEST_BITS);
}
#endif

/* As `value > 0`. Without a floating-point unit, its bits are much the quicker test. */
MINLOOP_INLINE int minloop_is_positive(const minloop_cell *value) {
    return value->bits - 1 < 0x7f800000UL;
}

/* `sum` plus `count` coefficients times as many values. Coefficients of zero take no part. */
MINLOOP_SMALL float minloop_plus_products(float sum, const minloop_cell *row, const minloop_cell *values, size_t count) {
    for (; count; count--, row++, values++) {
        if (!(row->bits & 0x7fffffffUL)) continue;
        const float term = row->real * values->real;
        sum = sum + term;
    }
    return sum;
}

/* a - b, by the shortest way round. */
MINLOOP_SMALL float minloop_gap(const minloop_cell *channel, float a, float b) {
    const minloop_cell *const wrap = channel + MINLOOP_CHANNEL_WRAP;
    const float gap = a - b;
    return minloop_is_positive(wrap) ? minloop_wrapped_float(gap, wrap->real) : gap;
}

MINLOOP_OUTLINE float minloop_wrapped_to_origin(const minloop_cell *channel, float value) {
    const float origin = channel[MINLOOP_CHANNEL_ORIGIN].real, gap = minloop_gap(channel, value, origin);
    return gap == value - origin ? value : origin + gap;
}

/* The same place, within half a turn of the origin. */
MINLOOP_INLINE float minloop_near_origin(const minloop_cell *channel, float value) {
    return minloop_is_positive(channel + MINLOOP_CHANNEL_WRAP) ? minloop_wrapped_to_origin(channel, value) : value;
}

MINLOOP_SMALL float minloop_clamped(const minloop_cell *channel, float value) {
    if (value < channel[MINLOOP_CHANNEL_LOW].real) return channel[MINLOOP_CHANNEL_LOW].real;
    return value > channel[MINLOOP_CHANNEL_HIGH].real ? channel[MINLOOP_CHANNEL_HIGH].real : value;
}

/*
 * The acceleration that closes `gap` soonest, from `speed`, with no overshoot. With d = gap - speed / 2, the highest next speed
 * that can still stop in time is the least over n of d / (n + 1) + n A / 2, where n counts the steps of full braking. Only
 * the three n next to the present speed's can matter, as the speed changes by at most A.
 */
MINLOOP_INLINE float minloop_quickest_acceleration(const minloop_cell *channel, float gap, float speed) {
    const float most = channel[MINLOOP_CHANNEL_MAX_ACCELERATION].real, half = 0.5f * most;
    float distance = gap - 0.5f * speed;
    const uint8_t is_behind = distance < 0.0f;
    if (is_behind) distance = -distance, speed = -speed;
    float steps = speed > most ? speed / most : 1.0f; /* n + 1 */
    if (steps < MINLOOP_ALL_WHOLE) steps = (float)(int32_t)steps;
    for (uint8_t tries = 2; tries && distance > half * steps * (steps + 1.0f); tries--) steps += 1.0f;
    float change = distance / steps + half * (steps - 1.0f);
    if (change > channel[MINLOOP_CHANNEL_MAX_SPEED].real) change = channel[MINLOOP_CHANNEL_MAX_SPEED].real;
    change -= speed;
    change = change > most ? most : change < -most ? -most : change;
    return is_behind ? -change : change;
}

MINLOOP_INLINE uint8_t minloop_exceeds(float value, float size) {
    return value > size || value < -size;
}

/* Takes a reference one step on: r+ = r + v + a / 2 and v+ = v + a. A move then chooses its next a. */
MINLOOP_INLINE void minloop_move_reference(const minloop *loop, const minloop_cell *channel, minloop_cell *start, uint8_t size) {
    float *const value = &start[MINLOOP_PATH_VALUE * size].real, *const speed = &start[MINLOOP_PATH_SPEED * size].real;
    float *const acceleration = &start[MINLOOP_PATH_ACCELERATION * size].real, *const rest = &start[MINLOOP_PATH_REST * size].real;
    minloop_cell *const coasting = start + MINLOOP_PATH_COASTING * size;
    const float due = *speed + 0.5f * *acceleration + *rest;
    float stop = *value + due;
    *rest = due - (stop - *value);
    *value = minloop_near_origin(channel, stop);
    *speed += *acceleration;
    if (minloop_is_positive(coasting)) {
        coasting->real -= 1.0f;
        stop = minloop_clamped(channel, *value);
        if (stop == *value) return;
    } else if (MINLOOP_IS_READING(loop)) {
        stop = start->real;
    } else {
        const float most = channel[MINLOOP_CHANNEL_MAX_ACCELERATION].real, little = MINLOOP_ARRIVED * most;
        stop = minloop_clamped(channel, channel[MINLOOP_CHANNEL_GIVEN].real);
        const float gap = minloop_gap(channel, stop, *value) - *rest;
        if (minloop_is_positive(channel + MINLOOP_CHANNEL_MAX_ACCELERATION) && (minloop_exceeds(gap, little) || minloop_exceeds(*speed, little))) {
            *acceleration = minloop_quickest_acceleration(channel, gap, *speed);
            return;
        }
        stop = minloop_near_origin(channel, stop);
    }
    *value = stop;
    *speed = *acceleration = *rest = 0.0f;
}

/*
 * Takes the largest share of the way from g to the setpoints at which no constraint moves beyond its bounds. `values` has
 * g, the state, the change of g, and room for the next state.
 */
MINLOOP_OUTLINE void minloop_govern(const minloop *loop, const minloop_cell *governor, minloop_cell *values) {
    const uint8_t first = governor->bytes[0], count = governor->bytes[1], order = governor->bytes[2];
    const size_t width = (size_t)count + order;
    minloop_cell *const changes = values + width, *const setpoints = minloop_path(loop, MINLOOP_PATH_SETPOINT, first);
    for (uint8_t c = 0; c < count; c++) {
        const uint8_t i = (uint8_t)(first + c);
        const minloop_cell *const channel = minloop_channel(loop, i);
        if (loop->guide_phase) values[c].real = minloop_clamped(channel, minloop_path(loop, MINLOOP_PATH_START, i)->real);
        changes[c].real = minloop_gap(channel, setpoints[c].real, values[c].real);
    }
    if (MINLOOP_IS_READING(loop)) return;
    float share = 1.0f;
    const minloop_cell *row = governor + 1 + order * width;
    for (uint8_t left = governor->bytes[3]; left; left--, row += width + count + 2) {
        const float push = minloop_plus_products(-0.0f, row + width, changes, count);
        if (push == 0.0f) continue;
        const uint8_t rises = push > 0.0f;
        const float room = row[width + count + rises].real - minloop_plus_products(-0.0f, row, values, width);
        const float taken = share * push;
        if (!(rises ? taken > room : taken < room)) continue;
        share = room / push;
        if (!(share > 0.0f)) share = 0.0f;
    }
    for (uint8_t c = 0; c < count; c++) {
        const float next = values[c].real + share * changes[c].real;
        changes[c].real = next - values[c].real;
        setpoints[c].real = values[c].real = minloop_near_origin(minloop_channel(loop, (uint8_t)(first + c)), next);
    }
    values += count;
    row = governor + 1;
    for (uint8_t k = 0; k < order; k++, row += width) {
        values[width + k].real = values[k].real + minloop_plus_products(-0.0f, row, values, width);
    }
    for (uint8_t k = 0; k < order; k++) values[k] = values[width + k];
}

/* Works out the servo's setpoints for the next step, and adds to its outputs' offsets. */
MINLOOP_OUTLINE void minloop_guide_step(minloop *loop) {
    const uint8_t *const heading = loop->guide->bytes, size = heading[MINLOOP_GUIDE_SIZE];
    const minloop_cell *const channels = loop->guide + MINLOOP_GUIDE_CHANNELS, *row = channels;
    minloop_cell *const state = loop->guide_state, *const setpoints = state + MINLOOP_PATH_SETPOINT * size;
    for (uint8_t i = 0; i < size; i++, row += MINLOOP_CHANNEL_CELLS) minloop_move_reference(loop, row, state + i, size);
    for (uint8_t i = 0; i < size; i++, row += 2 * size) {
        if (MINLOOP_IS_READING(loop)) setpoints[i] = state[i];
        else setpoints[i].real = minloop_plus_products(state[MINLOOP_PATH_VALUE * size + i].real, row, state + MINLOOP_PATH_SPEED * size, 2u * size);
    }
    const size_t fed = (size_t)heading[MINLOOP_GUIDE_FEED_LISTS] * size;
    for (uint8_t j = 0; heading[MINLOOP_GUIDE_FEED_LISTS] && j < loop->actuators; j++, row += 1 + fed) {
        minloop_value *const offset = minloop_entry(loop, MINLOOP_OUTPUT_OFFSETS, j);
        *offset = minloop_plus(loop, *offset, minloop_stored(loop, minloop_plus_products(row->real, row + 1, state, fed)));
    }
    minloop_cell *values = setpoints + size;
    for (uint8_t left = heading[MINLOOP_GUIDE_GOVERNORS]; left; left--) {
        minloop_govern(loop, row, values);
        values += MINLOOP_GOVERNOR_VALUES(row);
        row += (size_t)minloop_governor_cells(row);
    }
    const minloop_cell *channel = channels;
    for (uint8_t i = 0; i < size; i++, channel += MINLOOP_CHANNEL_CELLS) {
        const float setpoint = setpoints[i].real * channel[MINLOOP_CHANNEL_SCALE].real;
        *minloop_entry(loop, MINLOOP_SETPOINTS, channel->bytes[0]) = minloop_stored(loop, setpoint);
    }
}

/* A sensor's place among the guide's channels, or -1. */
MINLOOP_SMALL int minloop_channel_of(const minloop *loop, uint8_t sensor) {
    for (uint8_t i = 0; loop->guide && i < loop->guide->bytes[MINLOOP_GUIDE_SIZE]; i++) {
        if (minloop_channel(loop, i)->bytes[0] == sensor) return i;
    }
    return -1;
}

/* Takes a reading of the step that only reads. */
MINLOOP_OUTLINE void minloop_start_at(const minloop *loop, uint8_t sensor, minloop_value reading) {
    const int i = minloop_channel_of(loop, sensor);
    if (i < 0) return;
    const minloop_cell *const channel = minloop_channel(loop, (uint8_t)i);
    const float value = (float)reading / channel[MINLOOP_CHANNEL_SCALE].real;
    minloop_path(loop, MINLOOP_PATH_START, (uint8_t)i)->real = minloop_near_origin(channel, value);
}

/* Gives the guide a setpoint, as stored. */
MINLOOP_INLINE void minloop_guide_to(minloop *loop, uint8_t sensor, minloop_value value) {
    const int i = minloop_channel_of(loop, sensor);
    if (i < 0) return;
    minloop_cell *const channel = minloop_channel(loop, (uint8_t)i);
    channel[MINLOOP_CHANNEL_GIVEN].real = (float)value / channel[MINLOOP_CHANNEL_SCALE].real;
    minloop_path(loop, MINLOOP_PATH_COASTING, (uint8_t)i)->real = 0.0f;
}

int minloop_set_reference(minloop *loop, uint8_t sensor, float value, float speed, float acceleration) {
    const int found = minloop_channel_of(loop, sensor);
    /* Only a finite number less itself is zero. */
    if (found < 0 || !(value - value + (speed - speed) + (acceleration - acceleration) == 0.0f)) return 0;
    const uint8_t i = (uint8_t)found, is_moving = speed != 0.0f || acceleration != 0.0f;
    minloop_cell *const channel = minloop_channel(loop, i);
#if MINLOOP_FORMAT != MINLOOP_F32
    if (minloop_exceeds(value * channel[MINLOOP_CHANNEL_SCALE].real, 2147483520.0f)) return 0;
#endif
    channel[MINLOOP_CHANNEL_GIVEN].real = value;
    minloop_path(loop, MINLOOP_PATH_COASTING, i)->real = is_moving ? loop->guide[MINLOOP_GUIDE_COAST].real : 0.0f;
    if (!is_moving) return 1;
    minloop_path(loop, MINLOOP_PATH_REST, i)->real = 0.0f;
    minloop_path(loop, MINLOOP_PATH_VALUE, i)->real = value;
    minloop_path(loop, MINLOOP_PATH_SPEED, i)->real = speed * loop->period;
    minloop_path(loop, MINLOOP_PATH_ACCELERATION, i)->real = acceleration * loop->period * loop->period;
    return 1;
}

#endif
