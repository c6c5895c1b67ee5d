import { MinloopError } from '../../src/errors.js';
import { Random } from '../../src/numerics/linalg/random.js';
import type { Design } from '../../src/problem/design.js';
import { hasPlant, unrolled } from '../../src/problem/model/problem.js';
import type { Variant } from '../../src/problem/plant-variant.js';
import { scenarioFor, type ScenarioChoice } from '../../src/problem/scenario-choice.js';
import { gainsOf, runForward, stageCost } from '../../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
import { withIntegrators } from '../../src/synthesis/tracking/tracking.js';
import { flawFinder } from '../checks/diagnosis.js';
import { monitorsOf, plausibilityMonitor, type Check, type Monitor } from '../checks/monitors.js';
import { TrackingWatch, type TrackingError } from '../checks/tracking.js';
import { LOST_PLANT, verdictFor } from '../checks/verdict.js';
import type { Algebra } from '../sim/batch/algebra.js';
import { Batch } from '../sim/batch/batch.js';
import { BatchController, controlLawOf, type ControlLaw } from '../sim/batch/control-law.js';
import { Draws, rollOut } from '../sim/batch/rollout.js';
import type { Frame } from '../sim/frame.js';
import { guideLawOf } from '../sim/guide-course.js';
import { rateOf, RunPlan } from '../sim/run-plan.js';

export interface TrialOptions {
  /** The name of one of the problem's, or one written out as in a file. Default: the model, under the key `scenario`. */
  readonly scenario?: ScenarioChoice;
  /** Default 1. */
  readonly seed?: number;
  /** How many steps of an infinite horizon to run, all of which count. */
  readonly steps?: number;
  /** Told how far the work has come. */
  readonly onProgress?: (activity: string) => void;
}

/** One random run: its seed, the parameters that it drew, its cost, and the checks that it failed. */
export interface Trial {
  readonly seed: number;
  readonly parameters: Record<string, number>;
  /** Infinity if the run left the range of the numbers. */
  readonly cost: number;
  readonly failed: Check[];
  readonly trackingErrors?: TrackingError[];
}

const MAX_COUNT = 1_000_000;
const BATCH_SIZE = 2500;
const MAX_STAGES_AT_ONCE = 50_000;
/** The start of an infinite horizon is over once a cycle's cost stays this near the steady one. */
const SETTLED = 1e-3;
const MAX_START_STEPS = 8192;

/** The seeds of so many trials. Those of different `purposes` are unrelated. */
export function trialSeeds(seed: number, count: number, purpose = 0): number[] {
  if (!(Number.isInteger(count) && count >= 2 && count <= MAX_COUNT))
    throw new MinloopError('input', `The number of trials must be from 2 to ${MAX_COUNT}, but it is ${count}.`);
  const random = new Random(seed, 100 + purpose);
  return Array.from({ length: count }, () => random.integer(0, 2 ** 24 - 1) * 2 ** 24 + random.integer(0, 2 ** 24 - 1));
}

/** How many steps the linear loop takes to reach its steady cost. */
function startSteps(given: Design): number {
  const design = withIntegrators(given);
  const { problem } = design;
  const steadyCost = evaluateCost(problem, { ...design, integral: undefined });
  const cycle = problem.stages.length;
  for (let cycles = 64; ; cycles *= 2) {
    const run = unrolled(problem, cycles * cycle);
    const stages = factoredStages(run);
    const costs = new Array<number>(cycles).fill(0);
    runForward(
      run,
      gainsOf(problem, design),
      (i, signals) => void (costs[Math.floor(i / cycle)] += stageCost(stages[i], signals)),
    );
    const last = 1 + costs.findLastIndex((cost) => Math.abs(cost / problem.span - steadyCost) > SETTLED * steadyCost);
    if (2 * last <= cycles || cycles * cycle >= MAX_START_STEPS) return last * cycle;
  }
}

/** Where nothing happens to an infinite horizon, its cost is the steady one, so the start is left out of it. */
export function planTrials(design: Design, { scenario: choice, steps }: TrialOptions): RunPlan {
  if (!hasPlant(design.problem))
    throw new MinloopError('input', 'Trials need a plant. Import the controller with one.');
  const scenario = scenarioFor(design.problem, choice);
  if (scenario.expect.fault)
    throw new MinloopError('input', `${scenario.name} expects a board's fault, and trials have no board.`);
  const plan = new RunPlan(design, scenario, steps);
  const isTimed = [steps, scenario.steps, scenario.duration, scenario.costFrom].some((value) => value !== undefined);
  if (
    !design.periodic ||
    !evaluateCost(design.problem, design) ||
    isTimed ||
    plan.leavesNominal ||
    plan.plants.drifts ||
    scenario.initial.length + scenario.faults.length
  )
    return plan;
  const costFrom = Number((startSteps(design) / rateOf(design.problem)).toPrecision(12));
  return new RunPlan(design, { ...scenario, costFrom });
}

/** Runs a plan's trials a batch at a time, and judges each. */
export class TrialRunner {
  readonly expectedCost: number;
  private readonly law: ControlLaw;
  private readonly flawOf: ReturnType<typeof flawFinder>;
  private readonly verdict: (size: number) => Monitor;

  constructor(readonly plan: RunPlan) {
    this.expectedCost = plan.expectedCost();
    this.law = { ...controlLawOf(plan.design), guide: guideLawOf(plan.design, plan.scenario) };
    this.flawOf = flawFinder(plan);
    this.verdict = verdictFor(plan, this.expectedCost);
  }

  /** Where each run has a plant of its own that changes with time, fewer of them fit in memory. */
  *batches(seeds: readonly number[]): Generator<Draws> {
    const { plan } = this;
    const plants = new Set(plan.run.stages.map((_, step) => plan.plants.markOf(step))).size;
    const isSampled = !plan.variant().dynamics;
    const stages = plan.scenario.spread.length ? new Set(plan.run.stages).size * (isSampled ? plants : 1) : 1;
    const size = Math.max(20, Math.min(BATCH_SIZE, Math.floor(MAX_STAGES_AT_ONCE / stages)));
    for (let first = 0; first < seeds.length; first += size) yield new Draws(plan, seeds.slice(first, first + size));
  }

  run<Tensor>(algebra: Algebra<Tensor>, draws: Draws, watch?: (step: number, frame: Frame) => void): Trial[] {
    const { plan, law } = this;
    const batch = new Batch(algebra, draws.seeds.length);
    const missed = !plan.mayMiss && plan.missed();
    const tracking = new TrackingWatch(plan, batch.size);
    const monitors: Monitor[] = [
      ...(missed ? [{ check: (): Check => ({ name: 'scenario', passed: false, message: missed }) }] : []),
      ...(plan.scenario.expect.holds ? [this.verdict(batch.size)] : []),
      ...(plan.run.sensors.some(({ plausible }) => plausible) ? [plausibilityMonitor(plan, batch.size)] : []),
      ...monitorsOf(plan, batch.size),
      ...tracking.monitors,
    ];
    const observe = (step: number, frame: Frame): void => {
      for (const monitor of monitors) monitor.observe?.(step, frame);
      tracking.observe(step, frame);
      watch?.(step, frame);
    };
    const costs = algebra.read(
      rollOut({
        batch,
        draws,
        plant: draws.plantIn(batch),
        controller: new BatchController(batch, plan, law),
        observe,
      }),
    );
    return draws.seeds.map((seed, run) => {
      const cost = Number.isFinite(costs[run]) ? costs[run] : Infinity;
      const failures = monitors.map((monitor) => monitor.check(run, cost)).filter(({ passed }) => !passed);
      const others = failures.filter(({ name }) => name !== 'holds');
      const mayHide = plan.scenario.expect.holds && others.length === failures.length;
      const drawn = draws.parameters.length ? (): Variant => draws.variant(run) : undefined;
      const message = cost === Infinity ? LOST_PLANT : mayHide && this.flawOf(drawn);
      const failed = message ? [{ name: 'holds', passed: false, message }, ...others] : failures;
      return { seed, parameters: draws.parameters[run] ?? {}, cost, failed, trackingErrors: tracking.errorsOf(run) };
    });
  }
}
