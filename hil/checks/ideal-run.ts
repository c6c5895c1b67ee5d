// A scenario on the linear loop, with no noise and no limits, which a verdict measures a run against.
import type { Design } from '../../src/problem/design.js';
import type { ScenarioEvent } from '../../src/problem/model/problem.js';
import type { Scenario } from '../../src/problem/model/scenario.js';
import { Batch } from '../sim/batch/batch.js';
import { BatchController, controlLawOf } from '../sim/batch/control-law.js';
import { float64 } from '../sim/batch/float64.js';
import { Draws, rollOut } from '../sim/batch/rollout.js';
import { guideLawOf, takesTime } from '../sim/guide-course.js';
import { RunPlan } from '../sim/run-plan.js';
import type { Monitor } from './monitors.js';

/** Keeps a loop that diverges finite, also when squared. */
const BOUND = 1e100;

/** The plan with no noise, no spread and no limits, and with these changes to its scenario. */
export function idealPlan({ design, scenario, endlessSteps }: RunPlan, changes: Partial<Scenario>): RunPlan {
  const { problem } = design;
  const unlimited = {
    ...problem,
    actuators: problem.actuators.map((actuator) => ({ ...actuator, limits: undefined, rateLimit: undefined })),
    sensors: problem.sensors.map((sensor) => ({ ...sensor, range: undefined })),
  };
  return new RunPlan(
    { ...design, problem: unlimited },
    { ...scenario, noise: 0, spread: [], ...changes },
    endlessSteps || undefined,
  );
}

export function withoutParameters(events: readonly ScenarioEvent[]): ScenarioEvent[] {
  return events.map((event) => ({ ...event, parameters: undefined }));
}

/** Runs a plan once on the linearised plant, with these gains, and gives the cost. Only moves and governors make it guided. */
export function rollOutLinear(plan: RunPlan, design: Design, observe?: Monitor['observe']): number {
  const batch = new Batch(float64, 1);
  const draws = new Draws(plan, [1]);
  const law = guideLawOf(design);
  const guide = law && takesTime(law) ? law : undefined;
  const controller = new BatchController(batch, plan, { ...controlLawOf(design), guide });
  return float64.read(rollOut({ batch, draws, controller, plant: draws.plantIn(batch, BOUND), observe }))[0];
}
