// The augmented Lagrangian for X Y = I, by quadratic models. Apkarian, Noll, Thevenet and Tuan 2004, (13) to (19).
import { stack } from '../../../numerics/linalg/blocks.js';
import {
  add,
  frobeniusNorm,
  innerProduct,
  scale,
  shifted,
  symmetrize,
  trace,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { congruence, gram, multiply } from '../../../numerics/linalg/product.js';
import { mapEigenvalues } from '../../../numerics/linalg/symmetric-eigen.js';
import { valueAt } from '../../../numerics/semidefinite/blocks.js';
import { solveInteriorPoint } from '../../../numerics/semidefinite/interior-point.js';
import { Lmi, unknown, type LmiSolution, type Values } from '../../../numerics/semidefinite/lmi.js';
import { solveSpectral } from '../../../numerics/semidefinite/spectral.js';
import type { Pair, Synthesis } from './synthesis.js';

type Name = keyof Pair | 'γ';

/** The paper gives up after this many quadratic subproblems. */
const MAX_MODELS = 150;
const MAX_STALLS = 2;
/** The penalty grows by this factor whenever X Y - I has not fallen to that share. */
const GROWTH = 3;
const PROGRESS = 0.4;

function flat({ data }: Matrix): Matrix {
  return { rows: 1, cols: data.length, data };
}

export class AugmentedLagrangian {
  readonly lmi: Lmi<Name>;
  /** What each unknown is of X, and of Y, as rows. */
  private readonly terms: Record<'X' | 'Y', Matrix[]>;
  private readonly costSlope: Matrix;
  private stalls = 0;

  constructor(synthesis: Synthesis) {
    const { noise, goal } = synthesis;
    const isH2 = goal.norm === 'h2';
    this.lmi = synthesis.constrain<'γ'>(
      new Lmi<Name>({ ...synthesis.unknowns, γ: unknown.scalar }),
      ({ γ }) => (isH2 ? 1 : γ.data[0]),
      1e-7,
    );
    if (isH2) this.lmi.positive(({ X, γ }) => shifted(γ, -trace(congruence(transpose(noise), X))));
    this.terms = { X: this.lmi.probe(({ X }) => X).slice(1), Y: this.lmi.probe(({ Y }) => Y).slice(1) };
    this.costSlope = this.lmi.program(({ γ }) => γ.data[0]).c;
  }

  /** The convex problem without X Y = I, whose optimum is a floor for every order, with some weight on tr(X + Y). */
  relaxed(weight: number): LmiSolution<Name> {
    return this.lmi.minimise(({ X, Y, γ }) => γ.data[0] + weight * (trace(X) + trace(Y)));
  }

  /** (13), with its gradient (14) and its Hessian (15). */
  model(
    x: Matrix,
    Λ: Matrix,
    c: number,
  ): { value: number; residual: Matrix; derivatives(): { gradient: Matrix; hessian: Matrix } } {
    const { X, Y, γ } = this.lmi.valuesOf(x);
    const residual = shifted(multiply(X, Y), -1);
    const derivatives = (): { gradient: Matrix; hessian: Matrix } => {
      const { terms } = this;
      const pull = add(Λ, residual, c);
      const J = stack(...terms.X.map((dX, k) => flat(add(multiply(dX, Y), multiply(X, terms.Y[k])))));
      const cross = multiply(
        stack(...terms.X.map((dX) => flat(multiply(dX, pull)))),
        transpose(stack(...terms.Y.map(flat))),
      );
      return {
        gradient: add(this.costSlope, multiply(J, transpose(flat(pull)))),
        hessian: add(scale(gram(J), c), symmetrize(cross), 2),
      };
    };
    return {
      residual,
      derivatives,
      value: γ.data[0] + innerProduct(Λ, residual) + (c / 2) * frobeniusNorm(residual) ** 2,
    };
  }

  /** The point after each update of the multiplier. */
  *iterates(start: Values<Name>): Generator<Values<Name>> {
    let x = this.lmi.vectorOf(start);
    let Λ = scale(start.X, 0);
    let distance = frobeniusNorm(this.model(x, Λ, 0).residual);
    let c = start.γ.data[0] / Math.max(1, distance) ** 2;
    for (let models = 0; models < MAX_MODELS && c < 1e12 * start.γ.data[0];) {
      for (let inner = 0, gain = Infinity; inner < 6 && gain > 1e-5; inner++, models++) [x, gain] = this.step(x, Λ, c);
      const { residual } = this.model(x, Λ, c);
      yield this.lmi.valuesOf(x);
      if (distance < 1e-7 && frobeniusNorm(residual) < 1e-7) return;
      // (17) and (18)
      Λ = add(Λ, residual, c);
      if (frobeniusNorm(residual) > PROGRESS * distance) c *= GROWTH;
      distance = frobeniusNorm(residual);
    }
  }

  /** Minimises the quadratic model (19), made convex, and searches the line to there. Also gives the share that this gained. */
  private step(x: Matrix, Λ: Matrix, c: number): [Matrix, number] {
    const here = this.model(x, Λ, c);
    const { gradient, hessian } = here.derivatives();
    const P = mapEigenvalues(hessian, (value) => Math.max(value, 0));
    const blocks = this.lmi.program().blocks.map((block) => ({ ...block, constant: valueAt(block, x) }));
    const program = { c: gradient, P, blocks };
    // The interior-point solver takes a model on which the spectral one stalls, and all of them once that is the rule.
    const spectral = this.stalls < MAX_STALLS ? solveSpectral(program, zeros(x.rows, 1), 1e-8) : undefined;
    this.stalls += Number(spectral?.status === 'stalled');
    const { x: along, isFeasible } = spectral?.status === 'optimal' ? spectral : solveInteriorPoint(program);
    for (let length = 1; isFeasible && length > 1e-3; length /= 2) {
      const next = add(x, along, length);
      const fall = here.value - this.model(next, Λ, c).value;
      if (fall > -1e-4 * length * innerProduct(gradient, along))
        return [next, fall / innerProduct(this.costSlope, next)];
    }
    return [x, 0];
  }
}
