import { buildTable } from '../../codegen/build.js';
import { boardController } from '../../src/design/design.js';
import { boardDesign } from '../../src/design/released.js';
import { MinloopError } from '../../src/errors.js';
import { zeros } from '../../src/numerics/linalg/matrix.js';
import { descend, type Objective } from '../../src/numerics/optimise/quasi-newton.js';
import type { AnyDesign, Design } from '../../src/problem/design.js';
import { refuseSchedule } from '../../src/problem/operating-points.js';
import { float64 } from '../sim/batch/float64.js';
import { Draws } from '../sim/batch/rollout.js';
import { loadTensorFlow } from '../sim/batch/tensorflow.js';
import { RunPlan } from '../sim/run-plan.js';
import { estimate, quantile } from './statistics.js';
import { planTrials, TrialRunner, trialSeeds, type Trial, type TrialOptions } from './trial-runner.js';
import { softened, tuningObjective } from './tuning-objective.js';
import { TuningSpace } from './tuning-space.js';

/** The scenario that `tune` works on, and how much effort it spends. */
export interface TuneOptions extends TrialOptions {
  /** How many fresh trials judge the result. Default 2,000. */
  readonly count?: number;
  /** The most rounds of descent, each on a new batch of trials. Default 6. */
  readonly rounds?: number;
}

/** How a design did over a set of trials. */
export interface Score {
  readonly meanCost: number;
  readonly standardError: number;
  readonly failureRate: number;
  /** The LQG cost, which knows no limit and no spread. */
  readonly linearCost: number;
}

/** The design that `tune` kept, and the evidence for it. */
export interface TuneReport {
  /** Whether the tuned design is better, beyond what chance explains. */
  readonly improved: boolean;
  /** The tuned design if it is, and otherwise the one given, with the reason. */
  readonly design: Design;
  readonly reason?: string;
  /** In float64, on the same fresh trials. */
  readonly before: Score;
  readonly after: Score;
  readonly count: number;
}

/** What each set of seeds is for. Every round has one more. */
const Purpose = { choosing: 1, judging: 2, descending: 3 } as const;
const CHOOSING_TRIALS = 400;
const EVALUATIONS = 10;
/** A gain that changes at each step has fewer steps to learn from, so it needs more trials. */
const BATCH = { steady: 128, varying: 768 };
/** Costs up to about this many medians count in full. */
const SOFT_MEDIANS = 20;

function trialsOf(plan: RunPlan, design: Design, seeds: readonly number[]): Trial[] {
  const runner = new TrialRunner(new RunPlan(design, plan.scenario, plan.endlessSteps || undefined));
  return Array.from(runner.batches(seeds), (draws) => runner.run(float64, draws)).flat();
}

function scoreOf(trials: readonly Trial[], { cost }: Design): Score {
  const { mean, standardError } = estimate(trials.map((trial) => trial.cost));
  const failureRate = trials.filter(({ failed }) => failed.length).length / trials.length;
  return { meanCost: mean, standardError, failureRate, linearCost: cost };
}

/** What `build` would say against a design. */
function objectionTo(design: Design): string | undefined {
  try {
    return void buildTable(design);
  } catch (error) {
    if (error instanceof MinloopError) return `it cannot be built. ${error.message}`;
    throw error;
  }
}

/** Both designs meet the same noise, so the trials are compared in pairs. */
function shortcoming(before: readonly Trial[], after: readonly Trial[], costScale: number): string | undefined {
  const gain = estimate(before.map(({ cost }, k) => softened(cost, costScale) - softened(after[k].cost, costScale)));
  const harm = estimate(before.map(({ failed }, k) => Math.sign(after[k].failed.length) - Math.sign(failed.length)));
  const [was, is] = [before, after].map((trials) => estimate(trials.map(({ cost }) => cost)).mean);
  if (!(gain.mean > 2 * gain.standardError) || is > was) return 'it costs no less, beyond what chance explains.';
  return harm.mean > 2 * harm.standardError ? 'it costs less, but fails more trials.' : undefined;
}

/**
 * Improves a design for what LQG ignores, such as limits and a spread of parameters, by gradients through trials.
 * @throws {MinloopError} of kind `input` if an option is wrong, or the design is not an LQG design; of kind `failed` if
 * the trials have no finite cost above zero.
 */
export async function tune(source: AnyDesign, options: TuneOptions = {}): Promise<TuneReport> {
  const { seed = 1, count = 2000, rounds = 6, onProgress } = options;
  const given = boardDesign(source);
  refuseSchedule(given, 'Tuning changes one set of gains, and this design has a schedule with a set for each point.');
  if (!boardController(given).judge.isStationary)
    throw new MinloopError('input', 'Tuning lowers an LQG cost, and would undo what this design was made for.');
  if (!(Number.isInteger(rounds) && rounds >= 1))
    throw new MinloopError('input', `There must be a round or more, not ${rounds}.`);
  const choosing = trialSeeds(seed, CHOOSING_TRIALS, Purpose.choosing);
  const judging = trialSeeds(seed, count, Purpose.judging);
  const plan = planTrials(given, options);
  const missed = plan.missed();
  if (missed && !plan.mayMiss) throw new MinloopError('input', missed);
  const first = trialsOf(plan, given, choosing).map(({ cost }) => cost);
  const costScale =
    SOFT_MEDIANS * Math.min(quantile(Float64Array.from(first).sort(), 0.5), 1e3 * plan.expectedCost() || Infinity);
  if (!(costScale > 0 && costScale < Infinity))
    throw new MinloopError('failed', 'The trials have no finite cost above zero to lower.');
  const merit = (costs: number[]): number => estimate(costs.map((cost) => softened(cost, costScale))).mean;
  const tf = await loadTensorFlow({ gradients: true });
  let best = { design: given, merit: merit(first) };
  for (let round = 0, misses = 0; round < rounds && misses < 2; round++) {
    const space = new TuningSpace(best.design);
    const draws = new Draws(
      plan,
      trialSeeds(seed, given.periodic ? BATCH.steady : BATCH.varying, Purpose.descending + round),
    );
    const objective = tuningObjective(tf, best.design, space, draws, costScale);
    const reporting: Objective = (point) => (onProgress?.(`round ${round + 1} of up to ${rounds}`), objective(point));
    const end = space.size ? descend(reporting, zeros(space.size, 1), 1e-3, EVALUATIONS) : undefined;
    const design = end && space.designAt(end.x);
    const reached =
      design && !objectionTo(design) ? merit(trialsOf(plan, design, choosing).map(({ cost }) => cost)) : Infinity;
    misses = reached < 0.998 * best.merit ? 0 : misses + 1;
    if (design && reached < best.merit) best = { design, merit: reached };
  }
  onProgress?.('judging on fresh trials');
  const before = trialsOf(plan, given, judging);
  const after = best.design === given ? before : trialsOf(plan, best.design, judging);
  const reason = shortcoming(before, after, costScale);
  const scores = { before: scoreOf(before, given), after: scoreOf(after, best.design), count };
  return reason
    ? { improved: false, design: given, reason: `The tuned design is not kept: ${reason}`, ...scores }
    : { improved: true, design: best.design, ...scores };
}
