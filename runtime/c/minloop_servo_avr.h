/*
 * The servo of minloop_servo.h and minloop_servo_items.h, for the step of minloop_step_avr.h and with its
 * registers. r6 is the channel throughout. Wrapping, the guide and the schedule are called in C.
 */
#ifndef MINLOOP_SERVO_AVR_H
#define MINLOOP_SERVO_AVR_H

#define MINLOOP_CALL(name) "movw r24, r28 \n clr r1 \n %~call %x[" name "] \n"
/* Points Z at a field that lies beyond the reach of Y. */
#define MINLOOP_POINT_Z(field) "movw r30, r28 \n subi r30, lo8(-(%[" field "])) \n sbci r31, hi8(-(%[" field "])) \n"
#define MINLOOP_FAR_FIELD(name, field) [name] "n"(offsetof(minloop, field))

/* Points X at a list, or at its entry for channel r6. */
#define MINLOOP_DEPTH(code) "ldi r22, 4 * (" #code " >> 4) \n ldi r23, 4 * (" #code " & 15) \n"
#define MINLOOP_LIST(name) MINLOOP_DEPTH(name) "rcall .L.minloop_list \n"
#define MINLOOP_ENTRY(name) MINLOOP_DEPTH(name) "rcall .L.minloop_entry \n"
#define MINLOOP_SPARE "clr r22 \n clr r23 \n rcall .L.minloop_list \n"

#if defined(MINLOOP_GUIDE) || defined(MINLOOP_SCHEDULE)
/* The arguments of this one are in the order that leaves the value in r18-r21. */
MINLOOP_OUTLINE minloop_value minloop_first_error(minloop *loop, uint8_t k, minloop_value measurement) {
    return minloop_servo_error(loop, k, measurement);
}

#define MINLOOP_UNLESS_STARTING \
    "clr r24 \n" MINLOOP_OR_GUIDE_PHASE MINLOOP_OR_FRESH "breq 1f \n mov r22, r6 \n" MINLOOP_CALL("first_error") \
    "movw r26, r8 \n rjmp .L.minloop_returned \n 1:"
#define MINLOOP_BEGIN_AIM "mov r22, r16 \n" MINLOOP_CALL("begin_aim") MINLOOP_SET_T "mov r7, r24 \n"
#define MINLOOP_END_AIM "mov r22, r16 \n" MINLOOP_CALL("end_aim") MINLOOP_SET_T
#define MINLOOP_AIM_FIELDS \
    , [first_error] "i"(minloop_first_error), [begin_aim] "i"(minloop_begin_aim), [end_aim] "i"(minloop_end_aim)
#else
#define MINLOOP_UNLESS_STARTING ""
#define MINLOOP_BEGIN_AIM "clr r7 \n"
#define MINLOOP_END_AIM ""
#define MINLOOP_AIM_FIELDS
#endif

#ifdef MINLOOP_SCHEDULE
MINLOOP_OUTLINE void minloop_on_step(minloop *loop) {
    if (loop->schedule.points) loop->last_items = NULL;
    minloop_begin_schedule(loop);
}

MINLOOP_OUTLINE void minloop_on_readings(minloop *loop, const minloop_value *y) {
    if (loop->schedule.points) minloop_read_schedule(loop, y);
}

/* A blended vector is in RAM, so T is cleared for it, and set again for the next item. */
#define MINLOOP_ON_TAKE MINLOOP_SET_T
#define MINLOOP_ON_VECTOR MINLOOP_POINT_Z("points") "ld r25, Z \n cpse r25, r17 \n rjmp .L.minloop_blended \n"
#define MINLOOP_BEGIN_SCHEDULE "rcall .L.minloop_on_step \n"
#define MINLOOP_BEFORE_READINGS "rcall .L.minloop_on_readings \n"
#define MINLOOP_OR_FRESH MINLOOP_POINT_Z("fresh") "ld r0, Z \n or r24, r0 \n"
#define MINLOOP_SCHEDULE_FIELDS , MINLOOP_FAR_FIELD(points, schedule.points), MINLOOP_FAR_FIELD(fresh, schedule.fresh)
#define MINLOOP_SCHEDULE_ROUTINES \
    __asm__ volatile(".L.minloop_on_step:" MINLOOP_CALL("on_step") "ret \n" \
                     ".L.minloop_on_readings: movw r22, r4 \n" MINLOOP_CALL("on_readings") "ret \n" \
                     ".L.minloop_blended: movw r12, r24 \n movw r14, r26 \n" MINLOOP_CALL("pass_vector") \
                     "movw r30, r24 \n movw r24, r12 \n movw r26, r14 \n clt \n clr r22 \n" \
                     "cpi r30, 1 \n cpc r31, r17 \n" MINLOOP_SHIFT_FROM_RAM "ret \n" \
                     : \
                     : [on_step] "i"(minloop_on_step), [on_readings] "i"(minloop_on_readings), \
                       [pass_vector] "i"(minloop_pass_vector) \
                     : "memory")
#else
#define MINLOOP_ON_TAKE ""
#define MINLOOP_ON_VECTOR ""
#define MINLOOP_BEGIN_SCHEDULE ""
#define MINLOOP_BEFORE_READINGS ""
#define MINLOOP_OR_FRESH ""
#define MINLOOP_SCHEDULE_FIELDS
#define MINLOOP_SCHEDULE_ROUTINES (void)0
#endif

#ifdef MINLOOP_GUIDE
#define MINLOOP_OR_GUIDE_PHASE MINLOOP_POINT_Z("guide_phase") "ld r0, Z \n or r24, r0 \n"
/* Sets bit 1 of r24 if MINLOOP_IS_READING. */
#define MINLOOP_LOAD_PHASE MINLOOP_POINT_Z("guide_phase") "ld r24, Z \n"
#define MINLOOP_UNLESS_READING MINLOOP_LOAD_PHASE "sbrs r24, 1 \n"
#define MINLOOP_NO_CHANGE_IF_READING MINLOOP_UNLESS_READING "rjmp 6f \n movw r12, r18 \n movw r14, r20 \n 6:"
/* As minloop_top_of_changes, in X. */
#define MINLOOP_BELOW_GUIDE \
    MINLOOP_POINT_Z("guide") "ld r24, Z \n ldd r25, Z+1 \n or r24, r25 \n breq 1f \n" \
    "ldd r26, Z+%[guide_state]-%[guide] \n ldd r27, Z+%[guide_state]-%[guide]+1 \n 1:"
#define MINLOOP_GUIDE_FIELDS \
    , MINLOOP_FAR_FIELD(guide_phase, guide_phase), MINLOOP_FAR_FIELD(guide, guide), MINLOOP_FAR_FIELD(guide_state, guide_state)
#else
#define MINLOOP_OR_GUIDE_PHASE ""
#define MINLOOP_UNLESS_READING ""
#define MINLOOP_NO_CHANGE_IF_READING ""
#define MINLOOP_BELOW_GUIDE ""
#define MINLOOP_GUIDE_FIELDS
#endif

#ifdef MINLOOP_SPLINE
#define MINLOOP_KNOW_SPLINE "ldd r25, Y+%[spline_flag] \n eor r24, r25 \n"
#define MINLOOP_ON_SPLINE "sbrc r16, 6 \n rcall .L.minloop_follow_spline \n"
/* The powers are on the stack, r7 counts them, and r4-r5 point at a nominal value. */
#define MINLOOP_POINT_AT_POWERS "in r26, __SP_L__ \n in r27, __SP_H__ \n adiw r26, 1 \n"
#define MINLOOP_FOLLOW_SPLINE \
    ".L.minloop_follow_spline: movw r4, r10 \n .irp n, 8,9,10,11 \n push r\\n \n .endr \n .rept 16 \n push r0 \n .endr \n" \
    MINLOOP_POINT_AT_POWERS "movw r22, r26 \n" MINLOOP_CALL("spline_powers") MINLOOP_SET_T "mov r7, r24 \n tst r7 \n brne 2f \n rjmp 3f \n" \
    "1:" MINLOOP_POINT_AT_POWERS "mov r24, r7 \n rcall .L.minloop_dot \n" \
    "movw r26, r4 \n rcall .L.minloop_add \n rcall .L.minloop_store \n movw r4, r26 \n" \
    "2:" MINLOOP_LIST(MINLOOP_SETPOINTS) "cp r4, r26 \n cpc r5, r27 \n brne 1b \n" \
    "3: .rept 16 \n pop r0 \n .endr \n .irp n, 11,10,9,8 \n pop r\\n \n .endr \n ret \n"
#define MINLOOP_SPLINE_FIELDS , MINLOOP_FIELD(spline_flag), [spline_powers] "i"(minloop_spline_powers)
#else
#define MINLOOP_KNOW_SPLINE ""
#define MINLOOP_ON_SPLINE ""
#define MINLOOP_FOLLOW_SPLINE ""
#define MINLOOP_SPLINE_FIELDS
#endif

#if MINLOOP_JOINS
/* With X at the trim: it becomes the last output less the value. */
#define MINLOOP_JOIN_TRIM \
    "ldd r24, Y+%[entry] \n tst r24 \n breq 1f \n movw r8, r18 \n movw r10, r20 \n rcall .L.minloop_store \n sbiw r26, 4 \n" \
    "rcall .L.minloop_before \n rcall .L.minloop_subtract \n rcall .L.minloop_store \n sbiw r26, 4 \n" \
    "movw r18, r8 \n movw r20, r10 \n 1:"
#define MINLOOP_END_JOIN MINLOOP_UNLESS_READING "std Y+%[entry], r17 \n"
#else
#define MINLOOP_JOIN_TRIM ""
#define MINLOOP_END_JOIN ""
#endif

/* What the step does at each of its places. */
#define MINLOOP_IF_ACTING "ldd r24, Y+%[mode] \n andi r24, 10 \n cpi r24, 8 \n brne 9f \n"
#define MINLOOP_BEFORE_FIELDS "ldd r8, Y+%[entry] \n sbrc r8, 0 \n rcall .L.minloop_start_safe \n"
#define MINLOOP_AFTER_FIELDS "mov r24, r8 \n andi r24, 2 \n std Y+%[entry], r24 \n" MINLOOP_BEGIN_SCHEDULE
#define MINLOOP_ON_OUTPUT MINLOOP_IF_ACTING "rcall .L.minloop_servo_output \n rjmp 5f \n 9:"
#define MINLOOP_ON_READING MINLOOP_IF_ACTING "rcall .L.minloop_servo_error \n 9:"
#define MINLOOP_ON_BLOCKS "rcall .L.minloop_on_blocks \n"
#define MINLOOP_AFTER_UPDATE \
    "ldd r24, Y+%[mode] \n sbrc r24, 3 \n rcall .L.minloop_servo_advance \n ldd r24, Y+%[status] \n tst r24 \n brne .L.minloop_stop \n"
#define MINLOOP_SERVO_FIELDS , MINLOOP_FIELD(entry), MINLOOP_FIELD(is_again) MINLOOP_SCHEDULE_FIELDS

#define MINLOOP_SERVO_HELPERS \
    /* r22 and r23 are the list's depth in bytes, for each sensor and each actuator. */ \
    ".L.minloop_list: ldi r25, 0 \n rjmp 1f \n .L.minloop_entry: ldi r25, 4 \n 1: mul r6, r25 \n" \
    MINLOOP_POINT_X("outputs") "add r26, r0 \n adc r27, r1 \n sbiw r26, 8 \n" \
    "ldd r25, Y+%[sensors] \n mul r22, r25 \n sub r26, r0 \n sbc r27, r1 \n" \
    "ldd r25, Y+%[actuators] \n mul r23, r25 \n sub r26, r0 \n sbc r27, r1 \n ret \n" \
    ".L.minloop_fetch:" MINLOOP_LOAD_VALUE("X") "ret \n" \
    ".L.minloop_before: rcall .L.minloop_load \n sbiw r30, 4 \n ret \n" \
    /* Takes whole turns off the value. */ \
    ".L.minloop_wrap:" MINLOOP_ENTRY(MINLOOP_WRAPS) "rcall .L.minloop_size \n brlt 1f \n ret \n 1:" \
    "movw r22, r18 \n movw r24, r20 \n movw r18, r12 \n movw r20, r14 \n clr r1 \n %~call %x[wrapped] \n" \
    ".L.minloop_returned: movw r18, r22 \n movw r20, r24 \n .L.minloop_set_t:" MINLOOP_SET_T "ret \n" \
    ".L.minloop_start_safe: movw r22, r2 \n" MINLOOP_CALL("safe_outputs") "rjmp .L.minloop_set_t \n"

/* Turns the value, which a sensor has read, into its error. X stays. */
#define MINLOOP_SERVO_ERROR \
    ".L.minloop_servo_error: movw r8, r26 \n" MINLOOP_UNLESS_STARTING \
    MINLOOP_ENTRY(MINLOOP_OFFSETS) "rcall .L.minloop_subtract \n rcall .L.minloop_wrap \n" \
    MINLOOP_ENTRY(MINLOOP_ERRORS) "rcall .L.minloop_store \n movw r26, r8 \n ret \n"

/* Writes to Z the output for the value, which is an actuator's sum. Meanwhile the request is kept in place of the excess. */
#define MINLOOP_SERVO_OUTPUT \
    ".L.minloop_servo_output: push r26 \n push r27 \n" MINLOOP_ENTRY(MINLOOP_OUTPUT_OFFSETS) "rcall .L.minloop_add \n" \
    MINLOOP_ENTRY(MINLOOP_TRIMS) MINLOOP_JOIN_TRIM "rcall .L.minloop_add \n" \
    MINLOOP_ENTRY(MINLOOP_EXCESSES) "push r26 \n push r27 \n rcall .L.minloop_store \n" \
    MINLOOP_ENTRY(MINLOOP_RATES) "rcall .L.minloop_size \n brge 1f \n" MINLOOP_CHECK_FINITE "rcall .L.minloop_limit_rate \n" \
    "1: pop r9 \n pop r8 \n pop r27 \n pop r26 \n" MINLOOP_LIMIT \
    "movw r26, r30 \n rcall .L.minloop_store \n movw r26, r8 \n" MINLOOP_EXCESS "rjmp .L.minloop_store \n"

/* Brings the value, a request, within the rate at X of the last output at Z. In a ramp, r11 is set if it rises. */
#define MINLOOP_LIMIT_RATE \
    ".L.minloop_limit_rate: ldd r24, Y+%[mode] \n sbrc r24, 5 \n rjmp .L.minloop_ramp \n" \
    "rcall .L.minloop_before \n rcall .L.minloop_add \n movw r8, r18 \n movw r10, r20 \n" \
    "rcall .L.minloop_before \n rcall .L.minloop_subtract \n" MINLOOP_ENTRY(MINLOOP_EXCESSES) "rcall .L.minloop_above \n brlt 2f \n" \
    "movw r18, r8 \n movw r20, r10 \n rcall .L.minloop_below \n brlt 2f \n 1: movw r18, r12 \n movw r20, r14 \n 2: ret \n" \
    ".L.minloop_ramp: mov r24, r12 \n andi r24, 31 \n movw r8, r26 \n movw r26, r30 \n clr r11 \n" \
    "rcall .L.minloop_above \n breq 2b \n brge 3f \n inc r11 \n 3: movw r26, r8 \n clr r18 \n clr r19 \n movw r20, r18 \n" \
    "sbrc r11, 0 \n rcall .L.minloop_add \n sbrs r11, 0 \n rcall .L.minloop_subtract \n" \
    MINLOOP_ENTRY(MINLOOP_RAMP_RESTS) "movw r8, r26 \n rcall .L.minloop_carry \n" MINLOOP_ENTRY(MINLOOP_EXCESSES) \
    "sbrc r11, 0 \n rcall .L.minloop_below \n sbrs r11, 0 \n rcall .L.minloop_above \n breq 2b \n brlt 2b \n" \
    "movw r26, r8 \n .rept 4 \n st X+, r17 \n .endr \n rjmp 1b \n"

/* r4 is 1 if they turn, r5 counts them, and r7 is set once a move has changed. The change is kept in a spare value. */
#define MINLOOP_FOLLOW_SETPOINTS \
    ".L.minloop_follow_setpoints: rcall .L.minloop_take_byte \n mov r5, r22 \n" \
    "1: tst r5 \n breq 2f \n dec r5 \n rcall .L.minloop_take_byte \n mov r6, r22 \n" \
    "ldd r24, Y+%[sensors] \n cp r6, r24 \n brlo 3f \n" MINLOOP_CALL("malformed") "2: ret \n" \
    "3: ldd r24, Y+%[status] \n cpse r24, r17 \n ret \n clr r18 \n clr r19 \n movw r20, r18 \n" \
    "ldd r24, Y+%[mode] \n sbrc r24, 1 \n rjmp 4f \n" MINLOOP_ENTRY(MINLOOP_SETPOINTS) "rcall .L.minloop_fetch \n" \
    MINLOOP_ENTRY(MINLOOP_NOMINALS) "rcall .L.minloop_subtract \n sbrc r4, 0 \n rcall .L.minloop_wrap \n" \
    "4:" MINLOOP_ENTRY(MINLOOP_MOVES) "rcall .L.minloop_look \n rcall .L.minloop_store \n" MINLOOP_NO_CHANGE_IF_READING \
    "rcall .L.minloop_minus \n" MINLOOP_TEST_ZERO("r18", "r19", "r20", "r21") "breq 5f \n or r7, r25 \n sbrs r4, 0 \n rjmp 5f \n" \
    MINLOOP_ENTRY(MINLOOP_ERRORS) "movw r8, r26 \n rcall .L.minloop_subtract_from \n rcall .L.minloop_wrap \n" \
    "movw r26, r8 \n rcall .L.minloop_subtract_from \n" \
    "5:" MINLOOP_SPARE "rcall .L.minloop_store \n sbiw r26, 4 \n ldd r24, Y+%[next_order] \n rcall .L.minloop_add_change \n" \
    MINLOOP_ENTRY(MINLOOP_MOVES) "rcall .L.minloop_factor \n" \
    MINLOOP_LIST(MINLOOP_OFFSETS) "ldd r24, Y+%[sensors] \n rcall .L.minloop_add_multiple_to \n" \
    MINLOOP_LIST(MINLOOP_OUTPUT_OFFSETS) "ldd r24, Y+%[actuators] \n rcall .L.minloop_add_multiple_to \n sbrs r4, 0 \n rjmp 7f \n" \
    MINLOOP_SPARE "rcall .L.minloop_factor \n" MINLOOP_LIST(MINLOOP_TRIMS) "ldd r24, Y+%[actuators] \n rcall .L.minloop_add_multiple_to \n" \
    "7:" MINLOOP_ENTRY(MINLOOP_SETPOINTS) "rcall .L.minloop_fetch \n" MINLOOP_ENTRY(MINLOOP_OFFSETS) "rcall .L.minloop_store \n rjmp 1b \n"

/* r8-r9 point past the nominal values. */
#define MINLOOP_AIM \
    ".L.minloop_aim:" MINLOOP_LIST(MINLOOP_SETPOINTS) "movw r8, r26 \n" MINLOOP_LIST(MINLOOP_NOMINALS) "movw r10, r26 \n sbrs r16, 1 \n rjmp 1f \n" \
    "movw r22, r10 \n movw r20, r8 \n sub r20, r10 \n sbc r21, r11 \n" MINLOOP_CALL("read") MINLOOP_SET_T \
    "1:" MINLOOP_ON_SPLINE MINLOOP_LIST(MINLOOP_OFFSETS) "movw r30, r10 \n rjmp 3f \n" \
    "2: rcall .L.minloop_load \n rcall .L.minloop_store \n 3: cp r30, r8 \n cpc r31, r9 \n brne 2b \n" MINLOOP_BEGIN_AIM \
    "clr r4 \n sbrc r16, 2 \n rcall .L.minloop_follow_setpoints \n inc r4 \n sbrc r16, 5 \n rcall .L.minloop_follow_setpoints \n" \
    MINLOOP_END_AIM MINLOOP_UNSETTLED "mov r25, r16 \n andi r25, 2 + 64 \n or r24, r25 \n or r24, r7 \n cpse r24, r17 \n ret \n" \
    MINLOOP_POINT_Z("settled_end") \
    "ldd r24, Y+%[at] \n std Y+%[settled_at], r24 \n ldd r24, Y+%[at]+1 \n std Y+%[settled_at]+1, r24 \n" \
    "ldd r24, Y+%[end] \n st Z, r24 \n ldd r24, Y+%[end]+1 \n std Z+1, r24 \n ret \n"

/* Adds to each trim the table's next row times r7 values from r4-r5. With MINLOOP_HOLDS, not one that opposes its excess. */
#define MINLOOP_INTEGRATE \
    ".L.minloop_integrate: clr r6 \n cpse r7, r17 \n rjmp 7f \n ret \n 1: movw r26, r4 \n mov r24, r7 \n" MINLOOP_ROW_FOR_TRIM \
    "mov r25, r16 \n andi r25, 0x11 \n cpi r25, 1 \n brne 4f \n" MINLOOP_ENTRY(MINLOOP_EXCESSES) "rcall .L.minloop_size \n breq 4f \n" \
    "eor r15, r21 \n brpl 4f \n" MINLOOP_UNLESS_SIGNED("4f") "rjmp 6f \n" \
    "4:" MINLOOP_ENTRY(MINLOOP_TRIMS) "ldd r25, Y+%[mode] \n sbrs r25, 5 \n rjmp 8f \n movw r30, r26 \n" \
    MINLOOP_ENTRY(MINLOOP_TRIM_RESTS) "rcall .L.minloop_carry \n movw r26, r30 \n rjmp 5f \n" \
    "8: rcall .L.minloop_add \n 5: rcall .L.minloop_store \n" \
    "6: inc r6 \n 7: ldd r24, Y+%[actuators] \n cp r6, r24 \n brlo 1b \n ret \n"

/* r16 has the flags. */
#define MINLOOP_SERVO_ADVANCE \
    ".L.minloop_servo_advance: rcall .L.minloop_take_byte \n mov r16, r22 \n" MINLOOP_END_JOIN \
    "ldd r24, Y+%[status] \n cpse r24, r17 \n ret \n ldi r24, 0xf0 \n ldd r25, Y+%[mode] \n sbrc r25, 5 \n ldi r24, 0xc0 \n" \
    MINLOOP_KNOW_SPLINE "and r24, r16 \n breq 1f \n ldi r24, -2 \n std Y+%[status], r24 \n ret \n" \
    "1:" MINLOOP_POINT_Z("last_items") "ldd r24, Y+%[at] \n ldd r25, Y+%[at]+1 \n ld r22, Z \n ldd r23, Z+1 \n" \
    "st Z, r24 \n std Z+1, r25 \n cp r22, r24 \n cpc r23, r25 \n ldi r24, 1 \n breq 2f \n" \
    "clr r24 \n std Y+%[settled_at], r17 \n std Y+%[settled_at]+1, r17 \n" \
    "2: std Y+%[is_again], r24 \n clr r6 \n sbrs r16, 0 \n rjmp 6f \n rjmp 5f \n" \
    "3: ldi r30, %[writes] \n rcall .L.minloop_uses \n brcc 4f \n" \
    MINLOOP_ENTRY(MINLOOP_EXCESSES) "ldd r24, Y+%[next_order] \n rcall .L.minloop_add_change \n" \
    "4: inc r6 \n 5: ldd r24, Y+%[actuators] \n cp r6, r24 \n brlo 3b \n" \
    "6: ldd r24, Y+%[settled_at] \n ldd r25, Y+%[settled_at]+1 \n sbiw r24, 0 \n brne 7f \n rcall .L.minloop_aim \n rjmp 8f \n" \
    "7: std Y+%[at], r24 \n std Y+%[at]+1, r25 \n" MINLOOP_POINT_Z("settled_end") \
    "ld r24, Z \n std Y+%[end], r24 \n ldd r24, Z+1 \n std Y+%[end]+1, r24 \n" \
    "8: ldd r24, Y+%[mode] \n sbrc r16, 3 \n ori r24, 16 \n sbrc r16, 4 \n ori r24, 16 + 64 \n std Y+%[mode], r24 \n" \
    "sbrs r16, 3 \n rjmp 1f \n" MINLOOP_LIST(MINLOOP_ERRORS) "movw r4, r26 \n ldd r7, Y+%[sensors] \n rcall .L.minloop_integrate \n" \
    "1: sbrs r16, 4 \n ret \n" MINLOOP_LIST(MINLOOP_EXCESSES) "movw r4, r26 \n ldd r7, Y+%[actuators] \n mov r6, r7 \n tst r6 \n breq 4f \n" \
    "2: rcall .L.minloop_fetch \n" MINLOOP_TEST_ZERO("r18", "r19", "r20", "r21") "breq 3f \n rjmp .L.minloop_integrate \n" \
    "3: dec r6 \n brne 2b \n" MINLOOP_INTEGRATE_ZEROS "4: ret \n" \
    /* A block's changes, which end at r0-r1, unsettle the offsets if they reach the lists. It leaves their bound in X. */ \
    ".L.minloop_on_blocks: movw r8, r0 \n" MINLOOP_LIST(MINLOOP_WRAPS) "cp r26, r8 \n cpc r27, r9 \n brsh 2f \n" \
    MINLOOP_POINT_Z("last_items") "st Z, r17 \n std Z+1, r17 \n 2: movw r0, r8 \n" MINLOOP_POINT_X("outputs") MINLOOP_BELOW_GUIDE "ret \n"

#define MINLOOP_ASSEMBLE_SERVO(text) \
    __asm__ volatile(text \
                     : \
                     : MINLOOP_FIELD(at), MINLOOP_FIELD(end), MINLOOP_FIELD(outputs), MINLOOP_FIELD(status), MINLOOP_FIELD(mode), \
                       MINLOOP_FIELD(next_order), MINLOOP_FIELD(saturated), MINLOOP_FIELD(sensors), MINLOOP_FIELD(actuators), \
                       MINLOOP_FIELD(writes), MINLOOP_FIELD(entry), MINLOOP_FIELD(settled_at), MINLOOP_FIELD(is_again), \
                       MINLOOP_FAR_FIELD(last_items, last_items), MINLOOP_FAR_FIELD(settled_end, settled_end), \
                       [wrapped] "i"(minloop_wrapped), [safe_outputs] "i"(minloop_safe_outputs), [read] "i"(minloop_read), \
                       [malformed] "i"(minloop_malformed) MINLOOP_AIM_FIELDS MINLOOP_GUIDE_FIELDS MINLOOP_SCHEDULE_FIELDS \
                       MINLOOP_SPLINE_FIELDS \
                     : "memory")

#define MINLOOP_SERVO_ROUTINES \
    MINLOOP_ASSEMBLE_SERVO(MINLOOP_SERVO_HELPERS MINLOOP_SERVO_ARITHMETIC MINLOOP_SERVO_ERROR); \
    MINLOOP_ASSEMBLE_SERVO(MINLOOP_SERVO_OUTPUT MINLOOP_LIMIT_RATE); \
    MINLOOP_ASSEMBLE_SERVO(MINLOOP_FOLLOW_SETPOINTS MINLOOP_FOLLOW_SPLINE); \
    MINLOOP_ASSEMBLE_SERVO(MINLOOP_AIM MINLOOP_INTEGRATE); \
    MINLOOP_ASSEMBLE_SERVO(MINLOOP_SERVO_ADVANCE); \
    MINLOOP_SCHEDULE_ROUTINES

#endif
