import { beside, columnBlock, range } from '../linalg/blocks.js';
import { asReal, complexAbs, minus, type Complex } from '../linalg/complex.js';
import {
  add,
  columnNorms,
  frobeniusNorm,
  identity,
  scale,
  scaleColumns,
  scaleRows,
  zeros,
  type Matrix,
} from '../linalg/matrix.js';
import { balancingScales, eigenvalues, rescaled } from '../linalg/schur.js';
import { svd } from '../linalg/svd.js';
import { growthRate, type TimeBase } from './time-base.js';

/** A mode that keeps a Riccati equation from having a stabilising solution. */
export interface HiddenMode {
  /** In delta form. */
  readonly pole: Complex;
  /** The states that take part, the largest share first. */
  readonly states: number[];
  /** The mode's left eigenvector, as magnitudes of unit length. */
  readonly direction: number[];
}

/** A repeated pole is computed only to about the square or cube root of the precision. */
const POLE_ACCURACY = 1e-5;
/** Such poles scatter around the true one, so one of them lies at least this near to its side of the edge. */
const EDGE_ACCURACY = 1e-11;

/** `1.25` or `0 ± 3i`, in the time base given, for a pole in delta form. */
export function describePole(pole: Complex, time: TimeBase): string {
  const shown = { re: time === 'discrete' ? pole.re + 1 : pole.re, im: Math.abs(pole.im) };
  const digits = (value: number): number =>
    Math.abs(value) < 1e-7 * complexAbs(shown) + 1e-10 ? 0 : Number(value.toPrecision(6));
  return digits(shown.im) ? `${digits(shown.re)} ± ${digits(shown.im)}i` : String(digits(shown.re));
}

/**
 * The mode of the delta-form A that B reaches least, by the Popov-Belevitch-Hautus test, among those that are not
 * strictly stable or, with `boundaryOnly`, those on the edge of stability. Undefined if B clearly reaches them all.
 */
export function unreachedMode(A: Matrix, B: Matrix, h: number, boundaryOnly = false): HiddenMode | undefined {
  const n = A.rows;
  const scales = balancingScales(A);
  const balanced = rescaled(A, scales);
  const norm = frobeniusNorm(balanced) || 1;
  const inputs = scaleRows(
    B,
    scales.map((factor) => 1 / factor),
  );
  const unitInputs = scaleColumns(
    inputs,
    columnNorms(inputs).map((length) => length && norm / length),
  );
  const suspects = eigenvalues(A).filter((pole) => {
    const rate = growthRate(pole, h) / norm;
    return pole.im >= -POLE_ACCURACY * norm && rate > -POLE_ACCURACY && (!boundaryOnly || rate < POLE_ACCURACY);
  });
  const tests = suspects.map((pole) => {
    const re = beside(add(balanced, identity(n), -pole.re), unitInputs);
    const { U, values } = svd(asReal({ re, im: beside(scale(identity(n), -pole.im), zeros(n, B.cols)) }));
    const vector = columnBlock(U, 2 * n - 1).data;
    return {
      pole,
      distance: values[2 * n - 1] / norm,
      shares: range(n).map((k) => Math.hypot(vector[k], vector[n + k])),
    };
  });
  // A slow, stable mode is no obstacle, and neither is a pole that seems unreached only as it lies next to one.
  const isStable = ({ pole }: { pole: Complex }): boolean => growthRate(pole, h) < -EDGE_ACCURACY * norm;
  const stable = tests.filter(isStable);
  const isBorrowed = ({ pole, distance }: (typeof tests)[number]): boolean =>
    distance > EDGE_ACCURACY &&
    stable.some(
      (other) => other.distance < 1e-3 * distance && complexAbs(minus(other.pole, pole)) < 1e3 * distance * norm,
    );
  const worst = tests
    .filter((test) => !isStable(test) && !isBorrowed(test))
    .sort((a, b) => a.distance - b.distance)
    .at(0);
  if (!worst || worst.distance > POLE_ACCURACY) return undefined;
  const { pole, shares } = worst;
  const unscaled = shares.map((share, k) => share / scales[k]);
  return {
    pole,
    states: range(n)
      .filter((k) => shares[k] > 0.3 * Math.max(...shares))
      .sort((a, b) => shares[b] - shares[a]),
    direction: unscaled.map((share) => share / Math.hypot(...unscaled)),
  };
}

/** `The mode at 1.25 (mostly `angle` and `rate`)` */
export function describeMode(pole: string, states: readonly number[], nameOf: (state: number) => string): string {
  const names = states.slice(0, 4).map((state) => `\`${nameOf(state)}\``);
  return `The mode at ${pole} (mostly ${new Intl.ListFormat('en').format(names)})`;
}
