import { adjoint, asComplex, complexMultiply, mapParts, type ComplexMatrix } from './complex.js';
import { columnBlock } from './blocks.js';
import { diagonalOf, frobeniusNorm, scale, unpooled, zeros } from './matrix.js';

const MAX_SQUARINGS = 44;
/** Three matrices for each size, as this runs for every frequency of every evaluation. */
const spaces = new Map<number, ComplexMatrix[]>();

/** Writes `factor` Xᴴ X or, if X is wide, `factor` X Xᴴ. Returns its trace. */
function gramInto(X: ComplexMatrix, factor: number, target: ComplexMatrix): number {
  const { rows, cols } = X.re;
  const isWide = rows < cols;
  const size = isWide ? rows : cols;
  const along = isWide ? 1 : cols;
  const across = isWide ? cols : 1;
  const xr = X.re.data;
  const xi = X.im.data;
  let total = 0;
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let re = 0;
      let im = 0;
      for (let a = i * across, b = j * across, count = rows + cols - size; count > 0; count--, a += along, b += along) {
        re += xr[a] * xr[b] + xi[a] * xi[b];
        im += xr[a] * xi[b] - xi[a] * xr[b];
      }
      target.re.data[i * size + j] = target.re.data[j * size + i] = factor * re;
      target.im.data[j * size + i] = -(target.im.data[i * size + j] = (isWide ? -factor : factor) * im);
      if (i === j) total += factor * re;
    }
  }
  return total;
}

/** The Gram matrix's largest eigenvalue, and a power of that matrix so high that only the top eigenvector is left in it. */
function dominant(G: ComplexMatrix): { value: number; power: ComplexMatrix } {
  const size = Math.min(G.re.rows, G.re.cols);
  if (!spaces.has(size))
    spaces.set(
      size,
      unpooled(() => [0, 1, 2].map(() => asComplex(zeros(size, size)))),
    );
  const [gram, ...powers] = spaces.get(size) ?? [];
  let power = gram;
  let total = gramInto(G, 1, gram);
  if (size < 2 || !(total > 0 && total < Infinity)) return { value: total, power };
  for (let count = 0, isPure = false; count < MAX_SQUARINGS && !isPure; count++) {
    total = gramInto(power, 1 / total ** 2, (power = powers[count % 2]));
    isPure = total > 1 - 1e-7;
  }
  let value = 0;
  for (let k = 0; k < size * size; k++)
    value += gram.re.data[k] * power.re.data[k] + gram.im.data[k] * power.im.data[k];
  return { value: value / total, power };
}

/** The largest singular value. */
export function largestGain(G: ComplexMatrix): number {
  return Math.sqrt(dominant(G).value);
}

/** The unit columns with G input = gain output, for the largest gain. */
export function largestDirections(G: ComplexMatrix): Record<'input' | 'output', ComplexMatrix> {
  const { power } = dominant(G);
  const weights = diagonalOf(power.re);
  const unit = (v: ComplexMatrix): ComplexMatrix =>
    mapParts(v, (part) => scale(part, 1 / (Math.hypot(frobeniusNorm(v.re), frobeniusNorm(v.im)) || 1)));
  const direction = unit(mapParts(power, (part) => columnBlock(part, weights.indexOf(Math.max(...weights)), 1)));
  return G.re.rows < G.re.cols
    ? { output: direction, input: unit(complexMultiply(adjoint(G), direction)) }
    : { input: direction, output: unit(complexMultiply(G, direction)) };
}
