// A controller as two files of C: straight-line code, or a table and the runtime that reads it.
import { Loop } from '../../runtime/loop.js';
import { readWiring, type Wiring } from '../../runtime/wiring.js';
import { compileTable, whyNotCompiled } from '../compile/compile.js';
import { identifier } from '../compile/names.js';
import { referenceLawOf, type ReferenceLaw } from '../compile/setters.js';
import type { BuiltTable } from '../table/build.js';
import { compiledC, type CParts } from './c-compiled.js';
import { interpretedC } from './c-interpreted.js';
import { cNames, type CNames } from './c-names.js';
import { commentText } from './c-text.js';
import { overviewLines } from './overview.js';

/** Which form generated C takes. */
export interface COptions {
  /** Keep the table and its runtime, though the table could be compiled to straight-line code. Default false. */
  readonly interpreted?: boolean;
}

function channelConstants({ sensors, actuators }: Wiring, names: CNames, exponents?: readonly number[]): string {
  const constants = [...names.sensors, ...names.actuators];
  return [...sensors, ...actuators]
    .map(({ name, unit }, k) => {
      const scale = exponents ? `; in fixed point, times 2^${exponents[k]}` : '';
      return `#define ${constants[k]} ${k < sensors.length ? k : k - sensors.length} /* ${commentText(`${name}${unit && `, in ${unit}`}`)}${scale} */`;
    })
    .join('\n');
}

/** Of the setters that `source` defines. */
function setterDeclarations(name: string, source: string, hasGuide: boolean): string {
  const upkeep = hasGuide
    ? 'If no other follows within a quarter of a second, or four steps, `value` becomes the setpoint.'
    : 'Call it before each step, and end with a setpoint: the derivatives act until the next call.';
  const setSetpoint = `int ${name}_set_setpoint(${name}_controller *controller, int sensor, float value); /* Returns 0, and changes nothing, if it cannot. */
`;
  const setReference = `/* The same for where the output should be when the next step reads it, with that reference's first two derivatives.
 * ${upkeep} */
int ${name}_set_reference(${name}_controller *controller, int sensor, float value, float speed, float acceleration);
`;
  const defines = (setter: string): boolean => source.includes(`\nint ${name}_${setter}(`);
  return (defines('set_setpoint') ? setSetpoint : '') + (defines('set_reference') ? setReference : '');
}

function headerText(table: Uint8Array, names: CNames, parts: CParts, overview: readonly string[]): string {
  const { name, upper } = names;
  const { header, settings } = new Loop(table);
  const isFixed = header.format !== 'f32';
  const fixedStep = `/* A step on whole numbers${settings.guide ? '' : ', with no floating point at all'}. Keep \`u\` between steps, starting at zero. */
${parts.fixedStep}
/* How many steps have saturated a value. */
#define ${name}_overflows(controller) ((controller)->loop.overflows)
`;
  const comment = overview.map((line) => ` * ${/^ */.exec(line)?.[0]}${commentText(line)}`.trimEnd());
  return `/${comment.join('\n').slice(1) || '*'} */
#ifndef ${upper}_CONTROLLER_H
#define ${upper}_CONTROLLER_H
${channelConstants(readWiring(table), names, isFixed ? settings.exponents : undefined)}
#define ${upper}_SENSORS ${header.sensors} /* The lines above give the places in y and in u. */
#define ${upper}_ACTUATORS ${header.actuators}
${parts.preamble}
${parts.types}
#ifdef __cplusplus
extern "C" {
#endif
/* These return 0, or 1 once a horizon has ended, or a negative fault, after which \`u\` holds the safe values. */
int ${name}_init(${name}_controller *controller); /* Before the first step, and to start afresh. */
int ${name}_step(${name}_controller *controller, const float *y, float *u); /* At each tick. */
int ${name}_prepare(${name}_controller *controller, float *u); /* Or in two parts. Without feedthrough, \`u\` comes ahead of the tick, */
int ${name}_finish(${name}_controller *controller, const float *y, float *u); /* and \`y\` is taken at it. */
#define ${name}_interval(controller) ((controller)->loop.interval) /* Seconds from the prepared step to the next. */
${isFixed ? fixedStep : ''}${setterDeclarations(name, parts.source, settings.guide !== undefined)}#ifdef __cplusplus
}
#endif
#endif
`;
}

/** The same as `cFiles`, from a table's bytes alone. */
export function cFilesOfTable(
  table: Uint8Array,
  stem: string,
  { interpreted, law, overview = [] }: COptions & { law?: ReferenceLaw; overview?: readonly string[] } = {},
): Map<string, string> {
  const names = cNames(readWiring(table), stem);
  // A name with other characters cannot be written in an #include.
  const file = /^[\p{L}\p{N} ._+-]+$/u.test(stem) ? stem : names.name;
  const parts =
    interpreted || whyNotCompiled(table) ? interpretedC(table, names, law) : compiledC(compileTable(table, law), names);
  return new Map([
    [`${file}.h`, headerText(table, names, parts, overview)],
    [
      `${file}.c`,
      `#include "${file}.h" /* Both are generated by minloop. The header says how to use them. */\n${parts.source}\n`,
    ],
  ]);
}

/**
 * A self-contained C99 header and source for a table, by file name. `stem` names the two files and, made into an
 * identifier, everything in them. A steady or a short periodic controller becomes straight-line code, and any other keeps its
 * table. Both give the table's bits. Throws nothing.
 */
export function cFiles(table: BuiltTable, stem: string, options: COptions = {}): Map<string, string> {
  const overview = overviewLines(table, identifier(stem, 'loop'));
  return cFilesOfTable(table.bytes, stem, { ...options, law: referenceLawOf(table), overview });
}
