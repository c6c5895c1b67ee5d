/* The arithmetic of minloop_step_avr.h and minloop_servo_avr.h in fixed point, with their registers. */
#ifndef MINLOOP_FIXED_AVR_H
#define MINLOOP_FIXED_AVR_H

/* Saturates the registers a to d after an addition that overflowed, whose sign is therefore the wrong one. */
#define MINLOOP_SATURATE(a, b, c, d) \
    "lsl " d "\n sbc " a "," a "\n mov " b "," a "\n movw " c "," a "\n ldi r25, 0x80 \n" \
    "eor " d ", r25 \n std Y+%[saturated], r25 \n"

#if MINLOOP_FORMAT == MINLOOP_Q15
#define MINLOOP_WIDEN_COUNT ""
#define MINLOOP_PRODUCT_ROUTINE ""
/* The upper 32 bits of the next coefficient times the value, with the rounding bit in the carry. r25 holds the byte
 * below them. MULSU leaves its product's sign in the carry, which SBC spreads over a byte. */
#define MINLOOP_NEXT_PRODUCT \
    "brts 8f \n ld r22, Z+ \n ld r23, Z+ \n rjmp 9f \n 8: lpm r22, Z+ \n lpm r23, Z+ \n 9:" \
    "muls r23, r21 \n movw r14, r0 \n mul r22, r20 \n movw r12, r0 \n mul r22, r18 \n mov r25, r1 \n" \
    "mul r22, r19 \n add r25, r0 \n adc r12, r1 \n adc r13, r17 \n" \
    "mulsu r21, r22 \n sbc r15, r17 \n add r13, r0 \n adc r14, r1 \n adc r15, r17 \n" \
    "mulsu r23, r20 \n sbc r15, r17 \n add r13, r0 \n adc r14, r1 \n adc r15, r17 \n" \
    "mulsu r23, r19 \n sbc r22, r22 \n add r12, r0 \n adc r13, r1 \n adc r14, r22 \n adc r15, r22 \n" \
    "mulsu r23, r18 \n sbc r22, r22 \n add r25, r0 \n adc r12, r1 \n adc r13, r22 \n adc r14, r22 \n adc r15, r22 \n" \
    "lsl r25 \n"
#else
#define MINLOOP_WIDEN_COUNT "lsl r22 \n rol r23 \n"
/* The same in q31. For each byte c of the coefficient, taken as unsigned, p becomes (p + c times the value) / 256. A negative
 * coefficient was thereby 2^32 too large. */
#define MINLOOP_PRODUCT_ROUTINE \
    ".L.minloop_product: clr r12 \n clr r13 \n movw r14, r12 \n ldi r23, 4 \n" \
    "1: brts 2f \n ld r22, Z+ \n rjmp 3f \n 2: lpm r22, Z+ \n" \
    "3: mov r25, r12 \n mov r12, r13 \n mov r13, r14 \n mov r14, r15 \n lsl r15 \n sbc r15, r15 \n" \
    "mul r22, r18 \n add r25, r0 \n adc r12, r1 \n adc r13, r17 \n adc r14, r17 \n adc r15, r17 \n" \
    "mul r22, r19 \n add r12, r0 \n adc r13, r1 \n adc r14, r17 \n adc r15, r17 \n" \
    "mul r22, r20 \n add r13, r0 \n adc r14, r1 \n adc r15, r17 \n" \
    "mulsu r21, r22 \n add r14, r0 \n adc r15, r1 \n dec r23 \n brne 1b \n" \
    "tst r22 \n brpl 4f \n sub r12, r18 \n sbc r13, r19 \n sbc r14, r20 \n sbc r15, r21 \n 4: lsl r25 \n ret \n"
#define MINLOOP_NEXT_PRODUCT "rcall .L.minloop_product \n"
#endif

#define MINLOOP_TAKE_ITEMS \
    /* Takes one byte, or a vector of r24 entries, and leaves its first byte in r22. */ \
    ".L.minloop_take_byte: clr r22 \n rjmp 1f \n" \
    ".L.minloop_take_vector: mov r22, r24 \n cpi r22, 1 \n brcs 3f \n" MINLOOP_ON_VECTOR \
    "1: clr r23 \n" MINLOOP_WIDEN_COUNT "sec \n rol r22 \n rol r23 \n rcall .L.minloop_take \n ldi r22, 0 \n brcs 3f \n"
#define MINLOOP_SHIFT_FROM_RAM "brcs 1f \n ld r22, Z+ \n 1:"

#ifdef MINLOOP_SERVO
/* An integrator takes a sum before its shift. */
#define MINLOOP_BEFORE_SUM ".L.minloop_sum:"
#define MINLOOP_AFTER_SUM "ret \n .L.minloop_dot: rcall .L.minloop_sum \n"
#else
#define MINLOOP_BEFORE_SUM ".L.minloop_dot:"
#define MINLOOP_AFTER_SUM ""
#endif

/* The table's next vector times r24 values from X. It runs on into the shift. */
#define MINLOOP_DOT \
    MINLOOP_BEFORE_SUM "clr r8 \n clr r9 \n movw r10, r8 \n rcall .L.minloop_take_vector \n push r22 \n brcs 3f \n" \
    "1:" MINLOOP_LOAD_VALUE("X") MINLOOP_NEXT_PRODUCT \
    "adc r8, r12 \n adc r9, r13 \n adc r10, r14 \n adc r11, r15 \n brvs 5f \n 2: dec r24 \n brne 1b \n" \
    "3: pop r22 \n movw r18, r8 \n movw r20, r10 \n" MINLOOP_AFTER_SUM \
    /* Multiplies the value by two to the r22, rounding half up. */ \
    ".L.minloop_shift: tst r22 \n brmi 7f \n" \
    "6: dec r22 \n brmi 4f \n lsl r18 \n rol r19 \n rol r20 \n rol r21 \n brvc 6b \n" \
    ".L.minloop_saturate:" MINLOOP_SATURATE("r18", "r19", "r20", "r21") "4: ret \n" \
    "7: asr r21 \n ror r20 \n ror r19 \n ror r18 \n inc r22 \n brne 7b \n" \
    "adc r18, r17 \n adc r19, r17 \n adc r20, r17 \n adc r21, r17 \n ret \n" \
    "5:" MINLOOP_SATURATE("r8", "r9", "r10", "r11") "rjmp 2b \n"

#define MINLOOP_ARITHMETIC \
    /* Moves X on by r0-r1, and compares the value with the one there, which it leaves in r12-r15. Otherwise X stays. */ \
    ".L.minloop_compare: add r26, r0 \n adc r27, r1 \n" \
    ".L.minloop_look: .L.minloop_below: ld r12, X+ \n ld r13, X+ \n ld r14, X+ \n ld r15, X \n sbiw r26, 3 \n" \
    "cp r18, r12 \n cpc r19, r13 \n cpc r20, r14 \n cpc r21, r15 \n ret \n" \
    /* Adds the value at X to the value. */ \
    ".L.minloop_add: rcall .L.minloop_look \n" \
    "add r18, r12 \n adc r19, r13 \n adc r20, r14 \n adc r21, r15 \n brvc 1f \n rjmp .L.minloop_saturate \n 1: ret \n" \
    MINLOOP_DOT MINLOOP_PRODUCT_ROUTINE

/* Brings the value within the limits of the actuator whose place among the sums is at X. */
#define MINLOOP_LIMIT \
    "ldd r24, Y+%[actuators] \n ldi r25, 4 \n mul r24, r25 \n" \
    "rcall .L.minloop_compare \n brlt 7f \n rcall .L.minloop_compare \n brlt 8f \n 7: movw r18, r12 \n movw r20, r14 \n 8:"

/* Sets the zero flag for a zero, and otherwise leaves bits in r25. */
#define MINLOOP_TEST_ZERO(a, b, c, d) "mov r25," a "\n or r25," b "\n or r25," c "\n or r25," d "\n"

/* Adds r24 coefficients times the value to those from X on, and then does `leave`. */
#define MINLOOP_ADD_PRODUCTS(leave) \
    "1:" MINLOOP_NEXT_PRODUCT \
    "ld r0, X \n adc r12, r0 \n st X+, r12 \n ld r0, X \n adc r13, r0 \n st X+, r13 \n" \
    "ld r0, X \n adc r14, r0 \n st X+, r14 \n ld r0, X \n adc r15, r0 \n brvs 4f \n" \
    "2: st X+, r15 \n dec r24 \n brne 1b \n" leave \
    "4: lsl r15 \n sbc r15, r15 \n sbiw r26, 3 \n st X+, r15 \n st X+, r15 \n st X+, r15 \n" \
    "ldi r25, 0x80 \n eor r15, r25 \n std Y+%[saturated], r25 \n rjmp 2b \n"

#ifdef MINLOOP_SERVO
/* Adds the table's next vector of r24 entries, times the value at X, to the state. Or times r8-r11, to the list at X. */
#define MINLOOP_ADD_COLUMN \
    "rcall .L.minloop_add_multiple \n rjmp 3b \n" \
    ".L.minloop_factor: ld r8, X+ \n ld r9, X+ \n ld r10, X+ \n ld r11, X \n 3: ret \n" \
    ".L.minloop_add_change: .L.minloop_add_multiple: rcall .L.minloop_factor \n" MINLOOP_POINT_X("work") \
    ".L.minloop_add_multiple_to: rcall .L.minloop_take_vector \n brcs 3b \n" MINLOOP_TEST_ZERO("r8", "r9", "r10", "r11") "breq 3b \n" \
    "movw r18, r8 \n movw r20, r10 \n rcall .L.minloop_shift \n" MINLOOP_ADD_PRODUCTS("ret \n")
#else
#define MINLOOP_ADD_COLUMN \
    "rcall .L.minloop_take_vector \n brcs 3b \n" MINLOOP_LOAD_VALUE("X") "rcall .L.minloop_shift \n" MINLOOP_POINT_X("work") \
    MINLOOP_ADD_PRODUCTS("rjmp 3b \n")
#endif

#define MINLOOP_SERVO_ARITHMETIC \
    /* The value less the one at X, that one less the value, and the value less r12-r15. X stays. */ \
    ".L.minloop_subtract_from: rcall .L.minloop_look \n sub r12, r18 \n sbc r13, r19 \n sbc r14, r20 \n sbc r15, r21 \n" \
    "movw r18, r12 \n movw r20, r14 \n rjmp 1f \n" \
    ".L.minloop_subtract: rcall .L.minloop_look \n .L.minloop_minus: sub r18, r12 \n sbc r19, r13 \n sbc r20, r14 \n sbc r21, r15 \n" \
    "1: brvc 2f \n rjmp .L.minloop_saturate \n" \
    /* Loads the size at X into r12-r15, for BRGE to jump if none is given. */ \
    ".L.minloop_size: rcall .L.minloop_look \n cp r17, r12 \n cpc r17, r13 \n cpc r17, r14 \n cpc r17, r15 \n 2: ret \n" \
    /* For BRLT to jump if the value is above the one at X. */ \
    ".L.minloop_above: rcall .L.minloop_look \n cp r12, r18 \n cpc r13, r19 \n cpc r14, r20 \n cpc r15, r21 \n ret \n" \
    /* As minloop_carry, for the rest at X, the sum at Z, the value as its term, and r24 bits. */ \
    ".L.minloop_carry: clr r12 \n clr r13 \n movw r14, r12 \n" \
    "1: cpi r24, 8 \n brlo 3f \n mov r12, r13 \n mov r13, r14 \n mov r14, r15 \n mov r15, r18 \n" \
    "mov r18, r19 \n mov r19, r20 \n mov r20, r21 \n lsl r21 \n sbc r21, r21 \n subi r24, 8 \n rjmp 1b \n" \
    "2: asr r21 \n .irp n, 20,19,18,15,14,13,12 \n ror r\\n \n .endr \n 3: dec r24 \n brpl 2b \n clc \n" \
    ".irp n, 12,13,14,15 \n ld r0, X \n adc r0, r\\n \n st X+, r0 \n .endr \n" \
    "adc r18, r17 \n adc r19, r17 \n adc r20, r17 \n adc r21, r17 \n movw r26, r30 \n rjmp .L.minloop_add \n"

#define MINLOOP_CHECK_FINITE ""
#define MINLOOP_UNLESS_SIGNED(label) ""
#define MINLOOP_EXCESS "rcall .L.minloop_subtract \n"
/* Leaves bits in r24 if the offsets may not settle. A zero never shows, so they may in their first step. */
#define MINLOOP_UNSETTLED "ldd r24, Y+%[saturated] \n"
/* A row for a trim, and in r24 how many of its bits lie below a count. */
#define MINLOOP_ROW_FOR_TRIM \
    "rcall .L.minloop_sum \n mov r24, r22 \n neg r24 \n ldd r25, Y+%[mode] \n sbrs r25, 5 \n rjmp 2f \n cpi r24, 32 \n brlo 3f \n" \
    "2: rcall .L.minloop_shift \n clr r24 \n 3:"
/* With no excess, the rows are only passed. */
#define MINLOOP_INTEGRATE_ZEROS "5: mov r24, r7 \n rcall .L.minloop_take_vector \n inc r6 \n cp r6, r7 \n brne 5b \n"

#endif
