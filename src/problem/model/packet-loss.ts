import { add, at, diagonal, scaleColumns, scaleRows, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Stage, WhiteTerm } from './problem.js';

/** E[Γ X Γ], for a diagonal Γ whose entries are 1 with the probabilities `kept` and otherwise 0. */
function thinned(X: Matrix, kept: readonly number[]): Matrix {
  return add(
    scaleRows(scaleColumns(X, kept), kept),
    diagonal(kept.map((share, k) => share * (1 - share) * at(X, k, k))),
  );
}

/** For each lossy channel, factors that keep that channel alone, at the standard deviation of its arrival. */
function deviations(kept: readonly number[]): number[][] {
  return kept.flatMap((share, k) =>
    share < 1 ? [kept.map((_, j) => (j === k ? Math.sqrt(share * (1 - share)) : 0))] : [],
  );
}

/**
 * The stage when each reading and each command may be lost, with these probabilities by channel, and then counts as
 * zero. An arrival is its mean plus a white deviation, so the result is a plant with white parameters.
 */
export function withPacketLoss(stage: Stage, sensorLoss: readonly number[], actuatorLoss: readonly number[]): Stage {
  const read = stage.reads.map((channel) => 1 - sensorLoss[channel]);
  const written = stage.writes.map((channel) => 1 - actuatorLoss[channel]);
  const none = zeros(stage.A.rows, stage.A.cols);
  const thin = ({ A, B, C }: WhiteTerm): WhiteTerm => ({
    A,
    B: B && scaleColumns(B, written),
    C: C && scaleRows(C, read),
  });
  const spread = ({ B, C }: WhiteTerm): WhiteTerm[] => [
    ...(B ? deviations(written).map((factors) => ({ A: none, B: scaleColumns(B, factors) })) : []),
    ...(C ? deviations(read).map((factors) => ({ A: none, C: scaleRows(C, factors) })) : []),
  ];
  return {
    ...stage,
    B: scaleColumns(stage.B, written),
    M: scaleColumns(stage.M, written),
    R: thinned(stage.R, written),
    C: scaleRows(stage.C, read),
    Y: scaleColumns(stage.Y, read),
    W: thinned(stage.W, read),
    white: [...stage.white.map(thin), ...[stage, ...stage.white].flatMap(spread)],
    lossless: stage,
  };
}
