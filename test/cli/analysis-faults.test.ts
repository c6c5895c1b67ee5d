// The right values are from NumPy, SciPy and Octave.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { relativeGap } from '../support/norms.js';
import { root, workspace } from '../support/workspace.js';

const { json, quickly, write } = workspace();
const fault = (name) => join(root, 'test/cli/faults', name);

it.each([
  ['model', 4],
  ['rotated', 7],
  ['third', 3],
])('the sampled integrator of %s.json is one, and all %i states are needed', (name, order) => {
  const file = fault(`13-discrete-integrator/${name}.json`);
  expect(quickly('analyze', file).stdout).toContain(`discrete, integrating, order ${order}\n`);
  expect(json('analyze', file)).toMatchObject({ isStable: false, minimalOrder: order, hinf: null, warnings: [] });
  expect(json('reduce', file, '-o', 'same.json')).toMatchObject({ order, unstableOrder: 1, error: 0 });
  for (const method of ['h2', 'projection', 'homotopy'])
    expect(quickly('reduce', file, '-o', 'x.json', '--order', 2, '--method', method).stderr).toContain('no H2 norm');
});

it('dropping the resonance beside an integrator has an error of 0.124', () => {
  const { error } = json('reduce', fault('13-discrete-integrator/model.json'), '-o', 'two.json', '--order', 2);
  expect(error).toBeCloseTo(0.124, 3);
});

it.each([
  ['single precision', Math.fround],
  ['8 digits', (value) => Number(value.toPrecision(8))],
  ['6 digits', (value) => Number(value.toPrecision(6))],
])('an integrator that was saved in %s is found, and the doubt is stated', (name, rounded) => {
  const model = JSON.parse(readFileSync(fault('13-discrete-integrator/third.json'), 'utf8'));
  const { stdout, stderr } = quickly(
    'analyze',
    write('rounded.json', { ...model, denominator: model.denominator.map((value) => rounded(value)) }),
  );
  expect(stdout).toContain('integrating, order 3\n');
  // Rounding may happen to leave the pole at exactly 1.
  const sum = model.denominator.reduce((total, value) => total + rounded(value), 0);
  expect(stderr.includes(`in ${name}, it cannot be told`)).toBe(Math.abs(sum) > 1e-14);
});

it('slow poles that are written exactly stay stable', () => {
  const model = { time: 'discrete', period: 1, numerator: [1e-6], denominator: [1, -1.998, 0.998001] };
  const { isStable, hinf, warnings } = json('analyze', write('slow.json', model));
  expect([isStable, warnings]).toEqual([true, [expect.stringContaining('taken as exact')]]);
  expect(hinf).toBeCloseTo(1, 8);
});

it('two crossovers that lie close together are both found', () => {
  const [controller, problem] = ['controller', 'problem'].map((name) => fault(`14-close-crossovers/${name}.json`));
  json('import', controller, '--feedback', 'negative', '--problem', problem, '-o', 'close.json');
  const [{ phase, delay, modulus }] = json('analyze', 'close.json').loop.margins;
  expect(phase).toBeCloseTo(100.75, 2);
  expect(delay).toBeCloseTo(1.916, 3);
  // |1 + 5.752 / (s³ + 10.6 s² + 7 s + 10)|
  const distances = Array.from({ length: 1e5 }, (_, k) => {
    const w = 1 + k / 1e5;
    return Math.hypot(15.752 - 10.6 * w * w, 7 * w - w ** 3) / Math.hypot(10 - 10.6 * w * w, 7 * w - w ** 3);
  });
  expect(modulus).toBeCloseTo(
    distances.reduce((a, b) => Math.min(a, b)),
    8,
  );
});

it('the sensitivity peaks at the same figure in metres and in millimetres', () => {
  const [metres, millimetres] = ['metres', 'millimetres'].map((unit) => {
    json('design', fault(`15-sensitivity-units/${unit}.yaml`), '-o', `${unit}.json`);
    return json('analyze', `${unit}.json`).loop.sensitivityPeak;
  });
  expect(relativeGap(metres, millimetres)).toBeLessThan(1e-6);
});

it('D22 does not change the least H2 cost', () => {
  const { cost } = json('design', fault('16-h2-with-d22/problem.json'), '--starts', 0, '-o', 'h2.json');
  expect(cost).toBeCloseTo(1.3900926, 7);
});

it('tanks in units twelve decades apart get the same integrators, and a table', () => {
  const [scaled, plain] = ['problem', 'plain'].map((name) => {
    const { margins } = json('design', fault(`17-scaled-tanks/${name}.json`), '-o', `${name}.json`);
    expect(quickly('build', `${name}.json`, '-o', name).status).toBe(0);
    return margins;
  });
  expect(scaled.length).toBe(4);
  scaled.forEach(({ phase }, k) => expect(phase).toBeCloseTo(plain[k].phase, 5));
});
