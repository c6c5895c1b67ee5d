// How far from its setpoint a scheduled loop rests between two points, where a board knows the equilibrium only roughly.
import { blocks, pickColumns, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { trySolve } from '../numerics/linalg/lu.js';
import {
  add,
  column,
  identity,
  scale,
  scaleRows,
  shifted,
  subtract,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import type { Design, GainSchedule } from '../problem/design.js';
import { isTracked, nominalAt, type Problem } from '../problem/model/problem.js';
import { placeAmong } from '../synthesis/gain-schedule/blend.js';
import { toldTargets } from '../synthesis/tracking/tracking.js';

/** [y; u] on the tangent to the equilibria at a point, for a setpoint of `sensor`. */
function tangentAt({ problem }: Design, sensor: number, setpoint: number): Matrix {
  const point = equilibriumOf(problem);
  const targets = toldTargets(problem);
  if (!targets) return point;
  const slope = pickColumns(stack(targets.outputs, targets.inputs), [targets.sensors.indexOf(sensor)]);
  return add(point, slope, setpoint - nominalAt(problem, 'outputs', 0, sensor));
}

function equilibriumOf({ nominal }: Problem): Matrix {
  return column([...(nominal?.outputs[0] ?? []), ...(nominal?.inputs[0] ?? [])]);
}

/**
 * The reading at rest less the setpoint, to first order, as a board aims at the blend of two tangents. It is 0 unless the
 * schedule's sensor has a setpoint and no integrator.
 * @param frozen The stable blend, with the plant at that setpoint.
 */
export function restingError({ sensor, at, designs }: GainSchedule, setpoint: number, frozen: Design): number {
  const { sensors, stages } = frozen.problem;
  if (!sensors[sensor].setpoint || sensors[sensor].integral) return 0;
  const { below, weight } = placeAmong(at, setpoint);
  const [first, second] = designs.slice(below, below + 2).map((point) => tangentAt(point, sensor, setpoint));
  const miss = subtract(add(first, subtract(second, first), weight), equilibriumOf(frozen.problem));
  const ofSensors = scaleRows(
    rowBlock(miss, 0, sensors.length),
    sensors.map((each) => Number(!isTracked(each))),
  );

  // With e = y - ofSensors: x = A x + B u, c = F c + K e, e = C x + D u - ofSensors, and u = miss - L c - Dc e.
  const [{ A, B, C, D = zeros(C.rows, B.cols) }] = stages;
  const [{ F, K, L, D: direct = zeros(L.rows, K.cols) }] = frozen.steps;
  const [n, order, l, m] = [A.rows, F.rows, C.rows, B.cols];
  const equations = blocks(
    [shifted(A, -1), zeros(n, order + l), B],
    [zeros(order, n), shifted(F, -1), K, zeros(order, m)],
    [C, zeros(l, order), scale(identity(l), -1), D],
    [zeros(m, n), L, direct, identity(m)],
  );
  const rest = trySolve(equations, stack(zeros(n + order, 1), ofSensors, rowBlock(miss, l)));
  return rest ? rest.data[n + order + sensor] : 0;
}
