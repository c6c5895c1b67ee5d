import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildTable, sweepDesigns } from '../../../codegen/index.js';
import { runBench } from '../../../hil/index.js';
import {
  analyzeDesign,
  boardController,
  designController,
  formatDesign,
  fromRows,
  loadAnyDesign,
  loadAnyProblem,
  loadDesign,
  openDesign,
  parseRobustProblem,
  readDesign,
} from '../../../src/index.js';
import { ReachableSet } from '../../../src/systems/worst-case.js';
import { root } from '../../support/workspace.js';

const fixture = (name) => join(root, 'test/fixtures/version-1/kinds', name);
const stored = (name) => JSON.parse(readFileSync(fixture(`${name}.design.json`), 'utf8'));

describe.each([
  ['lqg', 'lqg'],
  ['hinf', 'robust'],
  ['estimator', 'robust'],
  ['reference', 'robust'],
  ['bare-pi', 'bare'],
  ['bare-cycle', 'bare'],
])('the design %s', (name, kind) => {
  const path = fixture(`${name}.design.json`);
  const design = openDesign(path);

  it(`has the kind ${kind}, which the older way in leaves off for LQG`, () =>
    expect([design.kind, loadAnyDesign(path).kind]).toEqual([kind, kind === 'lqg' ? undefined : kind]));

  it('keeps its own cost on the way to a board', () => {
    const cost = stored(name).cost ?? 0;
    expect([boardController(design).cost, loadDesign(path).cost]).toEqual([cost, cost]);
  });

  it('gives one table and one file in each of its forms', () => {
    const forms = [design, loadAnyDesign(path), loadDesign(path), boardController(design)];
    for (const form of forms) {
      expect(buildTable(form).bytes).toEqual(buildTable(design).bytes);
      expect(JSON.parse(formatDesign(form))).toEqual(stored(name));
    }
  });

  it('passes the bench as it is', async () =>
    expect((await runBench(design, { board: 'node' })).failure).toBe(undefined));
});

it('a controller with no plant is given none', () =>
  expect(boardController(openDesign(fixture('bare-pi.design.json'))).problem.stages[0].A.rows).toBe(0));

it.each(['lqg', 'discrete-h2'])('%s is designed, swept and analysed by the same calls', (name) => {
  const { problem } = loadAnyProblem(fixture(`${name}.yaml`));
  const design = designController(problem);
  expect(readDesign(JSON.parse(formatDesign(design))).kind).toBe(design.kind);
  expect([...sweepDesigns(problem)].at(-1).design.cost / design.cost).toBeCloseTo(1, 6);
  expect(analyzeDesign(design).cost).toBe(design.cost);
});

it("a scenario's parameters reach a plant to which a reference model adds channels", async () => {
  const content = stored('reference').problem;
  const plant = { time: 'continuous', A: [['-1']], B: [['k']], C: [[1]] };
  const design = designController(parseRobustProblem({ ...content, parameters: { k: 2 }, plant }));
  const passes = async (k) =>
    (await runBench(design, { board: 'node', scenario: { plant: { parameters: { k } } } })).passed;
  expect([await passes(2.1), await passes(-2)]).toEqual([true, false]);
});

it.each([0.5, -0.9, 1 - 1e-6])('the reach of a pole at %d is bounded closely', (pole) => {
  const [peak] = ReachableSet.of(fromRows([[pole]]), fromRows([[1]])).peaks(fromRows([[1]]));
  const ratio = peak * (1 - Math.abs(pole));
  expect([ratio >= 1 - 1e-9, ratio < 1.1]).toEqual([true, true]);
});

it('an integrator has no bounded reach', () =>
  expect(ReachableSet.of(fromRows([[1]]), fromRows([[1]]))).toBe(undefined));
