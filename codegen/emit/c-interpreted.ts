// A controller as C that holds its table, and its own copy of the runtime.
import { MAX_MASKED_CHANNELS } from '../../runtime/format.js';
import { Loop } from '../../runtime/loop.js';
import { readWiring } from '../../runtime/wiring.js';
import { Declarations } from '../compile/builder.js';
import { LARGEST_REAL, real } from '../compile/expressions.js';
import type { Expression, Procedure, Statement } from '../compile/ir.js';
import { channelWords } from '../compile/names.js';
import { plausibility } from '../compile/plausible.js';
import { Setters, type ReferenceLaw, type SetterPlaces } from '../compile/setters.js';
import { usedHelpers } from '../compile/walk.js';
import type { CParts } from './c-compiled.js';
import { helpersText } from './c-helpers.js';
import type { CNames } from './c-names.js';
import { C_TYPES, cConstant, CPrinter } from './c-printer.js';
import { embeddedRuntime } from './c-runtime.js';
import { floatLiteral } from './c-text.js';

/** The checks and the setters, which are compiled although the step is not. */
function compiledParts(
  table: Uint8Array,
  loop: Loop,
  names: CNames,
  law?: ReferenceLaw,
): { printer: CPrinter; declarations: Declarations; checks: Statement[][]; setters: Procedure[] } {
  const { name, upper } = names;
  const { header } = loop;
  const wiring = readWiring(table);
  const type = header.format === 'f32' ? 'real' : 'fixed';
  const declarations = new Declarations();
  const printer = new CPrinter({
    names,
    field: ({ name: field, index }) =>
      field === 'setpoint' ? `${name}_rt_get(&c->loop, ${upper}_RT_SETPOINTS, ${index})` : `c->${field}`,
    // The check of a reading that wraps subtracts values that are within a turn.
    kernel: (operation, [a, b]) => (operation === 'wrap' ? `${name}_rt_wrapped(${a}, ${b})` : `(${a} - ${b})`),
    store: ({ name: field, index }, value) =>
      field === 'setpoint'
        ? `${name}_rt_set_setpoint(&c->loop, ${index}, ${value});`
        : field === 'nominal'
          ? `${name}_rt_put(&c->loop, ${upper}_RT_NOMINALS, ${header.sensors + (index ?? 0)}, ${value});`
          : undefined,
  });
  const reads: Expression | undefined =
    header.sensors > MAX_MASKED_CHANNELS ? undefined : { kind: 'field', type: 'mask', name: 'loop.reads' };
  const checks = (['real', 'fixed'] as const)
    .slice(0, type === 'real' ? 1 : 2)
    .map((of) => plausibility(loop, wiring, declarations, of, reads));
  const settable = wiring.sensors.flatMap(({ setpoint }, k) => (setpoint ? [k] : []));
  const places: SetterPlaces = {
    setpointOf: (index) => ({ kind: 'field', type, name: 'setpoint', index }),
    nominalOf: (index) => ({ kind: 'field', type, name: 'nominal', index }),
  };
  const setters = settable.length
    ? new Setters(loop, declarations, channelWords(wiring)).plain(settable, places, law)
    : [];
  return { printer, declarations, checks: checks[0].length ? checks : [], setters };
}

function tableText(table: Uint8Array, { name, upper }: CNames): string {
  const rows = Array.from(
    { length: Math.ceil(table.length / 24) },
    (_, row) => `    ${table.subarray(24 * row, 24 * row + 24).join(',')},`,
  );
  return `#if defined(__AVR__)
#define ${upper}_IN_FLASH __attribute__((progmem))
#else
#define ${upper}_IN_FLASH
#endif

static const uint8_t ${name}_table[] ${upper}_IN_FLASH = {
${rows.join('\n')}
};`;
}

/** The lines of `finish` that turn fixed-point readings into `stored`. */
function storedReadings({ name, upper }: CNames, printer: CPrinter): string {
  return `    int32_t stored[${upper}_SENSORS + 1];
    for (int k = 0; k < ${upper}_SENSORS; k++) {
        const int is_read = !(loop->flags & ${upper}_RT_STEP_CHANNELS) || ${name}_rt_uses(&loop->reads, (uint8_t)k);
        if (is_read && ${printer.call('exceeds', 'y[k]', cConstant(real(LARGEST_REAL)))}) ${name}_rt_fail(loop, ${upper}_RT_ERROR_NOT_FINITE);
        stored[k] = is_read ? ${printer.call('to_stored', '&loop->saturated', 'y[k]', `${name}_per_sensor[k]`)} : 0;
    }
`;
}

/** @param law The feedforward for `set_reference`, where the table has no guide. */
export function interpretedC(table: Uint8Array, names: CNames, law?: ReferenceLaw): CParts {
  const { name, upper } = names;
  const loop = new Loop(table);
  const { header, settings } = loop;
  const isFixed = header.format !== 'f32';
  const runtime = embeddedRuntime(header, name, settings);
  const { printer, declarations, checks, setters } = compiledParts(table, loop, names, law);
  const controller = `${name}_controller *c`;
  const factors = (exponents: number[], sign: number): string =>
    [...exponents.map((exponent) => floatLiteral(2 ** (sign * exponent))), '0.0f'].join(', ');
  const check = (suffix: string): string =>
    checks.length ? `    if (!c->loop.status) c->loop.status = (${name}_rt_status)${name}_check${suffix}(c, y);\n` : '';
  const members = declarations.fields.map(
    ({ name: field, type, note }) => `    ${C_TYPES[type]} ${field}; /* ${note} */\n`,
  );
  const functions = [
    isFixed &&
      `static const float ${name}_per_sensor[] = {${factors(settings.exponents.slice(0, header.sensors), 1)}};
static const float ${name}_per_actuator[] = {${factors(settings.exponents.slice(header.sensors), -1)}};`,
    ...usedHelpers(declarations.helpers, checks.flat()).map((helper) => printer.helper(helper)),
    ...checks.map(
      (statements, k) => `/* Whether the readings are ones that their sensors can give. */
static int ${name}_check${k ? '_fixed' : ''}(const ${controller}, const ${k ? 'int32_t' : 'float'} *y) {
${printer.body(statements).join('\n')}
    return (void)c, (void)y, 0;
}`,
    ),
    `static int ${name}_give(const ${controller}, float *u, int status) {
    for (int j = 0; j < ${upper}_ACTUATORS; j++) u[j] = ${isFixed ? `(float)c->u[j] * ${name}_per_actuator[j]` : 'c->u[j]'};
    return status;
}`,
    `int ${name}_init(${controller}) {
    ${name}_rt_clear(c, sizeof *c);
    return ${name}_rt_open_flash(&c->loop, ${name}_table, sizeof ${name}_table, c->memory, sizeof c->memory / sizeof *c->memory);
}`,
    `int ${name}_prepare(${controller}, float *u) {
    return ${name}_give(c, u, ${name}_rt_prepare(&c->loop, c->u));
}`,
    `int ${name}_finish(${controller}, const float *y, float *u) {
    ${name}_rt *loop = &c->loop;
${check('')}${isFixed ? storedReadings(names, printer) : ''}    const int status = ${name}_rt_measure(loop, ${isFixed ? 'stored' : 'y'}, c->u);
    return ${name}_give(c, u, status ? status : ${name}_rt_advance(loop, c->u));
}`,
    `int ${name}_step(${controller}, const float *y, float *u) {
${
  isFixed || checks.length
    ? `    const int status = ${name}_prepare(c, u);\n    return status ? status : ${name}_finish(c, y, u);`
    : `    return ${name}_give(c, u, ${name}_rt_step(&c->loop, y, c->u));`
}
}`,
    isFixed &&
      checks.length > 0 &&
      `int ${name}_step_fixed(${controller}, const int32_t *y, int32_t *u) {
    int status = ${name}_rt_prepare(&c->loop, u);
${check('_fixed')}    if (!status) status = ${name}_rt_measure(&c->loop, y, u);
    return status ? status : ${name}_rt_advance(&c->loop, u);
}`,
    ...setters.map((setter) => printer.setter(setter)),
    settings.guide &&
      `int ${name}_set_reference(${controller}, int sensor, float value, float speed, float acceleration) {
    return sensor >= 0 && sensor < ${upper}_SENSORS && ${name}_rt_set_reference(&c->loop, (uint8_t)sensor, value, speed, acceleration);
}`,
  ];
  return {
    preamble: `/* ---- The runtime. What a program calls comes after it. ---- */\n\n${runtime.header}\n/* ---- The controller ---- */`,
    types: `/* One instance. There may be any number. It points into itself, so do not copy it after ${name}_init. */
typedef struct {
    ${name}_rt loop;
    ${name}_rt_value memory[${upper}_RT_MEMORY(${header.workValues}, ${header.actuators})], u[${upper}_ACTUATORS];
${members.join('')}} ${name}_controller;`,
    fixedStep: checks.length
      ? `int ${name}_step_fixed(${name}_controller *controller, const int32_t *y, int32_t *u);`
      : `#define ${name}_step_fixed(controller, y, u) ${name}_rt_step(&(controller)->loop, y, u)`,
    source: [
      runtime.source,
      tableText(table, names),
      helpersText(printer.used, names),
      ...functions.filter(Boolean),
    ].join('\n\n'),
  };
}
