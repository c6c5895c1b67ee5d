import { describe, expect, it } from 'vitest';
import { Draws } from '../../hil/sim/batch/rollout.js';
import { loadTensorFlow } from '../../hil/sim/batch/tensorflow.js';
import { runBench, runTrials, tune } from '../../hil/index.js';
import { failureBound } from '../../hil/trials/statistics.js';
import { planTrials, trialSeeds } from '../../hil/trials/trial-runner.js';
import { tuningObjective } from '../../hil/trials/tuning-objective.js';
import { TuningSpace } from '../../hil/trials/tuning-space.js';
import { analyseLoop, design, parseProblem } from '../../src/index.js';
import { innerProduct, scale, zeros } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { gap } from '../support/dense.js';
import { randomProblem } from '../support/random.js';
import { example, spring, tank } from '../support/workspace.js';

const designed = (content) => design(parseProblem(content), { starts: 0 });
const endless = (changes) => spring({ horizon: 'infinite', sampling: { period: 0.1 }, ...changes });
const white = {
  plant: { time: 'discrete', A: 0.9, B: 1, C: 1, whiteParameters: { A: [0.2], B: [0.3], C: [0.1] } },
  ...{ noise: { V: 1, W: 1 }, cost: { Q: 1, R: 1 }, horizon: 10 },
};
const LINEAR = [
  ['a finite horizon', spring()],
  ['an infinite horizon at order 1', endless({ order: 1 })],
  ['feedthrough', endless({ feedthrough: true })],
  ['plant.D', spring({ plant: { ...spring().plant, D: 0.5 } })],
  ['two rates and a delay', spring({ outputs: [{ every: 3 }], inputs: [{ every: 2, delay: 0.014 }] })],
  ['lost packets', spring({ outputs: [{ loss: 0.2 }], inputs: [{ loss: 0.1 }] })],
  ['an averaging converter', spring({ sampling: { period: 0.05, adc: 'averaging' } })],
  ['white parameters', white],
  ['sizes that change', randomProblem(7)],
];

it.each(LINEAR)('the mean of 10,000 trials is the exact cost, with %s', async (_, content) => {
  const given = designed(content);
  const { meanCost, standardError, exactCost, failures } = await runTrials(given, { count: 10_000 });
  expect(exactCost / given.cost).toBeCloseTo(1, 2);
  expect(Math.abs(meanCost - exactCost)).toBeLessThan(3 * standardError);
  expect([standardError < 0.03 * exactCost, failures]).toEqual([true, 0]);
});

describe('a trial is the run that the bench makes of its seed, with the real table', () => {
  const faults = [
    { sensor: 'heat', dropped: 0.2, delay: 0.04 },
    { actuator: 'power', from: 1, gain: 0.7 },
  ];
  const events = [{ at: 1, setpoints: { heat: 20 }, loads: { power: 1 }, kicks: { block: 3 } }];
  const heater = example('heater');
  const limited = { ...heater, inputs: [{ ...heater.inputs[0], rateLimit: 100 }] };
  const pendulum = {
    parameters: { g: 9.8 },
    plant: {
      time: 'continuous',
      equations: { angle: 'rate', rate: 'g * sin(angle) - 0.1 * rate * abs(rate) + torque' },
      where: { tilt: 'angle' },
    },
    states: ['angle', 'rate'],
    inputs: [{ name: 'torque', maxEffort: 5, disturbance: 1, fullScale: 30 }],
    outputs: [{ name: 'tilt', maxError: 0.1, noise: 0.01, range: [-3, 3] }],
    ...{ initial: { mean: [0.5, 0] }, sampling: { period: 0.02 }, horizon: 40, spread: { g: '10%' } },
  };

  it.each([
    ...LINEAR.map(([name, content]) => [name, content, {}]),
    ['limits and a spread', example('positioner'), {}],
    ['a servo, events and faults', limited, { duration: 2, events, faults }],
    ['a plant of equations', pendulum, {}],
    ['a handover', spring({ board: { end: 'steady' } }), { steps: 20 }],
  ])('with %s', async (_, content, scenario) => {
    const given = designed(content);
    const [exact, fast] = [
      await runTrials(given, { count: 20, scenario, backend: 'float64' }),
      await runTrials(given, { count: 20, scenario }),
    ];
    const costs = ({ trials }) => trials.map(({ cost }) => cost);
    expect(gap(costs(fast), costs(exact))).toBeLessThan(1e-4);
    const run = await runBench(given, { board: 'node', scenario: exact.worst.scenario });
    expect(run.cost / exact.worst.cost).toBeCloseTo(1, 3);
  });
});

it('the failure rate is that of a known probability, and parameters fill their range', async () => {
  const still = {
    ...{ parameters: { a: 0.5 }, spread: { a: [0.2, 0.6] }, plant: { time: 'discrete', A: 'a', B: 1, C: 1 } },
    ...{ noise: { V: 1, W: 1 }, cost: { Q: 1, R: 1 }, initial: { mean: [0], covariance: 1 }, horizon: 1 },
  };
  const scenario = { expect: { holds: false, bounds: { x0: [-1.96, 1.96] } } };
  const report = await runTrials(designed(still), { count: 10_000, scenario });
  expect(Math.abs(report.failureRate - 0.05)).toBeLessThan(3 * Math.sqrt((0.05 * 0.95) / 10_000));
  expect(report.failedChecks).toEqual({ 'bounds x0': report.failures });
  const drawn = report.trials.map(({ parameters }) => parameters.a).sort();
  expect([drawn[0], drawn[5000], drawn[9999]]).toEqual([0.2, 0.4, 0.6].map((value) => expect.closeTo(value, 2)));
});

it('the bound on the failure rate solves the binomial equation', () => {
  expect(failureBound(0, 1000)).toBeCloseTo(1 - 0.05 ** (1 / 1000), 12);
  const rate = failureBound(2, 10);
  expect((1 - rate) ** 10 + 10 * rate * (1 - rate) ** 9 + 45 * rate ** 2 * (1 - rate) ** 8).toBeCloseTo(0.05, 10);
  expect([failureBound(5, 5), failureBound(50_000, 100_000)]).toEqual([1, expect.closeTo(0.5026, 4)]);
});

it('trials that run away fail, and are not averaged away', async () => {
  const scenario = { steps: 400, plant: { B: [[0], [-500]] } };
  const report = await runTrials(designed(endless()), { count: 100, scenario });
  expect(report).toMatchObject({
    meanCost: Infinity,
    failureRate: 1,
    worst: { failure: expect.stringContaining('ran away') },
  });
});

it('a drawn plant that makes the loop unstable fails its trial, however short that is', async () => {
  const plant = {
    ...spring().plant,
    A: [
      [0, 1],
      [0.25, 0],
    ],
    B: [[0], ['b']],
  };
  const given = designed(endless({ parameters: { b: 1 }, plant }));
  const [least] = analyseLoop(given).margins[0].gain;
  const { trials } = await runTrials(given, {
    count: 100,
    scenario: { steps: 3, spread: { b: [0.2 * least, 2 * least] } },
  });
  const failing = (low, high) =>
    new Set(
      trials.filter(({ parameters: { b } }) => b > low * least && b < high * least).map(({ failed }) => failed.length),
    );
  expect([failing(0, 1), failing(1.5, 2)]).toEqual([new Set([1]), new Set([0])]);
});

it('trials leave no tensor behind', async () => {
  const tf = await loadTensorFlow();
  const before = tf.memory().numTensors;
  await runTrials(designed(example('heater')), { count: 10, steps: 20 });
  expect(tf.memory().numTensors).toBe(before);
});

describe('tuning', () => {
  it.each([
    ['limits and a spread', example('positioner')],
    [
      'a finite horizon with feedthrough',
      spring({ horizon: 12, sampling: { period: 0.1 }, feedthrough: true, inputs: [{ fullScale: 1 }] }),
    ],
  ])('has the gradient of finite differences, with %s', async (_, content) => {
    const given = designed(content);
    const [space, draws] = [
      new TuningSpace(given),
      new Draws(planTrials(given, { steps: given.periodic ? 40 : undefined }), trialSeeds(1, 50)),
    ];
    const objective = tuningObjective(await loadTensorFlow({ gradients: true }), given, space, draws, 1);
    const { cost, slope } = objective(zeros(space.size, 1));
    const { gradient } = slope();
    const noise = new Random(1).normalMatrix(space.size, 1);
    const direction = { ...gradient, data: gradient.data.map((value, k) => value * (1 + 0.5 * noise.data[k])) };
    const step = scale(direction, (2e-4 * cost) / innerProduct(gradient, direction));
    expect((objective(step).cost - objective(scale(step, -1)).cost) / (4e-4 * cost)).toBeCloseTo(1, 1);
  });

  it('sees an equilibrium that the spread has moved', async () => {
    const { before, after } = await tune(designed(tank()), {
      scenario: { steps: 40, costFrom: 2, spread: { k: '20%' } },
      rounds: 1,
      count: 200,
    });
    expect(after.meanCost / before.meanCost).toBeLessThan(0.8);
  });

  it('keeps an optimum that has nothing to gain', async () => {
    const given = designed(endless());
    const result = await tune(given, { rounds: 1, count: 500 });
    expect([result.improved, result.design === given, result.reason]).toEqual([
      false,
      true,
      expect.stringContaining('not kept'),
    ]);
  });
});
