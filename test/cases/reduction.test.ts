import { expect, it } from 'vitest';
import { slicotModel } from '../../bench/reduction.js';
import { fromRows, reduceModel } from '../../src/index.js';
import { parseRobustProblem } from '../../src/node/problem-files.js';
import { at, trace } from '../../src/numerics/linalg/matrix.js';
import { eigenvalues } from '../../src/numerics/linalg/schur.js';
import { ContractedLoop } from '../../src/reduce/certified.js';
import { BalancedSystem } from '../../src/systems/balanced-system.js';
import { loopWeights, shapedPasses } from '../../src/systems/in-loop.js';
import { projectionPasses } from '../../src/systems/projection.js';
import { abscissaOf, lowerLft, negated, stepOf, systemOf } from '../../src/systems/system.js';
import { gap, times } from '../support/dense.js';
import {
  decays,
  errorBetween,
  gainAt,
  integratedH2,
  loopOf,
  peakOf,
  plainModel,
  relativeGap,
} from '../support/norms.js';
import { caseNames, describeCases, readCase, workspace } from '../support/workspace.js';

const { json, run, read, write } = workspace();
const modelOf = ({ A, B, C, D }, time = 'continuous') => ({
  time,
  A: fromRows(A),
  B: fromRows(B),
  C: fromRows(C),
  D: D && fromRows(D),
});
const figureOf = ({ expected }, words) => expected.find(({ what }) => what.includes(words)).recomputed;
const first = (passes, count) => Array.from({ length: count }, () => passes.next().value);

function reduced({ A, B, C }, ...flags) {
  const result = json('reduce', write('model.json', { time: 'continuous', A, B, C }), '-o', 'out.json', ...flags);
  return { ...result, model: JSON.parse(read('out.json')) };
}

describeCases('H2-optimal reduction', () => {
  it.each(caseNames('ge-1992'))('%s reaches the lowest cost at each order', (name) => {
    const { data, expected } = readCase(name);
    const lowest = expected.filter(({ what }) => what.includes('lowest cost'));
    expect(lowest.length).toBeGreaterThan(0);
    for (const { what, recomputed } of lowest) {
      const { model, h2Cost } = reduceModel(modelOf(data), { order: Number(/nm=(\d)/.exec(what)[1]), method: 'h2' });
      const cost = integratedH2(errorBetween(modelOf(data), model), 1e-18 * data.ref_h2_norm_squared);
      expect(cost).toBeLessThan(recomputed * (1 + 1e-5) + 1e-12 * data.ref_h2_norm_squared);
      expect(Math.abs(h2Cost - cost)).toBeLessThan(1e-6 * cost + 1e-12 * data.ref_h2_norm_squared);
    }
  });

  it.each(['h2', 'projection', 'homotopy'])('%s reaches the optima of Hyland 1985 and Žigić 1992', (method) => {
    const own = readCase('hyland-1985/example-6-1');
    for (const order of [1, 2, 3]) {
      const { h2Cost, h2Whole } = reduceModel(modelOf(own.data), { order, method });
      expect(relativeGap(Math.sqrt(h2Cost / h2Whole), figureOf(own, `nm=${order}: optimal`))).toBeLessThan(1e-5);
    }
    const zigic = readCase('zigic-1992/example-5-1');
    const { model, h2Cost } = reduceModel(modelOf(zigic.data), { order: 1, method });
    expect(relativeGap(h2Cost, figureOf(zigic, 'optimal cost'))).toBeLessThan(1e-6);
    expect(relativeGap(at(model.A, 0, 0), figureOf(zigic, 'Am'))).toBeLessThan(1e-5);
  });

  it('keeps the fast state of Section 5, where truncation costs a thousand times as much', () => {
    const { data } = readCase('hyland-1985/section-5');
    expect(
      gap(
        ['h2', 'balanced'].map((method) => reduced(data, '--order', 1, '--method', method).h2Cost),
        [0.5, 500],
      ),
    ).toBeLessThan(1e-8);
  });

  it.each([
    ['6-2', 'eigenvalue', 'Table II:'],
    ['6-2', 'cost', 'Table III'],
    ['6-3', 'cost', 'component-cost'],
    ['6-3', 'eigenvalue', 'eigenvalue ranking'],
  ])('the passes of Example %s, ranked by %s, are those of its table', (name, ranking, words) => {
    const own = readCase(`hyland-1985/example-${name}`);
    const table = figureOf(own, words);
    expect(
      gap(
        first(projectionPasses(systemOf(modelOf(own.data)), 1, ranking), table.length).map(({ estimate }) => estimate),
        table,
      ),
    ).toBeLessThan(1e-4);
  });
});

describeCases('balanced reduction', () => {
  it.each(caseNames('slicot-benchmarks/reduction'))('%s has the published Hankel values', (name) => {
    const own = readCase(name);
    expect(gap([...new BalancedSystem(systemOf(slicotModel(own))).values], own.hankelSingularValues)).toBeLessThan(
      1e-9,
    );
  });

  it('names the modes of a plant that is stacked twice, and keeps its Markov parameters', () => {
    const { input, expected } = readCase('pitfalls/07-duplicated-integrator');
    const { model, warnings } = reduced(input, '--method', 'minimal');
    let B = model.B;
    const markov = expected.markovParameters.map((_, k) => times(model.C, k ? (B = times(model.A, B)) : B));
    expect([model.A.length, gap(markov, expected.markovParameters) < 1e-9]).toEqual([2, true]);
    expect(warnings.join()).toMatch(/No input reaches 2 modes, at (0, -4|-4, 0)/);
  });

  it('gives the minimal order, and says so, when asked for more', () => {
    const { input, expected } = readCase('pitfalls/08-reduce-above-minimal-order');
    const { model, warnings, hankelValues } = reduced(input, '--order', 3);
    expect([model.A.length, warnings[0]]).toEqual([2, expect.stringContaining('minimal order is 2')]);
    expect(
      gap([...hankelValues, gainAt(plainModel(model), 0)], [...expected.hankelSingularValues, expected.dcGain]),
    ).toBeLessThan(1e-9);
  });

  it('keeps an unstable mode whole, which h2 refuses', () => {
    const { input, expected } = readCase('pitfalls/09-reduce-unstable');
    const { poles, hankelValues, errorBound } = reduced(input, '--order', 2);
    const found = [poles.map(({ re }) => re).sort((a, b) => b - a), hankelValues, errorBound];
    expect(gap(found, [expected.poles, expected.stableHankelSingularValues, expected.errorBound])).toBeLessThan(1e-9);
    expect(run('reduce', 'model.json', '-o', 'no.json', '--order', 2, '--method', 'h2')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('not stable, at 0.5'),
    });
  });

  it('is not misled by the units of the states', () => {
    const { input, expected } = readCase('pitfalls/10-mixed-units-minimality');
    const { order, hankelValues } = reduced(input, '--method', 'minimal');
    expect([order, gap(hankelValues, expected.hankelSingularValues) < 1e-8]).toEqual([3, true]);
  });
});

describeCases('Azhar 2019', () => {
  it.each([
    ['truncation', 'balanced truncation'],
    ['perturbation', 'singular perturbation'],
  ])('the plant has the error of unweighted %s', (method, words) => {
    const own = readCase('azhar-2019/example-2');
    expect(relativeGap(reduceModel(modelOf(own.data), { order: 2, method }).error, figureOf(own, words))).toBeLessThan(
      1e-5,
    );
  });

  it.each([
    ['perturbation', 'hybrid, iterations 1-4: E4'],
    ['truncation', 'Enns, iterations 1-3: E4'],
  ])('the passes of %s for a loop shape have their errors', (cut, words) => {
    const own = readCase('azhar-2019/example-2-stated-loop-shape');
    const errors = figureOf(own, words);
    expect(
      gap(
        first(shapedPasses(systemOf(modelOf(own.data)), 2, 20, cut), errors.length).map(({ error }) => error),
        errors,
      ),
    ).toBeLessThan(1e-4);
    expect(reduceModel(modelOf(own.data), { order: 2, method: cut, crossover: 20 }).error).toBeLessThan(
      1.0001 * Math.min(...errors),
    );
  });

  it('the weighted controller has its Hankel values and closed-loop poles, and the command does no worse', () => {
    const own = readCase('azhar-2019/example-2-controller-reduction');
    const { A, B, C, Ak, Bk, Ck } = own.data;
    const [plant, controller] = [systemOf(modelOf(own.data)), negated(systemOf(modelOf({ A: Ak, B: Bk, C: Ck })))];
    const balanced = new BalancedSystem(controller, [...loopWeights(controller, plant).values()][0]);
    expect(gap([...balanced.values], figureOf(own, 'weighted Hankel'))).toBeLessThan(1e-6);
    write('k.json', { time: 'continuous', A: Ak, B: Bk, C: Ck });
    json(
      'import',
      'k.json',
      '--feedback',
      'negative',
      '--problem',
      write('p.json', { plant: { time: 'continuous', A, B, C } }),
      '-o',
      'full.json',
    );
    for (const order of [1, 2, 3]) {
      for (const [cut, words] of [
        ['truncation', 'truncation'],
        ['perturbation', 'singular perturbation'],
      ]) {
        const abscissa = abscissaOf(eigenvalues(lowerLft(plant, balanced.reduced(order, cut)).A), 0);
        expect(relativeGap(abscissa, figureOf(own, `order ${order}, ${words}: largest`))).toBeLessThan(1e-4);
      }
      const { change } = json('reduce', 'full.json', '--order', order, '--feedthrough', '-o', 'cut.json');
      const sensitivity = (step) =>
        loopOf(
          {
            time: 'continuous',
            A,
            B,
            C,
            B1: B.map(() => [0, 0]),
            D11: [
              [1, 0],
              [0, 1],
            ],
            D21: [
              [1, 0],
              [0, 1],
            ],
          },
          step,
        );
      const changeWith = (step) => peakOf(errorBetween(sensitivity(stepOf(controller)), sensitivity(step)));
      expect(relativeGap(change, changeWith(JSON.parse(read('cut.json')).steps[0]))).toBeLessThan(1e-4);
      expect(change).toBeLessThan(1.0001 * changeWith(stepOf(balanced.reduced(order, 'truncation'))));
    }
  });
});

describeCases('Sou 2010', () => {
  const plantOf = ({ A, B1, B2, C1, C2, D11, D12, D21 }) => ({
    time: 'discrete',
    A,
    B1,
    B: B2,
    C1,
    C: C2,
    D11,
    D12,
    D21,
  });
  const controllerOf = ({ KA, KB, KC, KD }) => ({ time: 'discrete', A: KA, B: KB, C: KC, D: KD });

  it('the small case has its X, its singular values, its orders and its norms', () => {
    const own = readCase('sou-2010/small-constructed');
    const { goal } = parseRobustProblem({ plant: plantOf(own.data), objective: 'hinf' });
    for (const γ of own.data.gammas) {
      const figure = (words) => figureOf(own, `gamma ${γ.toFixed(1)}: ${words}`);
      const loop = ContractedLoop.of(goal.plants[0], systemOf(modelOf(controllerOf(own.data), 'discrete')), γ);
      const X = loop.riccatiMatrix(own.data.epsilon, 1);
      const { controller, values, contraction } = loop.normalised(X).cut();
      expect(gap([trace(X), ...values], [figure('trace'), ...figure('singular')])).toBeLessThan(1e-5);
      expect([controller.A.rows, contraction < 1]).toEqual([figure('order'), true]);
      expect(relativeGap(peakOf(loopOf(plantOf(own.data), stepOf(controller))), figure('closed-loop'))).toBeLessThan(
        1e-5,
      );
    }
  });

  it.each([
    ['--method', 'sdp', '--level', 0.8242, '--order', 8],
    ['--order', 8],
  ])('HiMAT goes from order 10 to 8 with %s %s', (...flags) => {
    const { data } = readCase('sou-2010/himat-table-1');
    const problem = write('himat.json', { plant: plantOf(data), objective: 'hinf' });
    const imported = json(
      'import',
      write('k.json', controllerOf(data)),
      '--feedback',
      'positive',
      '--problem',
      problem,
      '-o',
      'ten.json',
    );
    expect(relativeGap(imported.cost, 0.788498)).toBeLessThan(1e-5);
    const { cost, order } = json('reduce', 'ten.json', '-o', 'eight.json', ...flags);
    const loop = loopOf(plantOf(data), JSON.parse(read('eight.json')).steps[0]);
    expect([order <= 8, decays(loop), cost <= 0.8242]).toEqual([true, true, true]);
    expect(relativeGap(peakOf(loop), cost)).toBeLessThan(1e-5);
  });

  it('finds the peak of a nearly flat gain, which a usual routine misses', () => {
    const { data } = readCase('sou-2010/himat-table-1');
    const loop = loopOf(
      plantOf(data),
      stepOf(systemOf(modelOf({ A: data.KrA, B: data.KrB, C: data.KrC, D: data.KrD }, 'discrete'))),
    );
    expect(relativeGap(json('analyze', write('loop.json', loop)).hinf, 0.799198)).toBeLessThan(1e-5);
  });
});
