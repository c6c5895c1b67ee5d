/*
 * The arithmetic of minloop_step_avr.h and minloop_servo_avr.h in f32, with their registers. Sums and products are the
 * compiler's own routines, which take r22-r25 and r18-r21, answer in r22-r25, and may change what any function may.
 * Without the servo they are nearly all of a step, which is then left to C.
 */
#ifndef MINLOOP_F32_AVR_H
#define MINLOOP_F32_AVR_H

#define MINLOOP_TAKE_ITEMS \
    /* Takes a vector of r24 entries. */ \
    ".L.minloop_take_vector: mov r22, r24 \n cpi r22, 1 \n brcs 3f \n" MINLOOP_ON_VECTOR \
    "clr r23 \n lsl r22 \n rol r23 \n lsl r22 \n rol r23 \n rjmp .L.minloop_take \n" \
    /* Takes one byte, and leaves it in r22. */ \
    ".L.minloop_take_byte: ldi r22, 1 \n clr r23 \n rcall .L.minloop_take \n ldi r22, 0 \n brcs 3f \n"
#define MINLOOP_SHIFT_FROM_RAM ""

/* During a vector, r17 counts its entries, and r12-r15 keep X and Z. With a schedule, T is not the table's mode. */
#ifdef MINLOOP_SCHEDULE
#define MINLOOP_BEGIN_VECTOR "mov r17, r24 \n bld r25, 0 \n push r25 \n"
#define MINLOOP_RESUME_VECTOR "movw r30, r14 \n pop r25 \n push r25 \n bst r25, 0 \n"
#define MINLOOP_END_VECTOR "pop r25 \n"
#else
#define MINLOOP_BEGIN_VECTOR "mov r17, r24 \n"
#define MINLOOP_RESUME_VECTOR "movw r30, r14 \n" MINLOOP_SET_T
#define MINLOOP_END_VECTOR MINLOOP_SET_T
#endif

/* Sets the carry if the float in these registers is NaN. It needs 0x80 in r23 and 0x7f in r25. */
#define MINLOOP_TEST_NAN(a, b, c, d) "mov r22," d "\n andi r22, 0x7f \n cp r17," a "\n cpc r17," b "\n cpc r23," c "\n cpc r25, r22 \n"
/* Sets the zero flag for a zero of either sign, and otherwise leaves bits in r25. */
#define MINLOOP_TEST_ZERO(a, b, c, d) "mov r25," d "\n lsl r25 \n or r25," a "\n or r25," b "\n or r25," c "\n"
#define MINLOOP_CHECK_FINITE "rcall .L.minloop_check_finite \n"

#define MINLOOP_ARITHMETIC \
    /* Loads the float at X into r12-r15. X stays. */ \
    ".L.minloop_look: ld r12, X+ \n ld r13, X+ \n ld r14, X+ \n ld r15, X \n sbiw r26, 3 \n ret \n" \
    /* For BRLT to jump if the value is above or below that float, and BREQ if they are equal. Floats of one sign are in \
     * the order of their bits, or the reverse. */ \
    ".L.minloop_above: rcall .L.minloop_look \n rcall 1f \n rcall 2f \n" \
    "1: movw r22, r18 \n movw r18, r12 \n movw r12, r22 \n movw r22, r20 \n movw r20, r14 \n movw r14, r22 \n ret \n" \
    ".L.minloop_below: rcall .L.minloop_look \n 2: ldi r23, 0x80 \n ldi r25, 0x7f \n" \
    MINLOOP_TEST_NAN("r18", "r19", "r20", "r21") "brcs 5f \n" MINLOOP_TEST_NAN("r12", "r13", "r14", "r15") "brcs 5f \n" \
    "or r22, r12 \n or r22, r13 \n or r22, r14 \n" MINLOOP_TEST_ZERO("r18", "r19", "r20", "r21") "or r25, r22 \n breq 4f \n" \
    "mov r22, r21 \n and r22, r15 \n brmi 3f \n cp r18, r12 \n cpc r19, r13 \n cpc r20, r14 \n cpc r21, r15 \n ret \n" \
    "3: cp r12, r18 \n cpc r13, r19 \n cpc r14, r20 \n cpc r15, r21 \n 4: ret \n 5: tst r25 \n ret \n" \
    /* Fails unless the value is finite. */ \
    ".L.minloop_check_finite: mov r25, r20 \n lsl r25 \n mov r25, r21 \n rol r25 \n inc r25 \n brne 4b \n" \
    "ldd r25, Y+%[status] \n tst r25 \n brne 4b \n ldi r25, -7 \n std Y+%[status], r25 \n ret \n" \
    /* Adds the float at X, or r12-r15, to the value. */ \
    ".L.minloop_add: rcall .L.minloop_look \n .L.minloop_plus: push r26 \n push r27 \n push r30 \n push r31 \n" \
    "movw r22, r12 \n movw r24, r14 \n clr r1 \n %~call __addsf3 \n movw r18, r22 \n movw r20, r24 \n" \
    "pop r31 \n pop r30 \n pop r27 \n pop r26 \n" MINLOOP_SET_T "ret \n" \
    /* The next coefficient times the value. */ \
    ".L.minloop_product: brts 1f \n ld r22, Z+ \n ld r23, Z+ \n ld r24, Z+ \n ld r25, Z+ \n rjmp 2f \n" \
    "1: lpm r22, Z+ \n lpm r23, Z+ \n lpm r24, Z+ \n lpm r25, Z+ \n 2: movw r14, r30 \n clr r1 \n %~jmp __mulsf3 \n" \
    /* The table's next vector times r24 values from X. */ \
    ".L.minloop_dot: rcall .L.minloop_take_vector \n brcc 3f \n .L.minloop_zero: clr r18 \n clr r19 \n movw r20, r18 \n ret \n" \
    "3:" MINLOOP_BEGIN_VECTOR MINLOOP_LOAD_VALUE("X") "movw r12, r26 \n rcall .L.minloop_product \n rjmp 2f \n" \
    "1: movw r8, r22 \n movw r10, r24 \n movw r26, r12 \n" MINLOOP_RESUME_VECTOR MINLOOP_LOAD_VALUE("X") \
    "movw r12, r26 \n rcall .L.minloop_product \n movw r18, r8 \n movw r20, r10 \n %~call __addsf3 \n" \
    "2: dec r17 \n brne 1b \n movw r18, r22 \n movw r20, r24 \n" MINLOOP_END_VECTOR "ret \n" \
    /* Brings the value within the limits of the actuator whose place among the sums is at X. */ \
    ".L.minloop_limit:" MINLOOP_CHECK_FINITE "ldd r24, Y+%[actuators] \n ldi r25, 4 \n mul r24, r25 \n" \
    "add r26, r0 \n adc r27, r1 \n rcall .L.minloop_below \n brlt 1f \n add r26, r0 \n adc r27, r1 \n rcall .L.minloop_above \n" \
    "brge 2f \n 1: movw r18, r12 \n movw r20, r14 \n 2: ret \n"
#define MINLOOP_LIMIT "rcall .L.minloop_limit \n"

/* These set r25 if a factor of zero is to be left out: in a schedule, and for a change that follows the same items. */
#ifdef MINLOOP_SCHEDULE
#define MINLOOP_LOAD_SKIPS MINLOOP_POINT_Z("points") "ld r25, Z \n"
#else
#define MINLOOP_LOAD_SKIPS "clr r25 \n"
#endif
#define MINLOOP_ADD_CHANGE \
    ".L.minloop_add_change: rcall .L.minloop_factor \n" MINLOOP_POINT_X("work") "ldd r25, Y+%[is_again] \n cpse r25, r17 \n rjmp 1f \n" \
    "rjmp .L.minloop_add_multiple_to \n"
#define MINLOOP_SKIP_ZERO \
    MINLOOP_LOAD_SKIPS "tst r25 \n breq 2f \n 1:" MINLOOP_TEST_ZERO("r8", "r9", "r10", "r11") "brne 2f \n rjmp .L.minloop_take_vector \n 2:"

/* Adds the table's next vector of r24 entries, times the value at X, to the state. Or times r8-r11, to the list at X. */
#define MINLOOP_ADD_COLUMN \
    "rcall .L.minloop_add_multiple \n rjmp 3b \n" \
    ".L.minloop_factor: ld r8, X+ \n ld r9, X+ \n ld r10, X+ \n ld r11, X \n 3: ret \n" MINLOOP_ADD_CHANGE \
    ".L.minloop_add_multiple: rcall .L.minloop_factor \n" MINLOOP_POINT_X("work") \
    ".L.minloop_add_multiple_to:" MINLOOP_SKIP_ZERO "rcall .L.minloop_take_vector \n brcs 3b \n" MINLOOP_BEGIN_VECTOR \
    "1: movw r12, r26 \n movw r18, r8 \n movw r20, r10 \n rcall .L.minloop_product \n" \
    "movw r26, r12 \n" MINLOOP_LOAD_VALUE("X") "%~call __addsf3 \n" \
    "movw r26, r12 \n st X+, r22 \n st X+, r23 \n st X+, r24 \n st X+, r25 \n" MINLOOP_RESUME_VECTOR \
    "dec r17 \n brne 1b \n" MINLOOP_END_VECTOR "ret \n"

#define MINLOOP_SERVO_ARITHMETIC \
    /* The float at X less the value, the value less that float, and the value less r12-r15. X stays. */ \
    ".L.minloop_subtract_from: subi r21, 0x80 \n rjmp .L.minloop_add \n" \
    ".L.minloop_subtract: rcall .L.minloop_look \n .L.minloop_minus: ldi r25, 0x80 \n eor r15, r25 \n rjmp .L.minloop_plus \n" \
    /* Loads the size at X into r12-r15, for BRGE to jump if it is not above zero. */ \
    ".L.minloop_size: rcall .L.minloop_look \n .L.minloop_test_size: cp r17, r12 \n cpc r17, r13 \n cpc r17, r14 \n cpc r17, r15 \n" \
    "brge 1f \n ldi r25, 1 \n cp r12, r25 \n cpc r13, r17 \n ldi r25, 0x80 \n cpc r14, r25 \n ldi r25, 0x7f \n cpc r15, r25 \n 1: ret \n" \
    /* As minloop_carry, for the rest at X, the sum at Z and the value as its term. The rest holds what is due meanwhile. */ \
    ".L.minloop_carry: movw r8, r26 \n rcall .L.minloop_add \n rcall .L.minloop_store \n movw r26, r30 \n rcall .L.minloop_add \n" \
    ".irp n, 18,19,20,21 \n push r\\n \n .endr \n rcall .L.minloop_subtract \n movw r26, r8 \n rcall .L.minloop_subtract_from \n" \
    "rcall .L.minloop_store \n .irp n, 21,20,19,18 \n pop r\\n \n .endr \n ret \n"

/* Jumps if the value is zero or NaN. */
#define MINLOOP_UNLESS_SIGNED(label) "movw r12, r18 \n movw r14, r20 \n lsl r15 \n lsr r15 \n rcall .L.minloop_test_size \n brge " label "\n"
/* The value less the request at X. An output that is its request needs no subtraction. */
#define MINLOOP_EXCESS \
    "rcall .L.minloop_look \n cp r18, r12 \n cpc r19, r13 \n cpc r20, r14 \n cpc r21, r15 \n brne 1f \n rcall .L.minloop_zero \n rjmp 2f \n" \
    "1: rcall .L.minloop_minus \n 2:"
/* Leaves bits in r24 if the offsets may not settle. */
#define MINLOOP_UNSETTLED "ldd r24, Y+%[is_again] \n dec r24 \n"
/* A row for a trim. If X is null the values are zeros, and the row is only passed. */
#define MINLOOP_ROW_FOR_TRIM \
    "sbiw r26, 0 \n brne 2f \n rcall .L.minloop_take_vector \n rcall .L.minloop_zero \n rjmp 3f \n 2: rcall .L.minloop_dot \n 3:"
/* Even a term of zero may move a rest into its trim. */
#define MINLOOP_INTEGRATE_ZEROS "ldd r24, Y+%[is_again] \n tst r24 \n breq 5f \n clr r4 \n clr r5 \n 5: rjmp .L.minloop_integrate \n"

#endif
