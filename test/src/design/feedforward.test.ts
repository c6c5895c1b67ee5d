import { describe, expect, it } from 'vitest';
import { buildTable } from '../../../codegen/index.js';
import { Loop } from '../../../runtime/index.js';
import { planGuide, type GuidePlan } from '../../../src/design/board/guide.js';
import {
  boardController,
  designController,
  importController,
  parseProblem,
  parseRobustProblem,
  type AnyDesign,
} from '../../../src/index.js';
import { trapezoid } from '../../support/guided.js';

const PERIOD = 0.01;
const MOVE = { maxSpeed: 0.2, maxAcceleration: 1 };

/** 2 ẍ + 3 ẋ = force. */
const cart = (setpoint: object, input: object = {}, output: object = {}): Record<string, unknown> => ({
  plant: { time: 'continuous', equations: { x: 'v', v: '(force - 3*v)/2' } },
  inputs: [{ name: 'force', limits: [-50, 50], maxEffort: 10, disturbance: 1, ...input }],
  outputs: [{ name: 'x', range: [-2, 2], noise: 1e-3, maxError: 0.02, setpoint, ...output }],
  sampling: { period: PERIOD },
});

/** 40 ẏ + y = 0.7 heat, with no weights. */
const oven = (setpoint: object): Record<string, unknown> => ({
  plant: { time: 'continuous', numerator: [0.7], denominator: [40, 1] },
  inputs: [{ name: 'heat', limits: [-100, 100] }],
  outputs: [{ name: 'T', range: [-50, 50], setpoint }],
  sampling: { period: 1 },
});

const designed = (problem: object, order?: number): AnyDesign => designController(parseProblem(problem), { order });
const imported = (controller: object, problem: object): AnyDesign =>
  importController(controller, { feedback: 'negative', problem });

function planOf(design: AnyDesign): GuidePlan {
  const plan = planGuide(boardController(design));
  if (!plan) throw new Error('The design has no guide.');
  return plan;
}

/** The cart's positions under its table, by the exact solution between two steps. */
function cartRun(design: AnyDesign, steps: number, give: (loop: Loop, step: number) => void, delay = 0): number[] {
  const loop = new Loop(buildTable(design).bytes);
  const decay = Math.exp(-1.5 * PERIOD);
  const u = new Float64Array(1);
  const late = new Array<number>(delay).fill(0);
  let x = 0;
  let v = 0;
  return Array.from({ length: steps }, (_, step) => {
    const position = x;
    give(loop, step);
    loop.step([x], u);
    late.push(u[0]);
    const rest = Number(late.shift()) / 3;
    x += rest * PERIOD + ((v - rest) * (1 - decay)) / 1.5;
    v = rest + (v - rest) * decay;
    return position;
  });
}

/** The move sets out two steps after the board is told, as one goes by in choosing its acceleration. */
function moveError(design: AnyDesign, distance: number, delay = 0): number {
  const positions = cartRun(design, 700, (loop, step) => step === 1 && loop.setSetpoint(0, distance), delay);
  return Math.max(...positions.map((x, step) => Math.abs(x - trapezoid((step - 2) * PERIOD, distance, 0.2, 1))));
}

describe('a lead', () => {
  it('makes a plant of second order follow its move, and predicts the lag without it', () => {
    const plain = designed(cart({ ...MOVE, feedforward: false }));
    const { distance = 0, error = 0 } = planOf(plain).moves[0].predicted ?? {};
    expect(moveError(plain, Math.round(distance / 0.002) * 0.002) / error).toBeCloseTo(1, 1);
    expect(moveError(designed(cart(MOVE)), 0.5)).toBeLessThan(1e-3 * error);
  });

  it.each([
    ['integrators', {}, { integral: true }, undefined, 0],
    ['a reduced order', {}, {}, 1, 0],
    ['dead time', { delay: 0.03 }, {}, undefined, 3],
  ])('helps with %s', (_, input, output, order, delay) => {
    const [led, plain] = [MOVE, { ...MOVE, feedforward: false }].map((keys) =>
      moveError(designed(cart(keys, input, output), order), 0.5, delay),
    );
    expect(led).toBeLessThan(0.3 * plain);
  });

  it('follows a sine of references in a table with no move', () => {
    const sine = (step: number): number => 0.5 * Math.sin(2 * step * PERIOD);
    const positions = cartRun(designed(cart({ feedforward: true })), 600, (loop, step) =>
      loop.setReference(0, sine(step), Math.cos(2 * step * PERIOD), -4 * sine(step)),
    );
    expect(Math.max(...positions.slice(300).map((x, k) => Math.abs(x - sine(300 + k))))).toBeLessThan(1e-3);
  });

  it('is per second of the period that a board assumes, in a problem with none', () => {
    const problem = { ...cart({}), plant: { time: 'discrete', A: 0.9, B: 0.1, C: 1 }, sampling: {} };
    const loop = new Loop(buildTable(designed(problem), { references: true }).bytes);
    const u = new Float64Array(1);
    let x = 0;
    for (let step = 0; step < 100; step++) {
      loop.setReference(0, 0.01 * step, 0.01 / loop.header.period, 0);
      loop.step([x], u);
      x = 0.9 * x + 0.1 * u[0];
    }
    expect(x).toBeCloseTo(1, 4);
  });

  it('stays within a quarter turn of a sensor that wraps', () => {
    const { guide, moves } = planOf(designed(cart({ maxSpeed: 2, maxAcceleration: 20 }, {}, { wrap: 0.2 })));
    expect(moves[0].objection).toBe('gap');
    expect(guide.speedLead.data[0] * Math.sqrt(20 * 0.1)).toBeLessThan(0.05);
  });
});

describe('a feed', () => {
  // The inverse of 0.7 (1 - p) / (z - p), with p = e^(-1/40) and z = e^s.
  const gain = 0.7 * (1 - Math.exp(-1 / 40));
  const inverse = [1 / 0.7, 1 / gain, 1 / (2 * gain)];
  const move = { maxSpeed: 0.5, maxAcceleration: 0.05 };

  it.each([1, 0.4])("is the plant's inverse for a PI with the setpoint weight %s, and what that takes off", (b) => {
    const feed = planOf(imported({ kp: 5, ki: 0.4, b }, oven(move))).guide.inputFeed;
    expect(feed?.value.data[0]).toBeCloseTo(inverse[0] + 5 * (1 - b), 3);
    expect(Number(feed?.speed.data[0]) / inverse[1]).toBeCloseTo(1, 3);
  });

  it('leaves the answer to a step as it is where there is no move', () => {
    const { inputFeed } = planOf(imported({ kp: 5, ki: 0.4 }, oven({ feedforward: true }))).guide;
    expect(inputFeed?.value.data[0] ?? 0).toBe(0);
  });

  it('makes a PID follow its move', () => {
    const pid = { kp: 200, ki: 300, kd: 30, Tf: 0.02 };
    const bare = { maxEffort: undefined, disturbance: undefined };
    const [fed, plain] = [MOVE, { ...MOVE, feedforward: false }].map((keys) =>
      moveError(imported(pid, cart(keys, bare, { noise: undefined, maxError: undefined })), 0.5),
    );
    expect(fed).toBeLessThan(0.01 * plain);
  });
});

describe('a move', () => {
  it('gets an acceleration at which it neither overshoots nor saturates, if it has none', () => {
    const design = designed(cart({ maxSpeed: 1 }, { limits: [-6, 6] }));
    const { moves, warnings } = planOf(design);
    expect(moves[0].isDerived).toBe(true);
    expect(2 * Number(moves[0].maxAcceleration) + 3).toBeLessThanOrEqual(6);
    expect(warnings).toEqual([]);
    const positions = cartRun(design, 500, (loop) => loop.setSetpoint(0, 1.5));
    expect(Math.max(...positions) / 1.5).toBeCloseTo(1, 2);
  });

  it('counts the whole acceleration of a ramp of few steps', () => {
    expect(planOf(designed(cart({ maxSpeed: 2, maxAcceleration: 24 }))).moves[0].objection).toBe('effort');
  });

  it.each([
    [{ limits: [-1, 1] }, /times what the limits of force leave/],
    [{ rateLimit: 2 }, /times the rateLimit of force/],
  ])('is warned of if it asks for more than %j', (input, warning) => {
    expect(buildTable(designed(cart(MOVE, input))).warnings.join()).toMatch(warning);
  });

  it('is all that a controller with no plant gets', () => {
    const { guide, moves } = planOf(imported({ kp: 5, ki: 0.4 }, { ...oven({ maxSpeed: 0.5 }), plant: undefined }));
    expect(moves[0]).toMatchObject({ feedforward: 'none', objection: 'plant', isDerived: true });
    expect(guide.setpoints[0].maxAcceleration).toBeLessThan(0.5);
  });

  it.each([
    [{ ...cart(MOVE), horizon: 1 }, /setpoint needs an infinite horizon/],
    [cart(MOVE, {}, { every: 2 }), /setpoint needs a constant plant at one rate/],
    [
      { ...cart(MOVE, { loss: 0.1 }), plant: { time: 'discrete', A: 0.5, B: 1, C: 1 } },
      /maxSpeed cannot go with the packet loss of force/,
    ],
    [cart({ maxSpeed: 0 }), /maxSpeed must be/],
    [cart({ maxAcceleration: -1 }), /maxAcceleration must be/],
    [{ ...cart(MOVE), plant: { time: 'discrete', A: 0.5, B: 1, C: 1 }, sampling: {} }, /needs sampling.period/],
    [{ ...cart(MOVE, {}, { range: undefined }), objective: 'h2' }, /needs outputs\[0\].range/],
  ])('is refused as its problem is read: %#', (problem, reason) => {
    expect(() => ('objective' in problem ? parseRobustProblem : parseProblem)(problem)).toThrow(reason);
  });
});
