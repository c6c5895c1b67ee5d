// A controller as one module for CPython and MicroPython.
import type { Program } from '../compile/ir.js';
import { identifier } from '../compile/names.js';
import type { BuiltTable } from '../table/build.js';
import { overviewLines } from './overview.js';
import { PYTHON_KEYWORDS, pythonHelpers, PythonPrinter } from './python-printer.js';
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

/** Modules that are built in, that Python loads as it starts, or that a board runs as it starts. A file cannot take their place. */
const TAKEN = new Set([
  ...PYTHON_KEYWORDS,
  ...`abc array asyncio atexit binascii bluetooth board boot builtins cmath code codecs collections encodings errno esp esp32
    gc hashlib heapq io itertools json machine main marshal math micropython network os platform posix pwd pyb random re rp2
    select signal site socket stat struct sys time types uctypes vfs zipimport`.split(/\s+/),
]);

const ROUTE = 'Use --target c, which keeps the table and its runtime, and call that from Python.';

function functionText(heading: string, notes: readonly string[], lines: readonly string[]): string {
  const note = notes.length > 1 ? `${notes.join('\n    ')}\n    ` : notes[0];
  return [`def ${heading}:`, `    """${note}"""`, ...lines].join('\n');
}

/** The methods that programs call. */
function publicMethods(program: Program, printer: PythonPrinter): string[] {
  const isFixed = program.format !== 'f32';
  const giving = (status: string, scales = isFixed): string[] => [
    `    status = ${status}`,
    `    return self._give(u, status${scales ? ', ACTUATOR_SCALES' : ''})`,
  ];
  const prepare = 'self._prepare(self.u)';
  const finish = (take: string): string => `self.${take}(y, self.y) or self._finish(self.y, self.u)`;
  const zero = isFixed ? '0' : '0.0';
  return [
    'def __init__(self):\n    self.restart()',
    functionText(
      'restart(self)',
      [NOTES.restart],
      [
        `    self.status = OK  # ${NOTES.status}`,
        `    self.overflows = 0  # ${NOTES.overflows}`,
        `    self.due = 1  # ${NOTES.due}`,
        ...(isFixed ? ['    self.saturated = False', '    self.left_over = 0'] : []),
        `    # ${NOTES.stored}`,
        `    self.y = [${zero}] * SENSORS`,
        `    self.u = [${zero}] * ACTUATORS`,
        ...printer.fields(scriptFields(program), 1),
      ],
    ),
    functionText('step(self, y, u)', [NOTES.step], giving(`${prepare} or ${finish('_take')}`)),
    functionText('prepare(self, u)', [NOTES.prepare], giving(prepare)),
    functionText('finish(self, y, u)', [NOTES.finish], giving(finish('_take'))),
    ...(isFixed
      ? [
          functionText(
            'step_fixed(self, y, u)',
            [NOTES.step_fixed],
            giving(`${prepare} or ${finish('_take_fixed')}`, false),
          ),
        ]
      : []),
    ...program.setters.map((setter) =>
      functionText(
        `${setter.name}(${['self', ...printer.parameters(setter)].join(', ')})`,
        setterNotes(setter, program),
        printer.setterBody(setter, 1),
      ),
    ),
  ];
}

function privateMethods(program: Program, printer: PythonPrinter): string[] {
  const isFixed = program.format !== 'f32';
  const isRead = program.skipsReadings ? ['        if not (self.reads >> k) & 1:', '            continue'] : [];
  const safe = program.safe.map((value) => printer.constant({ type: isFixed ? 'fixed' : 'real', value }));
  const counting = [
    '    if self.saturated:',
    '        self.saturated = False',
    '        self.overflows = min(self.overflows + 1, 65535)',
    ...printer.body(program.afterOverflow, 2),
  ];
  const checks = printer.body(program.plausible.real, 1);
  const reading = (text: string): string[] => ['    for k in range(SENSORS):', `        y[k] = ${text}`];
  const storing = [
    ...(checks.length ? [...reading('_f(_reading(given, k))'), ...checks] : []),
    '    for k in range(SENSORS):',
    ...isRead,
    '        reading = _reading(given, k)',
    '        if not abs(reading) < _INFINITY:',
    '            return NOT_FINITE',
    '        y[k] = _fit(self, _rounded(reading * SENSOR_SCALES[k]))',
  ];
  const takeFixed = (): string =>
    functionText(
      '_take_fixed(self, given, y)',
      ['The same for whole numbers.'],
      [
        '    for k in range(SENSORS):',
        ...isRead,
        '        try:',
        '            y[k] = int(given[k])',
        '        except (TypeError, ValueError, LookupError, OverflowError):',
        '            return NOT_FINITE',
        '        if y[k] != given[k] or not -2147483648 <= y[k] <= 2147483647:',
        '            return NOT_FINITE',
        ...printer.body(program.plausible.fixed, 1),
        '    return OK',
      ],
    );
  return [
    functionText(
      '_prepare(self, u)',
      ['The part of a step that needs no readings.'],
      [
        '    if self.due != 1:',
        '        return SEQUENCE',
        '    self.due = 2',
        ...printer.body(program.prepare, 1),
        '    return OK',
      ],
    ),
    functionText(
      '_finish(self, y, u)',
      ['The part that takes them.'],
      [...printer.body(program.finish, 1), ...(isFixed ? counting : []), '    self.due = 1', '    return OK'],
    ),
    functionText(
      '_take(self, given, y)',
      ["Takes the readings in the plant's units, and checks them."],
      [
        '    if self.due != 2:',
        '        return SEQUENCE',
        ...(isFixed ? storing : [...reading('_reading(given, k)'), ...checks]),
        '    return OK',
      ],
    ),
    ...(isFixed ? [takeFixed()] : []),
    functionText(
      `_give(self, u, status${isFixed ? ', scales=None' : ''})`,
      ['Hands over the outputs, which are the safe values after a fault.'],
      [
        '    if status:',
        '        self.due = 0',
        '        self.status = self.status or status',
        ...channelConstants(program).actuators.map((actuator, j) => `        self.u[${actuator}] = ${safe[j]}`),
        '    for j in range(ACTUATORS):',
        `        u[j] = ${isFixed ? 'self.u[j] / scales[j] if scales else ' : ''}self.u[j]`,
        '    return self.status',
      ],
    ),
  ];
}

function powerText(power: number): string {
  const exponent = Math.round(Math.log2(power));
  return exponent < 0 ? `1 / 2**${-exponent}` : `2**${exponent}`;
}

/** The text of a program's module. */
export function pythonText(program: Program, name: string, overview: readonly string[] = []): string {
  const printer = new PythonPrinter(program);
  const methods = [...publicMethods(program, printer), ...privateMethods(program, printer)];
  const code = [
    `class Controller:\n${[`"""${NOTES.controller}"""`, ...methods].join('\n\n').replace(/^(?=.)/gm, '    ')}`,
    ...program.helpers.map((helper) =>
      functionText(
        `${printer.privateName(helper.name)}(${printer.parameters(helper).join(', ')})`,
        [helper.note],
        printer.body(helper.body, 1),
      ),
    ),
  ];
  const constants = scriptConstants(program).map(({ name: constant, value, note }) => {
    const text = typeof value === 'number' ? value : `[${value.map(powerText).join(', ')}]`;
    return `${constant} = ${text}${note && `  # ${note}`}`;
  });
  const comment = [
    ...overview,
    '',
    `    controller = ${name}.Controller()`,
    `    y, u = [0] * ${name}.SENSORS, [0] * ${name}.ACTUATORS`,
    '    At each tick, fill y, call controller.step(y, u), and apply u.',
  ];
  // A comment in the first two lines could name the file's encoding.
  const top = [
    '"""A controller for CPython and MicroPython, generated by minloop."""',
    comment.map((line) => `# ${inert(line)}`.trimEnd()).join('\n'),
    constants.join('\n'),
    [
      '# Constants. A float32 that must be exact is named for its value.',
      "_INFINITY = float('inf')",
      ...printer.definitions(),
    ].join('\n'),
  ];
  return `${[top.join('\n\n'), ...code, ...calledHelpers(pythonHelpers(program), code.join('\n'))].join('\n\n\n')}\n`;
}

/**
 * One module with no imports for CPython and MicroPython, by its file's name. That is `stem` made into a name that can be
 * imported, with `.py`. It gives the table's bits in fixed point, and agrees to rounding in f32.
 * @throws {MinloopError} of kind `input` for a controller that keeps its table, such as one with a finite horizon.
 */
export function pythonFiles(table: BuiltTable, stem: string): Map<string, string> {
  const plain = identifier(stem.replace(/\.py$/, ''), 'loop');
  const name = TAKEN.has(plain) ? `${plain}_loop` : plain;
  return new Map([[`${name}.py`, pythonText(scriptProgram(table, 'Python', ROUTE), name, overviewLines(table, name))]]);
}
