// A controller as one file of ECMAScript 5, for small engines, browsers and Node.
import type { Program } from '../compile/ir.js';
import { identifier } from '../compile/names.js';
import type { BuiltTable } from '../table/build.js';
import { JS_KEYWORDS, JS_ROUNDING, jsHelpers, JsPrinter } from './js-printer.js';
import { overviewLines } from './overview.js';
import {
  calledHelpers,
  channelConstants,
  inert,
  NOTES,
  scriptConstants,
  scriptFields,
  scriptProgram,
  setterNotes,
} from './script-text.js';

/** What the file, an engine or a page needs for itself. */
const TAKEN = new Set([
  ...JS_KEYWORDS,
  ...`Array Boolean Date Error Function Infinity JSON Math NaN Number Object Promise RegExp String Symbol controller console
    document event exports frames global globalThis history isFinite isNaN length load location module name navigator origin
    parent print process read require screen self status top u window y`.split(/\s+/),
]);

const ROUTE =
  'Build its table, with no --target, and run that with Loop from minloop/runtime, which works in Node and in browsers.';

function functionText(note: string, heading: string, lines: readonly string[], end = '}'): string {
  return [...note.split('\n').map((line) => `// ${line}`), `${heading} {`, ...lines, end].join('\n');
}

/** The functions behind the controller's methods. */
function parts(program: Program, printer: JsPrinter): string[] {
  const isFixed = program.format !== 'f32';
  const isRead = program.skipsReadings ? ['    if (!((c.reads >> k) & 1)) continue;'] : [];
  const safe = program.safe.map((value) => printer.constant({ type: isFixed ? 'fixed' : 'real', value }));
  const counting = [
    '  if (c.saturated) {',
    '    c.saturated = false;',
    '    if (c.overflows < 65535) c.overflows++;',
    ...printer.body(program.afterOverflow, 2),
    '  }',
  ];
  const storing = [
    '  for (k = 0; k < SENSORS; k++) {',
    ...isRead,
    "    if (!given || typeof given[k] !== 'number' || !isFinite(given[k])) return NOT_FINITE;",
    '    y[k] = fit(c, rounded(given[k] * SENSOR_SCALES[k]));',
    '  }',
  ];
  return [
    ...program.helpers.map((helper) => {
      const parameters = printer.parameters(helper);
      const heading = `function ${printer.privateName(helper.name)}(${parameters.join(', ')})`;
      return functionText(helper.note, heading, printer.body(helper.body, 1, parameters));
    }),
    functionText('The part of a step that needs no readings.', 'function runPrepare(c, u)', [
      '  if (c.due !== 1) return SEQUENCE;',
      '  c.due = 2;',
      ...printer.body(program.prepare, 1),
      '  return OK;',
    ]),
    functionText('The part that takes them.', 'function runFinish(c, y, u)', [
      ...printer.body(program.finish, 1),
      ...(isFixed ? counting : []),
      '  c.due = 1;',
      '  return OK;',
    ]),
    functionText("Takes the readings in the plant's units, and checks them.", 'function take(c, given, y)', [
      '  if (c.due !== 2) return SEQUENCE;',
      "  for (var k = 0; k < SENSORS; k++) y[k] = given && typeof given[k] === 'number' ? f(given[k]) : NaN;",
      ...printer.body(program.plausible.real, 1),
      ...(isFixed ? storing : []),
      '  return OK;',
    ]),
    ...(isFixed
      ? [
          functionText('The same for whole numbers.', 'function takeFixed(c, given, y)', [
            '  for (var k = 0; k < SENSORS; k++) {',
            ...isRead,
            '    if (!given || given[k] !== (given[k] | 0)) return NOT_FINITE;',
            '    y[k] = given[k] | 0;',
            '  }',
            ...printer.body(program.plausible.fixed, 1),
            '  return OK;',
          ]),
        ]
      : []),
    functionText(
      'Hands over the outputs, which are the safe values after a fault.',
      `function give(c, u, status${isFixed ? ', scales' : ''})`,
      [
        '  if (status) {',
        '    c.due = 0;',
        '    c.status = c.status || status;',
        ...channelConstants(program).actuators.map((actuator, j) => `    c.u[${actuator}] = ${safe[j]};`),
        '  }',
        `  for (var j = 0; j < ACTUATORS; j++) u[j] = ${isFixed ? 'scales ? c.u[j] / scales[j] : ' : ''}c.u[j];`,
        '  return c.status;',
      ],
    ),
  ];
}

function methods(program: Program, printer: JsPrinter): string[] {
  const { sensors, actuators } = program.wiring;
  const isFixed = program.format !== 'f32';
  const method = (note: string, name: string, parameters: string, lines: readonly string[]): string =>
    functionText(note, `Controller.prototype.${name} = function (${parameters})`, lines, '};');
  const giving = (status: string, scales = isFixed): string[] => [
    `  return give(this, u, ${status}${scales ? ', ACTUATOR_SCALES' : ''});`,
  ];
  const prepare = 'runPrepare(this, this.u)';
  const finish = (take: string): string => `${take}(this, y, this.y) || runFinish(this, this.y, this.u)`;
  const zeros = (channels: readonly unknown[]): string => `[${channels.map(() => 0).join(', ')}]`;
  return [
    functionText(NOTES.controller, 'function Controller()', ['  this.restart();']),
    method(NOTES.restart, 'restart', '', [
      '  var c = this;',
      `  c.status = OK; // ${NOTES.status}`,
      `  c.overflows = 0; // ${NOTES.overflows}`,
      `  c.due = 1; // ${NOTES.due}`,
      ...(isFixed ? ['  c.saturated = false;', '  c.left_over = 0;'] : []),
      `  // ${NOTES.stored}`,
      `  c.y = ${zeros(sensors)};`,
      `  c.u = ${zeros(actuators)};`,
      ...printer.fields(scriptFields(program), 1),
    ]),
    method(NOTES.step, 'step', 'y, u', giving(`${prepare} || ${finish('take')}`)),
    method(NOTES.prepare, 'prepare', 'u', giving(prepare)),
    method(NOTES.finish, 'finish', 'y, u', giving(finish('take'))),
    ...(isFixed
      ? [method(NOTES.step_fixed, 'stepFixed', 'y, u', giving(`${prepare} || ${finish('takeFixed')}`, false))]
      : []),
    ...program.setters.map((setter) =>
      method(
        setterNotes(setter, program).join('\n'),
        printer.privateName(setter.name),
        printer.parameters(setter).join(', '),
        ['  var c = this;', ...printer.setterBody(setter, 1)],
      ),
    ),
  ];
}

/**
 * The text of a program's file. `name` is a valid identifier.
 * @param isModule Whether it ends with `export`, which only an ES module may.
 */
export function jsText(program: Program, name: string, overview: readonly string[] = [], isModule = false): string {
  const printer = new JsPrinter(program);
  const constants = scriptConstants(program);
  const code = [...methods(program, printer), ...parts(program, printer)];
  const definitions = printer.definitions();
  const sections = [
    "'use strict';",
    constants
      .map(({ name: constant, value, note }) => {
        const text = typeof value === 'number' ? value : `[${value.map(powerText).join(', ')}]`;
        return `var ${constant} = ${text};${note && ` // ${note}`}`;
      })
      .join('\n'),
    JS_ROUNDING,
    ...(definitions.length ? [['// Constants. Each float32 is named for its value.', ...definitions].join('\n')] : []),
    ...code,
    ...calledHelpers(jsHelpers(program.format), code.join('\n')),
    [
      'return {',
      ...['Controller', ...constants.map((constant) => constant.name)].map((key) => `  ${key}: ${key},`),
      '};',
    ].join('\n'),
  ];
  const comment = [
    ...overview,
    '',
    `    var controller = new ${name}.Controller(), y = [], u = [];`,
    `    At each tick, fill y, call controller.step(y, u), and apply u.`,
  ];
  const ending = isModule
    ? `export default ${name};`
    : `if (typeof module === 'object' && module && module.exports) module.exports = ${name};
else if (typeof globalThis === 'object') globalThis.${name} = ${name};`;
  return `${comment.map((line) => `// ${inert(line)}`.trimEnd()).join('\n')}
var ${name} = (function () {
${sections.join('\n\n').replace(/^(?=.)/gm, '  ')}
})();

${ending}
`;
}

function powerText(power: number): string {
  const isPlain = Number.isSafeInteger(power);
  return isPlain ? String(power) : `Math.pow(2, ${Math.round(Math.log2(power))})`;
}

/**
 * One file of ECMAScript 5 with no imports, by its name, which gives the table's bits. `stem` names the file and, made into an
 * identifier, the one global that it defines. The file ends in `.js`, unless `stem` ends in `.cjs`, or in `.mjs` for an ES module.
 * @throws {MinloopError} of kind `input` for a controller that keeps its table, such as one with a finite horizon.
 */
export function jsFiles(table: BuiltTable, stem: string): Map<string, string> {
  const extension = /\.[cm]?js$/.exec(stem)?.[0] ?? '';
  const wanted = stem.slice(0, stem.length - extension.length);
  const plain = identifier(wanted, 'loop');
  const name = TAKEN.has(plain) ? `${plain}_loop` : plain;
  const file = /^[\p{L}\p{N} ._+-]+$/u.test(wanted) ? wanted : name;
  const text = jsText(
    scriptProgram(table, 'JavaScript', ROUTE),
    name,
    overviewLines(table, name),
    extension === '.mjs',
  );
  return new Map([[file + (extension || '.js'), text]]);
}
