import { execFileSync } from 'node:child_process';
import { runInNewContext } from 'node:vm';
import { buildTable, jsFiles, pythonFiles } from 'minloop/codegen';
import { Loop } from 'minloop/runtime';
import { describe, expect, it } from 'vitest';
import { range } from '../../src/numerics/linalg/blocks.js';
import { runJs, runProgram, runPython } from '../support/script-engines.js';
import { spring, workspace } from '../support/workspace.js';
import * as minloop from 'minloop';

const { folder, json, path, quickly, read, write } = workspace();
const HOSTILE = 'coding: hex """ \'\'\' */ </script>\u2028throw 1\nraise 1 \\';
const motor = minloop.design(
  minloop.parseProblem({
    description: HOSTILE,
    plant: { time: 'continuous', equations: { angle: 'speed', speed: '12 * volts - 2.6 * speed' } },
    inputs: [{ name: 'volts', unit: '"""\u2028\\', limits: [-12, 12], safe: 1, maxEffort: 3, disturbance: 1 }],
    outputs: [
      {
        name: 'angle',
        range: [-3, 3],
        plausible: [-2.5, 2.5],
        maxError: 0.2,
        noise: 0.005,
        setpoint: 0.5,
        integral: true,
      },
    ],
    sampling: { period: 0.01 },
  }),
);
write('motor.json', minloop.formatDesign(motor));
const table = buildTable(motor, { format: 'q15' });
const build = (output, target) =>
  json('build', 'motor.json', '-o', output, '--target', target, '--format', 'q15').files;

describe.each([
  ['js', 'loop.js', (jobs) => runJs('MuJS', path('run.js'), jobs)],
  ['python', 'loop.py', (jobs) => runPython('MicroPython', path('run.py'), jobs)],
])('build --target %s', (target, file, run) => {
  it('writes a controller that follows the table, refuses bad setpoints, and stays safe after a fault', () => {
    expect(build('loop', target)).toEqual([file]);
    expect(read(file)).not.toMatch(target === 'js' ? /<\/script/ : /^\s*(import|from) /m);
    const loop = new Loop(table.bytes);
    const readings = range(40).map((k) => 2 * Math.sin(k / 5));
    loop.setSetpoint(0, 1.23456789);
    const u = new Float64Array(1);
    const outputs = readings.map((y) => (loop.step([y], u), u[0]));
    expect(outputs).toContain(12);
    const scale = 2 ** loop.settings.exponents[0];
    const refused = [
      [1, 0],
      [0, NaN],
      [0, 1e9],
    ].map((values) => ['set_setpoint', ...values]);
    const faults = [
      [['step', [2.6]], -9],
      [['step', [NaN]], -9],
      [['step', [null]], -9],
      [['step', []], -9],
      [['step_fixed', [Math.round(2.6 * scale)]], -9],
      [['step_fixed', [0.5]], -7],
      [['step_fixed', [2 ** 31]], -7],
      [['finish', [0]], -8],
    ];
    const [steps, references, ...stops] = run(
      [
        [['set_setpoint', 0, 1.23456789], ...refused, ...readings.map((y) => ['step', [y]])],
        [
          ['set_reference', 0, 1, 2, 3],
          ['set_reference', 0, 1, NaN, 3],
          ['set_reference', 1, 1, 2, 3],
        ],
        ...faults.map(([call]) => [call, ['step', [0]], ['restart'], ['step', [0]]]),
      ].map((calls) => ({ text: read(file), calls })),
    );
    expect(steps.slice(0, 4).map(({ result }) => result)).toEqual([1, 0, 0, 0]);
    expect(steps.slice(4).map((step) => step.u[0])).toEqual(outputs);
    expect(references.map(({ result }) => result)).toEqual([1, 0, 0]);
    for (const [k, [, status]] of faults.entries()) {
      expect(stops[k].map(({ result }) => result)).toEqual([status, status, 0, 0]);
      expect(stops[k][1].u).toEqual([1]);
    }
  });

  it('refuses a finite horizon, and names a route that works', () => {
    write('finite.json', minloop.formatDesign(minloop.design(minloop.parseProblem(spring()))));
    const { status, stderr } = quickly('build', 'finite.json', '-o', 'finite', '--target', target);
    expect(status).not.toBe(0);
    expect(stderr).toMatch(target === 'js' ? /because .*Loop from minloop\/runtime/s : /because .*--target c/s);
  });
});

it('JavaScript loads as a plain script, through require and through import', () => {
  for (const name of ['motor.cjs', 'motor.mjs', 'class']) build(name, 'js');
  expect(runInNewContext(`${read('class.js')}; class_loop.SENSORS`)).toBe(1);
  write('plain.mjs', read('class.js'));
  const program = `import { createRequire } from 'node:module';
import common from './motor.cjs';
import modern from './motor.mjs';
import './plain.mjs';
const all = [createRequire(import.meta.url)('./motor.cjs'), common, modern, class_loop];
console.log(all.map(({ Controller }) => new Controller().step([0], [])).join());`;
  expect(runProgram('Node', path('main.mjs'), program)).toBe('0,0,0,0\n');
  expect([...jsFiles(table, 'a/b').keys()]).toEqual(['a_b.js']);
});

it('a Python module can be imported, whatever it is called', () => {
  const files = ['my motor.py', '2nd', 'class', 'time', 'encoding', ''].flatMap((stem) => [
    ...pythonFiles(table, stem),
  ]);
  const names = files.map(([file, text]) => write(file, text).slice(0, -3));
  expect(names).toEqual(['my_motor', 'loop_2nd', 'class_loop', 'time_loop', 'encoding', 'loop']);
  const program = names.map((name) => `import ${name}; print(${name}.Controller().step([0], [0]))`).join('\n');
  expect(execFileSync('python3', ['-W', 'error', '-c', program], { cwd: folder, encoding: 'utf8' })).toBe(
    '0\n'.repeat(6),
  );
});

it('a q15 step on whole numbers runs in MicroPython with the heap locked', () => {
  const [text] = pythonFiles(table, 'loop').values();
  const program = `${text}
import micropython
def run():
    controller, y, u, status = Controller(), [0], [0], 0
    micropython.heap_lock()
    for k in range(50):
        y[0] = (k - 20) * (SENSOR_SCALES[0] >> 6)
        status |= controller.step_fixed(y, u)
    micropython.heap_unlock()
    print(status, u[0] != 0)
run()`;
  expect(runProgram('MicroPython', path('heap.py'), program)).toBe('0 True\n');
});
