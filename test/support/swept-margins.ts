// Margins by a dense sweep of the open loop, which shares nothing with the product's pencils.
import { toRows } from '../../src/numerics/linalg/matrix.js';
import { times } from './dense.js';
import { filled, responseAt, solved } from './norms.js';

/** The least phase margin in degrees and gain factor of a curve [re, im], with straight lines between its points. */
export function marginsOfCurve(curve) {
  let phase = Infinity;
  let gain = Infinity;
  const onRealAxis = (re) => (gain = re < 0 ? Math.min(gain, Math.max(-re, -1 / re)) : gain);
  for (const [k, to] of curve.entries()) {
    const from = curve[k - 1] ?? to;
    const where = (before, after) => from.map((value, i) => value + ((to[i] - value) * before) / (before - after));
    const sizes = [from, to].map((point) => Math.log(Math.hypot(...point)));
    if (sizes[0] * sizes[1] < 0) {
      const [re, im] = where(...sizes);
      phase = Math.min(phase, (Math.abs(Math.atan2(im, -re)) * 180) / Math.PI);
    }
    if (from[1] * to[1] < 0) onRealAxis(where(from[1], to[1])[0]);
    if ((k === 0 || k === curve.length - 1) && Math.abs(to[1]) < 1e-2 * Math.abs(to[0])) onRealAxis(to[0]);
  }
  return { phase, gain };
}

/** The least margins at any input of a steady design. */
export function sweptMargins({ problem, steps: [step] }, points = 1500) {
  const [stage] = problem.stages;
  const [m, l] = [stage.B.cols, stage.C.rows];
  const system = (A, B, C, D) => ({ time: 'discrete', A: toRows(A), B: toRows(B), C: toRows(C), D });
  const plant = system(stage.A, stage.B, stage.C, stage.D ? toRows(stage.D) : filled(l, m));
  const controller = system(step.F, step.K, step.L, step.D ? toRows(step.D) : filled(m, l));
  const angles = Array.from({ length: points }, (_, k) => 3.14159 * 10 ** ((-5 * (points - 1 - k)) / points));
  const sensitivities = angles.map((angle) => {
    const [K, G] = [controller, plant].map((part) => responseAt(part, Math.tan(angle / 2)));
    const unit = filled(2 * m, 2 * m, (i, j) => Number(i === j));
    return solved(
      times(K, G).map((row, i) => row.map((value, j) => value + unit[i][j])),
      unit,
    );
  });
  const each = Array.from({ length: m }, (_, j) =>
    marginsOfCurve(
      sensitivities.map((S) => {
        const squared = S[j][j] ** 2 + S[m + j][j] ** 2;
        return [S[j][j] / squared - 1, -S[m + j][j] / squared];
      }),
    ),
  );
  return { phase: Math.min(...each.map(({ phase }) => phase)), gain: Math.min(...each.map(({ gain }) => gain)) };
}
