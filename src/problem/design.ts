// Designs as types.
import { short } from '../errors.js';
import type { Matrix } from '../numerics/linalg/matrix.js';
import { largestOrder, type Compensator, type CompensatorStep, type Feedforward } from '../systems/compensator.js';
import type { Problem, SchedulePoints } from './model/problem.js';
import type { Certificate, Multipliers } from './robust/goal.js';
import type { RobustProblem } from './robust/problem.js';
import type { ProblemDocument } from './schemas/problem-schema.js';

/** A controller that came with no plant. In continuous time, dx/dt = F x + K y. */
export interface BareDesign extends Compensator {
  readonly kind: 'bare';
  readonly time: 'continuous' | 'discrete';
  /** Its channels, sampling and board. */
  readonly document: Omit<ProblemDocument, 'plant'>;
  readonly feedforward?: Feedforward;
}

/** A compensator, with the problem that it was made for. */
export interface Design extends Compensator {
  readonly problem: Problem;
  /** Evaluated from the compensator's own matrices. */
  readonly cost: number;
  /** The least cost of any order. */
  readonly fullOrderCost?: number;
  /** With `margins`, on a design that was just made: the cost of the best one found at its order without them. */
  readonly costWithoutMargins?: number;
  /** With `board.end: steady`: the compensator that takes over the state when the horizon ends. */
  readonly steady?: Design;
  /** Only for a time-invariant compensator that acts on the error. */
  readonly feedforward?: Feedforward;
  readonly sampledFrom?: SampledFrom;
  /** There if the compensator's last states are integrators that were designed with it. */
  readonly integral?: IntegralAction;
  /** With `schedule`: the designs that a board blends. The other fields are then for the file's own operating point. */
  readonly gainSchedule?: GainSchedule;
  /** There if this is what a board runs of a design that is not LQG. `problem` is then its plant as the board meets it. */
  readonly source?: DesignSource;
}

/** A steady design for each operating point, with the plant linearised there. All have one order and one basis. */
export interface GainSchedule extends SchedulePoints {
  readonly designs: readonly Design[];
}

/** A time-invariant controller for a norm or for stability. In continuous time, dx/dt = F x + K y. */
export interface RobustDesign extends Compensator {
  readonly kind: 'robust';
  readonly problem: RobustProblem;
  readonly time: 'continuous' | 'discrete';
  /** The squared H2 norm or its Popov bound, the H∞ norm, or the spectral abscissa; in discrete time, the spectral radius. */
  readonly cost: number;
  /** How fast the slowest pole of any loop decays, per second, or per step if there is no period. */
  readonly decay: number;
  /** The least cost of any order, without the uncertainty and the decay rate. */
  readonly fullOrderCost?: number;
  /** Whether that is of a regularised problem, as this one is singular. */
  readonly isFloorApproximate?: boolean;
  /** For loop shaping: the controller of the shaped plant, which `cost` is of. The steps have the weights around it. */
  readonly shaped?: CompensatorStep;
  readonly multipliers?: Multipliers;
  readonly certificate?: Certificate;
  readonly feedforward?: Feedforward;
  readonly sampledFrom?: SampledFrom;
}

/** The continuous controller, dx/dt = F x + K y, that was sampled as it was imported. */
export interface SampledFrom {
  readonly way: string;
  readonly step: CompensatorStep;
}

/** The loads that a design's integrators are made for: a random walk that adds to the inputs. */
export interface IntegralAction {
  /** A square root of the covariance of the loads' change in a step, with a column for each integrator. `cost` includes them. */
  readonly drift: Matrix;
  /** For each integrator: the mean time by which its estimate follows a load, in steps. */
  readonly lags: readonly number[];
}

/** The most states that a design has at any step, other than integrators that were designed with it. */
export function statedOrder(design: Compensator & Pick<Design, 'integral' | 'steady'>): number {
  return Math.max(0, largestOrder(design) - ((design.steady ?? design).integral?.lags.length ?? 0));
}

/** The optimal compensator of an LQG problem, or one of the user's that such a problem judges. */
export interface LqgDesign extends Design {
  readonly kind: 'lqg';
}

/** A design as it was made, and as its file holds it. `kind` tells what its cost is. */
export type ControllerDesign = LqgDesign | RobustDesign | BareDesign;

/** What any function that takes a design accepts: a `ControllerDesign`, an LQG one with no tag, or what a board runs. */
export type AnyDesign = Design | RobustDesign | BareDesign;

/** The largest changes in the gain and the phase from any sensor to any output, and where. Frequencies are in rad/s. */
export interface ResponseChange {
  /** They hold from zero up to this. */
  readonly upTo: number;
  readonly decibels: number;
  readonly gainFrequency: number;
  readonly degrees: number;
  readonly phaseFrequency: number;
}

/** The least margins of any one channel: the gain factors, the phase in degrees, and the distance to -1. */
export interface LeastMargins {
  readonly gain: readonly [least: number, most: number];
  readonly phase: number;
  readonly modulus: number;
}

/** How a continuous controller was sampled, and what that changed. */
export interface Sampling {
  readonly period: number;
  readonly way: string;
  /** The share of the cost or the decay rate that it lost. It is 0 where there is no continuous design to compare with. */
  readonly loss: number;
  /** Whether there is a continuous design whose cost `loss` is against. Otherwise it is 0. */
  readonly hasLoss?: boolean;
  readonly response?: ResponseChange;
  /** With a plant. `before` needs a continuous one. */
  readonly margins?: { readonly before?: LeastMargins; readonly after?: LeastMargins };
}

/** What a board's controller was made from, if that is not an LQG design. */
export interface DesignSource {
  readonly original: RobustDesign | BareDesign;
  readonly sampling?: Sampling;
  /** Always 1: the problem's noise is the bench's. */
  readonly benchNoise: number;
  readonly warnings: readonly string[];
  /**
   * The objective with other steps, and the share by which that is worse than with the design's.
   * @param noise A share to add for the arithmetic.
   */
  judge(compensator: Compensator, noise: number): { cost: number; loss: number; warnings?: string[] };
}

/** An LQG design's own fields, with no tag. */
export function plainDesign({
  problem,
  cost,
  fullOrderCost,
  costWithoutMargins,
  initialState,
  steps,
  periodic,
  steady,
  feedforward,
  sampledFrom,
  integral,
  gainSchedule,
}: Design): Design {
  return {
    initialState,
    steps,
    periodic,
    problem,
    cost,
    fullOrderCost,
    ...(costWithoutMargins !== undefined && { costWithoutMargins }),
    ...(steady && { steady }),
    ...(feedforward && { feedforward }),
    ...(sampledFrom && { sampledFrom }),
    ...(integral && { integral }),
    ...(gainSchedule && { gainSchedule }),
  };
}

/** The design as it was made, with its tag. */
export function taggedDesign(design: AnyDesign | ControllerDesign): ControllerDesign {
  if ('kind' in design) return design;
  return design.source?.original ?? { kind: 'lqg', ...plainDesign(design) };
}

/** The form that the functions of the first release return, in which only a design that is not LQG has a `kind`. */
export function untaggedDesign(design: ControllerDesign): AnyDesign {
  return design.kind === 'lqg' ? plainDesign(design) : design;
}

/** In seconds, if the design's problem gives one. */
export function designPeriod(design: ControllerDesign): number | undefined {
  if (design.kind === 'bare') return design.document.sampling?.period;
  return design.kind === 'robust' ? design.problem.period : design.problem.stages[0].duration || undefined;
}

/** For each sensor whose integrator was designed with the compensator: the seconds in which a load dies away. */
export function integralTimes(design: Design): Record<string, number> | undefined {
  const { problem, integral } = design.steady ?? design;
  const held = problem.sensors.filter((sensor) => sensor.integral);
  return (
    integral &&
    Object.fromEntries(held.map(({ name }, k) => [name, integral.lags[k] * (problem.stages[0].duration || 1)]))
  );
}

/** Names each `integral` whose time the design does not meet. */
export function integralWarnings(design: Design): string[] {
  const times = integralTimes(design) ?? {};
  return design.problem.sensors.flatMap(({ name, integral }) =>
    typeof integral === 'number' && times[name] > 1.02 * integral
      ? [`The plant lets no load be told from ${name} in ${integral} s. The integrator takes ${short(times[name])} s.`]
      : [],
  );
}
