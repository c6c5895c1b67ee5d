/** How far setpoints have moved the equilibrium from the nominal values. For a sensor that is held, `outputs` has 0. */
export type Centre = Readonly<Record<'states' | 'inputs' | 'outputs', readonly number[]>>;

/** What the bench needs of a simulated plant. Its values are the plant's own, not deviations. */
export interface BenchPlant {
  /** The plant's own states come first. */
  readonly state: number[];
  /** Of the deviations from the nominal values, or from the centre, so far. */
  readonly cost: number;
  /** What each sensor that this step reads would show, given every actuator's value. */
  measure(actuators: readonly number[]): Map<number, number>;
  /** The true value of a sensor's quantity now. It may depend on the actuators. */
  truth(sensor: number, actuators?: readonly number[]): number;
  /** The same for every sensor at the next instant, if the actuators had these values. It changes nothing. */
  foresee(actuators: readonly number[]): number[];
  /** Adds to a state at once. */
  kick(state: number, change: number): void;
  /** Moves to the next sampling instant, with the actuators that this step writes at these values. */
  advance(actuators: readonly number[], centre?: Centre): void;
}

/** What a rig may do with its plant. It adds no load, and knows of no fault. */
export type PlantAtPins = Pick<BenchPlant, 'measure' | 'truth' | 'foresee'>;
