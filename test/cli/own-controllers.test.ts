import { expect, it } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { Loop } from '../../runtime/index.js';
import { loadDesign, loadModel, toRows } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { denseAverageCost, denseCost, gap, respond } from '../support/dense.js';
import { decays, errorBetween, loopOf, peakOf, relativeGap } from '../support/norms.js';
import { doubleIntegrator, randomModel } from '../support/systems.js';
import { example, spring, tank, workspace } from '../support/workspace.js';

const { json, path, read, run, write } = workspace();
const lead = write('lead.json', { time: 'continuous', numerator: [40, 40], denominator: [1, 12] });
const refusal = (status, words) => ({ status, stderr: expect.stringContaining(words) });

it('a transfer function is checked on its plant, sampled, and holds it on the emulated Uno', () => {
  const problem = write('cart.json', {
    plant: doubleIntegrator,
    inputs: [{ name: 'force', limits: [-20, 20] }],
    outputs: [{ name: 'x', range: [-1, 1] }],
  });
  expect(run('import', lead, '--problem', problem, '-o', 'own.json')).toMatchObject(refusal(2, '--feedback'));
  expect(run('import', lead, '--problem', problem, '--feedback', 'positive', '-o', 'own.json')).toMatchObject(
    refusal(1, 'it would with negative feedback'),
  );
  json('import', lead, '--problem', problem, '--feedback', 'negative', '-o', 'own.json');
  expect(decays(loopOf(doubleIntegrator, JSON.parse(read('own.json')).steps[0]))).toBe(true);
  expect(run('build', 'own.json', '-o', 'own.mlt', '--period', 1)).toMatchObject(
    refusal(1, 'The period of 1 s is too long'),
  );
  expect(json('hil', 'own.json', '--period', 0.01, '--steps', 60).passed).toBe(true);
  const strong = write('strong.json', { time: 'continuous', numerator: [1], denominator: [1, 1] });
  expect(run('import', strong, '--problem', problem, '--feedback', 'negative', '-o', 'no.json')).toMatchObject(
    refusal(1, 'Nor would it with the other sign'),
  );
});

it.each([
  [
    'a PI',
    { time: 'discrete', period: 0.01, A: [[1]], B: [[0.01]], C: [[3]], D: [[0.5]] },
    [{ F: [[1]], K: [[0.01]], L: [[3]], D: [[0.5]] }],
  ],
  [
    'a sequence',
    { period: 0.01, F: range(30).map((i) => [[0.5 + i / 99]]), K: [[1]], L: range(30).map((i) => [[Math.cos(i)]]) },
    range(30).map((i) => ({ F: [[0.5 + i / 99]], K: [[1]], L: [[Math.cos(i)]] })),
  ],
])('%s with no plant replays as its recursion, in fixed point once it has ranges', (_, controller, steps) => {
  const readings = range(30).map((i) => [Math.sin(i / 3)]);
  write('y.csv', readings.join('\n'));
  json('import', write('k.json', controller), '--feedback', 'negative', '-o', 'bare.json');
  expect(run('build', 'bare.json', '-o', 'bare.mlt', '--format', 'q15')).toMatchObject(
    refusal(2, "needs each sensor's range"),
  );
  const channels = write('channels.json', {
    inputs: [{ name: 'u', limits: [-9, 9] }],
    outputs: [{ name: 'y', range: [-1, 1] }],
  });
  json('import', 'k.json', '--feedback', 'negative', '--problem', channels, '-o', 'bare.json');
  for (const [format, tolerance] of [
    ['f32', 1e-5],
    ['q31', 1e-4],
  ]) {
    json('build', 'bare.json', '-o', 'bare.mlt', '--format', format);
    const outputs = run('replay', 'bare.mlt', 'y.csv').stdout.trim().split('\n').slice(-30).map(Number);
    expect(gap(outputs, respond({ initialState: [0], steps }, readings))).toBeLessThan(tolerance);
  }
  expect(json('hil', 'bare.json', '--board', 'node').passed).toBe(true);
});

it('an exported time-varying design comes back with its cost, and can be cut', () => {
  const { cost } = json('design', write('spring.json', spring()), '-o', 'finite.json');
  json('export', 'finite.json', '-o', 'finite.mat');
  const back = json('import', 'finite.mat', '--feedback', 'negative', '--problem', 'spring.json', '-o', 'back.json');
  expect(relativeGap(back.cost, cost)).toBeLessThan(1e-9);
  const cut = json('reduce', 'back.json', '--order', 1, '-o', 'cut.json');
  const design = loadDesign(path('cut.json'));
  expect([cut.order, cut.cost > cost, relativeGap(denseCost(design.problem, design), cut.cost) < 1e-9]).toEqual([
    1,
    true,
    true,
  ]);
});

it('an LQG controller is cut to a loss, and its plant to an order, with the loop stable', () => {
  const plant = randomModel(3, 'discrete', 6);
  const unit = (size) => ({ diagonal: range(size).map(() => 1) });
  const problem = {
    plant,
    noise: { V: unit(6), W: unit(plant.C.length) },
    cost: { Q: unit(6), R: unit(plant.B[0].length) },
    horizon: 'infinite',
  };
  const full = json('design', write('lqg.json', problem), '-o', 'full.json');
  const { order, cost } = json('reduce', 'full.json', '--max-loss', '5%', '-o', 'less.json');
  const design = loadDesign(path('less.json'));
  expect([
    order < 6,
    cost < 1.05 * full.cost,
    relativeGap(denseAverageCost(design.problem, design, 150), cost) < 1e-6,
  ]).toEqual([true, true, true]);
  expect(json('reduce', 'full.json', '--order', 9, '-o', 'same.json').warnings[0]).toContain('nothing to cut');
  json('reduce', 'full.json', '--plant', '--order', 3, '-o', 'plant.json');
  expect(decays(loopOf(JSON.parse(read('plant.json')), JSON.parse(read('full.json')).steps[0]))).toBe(true);
});

it('never writes a reduction that loses the plant', () => {
  json('design', write('pole.json', example('cartpole', { horizon: 'infinite', order: 'full' })), '-o', 'balance.json');
  expect(run('reduce', 'balance.json', '--order', 0, '-o', 'fallen.json')).toMatchObject(
    refusal(1, 'keeps the loop stable'),
  );
  expect(() => read('fallen.json')).toThrow();
});

it.each(['json', 'yaml', 'mat', 'npz'])('a reduced model reads back from .%s with its period', (ending) => {
  const given = { ...randomModel(2, 'discrete'), period: 0.02 };
  const { error } = json('reduce', write('given.json', given), '--order', 3, '-o', `small.${ending}`);
  const model = loadModel(path(`small.${ending}`));
  expect([model.period, toRows(model.A).length, relativeGap(peakOf(errorBetween(given, model)), error) < 1e-5]).toEqual(
    [0.02, 3, true],
  );
});

const pi = { time: 'discrete', period: 0.01, numerator: [2.05, -2], denominator: [1, -1] };
const drive = (setpoint) => ({
  inputs: [{ name: 'v', limits: [-10, 10] }],
  outputs: [{ name: 'w', range: [-10, 10], setpoint }],
});
const motor = { time: 'continuous', numerator: [40], denominator: [1, 22, 40] };
const replayed = (readings) =>
  run('replay', 'pi.mlt', write('y.csv', readings.join('\n')))
    .stdout.trim()
    .split('\n')
    .map(Number);

it.each([
  ['with', { plant: motor }],
  ['without', {}],
])('a PI %s a plant acts on r - y, finely, and does not wind up', (_, plant) => {
  json(
    'import',
    write('pi.json', pi),
    '--feedback',
    'negative',
    '--problem',
    write('drive.json', { ...plant, ...drive(1) }),
    '-o',
    'own-pi.json',
  );
  // The setpoint acts from the second step.
  const readings = [0, ...range(200).map(() => 0.98)];
  for (const [format, tolerance] of [
    ['f32', 1e-4],
    ['q15', 5e-3],
  ]) {
    json('build', 'own-pi.json', '-o', 'pi.mlt', '--format', format);
    expect(
      gap(
        replayed(readings).slice(1),
        range(200).map((i) => 0.02 * (2.05 + 0.05 * i)),
      ),
    ).toBeLessThan(tolerance);
  }
  expect(replayed([...range(500).map(() => -5), 3, 3, 3]).at(-1)).toBeLessThan(9);
  expect(json('hil', 'own-pi.json', '--board', 'node').passed).toBe(true);
});

it('the bench and the trials expect the steady error of a gain, and a PI needs no second integrator', () => {
  const problem = write('drive.json', { plant: motor, sampling: { period: 0.01 }, ...drive(1) });
  json(
    'import',
    write('p.json', { time: 'continuous', D: [[4]] }),
    '--feedback',
    'negative',
    '--problem',
    problem,
    '-o',
    'gain.json',
  );
  expect(json('hil', 'gain.json', '--board', 'node').steadyErrors.w).toBeCloseTo(-0.2, 1);
  expect(json('trials', 'gain.json', '--count', 5, '--backend', 'float64').failures).toBe(0);
  const { inputs, outputs } = drive(1);
  write('drive.json', { plant: motor, inputs, outputs: [{ ...outputs[0], integral: true }] });
  json('import', write('pi.json', pi), '--feedback', 'negative', '--problem', 'drive.json', '-o', 'own-pi.json');
  expect(json('build', 'own-pi.json', '-o', 'pi.mlt').integrators).toBeUndefined();
});

it("a reduction keeps a model's names and offsets, and takes a problem's equations", () => {
  const extras = { inputs: ['duty'], outputs: ['heat'], offsets: { inputs: [45], outputs: [90] } };
  write('oven.json', {
    format: 'minloop-model-1',
    time: 'discrete',
    period: 1,
    A: [
      [0.9, 0],
      [0, 0.1],
    ],
    B: [[1], [0.1]],
    C: [[1, 1]],
    ...extras,
  });
  expect(json('reduce', 'oven.json', '--order', 1, '-o', 'one.json').warnings).toEqual([
    expect.stringContaining('no noise model'),
  ]);
  expect(JSON.parse(read('one.json'))).toMatchObject(extras);
  expect(json('analyze', write('tank.json', tank())).poles[0].re).toBeCloseTo(-0.25, 9);
});

it.each([
  ['a PID', { numerator: [0.3, 6, 12], denominator: [0.02, 1, 0] }],
  ['a PI behind a lag', { numerator: [100, 200], denominator: [1, 50, 0] }],
])('%s comes back from 5 s at its limit at once, with a plant or without', (_, controller) => {
  for (const plant of [{ plant: motor }, {}]) {
    const problem = write('drive.json', { ...plant, sampling: { period: 0.01 }, ...drive(0.1) });
    json(
      'import',
      write('own.json', { time: 'continuous', ...controller }),
      '--feedback',
      'negative',
      '--problem',
      problem,
      '-o',
      'held.json',
    );
    const loop = new Loop(buildTable(loadDesign(path('held.json'))).bytes);
    const [u, speeds] = [new Float64Array(1), []];
    for (let step = 0, speed = 0, rate = 0; step < 700; step++) {
      loop.setSetpoint(0, step < 500 ? 15 : 5);
      loop.step([speed], u);
      for (let part = 0; part < 100; part++) speed += 1e-4 * (rate += 1e-4 * (40 * u[0] - 22 * rate - 40 * speed));
      speeds.push(speed);
    }
    expect(speeds[499]).toBeCloseTo(10, 1);
    expect(
      gap(
        speeds.slice(575),
        range(125).map(() => 5),
      ),
    ).toBeLessThan(0.1);
  }
});
