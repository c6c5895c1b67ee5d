// The test that every run gets unless its scenario says otherwise: that the loop holds the plant.
import { deriveWiring } from '../../codegen/table/wiring.js';
import { loopSizes } from '../../src/analysis/signal-sizes.js';
import { stack } from '../../src/numerics/linalg/blocks.js';
import { column, identity, scale, zeros } from '../../src/numerics/linalg/matrix.js';
import { product } from '../../src/numerics/linalg/product.js';
import { hasPlant, isTracked, nominalAt } from '../../src/problem/model/problem.js';
import { hasWhiteParameters } from '../../src/synthesis/lqg/core/full-order.js';
import { withIntegrators } from '../../src/synthesis/tracking/tracking.js';
import { channels, controllerOf, plantOf, sensitivities } from '../../src/systems/system.js';
import { staticGain } from '../../src/systems/weights.js';
import { DEFAULT_PROFILE } from '../../targets/boards/registry.js';
import { explicitRanges, isClipped, type Frame } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { wrapped } from '../sim/turns.js';
import { idealPlan, rollOutLinear, withoutParameters } from './ideal-run.js';
import type { Check, Monitor } from './monitors.js';
import { motionVerdict } from './motion-verdict.js';

/**
 * A quadratic form of Gaussian noise exceeds 30 times its mean with a probability below 1e-7. White parameters give
 * heavier tails, for which only Markov's bound holds.
 */
const COST_FACTOR = { gaussian: 30, white: 1000 };
/** The share of a run, at its end, by which a loop must have settled. */
const TAIL = 0.1;
const DEVIATIONS = 6;

export const LOST_PLANT = 'The plant ran away, or its equations stopped giving numbers.';

export interface Verdict extends Monitor {
  /** The true mean error of each sensor that is held. */
  steadyErrors?(run: number): Record<string, number>;
}

/** @param expected The mean cost on the model, with no less than the model's noise. */
function costVerdict({ run }: RunPlan, expected: number): Monitor {
  const most = COST_FACTOR[hasWhiteParameters(run) ? 'white' : 'gaussian'] * expected;
  return {
    check(_, cost) {
      const costs = `this run cost ${cost.toPrecision(4)}, where ${expected.toPrecision(4)} is expected`;
      const passed = cost <= most;
      return {
        name: 'holds',
        passed,
        measured: cost,
        message: `The loop ${passed ? 'held' : 'did not hold'} the plant: ${costs}.`,
      };
    },
  };
}

function isUnlikeModel({ scenario: { faults, plant, spread }, plants }: RunPlan): boolean {
  return !plants.isConstant || faults.length + Object.keys(plant).length + spread.length > 0;
}

/** For each sensor: how far its noise and its resolution may take a reading from its mean. */
function restTolerances({ design, scenario }: RunPlan): number[] {
  const endless = design.steady ?? design;
  const sizes = loopSizes(endless.problem, endless);
  const atPoints = (design.gainSchedule?.designs ?? []).map((point) => loopSizes(point.problem, point));
  const { pins } = DEFAULT_PROFILE;
  return deriveWiring(endless.problem, sizes, pins).sensors.map(({ range = [0, 0], encoder }, k) => {
    const noise = Math.max(...[sizes, ...atPoints].map(({ sensors }) => sensors[k].typical));
    return (
      DEVIATIONS * Math.max(1, scenario.noise) * noise +
      Math.abs(encoder?.perCount ?? (range[1] - range[0]) / pins.converter.codes)
    );
  });
}

/** For each sensor: the error that the model's loop keeps at these targets, as it has no more than the error to go by. */
function lastingErrors({ design, run }: RunPlan, targets: readonly number[]): number[] {
  if (run.tracking !== 'error') return targets.map(() => 0);
  const { problem, steps } = withIntegrators(design.steady ?? design);
  const plant = plantOf(problem.stages[0]);
  const moves = targets.map((target, k) => target - nominalAt(run, 'outputs', Infinity, k));
  const { rows: l, cols: m } = plant.D;
  const S = staticGain(channels(sensitivities(plant, controllerOf(steps[0], 1)), m, 0, l, m + l));
  // The setpoints add to u by their weights, and take themselves off y.
  const added = stack(design.feedforward?.inputs ?? zeros(m, l), scale(identity(l), -1));
  return Array.from(product(S, added, column(moves)).data);
}

/**
 * Judges the end of a run. Every sensor must have stopped moving and be in its range, and one that is held must be at its
 * setpoint, unless it has no integrator and a load or a plant unlike the model pulls on it.
 */
class RestVerdict implements Verdict {
  /** For each sensor and each run: the sum of its errors as read, and the sum, the least and the most of the true ones. */
  private readonly errors: Record<'read' | 'sum' | 'least' | 'most', Float64Array>[];
  private readonly counts: number[];
  private readonly clipped: Uint8Array;
  private lasting?: number[];

  constructor(
    private readonly plan: RunPlan,
    size: number,
    private readonly tolerances: readonly number[],
  ) {
    const filled = (value: number): Float64Array => new Float64Array(size).fill(value);
    this.errors = tolerances.map(() => ({
      read: filled(0),
      sum: filled(0),
      least: filled(Infinity),
      most: filled(-Infinity),
    }));
    this.counts = tolerances.map(() => 0);
    this.clipped = new Uint8Array(size);
  }

  observe(step: number, frame: Frame): void {
    const { run: problem, steps } = this.plan;
    // It takes two readings to see a sensor move.
    if (step < steps - Math.max(Math.ceil(TAIL * steps), ...problem.sensors.map(({ every }) => 2 * every))) return;
    const readings = frame.values('readings');
    const truths = frame.values('outputs');
    const ranges = explicitRanges(problem);
    if (step === steps - 1) this.lasting = lastingErrors(this.plan, frame.targets);
    for (const k of problem.stages[step].reads) {
      const { read, sum, least, most } = this.errors[k];
      this.counts[k]++;
      for (let run = 0; run < sum.length; run++) {
        const reading = readings[run * ranges.length + k];
        const error = wrapped(truths[run * ranges.length + k] - frame.targets[k], problem.sensors[k].wrap);
        read[run] += wrapped(reading - frame.targets[k], problem.sensors[k].wrap);
        if (isClipped(frame, reading, ranges[k])) this.clipped[run] = 1;
        sum[run] += error;
        least[run] = Math.min(least[run], error);
        most[run] = Math.max(most[run], error);
      }
    }
  }

  steadyErrors(run: number): Record<string, number> {
    return Object.fromEntries(
      this.plan.run.sensors.flatMap((sensor, k) => (isTracked(sensor) ? [[sensor.name, this.mean(k, run)]] : [])),
    );
  }

  check(run: number): Check {
    const isPulled = this.plan.scenario.events.some(({ loads }) => loads.length) || isUnlikeModel(this.plan);
    const failures = this.clipped[run] ? ['a sensor is out of its range'] : [];
    for (const [k, sensor] of this.plan.run.sensors.entries()) {
      const mean = this.mean(k, run);
      const { read, least, most } = this.errors[k];
      const tolerance = this.tolerances[k];
      const off = read[run] / (this.counts[k] || 1);
      if (this.counts[k] < 2) failures.push(`${sensor.name} has been read too seldom to tell`);
      else if (!(Math.max(most[run] - mean, mean - least[run]) <= tolerance))
        failures.push(`${sensor.name} still moves`);
      if (
        isTracked(sensor) &&
        (sensor.integral || !isPulled) &&
        !(Math.abs(off - (this.lasting?.[k] ?? 0)) <= tolerance)
      )
        failures.push(`${sensor.name} is ${off.toPrecision(3)} from its setpoint`);
    }
    const message = failures.length
      ? `The loop did not settle: at the end of the run, ${failures.join(', and ')}.`
      : 'The loop settled.';
    return { name: 'holds', passed: failures.length === 0, message };
  }

  private mean(sensor: number, run: number): number {
    return this.errors[sensor].sum[run] / (this.counts[sensor] || 1);
  }
}

/** The cost of the scenario's events alone, on the linear model with no noise and no limits. */
function eventCost(plan: RunPlan): number {
  const events = withoutParameters(plan.scenario.events);
  return rollOutLinear(idealPlan(plan, { faults: [], plant: {}, events }), plan.design);
}

/** Whether an expression or a move changes something so late in the run that the loop cannot be at rest by its last tenth. */
function endsInMotion(plan: RunPlan): boolean {
  const { lastMotion, arrival, steps, settlingSteps } = plan;
  if (arrival >= 0 && arrival + settlingSteps / 2 > (1 - TAIL) * steps) return true;
  return lastMotion >= 0 && lastMotion + Math.max(TAIL * steps, 1.5 * settlingSteps) > (1 - TAIL) * steps;
}

/** Returns a function that makes the verdict for a batch of a given size. */
export function verdictFor(plan: RunPlan, expectedCost: number): (size: number) => Verdict {
  // Less noise does not take away the converters' own, nor make a miss any worse.
  const expected = plan.scenario.noise < 1 ? plan.expectedCost(1) : expectedCost;
  const byCost = costVerdict(plan, expected + (plan.leavesNominal && !plan.endlessSteps ? eventCost(plan) : 0));
  const mayDrift =
    isUnlikeModel(plan) &&
    (plan.run.nominal || plan.plants.drifts || plan.scenario.faults.some(({ offset }) => offset));
  if (!plan.endlessSteps || !hasPlant(plan.run) || !(plan.leavesNominal || mayDrift)) return () => byCost;
  const tolerances = restTolerances(plan);
  const byMotion = endsInMotion(plan) ? motionVerdict(plan, tolerances) : undefined;
  return (size) => {
    const byRest: Verdict = byMotion?.(size) ?? new RestVerdict(plan, size, tolerances);
    if (plan.leavesNominal) return byRest;
    // A plant with offsets that is unlike its model may come to rest elsewhere, at a cost that the model does not know.
    return {
      observe: (step, frame) => byRest.observe?.(step, frame),
      check: (run, cost) => [byCost.check(run, cost)].find(({ passed }) => passed) ?? byRest.check(run, cost),
    };
  };
}
