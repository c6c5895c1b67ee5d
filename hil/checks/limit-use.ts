// How near a run came to the limits of its outputs and states, and which of its setpoints they did not allow.
import { designGuide } from '../../src/design/board/guide.js';
import { short } from '../../src/errors.js';
import { column } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Governor } from '../../src/problem/model/guide.js';
import { limitsOf } from '../../src/problem/model/limits.js';
import type { Problem } from '../../src/problem/model/problem.js';
import type { RunPlan } from '../sim/run-plan.js';
import { limitUseText } from './behaviour-text.js';

/** The true value of a limited signal that came nearest to a limit, or went furthest past one. */
export interface LimitUse {
  readonly name: string;
  readonly unit: string;
  readonly reached: number;
  readonly limit: number;
  readonly isKept: boolean;
}

export function limitUses(
  problem: Problem,
  trace: readonly Record<'truths' | 'states', readonly number[]>[],
): LimitUse[] {
  return limitsOf(problem).flatMap(({ name, unit, list, index, low, high }) => {
    const values = trace.map((row) => (list === 'outputs' ? row.truths : row.states)[index]).filter(Number.isFinite);
    if (values.length === 0) return [];
    const least = values.reduce((a, b) => Math.min(a, b));
    const most = values.reduce((a, b) => Math.max(a, b));
    const [reached, limit] = least - low < high - most ? [least, low] : [most, high];
    return [{ name, unit, reached, limit, isKept: least >= low && most <= high }];
  });
}

/** Whether a governor's rows bar the loop from resting at these values of the sensors. */
function isBarred({ ofSetpoints, low, high }: Governor, setpoints: readonly number[]): boolean {
  return multiply(ofSetpoints, column(setpoints)).data.some((value, row) => value < low[row] || value > high[row]);
}

function unreachableWarnings(plan: RunPlan): string[] {
  const { sensors } = plan.run;
  const { setpoints, governors } = designGuide(plan.design) ?? { setpoints: [], governors: [] };
  const steps = plan.scenario.events.map((event) => plan.stepAt(event.at)).filter((step) => step < plan.steps);
  return steps.flatMap((step) => {
    const { setpoints: asked, targets } = plan.settingAt(step);
    const clamped = sensors.flatMap(({ name }, k) => {
      const value = asked[k] ?? targets[k];
      return value === targets[k]
        ? []
        : [
            `The limits let ${name} go only to ${short(targets[k], 4)}, and not to ${short(value, 4)}. The run is judged by that.`,
          ];
    });
    const joint = governors.flatMap((governor) => {
      const members = setpoints.slice(governor.first, governor.first + governor.count).map(({ sensor }) => sensor);
      if (
        !isBarred(
          governor,
          members.map((k) => targets[k]),
        ) ||
        members.length === 1
      )
        return [];
      const values = members.map((k) => `${sensors[k].name} = ${short(targets[k], 4)}`).join(' and ');
      return [`The limits do not let the loop rest at ${values} together, so it stops on the way.`];
    });
    return [...clamped, ...joint];
  });
}

export function limitWarnings(plan: RunPlan, uses: readonly LimitUse[]): string[] {
  if (uses.length === 0) return [];
  const cause =
    'Limits hold on the linear model, for changes of setpoint: leave room for noise, loads and what the model lacks.';
  const passed = uses.filter(({ isKept }) => !isKept).map((use) => `${limitUseText(use)}. ${cause}`);
  return [...new Set(unreachableWarnings(plan)), ...passed];
}
