import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import * as minloop from 'minloop';

const { design, formatDesign, fromRows, importController, parseProblem, parseRobustProblem, toRows } = minloop;
const folder = mkdtempSync(join(tmpdir(), 'minloop-values-'));
afterAll(() => rmSync(folder, { recursive: true }));
function file(name: string, text: string | Uint8Array): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

test('lists of rows give the closed forms', () => {
  // x² - x - 1 = 0 is the discrete Riccati equation of 1, 1, 1, 1.
  const { X } = minloop.solveRiccati({ A: [[1]], B: [[1]], Q: [[1]], R: fromRows([[1]]), time: 'discrete' });
  expect(X.data[0]).toBeCloseTo((1 + Math.sqrt(5)) / 2, 12);
  expect(minloop.solveLyapunov([[-2]], [[8]], 'continuous').data[0]).toBeCloseTo(2, 12);
  expect(minloop.exponential([[1]], 2).data[0]).toBeCloseTo(Math.exp(2), 12);
  expect(toRows(minloop.multiply([[1, 2]], [[3], [4]]))).toEqual([[11]]);
  const lmi = new minloop.Lmi({ x: minloop.unknown.scalar }).positive(({ x }) => [
    [x.data[0], 2],
    [2, 1],
  ]);
  expect(lmi.minimise(({ x }) => x.data[0]).values.x.data[0]).toBeCloseTo(4, 5);
  expect(lmi.project({ x: [[7]] }).values.x.data[0]).toBeCloseTo(7, 3);
});

test('a gain with no state is written with empty lists', () => {
  // With u = -y / 2, x⁺ = x / 2 - w / 2 + v has the variance (1/4 + 1) / (1 - 1/4).
  const problem = parseProblem({
    plant: { time: 'discrete', A: 1, B: 1, C: 1 },
    noise: { V: 1, W: 1 },
    cost: { Q: 1, R: 4 },
    feedthrough: true,
  });
  const gain = { initialState: [], periodic: true, steps: [{ F: [], K: [], L: [], D: [[0.5]] }] };
  expect(minloop.evaluateCost(problem, gain)).toBeCloseTo(5 / 3 + (5 / 3 + 1), 10);
});

const inputs = Array.from({ length: 400 }, (_, k) => 2 + Math.sin(k * k));
let level = 20;
const outputs = inputs.map((input, k) => [level + 0.05 * Math.cos(k ** 3), (level = 0.8 * level + input + 2)][0]);
const identified = minloop.identify(
  { period: 0.5, inputs: [{ name: 'heat', values: inputs }], outputs: [{ name: 'warmth', values: outputs }] },
  { order: 2 },
);
const identifiedPath = file('identified.json', minloop.formatModel(identified));
const cost = { Q: { diagonal: [1, 1] }, R: 1 };

test.each([
  ['identify', identified],
  ['loadModel', minloop.loadModel(identifiedPath)],
  ['formatModelFile', minloop.loadModel(file('again.yaml', minloop.formatModelFile(identified, 'again.yaml')))],
])('a model from %s is the plant that its file is, with period, names, offsets and noise', (_, plant) => {
  const byFile = parseProblem({ plant: { file: 'identified.json' }, cost }, { folder });
  const problem = parseProblem({ plant, cost });
  expect(problem.document).toEqual(byFile.document);
  expect(problem.document).toMatchObject({
    sampling: { period: 0.5 },
    inputs: ['heat'],
    noise: { W: toRows(identified.W) },
  });
  expect(problem.document.plant.offsets).toEqual(identified.offsets);
  const made = design(problem);
  expect(minloop.parseDesign(JSON.parse(formatDesign(made))).steps).toEqual(made.steps);
});

test('a reduction is a plant, and a weight, of a design that saves and reopens', () => {
  const reduction = minloop.reduceModel(identified, { order: 1 });
  const weight = minloop.reduceModel({
    time: 'discrete',
    period: 0.5,
    A: [[0.9]],
    B: [[1]],
    C: [[0.1]],
    D: [[0.1]],
  }).model;
  for (const plant of [reduction, reduction.model]) {
    const problem = parseRobustProblem({ plant, weights: { sensitivity: weight, effort: 0.1 } });
    expect(problem).toMatchObject({ period: 0.5, sensors: [{ name: 'warmth' }] });
    const made = minloop.designRobust(problem);
    expect(minloop.parseAnyDesign(JSON.parse(formatDesign(made)))).toMatchObject({
      cost: expect.closeTo(made.cost, 6),
    });
  }
  const { model } = minloop.reducePlant(design(parseProblem({ plant: identified, cost })), 1);
  expect(parseProblem({ plant: model, noise: { V: 1, W: 1 }, cost: { Q: 1, R: 1 } }).stages[0].duration).toBe(0.5);
});

test("a model's period must be that of the problem, of the plant that it weights, and of a discrete model", () => {
  expect(() => parseProblem({ plant: identified, cost, sampling: { period: 1 } })).toThrow('has a period of 0.5');
  const lag = { A: [[0.5]], B: [[1]], C: [[1]], period: 0.1 };
  expect(() => parseProblem({ plant: { ...lag, time: 'continuous' } })).toThrow('plant.period is for a discrete model');
  expect(() =>
    parseRobustProblem({ plant: identified, weights: { sensitivity: { ...lag, time: 'discrete' }, effort: 1 } }),
  ).toThrow('has a period of 0.1');
});

test('a controller and its problem are imported from values as from files', () => {
  const content = {
    plant: { time: 'continuous', A: -1, B: 1, C: 1 },
    sampling: { period: 0.05 },
    noise: { V: 1, W: 0.1 },
    cost: { Q: 1, R: 0.1 },
  };
  const keys = { time: 'continuous', numerator: [8], denominator: [1, 5] };
  const path = file('controller.json', JSON.stringify(keys));
  const expected = formatDesign(
    importController(path, { feedback: 'negative', problem: file('problem.json', JSON.stringify(content)) }),
  );
  for (const controller of [keys, minloop.loadModel(path)])
    expect(formatDesign(importController(controller, { feedback: 'negative', problem: content }))).toBe(expected);
  const parsed = importController(keys, { feedback: 'negative', problem: parseProblem(content) });
  expect(parsed).toMatchObject({ cost: JSON.parse(expected).cost });
  expect(() => importController({ ...keys, peroid: 1 }, { feedback: 'negative' })).toThrow('Did you mean period?');
});
