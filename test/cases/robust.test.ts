import { expect, it } from 'vitest';
import { compleib, publishedDesigns } from '../../bench/published.js';
import { SampledLoop } from '../../src/analysis/sampled-certificate.js';
import { designRobust, fromRows, parseRobustProblem, toRows } from '../../src/index.js';
import { frobeniusNorm, shifted } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { alternate } from '../../src/synthesis/robust/inequalities/admm.js';
import { shapingGain } from '../../src/synthesis/robust/inequalities/loop-shaping.js';
import { minimalSystem } from '../../src/systems/balanced-system.js';
import { Synthesis } from '../../src/synthesis/robust/inequalities/synthesis.js';
import { estimatorAt } from '../../src/synthesis/robust/estimator.js';
import { popovBound } from '../../src/synthesis/robust/popov.js';
import { gainSystem, systemOf } from '../../src/systems/system.js';
import { gap, sum } from '../support/dense.js';
import { decays, fourBlockOf, loopOf, peakOf, relativeGap, squaredH2Of } from '../support/norms.js';
import { describeCases, hasCases, readCase, workspace } from '../support/workspace.js';

const { json, run, read, write } = workspace();
const figureOf = ({ expected }, words) => expected.find(({ what }) => what.includes(words)).recomputed;

/** The rest take too long for every run, and are in `npm run bench -- papers`. */
const QUICK = new RegExp(
  [
    'erwin-1998 (beam|beam, dec.*|beam, Popov at 0.2|duct 5)',
    'wang-1993 example-1',
    'corrado-1999 (rolloff.*|free, order [24])',
    'apkarian-2004 (chemical-reactor.*|dynamic-controllers, order 1.*|vtol-helicopter, h2)',
    'prempain-2005 (AC(4|15|17)( by shaping)?|NN[15])',
    'nagahara-2022 ((AC4|NN1|NN12), hinf|NN1, stabilize by admm|(TF1|ROC7), stabilize)',
    'elghaoui-1997 .*',
    'choi-1993 (stabilizing.*exact|hinf-hydraulic.*exact|loopshaping.*exact|loopshaping-spacecraft)',
  ]
    .map((pattern) => `^${pattern}$`)
    .join('|'),
);

/** The plant with each uncertain parameter at -1 or at 1. */
function cornersOf({ plant, uncertainty = [] }) {
  const moved = (own, direction, sign) => ({
    ...own,
    A: sum(own.A, direction.A ?? own.A, direction.A ? sign : 0),
    B: sum(own.B, direction.B, sign),
  });
  return uncertainty.reduce(
    (all, direction) => all.flatMap((own) => [moved(own, direction, -1), moved(own, direction, 1)]),
    [plant],
  );
}

describeCases('designs for a norm or for stability', () => {
  const chosen = hasCases ? publishedDesigns().filter(({ name }) => QUICK.test(name)) : [{ name: 'absent' }];
  it.each(chosen.map((own) => [own.name, own]))('%s', (_, { problem, method, target, slack }) => {
    const { objective } = json(
      'design',
      write('problem.json', problem),
      '-o',
      'design.json',
      '--method',
      method,
      '--threads',
      1,
    );
    const {
      cost,
      steps: [step],
      orders,
    } = JSON.parse(read('design.json'));
    const loops = cornersOf(problem).map((plant) =>
      loopOf(objective === 'loopshaping' ? fourBlockOf(plant) : plant, step),
    );
    expect(loops.map((loop) => decays(loop, problem.decay))).not.toContain(false);
    if (!problem.weights) expect(orders[0]).toBeLessThanOrEqual(problem.order ?? 4);
    if (target) expect(cost).toBeLessThan(target * (1 + slack));
    if (objective === 'stabilize' || problem.weights) return;
    const norm = Math.max(...loops.map((loop) => (objective === 'h2' ? squaredH2Of(loop) : peakOf(loop))));
    expect(problem.uncertainty ? norm / cost - 1 : relativeGap(norm, cost)).toBeLessThan(1e-5);
  });

  it.each(['NN3', 'REA4'])('%s has no static gain, and no file is written', (name) => {
    const problem = write('none.json', { plant: compleib(name), objective: 'stabilize', order: 0 });
    expect(run('design', problem, '-o', 'never.json')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/No controller of (any order|order 0)/),
    });
    expect(() => read('never.json')).toThrow();
  });

  it.each([1, 2, 3, 4])('cone complementarity needs no more than the published orders for %i masses', (count) => {
    const {
      data: { A, B, C },
      expected,
    } = readCase(`elghaoui-1997/table3-masses-0${count}`);
    const plant = { time: 'continuous', A, B, C };
    for (const [k, decay] of [0.1, 0.001].entries()) {
      const { steps } = designRobust(parseRobustProblem({ plant, decay, order: 'auto' }), { method: 'ccl' });
      expect([steps[0].F.rows <= expected[k].published, decays(loopOf(plant, steps[0]), decay)]).toEqual([true, true]);
    }
  });

  it('alternating projection leaves the residual of Nagahara 2022 after 100 rounds', () => {
    const { goal } = parseRobustProblem({ plant: compleib('AC4'), objective: 'stabilize' });
    const { X, Y } = [...alternate(new Synthesis(goal, 0, false), 0, 1, 100, false)].at(-1).values;
    const wanted = figureOf(readCase('nagahara-2022/ac4-residuals'), 'ADMM');
    expect(relativeGap(frobeniusNorm(shifted(multiply(X, Y), -1)), wanted)).toBeLessThan(0.02);
  });

  it.each([
    ['AC13, whose gain is far from where the solver starts', 1, Infinity],
    ['AC18, whose R spans eight decades', 100, 8000],
  ])('the inequalities of loop shaping give a gain for %s', (name, α, published) => {
    const plant = compleib(name.split(',')[0], ['A', 'B', 'C']);
    const [A, B, C] = [plant.A, plant.B, plant.C].map((rows) => fromRows(rows));
    const { controller, level } = shapingGain(minimalSystem(systemOf({ time: 'continuous', A, B, C })), α);
    const gain = write('gain.json', { time: 'continuous', D: toRows(controller.D) });
    const problem = write('shaped.json', { plant, objective: 'loopshaping' });
    // The level bounds the norm only at α = 1.
    expect(json('import', gain, '--feedback', 'positive', '--problem', problem, '-o', 'static.json').cost).toBeLessThan(
      α === 1 ? level : published,
    );
  });

  it('the Popov bound is not fooled by a negative multiplier', () => {
    const { A, Bd, Ce, Bw, Cz, W, Z, gamma } = readCase('erwin-1998/negative-multiplier').data;
    const loop = systemOf({
      time: 'continuous',
      A: fromRows(A),
      B: fromRows([[...Bw[0], ...Bd[0]]]),
      C: fromRows([...Cz, ...Ce]),
    });
    expect(popovBound(loop, fromRows(W), fromRows(Z), 1 / gamma)).toBeGreaterThanOrEqual(1);
  });
});

describeCases('the estimator of Suchomski 2003', () => {
  const problemOf = ({ A1, B1, C1, L, A2, B2, C2, D2, Delta, gamma }, period = Delta) => ({
    plant: { time: 'continuous', A: A1, B1, C: C1, C1: L },
    ...{ weights: { noise: A2 ? { A: A2, B: B2, C: C2, D: D2 } : D2 }, level: gamma, sampling: { period } },
  });

  it.each(['1-regular', '1-unweighted', '2-irregular'])('example %s has its X, its gain and its norm', (name) => {
    const own = readCase(`suchomski-2003/example-${name}`);
    const { X, H } = estimatorAt(parseRobustProblem(problemOf(own.data)).goal.plants[0], own.data.gamma);
    const exactly = (what) => own.expected.find((figure) => figure.what === what).recomputed;
    expect(Math.max(gap(toRows(X), exactly('X')), gap(toRows(H), exactly('Hx')))).toBeLessThan(1e-5);
    const { cost, orders } = json('design', write('e.json', problemOf(own.data)), '-o', 'estimator.json');
    expect(relativeGap(cost, figureOf(own, 'achieved H-infinity'))).toBeLessThan(1e-4);
    expect(orders).toEqual([{ 1: own.data.A2 ? 5 : 3, 2: 4 }[name[0]]]);
  });

  it('keeps its norm down to a period of 10 µs', () => {
    const own = readCase('suchomski-2003/example-1-fast-sampling');
    const costs = own.data.Deltas.map((period) => designRobust(parseRobustProblem(problemOf(own.data, period))).cost);
    expect(gap(costs, figureOf(own, 'achieved H-infinity'))).toBeLessThan(1e-4);
  });
});

describeCases('the sampled certificate of Bernstein 1989', () => {
  it('has the radius at each α, and its P', () => {
    const {
      A,
      B,
      C,
      B1,
      K,
      h,
      ref_rho_at_alpha: radii,
      ref_alpha_best: α,
      ref_P: P,
    } = readCase('bernstein-1989/example-4').data;
    const plant = systemOf({ time: 'continuous', A: fromRows(A), B: fromRows(B), C: fromRows(C) });
    const loop = new SampledLoop(plant, gainSystem(fromRows(K), h), [fromRows(B1.map((row) => [0, 0, ...row]))], h);
    expect(
      gap(
        radii.map(([own]) => loop.radius(own)),
        radii.map(([, radius]) => radius),
      ),
    ).toBeLessThan(1e-8);
    expect(gap(toRows(loop.witness(α)), P)).toBeLessThan(1e-6);
  });

  it('proves the example, says "not proven" beyond it, and fails a loop that is unstable within the range', () => {
    const { A, B, C, B1, K, h, ref_rho_min: least } = readCase('bernstein-1989/example-4').data;
    const problem = write('plant.json', { plant: { time: 'continuous', A, B, C }, sampling: { period: h } });
    json(
      'import',
      write('gain.json', { time: 'continuous', D: K }),
      '--feedback',
      'positive',
      '--problem',
      problem,
      '-o',
      'loop.json',
    );
    const within = (size) => [
      'analyze',
      'loop.json',
      '--uncertainty',
      write('range.json', { uncertainty: [{ B: sum(B1, B1, size - 1) }] }),
    ];
    const { isProven, radius, provenUpTo, unstableAt } = json(...within(1)).sampledCertificate;
    expect([isProven, relativeGap(radius, least) < 1e-6, provenUpTo > 1, provenUpTo < unstableAt]).toEqual([
      true,
      true,
      true,
      true,
    ]);
    expect(run(...within((provenUpTo + unstableAt) / 2))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('not proven'),
    });
    expect(run(...within(1.01 * unstableAt))).toMatchObject({ status: 1, stdout: expect.stringContaining('UNSTABLE') });
  });
});
