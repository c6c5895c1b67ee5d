import { squareRoot } from '../src/linalg/cholesky.js';
import { add, column, innerProduct, type Matrix } from '../src/linalg/matrix.js';
import { multiply } from '../src/linalg/product.js';
import type { Random } from '../src/linalg/random.js';
import { factoredStages, type FactoredStage } from '../src/lqg/factored-stage.js';
import type { LqgProblem, Stage } from '../src/model/problem.js';

/** One random run of the problem's sampled plant, with its cost. */
export class SimulatedPlant {
  step = 0;
  /** So far. It includes the final state's weight once the horizon has ended. */
  cost = 0;
  private x: Matrix;
  private noise: Matrix;
  private readonly factored: FactoredStage[];

  constructor(
    private readonly problem: LqgProblem,
    private readonly random: Random,
  ) {
    this.factored = factoredStages(problem);
    const spread = squareRoot(problem.initialCovariance);
    this.x = add(problem.initialMean, multiply(spread, random.normalMatrix(spread.cols, 1)));
    this.noise = this.drawNoise();
  }

  get state(): number[] {
    return Array.from(this.x.data);
  }

  get stage(): Stage {
    return this.problem.stages[this.step];
  }

  /** What each sensor that this step reads would show, given every actuator's value. */
  measure(actuators: readonly number[]): Map<number, number> {
    const { C, D, reads } = this.stage;
    let y = add(multiply(C, this.x), multiply(this.factored[this.step].forward.sensorRoot, this.noise));
    if (D) y = add(y, multiply(D, this.written(actuators)));
    return new Map(reads.map((channel, row) => [channel, y.data[row]]));
  }

  /** Moves to the next sampling instant, with the actuators held at these values. */
  advance(actuators: readonly number[]): void {
    const { A, B, Q, M, R, offset } = this.stage;
    const [x, u] = [this.x, this.written(actuators)];
    this.cost += innerProduct(x, add(multiply(Q, x), multiply(M, u), 2)) + innerProduct(u, multiply(R, u)) + offset;
    this.x = add(
      add(multiply(A, x), multiply(B, u)),
      multiply(this.factored[this.step].forward.processRoot, this.noise),
    );
    if (++this.step < this.factored.length) this.noise = this.drawNoise();
    else this.cost += innerProduct(this.x, multiply(this.problem.Z, this.x));
  }

  private written(actuators: readonly number[]): Matrix {
    return column(this.stage.writes.map((channel) => actuators[channel]));
  }

  private drawNoise(): Matrix {
    return this.random.normalMatrix(this.factored[this.step].forward.processRoot.cols, 1);
  }
}
