// Problems near a given one whose own optima tend to have wider margins, and so make good starts.
import { tryRiccati } from '../../numerics/equations/riccati.js';
import { add, maxAbs, scale, transpose, type Matrix } from '../../numerics/linalg/matrix.js';
import { congruence } from '../../numerics/linalg/product.js';
import type { Design } from '../../problem/design.js';
import type { Problem, Stage } from '../../problem/model/problem.js';
import { softInverse } from '../lqg/steady/descent.js';

/** With slower loads, a larger R, noise at the inputs (loop transfer recovery), or noisier sensors. */
export function gentlerProblems({ problem, integral }: Design): Problem[] {
  const [stage] = problem.stages;
  const { A, B, V, W, Q, R, M } = stage;
  // R itself is zero for an input with a delay, so an input is weighed by all that it costs: R + Bᵀ S B.
  const S = tryRiccati({ A, B, Q, R, S: M, time: 'discrete' }).solution?.X;
  const effort = S ? add(R, congruence(transpose(B), S)) : R;
  const atInputs = congruence(B, softInverse(effort));
  const noisy = (factor: number): Matrix => add(V, atInputs, (factor * maxAbs(V)) / (maxAbs(atInputs) || 1));
  const held = problem.sensors.filter((sensor) => sensor.integral);
  const changed = (changes: Partial<Stage>, slowing?: number): Problem => ({
    ...problem,
    margins: undefined,
    stages: [{ ...stage, ...changes }],
    sensors: problem.sensors.map((sensor) =>
      slowing && integral && sensor.integral === true && stage.duration
        ? { ...sensor, integral: slowing * integral.lags[held.indexOf(sensor)] * stage.duration }
        : sensor,
    ),
  });
  return [
    { factor: 30, slowing: 3 },
    { factor: 3000, slowing: 15 },
  ].flatMap(({ factor, slowing }) => [
    changed({ R: add(R, effort, factor) }, slowing),
    changed({ V: noisy(factor) }, slowing),
    changed({ V: noisy(factor), R: add(R, effort, factor) }),
    changed({ W: scale(W, factor) }, slowing),
  ]);
}
