import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { buildTable } from '../../../../codegen/index.js';
import { stabilityOf } from '../../../../src/analysis/margins.js';
import { design, designEachOrder, parseProblem, parseRobustProblem, reduceDesign } from '../../../../src/index.js';
import { toRows } from '../../../../src/numerics/linalg/matrix.js';
import { apply, denseAverageCost, plus } from '../../../support/dense.js';
import { maglevWith } from '../../../support/maglev.js';
import { marginsOfCurve, sweptMargins } from '../../../support/swept-margins.js';
import { workspace } from '../../../support/workspace.js';

const { run, quickly, json, write, path } = workspace();
const designed = (content) => design(parseProblem(content), { starts: 0, threads: 1 });

const maglev = (changes = {}, integral = true) => maglevWith({ integral }, changes);

const firstOrder = (changes = {}) => ({
  plant: { time: 'discrete', A: 1.1, B: 1, C: 1 },
  noise: { V: 1, W: 0.1 },
  cost: { Q: 1, R: 0.1 },
  ...changes,
});

function expectMargins(found, { phase = 0, gain = 1 }) {
  const swept = sweptMargins(found);
  expect(swept.phase).toBeGreaterThan(phase - 0.02);
  expect(swept.gain).toBeGreaterThan(gain * 0.9995);
}

it('a static gain has the cost of its closed form', () => {
  // u = -k y is stable for k from 0.1 to 2.1, so a factor of 3 needs k ≤ 0.7, below the optimum.
  const costAt = (k) => ((1 + 0.1 * k * k) * (1 + 0.1 * k * k)) / (1 - (1.1 - k) ** 2) + 0.01 * k * k;
  const found = designed(firstOrder({ order: 0, feedthrough: true, margins: { gain: 3 } }));
  expect(found.cost).toBeGreaterThanOrEqual(costAt(0.7));
  expect(found.cost).toBeLessThan(costAt(0.695));
});

it('at first order, a search over a grid finds nothing cheaper', () => {
  const margins = { phase: 53, gain: 2.5 };
  const content = firstOrder({ margins });
  const found = designed(content);
  expectMargins(found, margins);
  // With u = -k / (z - f) y, the loop's polynomial is z² + c₁ z + c₀, whose H2 norms have a closed form.
  const costAt = (f, k) => {
    const c1 = -1.1 - f;
    const c0 = 1.1 * f + k;
    if (!(Math.abs(c0) < 1 && Math.abs(c1) < 1 + c0)) return Infinity;
    const norm = (b1, b0) =>
      ((b1 * b1 + b0 * b0) * (1 + c0) - 2 * b1 * b0 * c1) / ((1 - c0) * ((1 + c0) ** 2 - c1 ** 2));
    return norm(1, -f) + 0.1 * norm(0, k) + 0.1 * (norm(0, k) + 0.1 * norm(k, -1.1 * k));
  };
  const angles = Array.from({ length: 301 }, (_, i) => (Math.PI * i) / 300);
  let least = Infinity;
  for (let f = -1; f < 1; f += 0.01) {
    for (let k = 0.005; k < 2; k += 0.005) {
      if (!(costAt(f, k) < least)) continue;
      const curve = angles.map((angle) => {
        const re = Math.cos(2 * angle) - (1.1 + f) * Math.cos(angle) + 1.1 * f;
        const im = Math.sin(2 * angle) - (1.1 + f) * Math.sin(angle);
        return [(k * re) / (re * re + im * im), (-k * im) / (re * re + im * im)];
      });
      const { phase, gain } = marginsOfCurve(curve);
      if (phase >= margins.phase && gain >= margins.gain) least = costAt(f, k);
    }
  }
  expect(Math.abs(found.cost / least - 1)).toBeLessThan(0.01);
  expect(found.cost).toBeCloseTo(denseAverageCost(found.problem, found), 6);
  const free = designed(firstOrder());
  expect(found.cost).toBeGreaterThan(1.02 * free.cost);
  expect([found.costWithoutMargins, found.fullOrderCost]).toEqual([free.cost, free.fullOrderCost]);
});

it.each([
  ['at full order', { margins: { phase: 40 } }],
  ['at order 2', { margins: { phase: 35 }, order: 2 }],
  ['with feedthrough', { margins: { phase: 50, gain: 2.2 }, feedthrough: true }],
  ['after a handover', { margins: { phase: 40 }, horizon: 20, board: { end: 'steady' } }],
])('the maglev has its margins and its exact integrator %s', (_, changes) => {
  const found = designed(maglev(changes));
  const steady = found.steady ?? found;
  expectMargins(steady, changes.margins);
  expect(toRows(steady.steps[0].F).at(-1)).toEqual([...Array(changes.order ?? 3).fill(0), 1]);
  expect(buildTable(found).warnings).toEqual([]);
});

it('the warning names a thin margin at a sensor, and not the phase that was asked for', () => {
  const [warning] = stabilityOf(designed(maglev({ margins: { phase: 40 } }))).warnings;
  expect(warning).toMatch(/^The stability margin at (gap|current) is thin/);
  expect(warning).not.toMatch(/shifts by 40/);
});

it('two inputs each have them, on a plant with a feedthrough of its own', () => {
  const eye = (value) => ({ diagonal: [value, value] });
  const content = {
    plant: { time: 'discrete', A: '[1.05 0.2; 0 1]', B: '[1 0.3; -0.2 1]', C: eye(1), D: '[0.1 0; 0.05 0.1]' },
    noise: { V: eye(1), W: eye(0.1) },
    cost: { Q: eye(1), R: eye(0.1) },
  };
  const margins = { phase: 65, gain: 3 };
  expect(sweptMargins(designed(content)).phase).toBeLessThan(60);
  expectMargins(designed({ ...content, margins }), margins);
});

it('a time that is given for integral still holds', () => {
  const meanTime = ({ problem, steps: [step] }) => {
    const [A, B, C] = ['A', 'B', 'C'].map((key) => toRows(problem.stages[0][key]));
    const [F, K, L] = [step.F, step.K, step.L].map(toRows);
    let x = A.map(() => 0);
    let state = F.map(() => 0);
    let area = 0;
    let moment = 0;
    for (let k = 0; k < 3000; k++) {
      const y = apply(C, x);
      area += y[0];
      moment += k * y[0];
      x = plus(apply(A, x), apply(B, [1 - apply(L, state)[0]]));
      state = plus(apply(F, state), apply(K, y));
    }
    return moment / area;
  };
  const margins = { phase: 50, gain: 2.2 };
  const found = designed(maglev({ margins }, 0.05));
  expectMargins(found, margins);
  const ratio = meanTime(found) / meanTime(designed(maglev({}, 0.05)));
  expect(Math.abs(Math.log(ratio))).toBeLessThan(Math.log(1.2));
  expect((found.integral.lags[0] * 0.002) / 0.05).toBeCloseTo(ratio, 1);
});

it('every order of a sweep has them, and auto takes the lowest within its loss', () => {
  const margins = { phase: 40 };
  const rows = [...designEachOrder(parseProblem(maglev({ margins }, false)), { starts: 0, threads: 1 })];
  const found = rows.flatMap((row) => row.design ?? []);
  for (const each of found) expectMargins(each, margins);
  const auto = designed(maglev({ margins, order: 'auto', maxLoss: 0.3 }, false));
  expectMargins(auto, margins);
  expect(auto.initialState.length).toBe(rows.find((row) => row.design?.cost <= 1.3 * found.at(-1).cost).order);
});

it('a request that is not met writes nothing, and names margins that can be had', () => {
  const refused = run('design', write('much.json', firstOrder({ margins: { phase: 120 } })), '-o', 'much.design.json');
  expect(refused.status).toBe(1);
  expect(existsSync(path('much.design.json'))).toBe(false);
  // 2 asin(1 / 1.1²) is 111.5°.
  expect(refused.stderr).toMatch(/was not met.* allows no more than 112° of phase/s);
  const phase = Number(/ask for margins: \{ phase: ([\d.]+) \}/.exec(refused.stderr)[1]);
  expect(phase).toBeGreaterThan(50);
  const result = json('design', write('less.json', firstOrder({ margins: { phase } })), '-o', 'less.design.json');
  expect(result.margins[0].phase).toBeGreaterThanOrEqual(phase);
  expect(result.cost).toBeGreaterThan(result.costWithoutMargins);
  expect(() => designed(firstOrder({ margins: { phase: 105 } }))).toThrow(/does not prove that there is none/);
});

it('import, build and reduce say when the margins are lacking', () => {
  const problem = write('asked.json', firstOrder({ margins: { gain: 3 }, sampling: { period: 1 }, feedthrough: true }));
  const gain = write('gain.json', { kp: 1 });
  const { stderr } = quickly('import', gain, '--feedback', 'negative', '--problem', problem, '-o', 'gain.design.json');
  expect(stderr).toMatch(/lacks its margins: \w+ has only a gain factor of 2\.1,/);
  expect(json('build', 'gain.design.json', '-o', 'gain.bin').warnings.join()).toMatch(/design lacks its margins/);
  const { warnings } = reduceDesign(designed(maglev({ margins: { phase: 50 } }, false)), { order: 2 });
  expect(warnings.join()).toMatch(/reduced loop lacks its margins/);
});

it('is refused where it has no meaning', () => {
  const margins = { phase: 40 };
  const slowSensor = { outputs: [{ name: 'y', every: 2 }] };
  expect(() => parseProblem(firstOrder({ margins, horizon: 5 }))).toThrow(/^margins .* infinite horizon/);
  expect(() => parseProblem(firstOrder({ margins, ...slowSensor }))).toThrow(/^margins .* one rate/);
  expect(() => parseRobustProblem(firstOrder({ margins, objective: 'h2' }))).toThrow(/^margins .* objective h2/);
  expect(() => parseProblem(firstOrder({ margins: {} }))).toThrow(/^margins needs phase, gain or both/);
  expect(() => parseProblem(firstOrder({ margins: { gain: 0.5 } }))).toThrow(/^margins.gain .* above 1/);
});
