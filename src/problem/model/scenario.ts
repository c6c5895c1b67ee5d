import type { Bounds, ScenarioEvent } from './problem.js';

/** A state, a sensor's true value, or what an actuator is told. */
export interface SignalRef {
  readonly kind: 'states' | 'outputs' | 'inputs';
  readonly index: number;
  readonly name: string;
}

/** What goes wrong with one channel between two times. Its effects apply in the order of these fields. */
export interface ChannelFault {
  readonly side: 'outputs' | 'inputs';
  readonly channel: number;
  readonly from: number;
  readonly to: number;
  /** In seconds. The value is the latest one that is at least this old. */
  readonly delay: number;
  readonly gain: number;
  readonly offset: number;
  /** At a value, or at the last one before the fault. */
  readonly stuck?: number | true;
  /** The probability that a value is lost, so that the one before stays. */
  readonly dropped: number;
}

/** Default: from the signal's last new setpoint, or else the start, up to the next event. */
export interface Window {
  readonly signal: SignalRef;
  readonly from?: number;
  readonly to?: number;
  /** Whether every new setpoint is watched, and not only the last event's. */
  readonly each?: boolean;
}

export interface Expectations {
  /** Whether the usual test applies: a cost near the expected one or, after events, a loop that settles. */
  readonly holds: boolean;
  readonly cost?: number;
  readonly settle: readonly (Window & { readonly within: number; readonly by: number })[];
  readonly overshoot: readonly (Window & { readonly most: number })[];
  /** The most that a sensor may be from where it should be. Default window: the whole run. */
  readonly tracking?: readonly (Window & { readonly peak?: number; readonly rms?: number })[];
  readonly bounds: readonly { readonly signal: SignalRef; readonly bounds: Bounds }[];
  /** The most, as shares: of the steps with an actuator at its limit, and of the period that a step takes. */
  readonly saturation?: number;
  readonly busy?: number;
  /** The fault with which the board should stop. */
  readonly fault?: string;
}

export type Formulas = Readonly<Record<string, number | string>>;

/** Keys of the problem file that the plant on the bench has otherwise than the model. */
export interface PlantChanges extends Partial<Record<'A' | 'B' | 'C' | 'D', unknown>> {
  readonly parameters?: Formulas;
  readonly equations?: Formulas;
  readonly where?: Formulas;
}

/** One test of a design: what happens to the loop, and what must come of it. */
export interface Scenario {
  readonly name: string;
  /** As it was written. */
  readonly document: Readonly<Record<string, unknown>>;
  readonly seed?: number;
  /** For an infinite horizon. */
  readonly steps?: number;
  readonly duration?: number;
  /** The time from which the cost counts. */
  readonly costFrom?: number;
  /** Multiplies every random deviation. */
  readonly noise: number;
  readonly initial: readonly (readonly [state: number, value: number])[];
  readonly plant: PlantChanges;
  /** The ranges from which trials draw parameters. */
  readonly spread: readonly (readonly [parameter: string, bounds: Bounds])[];
  readonly events: readonly ScenarioEvent[];
  readonly faults: readonly ChannelFault[];
  readonly expect: Expectations;
}

/** Whether a setpoint of these events has a speed, which only a table with a guide can be told. */
export function needsReferences({ events }: Pick<Scenario, 'events'>): boolean {
  return events.some(({ formulas }) => formulas?.some(({ key, glides }) => key === 'setpoints' && glides));
}
