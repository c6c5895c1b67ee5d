// A problem with a schedule, as an ordinary problem at any one operating point.
import { MinloopError } from '../errors.js';
import { ScheduleTrims } from './fields/gain-schedule-fields.js';
import { readLqgProblem } from './lqg-problem.js';
import type { Problem, SchedulePoints } from './model/problem.js';
import type { ProblemDocument } from './schemas/problem-schema.js';

/** Whether two readings of the schedule's sensor are one point, but for the accuracy of a trim. */
export function isSamePoint({ at }: SchedulePoints, first: number, second: number): boolean {
  return Math.abs(first - second) <= 1e-7 * Math.max(-at[0], at[at.length - 1]);
}

/** The problem with no schedule and no scenarios, linearised at an equilibrium. */
export function problemWithPoint({ document }: Problem, operatingPoint: Readonly<Record<string, number>>): Problem {
  const { plant } = document as ProblemDocument;
  const kept = Object.entries(document as object).filter(
    ([key]) => !['schedule', 'scenario', 'scenarios', 'spread'].includes(key),
  );
  return readLqgProblem({ ...Object.fromEntries(kept), plant: { ...plant, operatingPoint } });
}

/**
 * For a problem with a schedule: the problem at the equilibrium where the schedule's sensor has a given reading, or
 * undefined if there is none.
 */
export function operatingProblems(problem: Problem): (reading: number) => Problem | undefined {
  const trims = new ScheduleTrims(problem.document as ProblemDocument);
  return (reading) => {
    const point = trims.at(reading);
    return point && problemWithPoint(problem, point);
  };
}

/** The states and the inputs, by name, at which a plant of equations was linearised. */
export function operatingPointOf({ document }: Problem): Record<string, number> {
  return (document as ProblemDocument).plant.operatingPoint as Record<string, number>;
}

/** Refuses a job that would keep one operating point of a schedule and drop the rest. */
export function refuseSchedule({ gainSchedule }: Pick<Problem, 'gainSchedule'>, reason: string): void {
  if (gainSchedule) throw new MinloopError('input', reason);
}
