/** What the bench needs of a simulated plant. Its values are the plant's own, not deviations. */
export interface BenchPlant {
  /** The plant's own states come first. */
  readonly state: number[];
  /** Of the deviations from the nominal values, so far. */
  readonly cost: number;
  /** What each sensor that this step reads would show, given every actuator's value. */
  measure(actuators: readonly number[]): Map<number, number>;
  /** The true value of a sensor's quantity now. */
  truth(sensor: number): number;
  /** The same for every sensor at the next instant, if the actuators had these values. It changes nothing. */
  foresee(actuators: readonly number[]): number[];
  /** Moves to the next sampling instant, with the actuators that this step writes at these values. */
  advance(actuators: readonly number[]): void;
}
