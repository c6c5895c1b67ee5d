import { zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Disturbance, Leak } from './lasting.js';

/** In seconds: how often a board steps if the problem has no period. */
export const ASSUMED_PERIOD = 0.01;

/** What a step does at the board's pins. */
export interface StepSchedule {
  /** The sensors that make up y, counted from 0, in rising order. */
  readonly reads: readonly number[];
  /** The actuators that make up u. The others keep their values. */
  readonly writes: readonly number[];
  /** Seconds until the next step; 0 for a discrete plant with no period. */
  readonly duration: number;
}

/** A part of the plant that is multiplied by its own unit white noise. It has a B or a C, or neither, but never both. */
export interface WhiteTerm {
  readonly A: Matrix;
  readonly B?: Matrix;
  readonly C?: Matrix;
}

/**
 * One step of a discrete LQG problem:
 *
 *     x⁺ = A x + B u + v      y = C x + D u + w      E[[v; w] [v; w]ᵀ] = [V Y; Yᵀ W]
 *
 * at a cost of xᵀ Q x + 2 xᵀ M u + uᵀ R u + offset. Any size may change from step to step.
 */
export interface Stage extends StepSchedule {
  readonly A: Matrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly D?: Matrix;
  readonly V: Matrix;
  readonly Y: Matrix;
  readonly W: Matrix;
  readonly Q: Matrix;
  readonly M: Matrix;
  readonly R: Matrix;
  /** The cost of the noise between two samples, which no controller can change. */
  readonly offset: number;
  readonly white: readonly WhiteTerm[];
  /** With packet loss: the stage when everything arrives, which a simulation needs. */
  readonly lossless?: Stage;
  /** With constants or sines that no input reaches: what A lacks, so that they decay and the loop has a cost. */
  readonly leaks?: readonly Leak[];
}

/** The discrete problem that the solvers see. Steps that are alike share one `Stage`. */
export interface LqgProblem {
  readonly stages: readonly Stage[];
  /** Whether the stages are one cycle of an infinite horizon. */
  readonly periodic: boolean;
  /** The stages' total length, over which an infinite horizon's cost is averaged: in seconds, or in steps if discrete. */
  readonly span: number;
  /** The weight of the final state. */
  readonly Z: Matrix;
  readonly initialMean: Matrix;
  readonly initialCovariance: Matrix;
}

export type Bounds = readonly [low: number, high: number];

export interface Signal {
  readonly name: string;
  readonly unit: string;
}

export interface ChannelTiming {
  /** The channel is used at the steps whose number, divided by `every`, leaves `phase`. */
  readonly every: number;
  readonly phase: number;
  /** In seconds. */
  readonly delay: number;
  /** The probability that a value is lost, and counts as zero. */
  readonly loss: number;
}

export interface State extends Signal {
  /** Changes of setpoint are governed to keep it within these, of which one may be infinite. */
  readonly limits?: Bounds;
  /** The largest error that is tolerable. */
  readonly maxError?: number;
  /** The standard deviation of an error in its rate, or if discrete its next value, that is new at each step. */
  readonly disturbance?: number;
}

/** A quadrature encoder, which gives `counts` edges in `per` of the sensor's units. */
export interface Encoder {
  readonly pins: readonly [a: number, b: number];
  readonly counts: number;
  readonly per: number;
  /** The reading at reset. */
  readonly start?: number;
  /** Whether the reading is the change since the last, per second. */
  readonly speed: boolean;
}

/** How a sensor's setpoint is given, and how the loop gets there. */
export interface SetpointSettings {
  /** What it is at the start. */
  readonly value?: number;
  /** The analog input of its knob. */
  readonly pin?: number;
  /** With either, the board turns each new setpoint into a move. Per second, and per second squared. */
  readonly maxSpeed?: number;
  readonly maxAcceleration?: number;
  /** True: the table takes references even with no move. False: their speed and acceleration are not fed forward. */
  readonly feedforward?: boolean;
}

/** Whether the board turns each new setpoint of this sensor into a move. */
export function hasMove({ setpoint }: Sensor): boolean {
  return setpoint?.maxSpeed !== undefined || setpoint?.maxAcceleration !== undefined;
}

/** One output of the plant, and what measures it. */
export interface Sensor extends Signal, ChannelTiming {
  readonly maxError?: number;
  /** The standard deviation of one reading. */
  readonly noise?: number;
  /** There if the value to hold can be set. */
  readonly setpoint?: SetpointSettings;
  /** The integrator's time constant in seconds, or true to have one chosen. */
  readonly integral?: number | true;
  /** Readings this far apart mean the same. */
  readonly wrap?: number;
  readonly encoder?: Encoder;
  /** The name of the disturbance that it measures, if it is no output of the plant. */
  readonly reads?: string;
  /** The readings at 0 V and at the converter's reference voltage. */
  readonly range?: Bounds;
  /** A board takes a reading outside these for a fault. */
  readonly plausible?: Bounds;
  /** Changes of setpoint are governed to keep it within these, of which one may be infinite. */
  readonly limits?: Bounds;
  /** The analog input: 0 for A0. */
  readonly pin?: number;
}

/** Whether the loop holds this sensor at a value of its own. */
export function isTracked({ setpoint, integral }: Sensor): boolean {
  return setpoint !== undefined || integral !== undefined;
}

/** One input of the plant, and what drives it. */
export interface Actuator extends Signal, ChannelTiming {
  readonly maxEffort?: number;
  /** The standard deviation of an error in its value that is new at each step. */
  readonly disturbance?: number;
  /** The fastest change, per second. */
  readonly rateLimit?: number;
  /** The drive gives nothing below this value. */
  readonly deadBand?: number;
  /** The value at full duty. */
  readonly fullScale?: number;
  readonly limits?: Bounds;
  /** The value after the horizon or a fault. */
  readonly safe: number;
  readonly pins?: { readonly pwm: number; readonly direction?: number; readonly enable?: number };
}

export interface BoardSettings {
  /** Whether a run waits for the start button. */
  readonly start: 'signal' | 'immediate';
  readonly startPin?: number;
  /** In hertz. */
  readonly pwmFrequency?: number;
  /** A board ends its run if its host is silent for this many seconds. */
  readonly hostTimeout?: number;
  /** What the outputs do when the horizon ends. */
  readonly end: 'safe' | 'hold' | 'restart' | 'steady';
}

type Rows = readonly (readonly number[])[];

/** What the linear problem's signals deviate from: a row for each step, of which the last holds from then on. */
export interface Nominal {
  readonly states?: Rows;
  readonly inputs: Rows;
  readonly outputs: Rows;
}

export function nominalAt(
  { nominal }: Pick<Problem, 'nominal'>,
  kind: keyof Nominal,
  step: number,
  channel: number,
): number {
  const rows = nominal?.[kind];
  return rows ? rows[Math.min(step, rows.length - 1)][channel] : 0;
}

/** A setpoint or a load that is an expression in `t` or `i`. */
export interface EventFormula {
  readonly key: 'setpoints' | 'loads';
  /** The sensor or the actuator. */
  readonly channel: number;
  readonly text: string;
  /** Whether it has a slope, and does not only jump as stairs do. */
  readonly glides: boolean;
}

/** From a time on the bench: new setpoints, loads that add to some inputs, and sudden changes of some states. */
export interface ScenarioEvent {
  readonly at: number;
  readonly setpoints: readonly (readonly [sensor: number, value: number])[];
  readonly loads: readonly (readonly [actuator: number, value: number])[];
  readonly kicks: readonly (readonly [state: number, change: number])[];
  /** Those of the setpoints and loads that go on changing. The lists above have their values at `at`. */
  readonly formulas?: readonly EventFormula[];
  /** New definitions of some of the plant's parameters. */
  readonly parameters?: Readonly<Record<string, number | string>>;
}

/** A ceiling on the order, a list with one for each state of the horizon, none, or the lowest within `maxLoss`. */
export type Order = number | readonly number[] | 'full' | 'auto';

/** The least stability margins at each input, with the loop broken there and closed at the others. */
export interface MarginGoal {
  /** In degrees, of lag and of lead. */
  readonly phase?: number;
  /** The factor by which the gain may rise, and by which it may fall. */
  readonly gain?: number;
}

/** The operating points of a gain schedule. */
export interface SchedulePoints {
  /** The sensor whose reading tells them apart, counted from 0. */
  readonly sensor: number;
  /** Its reading at each, in rising order. */
  readonly at: readonly number[];
}

/** A problem file, checked and sampled. */
export interface Problem extends LqgProblem {
  /** The file's own content, which a design file carries so that it works alone. */
  readonly document: unknown;
  /** Of the plant as the file gives it. */
  readonly time: 'continuous' | 'discrete';
  readonly order: Order;
  readonly maxLoss?: number;
  readonly feedthrough: boolean;
  /** After a handover, they are for the steady part. */
  readonly margins?: MarginGoal;
  /** Seconds from a sample to the output that depends on it. With feedthrough, the stages include it. */
  readonly computationDelay: number;
  /** Of the key `schedule`. The rest of the problem is at the file's own operating point. */
  readonly gainSchedule?: SchedulePoints;
  readonly averaging: boolean;
  readonly nominal?: Nominal;
  /** Whether the compensator is told what the limits take off its outputs, and integrators then hold. */
  readonly antiWindup: boolean;
  /** With `error`, a setpoint only shifts its sensor's reading. Default: the loop is moved to the new equilibrium. */
  readonly tracking?: 'equilibrium' | 'error';
  readonly scenario: readonly ScenarioEvent[];
  readonly states: readonly State[];
  readonly sensors: readonly Sensor[];
  readonly actuators: readonly Actuator[];
  /** Those of the key `disturbances`. Their states are the last of `states`. */
  readonly disturbances?: readonly Disturbance[];
  /** True for plain LQR: every state is measured and no sensor's noise is given, so the stages' noise is assumed. */
  readonly stateFeedback?: boolean;
  readonly board: BoardSettings;
  /** With `board.end: steady`: the infinite horizon that follows, with the plant as it is at the end. */
  readonly afterwards?: Problem;
}

/** The first `steps` steps of a periodic problem, as a finite horizon with no final weight. */
export function unrolled(problem: LqgProblem, steps: number): LqgProblem {
  const cycle = problem.stages;
  const stages = Array.from({ length: steps }, (_, i) => cycle[i % cycle.length]);
  const size = stages[steps - 1].A.rows;
  const durationOf = (list: readonly Stage[]): number =>
    list.reduce((total, stage) => total + (stage.duration || 1), 0);
  return {
    ...problem,
    stages,
    periodic: false,
    span: (problem.span * durationOf(stages)) / durationOf(cycle),
    Z: zeros(size, size),
  };
}

/** Whether the table needs more than the compensator and its limits. */
export function usesServo({ sensors, actuators, nominal, antiWindup }: Problem): boolean {
  const hasOffsets = nominal && [nominal.inputs, nominal.outputs].some((rows) => rows.some((row) => row.some(Boolean)));
  return (
    antiWindup ||
    Boolean(hasOffsets) ||
    sensors.some((sensor) => isTracked(sensor) || sensor.wrap) ||
    actuators.some(({ rateLimit }) => rateLimit)
  );
}

/** False for the channels of a controller that came with no plant, whose readings are then only noise. */
export function hasPlant({ states }: Pick<Problem, 'states'>): boolean {
  return states.length > 0;
}

/** Whether the compensator reads just y - r, so that its state stands for no plant's. */
export function actsOnError(problem: Problem): boolean {
  return !hasPlant(problem) || (problem.tracking === 'error' && problem.sensors.some(({ setpoint }) => setpoint));
}
