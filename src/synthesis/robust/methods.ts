// The published methods, each run alone. They yield candidates, and only `checkedDesign` says what those achieve.
import { short, unlessFailed } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { diagonal, maxAbs, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { checkSize, unknown } from '../../numerics/semidefinite/lmi.js';
import type { RobustDesign } from '../../problem/design.js';
import type { Goal } from '../../problem/robust/goal.js';
import type { RobustMethod, RobustProblem } from '../../problem/robust/problem.js';
import { minimalSystem } from '../../systems/balanced-system.js';
import { augmented, controllerFrom, innerOf, partsOf, speedsOf } from '../../systems/general-plant.js';
import { contragredient } from '../../systems/projection.js';
import { gainSystem, series } from '../../systems/system.js';
import { bisectLevel, type Attempt } from './attempt.js';
import { exactHinf, exactStabiliser } from './exact.js';
import { alternate } from './inequalities/admm.js';
import { ConeIteration } from './inequalities/cone.js';
import { AugmentedLagrangian } from './inequalities/lagrangian.js';
import { ALPHAS, shapingGain } from './inequalities/loop-shaping.js';
import { Synthesis, type Pair } from './inequalities/synthesis.js';

/** The rate that the inequalities ask for: just above the goal's, which costs least order, and then well above, which is surer. */
function ratesFor({ decay, plants }: Goal): number[] {
  const slow = 1e-3 * speedsOf(innerOf(plants[0]))[0];
  return decay ? [1.01 * decay, 2 * decay] : [slow, 1e-3 * slow];
}

/** The paper's rounds, and from where they stall, rounds that aim at each lower order in turn. */
function coneAt(attempt: Attempt, synthesis: Synthesis, level: number): RobustDesign | undefined {
  const { order: wanted, goal } = attempt;
  const iteration = new ConeIteration(synthesis, level);
  attempt.isInfeasible = iteration.start.status === 'infeasible';
  let [pair, found]: [Pair, RobustDesign?] = [iteration.start.values];
  const reaches = (order: number): boolean => {
    const design = attempt.offer(synthesis.rebuild(pair, order, level));
    return (
      design !== undefined && (goal.norm === 'stabilize' || design.cost <= 1.001 * level) && Boolean((found = design))
    );
  };
  let lowest = synthesis.states + 1;
  const follow = (spared: number, limit: number): boolean => {
    const before = lowest;
    for (pair of iteration.rounds(pair, limit, spared)) {
      const order = Math.max(synthesis.orderOf(pair), wanted ?? 0);
      attempt.report(`cone complementarity, at order ${order}`);
      const tries = goal.norm === 'stabilize' ? new Set([wanted ?? order, spared || order, order]) : [wanted ?? order];
      lowest = [...tries].find((order) => order < lowest && reaches(order)) ?? lowest;
      if (lowest <= (wanted ?? 0) || (spared && lowest <= spared)) break;
    }
    return lowest < before;
  };
  if (iteration.start.isFeasible) follow(0, 40);
  while (
    iteration.start.isFeasible &&
    lowest > Math.max(1, wanted ?? 0) &&
    follow(goal.norm === 'stabilize' ? Math.min(lowest, synthesis.states) - 1 : (wanted ?? 0), 15)
  );
  return found;
}

function cone(attempt: Attempt): void {
  const { goal } = attempt;
  if (goal.norm !== 'stabilize')
    return bisectLevel(attempt, (level) => coneAt(attempt, new Synthesis(goal, goal.decay), level));
  for (const rate of ratesFor(goal))
    if (!attempt.isDone && !(attempt.best && attempt.order === undefined))
      coneAt(attempt, new Synthesis(goal, rate), 1);
}

function admm(attempt: Attempt): void {
  const { goal, order = 0 } = attempt;
  const reach = (first: Synthesis, level: number, rounds: number, rebalances = true): RobustDesign | undefined => {
    let round = 0;
    for (const { values, status, isFeasible, synthesis } of alternate(first, order, level, rounds, rebalances)) {
      attempt.report(`alternating projection, round ${++round}`);
      attempt.isInfeasible = status === 'infeasible';
      const design =
        isFeasible && (round < 4 || round % 3 === 0)
          ? attempt.offer(synthesis.rebuild(values, order, level))
          : undefined;
      if (design && (goal.norm === 'stabilize' || design.cost <= 1.001 * level)) return design;
    }
    return undefined;
  };
  if (goal.norm !== 'stabilize')
    return bisectLevel(
      attempt,
      (level) =>
        reach(new Synthesis(goal, goal.decay), level, 30) ?? reach(new Synthesis(goal, goal.decay, false), level, 15),
    );
  const [rate] = ratesFor(goal);
  // Where it ends depends on the coordinates. The last are the paper's.
  for (const [isScaled, rebalances] of [
    [true, true],
    [true, false],
    [false, false],
  ])
    if (!attempt.isDone) reach(new Synthesis(goal, rate, isScaled), 1, rebalances ? 60 : 100, rebalances);
}

/** @param size About what the cost will be. */
function spectralNear(attempt: Attempt, size: number): void {
  const { goal, order = 0 } = attempt;
  const [plant] = goal.plants;
  // Every order is a static gain of the plant with idle states, (10). In these units that cost is 1.
  const whole = augmented(plant, order);
  const unit = (goal.norm === 'h2' ? size ** -0.25 : size ** -0.5) || 1;
  const units = (total: number, count: number): Matrix =>
    diagonal(range(total).map((k) => (k < total - count ? unit : 1)));
  const scaledGoal = {
    ...goal,
    plants: [
      {
        ...whole,
        ...series(
          gainSystem(units(whole.D.rows, whole.outputs), whole.h),
          whole,
          gainSystem(units(whole.D.cols, whole.inputs), whole.h),
        ),
      },
    ],
  };
  for (const weight of [1e-2, 1e-4]) {
    const first = new AugmentedLagrangian(new Synthesis(scaledGoal, goal.decay)).relaxed(weight);
    attempt.isInfeasible = first.status === 'infeasible';
    const { toNew } = contragredient(first.values.Y, first.values.X);
    if (!first.isFeasible || toNew.rows < toNew.cols) continue;
    const synthesis = new Synthesis(scaledGoal, goal.decay).inStates(toNew);
    const lagrangian = new AugmentedLagrangian(synthesis);
    for (const values of lagrangian.iterates(lagrangian.relaxed(weight).values)) {
      attempt.report(`augmented Lagrangian, at ${short(values.γ.data[0] * size)}`);
      const gain = synthesis.rebuild(values, 0, goal.norm === 'h2' ? 1 : values.γ.data[0])?.controller.D;
      attempt.offer(gain && { controller: controllerFrom(gain, order, plant.h) });
      if (attempt.isDone) return;
    }
  }
}

/** The floor of a singular problem may lie far below anything that a low order reaches, and is then no guide to the units. */
function spectral(attempt: Attempt): void {
  const { floor, goal } = attempt;
  const factor = goal.norm === 'h2' ? 1e3 : 30;
  for (let size = floor; size < floor * factor ** 4.5 && !attempt.isDone; size *= factor) {
    spectralNear(attempt, size);
    if ((attempt.best?.cost ?? Infinity) < factor * size) return;
  }
}

function shaping(attempt: Attempt): void {
  const plant = minimalSystem(innerOf(attempt.goal.plants[0]));
  const tried = ALPHAS.flatMap((α, k) => {
    attempt.report(`loop shaping, ${k + 1} of ${ALPHAS.length}`);
    const found = unlessFailed(() => shapingGain(plant, α));
    const design = attempt.offer(found);
    return found && design ? [{ α, level: found.level, cost: design.cost }] : [];
  });
  // The level is not the true norm, so the best gain need not be at the lowest.
  for (const { α, level } of tried.sort((a, b) => a.cost - b.cost).slice(0, 3))
    for (const factor of [1.3, 2, 4, 16]) attempt.offer(unlessFailed(() => shapingGain(plant, α, factor * level)));
}

/** Why a method cannot take a problem, if it cannot. */
export function objectionTo(
  method: Exclude<RobustMethod, 'auto'>,
  problem: RobustProblem,
  order: number | undefined,
): string | undefined {
  const { goal, structure, objective } = problem;
  const [plant] = goal.plants;
  const { A, C, D11, D21, D22 } = partsOf(plant);
  const isPlain =
    !structure.pattern &&
    !structure.maxGain &&
    !structure.maxPoleSpeed &&
    structure.loops.length === 1 &&
    structure.loops[0].form === 'free' &&
    structure.loops[0].inputs.length + structure.loops[0].outputs.length === plant.inputs + plant.outputs;
  if (!isPlain || goal.plants.length > 1) return 'takes neither a structure nor several plants';
  if (goal.decay && goal.unweighted) return 'takes no decay rate together with these weights';
  if (goal.uncertain.length && (method !== 'ccl' || goal.norm !== 'stabilize'))
    return 'takes no uncertainty with this objective';
  if (goal.norm === 'h2' && (method !== 'spectral' || plant.h || maxAbs(D11) + maxAbs(D21) > 0))
    return method === 'spectral' ? 'takes H2 only for a continuous plant with no D21' : 'is not for H2';
  if (method === 'spectral' && goal.norm === 'stabilize') return 'is for H2 and H∞';
  if (
    method === 'shaping' &&
    (objective !== 'loopshaping' || order !== 0 || plant.h || maxAbs(D22) > 0 || problem.shaping?.reference)
  )
    return 'is for loop shaping at order 0, of a continuous plant with no D and no reference';
  if (method === 'exact' && goal.norm === 'hinf' && !(A.rows > C.rows && (order ?? Infinity) >= A.rows - C.rows))
    return `removes one state for each measurement, so its order is ${Math.max(1, A.rows - C.rows)}`;
  return order === undefined && method !== 'exact' && !(method === 'ccl' && goal.norm === 'stabilize')
    ? 'needs an order'
    : undefined;
}

export function runMethod(method: Exclude<RobustMethod, 'auto'>, attempt: Attempt): void {
  const { goal, order = 0 } = attempt;
  const [{ A, h, inputs, outputs }] = goal.plants;
  const states = unknown.symmetric(A.rows + (method === 'spectral' ? order : 0));
  if (method !== 'exact')
    checkSize(method === 'shaping' ? [states] : [states, states], 'Use the method auto, which needs none.');
  // A plant may need no controller at all.
  attempt.offer(goal.uncertain.length ? undefined : { controller: gainSystem(zeros(inputs, outputs), h) });
  if (!attempt.isDone)
    ({ ccl: cone, admm, spectral, shaping, exact: goal.norm === 'stabilize' ? exactStabiliser : exactHinf })[method](
      attempt,
    );
}
