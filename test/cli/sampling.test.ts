import { expect, it } from 'vitest';
import { boardController, importController, toRows } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { responseAt } from '../support/norms.js';
import { seeds } from '../support/random.js';
import { workspace } from '../support/workspace.js';

const { json, run, write } = workspace();
const channels = { outputs: [{ name: 'y', range: [-2, 2] }], inputs: [{ name: 'u', limits: [-4, 4] }] };
const imported = (controller, problem, ...flags) =>
  json(
    'import',
    write('k.json', controller),
    '--feedback',
    'negative',
    '--problem',
    write('p.json', problem),
    '-o',
    'd.json',
    ...flags,
  );

const convolved = (...lists) =>
  lists.reduce((a, b) =>
    range(a.length + b.length - 1).map((k) => a.reduce((sum, x, i) => sum + x * (b[k - i] ?? 0), 0)),
  );
const pair = (frequency, damping) => [1, 2 * damping * frequency, frequency ** 2];
const transfer = (numerator, denominator) => ({ time: 'continuous', numerator, denominator });
const notch = (frequency) => transfer(pair(frequency, 0.001), pair(frequency, 0.1));
const inSeries = (...parts) =>
  transfer(...['numerator', 'denominator'].map((key) => convolved(...parts.map((part) => part[key]))));

/** The gain and the phase in degrees of a step's entry, at a frequency in rad/s. `period` is 0 in continuous time. */
function polarOf({ F, K, L, D }, period, frequency, row = 0, col = 0) {
  const direct = D ? toRows(D) : toRows(L).map(() => range(K.cols).map(() => 0));
  const model = { time: period ? 'discrete' : 'continuous', A: toRows(F), B: toRows(K), C: toRows(L), D: direct };
  const response = responseAt(model, period ? Math.tan((frequency * period) / 2) : frequency);
  const re = response[row][col];
  const im = response[row + L.rows][col];
  return { gain: Math.hypot(re, im), phase: (180 / Math.PI) * Math.atan2(im, re) };
}

function sampled(controller, period, problem = {}) {
  const design = importController(controller, { feedback: 'negative', period, problem });
  const { steps, sampling, warnings } = boardController(design);
  const before = (...place) => polarOf(design.sampledFrom?.step ?? design.steps[0], 0, ...place);
  const after = (...place) => polarOf(steps[0], period, ...place);
  return { before, after, sampling, warnings, ratio: (...place) => after(...place).gain / before(...place).gain };
}

it('a notch at 50 Hz keeps its gain of 0.01 in the table', () => {
  const { sampling } = imported(notch(100 * Math.PI), channels, '--period', 0.002);
  expect(json('build', 'd.json', '-o', 'd.mlt')).toMatchObject({ sampling, warnings: [] });
  write(
    'y.csv',
    range(600)
      .map((step) => Math.sin(0.2 * Math.PI * step))
      .join('\n'),
  );
  const tail = run('replay', 'd.mlt', 'y.csv').stdout.trim().split('\n').slice(-10).map(Number);
  expect(Math.hypot(...tail) / Math.sqrt(5)).toBeCloseTo(0.01, 4);
});

it('several notches behind a PI stay where they are, and so does the integral gain', () => {
  const { ratio } = sampled(inSeries(transfer([2, 30], [1, 0]), notch(314), notch(628), notch(1100)), 0.002);
  for (const frequency of [314, 628, 1100]) expect(ratio(frequency)).toBeCloseTo(1, 1);
  expect(ratio(1e-3)).toBeCloseTo(1, 7);
});

it.each([
  ['with', [1, 100, 314 ** 2]],
  ['without', [100, 0]],
])('a resonant controller %s feedthrough keeps its pole', (_, numerator) => {
  const { ratio } = sampled(transfer(numerator, pair(314, 0)), 0.002);
  expect(ratio(314.0001)).toBeCloseTo(1, 1);
});

it('a notch in each of two mixed channels stays where it is', () => {
  const [a, b] = [300, 700].map((w) => ({ row: [-w * w, -0.2 * w], out: -0.198 * w }));
  const A = [
    [0, 1, 0, 0],
    [...a.row, 0, 0],
    [0, 0, 0, 1],
    [0, 0, ...b.row],
  ];
  const B = [
    [0, 0],
    [1, 0.5],
    [0, 0],
    [-0.3, 1],
  ];
  const { ratio } = sampled(
    {
      time: 'continuous',
      A,
      B,
      C: [
        [0, a.out, 0, 0],
        [0, 0, 0, b.out],
      ],
      D: [
        [1, 0.5],
        [-0.3, 1],
      ],
    },
    0.002,
  );
  expect(ratio(300, 0, 1)).toBeCloseTo(1, 2);
  expect(ratio(700, 1, 0)).toBeCloseTo(1, 2);
});

it.each([
  ['a plain plant', {}],
  ['dead time', { inputs: [{ delay: 0.003 }] }],
  ['a cost', { inputs: [{ maxEffort: 1 }], outputs: [{ maxError: 1, noise: 0.01 }] }],
])('a notch stays where it is on %s', (_, keys) => {
  const { ratio, sampling } = sampled(inSeries(transfer([2, 3], [1, 0]), notch(314)), 0.002, {
    plant: transfer([1], [0.5, 1]),
    ...keys,
  });
  expect(ratio(314)).toBeCloseTo(1, 2);
  expect(sampling.margins.after.phase).toBeLessThan(sampling.margins.before.phase);
});

it.each(seeds(12))('the stated change covers the true one, and is near it (seed %i)', (seed) => {
  const random = new Random(seed);
  const spread = (middle) => middle * Math.exp(random.normal());
  const period = 10 ** -(seed % 4);
  const frequency = () => Math.min(2.5, spread(0.3)) / period;
  const centre = frequency();
  const parts = [
    transfer(pair(centre, spread(0.01)), pair(centre * spread(1) ** 0.1, spread(0.2))),
    transfer(seed % 2 ? [1] : [1, frequency()], [1, frequency()]),
    transfer([1, frequency() / 30], [1, seed % 3 ? 0 : frequency() / 300]),
  ];
  const { before, after, ratio, sampling } = sampled(inSeries(...parts), period);
  const { upTo, decibels, degrees } = sampling.response;
  const grid = [
    ...range(300).map((k) => upTo * 10 ** (-k / 60)),
    ...range(200).map((k) => centre * (0.9 + k / 1000)),
  ].filter((w) => w <= upTo);
  const worstGain = Math.max(...grid.map((w) => Math.abs(20 * Math.log10(ratio(w)))));
  const worstPhase = Math.max(...grid.map((w) => Math.abs(((after(w).phase - before(w).phase + 540) % 360) - 180)));
  for (const share of [worstGain / decibels, worstPhase / degrees]) {
    expect(share).toBeLessThanOrEqual(1);
    expect(share).toBeGreaterThan(0.9);
  }
});

it('poles far beyond the sampling rate get a warning, and the gain below them is kept', () => {
  const controller = {
    time: 'continuous',
    A: [
      [-0.010000000000000453, 0, 0],
      [-53622580358.572495, -361.4343450514836, -27098819573.03664],
      [0, 10, -3.0000000000000036],
    ],
    B: [[4.995], [0], [0]],
    C: [[2681129017.9286246, 18.07171725257418, 1354940978.649332]],
  };
  expect(imported(controller, channels, '--period', 0.001).warnings).toContainEqual(
    expect.stringContaining('changes the controller'),
  );
  const { warnings, sampling } = json('build', 'd.json', '-o', 'd.mlt', '--format', 'q31');
  expect(warnings).toContainEqual(expect.stringMatching(/pole of 521000 rad\/s.*far beyond/));
  // A hold would alias them, and be off by 45 dB.
  expect(sampling.response.decibels).toBeLessThan(3);
});

it('a notch above the Nyquist frequency gets a warning', () => {
  expect(sampled(notch(2000), 0.002).warnings).toContainEqual(expect.stringContaining('does not follow'));
});

it('a period that is left to choose keeps the margins, and one that loses them gets a warning', () => {
  imported(transfer([0.1, 0.01], [1, 0]), { plant: transfer([100], [0.01, 1]) });
  // The loop gain at the Nyquist frequency is 10 tanh(period / 0.02).
  const marginAt = (period) => 1 / (10 * Math.tanh(period / 0.02));
  const chosen = json('build', 'd.json', '-o', 'd.mlt').sampling;
  expect(chosen.margins.after.gain[1]).toBeCloseTo(marginAt(chosen.period), 4);
  expect(marginAt(chosen.period)).toBeGreaterThanOrEqual(10);
  const given = json('build', 'd.json', '-o', 'd.mlt', '--period', 0.002);
  expect(given.warnings).toContainEqual(expect.stringContaining('gain margin infinite → 1.003'));
});

it('design states what sampling will change', () => {
  const weights = { sensitivity: transfer([0.5, 2], [1, 0.01]), effort: 0.1 };
  const problem = { plant: transfer([1], [1, 1]), weights, sampling: { period: 0.002 } };
  const { sampling, margins } = json('design', write('p.json', problem), '-o', 'd.json');
  expect(sampling.margins.before.phase).toBeCloseTo(margins[0].phase, 6);
  expect(sampling).toEqual(json('build', 'd.json', '-o', 'd.mlt').sampling);
});
