/* What the Uno's files offer each other, beside the callbacks of the core. */
#ifndef PERIPHERALS_H
#define PERIPHERALS_H

/* Starts the count of cycles, and enables interrupts. */
void clock_start(void);
void serial_start(void);

/* Keeps the state in GPIOR0, and the address of the outputs in GPIOR1 and GPIOR2, for a debugger or an emulator. */
void show_state(void);

#endif
