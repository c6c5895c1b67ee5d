/* For a Cortex-M4, M7 or M33 with the DSP instructions. Those that saturate set the flag Q, which stays set. */
MINLOOP_INLINE int32_t minloop_add(minloop_controller *c, int32_t a, int32_t b) {
    (void)c;
    __asm__ volatile("qadd %0, %1, %2" : "=r"(a) : "r"(a), "r"(b));
    return a;
}

MINLOOP_INLINE int32_t minloop_subtract(minloop_controller *c, int32_t a, int32_t b) {
    (void)c;
    __asm__ volatile("qsub %0, %1, %2" : "=r"(a) : "r"(a), "r"(b));
    return a;
}

/* The coefficient times the value, over 2^MINLOOP_BITS, rounded half up. */
MINLOOP_INLINE int32_t minloop_product(int32_t coefficient, int32_t value) {
    __asm__("smmulr %0, %1, %2" : "=r"(value) : "r"((uint32_t)coefficient << (32 - MINLOOP_BITS)), "r"(value));
    return value;
}

MINLOOP_INLINE int32_t minloop_add_product(minloop_controller *c, int32_t sum, int32_t coefficient, int32_t value) {
    return minloop_add(c, sum, minloop_product(coefficient, value));
}

/* The same where the coefficients are too small for the sum to overflow. */
MINLOOP_INLINE int32_t minloop_add_small_product(int32_t sum, int32_t coefficient, int32_t value) {
    __asm__("smmlar %0, %1, %2, %3" : "=r"(sum) : "r"((uint32_t)coefficient << (32 - MINLOOP_BITS)), "r"(value), "r"(sum));
    return sum;
}

/* The value times 2^bits, rounded half up. */
MINLOOP_INLINE int32_t minloop_shift(minloop_controller *c, int32_t value, int bits) {
    if (bits < 0) return (value >> (-bits - 1) >> 1) + ((value >> (-bits - 1)) & 1);
    if (bits > 4) {
        const int32_t shifted = bits < 32 ? (int32_t)((uint32_t)value << (bits & 31)) : 0;
        if (!MINLOOP_RARELY(shifted >> (bits & 31) != value)) return shifted;
        value = (value >> 31) ^ MINLOOP_HIGHEST;
        return minloop_add(c, value, value);
    }
    if (bits > 3) value = minloop_add(c, value, value);
    if (bits > 2) value = minloop_add(c, value, value);
    if (bits > 1) value = minloop_add(c, value, value);
    return minloop_add(c, value, value);
}

/* `sum` plus `term` over 2^bits, rounded down. `*rest` keeps the fraction of a count, for the next call. */
MINLOOP_INLINE int32_t minloop_carry_fixed(minloop_controller *c, int32_t sum, int32_t *rest, int32_t term, int bits) {
    int32_t whole = term >> bits;
    __asm__("adds %0, %0, %2 \n adc %1, %1, #0" : "+r"(*rest), "+r"(whole) : "r"((uint32_t)term << (32 - bits)) : "cc");
    return minloop_add(c, sum, whole);
}

/* A part of a step lies between these. The second says whether anything saturated. */
#define MINLOOP_WATCH() __asm__ volatile("msr APSR_nzcvq, %0" : : "r"(0) : "cc")
#define MINLOOP_WATCHED(c) (minloop_flags() & 0x08000000UL)

MINLOOP_INLINE uint32_t minloop_flags(void) {
    uint32_t flags;
    __asm__ volatile("mrs %0, APSR" : "=r"(flags));
    return flags;
}
