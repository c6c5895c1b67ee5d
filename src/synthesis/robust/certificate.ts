// Claims about the whole range of the uncertainty, checked on a finished controller.
import { blockDiagonal, range } from '../../numerics/linalg/blocks.js';
import { diagonal, identity, maxAbs, scale, subtract, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import { Random } from '../../numerics/linalg/random.js';
import { eigenvalues } from '../../numerics/linalg/schur.js';
import {
  uncertainPart,
  uncertainSize,
  type Candidate,
  type Certificate,
  type Goal,
} from '../../problem/robust/goal.js';
import { hasStablePoles, squaredH2 } from '../../systems/gramians.js';
import { peakGain } from '../../systems/peak-gain.js';
import { abscissaOf, between, gainSystem, lowerLft, shiftPoles, type System } from '../../systems/system.js';
import { popovBound } from './popov.js';

const MAX_CORNERS = 64;

/** Δ for these values of the parameters. */
export function perturbation(sizes: readonly number[], values: readonly number[]): Matrix {
  return sizes.reduce((Δ, size, k) => blockDiagonal(Δ, scale(identity(size), values[k])), zeros(0, 0));
}

/** Every corner of a small box, and some of a large one. */
export function cornersOf(count: number): number[][] {
  const random = new Random(1);
  const isSmall = 2 ** count <= MAX_CORNERS;
  return range(isSmall ? 2 ** count : MAX_CORNERS).map((corner) =>
    range(count).map((k) => 2 * (isSmall ? (corner >> k) & 1 : random.integer(0, 1)) - 1),
  );
}

/** From p to q, with each channel in its own unit. */
export function scaledLoop(loop: System, scales: readonly number[]): System {
  return between(diagonal(scales), uncertainPart(loop, scales.length), diagonal(scales.map((size) => 1 / size)));
}

/** Undefined unless the multipliers prove their claim for this controller, and the corners of the range bear it out. */
export function certify(goal: Goal, { controller, multipliers }: Candidate): Certificate | undefined {
  const { plants, uncertain, decay } = goal;
  if (!multipliers) return undefined;
  const loop = lowerLft(plants[0], controller);
  const corners = cornersOf(uncertain.length).map((values) =>
    lowerLft(loop, gainSystem(perturbation(uncertain, values), loop.h)),
  );
  if (multipliers.kind === 'smallGain') {
    const { scales } = multipliers;
    const scaled = shiftPoles(scaledLoop(loop, scales), decay);
    const bound = scales.length === uncertainSize(goal) && hasStablePoles(scaled) ? peakGain(scaled).gain : Infinity;
    const worstCorner = Math.max(...corners.map(({ A, h }) => abscissaOf(eigenvalues(A), h)));
    return bound < 1 && worstCorner < -decay ? { kind: 'smallGain', bound, worstCorner } : undefined;
  }
  const { W, Z } = multipliers;
  const Δ = perturbation(uncertain, range(uncertain.length, 1));
  const commutes = [W, Z].every((M) => maxAbs(subtract(multiply(M, Δ), multiply(Δ, M))) === 0);
  const bound = commutes ? popovBound(loop, W, Z) : Infinity;
  const worstCorner = Math.max(...corners.map(squaredH2));
  return bound < Infinity && worstCorner <= bound * (1 + 1e-9) ? { kind: 'popov', bound, worstCorner } : undefined;
}
