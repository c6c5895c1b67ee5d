import { MinloopError } from '../../errors.js';
import { pickColumns, pickRows, range } from './blocks.js';
import { add, at, fromRows, identity, oneNorm, requireFinite, scale, shapeOf, zeros, type Matrix } from './matrix.js';
import { multiply } from './product.js';

/** The states that act on one another, in groups that do not. */
function uncoupledGroups(A: Matrix): number[][] {
  const groups: number[][] = [];
  const left = new Set(range(A.rows));
  for (const seed of left) {
    const group = [seed];
    left.delete(seed);
    for (const i of group) {
      for (const j of left) if ((at(A, i, j) !== 0 || at(A, j, i) !== 0) && left.delete(j)) group.push(j);
    }
    groups.push(group);
  }
  return groups;
}

/** exp(X) = exp(m) (c I + s N), for X = m I + N with N² = q I. Bernstein and So 1993, Corollary 2.4. */
function exponential2By2([a, b, c, d]: Float64Array): Matrix {
  const mean = (a + d) / 2;
  const half = (a - d) / 2;
  const q = half * half + b * c;
  const root = Math.sqrt(Math.abs(q));
  if (q <= 1) {
    const [even, odd] = q > 0 ? [Math.cosh(root), Math.sinh(root)] : [Math.cos(root), Math.sin(root)];
    const slope = root === 0 ? 1 : odd / root;
    return scale(
      fromRows([
        [even + slope * half, slope * b],
        [slope * c, even - slope * half],
      ]),
      Math.exp(mean),
    );
  }
  // On a stiff block exp(m) underflows while cosh overflows, so work from the eigenvalues. Each difference that would
  // cancel comes from a product instead.
  const far = mean + (mean < 0 ? -root : root);
  const [upper, lower] = [far, (a * d - b * c) / far].sort((x, y) => y - x).map(Math.exp);
  const large = root + Math.abs(half);
  const [plus, less] = half < 0 ? [(b * c) / large, large] : [large, (b * c) / large];
  const result = zeros(2, 2);
  result.data.set([upper * plus + lower * less, (upper - lower) * b, (upper - lower) * c, upper * less + lower * plus]);
  return scale(result, 1 / (2 * root));
}

/** A power series for exp(X) - I over a short step, then doubling. */
function seriesExponential(X: Matrix): Matrix {
  const doublings = Math.max(0, Math.ceil(Math.log2(4 * oneNorm(X))));
  const short = scale(X, 2 ** -doublings);
  let E = short;
  for (let k = 2, term = short; k <= 14; k++) E = add(E, (term = scale(multiply(short, term), 1 / k)));
  for (let k = 0; k < doublings; k++) E = add(multiply(E, E), E, 2);
  return add(identity(X.rows), E);
}

/**
 * exp(A t). Uncoupled blocks of one or two states, such as the modes of a structure, take their closed forms.
 * @throws {MinloopError} of kind `input` unless A is square; of kind `failed` if A t is not finite.
 */
export function exponential(A: Matrix, t = 1): Matrix {
  if (A.rows !== A.cols) throw new MinloopError('input', `A ${shapeOf(A)} matrix has no exponential.`);
  const X = requireFinite(scale(A, t), 'A matrix to exponentiate');
  const result = zeros(A.rows, A.rows);
  for (const group of uncoupledGroups(X)) {
    const part = pickColumns(pickRows(X, group), group);
    let values: ArrayLike<number> = [Math.exp(part.data[0])];
    if (group.length > 1) values = (group.length === 2 ? exponential2By2(part.data) : seriesExponential(part)).data;
    group.forEach((i, row) =>
      group.forEach((j, col) => (result.data[i * A.rows + j] = values[row * group.length + col])),
    );
  }
  return result;
}
