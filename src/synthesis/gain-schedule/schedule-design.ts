// A design for each operating point of a schedule.
import { statedOrder, type Design } from '../../problem/design.js';
import { nominalAt, type Problem, type SchedulePoints } from '../../problem/model/problem.js';
import { isSamePoint, operatingProblems } from '../../problem/operating-points.js';
import { evaluateCost } from '../lqg/cost.js';
import { alignedWith } from './common-basis.js';

/** Designs one point, with the user's options but for these. */
export type PointDesigner = (problem: Problem, changes?: { order: number; maxLoss: undefined }) => Design;

export function designGainSchedule(problem: Problem, designPoint: PointDesigner): Design {
  const points = problem.gainSchedule as SchedulePoints;
  const problemAt = operatingProblems(problem);
  const designs = points.at.map((reading) => designPoint(problemAt(reading) as Problem));
  const orders = designs.map(statedOrder);
  const first = orders.indexOf(Math.max(...orders));
  for (let k = first + 1; k < designs.length; k++) designs[k] = alignedWith(designs[k - 1], designs[k]);
  for (let k = first - 1; k >= 0; k--) designs[k] = alignedWith(designs[k + 1], designs[k]);
  const reading = nominalAt(problem, 'outputs', 0, points.sensor);
  const same = designs.find((_, k) => isSamePoint(points, points.at[k], reading));
  const here = same ?? alignedWith(designs[first], designPoint({ ...problem, gainSchedule: undefined }));
  return { ...here, problem, cost: evaluateCost(problem, here), gainSchedule: { ...points, designs } };
}
