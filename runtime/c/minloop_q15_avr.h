/*
 * q15 kernels for an AVR with a hardware multiplier. The two entry points follow avr-gcc's calling convention.
 *
 *     r18-r21  the operand                                r22-r23  the coefficient, or the shift    r24  entries left
 *     r12-r15  the product, above its low byte in r25     r8-r11   the sum                          r17  zero
 *     X        the values       Y  the loop       Z  the table       T  set for a table in flash
 */
#ifndef MINLOOP_Q15_AVR_H
#define MINLOOP_Q15_AVR_H

#define MINLOOP_NAKED static __attribute__((naked, noinline, noclone))
#define MINLOOP_UNUSED __attribute__((unused))
#define MINLOOP_FIELD(name) [name] "I"(offsetof(minloop, name))

/* Saturates the registers a to d after an addition that overflowed, whose sign is therefore the wrong one. */
#define MINLOOP_SATURATE(a, b, c, d)                                                 \
    "lsl " d "\n sbc " a "," a "\n mov " b "," a "\n movw " c "," a "\n ldi r25, 0x80 \n" \
    "eor " d ", r25 \n std Y+%[saturated], r25 \n"

#define MINLOOP_LOAD_OPERAND "ld r18, X+ \n ld r19, X+ \n ld r20, X+ \n ld r21, X+ \n"

/* The upper 32 bits of the next coefficient times the operand, with the rounding bit in the carry. MULSU leaves its
 * product's sign in the carry, which SBC spreads over a byte. */
#define MINLOOP_NEXT_PRODUCT                                                                                          \
    "brts 8f \n ld r22, Z+ \n ld r23, Z+ \n rjmp 9f \n 8: lpm r22, Z+ \n lpm r23, Z+ \n 9:"                           \
    "muls r23, r21 \n movw r14, r0 \n mul r22, r20 \n movw r12, r0 \n mul r22, r18 \n mov r25, r1 \n"                 \
    "mul r22, r19 \n add r25, r0 \n adc r12, r1 \n adc r13, r17 \n"                                                   \
    "mulsu r21, r22 \n sbc r15, r17 \n add r13, r0 \n adc r14, r1 \n adc r15, r17 \n"                                 \
    "mulsu r23, r20 \n sbc r15, r17 \n add r13, r0 \n adc r14, r1 \n adc r15, r17 \n"                                 \
    "mulsu r23, r19 \n sbc r22, r22 \n add r12, r0 \n adc r13, r1 \n adc r14, r22 \n adc r15, r22 \n"                 \
    "mulsu r23, r18 \n sbc r22, r22 \n add r25, r0 \n adc r12, r1 \n adc r13, r22 \n adc r14, r22 \n adc r15, r22 \n" \
    "lsl r25 \n"

/* Takes the arguments to their registers, and then the table's next vector. Returns with the shift in r22, or with the
 * carry set if there is no vector. */
MINLOOP_NAKED void minloop_begin_vector(void) {
    __asm__ volatile("movw r28, r24 \n movw r26, r22 \n mov r24, r20 \n clr r17 \n"
                     "mov r22, r24 \n clr r23 \n cpi r22, 1 \n brcs 2f \n sec \n rol r22 \n rol r23 \n"
                     "ldd r30, Y+%[at] \n ldd r31, Y+%[at]+1 \n movw r18, r30 \n add r18, r22 \n adc r19, r23 \n"
                     "ldd r20, Y+%[end] \n ldd r21, Y+%[end]+1 \n cp r20, r18 \n cpc r21, r19 \n brcs 3f \n"
                     "std Y+%[at], r18 \n std Y+%[at]+1, r19 \n"
                     "1: ldd r25, Y+%[mode] \n bst r25, 0 \n sbrc r25, 0 \n lpm r22, Z+ \n sbrs r25, 0 \n ld r22, Z+ \n"
                     "2: ret \n"
                     "3: movw r12, r24 \n movw r14, r26 \n movw r24, r28 \n %~call %x[next_block] \n"
                     "movw r30, r24 \n movw r24, r12 \n movw r26, r14 \n cpi r30, 1 \n cpc r31, r1 \n brcc 1b \n ret"
                     :
                     : MINLOOP_FIELD(at), MINLOOP_FIELD(end), MINLOOP_FIELD(mode), [next_block] "i"(minloop_next_block));
}

/* Multiplies the operand by two to the r22, rounding half up. */
MINLOOP_NAKED void minloop_shift(void) {
    __asm__ volatile("tst r22 \n brmi 3f \n"
                     "1: dec r22 \n brmi 2f \n lsl r18 \n rol r19 \n rol r20 \n rol r21 \n brvc 1b \n"
                     MINLOOP_SATURATE("r18", "r19", "r20", "r21") "2: ret \n"
                     "3: asr r21 \n ror r20 \n ror r19 \n ror r18 \n inc r22 \n brne 3b \n"
                     "adc r18, r17 \n adc r19, r17 \n adc r20, r17 \n adc r21, r17 \n ret"
                     :
                     : MINLOOP_FIELD(saturated));
}

#define MINLOOP_SAVE "push r12 \n push r13 \n push r14 \n push r15 \n push r17 \n push r28 \n push r29 \n"
#define MINLOOP_RETURN "clr r1 \n pop r29 \n pop r28 \n pop r17 \n pop r15 \n pop r14 \n pop r13 \n pop r12 \n ret \n"
#define MINLOOP_PARTS [begin] "i"(minloop_begin_vector), [shift] "i"(minloop_shift), MINLOOP_FIELD(saturated)

/* The table's next vector times `values`. */
MINLOOP_NAKED minloop_value minloop_dot(MINLOOP_UNUSED minloop *loop, MINLOOP_UNUSED const minloop_value *values,
                                        MINLOOP_UNUSED uint8_t length) {
    __asm__ volatile(MINLOOP_SAVE "push r8 \n push r9 \n push r10 \n push r11 \n clr r8 \n clr r9 \n movw r10, r8 \n"
                     "%~call %x[begin] \n push r22 \n brcc 1f \n rjmp 3f \n"
                     "4:" MINLOOP_SATURATE("r8", "r9", "r10", "r11") "rjmp 2f \n"
                     "1:" MINLOOP_LOAD_OPERAND MINLOOP_NEXT_PRODUCT
                     "adc r8, r12 \n adc r9, r13 \n adc r10, r14 \n adc r11, r15 \n brvs 4b \n 2: dec r24 \n brne 1b \n"
                     "3: pop r22 \n movw r18, r8 \n movw r20, r10 \n %~call %x[shift] \n movw r22, r18 \n movw r24, r20 \n"
                     "pop r11 \n pop r10 \n pop r9 \n pop r8 \n" MINLOOP_RETURN
                     :
                     : MINLOOP_PARTS);
    __builtin_unreachable();
}

/* Adds the table's next vector, times `*factor`, to the state. */
MINLOOP_NAKED void minloop_add_multiple(MINLOOP_UNUSED minloop *loop, MINLOOP_UNUSED const minloop_value *factor,
                                        MINLOOP_UNUSED uint8_t length) {
    __asm__ volatile(MINLOOP_SAVE "%~call %x[begin] \n brcc 5f \n rjmp 3f \n"
                     "5:" MINLOOP_LOAD_OPERAND "%~call %x[shift] \n ldd r26, Y+%[work] \n ldd r27, Y+%[work]+1 \n"
                     "1:" MINLOOP_NEXT_PRODUCT
                     "ld r0, X \n adc r12, r0 \n st X+, r12 \n ld r0, X \n adc r13, r0 \n st X+, r13 \n"
                     "ld r0, X \n adc r14, r0 \n st X+, r14 \n ld r0, X \n adc r15, r0 \n brvs 4f \n"
                     "2: st X+, r15 \n dec r24 \n brne 1b \n 3:" MINLOOP_RETURN
                     "4:" MINLOOP_SATURATE("r12", "r13", "r14", "r15") "sbiw r26, 3 \n"
                     "st X+, r12 \n st X+, r13 \n st X+, r14 \n rjmp 2b"
                     :
                     : MINLOOP_PARTS, MINLOOP_FIELD(work));
}

#endif
