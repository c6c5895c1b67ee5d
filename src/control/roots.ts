// Poles and zeros.
import type { Complex } from '../numerics/linalg/complex.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { systemOf } from '../systems/system.js';
import { invariantZeros } from '../systems/zeros.js';
import { refuseExtra } from './arguments.js';
import { readSystem, type SystemLike } from './linear-system.js';

/** By real part and then by imaginary part, both rising. */
export function sortedRoots(roots: readonly Complex[]): Complex[] {
  return roots.map(({ re, im }) => ({ re: re + 0, im: im + 0 })).sort((a, b) => a.re - b.re || a.im - b.im);
}

/**
 * The eigenvalues of A, in the s-plane or the z-plane, by rising real part. Nothing is cancelled against a zero.
 * @throws MinloopError if `system` is not a system.
 */
export function poles(system: SystemLike): Complex[];
export function poles(system: unknown, ...extra: unknown[]): Complex[] {
  refuseExtra(extra, 'poles(system)');
  return sortedRoots(eigenvalues(readSystem(system, 'system').A));
}

/**
 * The finite λ at which [A - λ I, B; C, D] has less than its usual rank, by rising real part. The system may have any
 * shape. If it is minimal, these are its transmission zeros; otherwise its hidden modes may be among them.
 * @throws MinloopError if `system` is not a system, or its rank cannot be told from rounding.
 */
export function zeros(system: SystemLike): Complex[];
export function zeros(system: unknown, ...extra: unknown[]): Complex[] {
  refuseExtra(extra, 'zeros(system)');
  const delta = systemOf(readSystem(system, 'system'));
  return sortedRoots(invariantZeros(delta).map(({ re, im }) => ({ re: re + delta.h, im })));
}
