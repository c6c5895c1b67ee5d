/*
 * float32 kernels for the Cortex-M4 and M7. VMLA rounds its product and then its sum, as the portable code does.
 * Coefficients are not aligned, which only the integer loads allow, so they pass through core registers.
 */
#ifndef MINLOOP_F32_ARM_H
#define MINLOOP_F32_ARM_H

#define MINLOOP_LOAD_TWO(first, second) \
    "ldr %[a], [%[at]], #4 \n ldr %[b], [%[at]], #4 \n vmov " first ", " second ", %[a], %[b] \n"
#define MINLOOP_LOAD_ONE "ldr %[a], [%[at]], #4 \n vmov s8, %[a] \n"

/* Runs `four` for each four entries, then `two` and `one` as the two low bits of the length say. */
#define MINLOOP_BY_FOURS(four, two, one)                                                                         \
    "subs %[n], #4 \n bcc 2f \n 1:" MINLOOP_LOAD_TWO("s8", "s9") MINLOOP_LOAD_TWO("s10", "s11") four             \
    "subs %[n], #4 \n bcs 1b \n 2: lsls %[n], %[n], #31 \n bcc 3f \n" MINLOOP_LOAD_TWO("s8", "s9") two           \
    "3: beq 4f \n" MINLOOP_LOAD_ONE one "4:"
#define MINLOOP_CLOBBERS "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15", "cc", "memory"

MINLOOP_INLINE float minloop_dot_vector(minloop *loop, const uint8_t *at, const float *values, uint32_t length) {
    /* Negative zero is the one start that leaves every first product as it is. */
    float sum = -0.0f;
    uint32_t a, b;
    (void)loop;
    __asm__ volatile(
        MINLOOP_BY_FOURS("vldmia %[x]!, {s12-s15} \n vmla.f32 %[sum], s8, s12 \n vmla.f32 %[sum], s9, s13 \n"
                         "vmla.f32 %[sum], s10, s14 \n vmla.f32 %[sum], s11, s15 \n",
                         "vldmia %[x]!, {s12-s13} \n vmla.f32 %[sum], s8, s12 \n vmla.f32 %[sum], s9, s13 \n",
                         "vldr s12, [%[x]] \n vmla.f32 %[sum], s8, s12 \n")
        : [sum] "+t"(sum), [at] "+r"(at), [x] "+r"(values), [n] "+r"(length), [a] "=&r"(a), [b] "=&r"(b)
        :
        : MINLOOP_CLOBBERS);
    return sum;
}

MINLOOP_INLINE void minloop_add_vector(minloop *loop, const uint8_t *at, float factor, uint32_t length) {
    float *values = loop->work;
    uint32_t a, b;
    __asm__ volatile(
        MINLOOP_BY_FOURS("vldmia %[x], {s12-s15} \n vmla.f32 s12, s8, %[d] \n vmla.f32 s13, s9, %[d] \n"
                         "vmla.f32 s14, s10, %[d] \n vmla.f32 s15, s11, %[d] \n vstmia %[x]!, {s12-s15} \n",
                         "vldmia %[x], {s12-s13} \n vmla.f32 s12, s8, %[d] \n vmla.f32 s13, s9, %[d] \n"
                         "vstmia %[x]!, {s12-s13} \n",
                         "vldr s12, [%[x]] \n vmla.f32 s12, s8, %[d] \n vstr s12, [%[x]] \n")
        : [at] "+r"(at), [x] "+r"(values), [n] "+r"(length), [a] "=&r"(a), [b] "=&r"(b)
        : [d] "t"(factor)
        : MINLOOP_CLOBBERS);
}

#endif
