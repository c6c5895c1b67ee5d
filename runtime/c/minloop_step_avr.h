/*
 * The step of minloop_step.h on an AVR with a hardware multiplier, in assembly. avr-gcc's own code for it takes
 * twice the flash. Its labels are named after the functions there. The arithmetic is in minloop_fixed_avr.h or minloop_f32_avr.h.
 *
 *     r2-r3    u              r4-r5    y              r6  a channel or a place     r7  on_top, or the slots in use
 *     r8-r11   a sum          r12-r15  a product      r16 the parts to run         r17 zero
 *     r18-r21  a value        r22-r23  a coefficient, or a byte of the table       r24 entries left
 *     X        memory         Y        the loop       Z   the table                T   set for a table in flash
 */
#ifndef MINLOOP_STEP_AVR_H
#define MINLOOP_STEP_AVR_H

#include "minloop_vectors.h"

#define MINLOOP_FIELD(name) [name] "I"(offsetof(minloop, name))
#define MINLOOP_LOAD_VALUE(from) "ld r18, " from "+ \n ld r19, " from "+ \n ld r20, " from "+ \n ld r21, " from "+ \n"
#define MINLOOP_POINT_X(field) "ldd r26, Y+%[" field "] \n ldd r27, Y+%[" field "]+1 \n"
#define MINLOOP_SET_T "ldd r25, Y+%[mode] \n bst r25, 0 \n"

#ifdef MINLOOP_SERVO
#include "minloop_servo_avr.h"
#else
#define MINLOOP_ON_TAKE ""
#define MINLOOP_ON_VECTOR ""
#define MINLOOP_BEFORE_FIELDS ""
#define MINLOOP_AFTER_FIELDS ""
#define MINLOOP_ON_OUTPUT ""
#define MINLOOP_BEFORE_READINGS ""
#define MINLOOP_ON_READING ""
#define MINLOOP_ON_BLOCKS ""
#define MINLOOP_AFTER_UPDATE ""
#define MINLOOP_SERVO_FIELDS
#define MINLOOP_SERVO_ROUTINES (void)0
#endif

/* Reading the table. Each of these sets the carry if there is nothing to read. */
#define MINLOOP_READERS \
    /* Points Z at the next r22-r23 bytes. */ \
    ".L.minloop_take:" MINLOOP_ON_TAKE "ldd r30, Y+%[at] \n ldd r31, Y+%[at]+1 \n movw r18, r30 \n add r18, r22 \n adc r19, r23 \n" \
    "ldd r20, Y+%[end] \n ldd r21, Y+%[end]+1 \n cp r20, r18 \n cpc r21, r19 \n brcs 1f \n" \
    "std Y+%[at], r18 \n std Y+%[at]+1, r19 \n ret \n" \
    "1: movw r12, r24 \n movw r14, r26 \n movw r24, r28 \n clr r1 \n %~call %x[next_block] \n" \
    "movw r30, r24 \n movw r24, r12 \n movw r26, r14 \n" MINLOOP_SET_T "cpi r30, 1 \n cpc r31, r17 \n ret \n" \
    MINLOOP_TAKE_ITEMS \
    ".L.minloop_next_byte: brts 2f \n ld r22, Z+ \n ret \n 2: lpm r22, Z+ \n 3: ret \n"

#define MINLOOP_HELPERS \
    /* Points X at place r24 of the work memory. */ \
    ".L.minloop_place: ldi r25, 4 \n mul r24, r25 \n" MINLOOP_POINT_X("work") "add r26, r0 \n adc r27, r1 \n ret \n" \
    ".L.minloop_load:" MINLOOP_LOAD_VALUE("Z") "ret \n" \
    ".L.minloop_store: st X+, r18 \n st X+, r19 \n st X+, r20 \n st X+, r21 \n ret \n" \
    /* Sets the carry if the step uses channel r6, by the mask at offset r30 of the loop. */ \
    ".L.minloop_uses: ldd r24, Y+%[flags] \n sec \n sbrs r24, 1 \n ret \n" \
    "mov r24, r6 \n lsr r24 \n lsr r24 \n lsr r24 \n add r30, r24 \n clr r31 \n add r30, r28 \n adc r31, r29 \n" \
    "ld r25, Z \n mov r24, r6 \n andi r24, 7 \n 1: lsr r25 \n dec r24 \n brpl 1b \n ret \n"

#define MINLOOP_SUM_OUTPUTS \
    ".L.minloop_sum_outputs: clr r6 \n rjmp 6f \n" \
    "1: ldi r30, %[writes] \n rcall .L.minloop_uses \n brcc 5f \n" \
    MINLOOP_POINT_X("work") "ldd r24, Y+%[order] \n tst r7 \n breq 2f \n" \
    "rcall .L.minloop_place \n ldd r24, Y+%[read_count] \n" \
    "2: rcall .L.minloop_dot \n ldi r25, 4 \n mul r6, r25 \n movw r30, r2 \n add r30, r0 \n adc r31, r1 \n" \
    MINLOOP_POINT_X("outputs") "add r26, r0 \n adc r27, r1 \n" \
    "ldd r24, Y+%[flags] \n sbrs r24, 3 \n rjmp 3f \n tst r7 \n breq 4f \n rcall .L.minloop_add \n" \
    "3:" MINLOOP_ON_OUTPUT MINLOOP_LIMIT "movw r26, r30 \n 4: rcall .L.minloop_store \n" \
    "5: inc r6 \n 6: ldd r24, Y+%[actuators] \n cp r6, r24 \n brlo 1b \n ret \n"

/* As minloop_next_step. It jumps to 1 if there are no fields to read. */
#ifdef MINLOOP_KNOWS_CYCLES
#define MINLOOP_SHORT_CUTS \
    "cpi r22, 0x82 \n brne 2f \n ldd r24, Y+%[mode] \n sbrs r24, 7 \n rjmp 2f \n" \
    "ldd r24, Y+%[mark_at] \n std Y+%[at], r24 \n ldd r24, Y+%[mark_at]+1 \n std Y+%[at]+1, r24 \n" \
    "ldd r24, Y+%[mark_end] \n std Y+%[end], r24 \n ldd r24, Y+%[mark_end]+1 \n std Y+%[end]+1, r24 \n" \
    "rcall .L.minloop_take_byte \n 2: ldd r24, Y+%[flags] \n cpse r24, r22 \n rjmp 3f \n andi r24, 0xc7 \n breq 1f \n 3:"
#else
#define MINLOOP_SHORT_CUTS ""
#endif

#define MINLOOP_FIRST_PART \
    "ldd r24, Y+%[next_order] \n std Y+%[order], r24 \n" MINLOOP_BEFORE_FIELDS "rcall .L.minloop_take_byte \n" \
    "ldd r24, Y+%[flags] \n or r24, r22 \n breq 1f \n" MINLOOP_SHORT_CUTS "movw r24, r28 \n clr r1 \n %~call %x[find_step] \n" \
    MINLOOP_SET_T "ldd r24, Y+%[status] \n cpse r24, r17 \n rjmp .L.minloop_done \n" \
    "1:" MINLOOP_AFTER_FIELDS "clr r7 \n rcall .L.minloop_sum_outputs \n"

#define MINLOOP_SECOND_PART \
    MINLOOP_BEFORE_READINGS "ldd r24, Y+%[order] \n rcall .L.minloop_place \n clr r6 \n rjmp 2f \n" \
    "1: movw r30, r4 \n rcall .L.minloop_load \n movw r4, r30 \n ldi r30, %[reads] \n rcall .L.minloop_uses \n brcc 3f \n" \
    MINLOOP_ON_READING "rcall .L.minloop_store \n 3: inc r6 \n 2: ldd r24, Y+%[sensors] \n cp r6, r24 \n brlo 1b \n" \
    "ldd r7, Y+%[flags] \n sbrc r7, 3 \n rcall .L.minloop_sum_outputs \n"

/* r5 is the size of a block, r16 its first place, and r2-r3 point into the changes. */
#define MINLOOP_APPLY_BLOCKS \
    ".L.minloop_apply_blocks: andi r24, 0x11 \n brne .L.minloop_malformed \n rcall .L.minloop_take_byte \n mov r5, r22 \n" \
    "mov r24, r7 \n rcall .L.minloop_place \n mul r5, r25 \n breq .L.minloop_malformed \n add r0, r26 \n adc r1, r27 \n" \
    MINLOOP_POINT_X("outputs") MINLOOP_ON_BLOCKS "cp r26, r0 \n cpc r27, r1 \n brlo .L.minloop_malformed \n" \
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
    "ldd r24, Y+%[next_order] \n" MINLOOP_ADD_COLUMN

#define MINLOOP_ENTER \
    ".irp n, 2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,28,29 \n push r\\n \n .endr \n" \
    "movw r28, r24 \n movw r4, r22 \n movw r2, r20 \n mov r16, r18 \n clr r17 \n" MINLOOP_SET_T \
    "neg r18 \n and r18, r16 \n ldd r24, Y+%[phase] \n cpse r24, r18 \n rjmp .L.minloop_stop \n" \
    "mov r24, r16 \n lsl r24 \n sbrc r16, 2 \n ldi r24, 1 \n std Y+%[phase], r24 \n"

#define MINLOOP_LEAVE \
    ".L.minloop_count:" MINLOOP_AFTER_UPDATE "ldd r25, Y+%[saturated] \n std Y+%[saturated], r17 \n tst r25 \n" \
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
                       MINLOOP_FIELD(mark_at), MINLOOP_FIELD(mark_end), \
                       [next_block] "i"(minloop_next_block), [find_step] "i"(minloop_find_step), \
                       [malformed] "i"(minloop_malformed), [stop] "i"(minloop_stop) MINLOOP_SERVO_FIELDS \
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
    MINLOOP_ASSEMBLE(MINLOOP_HELPERS MINLOOP_ARITHMETIC);
    MINLOOP_SERVO_ROUTINES;
}
#pragma GCC diagnostic pop

#endif
