import { describe, expect, it } from 'vitest';
import { buildTable } from '../../../codegen/index.js';
import { design, formatDesign, loadProblem, parseDesign, parseProblem, toRows } from '../../../src/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { parseExpression } from '../../../src/formats/expression.js';
import { Tape } from '../../../src/problem/nonlinear/tape.js';
import { gap, largest } from '../../support/dense.js';
import { spring, workspace } from '../../support/workspace.js';

const { write, path } = workspace();

const pendulum = (plant = {}, changes = {}) => ({
  parameters: { g: 10 },
  plant: { time: 'continuous', equations: { angle: 'spin', spin: 'torque - g * sin(angle) - 0.1 * spin' }, ...plant },
  inputs: [{ name: 'torque', limits: [-12, 12] }],
  outputs: [{ name: 'angle', maxError: 0.1, noise: 0.01 }],
  sampling: { period: 0.05 },
  ...changes,
});

it.each([
  ...'sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign floor ceil round step'
    .split(' ')
    .map((name) => `${name}(a * b)`),
  ...'atan2 pow min max mod'.split(' ').map((name) => `${name}(b, a)`),
  '-a / b + (a - b)^2 + b^a',
])('the derivative of %s matches central differences', (text) => {
  const tape = new Tape(['a', 'b']);
  const slots = [tape.add(parseExpression(text))];
  const difference = (da, db) =>
    (tape.evaluate([0.3 + da, 0.8 + db], slots)[0] - tape.evaluate([0.3 - da, 0.8 - db], slots)[0]) / 2e-6;
  const [row] = toRows(tape.jacobian([0.3, 0.8], slots, 2));
  expect(largest([row[0] - difference(1e-6, 0), row[1] - difference(0, 1e-6)])).toBeLessThan(1e-8);
});

it('trims an operating point, and designs as for its Jacobians worked out on paper', () => {
  const problem = parseProblem(pendulum({ operatingPoint: { angle: '2 * pi / 3' } }));
  expect(problem.nominal.inputs[0][0]).toBeCloseTo(5 * Math.sqrt(3), 10);
  const linear = pendulum(
    {},
    {
      plant: {
        time: 'continuous',
        A: [
          [0, 1],
          [5, -0.1],
        ],
        B: [[0], [1]],
        C: [[1, 0]],
      },
    },
  );
  expect(design(problem).cost / design(parseProblem(linear)).cost).toBeCloseTo(1, 10);
  expect(parseProblem(JSON.parse(JSON.stringify(problem.document))).nominal).toEqual(problem.nominal);
  const byOutput = pendulum({ where: { height: '1 - cos(angle)' }, operatingPoint: { height: 0.5 } });
  expect(Math.cos(parseProblem(byOutput).nominal.states[0][0])).toBeCloseTo(0.5, 9);
});

it('trims after a whole turn, where a sine is only nearly zero', () => {
  const equations = { angle: 'spin', spin: 'torque * sin(angle)', climb: 'torque * cos(angle) - g' };
  expect(parseProblem(pendulum({ equations, operatingPoint: { angle: '2 * pi' } })).nominal.inputs[0][0]).toBeCloseTo(
    10,
    9,
  );
});

describe('a trajectory', () => {
  const goal = { from: { angle: 0 }, to: { angle: 'pi' }, duration: 4, limits: { torque: [-4, 4] } };
  const planned = parseProblem(pendulum({ trajectory: goal }));
  const { states, inputs } = planned.nominal;
  /** One step by many of the midpoint rule. */
  const stepFrom = (start, torque) => {
    const rates = ([angle, spin]) => [spin, torque - 10 * Math.sin(angle) - 0.1 * spin];
    const moved = (x, by, time) => x.map((value, k) => value + time * by[k]);
    return range(500).reduce((x) => moved(x, rates(moved(x, rates(x), 5e-5)), 1e-4), start);
  };

  it('swings up with less torque than would lift the pendulum, and follows the equations', () => {
    expect([states.length, states[0], states.at(-1)]).toEqual([81, [0, 0], [Math.PI, 0]]);
    expect(largest(inputs)).toBeLessThanOrEqual(4);
    expect(
      largest(range(80).map((i) => stepFrom(states[i], inputs[i][0]).map((value, k) => value - states[i + 1][k]))),
    ).toBeLessThan(1e-4);
  });

  it('is linearised exactly: each sampled step is the derivative of the flow', () => {
    for (const i of [10, 40, 65]) {
      const moved = (by) => stepFrom([states[i][0] + by[0], states[i][1] + by[1]], inputs[i][0] + by[2]);
      const columns = range(3).map((k) => {
        const [up, down] = [1e-5, -1e-5].map((size) => moved(range(3).map((j) => (j === k ? size : 0))));
        return up.map((value, row) => (value - down[row]) / 2e-5);
      });
      const [A, B] = [planned.stages[i].A, planned.stages[i].B].map(toRows);
      expect(
        gap(
          range(3).map((k) => range(2).map((row) => [...A[row], ...B[row]][k])),
          columns,
        ),
      ).toBeLessThan(1e-6);
    }
  });

  it('takes the least effort, which for a free mass is known', () => {
    const mass = pendulum({
      equations: { angle: 'spin', spin: 'torque' },
      trajectory: { from: { angle: 0 }, to: { angle: 1 }, duration: 1 },
    });
    const efforts = parseProblem(mass).nominal.inputs.slice(0, 20).flat();
    expect(largest(efforts.map((value, i) => value - (6 - 12 * (i + 0.5) * 0.05) / (1 - 0.05 ** 2)))).toBeLessThan(
      1e-3,
    );
  });

  it('is kept in the design file, and can come from a CSV', () => {
    expect(parseDesign(JSON.parse(formatDesign(design(planned)))).problem.nominal).toEqual(
      JSON.parse(JSON.stringify(planned.nominal)),
    );
    const csv = (factor) =>
      write(
        'path.csv',
        [
          'torque,t,spin,angle',
          ...states.map(([angle, spin], i) => [factor * inputs[i][0], i * 0.05, spin, angle].join()),
        ].join('\n'),
      );
    write('p.json', pendulum({ trajectory: { file: 'path.csv' } }));
    csv(1);
    expect(design(loadProblem(path('p.json'))).cost).toBe(design(planned).cost);
    csv(-1);
    expect(() => loadProblem(path('p.json'))).toThrow(/does not follow the equations/);
  });

  it.each([1e-4, 1e4])('does not depend on the unit of an input without limits: %d', (unit) => {
    const effortIn = (size) => {
      const plant = {
        equations: { angle: 'spin', spin: `torque / ${size} - g * sin(angle)` },
        trajectory: { ...goal, duration: 1, limits: undefined },
      };
      return (
        largest(parseProblem(pendulum(plant, { inputs: [{ name: 'torque', maxEffort: size }] })).nominal.inputs) / size
      );
    };
    expect(effortIn(unit) / effortIn(1)).toBeCloseTo(1, 3);
  });

  it('that is too quick for a rate limit gets a warning', () => {
    const warningsAt = (rateLimit) =>
      buildTable(design(parseProblem({ ...planned.document, inputs: [{ name: 'torque', maxEffort: 12, rateLimit }] })))
        .warnings;
    expect([warningsAt(1), warningsAt(1000)]).toEqual([[expect.stringContaining('its rateLimit will not allow')], []]);
  });

  it('that is out of reach is a failure, not a wrong plan', () => {
    expect(() => parseProblem(pendulum({ trajectory: { ...goal, duration: 0.5 } }))).toThrow(/No path was found/);
  });
});

it('plain terms are the matrices of Bryson’s rule', () => {
  const plant = { ...spring().plant, D: 0.5 };
  const plain = spring({
    plant,
    cost: undefined,
    noise: undefined,
    states: ['p', { name: 'v', maxError: 2 }],
    inputs: [{ maxEffort: 4, disturbance: 3 }],
    outputs: [{ maxError: 0.5, noise: 0.1 }],
  });
  const matrices = spring({
    plant,
    cost: { Q: { diagonal: [4, 0.25] }, M: [[2], [0]], R: 1 + 1 / 16 },
    noise: { V: { diagonal: [0, 0.09] }, W: 0.01 },
  });
  expect(design(parseProblem(plain)).cost / design(parseProblem(matrices)).cost).toBeCloseTo(1, 12);
});

const held = { inputs: [{ fullScale: 5 }], horizon: 'infinite' };
it.each([
  [pendulum({ equations: { angle: 'spin', spin: 'torqe' } }), 'plant.equations.spin is "torqe"'],
  [pendulum({ equations: { g: 'torque' } }), 'which is taken'],
  [pendulum({ equations: { angle: 'torque * t' } }), 'Give plant.trajectory'],
  [
    pendulum({ equations: { angle: 'torque - sqrt(angle)' }, operatingPoint: { angle: 0 } }),
    'no finite derivative at angle = 0',
  ],
  [pendulum({ operatingPoint: { torque: 11 } }), 'fits no equilibrium'],
  [pendulum({ operatingPoint: { spin: 1 } }), 'fits no equilibrium'],
  [pendulum({ operatingPoint: { g: 1 } }), 'plant.operatingPoint.g is not one of the names'],
  [pendulum({ equations: Object.fromEntries(range(200).map((k) => [`x${k}`, 0])) }), 'at most 200 states'],
  [pendulum({ A: 1 }), 'plant.A cannot be used with plant.equations'],
  [pendulum({}, { outputs: ['height'] }), 'must be a state or be defined under plant.where'],
  [pendulum({ trajectory: { duration: 0.52 } }), 'a whole number of periods'],
  [pendulum({ trajectory: { duration: 1 } }, { horizon: 'infinite' }), 'set board.end to steady'],
  [pendulum({}, { cost: { Q: { diagonal: [1, 1] } } }), 'outputs[0].maxError cannot be used with cost.Q'],
  [spring({ noise: { V: spring().noise.V } }), 'noise.W is missing. Give it, or give outputs[0].noise'],
  [
    spring({ plant: { ...spring().plant, C: [[1]] }, cost: { R: 1 }, outputs: [{ maxError: 1 }] }),
    'plant.C has 1 column',
  ],
  [spring({ outputs: [{ integral: true }] }), 'needs an infinite horizon'],
  [spring({ ...held, outputs: [{ setpoint: 1 }] }), 'needs outputs[0].range'],
  [spring({ ...held, outputs: [{ setpoint: 3, range: [-1, 1] }] }), "outside the sensor's range"],
  [spring({ ...held, scenario: [{ at: 1, setpoints: { y0: 1 } }] }), 'needs outputs[0].setpoint'],
  [spring({ inputs: [{ deadBand: 1 }] }), 'needs a fullScale above it'],
])('bad problem %# is refused with its cause', (content, message) => {
  expect(() => parseProblem(JSON.parse(JSON.stringify(content)))).toThrow(message);
});
