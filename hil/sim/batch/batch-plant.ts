import type { Random } from '../../../src/numerics/linalg/random.js';
import type { Centre } from '../plant.js';
import type { Batch } from './batch.js';

/** A batch of random runs of a plant. Each draws from its own `Random` as the bench's plant does, in the same order. */
export interface BatchPlant<Tensor> {
  /** So far, in a column. */
  readonly cost: Tensor;
  /** What has to outlast the step. */
  readonly live: unknown;
  /** The states that the model names. */
  states(): Tensor;
  /** Sets a state to `factor` times itself, plus `change`. */
  kick(state: number, change: number, factor?: number): void;
  /** Every sensor's true value, and what it would show. Neither means anything for one that the step does not read. */
  truths(actuators: Tensor): Tensor;
  measure(actuators: Tensor): Tensor;
  advance(actuators: Tensor, centre?: Centre): void;
}

/** Unit normal numbers for each run: as many as `counts` gives for it, or for all, and then zeros. */
export function normals<Tensor>(batch: Batch<Tensor>, randoms: readonly Random[], counts: readonly number[]): Tensor {
  const width = counts.reduce((most, count) => Math.max(most, count), 0);
  return batch.each(width, (data, at, run) => {
    const random = randoms[run];
    const end = at + (counts[run] ?? width);
    for (let k = at; k < end; k++) data[k] = random.normal();
  });
}
