import { describe, expect, it } from 'vitest';
import { compileTable, whyNotCompiled } from '../../codegen/compile/compile.js';
import { JS_ROUNDING } from '../../codegen/emit/js-printer.js';
import { jsText } from '../../codegen/emit/js-source.js';
import { pythonHelpers } from '../../codegen/emit/python-printer.js';
import { pythonText } from '../../codegen/emit/python-source.js';
import { Status } from '../../runtime/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { answersTo, cycleJob } from '../support/cycle-tables.js';
import { seeds } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { scheduledCycleJob } from '../support/scheduled-tables.js';
import {
  exactly,
  JS_ENGINES,
  PYTHON_ENGINES,
  runJs,
  runProgram,
  runPython,
  SCALED,
} from '../support/script-engines.js';
import { workspace } from '../support/workspace.js';

const { path } = workspace();
const COUNT = Number(process.env.COMPILED_TABLES ?? 24);

/** A job's calls. Jobs take turns to step whole, in two parts and, where the readings allow, on whole numbers. */
function prepared(job, k) {
  const program = compileTable(job.table);
  const scales = program.exponents.map((exponent) => 2 ** exponent);
  const isWhole = program.format !== 'f32' && k % 3 === 2;
  const stored = (value, channel) =>
    Number.isFinite(value)
      ? Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, Math.round(value * scales[channel]))) + 0
      : value;
  const rows = job.rows.map(({ y, command }) => ({
    command,
    y: isWhole ? y.map((value, channel) => stored(value, channel) / scales[channel]) : y,
  }));
  const calls = rows.flatMap(({ y, command }) => {
    const setter = command?.length === 2 ? 'set_setpoint' : 'set_reference';
    const sets = command && program.setters.some(({ name }) => name === setter) ? [[setter, ...command]] : [];
    if (isWhole) return [...sets, ['step_fixed', y.map(stored)]];
    return k % 3 ? [...sets, ['prepare'], ['finish', y]] : [...sets, ['step', y]];
  });
  const expected = answersTo({ table: job.table, rows }).map(({ status, overflows, u }) => ({
    result: status,
    overflows,
    u: isWhole ? u.map((value, j) => value * scales[rows[0].y.length + j]) : u,
  }));
  return { program, calls, expected };
}

/** For each job, the answers to the calls that end a step. */
function stepsOf(jobs, run, textOf) {
  const answers = run(jobs.map(({ program, calls }) => ({ text: textOf(program, 'loop'), calls })));
  return answers.map((list, k) => list.filter((_, i) => /^(step|finish)/.test(jobs[k].calls[i][0])));
}

function expectSame(steps, jobs) {
  for (const [k, { expected }] of jobs.entries())
    for (const [i, step] of expected.entries()) expect(steps[k][i], `job ${k}, step ${i}`).toEqual(step);
}

describe.each(FORMATS)('a random %s table', (format) => {
  const numbers = seeds(COUNT).map((seed) => seed + 1000 * FORMATS.indexOf(format));
  const scheduled = numbers.slice(0, 6).map((seed) => scheduledCycleJob(seed, format));
  const tables = [
    ...numbers.map((seed) => cycleJob(seed, format)),
    ...scheduled.filter(({ table }) => !whyNotCompiled(table)),
  ];
  const jobs = tables.map((job, k) => prepared(job, k + (k >> 2)));

  it('meets faults and overflows', () => {
    const ends = jobs.map(({ expected }) => expected.at(-1));
    expect(ends.filter(({ result }) => result === Status.notFinite).length).toBeGreaterThan(1);
    expect(ends.filter(({ result }) => result === Status.ok).length).toBeGreaterThan(COUNT / 2);
    expect(ends.filter(({ overflows }) => overflows).length > 2).toBe(format !== 'f32');
  });

  it.each(JS_ENGINES)('gives the bits of the runtime as JavaScript in %s', (engine) => {
    expectSame(
      stepsOf(jobs, (list) => runJs(engine, path('run.js'), list), jsText),
      jobs,
    );
  });

  it.each(format === 'f32' ? [] : PYTHON_ENGINES)('gives them as Python in %s', (engine) => {
    expectSame(
      stepsOf(jobs, (list) => runPython(engine, path('run.py'), list), pythonText),
      jobs,
    );
  });

  it.each(format === 'f32' ? PYTHON_ENGINES : [])('agrees to rounding as Python in %s', (engine) => {
    // The other seeds have readings at the ends of float32's range, where a double does not overflow or lose digits.
    const ordinary = jobs.filter((_, k) => numbers[k] % 7 > 1);
    const steps = stepsOf(ordinary, (list) => runPython(engine, path('run.py'), list), pythonText);
    for (const [k, { expected }] of ordinary.entries()) {
      let size = 1;
      for (const [i, { result, u }] of expected.entries()) {
        size = Math.max(size, ...u.map(Math.abs));
        const error = Math.max(...u.map((value, j) => Math.abs(steps[k][i].u[j] - value)));
        expect(steps[k][i].result, `job ${k}, step ${i}`).toBe(result);
        expect(error / size, `job ${k}, step ${i}`).toBeLessThan(1e-4);
      }
    }
  });
});

describe('rounding to float32 by splitting', () => {
  const random = new Random(1);
  // Halfway cases and their neighbours, in the middle of the range and past both of its ends.
  const lists = [...range(32, -178), ...range(4, -26), ...range(4, 102), 900].map((exponent) =>
    [2 ** 24 - 1, 2 ** 23, random.integer(2 ** 23, 2 ** 24 - 1), 2 ** 24 - 2 ** random.integer(1, 22)]
      .flatMap((whole) => [0, 0.5, 0.5 - 2 ** -28, 0.5 + 2 ** -28, random.uniform()].map((part) => whole + part))
      .map((size) => (random.integer(0, 1) ? -size : size) * 2 ** exponent)
      .map((value) => [value, Math.fround(value)]),
  );

  it.each(JS_ENGINES)('is Math.fround in %s', (engine) => {
    const program = `Math.fround = undefined;\n${SCALED.js}\n${JS_ROUNDING}
var wrong = 0;
function check(pair) { if (f(pair[0]) !== pair[1] || 1 / f(pair[0]) !== 1 / pair[1]) wrong++; }
${lists.map((pairs) => `(function () { ${exactly(pairs, String)}.forEach(check); })();`).join('\n')}
(typeof print === 'function' ? print : console.log)([wrong, f(NaN), f(-Infinity)].join(' '));`;
    expect(runProgram(engine, path('round.js'), program)).toBe('0 NaN -Infinity\n');
  });

  it.each(['CPython', 'MicroPython'])('is Math.fround in %s', (engine) => {
    const { _f } = pythonHelpers(compileTable(cycleJob(1, 'q15').table));
    const word = (value) => `float('${value}')`;
    const program = `_INFINITY = float('inf')\n${SCALED.python}\n${_f}
wrong = 0
${lists.map((pairs) => `wrong += sum(_f(value) != nearest for value, nearest in ${exactly(pairs, word)})`).join('\n')}
print(wrong, _f(float('nan')), _f(-_INFINITY))`;
    expect(runProgram(engine, path('round.py'), program)).toBe('0 nan -inf\n');
  });
});
