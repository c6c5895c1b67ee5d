/* For a Cortex-M0 or M0+, which has an overflow flag and a 32-bit multiply. A sum that overflowed has the wrong sign. */
#define MINLOOP_SATURATING(instruction) \
    int32_t sign; \
    __asm__(".syntax unified \n" instruction " %0, %0, %3 \n bvc 1f \n" \
            "asrs %0, %0, #31 \n movs %1, #1 \n strb %1, %2 \n lsls %1, %1, #31 \n eors %0, %1 \n 1:" \
            : "+l"(a), "=&l"(sign), "+m"(c->saturated) : "l"(b) : "cc"); \
    return a

MINLOOP_INLINE int32_t minloop_add(minloop_controller *c, int32_t a, int32_t b) {
    MINLOOP_SATURATING("adds");
}

MINLOOP_INLINE int32_t minloop_subtract(minloop_controller *c, int32_t a, int32_t b) {
    MINLOOP_SATURATING("subs");
}

/* The coefficient times the value, over 2^MINLOOP_BITS, rounded half up, from products of 16 bits. */
MINLOOP_INLINE int32_t minloop_product(int32_t coefficient, int32_t value) {
    const int32_t high = value >> 16, low = value & 0xffff;
#if MINLOOP_BITS == 16
    int32_t whole = coefficient * high, part = coefficient * low;
#else
    const int32_t upper = coefficient >> 16, lower = coefficient & 0xffff;
    const int32_t middle = upper * low + (int32_t)(((uint32_t)lower * (uint32_t)low) >> 16);
    int32_t whole = upper * high + (middle >> 16), part = lower * high + (middle & 0xffff);
#endif
    /* The shift leaves the rounding bit in the carry. */
    __asm__(".syntax unified \n asrs %1, %1, #16 \n adcs %0, %1" : "+l"(whole), "+l"(part) : : "cc");
    return whole;
}
