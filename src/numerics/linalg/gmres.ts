import { add, frobeniusNorm, innerProduct, scale, zeros, type Matrix } from './matrix.js';

/** Solves apply(X) = B for a linear map on matrices, by GMRES. Undefined if `limit` steps do not reach the tolerance. */
export function gmres(apply: (X: Matrix) => Matrix, B: Matrix, tolerance: number, limit: number): Matrix | undefined {
  const size = frobeniusNorm(B);
  if (size === 0) return B;
  const basis = [scale(B, 1 / size)];
  const columns: number[][] = [];
  const rotations: [number, number][] = [];
  const target = [size];
  for (let k = 0; k < limit; k++) {
    let next = apply(basis[k]);
    const column = basis.map(() => 0);
    for (let pass = 0; pass < 2; pass++) {
      for (const [j, vector] of basis.entries()) {
        const along = innerProduct(vector, next);
        column[j] += along;
        next = add(next, vector, -along);
      }
    }
    rotations.forEach(
      ([c, s], j) =>
        ([column[j], column[j + 1]] = [c * column[j] + s * column[j + 1], c * column[j + 1] - s * column[j]]),
    );
    const rest = frobeniusNorm(next);
    const length = Math.hypot(column[k], rest);
    if (!(length > 0)) return undefined;
    rotations.push([column[k] / length, rest / length]);
    [target[k], target[k + 1]] = [(target[k] * column[k]) / length, (-target[k] * rest) / length];
    column[k] = length;
    columns.push(column);
    if (Math.abs(target[k + 1]) <= tolerance * size) {
      let X = zeros(B.rows, B.cols);
      for (let j = k; j >= 0; j--) {
        const weight = target[j] / columns[j][j];
        for (let i = 0; i < j; i++) target[i] -= weight * columns[j][i];
        X = add(X, basis[j], weight);
      }
      return X;
    }
    basis.push(scale(next, 1 / rest));
  }
  return undefined;
}
