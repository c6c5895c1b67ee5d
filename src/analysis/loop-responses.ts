// Steps of the setpoints and the loads, in the linear loop that a board runs.
import { padded, pickColumns, range, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { solve } from '../numerics/linalg/lu.js';
import { add, identity, scale, shifted, subtract, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import type { Design } from '../problem/design.js';
import { ASSUMED_PERIOD, hasPlant, type Problem } from '../problem/model/problem.js';
import { servoGains } from '../synthesis/tracking/anti-windup.js';
import type { LoopTerms, SetpointLoop } from '../synthesis/tracking/setpoint-loop.js';
import { toldTargets, withIntegrators } from '../synthesis/tracking/tracking.js';
import type { CompensatorStep } from '../systems/compensator.js';
import { SETTLING_BAND, stepFigures, timeToStayWithin, type StepFigures } from './step-figures.js';

/** Deviations from rest after a unit step at time 0: a list over `times` for each sensor and each actuator. */
export interface LoopResponse {
  /** Every step at first, and then ever fewer of them. In seconds or, if the problem has no period, in steps. */
  readonly times: number[];
  readonly outputs: number[][];
  readonly inputs: number[][];
}

/** Constants that act on the loop: the offsets of the sensors and the actuators, and the loads. */
type Drive = Partial<Record<'reference' | 'offset' | 'load', Matrix>>;

/** The stride doubles after this many samples, so that it is never more than 0.1% of the time. */
const SAMPLES_PER_STRIDE = 1024;
/** The slowest pole is followed for this many time constants. */
const LIFETIMES = 30;
/** A pole that decays by less in a step is on the unit circle: a mode outside the loop, which no step excites. */
const LEAST_DECAY = 1e-12;

/** The time-invariant loop of a design with its integrators and with no limits. Its state z is the plant's, then the controller's. */
export class LinearLoop {
  readonly problem: Problem;
  private readonly design: Design;
  private readonly step: CompensatorStep;
  /** Φᴺ - I for N = 1, 2, 4 and so on. Without I, a slow pole keeps its digits. */
  private readonly leaps: Matrix[];
  private readonly horizon: number;
  private following?: Matrix;

  /** Undefined if no part of the design is time-invariant, or it has no plant. */
  static of(design: Design): LinearLoop | undefined {
    const { periodic, steps } = design.steady ?? design;
    return periodic && steps.length === 1 && hasPlant(design.problem) ? new LinearLoop(design) : undefined;
  }

  private constructor(design: Design) {
    this.problem = design.problem;
    this.design = design.steady ?? design;
    [this.step] = withIntegrators(this.design).steps;
    const size = this.design.problem.stages[0].A.rows + this.step.F.rows;
    this.leaps = [shifted(this.advance(identity(size)).next, -1)];
    const decays = eigenvalues(this.leaps[0]).map(
      ({ re, im }) => -Math.log1p(Math.max(-1, 2 * re + re * re + im * im)) / 2,
    );
    const lifetimes = decays.filter((decay) => decay > LEAST_DECAY).map((decay) => 1 / decay);
    // Lags in series add up, and a delay takes a step for each of its states.
    this.horizon = 16 + 2 * size + LIFETIMES * Math.max(0, ...lifetimes) + 2 * lifetimes.reduce((a, b) => a + b, 0);
  }

  /** The board takes a new setpoint at the end of a step: it moves its offsets, and its state jumps. */
  setpointResponse(sensor: number): LoopResponse {
    const { jump, drive } = this.setpointEffects([sensor]);
    return this.follow(1, jump, drive);
  }

  /**
   * The loop from its setpoints. With z⁺ = Φ z + G g + J (g⁺ - g), where J is the jump, the state z - J g does not jump,
   * and its plant's part is still the plant's state.
   */
  fromSetpoints(): SetpointLoop {
    const sensors = range(this.problem.sensors.length).filter((k) => this.problem.sensors[k].setpoint);
    const { jump, drive } = this.setpointEffects(sensors);
    const free = this.advance(identity(jump.rows));
    const forced = this.advance(jump, drive);
    const m = this.problem.actuators.length;
    const fed = this.advance(zeros(jump.rows, m), { offset: identity(m) });
    return {
      sensors,
      period: this.design.problem.stages[0].duration || ASSUMED_PERIOD,
      horizon: Math.ceil(this.horizon),
      free,
      ofSetpoints: { ...forced, next: subtract(forced.next, jump) },
      ofFeed: fed,
    };
  }

  /** A column for each of `sensors`: what a unit change of its setpoint adds to z, and to the offsets. */
  private setpointEffects(sensors: readonly number[]): { jump: Matrix; drive: Drive } {
    const { design, step } = this;
    const { problem, feedforward } = design;
    const targets = toldTargets(problem);
    const places = sensors.map((sensor) => targets?.sensors.indexOf(sensor) ?? -1);
    if (!targets || places.includes(-1)) throw new Error(`Sensor ${sensors[places.indexOf(-1)]} has no setpoint.`);
    const [states, inputs, outputs] = [targets.states, targets.inputs, targets.outputs].map((moves) =>
      pickColumns(moves, places),
    );
    const jump = feedforward
      ? pickColumns(feedforward.states, sensors)
      : scale(multiply((this.following ??= servoGains(this.problem, problem, design).following[0]), states), -1);
    return {
      jump: stack(zeros(states.rows, sensors.length), padded(jump, step.F.rows, sensors.length)),
      drive: {
        reference: add(outputs, pickColumns(identity(outputs.rows), sensors)),
        offset: feedforward ? pickColumns(feedforward.inputs, sensors) : inputs,
      },
    };
  }

  /** The load adds to the actuator's output at the plant. */
  loadResponse(actuator: number): LoopResponse {
    const load = pickColumns(identity(this.problem.actuators.length), [actuator]);
    return this.follow(0, zeros(this.leaps[0].rows, 1), { load });
  }

  /** One step for each column of z: u = offset - L x - D (y - reference), and the plant gets u + load. */
  private advance(z: Matrix, given: Drive = {}): LoopTerms {
    const [{ A, B, C, D = zeros(C.rows, B.cols) }] = this.design.problem.stages;
    const { F, K, L, D: direct = zeros(B.cols, C.rows) } = this.step;
    const { reference = zeros(C.rows, z.cols), offset = zeros(B.cols, z.cols), load = zeros(B.cols, z.cols) } = given;
    const plant = rowBlock(z, 0, A.rows);
    const controller = rowBlock(z, A.rows);
    const free = add(multiply(C, plant), multiply(D, load));
    const asked = subtract(offset, add(multiply(L, controller), multiply(direct, subtract(free, reference))));
    const u = solve(shifted(multiply(direct, D), 1), asked);
    const y = add(free, multiply(D, u));
    const next = stack(
      add(multiply(A, plant), multiply(B, add(u, load))),
      add(multiply(F, controller), multiply(K, subtract(y, reference))),
    );
    return { next, y, u };
  }

  /** From `start` at step `first`. A leap of N steps is z += E z + g, and one of 2N has E' = 2E + E² and g' = 2g + E g. */
  private follow(first: number, start: Matrix, given: Drive): LoopResponse {
    const { leaps } = this;
    const unit = this.design.problem.stages[0].duration || 1;
    const free = this.advance(identity(start.rows));
    const forced = this.advance(zeros(start.rows, 1), given);
    const shown = stack(free.y, free.u);
    const constant = stack(forced.y, forced.u);
    const times = range(first);
    const signals = range(shown.rows).map(() => times.map(() => 0));
    let z = start;
    let push = forced.next;
    for (let count = first, level = 0; count <= this.horizon; count += 2 ** level) {
      times.push(count * unit);
      add(multiply(shown, z), constant).data.forEach((value, k) => signals[k].push(value));
      if (count >= 2 * SAMPLES_PER_STRIDE * 2 ** level) {
        const leap = leaps[level++];
        push = add(multiply(leap, push), push, 2);
        leaps[level] ??= add(multiply(leap, leap), leap, 2);
      }
      z = add(z, add(multiply(leaps[level], z), push));
    }
    return { times, outputs: signals.slice(0, free.y.rows), inputs: signals.slice(free.y.rows) };
  }
}

/** The figures of a sensor's response to a unit step of its own setpoint. */
export function setpointFigures({ times, outputs }: LoopResponse, sensor: number): StepFigures {
  return stepFigures(
    times,
    outputs[sensor].map((value) => value - 1),
  );
}

/** How a sensor answers a step of a load. */
export interface LoadFigures {
  /** The largest deviation, and when. */
  readonly peak: number;
  readonly peakTime: number;
  /** What is left for good, and the time from which it stays within 2% of the peak from there. */
  readonly steady: number;
  readonly recoveryTime?: number;
}

export function loadFigures(times: readonly number[], values: readonly number[]): LoadFigures {
  const top = values.reduce((best, value, k) => (Math.abs(value) > Math.abs(values[best]) ? k : best), 0);
  const steady = values[values.length - 1];
  const errors = values.map((value) => value - steady);
  const recoveryTime = timeToStayWithin(times, errors, SETTLING_BAND * Math.abs(values[top]));
  return { peak: values[top], peakTime: times[top], steady, recoveryTime };
}
