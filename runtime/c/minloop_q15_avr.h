/*
 * The step of minloop_step.h for q15 on an AVR with a hardware multiplier, in assembly. avr-gcc's own code for it takes
 * twice the flash. Its labels are named after the functions there.
 *
 *     r2-r3    u              r4-r5    y              r6  a channel or a place     r7  on_top, or the slots in use
 *     r8-r11   a sum          r12-r15  a product      r16 the parts to run         r17 zero
 *     r18-r21  a value        r22-r23  a coefficient, or a byte of the table       r24 entries left
 *     X        memory         Y        the loop       Z   the table                T   set for a table in flash
 */
#ifndef MINLOOP_Q15_AVR_H
#define MINLOOP_Q15_AVR_H

#include "minloop_stop.h"

#define MINLOOP_FIELD(name) [name] "I"(offsetof(minloop, name))
#define MINLOOP_LOAD_VALUE(from) "ld r18, " from "+ \n ld r19, " from "+ \n ld r20, " from "+ \n ld r21, " from "+ \n"
#define MINLOOP_POINT_X(field) "ldd r26, Y+%[" field "] \n ldd r27, Y+%[" field "]+1 \n"
#define MINLOOP_SET_T "ldd r25, Y+%[mode] \n bst r25, 0 \n"

/* Saturates the registers a to d after an addition that overflowed, whose sign is therefore the wrong one. */
#define MINLOOP_SATURATE(a, b, c, d) \
    "lsl " d "\n sbc " a "," a "\n mov " b "," a "\n movw " c "," a "\n ldi r25, 0x80 \n" \
    "eor " d ", r25 \n std Y+%[saturated], r25 \n"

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

/* Reading the table. Each of these sets the carry if there is nothing to read. */
#define MINLOOP_READERS \
    /* Points Z at the next r22-r23 bytes. */ \
    ".L.minloop_take: ldd r30, Y+%[at] \n ldd r31, Y+%[at]+1 \n movw r18, r30 \n add r18, r22 \n adc r19, r23 \n" \
    "ldd r20, Y+%[end] \n ldd r21, Y+%[end]+1 \n cp r20, r18 \n cpc r21, r19 \n brcs 1f \n" \
    "std Y+%[at], r18 \n std Y+%[at]+1, r19 \n ret \n" \
    "1: movw r12, r24 \n movw r14, r26 \n movw r24, r28 \n clr r1 \n %~call %x[next_block] \n" \
    "movw r30, r24 \n movw r24, r12 \n movw r26, r14 \n" MINLOOP_SET_T "cpi r30, 1 \n cpc r31, r17 \n ret \n" \
    /* Takes one byte, or a vector of r24 entries, and leaves its first byte in r22. */ \
    ".L.minloop_take_byte: clr r22 \n rjmp 1f \n" \
    ".L.minloop_take_vector: mov r22, r24 \n cpi r22, 1 \n brcs 3f \n" \
    "1: clr r23 \n sec \n rol r22 \n rol r23 \n rcall .L.minloop_take \n ldi r22, 0 \n brcs 3f \n" \
    ".L.minloop_next_byte: brts 2f \n ld r22, Z+ \n ret \n 2: lpm r22, Z+ \n 3: ret \n"

#define MINLOOP_HELPERS \
    /* Points X at place r24 of the work memory. */ \
    ".L.minloop_place: ldi r25, 4 \n mul r24, r25 \n" MINLOOP_POINT_X("work") "add r26, r0 \n adc r27, r1 \n ret \n" \
    ".L.minloop_load:" MINLOOP_LOAD_VALUE("Z") "ret \n" \
    ".L.minloop_store: st X+, r18 \n st X+, r19 \n st X+, r20 \n st X+, r21 \n ret \n" \
    /* Sets the carry if the step uses channel r6, by the mask at offset r30 of the loop. */ \
    ".L.minloop_uses: ldd r24, Y+%[flags] \n sec \n sbrs r24, 1 \n ret \n" \
    "mov r24, r6 \n lsr r24 \n lsr r24 \n lsr r24 \n add r30, r24 \n clr r31 \n add r30, r28 \n adc r31, r29 \n" \
    "ld r25, Z \n mov r24, r6 \n andi r24, 7 \n 1: lsr r25 \n dec r24 \n brpl 1b \n ret \n" \
    /* Moves X on by r0-r1, and compares the value with the one there, which it leaves in r12-r15. */ \
    ".L.minloop_compare: add r26, r0 \n adc r27, r1 \n ld r12, X+ \n ld r13, X+ \n ld r14, X+ \n ld r15, X \n sbiw r26, 3 \n" \
    "cp r18, r12 \n cpc r19, r13 \n cpc r20, r14 \n cpc r21, r15 \n ret \n" \
    /* Adds the value at X to the value. */ \
    ".L.minloop_add: clr r0 \n clr r1 \n rcall .L.minloop_compare \n" \
    "add r18, r12 \n adc r19, r13 \n adc r20, r14 \n adc r21, r15 \n brvc 1f \n rjmp .L.minloop_saturate \n 1: ret \n"

/* The table's next vector times r24 values from X. It runs on into the shift. */
#define MINLOOP_DOT \
    ".L.minloop_dot: clr r8 \n clr r9 \n movw r10, r8 \n rcall .L.minloop_take_vector \n push r22 \n brcs 3f \n" \
    "1:" MINLOOP_LOAD_VALUE("X") MINLOOP_NEXT_PRODUCT \
    "adc r8, r12 \n adc r9, r13 \n adc r10, r14 \n adc r11, r15 \n brvs 5f \n 2: dec r24 \n brne 1b \n" \
    "3: pop r22 \n movw r18, r8 \n movw r20, r10 \n" \
    /* Multiplies the value by two to the r22, rounding half up. */ \
    ".L.minloop_shift: tst r22 \n brmi 7f \n" \
    "6: dec r22 \n brmi 4f \n lsl r18 \n rol r19 \n rol r20 \n rol r21 \n brvc 6b \n" \
    ".L.minloop_saturate:" MINLOOP_SATURATE("r18", "r19", "r20", "r21") "4: ret \n" \
    "7: asr r21 \n ror r20 \n ror r19 \n ror r18 \n inc r22 \n brne 7b \n" \
    "adc r18, r17 \n adc r19, r17 \n adc r20, r17 \n adc r21, r17 \n ret \n" \
    "5:" MINLOOP_SATURATE("r8", "r9", "r10", "r11") "rjmp 2b \n"

#define MINLOOP_SUM_OUTPUTS \
    ".L.minloop_sum_outputs: clr r6 \n rjmp 6f \n" \
    "1: ldi r30, %[writes] \n rcall .L.minloop_uses \n brcc 5f \n" \
    MINLOOP_POINT_X("work") "ldd r24, Y+%[order] \n tst r7 \n breq 2f \n" \
    "rcall .L.minloop_place \n ldd r24, Y+%[read_count] \n" \
    "2: rcall .L.minloop_dot \n ldi r25, 4 \n mul r6, r25 \n movw r30, r2 \n add r30, r0 \n adc r31, r1 \n" \
    MINLOOP_POINT_X("outputs") "add r26, r0 \n adc r27, r1 \n" \
    "ldd r24, Y+%[flags] \n sbrs r24, 3 \n rjmp 3f \n tst r7 \n breq 4f \n rcall .L.minloop_add \n" \
    "3: ldd r24, Y+%[actuators] \n ldi r25, 4 \n mul r24, r25 \n" \
    "rcall .L.minloop_compare \n brlt 7f \n rcall .L.minloop_compare \n brlt 8f \n 7: movw r18, r12 \n movw r20, r14 \n" \
    "8: movw r26, r30 \n 4: rcall .L.minloop_store \n" \
    "5: inc r6 \n 6: ldd r24, Y+%[actuators] \n cp r6, r24 \n brlo 1b \n ret \n"

#define MINLOOP_FIRST_PART \
    "ldd r24, Y+%[next_order] \n std Y+%[order], r24 \n rcall .L.minloop_take_byte \n" \
    "ldd r24, Y+%[flags] \n or r24, r22 \n breq 1f \n movw r24, r28 \n clr r1 \n %~call %x[find_step] \n" \
    MINLOOP_SET_T "ldd r24, Y+%[status] \n cpse r24, r17 \n rjmp .L.minloop_done \n" \
    "1: clr r7 \n rcall .L.minloop_sum_outputs \n"

#define MINLOOP_SECOND_PART \
    "ldd r24, Y+%[order] \n rcall .L.minloop_place \n clr r6 \n rjmp 2f \n" \
    "1: movw r30, r4 \n rcall .L.minloop_load \n movw r4, r30 \n ldi r30, %[reads] \n rcall .L.minloop_uses \n brcc 3f \n" \
    "rcall .L.minloop_store \n 3: inc r6 \n 2: ldd r24, Y+%[sensors] \n cp r6, r24 \n brlo 1b \n" \
    "ldd r7, Y+%[flags] \n sbrc r7, 3 \n rcall .L.minloop_sum_outputs \n"

/* r5 is the size of a block, r16 its first place, and r2-r3 point into the changes. */
#define MINLOOP_APPLY_BLOCKS \
    ".L.minloop_apply_blocks: andi r24, 0x11 \n brne .L.minloop_malformed \n rcall .L.minloop_take_byte \n mov r5, r22 \n" \
    "mov r24, r7 \n rcall .L.minloop_place \n mul r5, r25 \n breq .L.minloop_malformed \n add r0, r26 \n adc r1, r27 \n" \
    MINLOOP_POINT_X("outputs") "cp r26, r0 \n cpc r27, r1 \n brlo .L.minloop_malformed \n" \
    "push r2 \n push r3 \n clr r16 \n rjmp 4f \n" \
    "1: cp r4, r5 \n brsh 5f \n mov r5, r4 \n 5: mov r24, r7 \n rcall .L.minloop_place \n mov r6, r5 \n" \
    "2: movw r2, r26 \n mov r24, r16 \n rcall .L.minloop_place \n mov r24, r5 \n rcall .L.minloop_dot \n" \
    "movw r26, r2 \n rcall .L.minloop_store \n dec r6 \n brne 2b \n" \
    "mov r24, r7 \n rcall .L.minloop_place \n movw r30, r26 \n mov r24, r16 \n rcall .L.minloop_place \n add r16, r5 \n" \
    "3: rcall .L.minloop_load \n rcall .L.minloop_add \n rcall .L.minloop_store \n inc r6 \n cp r6, r5 \n brne 3b \n" \
    "4: ldd r4, Y+%[order] \n sub r4, r16 \n brne 1b \n pop r3 \n pop r2 \n rjmp .L.minloop_columns \n"

#define MINLOOP_APPLY_PIVOTS \
    "ldd r6, Y+%[next_order] \n sbrc r24, 4 \n clr r6 \n" \
    "mov r22, r7 \n sub r22, r6 \n breq 3f \n clr r23 \n rcall .L.minloop_take \n brcs 3f \n" \
    "1: rcall .L.minloop_next_byte \n cp r6, r22 \n brlo .L.minloop_malformed \n movw r4, r30 \n" \
    "mov r24, r22 \n rcall .L.minloop_place \n movw r30, r26 \n mov r24, r6 \n rcall .L.minloop_place \n" \
    "2: ld r18, X \n ld r19, Z \n st X+, r19 \n st Z+, r18 \n dec r25 \n brne 2b \n" \
    "movw r30, r4 \n inc r6 \n cp r6, r7 \n brlo 1b \n 3: rjmp .L.minloop_columns \n" \
    ".L.minloop_malformed: movw r24, r28 \n clr r1 \n %~call %x[malformed] \n rjmp .L.minloop_done \n"

#define MINLOOP_ADD_COLUMNS \
    ".L.minloop_columns: ldd r6, Y+%[next_order] \n" \
    "3: cp r6, r7 \n brlo 5f \n rjmp .L.minloop_count \n 5: mov r24, r6 \n inc r6 \n rcall .L.minloop_place \n" \
    "ldd r24, Y+%[next_order] \n rcall .L.minloop_take_vector \n brcs 3b \n" \
    MINLOOP_LOAD_VALUE("X") "rcall .L.minloop_shift \n" MINLOOP_POINT_X("work") \
    "1:" MINLOOP_NEXT_PRODUCT \
    "ld r0, X \n adc r12, r0 \n st X+, r12 \n ld r0, X \n adc r13, r0 \n st X+, r13 \n" \
    "ld r0, X \n adc r14, r0 \n st X+, r14 \n ld r0, X \n adc r15, r0 \n brvs 4f \n" \
    "2: st X+, r15 \n dec r24 \n brne 1b \n rjmp 3b \n" \
    "4: lsl r15 \n sbc r15, r15 \n sbiw r26, 3 \n st X+, r15 \n st X+, r15 \n st X+, r15 \n" \
    "ldi r25, 0x80 \n eor r15, r25 \n std Y+%[saturated], r25 \n rjmp 2b \n"

#define MINLOOP_ENTER \
    ".irp n, 2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,28,29 \n push r\\n \n .endr \n" \
    "movw r28, r24 \n movw r4, r22 \n movw r2, r20 \n mov r16, r18 \n clr r17 \n" MINLOOP_SET_T \
    "neg r18 \n and r18, r16 \n ldd r24, Y+%[phase] \n cpse r24, r18 \n rjmp .L.minloop_stop \n" \
    "mov r24, r16 \n lsl r24 \n sbrc r16, 2 \n ldi r24, 1 \n std Y+%[phase], r24 \n"

#define MINLOOP_LEAVE \
    ".L.minloop_count: ldd r25, Y+%[saturated] \n std Y+%[saturated], r17 \n tst r25 \n" \
    "breq .L.minloop_done \n ldd r24, Y+%[overflows] \n ldd r25, Y+%[overflows]+1 \n adiw r24, 1 \n breq .L.minloop_done \n" \
    "std Y+%[overflows], r24 \n std Y+%[overflows]+1, r25 \n" \
    ".L.minloop_done: ldd r24, Y+%[status] \n tst r24 \n breq 1f \n" \
    ".L.minloop_stop: movw r24, r28 \n movw r22, r2 \n clr r1 \n %~call %x[stop] \n" \
    "1: clr r1 \n .irp n, 29,28,17,16,15,14,13,12,11,10,9,8,7,6,5,4,3,2 \n pop r\\n \n .endr \n ret \n"

#define MINLOOP_UNUSED __attribute__((unused))

/* One statement would pass the length of string that C99 promises. */
#define MINLOOP_ASSEMBLE(text) \
    __asm__ volatile(text \
                     : \
                     : MINLOOP_FIELD(at), MINLOOP_FIELD(end), MINLOOP_FIELD(work), MINLOOP_FIELD(outputs), \
                       MINLOOP_FIELD(status), MINLOOP_FIELD(phase), MINLOOP_FIELD(flags), MINLOOP_FIELD(mode), \
                       MINLOOP_FIELD(order), MINLOOP_FIELD(next_order), MINLOOP_FIELD(read_count), \
                       MINLOOP_FIELD(saturated), MINLOOP_FIELD(sensors), MINLOOP_FIELD(actuators), \
                       MINLOOP_FIELD(overflows), MINLOOP_FIELD(reads), MINLOOP_FIELD(writes), \
                       [next_block] "i"(minloop_next_block), [find_step] "i"(minloop_find_step), \
                       [malformed] "i"(minloop_malformed), [stop] "i"(minloop_stop) \
                     : "memory")

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wreturn-type"
/* Naked, so its arguments are where avr-gcc's calling convention puts them, and it saves registers itself. */
static __attribute__((naked, noinline, noclone)) minloop_status minloop_run(MINLOOP_UNUSED minloop *loop,
                                                                            MINLOOP_UNUSED const minloop_value *y,
                                                                            MINLOOP_UNUSED minloop_value *u,
                                                                            MINLOOP_UNUSED uint8_t parts) {
    MINLOOP_ASSEMBLE(MINLOOP_ENTER "sbrs r16, 0 \n rjmp .L.minloop_second \n" MINLOOP_FIRST_PART);
    MINLOOP_ASSEMBLE(".L.minloop_second: sbrs r16, 1 \n rjmp .L.minloop_third \n" MINLOOP_SECOND_PART);
    MINLOOP_ASSEMBLE(".L.minloop_third: sbrs r16, 2 \n rjmp .L.minloop_done \n"
                     "ldd r7, Y+%[order] \n ldd r24, Y+%[read_count] \n add r7, r24 \n"
                     "ldd r24, Y+%[flags] \n sbrc r24, 5 \n rjmp .L.minloop_apply_blocks \n" MINLOOP_APPLY_PIVOTS MINLOOP_APPLY_BLOCKS);
    MINLOOP_ASSEMBLE(MINLOOP_ADD_COLUMNS MINLOOP_LEAVE);
    MINLOOP_ASSEMBLE(MINLOOP_SUM_OUTPUTS MINLOOP_READERS);
    MINLOOP_ASSEMBLE(MINLOOP_HELPERS MINLOOP_DOT);
}
#pragma GCC diagnostic pop

#endif
