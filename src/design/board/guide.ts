// What stands between a board's setpoints and its loop: the moves, and the feedforward that suits the loop.
import { LinearLoop } from '../../analysis/loop-responses.js';
import { unlessFailed } from '../../errors.js';
import { beside, range, rowBlock } from '../../numerics/linalg/blocks.js';
import { maxAbs, zeros } from '../../numerics/linalg/matrix.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import type { Design } from '../../problem/design.js';
import { scenariosOf } from '../../problem/fields/scenario-fields.js';
import type { Guide, GuidedSetpoint } from '../../problem/model/guide.js';
import { limitsOf } from '../../problem/model/limits.js';
import { hasMove, hasPlant, type Problem } from '../../problem/model/problem.js';
import { needsReferences } from '../../problem/model/scenario.js';
import { keepLimits, limitGroups, type LimitSummary } from './limit-plan.js';
import { planSetpoints, type MoveSummary, type SetpointPlan } from './setpoint-plan.js';

/** A guide, and what there is to say of it. */
export interface GuidePlan {
  readonly guide: Guide;
  readonly moves: readonly MoveSummary[];
  /** There if an output or a state has limits. */
  readonly limits?: LimitSummary;
  readonly warnings: readonly string[];
}

/** Whether the problem's table has a guide without being asked for one. */
export function wantsGuide(problem: Problem): boolean {
  const isAsked = problem.sensors.some((sensor) => hasMove(sensor) || sensor.setpoint?.feedforward);
  return isAsked || limitsOf(problem).length > 0 || scenariosOf(problem).some(needsReferences);
}

/** Where a guide with a move or a governor starts. A stable plant has been resting at its safe inputs. */
export function softStart(problem: Problem): Guide['start'] {
  if (problem.afterwards) return 'nominal';
  return !hasPlant(problem) || spectralRadius(problem.stages[0].A) < 1 - 1e-9 ? 'readings while safe' : 'readings';
}

/** The plans' columns side by side, parted into leads and a feed. */
function guideOf(problem: Problem, plans: readonly SetpointPlan[]): Guide {
  const count = plans.length;
  const none = zeros(count + problem.actuators.length, 1);
  const terms = range(3).map((power) => beside(...plans.map(({ gains }) => gains?.[power] ?? none)));
  const [value, speed, acceleration] = terms.map((term) => rowBlock(term, count));
  return {
    setpoints: plans.map(({ setpoint }) => setpoint),
    speedLead: rowBlock(terms[1], 0, count),
    accelerationLead: rowBlock(terms[2], 0, count),
    ...([value, speed, acceleration].some(maxAbs) && { inputFeed: { value, speed, acceleration } }),
    governors: [],
    start: problem.sensors.some(hasMove) ? softStart(problem) : 'nominal',
  };
}

/** A move that the limits have slowed, or added, is no longer the one that was tried. */
function limitedMove(
  summary: MoveSummary,
  given: GuidedSetpoint,
  { maxSpeed, maxAcceleration }: GuidedSetpoint,
): MoveSummary {
  if (maxSpeed === given.maxSpeed && maxAcceleration === given.maxAcceleration) return summary;
  return { ...summary, maxSpeed, maxAcceleration, isDerived: false, isSetByLimits: true, predicted: undefined };
}

function planLimitedGuide(controller: Design, takesReferences: boolean): GuidePlan {
  const { problem } = controller;
  const found = limitGroups(controller);
  const isGoverned = found.groups.length > 0;
  const plans = planSetpoints(problem, found.loop, !isGoverned);
  const free = guideOf(problem, plans);
  const { guide, summary, warnings } = keepLimits(
    found,
    isGoverned ? { ...free, start: softStart(problem) } : free,
    takesReferences,
  );
  const isLimited = ({ name }: MoveSummary): boolean => summary.setpoints.some((setpoint) => setpoint.name === name);
  const kept = (given: GuidedSetpoint): GuidedSetpoint =>
    guide.setpoints.find(({ sensor }) => sensor === given.sensor) ?? given;
  return {
    guide,
    moves: plans.map((plan) => limitedMove(plan.summary, plan.setpoint, kept(plan.setpoint))),
    limits: summary,
    // No move asks too much of an actuator once the limits are kept.
    warnings: [...plans.flatMap((plan) => (isLimited(plan.summary) ? [] : plan.warnings)), ...warnings],
  };
}

/** Pruning a governor may take a second, and a build, a bench and a report each ask for the same one. */
const limitedPlans = new WeakMap<Design['steps'], { problem: Problem; takesReferences: boolean; plan: GuidePlan }>();

function keptPlan(controller: Design, takesReferences: boolean): GuidePlan {
  const { problem, steps } = controller;
  const known = limitedPlans.get(steps);
  if (known?.problem === problem && known.takesReferences === takesReferences) return known.plan;
  const plan = planLimitedGuide(controller, takesReferences);
  limitedPlans.set(steps, { problem, takesReferences, plan });
  return plan;
}

/**
 * The guide's setpoints are in the order of their sensors, unless limits group them. Undefined if there is none.
 * @param takesReferences Whether limits must hold for references too, whatever the problem says.
 */
export function planGuide(controller: Design, takesReferences = false): GuidePlan | undefined {
  const { problem } = controller;
  if (!problem.sensors.some(({ setpoint }) => setpoint)) return undefined;
  if (limitsOf(problem).length)
    return keptPlan(controller, takesReferences || scenariosOf(problem).some(needsReferences));
  const loop = unlessFailed(() => LinearLoop.of(controller)?.fromSetpoints());
  const plans = planSetpoints(problem, loop, true);
  return {
    guide: guideOf(problem, plans),
    moves: plans.map(({ summary }) => summary),
    warnings: plans.flatMap(({ warnings }) => warnings),
  };
}

/** The guide of `planGuide`. */
export function designGuide(controller: Design): Guide | undefined {
  return planGuide(controller)?.guide;
}
