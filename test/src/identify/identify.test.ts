import { describe, expect, it } from 'vitest';
import { formatModel, identify } from '../../../src/identify/index.js';
import { design, toRows } from '../../../src/index.js';
import { apply, gap, plus, times } from '../../support/dense.js';
import { seeds } from '../../support/random.js';
import { costRise, plants, problemOf, randomPlant, simulate } from './plants.js';

const { 'lightly damped': spring, 'unstable, in closed loop': pendulum, 'in mixed units': mixed } = plants;
const warningsOf = (log, options = {}) => identify(log, options).identification.warnings.join('\n');

function pulseResponse({ A, B, C }) {
  const [a, b, c] = [A, B, C].map((matrix) => (Array.isArray(matrix) ? matrix : toRows(matrix)));
  const response = [];
  for (let state = b; response.length < 40; state = times(a, state)) response.push(times(c, state));
  return response;
}

describe('a controller designed from a noisy log is within 5% of the true optimum', () => {
  const cases = [...Object.entries(plants), ...seeds(3).map((seed) => [`drawn from seed ${seed}`, randomPlant(seed)])];
  it.each(cases)('for a plant %s', (_, plant) => {
    const model = identify(simulate(plant, plant.rows, 1));
    expect(costRise(plant, model)).toBeLessThan(0.05);
    expect(model.identification).toMatchObject({ order: plant.A.length, feedback: !!plant.closed });
    expect(model.identification.warnings.filter((warning) => !warning.includes('in simulation'))).toEqual([]);
    expect(model.D).toBeUndefined();
  });
});

it('recovers a noise-free plant, with noise that a problem accepts, and says that it is no real noise', () => {
  const model = identify(simulate({ ...mixed, push: [0, 0], blur: [0, 0] }, 600, 1));
  for (const [i, j] of [
    [0, 0],
    [0, 1],
    [1, 0],
    [1, 1],
  ]) {
    const entry = (plant) => pulseResponse(plant).map((parameter) => parameter[i][j]);
    expect(gap(entry(model), entry(mixed))).toBeLessThan(1e-5);
  }
  expect(model.identification.fit[1].simulation).toBeGreaterThan(0.9999);
  expect(design(problemOf(mixed, model)).cost).toBeLessThan(1e-6);
  expect(model.identification.warnings.join()).toMatch(/"y0" has next to no noise/);
});

it('gives offsets at which the true plant rests', () => {
  const { offsets } = identify(simulate({ ...mixed, signal: (k) => [(k % 23) * 100, (k % 37) * 1e-4] }, 2000, 1));
  const u = plus(offsets.inputs, mixed.drive, -3);
  let x = [0, 0, 0];
  for (let k = 0; k < 2000; k++) x = plus(apply(mixed.A, x), apply(mixed.B, u));
  const rest = plus(apply(mixed.C, x), mixed.error, -20);
  rest.forEach((value, j) => expect(Math.abs(offsets.outputs[j] - value)).toBeLessThan(mixed.error[j]));
  // An integrator rests at one input only, whatever the mean of the log.
  const drifting = { ...plants.integrating, signal: (k) => [1 + Math.sign(Math.sin(k * k))] };
  expect(identify(simulate(drifting, 2000, 1)).offsets.inputs[0]).toBeCloseTo(3, 1);
});

it('estimates the sensor noise, and warns when there is no disturbance', () => {
  const model = identify(simulate({ ...spring, push: [0] }, 2000, 1));
  expect(model.W.data[0] / spring.blur[0] ** 2).toBeCloseTo(1, 0.7);
  expect(model.identification.warnings).toEqual([expect.stringMatching(/no disturbance/)]);
});

it('gives the same file for the same log, and keeps the tested samples out of the model', () => {
  const log = simulate(spring, 600, 1);
  const model = identify(log);
  expect(formatModel(identify(log))).toBe(formatModel(model));
  for (let k = 480; k < 600; k++) log.inputs[0].values[k] *= -1;
  const changed = identify(log);
  expect([changed.A, changed.B, changed.V]).toEqual([model.A, model.B, model.V]);
  expect(changed.identification.warnings.join()).toMatch(/times as large on unused samples/);
});

it('estimates D if it is there or asked for, but not from a controller that acts at once', () => {
  const log = simulate({ ...spring, D: [[0.5]] }, 1000, 1);
  expect(identify(log).D.data[0]).toBeCloseTo(0.5, 1.5);
  expect(identify(log, { feedthrough: false }).D).toBeUndefined();
  expect(identify(simulate(spring, 1000, 1), { feedthrough: true }).D.data[0]).toBeCloseTo(0, 1.5);
  const model = identify(simulate({ ...pendulum, atOnce: true }, 3000, 2));
  expect(model.identification.warnings.join()).toMatch(/put down to the controller/);
  expect(model.identification.fit[0].simulation).toBeNull();
  expect(costRise(pendulum, model)).toBeLessThan(0.05);
});

it('takes the order asked for, and warns if it is too low', () => {
  const log = simulate(spring, 1000, 1);
  expect(identify(log, { order: 5 })).toMatchObject({ A: { rows: 5 }, identification: { suggestedOrder: 2 } });
  expect(warningsOf(log, { order: 1 })).toMatch(/follow a pattern[^]*suggests order 2/);
});

it('warns of a glitch, of an input without effect, of a useless sensor and of a loop that is hardly excited', () => {
  const [glitched, unrelated] = [simulate(spring, 1000, 1), simulate(spring, 1000, 1)];
  glitched.outputs[0].values[300] += 5;
  expect(warningsOf(glitched)).toMatch(/Sample 300: "y0" is far from its prediction/);
  unrelated.inputs[0].values.reverse();
  expect(warningsOf(unrelated)).toMatch(/effect of "u0" is uncertain/);
  expect(warningsOf(simulate({ ...spring, blur: [30] }, 1000, 1))).toMatch(/one step ahead is poor/);
  expect(warningsOf(simulate({ ...pendulum, drive: [0.01] }, 1000, 1))).toMatch(/Feedback sets nearly all of "u0"/);
});

it('warns that a log is short for the noise of its plant', () => {
  expect(warningsOf(simulate(pendulum, 500, 2))).toMatch(/spans only \d+ times the memory/);
});

it.each([
  [/99 samples, but 2 channels need 100/, () => simulate(spring, 99, 1)],
  [/input "u0" stays at 4/, () => simulate({ ...spring, signal: () => [1] }, 400, 1)],
  [/output "y0" stays at -4/, () => simulate({ ...spring, C: [[0, 0]], blur: [0] }, 400, 1)],
  [/"u1" moves in step with "u0"/, () => simulate({ ...mixed, signal: (k) => [k % 7, -2 * (k % 7)] }, 400, 1)],
  [/"u0" follows from the last two samples/, () => simulate({ ...spring, signal: (k) => [Math.sin(k / 5)] }, 400, 1)],
  [/"u0" follows from the outputs alone/, () => simulate({ ...pendulum, signal: () => [0] }, 400, 1)],
  [/Sample 7: "u0" is NaN/, () => simulate({ ...spring, signal: (k) => [k === 7 ? NaN : k] }, 400, 1)],
  [/period is 0/, () => ({ ...simulate(spring, 400, 1), period: 0 })],
])('refuses a log with the message %s', (message, logOf) => {
  expect(() => identify(logOf())).toThrow(message);
});

it('refuses an order that the log cannot support', () => {
  expect(() => identify(simulate(spring, 200, 1), { order: 9 })).toThrow(/order of at most 5, not 9/);
  expect(() => identify(simulate(spring, 200, 1), { order: 0 })).toThrow(/from 1 to 30/);
});

it('fits a long log, of which it searches only the lively part', () => {
  const late = { ...spring, signal: (k) => (k < 17_000 ? [0] : undefined) };
  const model = identify(simulate(late, 30_000, 1));
  expect(costRise(spring, model)).toBeLessThan(0.005);
});
