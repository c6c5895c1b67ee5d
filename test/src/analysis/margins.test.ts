import { expect, it } from 'vitest';
import { analyseLoop, design, marginWarnings, parseProblem, predictedBands } from '../../../src/index.js';
import { runTrials } from '../../../hil/index.js';
import { fromRows, toRows } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { spectralRadius } from '../../../src/numerics/linalg/schur.js';
import { sum, times } from '../../support/dense.js';
import { randomRows, seeds } from '../../support/random.js';
import { spring } from '../../support/workspace.js';

const designed = (content) => design(parseProblem(content), { starts: 0 });

function randomLoop(seed) {
  const random = new Random(seed);
  const [n, m, l] = [random.integer(2, 5), random.integer(1, 2), random.integer(1, 2)];
  const plant = { A: randomRows(random, n, n, 0.6), B: randomRows(random, n, m), C: randomRows(random, l, n) };
  const eye = (size) => ({ diagonal: Array(size).fill(1) });
  const content = { noise: { V: eye(n), W: eye(l) }, cost: { Q: eye(n), R: eye(m) }, horizon: 'infinite' };
  return { plant, given: designed({ ...content, plant: { time: 'discrete', ...plant }, feedthrough: seed % 2 === 0 }) };
}

/** Of the loop with one channel times a complex factor, as a real matrix of twice the size. */
function radiusWith({ plant: { A, B, C }, given }, channel, re, im = 0) {
  const [step] = given.steps;
  const [F, K, L] = [step.F, step.K, step.L].map(toRows);
  const D = step.D ? toRows(step.D) : L.map(() => C.map(() => 0));
  const loopWith = (factor) => {
    const ownB = B.map((row) => row.map((value, j) => (j === channel ? factor * value : value)));
    const ownC = C.map((row, k) => row.map((value) => (k + L.length === channel ? factor * value : value)));
    const [top, right, left] = [sum(A, times(ownB, times(D, ownC)), -1), times(ownB, L), times(K, ownC)];
    return [
      ...top.map((row, i) => [...row, ...right[i].map((value) => -value)]),
      ...left.map((row, i) => [...row, ...F[i]]),
    ];
  };
  const [real, imaginary] = [loopWith(re), sum(loopWith(im), loopWith(0), -1)];
  const upper = real.map((row, i) => [...row, ...imaginary[i].map((value) => -value)]);
  return spectralRadius(fromRows([...upper, ...real.map((row, i) => [...imaginary[i], ...row])]));
}

it.each(seeds(25))('each margin of random loop %d is where a pole first reaches the unit circle', (seed) => {
  const loop = randomLoop(seed);
  for (const [channel, { gain, phase }] of analyseLoop(loop.given).margins.entries()) {
    const [least, most, angle] = [gain[0], Math.min(gain[1], 1e3), (Math.PI / 180) * Math.min(phase, 180)];
    const turned = (share) => radiusWith(loop, channel, Math.cos(share * angle), Math.sin(share * angle));
    for (const share of [0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])
      expect(Math.max(radiusWith(loop, channel, least + share * (most - least)), turned(share))).toBeLessThan(1);
    for (const edge of gain.filter((factor) => factor > 0 && factor < Infinity))
      expect(radiusWith(loop, channel, edge)).toBeCloseTo(1, 6);
    if (phase < Infinity) expect(turned(1)).toBeCloseTo(1, 6);
  }
});

it("Doyle's plant, whose LQG margin vanishes, gets a warning, and a mild design does not", () => {
  const ones = [
    [1000, 1000],
    [1000, 1000],
  ];
  const A = [
    [1, 1],
    [0, 1],
  ];
  const doyle = { plant: { ...spring().plant, A }, noise: { V: ones, W: 100 }, cost: { Q: ones, R: 1 } };
  const warningsOf = (changes) =>
    marginWarnings(analyseLoop(designed(spring({ horizon: 'infinite', ...changes }))).margins);
  expect(warningsOf(doyle)).toEqual([expect.stringMatching(/is thin: .* rises by a factor of 1\.0\d/)]);
  expect(warningsOf({})).toEqual([]);
  expect(analyseLoop(designed(spring()))).toBeUndefined();
});

it('the predicted bands are those of the trials', async () => {
  const given = designed(spring());
  const bands = predictedBands(given);
  const { envelopes } = await runTrials(given, { count: 2500, envelopes: true });
  expect(envelopes.length).toBe(4);
  for (const { signal, percentiles } of envelopes) {
    const { mean, deviation } = bands[signal.kind][signal.index];
    // A sensor's band has its noise, and the trials show its true value.
    const noise = signal.kind === 'outputs' ? 0.01 : 0;
    for (const [k, count] of [-1.645, 0, 1.645].entries()) {
      const own = Math.sqrt(deviation[20] ** 2 - noise);
      expect(Math.abs(percentiles[k][20] - mean[20] - count * own)).toBeLessThan(0.15 * own);
    }
  }
});
