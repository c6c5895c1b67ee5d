import { squareRoot } from '../../src/numerics/linalg/cholesky.js';
import { add, column, generate, innerProduct, scaleRows, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Random } from '../../src/numerics/linalg/random.js';
import { simulatedStage } from '../../src/problem/model/lasting.js';
import { nominalAt, type LqgProblem, type Problem, type Stage } from '../../src/problem/model/problem.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import type { BenchPlant, Centre } from './plant.js';

/** One step with everything random in it drawn. */
interface Drawn extends Record<'A' | 'B' | 'C' | 'v' | 'w', Matrix> {
  /** 1 for each value that arrives, and 0 for each that is lost. */
  readonly read: number[];
  readonly written: number[];
}

/** One random run of a finite-horizon problem's sampled plant, with its cost. */
export class SimulatedPlant implements BenchPlant {
  step = 0;
  /** So far. It includes the final state's weight once the horizon has ended. */
  cost = 0;
  private x: Matrix;
  private drawn: Drawn;

  constructor(
    private readonly problem: LqgProblem & Pick<Problem, 'sensors' | 'actuators' | 'nominal'>,
    private readonly random: Random,
    /** The factor by which `random` scales its noise. */
    private readonly noise = 1,
  ) {
    const spread = squareRoot(problem.initialCovariance);
    this.x = add(problem.initialMean, multiply(spread, random.normalMatrix(spread.cols, 1)));
    this.drawn = this.draw();
  }

  /** The plant's own states come first, and then the held and delayed values. */
  get state(): number[] {
    return Array.from(this.x.data);
  }

  get stage(): Stage {
    return simulatedStage(this.problem.stages[this.step]);
  }

  measure(actuators: readonly number[]): Map<number, number> {
    const { D, reads } = this.stage;
    const { C, w, read } = this.drawn;
    let y = add(multiply(C, this.x), w);
    if (D) y = add(y, multiply(D, this.written(actuators)));
    return new Map(
      reads.map((channel, row) => [
        channel,
        read[row] * y.data[row] + nominalAt(this.problem, 'outputs', this.step, channel),
      ]),
    );
  }

  truth(sensor: number, actuators?: readonly number[]): number {
    const { D, reads } = this.stage;
    const direct = D && actuators ? multiply(D, this.written(actuators)).data[reads.indexOf(sensor)] : 0;
    return this.outputsOf(this.x, this.step)[sensor] + direct;
  }

  kick(state: number, change: number): void {
    this.x = column(this.state.map((value, k) => (k === state ? value + change : value)));
  }

  foresee(actuators: readonly number[]): number[] {
    return this.outputsOf(this.next(this.written(actuators)), Math.min(this.step + 1, this.problem.stages.length - 1));
  }

  advance(actuators: readonly number[], centre?: Centre): void {
    const { Q, M, R, offset, writes } = this.stage;
    const u = this.written(actuators);
    const dx = centre ? add(this.x, column(centre.states), -1) : this.x;
    const du = centre ? add(u, column(writes.map((j) => centre.inputs[j])), -1) : u;
    const between = this.noise ** 2 * offset;
    this.cost +=
      innerProduct(dx, add(multiply(Q, dx), multiply(M, du), 2)) + innerProduct(du, multiply(R, du)) + between;
    this.x = this.next(u);
    if (++this.step < this.problem.stages.length) this.drawn = this.draw();
    else this.cost += innerProduct(this.x, multiply(this.problem.Z, this.x));
  }

  private next(u: Matrix): Matrix {
    const { A, B, v } = this.drawn;
    return add(add(multiply(A, this.x), multiply(B, u)), v);
  }

  /** C x for each sensor that a step reads, and NaN for the others. */
  private outputsOf(x: Matrix, step: number): number[] {
    const { C, reads } = simulatedStage(this.problem.stages[step]);
    // After the last step, the held and delayed values may be fewer than before it.
    const y = multiply(
      C,
      generate(C.cols, 1, (k) => x.data[k] ?? 0),
    ).data;
    return this.problem.sensors.map(
      (_, k) => (y[reads.indexOf(k)] ?? NaN) + nominalAt(this.problem, 'outputs', step, k),
    );
  }

  private written(actuators: readonly number[]): Matrix {
    return scaleRows(
      column(
        this.stage.writes.map((channel) => actuators[channel] - nominalAt(this.problem, 'inputs', this.step, channel)),
      ),
      this.drawn.written,
    );
  }

  private draw(): Drawn {
    const { random, stage } = this;
    const [{ forward }] = factoredStages({ stages: [stage] });
    const noise = random.normalMatrix(forward.processRoot.cols, 1);
    let { A, B, C } = stage;
    for (const term of stage.white) {
      const size = random.normal();
      [A, B, C] = [add(A, term.A, size), term.B ? add(B, term.B, size) : B, term.C ? add(C, term.C, size) : C];
    }
    const arrives = ({ loss }: { loss: number }): number => Number(loss === 0 || random.uniform() >= loss);
    return {
      A,
      B,
      C,
      v: multiply(forward.processRoot, noise),
      w: multiply(forward.sensorRoot, noise),
      read: stage.reads.map((channel) => arrives(this.problem.sensors[channel])),
      written: stage.writes.map((channel) => arrives(this.problem.actuators[channel])),
    };
  }
}
