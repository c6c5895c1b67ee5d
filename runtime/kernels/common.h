
MINLOOP_INLINE int32_t minloop_add_product(minloop_controller *c, int32_t sum, int32_t coefficient, int32_t value) {
    return minloop_add(c, sum, minloop_product(coefficient, value));
}

/* The same where the coefficients are too small for the sum to overflow. */
MINLOOP_INLINE int32_t minloop_add_small_product(int32_t sum, int32_t coefficient, int32_t value) {
    return sum + minloop_product(coefficient, value);
}

/* The value times 2^bits, rounded half up. */
MINLOOP_INLINE int32_t minloop_shift(minloop_controller *c, int32_t value, int bits) {
    if (bits < 0) return (value >> (-bits - 1) >> 1) + ((value >> (-bits - 1)) & 1);
    const int32_t shifted = bits < 32 ? (int32_t)((uint32_t)value << (bits & 31)) : 0;
    if (!MINLOOP_RARELY(shifted >> (bits & 31) != value)) return shifted;
    c->saturated = 1;
    return value < 0 ? MINLOOP_LOWEST : MINLOOP_HIGHEST;
}

/* `sum` plus `term` over 2^bits, rounded down. `*rest` keeps the fraction of a count, for the next call. */
MINLOOP_INLINE int32_t minloop_carry_fixed(minloop_controller *c, int32_t sum, int32_t *rest, int32_t term, int bits) {
    const uint32_t fraction = (uint32_t)term << (32 - bits), total = fraction + (uint32_t)*rest;
    *rest = (int32_t)total;
    return minloop_add(c, sum, (term >> bits) + (total < fraction));
}

/* A part of a step lies between these. The second says whether anything saturated. */
#define MINLOOP_WATCH() (void)0
#define MINLOOP_WATCHED(c) ((c)->saturated)
