import { expect, it } from 'vitest';
import { design, parseProblem, toRows } from '../../../src/index.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { controllerOf, denseAverageCost, meanAndError } from '../../support/dense.js';
import { seeds } from '../../support/random.js';
import { spring } from '../../support/workspace.js';

const plant = {
  time: 'continuous',
  A: [
    [0, 1],
    [-4, -0.1],
  ],
  B: [
    [0.5, 0],
    [0, 1],
  ],
  C: [
    [1, 0],
    [0, 1],
  ],
  D: [
    [0, 0.3],
    [0, 0],
  ],
};
const twoByTwo = (changes) =>
  spring({
    plant,
    noise: {
      V: [
        [0, 0],
        [0, 1],
      ],
      W: { diagonal: [0.01, 0.04] },
    },
    cost: {
      Q: [
        [1, 0],
        [0, 0.5],
      ],
      R: { diagonal: [0.2, 0.1] },
    },
    ...changes,
  });

/** One run in ticks of 5 ms, with its own delay lines and averaging. It uses nothing of the sampled model. */
function simulate(result, random, ticksPerStep) {
  const { problem } = result;
  const dt = 0.005;
  const ticks = (seconds) => Math.round(seconds / dt);
  const controller = controllerOf(result);
  const [arrivals, history, lastRead, acting] = [[], [], [0, 0], [0, 0]];
  let [p, v, cost] = [1 + Math.sqrt(0.1) * random.normal(), Math.sqrt(0.1) * random.normal(), 0];
  const deviations = [0.1, 0.2];
  const reading = (channel, tick) => {
    const end = tick - ticks(problem.sensors[channel].delay);
    if (!problem.averaging) return (history[end]?.start[channel] ?? 0) + deviations[channel] * random.normal();
    const window = history.slice(lastRead[channel], Math.max(0, end));
    lastRead[channel] = Math.max(0, end);
    const mean = window.reduce((sum, { middle }) => sum + middle[channel], 0) / (window.length || 1);
    return window.length ? mean + (deviations[channel] * random.normal()) / Math.sqrt(window.length * dt) : 0;
  };
  for (let tick = 0; tick < problem.stages.length * ticksPerStep; tick++) {
    const stage = tick % ticksPerStep === 0 && problem.stages[tick / ticksPerStep];
    const send = (u) =>
      stage.writes.forEach((channel, j) =>
        arrivals.push({
          channel,
          value: u[j],
          at: tick + ticks(problem.actuators[channel].delay + problem.computationDelay),
        }),
      );
    if (stage && !problem.feedthrough) send(controller.peek());
    for (const { channel, value, at } of arrivals) if (at === tick) acting[channel] = value;
    history.push({ start: [p + 0.3 * acting[1], v] });
    const u = stage && controller.step(stage.reads.map((channel) => reading(channel, tick)));
    if (stage && problem.feedthrough) send(u);
    p += ((v + 0.5 * acting[0]) * dt) / 2;
    const before = v;
    v += (-4 * p - 0.1 * v + acting[1]) * dt + Math.sqrt(dt) * random.normal();
    history[tick].middle = [p + 0.3 * acting[1], (before + v) / 2];
    cost += (p * p + (before ** 2 + v ** 2) / 4 + 0.2 * acting[0] ** 2 + 0.1 * acting[1] ** 2) * dt;
    p += ((v + 0.5 * acting[0]) * dt) / 2;
  }
  return cost;
}

it.each([
  ['two rates', { inputs: [{ every: 3, phase: 1 }, {}], outputs: [{}, { every: 2 }] }],
  [
    'delays that are not whole samples',
    { inputs: [{ delay: 0.28 }, { delay: 0.05, every: 2 }], outputs: [{ delay: 0.33 }, { delay: 0.2 }] },
  ],
  ['averaging with a delay', { sampling: { period: 0.2, adc: 'averaging' }, outputs: [{ every: 2 }, { delay: 0.07 }] }],
  ['feedthrough with a computation delay', { feedthrough: true, sampling: { period: 0.2, computationDelay: 0.08 } }],
])('a fine simulation confirms the cost with %s', (_, changes) => {
  const result = design(parseProblem(twoByTwo({ sampling: { period: 0.2 }, horizon: 8, ...changes })));
  const random = new Random(4);
  const { mean, error } = meanAndError(seeds(4000).map(() => simulate(result, random, 40)));
  expect(error).toBeLessThan(0.012 * mean);
  expect(Math.abs(mean - result.cost)).toBeLessThan(3.5 * error);
});

it.each([
  ['rates', { inputs: [{ every: 3 }, {}], outputs: [{ every: 2, phase: 1 }, { every: 6 }] }, 6],
  [
    'rates, delays and averaging',
    {
      sampling: { period: 0.1, adc: 'averaging' },
      inputs: [{ delay: 0.25 }, { every: 2 }],
      outputs: [{ every: 2, delay: 0.13 }, {}],
    },
    2,
  ],
])('a cycle with %s costs what it adds to a long finite horizon', (_, changes, cycle) => {
  const problemFor = (horizon) =>
    parseProblem(twoByTwo({ plant: { ...plant, D: undefined }, sampling: { period: 0.1 }, ...changes, horizon }));
  const problem = problemFor('infinite');
  const result = design(problem);
  expect(result.steps.length).toBe(cycle);
  expect(
    (design(problemFor(240 + cycle)).cost - design(problemFor(240)).cost) / (0.1 * cycle) / result.cost,
  ).toBeCloseTo(1, 6);
  const reduced = design(problem, { order: 1, starts: 2 });
  expect(denseAverageCost(problem, reduced, 1200 / cycle) / reduced.cost).toBeCloseTo(1, 5);
  expect(reduced.cost).toBeGreaterThan(result.cost);
});

it('repeats listed instants, with channels by name, like the same rates', () => {
  const shared = { inputs: ['a', 'b'], outputs: ['p', 'v'], horizon: 'infinite' };
  const instants = [{ at: 0 }, { at: 0.1, update: ['b'], sample: ['p'] }];
  const rates = { inputs: [{ every: 2 }, {}], outputs: [{}, { every: 2 }], sampling: { period: 0.1 } };
  const [listed, regular] = [{ sampling: { instants, end: 0.2 } }, rates].map(
    (changes) => design(parseProblem(twoByTwo({ ...shared, ...changes }))).cost,
  );
  expect(listed / regular).toBeCloseTo(1, 10);
});

it('delays a discrete plant by whole steps', () => {
  const content = {
    plant: { time: 'discrete', A: 0.5, B: 2, C: 3 },
    noise: { V: 1, W: 1 },
    cost: { Q: 1, R: 1 },
    sampling: { period: 0.1 },
  };
  const [{ A, B, C }] = parseProblem({ ...content, inputs: [{ delay: 0.1 }], outputs: [{ delay: 0.1 }] }).stages;
  expect([A, B, C].map(toRows)).toEqual([
    [
      [0.5, 2, 0],
      [0, 0, 0],
      [3, 0, 0],
    ],
    [[0], [1], [0]],
    [[0, 0, 1]],
  ]);
  expect(() => parseProblem({ ...content, inputs: [{ delay: 0.15 }] })).toThrow(
    'inputs[0].delay must be a whole number of sampling.period',
  );
});

it.each([
  [
    { sampling: { instants: [{ at: 0 }, { at: 0 }], end: 1 }, horizon: undefined },
    'sampling.instants[1].at is 0, but must come after 0.',
  ],
  [
    { sampling: { instants: [{ at: 0, sample: ['z'] }], end: 1 }, horizon: undefined },
    'sampling.instants[0].sample[0] is "z", but the channels are 0 (y0).',
  ],
  [{ sampling: { instants: [{ at: 0 }], end: 1 } }, 'horizon is 30, but sampling lists 1 instant.'],
  [
    {
      horizon: 'infinite',
      cost: {
        Q: [
          [1, 0],
          [0, 0],
        ],
        R: '1 + t',
      },
    },
    'cost.R depends on i or t, so it needs a finite horizon.',
  ],
  [{ horizon: 'infinite', inputs: [{ delay: 100 }] }, 'inputs[0].delay is longer than 500 of its samples.'],
  [{ outputs: [{ loss: 1 }] }, 'outputs[0].loss must be a probability below 1'],
  [{ plant: { ...spring().plant, whiteParameters: { B: [[[0], [1]]] } } }, 'they need a discrete plant'],
])('refuses %j', (changes, message) => expect(() => parseProblem(spring(changes))).toThrow(message));
