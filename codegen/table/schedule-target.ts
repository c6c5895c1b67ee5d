// What chooses the equilibrium at which a scheduled loop aims. If a reading that the loop moves did, that would be
// feedback which no design knows of, so a setpoint does wherever there is one.
import { pickRows, range } from '../../src/numerics/linalg/blocks.js';
import { maxAbs } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { GainSchedule } from '../../src/problem/design.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';

export interface ScheduleTarget {
  /** The sensor whose setpoint chooses among the points. Without one, the schedule's reading does. */
  readonly sensor?: number;
  /** Whether that sensor's values fall from point to point. */
  readonly falls: boolean;
  /** Whether nothing chooses, so that the loop aims at the problem's own operating point. */
  readonly isFixed: boolean;
}

/** Whether the inputs move a sensor, as they do not a supply voltage or a wind speed. */
function isSteered({ stages: [{ A, B, C, D }] }: Problem, sensor: number, span: number): boolean {
  const rows = [pickRows(C, [sensor])];
  while (rows.length < A.rows) rows.push(multiply(rows[rows.length - 1], A));
  const gains = [...rows.map((row) => multiply(row, B)), ...(D ? [pickRows(D, [sensor])] : [])];
  return gains.some((gain) => maxAbs(gain) > 1e-14 * span * maxAbs(B));
}

export function scheduleTarget(problem: Problem, { sensor: by, at, designs }: GainSchedule): ScheduleTarget {
  const { sensors } = problem;
  for (const sensor of [by, ...range(sensors.length)].filter((k) => sensors[k].setpoint)) {
    const values = designs.map((point) => nominalAt(point.problem, 'outputs', 0, sensor));
    const least = 1e-6 * Math.max(...values.map(Math.abs), sensors[sensor].maxError ?? 0);
    const changes = values.slice(1).map((value, k) => value - values[k]);
    if (sensor === by || changes.every((change) => change > least)) return { sensor, falls: false, isFixed: false };
    if (changes.every((change) => change < -least)) return { sensor, falls: true, isFixed: false };
  }
  const isFixed = isSteered(problem, by, at[at.length - 1] - at[0]);
  return { ...(isFixed && { sensor: by }), falls: false, isFixed };
}
