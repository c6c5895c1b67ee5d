import {
  adjoint,
  asComplex,
  complexAt,
  complexMultiply,
  mapParts,
  type Complex,
  type ComplexMatrix,
} from '../numerics/linalg/complex.js';
import {
  divideRows,
  scale,
  scaleColumns,
  scaleRows,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { balancedSchur, type BalancedSchur } from '../numerics/linalg/schur.js';
import type { StateSpace } from './system.js';

/** Overwrites the first row of X with (z I - T)⁻¹ times it. */
export function backSubstitute(T: ComplexMatrix, z: Complex, X: ComplexMatrix): void {
  const size = T.re.rows;
  const tr = T.re.data;
  const ti = T.im.data;
  const xr = X.re.data;
  const xi = X.im.data;
  for (let i = size - 1; i >= 0; i--) {
    let re = xr[i];
    let im = xi[i];
    for (let j = i + 1, entry = i * size + i + 1; j < size; j++, entry++) {
      re += tr[entry] * xr[j] - ti[entry] * xi[j];
      im += tr[entry] * xi[j] + ti[entry] * xr[j];
    }
    const dr = z.re - tr[i * size + i];
    const di = z.im - ti[i * size + i];
    xr[i] = (re * dr + im * di) / (dr * dr + di * di);
    xi[i] = (im * dr - re * di) / (dr * dr + di * di);
  }
}

/** C (z I - A)⁻¹ B + D at any z, by back-substitution in the Schur form of A. */
export class FrequencyResponse {
  /** In the Schur basis, with a row for each input or output. */
  private readonly Bt: ComplexMatrix;
  private readonly C: ComplexMatrix;
  private readonly work: ComplexMatrix;
  private readonly result: ComplexMatrix;
  private readonly D: Matrix;

  constructor(
    { A, B, C, D }: StateSpace,
    readonly form: BalancedSchur = balancedSchur(A),
  ) {
    const { U, scales } = form;
    this.Bt = mapParts(adjoint(U), (part) => transpose(multiply(part, divideRows(B, scales))));
    this.C = mapParts(U, (part) => multiply(scaleColumns(C, scales), part));
    [this.work, this.result, this.D] = [asComplex(zeros(B.cols, B.rows)), asComplex(zeros(D.rows, D.cols)), D];
  }

  at(z: Complex, output: number, input: number): Complex {
    this.fill(z, input, output, output + 1);
    return complexAt(this.result, output, input);
  }

  /** The whole response, which the next call overwrites. At an infinite z it is D. */
  matrixAt(z: Complex): ComplexMatrix {
    if (z.im === Infinity) return asComplex(this.D);
    for (let input = 0; input < this.D.cols; input++) this.fill(z, input, 0, this.D.rows);
    return this.result;
  }

  /** The state (z I - A)⁻¹ B v, for a column v. */
  stateAt(z: Complex, v: ComplexMatrix): ComplexMatrix {
    const { T, U, scales } = this.form;
    const row = complexMultiply(mapParts(v, transpose), this.Bt);
    if (z.im === Infinity) return mapParts(row, (part) => transpose(scale(part, 0)));
    backSubstitute(T, z, row);
    return mapParts(complexMultiply(U, mapParts(row, transpose)), (part) => scaleRows(part, scales));
  }

  private fill(z: Complex, input: number, first: number, end: number): void {
    const { work, Bt, C, D, result } = this;
    const size = Bt.re.cols;
    const xr = work.re.data;
    const xi = work.im.data;
    const cr = C.re.data;
    const ci = C.im.data;
    for (let k = 0; k < size; k++) {
      xr[k] = Bt.re.data[input * size + k];
      xi[k] = Bt.im.data[input * size + k];
    }
    backSubstitute(this.form.T, z, work);
    for (let output = first; output < end; output++) {
      let re = D.data[output * D.cols + input];
      let im = 0;
      for (let k = 0, entry = output * size; k < size; k++, entry++) {
        re += cr[entry] * xr[k] - ci[entry] * xi[k];
        im += cr[entry] * xi[k] + ci[entry] * xr[k];
      }
      result.re.data[output * D.cols + input] = re;
      result.im.data[output * D.cols + input] = im;
    }
  }
}
