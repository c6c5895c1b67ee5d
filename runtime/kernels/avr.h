/*
 * For an AVR with a multiplier. The routines take their arguments as avr-gcc passes them: a sum in r22-r25, and a value in
 * r18-r21. They note a saturation in this flag, which each part of a step saves and restores, so interrupts may nest.
 */
static volatile uint8_t minloop_flag;
#define MINLOOP_WATCH() const uint8_t outer_flag = minloop_swap_flag(0)
#define MINLOOP_WATCHED(c) minloop_swap_flag(outer_flag)

MINLOOP_INLINE uint8_t minloop_swap_flag(uint8_t next) {
    const uint8_t last = minloop_flag;
    minloop_flag = next;
    return last;
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wreturn-type"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#define MINLOOP_ROUTINE static __attribute__((naked, noinline, noclone, unused)) int32_t
/* Ends a routine. A sum that overflowed has the wrong sign, from which its bound is made. */
#define MINLOOP_RETURN(code) __asm__ volatile(code "brvs 9f \n ret \n 9: %~jmp %x0" : : "i"(minloop_saturate))

MINLOOP_ROUTINE minloop_saturate(void) {
    __asm__ volatile("lsl r25 \n sbc r22, r22 \n mov r23, r22 \n movw r24, r22 \n ldi r18, 0x80 \n eor r25, r18 \n sts %0, r18 \n ret"
                     : : "i"(&minloop_flag));
}

MINLOOP_ROUTINE minloop_plus(int32_t a, int32_t b) {
    MINLOOP_RETURN("add r22, r18 \n adc r23, r19 \n adc r24, r20 \n adc r25, r21 \n");
}

MINLOOP_ROUTINE minloop_minus(int32_t a, int32_t b) {
    MINLOOP_RETURN("sub r22, r18 \n sbc r23, r19 \n sbc r24, r20 \n sbc r25, r21 \n");
}

MINLOOP_ROUTINE minloop_shift_left(int32_t value, uint8_t bits) {
    MINLOOP_RETURN("1: lsl r22 \n rol r23 \n rol r24 \n rol r25 \n brvs 9f \n dec r20 \n brne 1b \n");
}

/* By whole bytes first. The last bit to leave is the half that rounds up. */
MINLOOP_ROUTINE minloop_shift_right(int32_t value, uint8_t bits) {
    __asm__ volatile("2: cpi r20, 9 \n brlo 1f \n mov r22, r23 \n mov r23, r24 \n mov r24, r25 \n lsl r25 \n sbc r25, r25 \n"
                     "subi r20, 8 \n rjmp 2b \n 1: asr r25 \n ror r24 \n ror r23 \n ror r22 \n dec r20 \n brne 1b \n"
                     "adc r22, r1 \n adc r23, r1 \n adc r24, r1 \n adc r25, r1 \n ret");
}

/* The bits that leave the term gather in r27, r26, r1 and r0, and are added to the rest. */
MINLOOP_ROUTINE minloop_plus_fraction(int32_t sum, int32_t term, int32_t *rest, uint8_t bits) {
    MINLOOP_RETURN("mov r30, r14 \n clr r0 \n movw r26, r0 \n"
                   "1: cpi r30, 8 \n brlo 2f \n mov r0, r1 \n mov r1, r26 \n mov r26, r27 \n mov r27, r18 \n mov r18, r19 \n"
                   "mov r19, r20 \n mov r20, r21 \n lsl r21 \n sbc r21, r21 \n subi r30, 8 \n rjmp 1b \n"
                   "3: asr r21 \n ror r20 \n ror r19 \n ror r18 \n ror r27 \n ror r26 \n ror r1 \n ror r0 \n 2: dec r30 \n brpl 3b \n"
                   "movw r30, r16 \n push r16 \n ld r16, Z \n add r0, r16 \n st Z+, r0 \n ld r16, Z \n adc r1, r16 \n st Z+, r1 \n"
                   "ld r16, Z \n adc r26, r16 \n st Z+, r26 \n ld r16, Z \n adc r27, r16 \n st Z, r27 \n pop r16 \n clr r1 \n"
                   "adc r22, r18 \n adc r23, r19 \n adc r24, r20 \n adc r25, r21 \n");
}

#if MINLOOP_BITS == 16
typedef int16_t minloop_coefficient;
/* The product's upper 32 bits gather in r26, r27, r30 and r31: the value's lower half first, with the rounding. */
MINLOOP_ROUTINE minloop_plus_product(int32_t sum, int32_t value, int16_t coefficient) {
    MINLOOP_RETURN("mul r16, r18 \n mov r31, r1 \n mulsu r17, r18 \n sbc r27, r27 \n clr r18 \n"
                   "mov r26, r1 \n add r31, r0 \n adc r26, r18 \n adc r27, r18 \n"
                   "mul r16, r19 \n add r31, r0 \n adc r26, r1 \n adc r27, r18 \n mulsu r17, r19 \n lsl r31 \n adc r26, r0 \n adc r27, r1 \n"
                   "muls r17, r21 \n movw r30, r0 \n sbrc r27, 7 \n sbiw r30, 1 \n"
                   "mul r16, r20 \n add r26, r0 \n adc r27, r1 \n adc r30, r18 \n adc r31, r18 \n"
                   "mulsu r21, r16 \n sbc r31, r18 \n add r27, r0 \n adc r30, r1 \n adc r31, r18 \n"
                   "mulsu r17, r20 \n sbc r31, r18 \n add r27, r0 \n adc r30, r1 \n adc r31, r18 \n"
                   "clr r1 \n add r22, r26 \n adc r23, r27 \n adc r24, r30 \n adc r25, r31 \n");
}
#else
typedef int32_t minloop_coefficient;
static __attribute__((noinline, unused)) int32_t minloop_plus_product(int32_t sum, int32_t value, int32_t coefficient) {
    const union {
        int64_t whole;
        int32_t halves[2];
    } product = {(int64_t)coefficient * value};
    return minloop_plus(sum, product.halves[0] < 0 ? product.halves[1] + 1 : product.halves[1]);
}
#endif
#pragma GCC diagnostic pop

#define minloop_add(c, a, b) minloop_plus(a, b)
#define minloop_subtract(c, a, b) minloop_minus(a, b)
#define minloop_product(coefficient, value) minloop_plus_product(0, value, (minloop_coefficient)(coefficient))
#define minloop_add_product(c, sum, coefficient, value) minloop_plus_product(sum, value, (minloop_coefficient)(coefficient))
#define minloop_add_small_product(sum, coefficient, value) minloop_plus_product(sum, value, (minloop_coefficient)(coefficient))
#define minloop_shift(c, value, bits) ((bits) < 0 ? minloop_shift_right(value, (uint8_t)-(bits)) : minloop_shift_left(value, (uint8_t)(bits)))
#define minloop_carry_fixed(c, sum, rest, term, bits) minloop_plus_fraction(sum, term, rest, bits)
