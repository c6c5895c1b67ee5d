/* Moves the nominal values along a polynomial while steps repeat. Part of minloop.c, and the twin of ../spline.ts. */
#ifndef MINLOOP_SPLINE_H
#define MINLOOP_SPLINE_H

#define MINLOOP_MAX_SPLINE_TERMS 4

/* Works out 2^28 [1, t, t^2, t^3], where t in [-1, 1) follows the runs left. Returns how many count, or 0 after a fault. */
MINLOOP_INLINE uint8_t minloop_spline_powers(minloop *loop, minloop_value *powers) {
    const uint8_t terms = minloop_take_byte(loop), stride = minloop_take_byte(loop);
    if (!terms || terms > MINLOOP_MAX_SPLINE_TERMS || !(loop->mode & MINLOOP_MODE_MARKED)) minloop_malformed(loop);
#ifdef MINLOOP_SCHEDULE
    if (loop->schedule.points) minloop_malformed(loop);
#endif
    if (loop->status) return 0;
    const int8_t place = (int8_t)((uint8_t)((unsigned)(uint8_t)loop->runs_left * stride) - 128);
    int32_t power = (int32_t)1 << 28;
    for (uint8_t k = 0; k < terms; k++, power = (power >> 7) * place) powers[k] = (minloop_value)power;
    return terms;
}

#endif
