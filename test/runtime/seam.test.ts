// Setpoints that cross the seam of a sensor that wraps, against the same loop with a sensor that does not.
import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable } from '../../codegen/index.js';
import { runBench, runTrials } from '../../hil/index.js';
import { Loop, Status, type NumberFormat } from '../../runtime/index.js';
import { design, importController, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { FORMATS } from '../support/runtimes.js';
import { workspace } from '../support/workspace.js';

const { path, write } = workspace();
const PERIOD = 0.01;
const STEPS_PER_MOVE = 150;

/** A shaft in degrees: angle″ = 1700 v - 8 angle′. */
const shaft = (sensor: object, changes: object = {}) => ({
  plant: {
    time: 'continuous',
    A: [
      [0, 1],
      [0, -8],
    ],
    B: [[0], [1700]],
    C: [[1, 0]],
  },
  inputs: [{ name: 'v', limits: [-12, 12], disturbance: 0.2 }],
  outputs: [{ name: 'angle', range: [0, 360], noise: 0.1, maxError: 10, setpoint: 10, ...sensor }],
  sampling: { period: PERIOD },
  ...changes,
});
const designed = (content: object) => design(parseProblem(content), { starts: 0 });

const LOOPS = {
  'equilibrium tracking': (sensor: object) => designed(shaft(sensor)),
  integrators: (sensor: object) => designed(shaft({ ...sensor, integral: true })),
  'a PID with setpoint weights': (sensor: object) =>
    importController(
      { kp: 0.08, ki: 0.3, kd: 0.004, Tf: 0.02, b: 0.4, c: 0 },
      { feedback: 'negative', problem: path(write('shaft.json', shaft(sensor))) },
    ),
};

const onCircle = (angle: number): number => angle - 360 * Math.floor(angle / 360);

/** The shaft's angles under a load, by its exact sampling, while the table is given each setpoint in turn. */
function anglesOf(table: Uint8Array, start: number, setpoints: number[], read = (angle: number) => angle): number[] {
  const loop = new Loop(table);
  const u = new Float64Array(1);
  const decay = Math.exp(-8 * PERIOD);
  let angle = start;
  let speed = 0;
  const angles = setpoints.flatMap((setpoint) => {
    loop.setSetpoint(0, read(setpoint));
    return range(STEPS_PER_MOVE).map(() => {
      if (loop.step([read(angle)], u) !== Status.ok) throw loop.fault;
      const final = (1700 / 8) * (u[0] - 0.1);
      angle += final * PERIOD + ((speed - final) * (1 - decay)) / 8;
      speed = final + (speed - final) * decay;
      return angle;
    });
  });
  expect(loop.overflows).toBe(0);
  return angles;
}

const distance = (a: number[], b: number[], shift = 0): number =>
  a.reduce((most, value, k) => Math.max(most, Math.abs(value - shift - b[k])), 0);

describe.each(Object.entries(LOOPS))('with %s', (_, make) => {
  const wrapping = make({ wrap: 360 });
  const straight = buildTable(make({}), { format: 'f32' }).bytes;

  describe.each(FORMATS)('in %s', (format: NumberFormat) => {
    const { bytes } = buildTable(wrapping, { format });
    const tolerance = format === 'q15' ? 0.1 : 0.002;

    it.each([
      ['back over the seam', 10, [10, -10]],
      ['to a first setpoint on the far side of the nominal value', 0, [-30]],
      ['to a first setpoint beyond half a turn, from nearby', 170, [190]],
      ['through the point opposite the nominal value', 0, [170, 200, 160]],
    ])('goes %s as if there were no seam', (_, start, setpoints) => {
      expect(distance(anglesOf(bytes, start, setpoints, onCircle), anglesOf(straight, start, setpoints))).toBeLessThan(
        tolerance,
      );
    });

    it.each([120, -120])('takes steps of %i° in its 100th turn as in its third', (step) => {
      const angles = anglesOf(
        bytes,
        0,
        range(300).map((k) => step * (k + 1)),
        onCircle,
      );
      const turn = (k: number): number[] => angles.slice(3 * STEPS_PER_MOVE * k, 3 * STEPS_PER_MOVE * (k + 1));
      expect(distance(turn(99), turn(2), 97 * 3 * step)).toBeLessThan(0.002);
      expect(Math.abs(angles[angles.length - 1] - 300 * step)).toBeLessThan(2);
    });
  });

  it('has trials that are the runs of the bench', async () => {
    const events = [350, 230, 110, 350].map((angle, k) => ({ at: 0.5 * (k + 1), setpoints: { angle } }));
    const { worst, failures } = await runTrials(wrapping, {
      count: 5,
      scenario: { duration: 5, events },
      backend: 'float64',
    });
    const run = await runBench(wrapping, { board: 'node', scenario: worst.scenario });
    expect(run.cost / worst.cost).toBeCloseTo(1, 3);
    expect([failures, run.passed]).toEqual([0, true]);
  });
});

it('counts the turns of a setpoint where another sensor counts them', () => {
  const itemsWith = (second: object) => {
    const content = shaft({ wrap: 360 });
    const plant = {
      ...content.plant,
      C: [
        [1, 0],
        [3, 0],
      ],
    };
    const outputs = [...content.outputs, { name: 'motor', range: [-5000, 5000], noise: 0.1, ...second }];
    return decodeTable(buildTable(designed({ ...content, plant, outputs })).bytes).pieces[0].steps[0].servo;
  };
  expect(itemsWith({})).toMatchObject({ setpoints: [{ sensor: 0 }], turning: undefined });
  expect(itemsWith({ wrap: 360 })).toMatchObject({ setpoints: undefined, turning: [{ sensor: 0 }] });
});
