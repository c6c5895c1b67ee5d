import { expect, it } from 'vitest';
import { benchReport } from '../../dashboard/index.js';
import { plotRun } from '../../dashboard/run-plot.js';
import { runBench, runHil, runScenarios } from '../../hil/index.js';
import { design, importController, parseProblem, setpointSteps } from '../../src/index.js';
import { example, workspace } from '../support/workspace.js';

const { json, quickly, write } = workspace();
const cartFile = {
  plant: { time: 'continuous', equations: { x: 'v', v: 'force' } },
  states: [{ name: 'x' }, { name: 'v', unit: 'm/s', maxError: 0.5 }],
  inputs: [{ name: 'force', unit: 'N', limits: [-100, 100], maxEffort: 2, disturbance: 0.3 }],
  outputs: [{ name: 'x', unit: 'm', range: [-20, 20], noise: 0.002, maxError: 0.05, setpoint: 0, integral: true }],
  sampling: { period: 0.01 },
};
const cart = design(parseProblem(cartFile));
const run = (scenario, of = cart) => runBench(of, { board: 'node', scenario: { duration: 6, noise: 0, ...scenario } });
const moveTo = (x, at = 0.5) => ({ at, setpoints: { x } });
const strays = ({ warnings }) => warnings.filter((text) => text.includes('maxError'));

it('each step has the figures that the expectations measure, and each signal its peaks', async () => {
  const {
    setpointSteps: steps,
    peaks,
    checks,
    signal,
  } = await run({
    duration: 8,
    events: [moveTo(0.5), moveTo(-0.5, 4)],
    expect: { overshoot: { x: '50%' }, settle: { x: { within: 0.02, by: 3 } } },
  });
  const measured = (name) => checks.find((check) => check.name === name).measured;
  expect(steps.map(({ at, to }) => [at, to])).toEqual([
    [0.5, 0.5],
    [4, -0.5],
  ]);
  expect(steps[1].overshoot).toBeCloseTo(measured('overshoot x'), 12);
  expect(steps[1].settlingTime).toBeCloseTo(measured('settle x'), 9);
  expect(peaks.map(({ name }) => name)).toEqual(['x', 'v', 'force']);
  for (const { name, least, most, peak, time } of peaks) {
    expect([least, most]).toEqual([Math.min(...signal(name)), Math.max(...signal(name))]);
    expect(signal(name)[Math.round(time / 0.01)]).toBe(peak);
  }
});

it('with noise the band widens, so that every run settles no later than the linear loop', async () => {
  const [linear] = setpointSteps(cart);
  for (const seed of [1, 2, 3, 4, 5]) {
    const [step] = (await run({ noise: 1, seed, events: [moveTo(0.15)] })).setpointSteps;
    expect(step.band).toBeGreaterThan(0.03);
    expect(step.band).toBeLessThan(0.3);
    expect(step.settlingTime).toBeLessThan(1.2 * linear.settlingTime);
  }
});

it('a start away from the setpoint is a step, and a load is none', async () => {
  const { setpointSteps: steps } = await run({ initial: { x: 1, v: 0 }, events: [{ at: 4, loads: { force: 1 } }] });
  expect(steps).toEqual([expect.objectContaining({ at: 0, from: 1, to: 0 })]);
});

it('a controller with no plant has no steps to measure', async () => {
  const { inputs, sampling } = cartFile;
  const problem = { inputs, outputs: [{ name: 'x', range: [-20, 20], setpoint: 0 }], sampling };
  const bare = importController({ time: 'continuous', kp: 1 }, { feedback: 'negative', problem });
  expect((await run({ duration: 1, events: [moveTo(1)] }, bare)).setpointSteps).toEqual([]);
});

it('warns of a signal far beyond its maxError, but not of the step that was asked for', async () => {
  const events = [moveTo(10)];
  expect(strays(await run({ events }))).toEqual([expect.stringMatching(/^v reached [\d.]+ m\/s at/)]);
  expect(strays(await run({ events, expect: { bounds: { v: [-50, 50] } } }))).toEqual([]);
  expect(strays(await run({ events: [moveTo(0.5)] }))).toEqual([]);
  // A load that pushes it back along the way that it came is an error all the same.
  const pushed = await run({ duration: 9, events: [moveTo(10), { at: 5, loads: { force: -30 } }] });
  expect(strays(pushed)).toContainEqual(expect.stringMatching(/^x reached .* at 5\.\d+ s/));
});

it.each(['heater', 'motor'])('the example %s gets no such warning', async (name) => {
  const { runs } = await runScenarios(design(parseProblem(example(name))), { board: 'node' });
  expect(runs.flatMap(strays)).toEqual([]);
});

it('the command, the plot and the report show steps, peaks, setpoints, limits and units', async () => {
  json('design', write('cart.json', { ...cartFile, scenario: [moveTo(3)] }), '-o', 'd.json');
  expect(quickly('hil', 'd.json', '--board', 'node').stdout).toMatch(
    /Step +x .*to 3 m at 0.5 s: overshoot .*\nPeaks +x .* m, v .* m\/s, force/,
  );
  expect(json('hil', 'd.json', '--board', 'node').scenarios[0].setpointSteps).toHaveLength(1);
  const report = await run({ events: [moveTo(3)] });
  for (const text of [plotRun(cart.problem, report.trace, 'run'), benchReport([report], 'run', 'node')])
    for (const part of ['x (m)', 'force (N)', 'setpoint', 'limits -100 to 100']) expect(text).toContain(part);
  expect(benchReport([report], 'run', 'node')).toMatch(/x 0 to 3 m at 0.5 s.*overshoot/);
});

it('the ripple of a slow PWM moves the plant, but is no effort', () => {
  const servo = design(
    parseProblem({
      plant: { time: 'continuous', equations: { horn: '(pulse - 1.5 - horn) / 2' }, operatingPoint: { horn: 0 } },
      inputs: [{ name: 'pulse', limits: [0.9, 2.1], fullScale: 8.13, safe: 1.5, maxEffort: 0.3, disturbance: 0.03 }],
      outputs: [{ name: 'horn', range: [-0.5, 0.5], noise: 0.003, maxError: 0.1 }],
      sampling: { period: 0.02 },
      board: { pwmFrequency: 123 },
    }),
  );
  const { failure, cost, trace } = runHil(servo, { scenario: { noise: 0 }, steps: 25 });
  const meanOf = (rate) => trace.reduce((sum, row) => sum + rate(row), 0) / trace.length;
  expect(meanOf(({ drives }) => ((drives[0] - 1.5) / 0.3) ** 2)).toBeGreaterThan(0.5);
  expect(failure).toBeUndefined();
  expect(cost).toBeCloseTo(
    meanOf(({ states, outputs }) => (states[0] / 0.1) ** 2 + ((outputs[0] - 1.5) / 0.3) ** 2),
    3,
  );
});
