// How much each gain moves the loop's response. Time scales and the controller's basis then do not slow a descent.
import { block, range } from '../../numerics/linalg/blocks.js';
import { cholesky } from '../../numerics/linalg/cholesky.js';
import { adjoint, complexMultiply, mapParts } from '../../numerics/linalg/complex.js';
import { largestGain } from '../../numerics/linalg/largest-gain.js';
import { inverse } from '../../numerics/linalg/lu.js';
import {
  at,
  generate,
  isFiniteMatrix,
  scaleRows,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram } from '../../numerics/linalg/product.js';
import type { Pattern } from '../../problem/robust/pattern.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { pointAt } from '../../systems/peak-gain.js';
import { frequenciesFor, type Loop } from './measures.js';

/** A change of basis moves nothing, so each gain also counts this much alone. */
const DAMPING = 1e-5;
const MAX_PARAMETERS = 400;

/**
 * The inverse of the Gauss-Newton matrix of Σ ‖dG‖² over frequency, where dG = G12 dΘ G21.
 * @param loop As `SearchObjective.tappedLoop` gives it.
 * @param sizes Changes that are large whatever they do.
 */
export function responseMetric(
  loop: Loop,
  { base, places, count }: Pattern,
  sizes: readonly number[],
): Matrix | undefined {
  if (count > MAX_PARAMETERS) return undefined;
  const response = new FrequencyResponse(loop, loop.form);
  const z = loop.D.rows - base.cols;
  const w = loop.D.cols - base.rows;
  const rows = places.map((place) => Math.floor(place.at / base.cols));
  const cols = places.map((place) => place.at % base.cols);
  const M = zeros(count, count);
  let peak = 0;
  for (const frequency of frequenciesFor(loop)) {
    const G = response.matrixAt(pointAt(frequency, loop.h));
    const after = mapParts(G, (part) => block(part, 0, w, z, base.rows));
    const before = mapParts(G, (part) => block(part, z, 0, base.cols, w));
    const P = complexMultiply(adjoint(after), after);
    const Q = complexMultiply(before, adjoint(before));
    peak = Math.max(peak, largestGain(mapParts(G, (part) => block(part, 0, 0, z, w))));
    places.forEach((a, k) =>
      places.forEach((b, l) => {
        const p = rows[k] * base.rows + rows[l];
        const q = cols[l] * base.cols + cols[k];
        M.data[a.parameter * count + b.parameter] +=
          a.factor * b.factor * (P.re.data[p] * Q.re.data[q] - P.im.data[p] * Q.im.data[q]);
      }),
    );
  }
  const units = range(count).map((k) => (at(M, k, k) / peak ** 2 + sizes[k] ** -2) ** -0.5);
  const damped = generate(count, count, (i, j) =>
    i === j ? 1 + DAMPING : (at(M, i, j) * units[i] * units[j]) / peak ** 2,
  );
  const root = isFiniteMatrix(damped) ? cholesky(damped) : undefined;
  return root && gram(scaleRows(transpose(inverse(root)), units));
}
