import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Loop } from '../../../runtime/loop.js';
import { readWiring } from '../../../runtime/wiring.js';
import { DeployError } from '../../errors.js';
import { firmwareMemory } from '../../hardware/memory.js';
import { targetFile } from '../../hardware/target-file.js';

const BYTES_PER_LINE = 24;
/** In seconds. The sketch's clock wraps after 268 s, and can tell early from late within half of that. */
const LONGEST_INTERVAL = 130;

function filesIn(folder: string): [string, string][] {
  return readdirSync(folder)
    .sort()
    .map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
}

function tableFiles(table: Uint8Array, { header, settings }: Loop): [string, string][] {
  const needs = [
    settings.guide && '#define MINLOOP_GUIDE\n',
    settings.schedule && '#define MINLOOP_SCHEDULE\n',
    settings.spline && '#define MINLOOP_SPLINE\n',
  ];
  const lines = Array.from({ length: Math.ceil(table.length / BYTES_PER_LINE) }, (_, line) =>
    table.subarray(line * BYTES_PER_LINE, (line + 1) * BYTES_PER_LINE).join(','),
  );
  const definitions = `/* The number format of this firmware, and the table that it runs until another is pushed. */
#define MINLOOP_FORMAT MINLOOP_${header.format.toUpperCase()}
#define MINLOOP_SERVO
${needs.join('')}#define MINLOOP_BUILT_IN_MEMORY_BYTES ${firmwareMemory(header, 0)}
#define MINLOOP_BUILT_IN minloop_table
#define MINLOOP_BUILT_IN_BYTES ${table.length}u
extern const unsigned char minloop_table[];
`;
  const source = `#if defined(__AVR__)
__attribute__((progmem))
#endif
const unsigned char minloop_table[] = {
${lines.map((line) => `    ${line},\n`).join('')}};
`;
  return [
    ['minloop_table.h', definitions],
    ['minloop_table.c', source],
  ];
}

/**
 * A sketch that runs the table and takes pushes, by path within its folder, which must be called `name`.
 * @throws {TableError} if the table is not whole.
 * @throws {DeployError} if Arduino does not allow the name, a step is too long for its clock, or the table has
 * encoders, knobs, dead bands or a PWM frequency.
 */
export function arduinoSketch(table: Uint8Array, name: string): Map<string, string> {
  const loop = new Loop(table);
  const { header, intervals } = loop;
  const { sensors, actuators, pwmFrequency } = readWiring(table);
  if (!/^\w[\w.-]{0,62}$/.test(name))
    throw new DeployError('input', `Arduino cannot name a sketch ${JSON.stringify(name)}. Use letters, digits and _.`);
  if (intervals.longest > LONGEST_INTERVAL)
    throw new DeployError(
      'input',
      `A step lasts ${intervals.longest} s, but the sketch's clock counts up to ${LONGEST_INTERVAL} s.`,
    );
  const hasKnobOrEncoder = sensors.some(({ encoder, setpoint }) => encoder ?? setpoint?.pin !== undefined);
  if (pwmFrequency || hasKnobOrEncoder || actuators.some(({ deadBand }) => deadBand))
    throw new DeployError('input', 'The sketch has no encoders, knobs, dead bands or PWM frequency. Use --target uno.');
  const core = dirname(targetFile('firmware/minloop_device.h'));
  const sources = [
    ...filesIn(join(core, '../../runtime/c')),
    ...filesIn(core),
    ['minloop_port.h', readFileSync(targetFile('boards/arduino/sketch/minloop_port.h'), 'utf8')],
    ...tableFiles(table.subarray(0, header.length), loop),
  ];
  // Arduino compiles every .c file, and the core includes the runtime's.
  const renamed = (text: string): string => text.replace(/(?<=^|#include ")minloop\.c(?="|$)/, 'minloop_runtime.h');
  return new Map([
    [`${name}.ino`, readFileSync(targetFile('boards/arduino/sketch/sketch.ino'), 'utf8')],
    ...sources.map(([file, text]): [string, string] => [`src/${renamed(file)}`, renamed(text)]),
  ]);
}
