import { expect, it } from 'vitest';
import { bestReduction, REAL_PLANTS, realProblem } from '../../bench/real-plants.js';
import { buildTable } from '../../codegen/index.js';
import {
  compensatability,
  design,
  eigenvalues,
  fromRows,
  parseProblem,
  solveRiccati,
  toRows,
} from '../../src/index.js';
import { transpose } from '../../src/numerics/linalg/matrix.js';
import { gainsOf } from '../../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import { closeLoop } from '../../src/synthesis/lqg/steady/steady-loop.js';
import { apply, denseAverageCost, gap, plus, respond } from '../support/dense.js';
import { caseNames, describeCases, readCase, workspace } from '../support/workspace.js';

const { read, write, json, run } = workspace();
const unit = { noise: { V: 1, W: 1 }, cost: { Q: 1, R: 1 } };

describeCases('the published cases, through the command line', () => {
  const folders = ['vanwilligenburg-2000', 'vanwilligenburg-2001', 'vanwilligenburg-2014', 'bernstein-1986'];

  it.each([...folders.flatMap((folder) => caseNames(folder)), ...caseNames('random-lqg', /^(?!varying)/)])(
    '%s reaches its costs, and builds',
    (name) => {
      const { problem, expected } = readCase(name);
      for (const { order, recomputed, lowestKnown, rtol = 1e-4 } of expected) {
        const { cost, orders } = json('design', write('problem.json', problem), '-o', 'design.json', '--order', order);
        const excess = cost / (recomputed ?? lowestKnown) - 1;
        expect(lowestKnown ? excess : Math.abs(excess), `order ${order}`).toBeLessThan(rtol);
        if (name.endsWith('2000/example-3')) expect(orders).toEqual([1]);
        if (excess < -rtol)
          expect(denseAverageCost(parseProblem(problem), JSON.parse(read('design.json')), 200) / cost).toBeCloseTo(
            1,
            6,
          );
      }
      expect(Math.abs(json('build', 'design.json', '-o', 'table.mlt').loss)).toBeLessThan(1e-7);
    },
  );

  it.each([
    ['vanwilligenburg-2000/example-2', 40],
    ['vanwilligenburg-2001/asynchronous'],
    ['vanwilligenburg-2014/beta-0.1-0.1-0.1', 40],
    ['bernstein-1986/beam-h0.1', 8],
  ])('%s runs on the emulated Uno', (name, steps) => {
    json('design', write('problem.json', readCase(name).problem), '-o', 'design.json');
    expect(json('hil', 'design.json', ...(steps ? ['--steps', steps] : [])).passed).toBe(true);
  });

  it('pitfall 05 is refused with its mode and states', () => {
    const { A, B, Q, R } = readCase('pitfalls/05-unstabilisable-hidden-mode').input;
    const problem = {
      plant: { time: 'discrete', A, B, C: [[1, 0]] },
      noise: { V: Q, W: 1 },
      cost: { Q, R },
      states: ['left', 'right'],
    };
    expect(run('design', write('problem.json', problem), '-o', 'none.json')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(
        'The mode at 1.25 (mostly `right` and `left`) is not stable and no input reaches it.',
      ),
    });
  });
});

describeCases('through the library', () => {
  it.each(REAL_PLANTS)('%s at half order is no worse than reducing the full-order compensator', (name) => {
    for (const feedthrough of [false, true]) {
      const problem = realProblem(readCase(`compleib/${name}`), feedthrough);
      const result = design(problem);
      expect(result.cost).toBeLessThanOrEqual(bestReduction(problem) * (1 + 1e-10));
      expect(Math.abs(buildTable(result).loss)).toBeLessThan(1e-6);
    }
  });

  it.each([
    ['0.2-0.1-0.1', 0.94759],
    ['0.1-0.1-0.6', 0.97466],
  ])('finds the published least radius for betas %s', (betas, radius) => {
    const found = compensatability(parseProblem(readCase(`vanwilligenburg-2014/beta-${betas}`).problem));
    expect(found).toEqual({ converges: true, radius: expect.closeTo(radius, 4) });
  });

  it('refuses the plant of the 2014 paper with all betas 0.2', () => {
    const { problem } = readCase('vanwilligenburg-2014/beta-0.1-0.1-0.1');
    const doubled = ([key, [rows]]) => [key, [rows.map((row) => row.map((value) => Math.SQRT2 * value))]];
    problem.plant.whiteParameters = Object.fromEntries(Object.entries(problem.plant.whiteParameters).map(doubled));
    expect(compensatability(parseProblem(problem)).converges).toBe(false);
    expect(() => design(parseProblem(problem))).toThrow('No compensator can make this loop mean-square stable');
  });

  it('pitfall 12: a delay of 1.4 samples', () => {
    const {
      input: { A, B, C, sampleTime, inputDelay },
      expected,
    } = readCase('pitfalls/12-fractional-delay');
    const [stage] = parseProblem({
      plant: { time: 'continuous', A, B, C },
      ...unit,
      sampling: { period: sampleTime },
      inputs: [{ delay: inputDelay }],
    }).stages;
    for (const key of 'ABC') expect(gap(toRows(stage[key]), expected[key]), key).toBeLessThan(1e-12);
    let x = [0, 0, 0];
    const response = expected.stepResponse.map(
      () => [x[0], (x = plus(apply(toRows(stage.A), x), toRows(stage.B).flat()))][0],
    );
    expect(gap(response, expected.stepResponse)).toBeLessThan(1e-12);
  });

  it('pitfall 15: the predictor gain, and the filter gain where feedthrough needs it', () => {
    const {
      input: { A, C, W, V },
      expected,
    } = readCase('pitfalls/15-filter-or-predictor-gain');
    const { X, K } = solveRiccati({
      A: transpose(fromRows(A)),
      B: transpose(fromRows(C)),
      Q: fromRows(W),
      R: fromRows(V),
      time: 'discrete',
    });
    expect(Math.max(gap(toRows(X), expected.priorCovariance), gap(toRows(K), expected.predictorGain))).toBeLessThan(
      1e-9,
    );
    const [B, Q] = [
      [[0], [1]],
      [
        [1, 0],
        [0, 1],
      ],
    ];
    const regulator = toRows(
      solveRiccati({ A: fromRows(A), B: fromRows(B), Q: fromRows(Q), R: fromRows([[1]]), time: 'discrete' }).K,
    );
    const result = design(
      parseProblem({
        plant: { time: 'discrete', A, B, C },
        noise: { V: W, W: V },
        cost: { Q, R: 1 },
        feedthrough: true,
      }),
    );
    expect(-respond(result, [[1]])[0][0]).toBeCloseTo(apply(regulator, expected.filterGain.flat())[0], 9);
  });

  it('pitfall 16: the poles of a loop with feedthrough on both sides', () => {
    const {
      input: { plant, controller },
      expected,
    } = readCase('pitfalls/16-feedback-sign-with-feedthrough');
    const problem = parseProblem({ plant: { time: 'discrete', ...plant }, ...unit });
    const [F, K, L, D] = [...'ABCD'].map((key) => fromRows(controller[key]));
    const [gain] = gainsOf(problem, { initialState: [0], steps: [{ F, K, L, D }] }).gains;
    const poles = eigenvalues(closeLoop(factoredStages(problem)[0].forward, gain).transition).map(({ re }) => re);
    expect(gap(poles.sort(), expected.poles)).toBeLessThan(1e-9);
  });
});
