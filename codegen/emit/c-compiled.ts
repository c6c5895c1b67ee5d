// A compiled controller as C: its memory, and the functions around the two parts of its step.
import { Status } from '../../runtime/format.js';
import { LARGEST_REAL, real } from '../compile/expressions.js';
import { IMPLAUSIBLE, type Field, type Program } from '../compile/ir.js';
import { expressionsIn } from '../compile/walk.js';
import { helpersText, kernelsText } from './c-helpers.js';
import type { CNames } from './c-names.js';
import { C_TYPES, cConstant, CPrinter } from './c-printer.js';
import { floatLiteral } from './c-text.js';

/** What a form of generated C adds to the text that both forms have. */
export interface CParts {
  /** In the header, before and within the block that has C linkage. */
  readonly preamble: string;
  readonly types: string;
  readonly fixedStep: string;
  /** All of the source after its #include. */
  readonly source: string;
}

/** With more expressions than this, a step's calls cost too little to be worth a second copy of it. */
const MOST_INLINED = 700;

/**
 * A fused multiply-add rounds once, not twice, and would not give the table's bits. An AVR has none. Only for size does GCC
 * use an ARM's multiply-add that rounds twice.
 */
function pragmas(isFixed: boolean): string {
  return `#if defined(__clang__) /* A fused multiply-add would not give the bits that were checked. */
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(__AVR__)
#pragma GCC optimize("fp-contract=off"${isFixed ? '' : ', "Os"'})
#endif`;
}

function fieldText({ name, index }: { name: string; index?: number }, isPublic = false): string {
  return `c->${isPublic ? 'loop.' : ''}${name}${index === undefined ? '' : `[${index}]`}`;
}

/** Pieces of text, as many on each line as fit. */
function filled(pieces: readonly string[], indent: string): string[] {
  return pieces.reduce((lines: string[], piece) => {
    const joined = `${lines.at(-1)} ${piece}`;
    return lines.length && joined.length <= 124 ? lines.with(-1, joined) : [...lines, indent + piece];
  }, []);
}

class CompiledC {
  private readonly printer: CPrinter;
  private readonly isFixed: boolean;
  private readonly value: string;

  constructor(
    private readonly program: Program,
    private readonly names: CNames,
  ) {
    const published = new Set(program.fields.filter(({ isPublic }) => isPublic).map(({ name }) => name));
    this.isFixed = program.format !== 'f32';
    this.value = this.isFixed ? 'int32_t' : 'float';
    this.printer = new CPrinter({
      names,
      field: (field) => fieldText(field, published.has(field.name)),
    });
  }

  parts(): CParts {
    const { program, names, printer, isFixed } = this;
    const { name, upper } = names;
    const functions = [
      ...program.helpers.map((helper) => printer.helper(helper)),
      this.stop(),
      this.run(),
      this.init(),
      ...(isFixed ? this.fixedEntries() : this.floatEntries()),
      ...(program.setters.length ? [program.setters.map((setter) => printer.setter(setter)).join('\n')] : []),
    ];
    if (isFixed) printer.used.add('bounds');
    const kernels = isFixed ? [kernelsText(program.format, names), '/* ---- The controller ---- */'] : [];
    const lists = [...printer.lists.values()];
    if (lists.length)
      functions.unshift(['/* The numbers of the schedule, at each of its points. */', ...lists].join('\n'));
    const codes = Object.entries({ ...Status, implausible: IMPLAUSIBLE }).map(([key, code]) => {
      const words = key.replace(/[A-Z]/g, '_$&').toUpperCase();
      return `${upper}_RT_${code < 0 ? 'ERROR_' : ''}${words} = ${code}${code === IMPLAUSIBLE ? ' };' : ','}`;
    });
    return {
      preamble: [
        '#include <stdint.h>',
        ...filled(['enum {', ...codes], '    ').map((line, k) => (k ? line : line.trimStart())),
        `typedef int8_t ${name}_rt_status; typedef ${this.value} ${name}_rt_value;`,
      ].join('\n'),
      types: this.struct(),
      fixedStep: `int ${name}_step_fixed(${name}_controller *controller, const int32_t *y, int32_t *u);`,
      source: [`${pragmas(isFixed)}\n${helpersText(printer.used, names)}`, ...kernels, ...functions].join('\n\n'),
    };
  }

  /** The flags come first, and then what every step uses, as small chips reach the first bytes at less cost. */
  private struct(): string {
    const { name, upper } = this.names;
    const fields: Field[] = [
      ...['is_ready', 'is_prepared'].map((flag): Field => ({
        name: flag,
        type: 'small',
        initial: 0,
        note: 'Which part of a step is due. Once stopped, neither is.',
      })),
      ...(this.isFixed ? [{ name: 'saturated', type: 'small', initial: 0, note: 'In this step.' } as const] : []),
      ...[true, false].flatMap((isFlag) =>
        this.program.fields.filter(({ type, isPublic }) => !isPublic && (type === 'small') === isFlag),
      ),
    ];
    const members = fields.map(({ name: field, type, initial, note, isShared }, k) => {
      const sharesWith = (other?: Field): boolean => other?.note === note && other.type === type;
      const opening = sharesWith(fields[k - 1]) ? ' ' : `    ${isShared ? 'volatile ' : ''}${C_TYPES[type]} `;
      const closing = sharesWith(fields.at(k + 1)) ? ',' : `; /* ${note} */\n`;
      return `${opening}${field}${typeof initial === 'number' ? '' : `[${initial.length}]`}${closing}`;
    });
    return `typedef struct {
${members.join('')}    ${this.value} u[${upper}_ACTUATORS];
    struct { float interval; uint32_t reads, writes; uint16_t overflows; ${name}_rt_status status; } loop; /* These may be read. */
} ${name}_controller; /* One instance. There may be any number. */`;
  }

  private run(): string {
    const { prepare, finish, plausible } = this.program;
    const { name, upper } = this.names;
    const { printer, value } = this;
    const rest = [...plausible[this.isFixed ? 'fixed' : 'real'], ...finish];
    const parts = expressionsIn([...prepare, ...rest]);
    const storage = parts.length <= MOST_INLINED ? `${upper}_INLINE` : 'static';
    const stop = (status: string): string => `${name}_stop(c, u, ${status})`;
    const outputs = printer.body(prepare, '        ', stop);
    return [
      '/* A step: the part that `gives` the outputs, the part that `takes` the readings, or both. */',
      `${storage} int ${name}_run(${name}_controller *c, const ${value} *y, ${value} *u, int gives, int takes) {`,
      ...(parts.some(({ kind }) => kind === 'reading') ? [] : ['    (void)y;']),
      `    if (!(gives ? c->is_ready : c->is_prepared)) return ${stop(`${upper}_RT_ERROR_SEQUENCE`)};`,
      '    if (gives != takes) c->is_ready = !gives, c->is_prepared = !takes;',
      ...(outputs.length ? ['    if (gives) {', ...outputs, '    }'] : []),
      '    if (!takes) return 0;',
      ...printer.body(rest, '    ', stop),
      '    return 0;',
      '}',
    ].join('\n');
  }

  private stop(): string {
    const { name, actuators } = this.names;
    const type = this.isFixed ? 'fixed' : 'real';
    const safe = this.program.safe.map((value, j) => `u[${actuators[j]}] = ${cConstant({ type, value })};`);
    return [
      `static int ${name}_stop(${name}_controller *c, ${this.value} *u, int status) { /* The safe values. The first fault stays. */`,
      ...filled(['c->is_ready = c->is_prepared = 0;', ...safe], '    '),
      `    return c->loop.status ? c->loop.status : (c->loop.status = (${name}_rt_status)status);`,
      '}',
    ].join('\n');
  }

  private init(): string {
    const { name } = this.names;
    const settings = this.program.fields.flatMap(({ name: field, type, initial, isPublic }) =>
      [initial].flat().flatMap((value, index) => {
        const place = fieldText({ name: field, index: typeof initial === 'number' ? undefined : index }, isPublic);
        return Object.is(value, 0) ? [] : [`${place} = ${cConstant({ type, value })};`];
      }),
    );
    return [
      `int ${name}_init(${name}_controller *c) {`,
      '    for (volatile uint8_t *byte = (uint8_t *)c; byte != (uint8_t *)(c + 1); byte++) *byte = 0;',
      ...filled([...settings, 'c->is_ready = 1;'], '    '),
      '    return 0;',
      '}',
    ].join('\n');
  }

  private floatEntries(): string[] {
    const { name, upper } = this.names;
    const controller = `${name}_controller *c`;
    const step = this.program.keepsOutputs
      ? `int ${name}_step(${controller}, const float *y, float *u) { return ${name}_give(c, u, ${name}_run(c, y, c->u, 1, 1)); }`
      : `int ${name}_step(${name}_controller *__restrict c, const float *y, float *__restrict u) { return ${name}_run(c, y, u, 1, 1); }`;
    return [
      `static int ${name}_give(const ${controller}, float *u, int status) {
    for (int j = 0; j < ${upper}_ACTUATORS; j++) u[j] = c->u[j];
    return status;
}
int ${name}_prepare(${controller}, float *u) { return ${name}_give(c, u, ${name}_run(c, u, c->u, 1, 0)); }
int ${name}_finish(${controller}, const float *y, float *u) { return ${name}_give(c, u, ${name}_run(c, y, c->u, 0, 1)); }
${step}`,
    ];
  }

  /** The function that checks the readings, and turns them into the table's numbers. */
  private reader(): string {
    const { program, names, printer } = this;
    const { name, upper, sensors } = names;
    const conversions = sensors.flatMap((sensor, k) => {
      const isRead = program.skipsReadings ? `c->loop.reads >> ${k} & 1` : '';
      const stored = printer.call(
        'to_stored',
        '&c->saturated',
        `y[${sensor}]`,
        floatLiteral(2 ** program.exponents[k]),
      );
      return [
        `    if (${isRead && `(${isRead}) && `}${printer.call('exceeds', `y[${sensor}]`, cConstant(real(LARGEST_REAL)))}) return ${upper}_RT_ERROR_NOT_FINITE;`,
        `    stored[${sensor}] = ${isRead ? `${isRead} ? ${stored} : 0` : stored};`,
      ];
    });
    return [
      "/* From the plant's units to the table's numbers. */",
      `static int ${name}_read(${name}_controller *c, const float *y, int32_t *stored) {`,
      ...printer.body(program.plausible.real),
      ...(sensors.length ? conversions : ['    (void)c, (void)y, (void)stored;']),
      '    return 0;',
      '}',
    ].join('\n');
  }

  private fixedEntries(): string[] {
    const { program, names, printer } = this;
    const { name, upper, sensors, actuators } = names;
    const controller = `${name}_controller *c`;
    const scaled = actuators.map(
      (actuator, j) =>
        `    u[${actuator}] = (float)c->u[${actuator}] * ${floatLiteral(2 ** -program.exponents[sensors.length + j])};`,
    );
    return [
      `static void ${name}_count_overflow(${controller}) {
    if (c->loop.overflows != 0xffff) c->loop.overflows++;
    c->saturated = 0;
${[...printer.body(program.afterOverflow), '}'].join('\n')}`,
      `int ${name}_step_fixed(${name}_controller *__restrict c, const int32_t *y, int32_t *__restrict u) {
    ${upper}_WATCH();
    const int status = ${name}_run(c, y, u, 1, 1);
    if (${upper}_RARELY(${upper}_WATCHED(c)${printer.used.has('to_fixed') ? ' || c->saturated' : ''}) && !status) ${name}_count_overflow(c);
    return status;
}`,
      this.reader(),
      `/* A part of a step, with its outputs in the plant's units. It is given the status of its readings. */
static int ${name}_part(${controller}, int32_t *stored, float *u, int takes, int status) {
    ${upper}_WATCH();
    status = status ? ${name}_stop(c, c->u, status) : ${name}_run(c, stored, c->u, !takes, takes);
    if (${upper}_WATCHED(c)) c->saturated = 1;
    if (takes && !status && c->saturated) ${name}_count_overflow(c);
${scaled.join('\n')}
    return status;
}`,
      `int ${name}_prepare(${controller}, float *u) { return ${name}_part(c, 0, u, 0, 0); }
int ${name}_finish(${controller}, const float *y, float *u) {
    int32_t stored[${upper}_SENSORS + 1];
    return ${name}_part(c, stored, u, 1, ${name}_read(c, y, stored));
}
int ${name}_step(${controller}, const float *y, float *u) {
    const int status = ${name}_prepare(c, u);
    return status ? status : ${name}_finish(c, y, u);
}`,
    ];
  }
}

export function compiledC(program: Program, names: CNames): CParts {
  return new CompiledC(program, names).parts();
}
