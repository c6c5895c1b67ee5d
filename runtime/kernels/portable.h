/* In portable C. */
MINLOOP_INLINE int32_t minloop_fit(minloop_controller *c, int64_t value) {
    if (!MINLOOP_RARELY(value > MINLOOP_HIGHEST || value < MINLOOP_LOWEST)) return (int32_t)value;
    c->saturated = 1;
    return value < 0 ? MINLOOP_LOWEST : MINLOOP_HIGHEST;
}

MINLOOP_INLINE int32_t minloop_add(minloop_controller *c, int32_t a, int32_t b) {
    return minloop_fit(c, (int64_t)a + b);
}

MINLOOP_INLINE int32_t minloop_subtract(minloop_controller *c, int32_t a, int32_t b) {
    return minloop_fit(c, (int64_t)a - b);
}

/* The coefficient times the value, over 2^MINLOOP_BITS, rounded half up. */
MINLOOP_INLINE int32_t minloop_product(int32_t coefficient, int32_t value) {
    return (int32_t)(((int64_t)coefficient * value + ((int64_t)1 << (MINLOOP_BITS - 1))) >> MINLOOP_BITS);
}
