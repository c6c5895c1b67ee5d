// What generated JavaScript and Python have in common besides their statements: names, comments and the choice of helpers.
import { Status } from '../../runtime/format.js';
import { MinloopError } from '../../src/errors.js';
import { compileTable, whyNotCompiled } from '../compile/compile.js';
import { IMPLAUSIBLE, type Program } from '../compile/ir.js';
import { constantNames } from '../compile/names.js';
import { referenceLawOf } from '../compile/setters.js';
import type { BuiltTable } from '../table/build.js';
import { commentText } from './c-text.js';

/** The names of the places in y and in u. */
export interface ChannelConstants {
  readonly sensors: readonly string[];
  readonly actuators: readonly string[];
}

/** One of the constants that a file offers. */
export interface ScriptConstant {
  readonly name: string;
  readonly value: number | readonly number[];
  readonly note: string;
}

/** @throws {MinloopError} of kind `input` if the table cannot be compiled. `route` says what to do then. */
export function scriptProgram(table: BuiltTable, language: string, route: string): Program {
  const reason = whyNotCompiled(table.bytes);
  if (reason)
    throw new MinloopError('input', `This controller cannot be written as ${language}, because ${reason}. ${route}`);
  return compileTable(table.bytes, referenceLawOf(table));
}

export function channelConstants({ wiring }: Program): ChannelConstants {
  const namesOf = (channels: readonly { name: string }[]): string[] => channels.map(({ name }) => name);
  return {
    sensors: constantNames(namesOf(wiring.sensors), 'Y'),
    actuators: constantNames(namesOf(wiring.actuators), 'U'),
  };
}

/** Text for a comment. It cannot end its line or a page's script element, nor name a source map. */
export function inert(text: string): string {
  return `${/^ */.exec(text)?.[0]}${commentText(text).replace(/<(?=[/!])|\/(?=\/)/g, '$& ')}`.trimEnd();
}

/** The channels, the statuses and, in fixed point, the scales, which are powers of two. */
export function scriptConstants(program: Program): ScriptConstant[] {
  const { sensors, actuators } = program.wiring;
  const names = channelConstants(program);
  const places = (channels: readonly { name: string; unit: string }[], list: readonly string[]): ScriptConstant[] =>
    channels.map(({ name, unit }, k) => ({ name: list[k], value: k, note: inert(`${name}${unit && `, in ${unit}`}`) }));
  const scales = program.exponents.map((exponent) => 2 ** exponent);
  return [
    ...places(sensors, names.sensors),
    ...places(actuators, names.actuators),
    { name: 'SENSORS', value: sensors.length, note: 'The lines above give the places in y and in u.' },
    { name: 'ACTUATORS', value: actuators.length, note: '' },
    ...(program.format === 'f32'
      ? []
      : [
          {
            name: 'SENSOR_SCALES',
            value: scales.slice(0, sensors.length),
            note: "In fixed point, a value is that in the plant's units times its scale.",
          },
          { name: 'ACTUATOR_SCALES', value: scales.slice(sensors.length), note: '' },
        ]),
    { name: 'OK', value: Status.ok, note: '' },
    { name: 'NOT_FINITE', value: Status.notFinite, note: 'A reading or an output is no finite number.' },
    { name: 'SEQUENCE', value: Status.sequence, note: 'prepare and finish did not take turns.' },
    { name: 'IMPLAUSIBLE', value: IMPLAUSIBLE, note: 'A reading is outside its plausible bounds.' },
  ];
}

/** The helpers that the code calls, or that those call. Each is keyed by its name, and calls only those before it. */
export function calledHelpers(helpers: Readonly<Record<string, string>>, code: string): string[] {
  return Object.entries(helpers).reduceRight(
    (called: string[], [name, text]) =>
      new RegExp(`\\b${name}\\(`).test([code, ...called].join('\n')) ? [text, ...called] : called,
    [],
  );
}

/** What a controller's functions do, for their comments. */
export const NOTES = {
  controller: 'One instance. There may be any number. Programs may read status, overflows, interval, reads and writes.',
  restart: 'Starts afresh, and clears a fault.',
  step: 'At each tick: takes the readings y, and fills u. Returns OK, or a negative fault, after which u holds the safe values.',
  prepare: 'A step in two parts. Without feedthrough, the first gives u ahead of the tick, when y is not yet known.',
  finish: 'The second part.',
  step_fixed: "A step on whole numbers of 32 bits: the values in the plant's units times their scales.",
  set_setpoint:
    'Sets the value at which a sensor with a setpoint is held. Returns whether it could. If not, nothing changes.',
  set_reference:
    "The same for where the output should be when the next step reads it, with that reference's first two derivatives.",
  due: '1 if the outputs are due, 2 if the readings are, and 0 once stopped.',
  status: 'The first fault, which stays until a restart.',
  overflows: 'How many steps have saturated a fixed-point value, up to 65,535.',
  schedule: 'For the prepared step: the seconds to the next, and a bit for each channel that it uses.',
  stored: 'The readings and the outputs, as the table stores them.',
} as const;

/** The lines of a setter's comment. */
export function setterNotes({ name, note }: Program['setters'][number], { fields }: Program): string[] {
  if (name === 'set_setpoint') return [NOTES.set_setpoint];
  const upkeep = fields.some((field) => field.name.startsWith('coasting_'))
    ? 'If no other follows within a quarter of a second, or four steps, the value becomes the setpoint.'
    : 'Call it before each step, and end with a setpoint: the derivatives act until the next call.';
  return [NOTES.set_reference, upkeep, note].filter(Boolean);
}

/** The fields, with those that programs read first. */
export function scriptFields({ fields }: Program): Program['fields'] {
  return [
    ...fields.filter(({ isPublic }) => isPublic).map((field) => ({ ...field, note: NOTES.schedule })),
    ...fields.filter(({ isPublic }) => !isPublic),
  ];
}
