import { Loop } from '../../runtime/loop.js';
import { MinloopError } from '../../src/errors.js';
import type { BuiltTable } from '../table/build.js';
import { cNames, type CNames } from './c-names.js';
import { cFiles, type COptions } from './c-source.js';
import { commentText, floatLiteral } from './c-text.js';

function wiringText({ wiring, bytes }: BuiltTable): string {
  const { sensors, actuators, startPin } = wiring;
  const pin = (number: number | undefined): string => String(number ?? 'NO_PIN');
  if (
    wiring.pwmFrequency ||
    sensors.some(({ encoder, setpoint }) => encoder ?? setpoint?.pin !== undefined) ||
    actuators.some(({ deadBand }) => deadBand)
  ) {
    throw new MinloopError(
      'input',
      'The example sketch has no encoders, knobs, dead bands or PWM frequency. Use --target uno, or --target c.',
    );
  }
  if (sensors.some((sensor) => sensor.pin === undefined) || actuators.some(({ pins }) => !pins)) {
    throw new MinloopError(
      'input',
      'There are more channels than default pins. Give each input its pins, and each output its pin.',
    );
  }
  const sensorRows = sensors.map(
    ({ name, pin: analog, range = [0, 1] }) =>
      `  {A0 + ${analog}, ${range.map(floatLiteral).join(', ')}}, /* ${commentText(name)} */`,
  );
  const actuatorRows = actuators.map(({ name, pins, fullScale = 1 }) => {
    return `  {${[pins?.pwm, pins?.direction, pins?.enable].map(pin).join(', ')}, ${floatLiteral(fullScale)}}, /* ${commentText(name)} */`;
  });
  return `const uint8_t NO_PIN = 255;
// A button to ground starts a run. With NO_PIN, a run starts at every reset.
const uint8_t START_PIN = ${pin(new Loop(bytes).settings.start === 'signal' ? startPin : undefined)};
// The analog input, and the readings at 0 V and at the reference.
const struct { uint8_t pin; float low, high; } SENSORS[] = {
${sensorRows.join('\n') || '  {A0, 0.0f, 0.0f},'}
};
// The H-bridge's PWM, direction and enable pins, and the value at full duty.
const struct { uint8_t pwm, direction, enable; float fullScale; } ACTUATORS[] = {
${actuatorRows.join('\n')}
};`;
}

function sketchText(table: BuiltTable, { name, upper }: CNames): string {
  return `// Runs the controller ${name} on analog sensors and H-bridges. Put a pull-down resistor on each enable pin.
#include <Arduino.h>
#include <${name}.h>

${wiringText(table)}

${name}_controller controller;
float y[${upper}_SENSORS + 1], u[${upper}_ACTUATORS];

void writePin(uint8_t pin, bool high) {
  if (pin != NO_PIN) digitalWrite(pin, high);
}

// The bridges stay enabled during a run, and after it only to hold a value that is not zero.
void drive(bool running) {
  for (uint8_t j = 0; j < ${upper}_ACTUATORS; j++) running = running || u[j] != 0;
  for (uint8_t j = 0; j < ${upper}_ACTUATORS; j++) {
    const float duty = fabs(u[j]) / ACTUATORS[j].fullScale * 255 + 0.5f;
    analogWrite(ACTUATORS[j].pwm, duty < 255 ? (int)duty : 255);
    writePin(ACTUATORS[j].direction, u[j] < 0);
    writePin(ACTUATORS[j].enable, running);
  }
}

void waitForButton(bool pressed) {
  for (unsigned long since = millis(); millis() - since < 20;) {
    if ((digitalRead(START_PIN) == LOW) != pressed) since = millis();
  }
}

void run() {
  int status = ${name}_init(&controller);
  if (status == 0) status = ${name}_prepare(&controller, u);
  float fraction = 0;
  for (unsigned long due = micros(); status == 0;) {
    drive(true);
    for (int k = 0; k < ${upper}_SENSORS; k++) {
      y[k] = SENSORS[k].low + analogRead(SENSORS[k].pin) * (SENSORS[k].high - SENSORS[k].low) / 1024;
    }
    // The part of a microsecond that is left over carries to the next step, so the ticks do not drift.
    const float interval = ${name}_interval(&controller) * 1e6f + fraction;
    due += (unsigned long)interval;
    fraction = interval - (unsigned long)interval;
    status = ${name}_finish(&controller, y, u);
${table.design.steps.some((step) => step.D) ? '    drive(true);\n' : ''}    if (status == 0) status = ${name}_prepare(&controller, u);
    // A missed deadline ends the run like any other fault. Calling out of turn is what gives the safe outputs.
    if (status == 0 && (long)(micros() - due) > 0) status = ${name}_prepare(&controller, u);
    while (status >= 0 && (long)(micros() - due) < 0) {
    }
  }
  drive(false);
}

void setup() {
  for (uint8_t j = 0; j < ${upper}_ACTUATORS; j++) {
    const uint8_t pins[] = {ACTUATORS[j].enable, ACTUATORS[j].pwm, ACTUATORS[j].direction};
    for (uint8_t k = 0; k < 3; k++) {
      if (pins[k] != NO_PIN) pinMode(pins[k], OUTPUT);
    }
  }
  if (START_PIN == NO_PIN) run();
  else pinMode(START_PIN, INPUT_PULLUP);
}

void loop() {
  if (START_PIN == NO_PIN) return;
  waitForButton(false);
  waitForButton(true);
  run();
}
`;
}

/**
 * An Arduino library with an example sketch, by path within its folder. PlatformIO reads the same layout.
 * @throws {MinloopError} of kind `input` if the table has encoders, knobs, dead bands or a PWM frequency, or more
 * channels without pins than there are default pins.
 */
export function arduinoFiles(table: BuiltTable, libraryName: string, options: COptions = {}): Map<string, string> {
  const names = cNames(table.wiring, libraryName);
  const { name } = names;
  const sentence = `An optimal compensator of order ${table.order}, generated by minloop.`;
  const properties = {
    name,
    version: '1.0.0',
    author: 'minloop',
    maintainer: 'minloop',
    sentence,
    paragraph: `See ${name}.h.`,
    category: 'Device Control',
    url: '',
    architectures: '*',
    includes: `${name}.h`,
  };
  const manifest = { name, version: properties.version, description: sentence, frameworks: '*', platforms: '*' };
  return new Map([
    [
      'library.properties',
      Object.entries(properties)
        .map(([key, value]) => `${key}=${value}\n`)
        .join(''),
    ],
    ['library.json', `${JSON.stringify(manifest, undefined, 2)}\n`],
    ...Array.from(cFiles(table, name, options), ([file, text]): [string, string] => [`src/${file}`, text]),
    ['examples/ClosedLoop/ClosedLoop.ino', sketchText(table, names)],
  ]);
}
