import { Random } from '../../src/numerics/linalg/random.js';

/** The separate sequences of one run's seed. A trial and the bench draw alike, so a trial's seed gives its run again. */
export const Stream = { noise: 0, sensorFaults: 1, actuatorFaults: 2, parameters: 3 } as const;

/** The plant's noise in one run, times a factor. */
export class Noise extends Random {
  constructor(
    seed: number,
    readonly factor: number,
  ) {
    super(seed, Stream.noise);
  }

  override normal(): number {
    return this.factor * super.normal();
  }
}
