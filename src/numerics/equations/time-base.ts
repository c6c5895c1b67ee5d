import { badKey } from '../../errors.js';
import { complexAbs, type Complex } from '../linalg/complex.js';
import { extend, extendedSum, type Extended } from '../linalg/extended.js';
import { identity, isFiniteMatrix, scale, shapeOf, type Matrix } from '../linalg/matrix.js';

/** `continuous`: dx/dt = A x. `discrete`: x⁺ = A x. `{ delta: h }`: x⁺ = x + h A x, which keeps its digits for small h. */
export type TimeBase = 'continuous' | 'discrete' | { readonly delta: number };

/** Every time base as the delta form: h = 0 is continuous, and the shift form is h = 1 with A - I. */
export function deltaForm(A: Matrix, time: TimeBase): { A: Extended; h: number } {
  if (time === 'discrete') return { A: extendedSum(extend(A), extend(scale(identity(A.rows), -1))), h: 1 };
  const h = time === 'continuous' ? 0 : (time as { delta?: number } | undefined)?.delta;
  if (h === undefined || !(h >= 0 && h < Infinity))
    throw badKey(['time'], 'must be continuous, discrete or { delta: h }.');
  return { A: extend(A), h };
}

/** (|1 + h z|² - 1) / 2h, which is Re z for h = 0. It is negative for a stable pole z. */
export function growthRate(z: Complex, h: number): number {
  return z.re + (h / 2) * complexAbs(z) ** 2;
}

export function checkMatrix(name: string, value: Matrix, rows: number, cols: number): void {
  if (value.rows !== rows || value.cols !== cols)
    throw badKey([name], `is ${shapeOf(value)}, but must be ${rows} by ${cols}.`);
  if (!isFiniteMatrix(value)) throw badKey([name], 'holds a NaN or an infinity.');
}
