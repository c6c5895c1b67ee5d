import type { Design, GainSchedule } from '../../src/problem/design.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { operatingProblems } from '../../src/problem/operating-points.js';
import { frozenDesign, placeAmong } from '../../src/synthesis/gain-schedule/blend.js';
import { withIntegrators } from '../../src/synthesis/tracking/tracking.js';
import { wrapped } from '../sim/turns.js';

/** For any reading of a schedule's sensor: the loop that stays there, as a design of the model at that reading. */
export function frozenLoops(problem: Problem, schedule: GainSchedule): (reading: number) => Design {
  const { at, designs, sensor } = schedule;
  const problemAt = operatingProblems(problem);
  const nominal = nominalAt(problem, 'outputs', 0, sensor);
  const known = new Map<number, Design>();
  return (given) => {
    const unwrapped = nominal + wrapped(given - nominal, problem.sensors[sensor].wrap);
    const reading = Number(Math.min(Math.max(unwrapped, at[0]), at[at.length - 1]).toPrecision(8));
    const model = (): Problem => problemAt(reading) ?? designs[placeAmong(at, reading).below].problem;
    const loop = known.get(reading) ?? withIntegrators(frozenDesign(schedule, reading, model()));
    known.set(reading, loop);
    return loop;
  };
}
