import { padded, pickColumns, pickRows, range } from '../numerics/linalg/blocks.js';
import { asComplex, asReal } from '../numerics/linalg/complex.js';
import { solve } from '../numerics/linalg/lu.js';
import { add, column, identity, scale, shifted, subtract, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { Design } from '../problem/design.js';
import { sensorErrors, withoutLeaks } from '../problem/model/lasting.js';
import { loopFromInput } from '../synthesis/lqg/core/load-response.js';
import { withIntegrators } from '../synthesis/tracking/tracking.js';

/**
 * For each of a problem's disturbances, at its size: the amplitude that the linear loop leaves in each sensor's true
 * value, for ever. Undefined unless the loop is the same at every step.
 */
export function lastingAmplitudes(design: Design): number[][] | undefined {
  const { problem } = design.steady ?? design;
  const { disturbances, stages, periodic } = problem;
  if (!disturbances || !periodic || stages.length > 1) return undefined;
  const stage = withoutLeaks(stages[0]);
  const { Φ, Cy } = loopFromInput({ ...problem, stages: [stage] }, withIntegrators(design.steady ?? design));
  const others = range(Φ.rows).filter((k) => !stages[0].leaks?.some(({ states }) => states.includes(k)));
  const loop = pickRows(Φ, others);
  const errors = sensorErrors(problem);
  const truths = errors ? subtract(Cy, padded(errors, Cy.rows, Cy.cols)) : Cy;
  return disturbances.map(({ states, size, frequency }) => {
    // With d = size [1; i] zᵏ, the rest of the loop is (z I - Φ)⁻¹ times what d adds to it.
    const angle = 2 * Math.PI * frequency * stage.duration;
    const parts = (rows: Matrix): Matrix => column(transpose(padded(pickColumns(rows, states), rows.rows, 2)).data);
    const resolvent = asReal({
      re: shifted(scale(pickColumns(loop, others), -1), Math.cos(angle)),
      im: scale(identity(others.length), Math.sin(angle)),
    });
    const read = add(
      multiply(asReal(asComplex(pickColumns(truths, others))), solve(resolvent, parts(loop))),
      parts(truths),
    ).data;
    return range(Cy.rows).map((k) => size * Math.hypot(read[k], read[Cy.rows + k]));
  });
}
