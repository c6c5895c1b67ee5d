/* q15 kernels for the Cortex-M0 and M0+, which have a 32-bit multiply, an overflow flag and no unaligned loads. */
#ifndef MINLOOP_Q15_THUMB_H
#define MINLOOP_Q15_THUMB_H

/* Leaves in `c` the coefficient at `at`, and moves `at` past it. */
#define MINLOOP_LOAD_COEFFICIENT \
    "ldrb %[c], [%[at]] \n ldrb %[t], [%[at], #1] \n adds %[at], #2 \n lsls %[t], %[t], #8 \n orrs %[c], %[t] \n sxth %[c], %[c] \n"

/* After an addition into `sum` that overflowed: saturates it, and leaves the sign bit alone in `t`. */
#define MINLOOP_SATURATE(sum) "asrs " sum ", " sum ", #31 \n movs %[t], #1 \n lsls %[t], %[t], #31 \n eors " sum ", %[t] \n"

/* Each kernel takes six low registers and one high: r7 may be the frame pointer, and GCC shuns r8 to r11 at -Os. */
MINLOOP_INLINE int32_t minloop_dot_at(minloop *loop, const uint8_t *at, const int32_t *values, uint8_t length) {
    int32_t sum = 0, c, t, x, saturated = 0;
    __asm__ volatile(".syntax unified \n 1:" MINLOOP_LOAD_COEFFICIENT
                     "ldmia %[values]!, {%[x]} \n uxth %[t], %[x] \n asrs %[x], %[x], #16 \n muls %[t], %[c] \n muls %[x], %[c] \n"
                     /* The shift leaves the rounding bit in the carry. */
                     "asrs %[t], %[t], #16 \n adcs %[x], %[t] \n adds %[sum], %[x] \n bvs 3f \n"
                     "2: cmp %[values], %[end] \n bne 1b \n b 4f \n 3:" MINLOOP_SATURATE("%[sum]")
                     "str %[t], %[saturated] \n b 2b \n 4:"
                     : [sum] "+l"(sum), [at] "+l"(at), [values] "+l"(values), [c] "=&l"(c), [t] "=&l"(t), [x] "=&l"(x),
                       [saturated] "+m"(saturated)
                     : [end] "h"(values + length)
                     : "cc", "memory");
    if (saturated) loop->saturated = 1;
    return sum;
}

MINLOOP_INLINE void minloop_add_at(minloop *loop, const uint8_t *at, int32_t factor, uint8_t length) {
    /* Only the lower half of `low` is a factor. Its sign bit notes a saturation. */
    int32_t *values = loop->work, c, t, low = factor & 0xffff, high = factor >> 16;
    __asm__ volatile(".syntax unified \n 1:" MINLOOP_LOAD_COEFFICIENT
                     "uxth %[t], %[low] \n muls %[t], %[c] \n muls %[c], %[high] \n asrs %[t], %[t], #16 \n adcs %[c], %[t] \n"
                     "ldr %[t], [%[values]] \n adds %[c], %[t] \n bvs 3f \n"
                     "2: stmia %[values]!, {%[c]} \n cmp %[values], %[end] \n bne 1b \n b 4f \n 3:" MINLOOP_SATURATE("%[c]")
                     "orrs %[low], %[t] \n b 2b \n 4:"
                     : [at] "+l"(at), [values] "+l"(values), [c] "=&l"(c), [t] "=&l"(t), [low] "+l"(low), [high] "+l"(high)
                     : [end] "h"(values + length)
                     : "cc", "memory");
    if (low < 0) loop->saturated = 1;
}

#endif
