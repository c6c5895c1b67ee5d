import { unlessFailed } from '../../errors.js';
import type { RobustDesign } from '../../problem/design.js';
import { PatternMaker } from '../../problem/robust/pattern.js';
import type { RobustProblem } from '../../problem/robust/problem.js';
import { gainOf } from '../../systems/general-plant.js';
import type { System } from '../../systems/system.js';
import { checkedDesign } from './result.js';
import { multistart } from './search.js';

/** The checked design with this very controller. With an uncertainty, it is undefined unless multipliers are found that prove it. */
export function provenDesign(problem: RobustProblem, controller: System): RobustDesign | undefined {
  const { goal } = problem;
  const nominal = unlessFailed(() => checkedDesign(problem, { controller }));
  if (!nominal || goal.uncertain.length === 0) return nominal;
  const gain = gainOf(controller);
  const { inputs, outputs } = goal.plants[0];
  const pattern = { ...new PatternMaker(inputs, outputs, controller.A.rows).finish(), base: gain };
  const found = multistart({ goal, pattern, limits: {}, seed: 1 }, [gain], { starts: 0, threads: 1 }).at(0);
  return found?.multipliers && checkedDesign(problem, { controller, multipliers: found.multipliers });
}
