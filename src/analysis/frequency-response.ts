import {
  adjoint,
  complexAt,
  complexMultiply,
  divide,
  minus,
  times,
  type Complex,
  type ComplexMatrix,
} from '../linalg/complex.js';
import { at, scaleColumns, scaleRows, zeros, type Matrix } from '../linalg/matrix.js';
import { balancingScales, rescaled, schur } from '../linalg/schur.js';

export type StateSpace = Record<'A' | 'B' | 'C' | 'D', Matrix>;

function asComplex(re: Matrix): ComplexMatrix {
  return { re, im: zeros(re.rows, re.cols) };
}

/** C (z I - A)⁻¹ B + D at any z, by one back-substitution in the Schur form of A. */
export class FrequencyResponse {
  readonly poles: Complex[];
  private readonly T: ComplexMatrix;
  private readonly B: ComplexMatrix;
  private readonly C: ComplexMatrix;
  private readonly D: Matrix;

  constructor({ A, B, C, D }: StateSpace) {
    const scales = balancingScales(A);
    const { U, T, values } = schur(rescaled(A, scales));
    [this.T, this.D, this.poles] = [T, D, values];
    this.B = complexMultiply(
      adjoint(U),
      asComplex(
        scaleRows(
          B,
          scales.map((scale) => 1 / scale),
        ),
      ),
    );
    this.C = complexMultiply(asComplex(scaleColumns(C, scales)), U);
  }

  at(z: Complex, output: number, input: number): Complex {
    const { T, poles } = this;
    const size = poles.length;
    const [re, im] = [new Float64Array(size), new Float64Array(size)];
    let negated = { re: -at(this.D, output, input), im: 0 };
    for (let i = size - 1; i >= 0; i--) {
      const sum = { ...complexAt(this.B, i, input) };
      for (let j = i + 1, entry = i * size + j; j < size; j++, entry++) {
        sum.re += T.re.data[entry] * re[j] - T.im.data[entry] * im[j];
        sum.im += T.re.data[entry] * im[j] + T.im.data[entry] * re[j];
      }
      const x = divide(sum, minus(z, poles[i]));
      [re[i], im[i]] = [x.re, x.im];
      negated = minus(negated, times(complexAt(this.C, output, i), x));
    }
    return { re: -negated.re, im: -negated.im };
  }
}
