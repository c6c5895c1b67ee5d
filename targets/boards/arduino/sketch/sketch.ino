// minloop's firmware on the Arduino API: analog sensors, H-bridges, and "minloop push" over Serial.
// Put a pull-down resistor on each enable and PWM pin. For other hardware, change the four functions that touch pins.
#include <Arduino.h>

#include "src/minloop_channels.h"
#include "src/minloop_device.h"

#if defined(__AVR__)
#include <avr/eeprom.h>
#include <avr/wdt.h>
#define feedWatchdog() wdt_reset()
#else
#define feedWatchdog()
#endif

const unsigned long BAUD_RATE = 250000;
// What analogRead and analogWrite give and take unless told otherwise.
#if defined(ESP32)
const float ADC_CODES = 4096;
#else
const float ADC_CODES = 1024;
#endif
const int FULL_DUTY = 255;
// The pins that a table calls A0, A1 and so on. On some boards they are not in a row.
const uint8_t ANALOG_PINS[] = {A0, A0 + 1, A0 + 2, A0 + 3, A0 + 4, A0 + 5};

// The table's pins section: the start pin, each sensor's analog input, then each actuator's PWM, direction and enable.
uint8_t pins[1 + MINLOOP_MAX_SENSORS + 3 * MINLOOP_MAX_ACTUATORS] = {MINLOOP_NO_PIN};
minloop_analog analogs[MINLOOP_MAX_SENSORS];
minloop_drive drives[MINLOOP_MAX_ACTUATORS];
uint8_t sensors, actuators;
bool isArmed;
#define BRIDGE(j) (pins + 1 + sensors + MINLOOP_PINS_PER_DRIVE * (j))

void writePin(uint8_t pin, bool high) {
  if (pin != MINLOOP_NO_PIN) digitalWrite(pin, high);
}

void setUpBridges(uint8_t mode) {
  for (uint8_t k = 0; k < 3 * actuators; k++) {
    writePin(BRIDGE(0)[k], LOW);
    if (BRIDGE(0)[k] != MINLOOP_NO_PIN) pinMode(BRIDGE(0)[k], mode);
  }
}

// Whether a table asks for encoders, knobs, dead bands or a PWM frequency, which this sketch does not have.
bool needsMore(minloop *loop) {
  uint8_t hardware[4 + 16 * MINLOOP_MAX_SENSORS + 4 * MINLOOP_MAX_ACTUATORS];
  const size_t deadBands = 4 + 16 * loop->sensors, size = deadBands + 4 * loop->actuators;
  if (!minloop_device_section(loop, MINLOOP_SECTION_HARDWARE, hardware, size)) return false;
  for (size_t k = 0; k < size; k++) {
    if (k < 4 || k >= deadBands ? hardware[k] != 0 : (k - 4) % 16 < 3 && hardware[k] != MINLOOP_NO_PIN) return true;
  }
  return false;
}

uint8_t minloop_board_configure(minloop *loop) {
  const uint8_t l = loop->sensors, m = loop->actuators;
  // The scales section: each sensor's readings at 0 V and at the reference, then each actuator's value at full duty.
  float scales[2 * MINLOOP_MAX_SENSORS + MINLOOP_MAX_ACTUATORS];
  setUpBridges(INPUT);
  sensors = actuators = 0;
  isArmed = false;
  bool fits = !needsMore(loop) && minloop_device_section(loop, MINLOOP_SECTION_PINS, pins, 1 + l + 3 * m) &&
              minloop_device_section(loop, MINLOOP_SECTION_SCALES, scales, 4 * (2 * l + m));
  for (uint8_t k = 0; k < l; k++) fits = fits && pins[1 + k] < sizeof ANALOG_PINS;
  for (uint8_t k = 0; k < 3 * m; k++) {
    const uint8_t pin = pins[1 + l + k];
    fits = fits && (pin < NUM_DIGITAL_PINS || (k % 3 && pin == MINLOOP_NO_PIN));
#ifdef digitalPinHasPWM
    fits = fits && (k % 3 || digitalPinHasPWM(pin));
#endif
  }
  if (!fits || pins[0] >= NUM_DIGITAL_PINS) pins[0] = MINLOOP_NO_PIN;
  if (!fits) return 0;
  sensors = l;
  actuators = m;
  for (uint8_t k = 0; k < l; k++) analogs[k] = minloop_analog_over(scales + 2 * k, ADC_CODES);
  for (uint8_t j = 0; j < m; j++) minloop_drive_begin(drives + j, BRIDGE(j), scales[2 * l + j], FULL_DUTY);
  setUpBridges(OUTPUT);
  if (pins[0] != MINLOOP_NO_PIN) pinMode(pins[0], INPUT_PULLUP);
  return 1;
}

void minloop_board_read(minloop_mask wanted, float *y) {
  for (uint8_t k = 0; k < sensors; k++, wanted >>= 1) {
    if (wanted & 1) y[k] = minloop_analog_reading(analogs + k, analogRead(ANALOG_PINS[pins[1 + k]]));
  }
}

void minloop_board_stage(const float *u) {
  for (uint8_t j = 0; j < actuators; j++) minloop_drive_stage(drives + j, u[j], NULL);
}

void minloop_board_drive(uint8_t running) {
  bool isEnabled = running;
  for (uint8_t j = 0; j < actuators; j++) {
    analogWrite(BRIDGE(j)[MINLOOP_PWM_PIN], drives[j].duty);
    writePin(BRIDGE(j)[MINLOOP_DIRECTION_PIN], drives[j].reverse);
    isEnabled = isEnabled || drives[j].duty;
  }
  for (uint8_t j = 0; j < actuators; j++) writePin(BRIDGE(j)[MINLOOP_ENABLE_PIN], isEnabled);
}

uint32_t minloop_board_now() {
  return (uint32_t)micros() * (MINLOOP_TICKS_PER_SECOND / 1000000);
}

// The tick is polled for.
void minloop_board_schedule(uint32_t) {}

void minloop_board_idle() {
  static bool isTicking;
  if (isTicking) return;
  feedWatchdog();
  isTicking = true;
  minloop_device_tick();
  isTicking = false;
}

int minloop_board_receive() {
  minloop_board_idle();
  return Serial.read();
}

void minloop_board_send(uint8_t byte) {
  // A port that nobody reads must not hold up the loop. The host finds the frame damaged, and asks again.
  for (const unsigned long start = millis(); Serial.availableForWrite() < 1; minloop_board_idle()) {
    if (millis() - start > 5) return;
  }
  Serial.write(byte);
}

void minloop_board_erase(minloop_address) {}

#if defined(__AVR__)
void minloop_board_store(minloop_address address, const void *bytes, size_t count) {
  for (size_t k = 0; k < count; k++) {
    eeprom_update_byte((uint8_t *)address + k, ((const uint8_t *)bytes)[k]);
    for (; !eeprom_is_ready(); minloop_device_report()) minloop_board_idle();
  }
}

void minloop_board_load(minloop_address address, void *into, size_t count) {
  for (size_t k = 0; k < count; k++, minloop_board_idle()) ((uint8_t *)into)[k] = eeprom_read_byte((uint8_t *)address + k);
}

// The bootloader wipes the cause of a reset, so the watchdog leaves a mark of its own before it resets the board.
const uint16_t BITTEN = 0x5744;
uint16_t watchdogMark __attribute__((section(".noinit")));

ISR(WDT_vect) {
  setUpBridges(INPUT);
  watchdogMark = BITTEN;
  for (;;) {
  }
}

bool startWatchdog() {
  const bool wasBitten = watchdogMark == BITTEN || (MCUSR & _BV(WDRF));
  watchdogMark = MCUSR = 0;
  wdt_enable(WDTO_250MS);
  WDTCSR |= _BV(WDIE);
  return wasBitten;
}
#else
uint8_t minloop_slots[2 * MINLOOP_SLOT_BYTES];

void minloop_board_store(minloop_address address, const void *bytes, size_t count) {
  memcpy(minloop_slots + address, bytes, count);
}

void minloop_board_load(minloop_address address, void *into, size_t count) {
  memcpy(into, minloop_slots + address, count);
}

// The API has no watchdog. Start your board's here, feed it in feedWatchdog, and return whether it caused this reset.
bool startWatchdog() {
  return false;
}
#endif

// Only a fresh press counts, so a button that is stuck down starts nothing.
void watchButton() {
  static unsigned long since;
  if (pins[0] == MINLOOP_NO_PIN || (digitalRead(pins[0]) == LOW) != isArmed) since = millis();
  if (millis() - since < 20) return;
  if (isArmed) minloop_device_start();
  isArmed = !isArmed;
  since = millis();
}

void setup() {
  const bool wasBitten = startWatchdog();
  Serial.begin(BAUD_RATE);
  minloop_device_boot(wasBitten ? MINLOOP_FAULT_WATCHDOG : MINLOOP_FAULT_NONE);
}

void loop() {
  minloop_device_poll();
  watchButton();
}
