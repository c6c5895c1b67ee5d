/*
 * With COMMANDS, a row's three readings are followed by four whole numbers. The first is 0 for nothing, 1 to 3 for a
 * sensor's setpoint as stored, or 4 to 6 for its reference, whose value and derivatives are in 64ths.
 */
static void obey_row(minloop *loop, const minloop_value *row) {
#ifdef COMMANDS
    const int command = (int)row[3];
#ifdef MINLOOP_GUIDE
    if (command > 3) minloop_set_reference(loop, (uint8_t)(command - 4), (float)row[4] / 64, (float)row[5] / 64, (float)row[6] / 64);
#endif
    if (command > 0 && command <= 3) minloop_set_setpoint(loop, (uint8_t)(command - 1), row[4]);
#else
    (void)loop, (void)row;
#endif
}
