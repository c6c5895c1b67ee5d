// Constants and sines that no input reaches, which last for ever.
//
// No loop around such a mode is stable, so none has a cost. A sampled stage therefore lets it leak away very slowly.
// The observer and the simulated plant take the leak back out.
import { padded, pickColumns, pickRows, range } from '../../numerics/linalg/blocks.js';
import type { Complex } from '../../numerics/linalg/complex.js';
import { add, unpooled, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Problem, Signal, Stage } from './problem.js';

/** The steps in which a lasting mode changes by about its own size, unless the problem says otherwise. */
export const MEMORY_STEPS = 100_000;

/** One entry of the key `disturbances`. */
export interface Disturbance extends Signal {
  /** What it adds to: an input, a sensor's reading, or a state's rate. */
  readonly on: 'input' | 'sensor' | 'rate';
  /** Which of those, counted from 0. */
  readonly channel: number;
  /** The constant's value, or the sine's amplitude. */
  readonly size: number;
  /** In hertz, and 0 for a constant. */
  readonly frequency: number;
  /** The steps in which it changes by about its size. */
  readonly memory: number;
  /** Among the problem's states: its value and, for a sine, its value a quarter of a period later. */
  readonly states: readonly number[];
  /** The sensors that read it. */
  readonly readers: readonly number[];
}

/** One state that keeps its value, or two that oscillate, whatever the others do. */
export interface LastingMode {
  readonly states: readonly number[];
  /** In the plant's own time. */
  readonly pole: Complex;
  /** The real and the imaginary part of its eigenvector, or 1 for a constant. */
  readonly basis: Matrix;
  readonly memory: number;
  /** Whether it is a constant that the integrators cancel, as they cannot tell it from a load. */
  readonly isServed: boolean;
}

/** What a stage's A lacks, so that one lasting mode decays. */
export interface Leak {
  readonly kind: 'sine' | 'constant' | 'served';
  readonly states: readonly number[];
  readonly change: Matrix;
}

/** The stage in which these kinds of mode last for ever. By default, all do. */
export function withoutLeaks(stage: Stage, kinds?: readonly Leak['kind'][]): Stage {
  const { leaks } = stage;
  if (!leaks) return stage;
  const stopped = leaks.filter(({ kind }) => !kinds || kinds.includes(kind));
  return {
    ...stage,
    A: stopped.reduce((A, { change }) => add(A, padded(change, A.rows, A.cols)), stage.A),
    leaks: leaks.filter((leak) => !stopped.includes(leak)),
  };
}

/** The plant from u to y, without the lasting modes. No loop moves their poles, so they say nothing of one. */
export function reachedPlant(stage: Stage): Pick<Stage, 'A' | 'B' | 'C' | 'D'> {
  const { A, B, C, D, leaks } = stage;
  if (!leaks) return stage;
  const kept = range(A.rows).filter((k) => leaks.every(({ states }) => !states.includes(k)));
  return { A: pickColumns(pickRows(A, kept), kept), B: pickRows(B, kept), C: pickColumns(C, kept), D };
}

const simulated = new WeakMap<Stage, Stage>();

/** The stage that a simulation steps: every packet arrives, and no disturbance leaks. */
export function simulatedStage(given: Stage): Stage {
  const stage = given.lossless ?? given;
  if (!stage.leaks) return stage;
  const lasting = simulated.get(stage) ?? unpooled(() => withoutLeaks(stage));
  simulated.set(stage, lasting);
  return lasting;
}

/** Takes the named states to what the disturbances add to each sensor's reading. Undefined if none is at a sensor. */
export function sensorErrors({ disturbances = [], sensors, states, stages, averaging }: Problem): Matrix | undefined {
  const atSensors = disturbances.filter(({ on }) => on === 'sensor');
  if (atSensors.length === 0) return undefined;
  const errors = zeros(sensors.length, states.length);
  for (const {
    channel,
    frequency,
    states: [first, second],
  } of atSensors) {
    const { delay, every } = sensors[channel];
    const speed = 2 * Math.PI * frequency;
    // An average lags by half of its window, and shrinks by the sinc of that.
    const half = averaging ? (speed * every * stages[0].duration) / 2 : 0;
    const gain = half ? Math.sin(half) / half : 1;
    errors.data[channel * states.length + first] = gain * Math.cos(speed * delay + half);
    if (frequency) errors.data[channel * states.length + second] = -gain * Math.sin(speed * delay + half);
  }
  return errors;
}
