// The values at which [A - λ I, B; C, D] loses rank, by the staircase of Emami-Naeini and Van Dooren.
import { MinloopError } from '../errors.js';
import { beside, range, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { complexAbs, complexAt, conjugate, divide, minus, type Complex } from '../numerics/linalg/complex.js';
import { columnNorms, frobeniusNorm, identity, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply, product } from '../numerics/linalg/product.js';
import { complementOf, spanOf } from '../numerics/linalg/qr.js';
import { GeneralisedSchur } from '../numerics/linalg/qz.js';
import { signalUnits } from './general-plant.js';
import { inNaturalStates, inSignalUnits, powerOfTwo, slowed, typicalSpeed } from './natural-units.js';
import { between, dual, type System } from './system.js';

/** Below this share of the system's size, a singular value is rounding. */
const NEGLIGIBLE = 1e-13;

/** A system with the same finite zeros, whose D has full row rank. */
function withFullRowRank(given: System, floor: number): System {
  for (let system = given, noise = floor; ; noise *= 2) {
    const { A, B, C, D, h } = system;
    const direct = spanOf(D, noise);
    const kept = between(transpose(direct), system, identity(D.cols));
    // The outputs with no feedthrough pin some states at zero, whose rates then serve as outputs.
    const pinned = spanOf(multiply(transpose(C), complementOf(direct)), noise);
    if (!pinned.cols) return kept;
    const free = complementOf(pinned);
    system = {
      A: product(transpose(free), A, free),
      B: multiply(transpose(free), B),
      C: multiply(stack(multiply(transpose(pinned), A), kept.C), free),
      D: stack(multiply(transpose(pinned), B), kept.D),
      h,
    };
  }
}

/** The eigenvalues of M - λ N. Infinite ones are left out. */
export function pencilValues(M: Matrix, N: Matrix): Complex[] {
  const { S, T } = new GeneralisedSchur(M, N);
  return range(M.rows)
    .map((k) => divide(complexAt(S, k, k), complexAt(T, k, k)))
    .filter((value) => Number.isFinite(complexAbs(value)));
}

/** Roots of a real problem that were found in complex arithmetic, as exactly real ones and exact pairs. */
function conjugatePairs(roots: readonly Complex[]): Complex[] {
  const waiting = roots.toSorted((a, b) => Math.abs(b.im) - Math.abs(a.im));
  const paired: Complex[] = [];
  for (let root; (root = waiting.shift());) {
    const mirror = conjugate(root);
    const distances = waiting.map((other) => complexAbs(minus(other, mirror)));
    const nearest = Math.min(...distances);
    if (nearest < Math.abs(root.im)) {
      const [partner] = waiting.splice(distances.indexOf(nearest), 1);
      const mean = { re: (root.re + partner.re) / 2, im: Math.abs(root.im - partner.im) / 2 };
      paired.push(mean, conjugate(mean));
    } else paired.push({ re: root.re, im: 0 });
  }
  return paired;
}

/** The finite invariant zeros, in delta form, of a system of any shape. If it is minimal, they are its transmission zeros. */
export function invariantZeros(given: System): Complex[] {
  const speed = powerOfTwo(typicalSpeed(given));
  let system = slowed(inNaturalStates(given), speed);
  system = inSignalUnits(system, signalUnits(system, 1.1));
  const size = frobeniusNorm(system.A) || 1;
  for (let side = 0; side < 2; side++) {
    const inputs = columnNorms(stack(system.B, system.D)).map((length) => (length ? size / length : 1));
    system = dual(inSignalUnits(system, { inputs, outputs: range(system.D.rows).map(() => 1) }));
  }
  const floor = NEGLIGIBLE * size;
  const { A, B, C, D } = withFullRowRank(dual(withFullRowRank(system, floor)), floor);
  const silent = complementOf(transpose(beside(C, D)));
  if (silent.cols !== A.rows)
    throw new MinloopError(
      'failed',
      'The zeros cannot be found: the rank of the system is within rounding of another.',
    );
  const roots = pencilValues(multiply(beside(A, B), silent), rowBlock(silent, 0, A.rows));
  return conjugatePairs(roots).map(({ re, im }) => ({ re: re * speed, im: im * speed }));
}
