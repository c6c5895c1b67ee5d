// Every key of a problem file, on every route to a design that is not made by LQG: it changes the result, is refused,
// or is named in a warning.
import { expect, it } from 'vitest';
import { unusedKeyWarnings } from '../../../src/design/unused-keys.js';
import { MinloopError } from '../../../src/errors.js';
import { boardController, designController, parseRobustProblem } from '../../../src/index.js';
import { importWithNotes } from '../../../src/node/design-files.js';
import { taggedDesign } from '../../../src/problem/design.js';
import { scenariosOf } from '../../../src/problem/fields/scenario-fields.js';
import { problemSchema } from '../../../src/problem/schemas/problem-schema.js';

const channels = {
  inputs: [{ name: 'u', limits: [-5, 5] }],
  outputs: [{ name: 'y', range: [-2, 2] }],
  sampling: { period: 0.05 },
};
const plain = { ...channels, parameters: { a: 1 }, plant: { time: 'continuous', A: [['-a']], B: [[1]], C: [[1]] } };
const weights = { sensitivity: { numerator: [0.5, 1], denominator: [1, 0.1] }, effort: 0.1 };
const imported = (controller) => (problem) => importWithNotes(controller, { feedback: 'negative', problem });
const pi = imported({ kp: 2, ki: 1 });
const designed = (problem) => ({
  design: designController(parseRobustProblem(problem), { starts: 0, threads: 1 }),
  warnings: [],
});

const ROUTES = {
  'import with no plant': [channels, pi],
  'import with a plain plant': [plain, pi],
  'import of a discrete controller': [
    plain,
    imported({ time: 'discrete', numerator: [2, -1.95], denominator: [1, -1] }),
  ],
  'import with a cost': [{ ...plain, cost: { Q: 1, R: 0.01 }, noise: { V: 1, W: 0.01 } }, pi],
  'import with an objective': [{ ...plain, weights }, pi],
  'design for a norm': [{ ...plain, weights }, designed],
};

const timing = { every: 2, phase: 1, delay: 0.1, loss: 0.1 };
/** A value other than the default for each key. */
const VALUES = {
  plant: {
    ...{ time: 'discrete', A: [[-2]], B: [[2]], C: [[2]], D: [[0.1]], D22: [[0.1]] },
    ...{ B1: [[1]], C1: [[1]], D11: [[1]], D12: [[1]], D21: [[1]] },
    ...{ file: 'plant.mat', numerator: [1], denominator: [1, 1], zeros: [], poles: [-1], gain: 2 },
    ...{ offsets: { inputs: [1] }, equations: { y: 'u - y' }, where: { v: 1 }, operatingPoint: { y: 1 } },
    ...{ trajectory: { duration: 1 }, whiteParameters: { A: [[[0.1]]] } },
  },
  noise: { V: 3, W: 0.03, Y: 0.001 },
  cost: { Q: 3, R: 0.03, M: 0.001, Z: 3 },
  initial: { mean: [1], covariance: 1 },
  sampling: { period: 0.02, instants: [{ at: 0 }], end: 1, adc: 'averaging', computationDelay: 0.01 },
  board: { start: 'immediate', startPin: 3, pwmFrequency: 1000, hostTimeout: 1, end: 'hold' },
  inputs: {
    ...{ ...timing, name: 'v', unit: 'V', fullScale: 9, limits: [-3, 3], safe: 1, pins: { pwm: 5, direction: 4 } },
    ...{ rateLimit: 9, deadBand: 0.1, maxEffort: 2, disturbance: 0.3 },
  },
  outputs: {
    ...{ ...timing, name: 'w', unit: 'm', range: [-3, 3], plausible: [-1, 1], pin: 2, wrap: 4, limits: [-1, 1] },
    ...{ encoder: { pins: [2, 3], counts: 900 }, maxError: 0.1, noise: 0.02, setpoint: 1, integral: 5, reads: 'hum' },
  },
  states: { name: 'x', unit: 'm', maxError: 0.1, disturbance: 0.3, limits: [-1, 1] },
};
const TOP = {
  ...{
    parameters: { a: 2 },
    horizon: 9,
    order: 1,
    maxLoss: 0.5,
    feedthrough: false,
    margins: { phase: 170 },
    disturbances: [{ at: 'u', size: 1, frequency: 2 }],
    schedule: { by: 'y', at: [0, 1] },
    antiWindup: true,
    tracking: 'equilibrium',
  },
  ...{ scenario: [{ at: 1, loads: { u: 1 } }], scenarios: [{ name: 'long', steps: 9 }], spread: { a: '10%' } },
  ...{ objective: 'h2', decay: 50, level: 0.01, weights: { effort: 3 }, structure: { form: 'pi' } },
  ...{ plants: [{ B: [[0.2]] }], uncertainty: [{ A: [[0.1]] }], disturbances: [{ at: 'u', size: 1 }] },
};

const OPPOSITES = { feedthrough: { feedthrough: true }, antiWindup: { antiWindup: false } };

function keysOf(schema) {
  const inner = schema.unwrap?.() ?? schema.options?.at(-1);
  return schema.shape ? Object.keys(schema.shape) : keysOf(inner);
}

it('the table has every key of the schema', () => {
  expect(['description', ...Object.keys(VALUES), ...Object.keys(TOP)].sort()).toEqual(keysOf(problemSchema).sort());
  for (const [section, values] of Object.entries(VALUES))
    expect(Object.keys(values).sort()).toEqual(keysOf(problemSchema.shape[section]).sort());
});

function withKey(problem, section, key, value) {
  if (!section) return { ...problem, [key]: value };
  if (!['inputs', 'outputs', 'states'].includes(section))
    return { ...problem, [section]: { ...problem[section], [key]: value } };
  return { ...problem, [section]: [{ ...problem[section]?.[0], [key]: value }] };
}

/** All that is said of a problem, and all that a board and its bench get of it. Copies of the file's keys are left out. */
function outcomeOf(make, content) {
  try {
    const { design, warnings } = make(content);
    const said = [...warnings, ...unusedKeyWarnings(taggedDesign(design))].join(' ');
    const { steps, cost, problem } = boardController(design);
    const inert = {
      maxError: undefined,
      maxEffort: undefined,
      noise: undefined,
      disturbance: undefined,
      delay: 0,
      loss: 0,
    };
    const [sensors, actuators, states] = [problem.sensors, problem.actuators, problem.states].map((list) =>
      list.map((channel) => ({ ...channel, ...inert })),
    );
    const { stages, initialMean, initialCovariance, nominal, antiWindup, board } = problem;
    const bench = [initialMean, initialCovariance, problem.scenario, scenariosOf(problem), problem.document.spread];
    const servo = [nominal, antiWindup, problem.states.length && problem.tracking, { ...board, end: undefined }];
    return {
      said,
      gets: JSON.stringify([steps, cost, design.certificate, stages, sensors, actuators, states, bench, servo]),
    };
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    return { said: error.message, isRefused: true };
  }
}

it.each(Object.entries(ROUTES))('%s drops no key in silence', (_, [base, make]) => {
  const plainOutcome = outcomeOf(make, base);
  expect(plainOutcome).toMatchObject({ said: '', gets: expect.any(String) });
  const cases = [
    ...Object.entries(TOP).map(([key, value]) => [undefined, key, value]),
    ...Object.entries(VALUES).flatMap(([section, values]) =>
      Object.entries(values).map((entry) => [section, ...entry]),
    ),
  ];
  const silent = cases.flatMap(([section, key, value]) => {
    // The table's value is the default on some routes, so it is compared with the other one.
    const usual = OPPOSITES[key] ? outcomeOf(make, { ...base, ...OPPOSITES[key] }) : plainOutcome;
    const { said, gets, isRefused } = outcomeOf(make, withKey(base, section, key, value));
    return isRefused || said.includes(key) || gets !== usual.gets ? [] : [`${section ?? ''}.${key}: ${said}`];
  });
  expect(silent).toEqual([]);
});
