// A table's gain schedule, for a batch of runs. Every coefficient follows its sensor at once, as with a stride of 1.
import { range } from '../../../src/numerics/linalg/blocks.js';
import type { Matrix } from '../../../src/numerics/linalg/matrix.js';
import type { Centre } from '../plant.js';
import type { ScheduleEquilibria } from '../schedule-equilibria.js';
import type { Batch, Operator } from './batch.js';

/** The law of each operating point. */
export interface ScheduleLaw<Point> {
  readonly equilibria: ScheduleEquilibria;
  readonly points: readonly Point[];
}

export class BatchSchedule<Tensor, Point> {
  /** For each run, the points' weights: of the gains, and of the equilibrium. */
  private readonly weights: Record<'reading' | 'target', number[][]> = { reading: [], target: [] };

  constructor(
    private readonly batch: Batch<Tensor>,
    private readonly law: ScheduleLaw<Point>,
  ) {}

  /** @param readings Run after run, `width` for each. */
  read(readings: ArrayLike<number>, width: number): void {
    const { equilibria } = this.law;
    const { sensor } = equilibria.schedule;
    this.weights.reading = range(this.batch.size).map((run) =>
      equilibria.weightsBy(sensor, readings[run * width + sensor]),
    );
  }

  /** A run's equilibrium at its setpoints, by sensor, which are `moves` from their nominal values. */
  aim(run: number, setpointOf: (sensor: number) => number, moves: readonly number[]): Centre {
    const { equilibria } = this.law;
    const { sensor } = equilibria.target;
    this.weights.target[run] =
      sensor === undefined ? this.weights.reading[run] : equilibria.weightsBy(sensor, setpointOf(sensor));
    return equilibria.centre(this.weights.target[run], moves);
  }

  /** Each run's blend of the points' matrices. Before the first reading it is zero. */
  operator(matrixOf: (point: Point) => Matrix | undefined, by: 'reading' | 'target' = 'reading'): Operator<Tensor> {
    const { batch } = this;
    const matrices = this.law.points.map(matrixOf);
    const [first] = matrices;
    if (!first) return undefined;
    return (vectors) => {
      const weights = this.weights[by];
      const terms = matrices.flatMap((matrix, k) => {
        if (!weights.some((list) => list[k])) return [];
        const share = batch.each(1, (data, at, run) => (data[at] = weights[run][k]));
        return [[matrix, batch.apply('*', vectors, share)] as const];
      });
      return batch.sum(first.rows, terms);
    };
  }
}
