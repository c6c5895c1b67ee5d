// The equilibrium at which a scheduled loop aims: a blend of each operating point's tangent to the equilibria.
import { scheduleTarget, type ScheduleTarget } from '../../codegen/table/schedule-target.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { at } from '../../src/numerics/linalg/matrix.js';
import type { GainSchedule } from '../../src/problem/design.js';
import { isTracked, nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { placeAmong } from '../../src/synthesis/gain-schedule/blend.js';
import { setpointTargets, type Targets } from '../../src/synthesis/tracking/tracking.js';
import type { Centre } from './plant.js';
import { wrapped } from './turns.js';

/** The weight of each point at a value. */
export function weightsAt(points: readonly number[], value: number): number[] {
  const sign = Math.sign(points[1] - points[0]);
  const { below, weight } = placeAmong(
    points.map((point) => sign * point),
    sign * value || 0,
  );
  return points.map((_, k) => (k === below ? 1 - weight : k === below + 1 ? weight : 0));
}

export class ScheduleEquilibria {
  readonly target: ScheduleTarget;
  private readonly tangents: (Targets | undefined)[];

  constructor(
    private readonly problem: Problem,
    readonly schedule: GainSchedule,
    targetsOf: (problem: Problem) => Targets | undefined = setpointTargets,
  ) {
    this.target = scheduleTarget(problem, schedule);
    this.tangents = schedule.designs.map((point) => targetsOf(point.problem));
  }

  /** The points' weights by a sensor, whose value is taken by the shortest way round from its nominal one. */
  weightsBy(sensor: number, value: number): number[] {
    const nominal = nominalAt(this.problem, 'outputs', 0, sensor);
    const points = this.schedule.designs.map(({ problem }) => nominalAt(problem, 'outputs', 0, sensor) - nominal);
    return weightsAt(points, wrapped(value - nominal, this.problem.sensors[sensor].wrap));
  }

  /**
   * How far the equilibrium is from the nominal values. It is 0 for the sensors that are held.
   * @param moves How far each setpoint is from its nominal value.
   */
  centre(weights: readonly number[], moves: readonly number[]): Centre {
    const { problem, schedule, tangents, target } = this;
    const blended = (kind: keyof Centre, count: number): number[] =>
      range(count).map((row) =>
        weights.reduce((sum, weight, k) => {
          if (!weight || (kind === 'outputs' && isTracked(problem.sensors[row]))) return sum;
          const away = (list: keyof Centre, index: number): number =>
            target.isFixed
              ? 0
              : nominalAt(schedule.designs[k].problem, list, 0, index) - nominalAt(problem, list, 0, index) || 0;
          const tangent = tangents[k];
          const along = tangent?.sensors.reduce(
            (total, sensor, i) => total + at(tangent[kind], row, i) * (moves[i] - away('outputs', sensor)),
            0,
          );
          return sum + weight * (away(kind, row) + (along ?? 0));
        }, 0),
      );
    const [{ A, B, C }] = problem.stages;
    return {
      states: blended('states', A.rows),
      inputs: blended('inputs', B.cols),
      outputs: blended('outputs', C.rows),
    };
  }
}
