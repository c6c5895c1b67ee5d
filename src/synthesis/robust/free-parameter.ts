// Exact removal of states: the free system of a family of controllers is chosen so that the generator's own states
// cannot be seen. Nothing is approximated, so the family's guarantee holds. Choi 1993.
import { quickRiccati } from '../../numerics/equations/riccati.js';
import { solveSylvester } from '../../numerics/equations/sylvester.js';
import { unlessFailed } from '../../errors.js';
import { beside, block, columnBlock, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { solve } from '../../numerics/linalg/lu.js';
import {
  add,
  clone,
  identity,
  isFiniteMatrix,
  maxAbs,
  scale,
  subtract,
  transpose,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { multiply, product } from '../../numerics/linalg/product.js';
import { nullSpace } from '../../numerics/linalg/qr.js';
import { Random } from '../../numerics/linalg/random.js';
import { balancedSchur } from '../../numerics/linalg/schur.js';
import { descendKinked, type KinkedCost } from '../../numerics/optimise/nonsmooth.js';
import { peakGain } from '../../systems/peak-gain.js';
import { equilibrated, transformed, unpacked, type System } from '../../systems/system.js';
import { barrierMeasure, peakMeasure } from './measures.js';
import { allowingFor, speedsOf } from '../../systems/general-plant.js';

/** The X with Aq X - X A = Bt C, so that a filter with the poles of Aq follows X x. Theorem 4.8. */
export function followedStates({ A, C }: System, Aq: Matrix, Bt: Matrix): Matrix {
  return solveSylvester(balancedSchur(transpose(Aq)), balancedSchur(scale(A, -1)), 0, scale(multiply(Bt, C), -1));
}

/** The controller whose loop has the poles of Aq, and those of A + B W [X; C]. */
export function stabiliser(plant: System, Aq: Matrix, Bt: Matrix, X: Matrix, W: Matrix): System {
  const C = columnBlock(W, 0, Aq.rows);
  const D = columnBlock(W, Aq.rows);
  const XB = multiply(X, plant.B);
  return allowingFor({ A: add(Aq, multiply(XB, C)), B: subtract(multiply(XB, D), Bt), C, D, h: plant.h }, plant.D);
}

/** The free systems Φ that leave one state less for each measurement, as a function of X1. Section 5.3.2. */
export class StateRemoval {
  private readonly At: Record<'A11' | 'A12' | 'A21' | 'A22', Matrix>;
  private readonly Ft: [Matrix, Matrix];
  private readonly parts: Record<'B1' | 'B2' | 'D11' | 'D12' | 'D21', Matrix>;

  /** @param generator From [y; Φ's output] to [u; Φ's input], whose last `outputs` rows of C must be independent. */
  constructor(generator: System, outputs: number) {
    const scaled = equilibrated(generator);
    const n = scaled.A.rows;
    const m = scaled.D.rows - outputs;
    const p = outputs;
    const { A, B, C, D } = transformed(
      scaled,
      stack(rowBlock(scaled.C, m), transpose(nullSpace(rowBlock(scaled.C, m)))),
    );
    this.parts = {
      B1: columnBlock(B, 0, p),
      B2: columnBlock(B, p),
      D11: block(D, 0, 0, m, p),
      D12: block(D, 0, p, m, m),
      D21: block(D, m, 0, p, p),
    };
    const Ft = solve(this.parts.D12, rowBlock(C, 0, m));
    const At = subtract(A, multiply(this.parts.B2, Ft));
    this.At = {
      A11: block(At, 0, 0, p, p),
      A12: block(At, 0, p, p, n - p),
      A21: block(At, p, 0, n - p, p),
      A22: block(At, p, p, n - p, n - p),
    };
    this.Ft = [columnBlock(Ft, 0, p), columnBlock(Ft, p)];
  }

  free(X1: Matrix): System {
    const { A11, A12, A21, A22 } = this.At;
    const [F1, F2] = this.Ft;
    const A = add(A22, multiply(X1, A12));
    return {
      A,
      B: subtract(subtract(multiply(A, X1), multiply(X1, A11)), A21),
      C: F2,
      D: subtract(multiply(F2, X1), F1),
      h: 0,
    };
  }

  /** (5.33) */
  controller(X1: Matrix): System {
    const { A, B, C, D } = this.free(X1);
    const { B1, B2, D11, D12, D21 } = this.parts;
    const X = beside(X1, identity(X1.rows));
    const direct = multiply(D, D21);
    return {
      A: add(A, product(X, B2, C)),
      B: add(multiply(B, D21), multiply(X, add(B1, multiply(B2, direct)))),
      C: multiply(D12, C),
      D: add(D11, multiply(D12, direct)),
      h: 0,
    };
  }

  /** The logarithm of Φ's norm and of a barrier on its poles, as a function of X1's entries. */
  cost(barrier: number): KinkedCost {
    const { A11, A12 } = this.At;
    return ({ data }) => {
      const X1 = { rows: A12.cols, cols: A12.rows, data };
      const free = this.free(X1);
      const loop = maxAbs(free.B) < 1e100 ? { ...free, form: balancedSchur(free.A) } : undefined;
      const guard = loop && barrierMeasure(loop, 0);
      const peak = guard && peakMeasure(loop);
      const gradient = (): Matrix | undefined => {
        const first = peak?.slope();
        const second = guard?.slope();
        if (!first || !second || !peak || !guard) return undefined;
        const { A, B, D } = unpacked(add(scale(first, 1 / peak.value), second, barrier / guard.value), X1.rows, 0);
        const byB = add(multiply(transpose(free.A), B), multiply(B, transpose(subtract(multiply(A12, X1), A11))));
        const whole = add(add(multiply(A, transpose(A12)), byB), multiply(transpose(free.C), D));
        return isFiniteMatrix(whole) ? { rows: data.length, cols: 1, data: whole.data } : undefined;
      };
      return peak && { cost: Math.log(peak.value) + barrier * Math.log(guard.value), gradient };
    };
  }

  /** An X1 whose Φ is stable with a norm below γ, by descent from observer gains of several speeds. No tolerance is allowed. */
  search(γ: number, hint?: Matrix): Matrix | undefined {
    const { A12, A22 } = this.At;
    const speeds = speedsOf({ A: A22, B: A22, C: A22, D: A22, h: 0 });
    const random = new Random(1);
    const observers = range(7).map((k) => {
      const shift = k % 2 ? speeds[random.integer(0, speeds.length - 1)] : 0;
      const Q = scale(identity(A22.rows), ((speeds[speeds.length >> 1] * 10 ** (k - 4)) / (maxAbs(A12) || 1)) ** 2);
      const gain = quickRiccati({
        A: add(transpose(A22), identity(A22.rows), shift),
        B: transpose(A12),
        Q,
        R: identity(A12.rows),
        time: 'continuous',
      })?.K;
      return gain && scale(transpose(gain), -1);
    });
    for (const start of [hint, ...observers].filter((X1) => X1 !== undefined)) {
      let x: Matrix = { rows: start.data.length, cols: 1, data: start.data };
      for (const barrier of [1e-2, 1e-4, 1e-6]) {
        const sizes = Array.from(x.data, (value) => Math.max(Math.abs(value), 1e-3 * maxAbs(x)) || 1);
        x =
          unlessFailed(() =>
            descendKinked(this.cost(barrier), x, sizes, { evaluations: 200 + 25 * x.rows, gain: 1e-7 }),
          )?.x ?? x;
        const X1 = clone({ ...start, data: x.data });
        if (this.cost(0)(x) && peakGain(this.free(X1)).gain < γ) return X1;
      }
    }
    return undefined;
  }
}
