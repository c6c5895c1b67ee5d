import { boardDesign } from '../../src/design/released.js';
import type { AnyDesign } from '../../src/problem/design.js';
import { signalsOf } from '../../src/problem/fields/scenario-fields.js';
import { isTracked } from '../../src/problem/model/problem.js';
import type { SignalRef } from '../../src/problem/model/scenario.js';
import type { ScenarioDocument } from '../../src/problem/schemas/scenario-schema.js';
import { diagnose, HIDDEN_FLAW } from '../checks/diagnosis.js';
import { forEachValue, type Check } from '../checks/monitors.js';
import type { TrackingError } from '../checks/tracking.js';
import { float64 } from '../sim/batch/float64.js';
import { loadTensorFlow, TensorAlgebra } from '../sim/batch/tensorflow.js';
import type { Frame } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { estimate, failureBound, quantile } from './statistics.js';
import { planTrials, TrialRunner, trialSeeds, type Trial, type TrialOptions } from './trial-runner.js';

/** How many trials to run, of which scenario, and in which arithmetic. */
export interface TrialsOptions extends TrialOptions {
  /** Default 1,000. */
  readonly count?: number;
  /** TensorFlow.js in float32 (default), or plain JavaScript at full precision. Both draw the same numbers. */
  readonly backend?: 'wasm' | 'float64';
  /** Whether to keep each signal's spread over time, for a plot. */
  readonly envelopes?: boolean;
}

/** A signal's 5th, 50th and 95th percentile at some of the steps, over the first batch of trials. */
export interface Envelope {
  readonly signal: SignalRef;
  readonly times: number[];
  readonly percentiles: [low: number[], median: number[], high: number[]];
  /** For a sensor that is held: where it should be at those times. */
  readonly setpoints?: number[];
}

/** The statistics of many random runs, and the worst of them. */
export interface TrialsReport {
  readonly scenario: string;
  readonly count: number;
  readonly steps: number;
  /** Infinity if any trial ran away. */
  readonly meanCost: number;
  readonly standardError: number;
  /** The exact mean for the linear loop on the model: with no limit, fault or spread. Undefined after events. */
  readonly exactCost?: number;
  readonly percentiles: Record<'p5' | 'p50' | 'p95' | 'p99', number>;
  readonly failures: number;
  readonly failureRate: number;
  /** The true rate is below this, with 95% confidence. */
  readonly failureBound: number;
  /** How many trials failed each check. */
  readonly failedChecks: Record<string, number>;
  /** For each sensor that is held: the largest peak of any trial, and the rms over them all. */
  readonly trackingErrors?: TrackingError[];
  /** The costliest of those that failed, or else of all, and the scenario that gives that run again. */
  readonly worst: Omit<Trial, 'failed'> & { readonly failure?: string; readonly scenario: ScenarioDocument };
  readonly warnings: string[];
  readonly trials: Trial[];
  readonly envelopes: Envelope[];
}

const ENVELOPE_POINTS = 300;

function scenarioOf({ scenario, endlessSteps }: RunPlan, { seed, parameters }: Trial): ScenarioDocument {
  const document = scenario.document as ScenarioDocument;
  const plant = { ...document.plant, parameters: { ...document.plant?.parameters, ...parameters } };
  return {
    ...document,
    ...{ name: 'worst trial', seed, duration: undefined, steps: endlessSteps || undefined },
    ...{ costFrom: scenario.costFrom, plant: scenario.spread.length ? plant : document.plant, spread: undefined },
  };
}

function envelopeWatch(plan: RunPlan, envelopes: Envelope[]): (step: number, frame: Frame) => void {
  const signals = signalsOf(plan.run).filter(({ name }, k, all) => all.findIndex((other) => other.name === name) === k);
  envelopes.push(
    ...signals.map((signal): Envelope => ({
      signal,
      times: [],
      percentiles: [[], [], []],
      ...(signal.kind === 'outputs' && isTracked(plan.run.sensors[signal.index]) && { setpoints: [] }),
    })),
  );
  return (step, frame) => {
    for (const { signal, times, percentiles, setpoints } of envelopes) {
      if (plan.times[step] < (times.at(-1) ?? -Infinity) + plan.duration / ENVELOPE_POINTS) continue;
      const values: number[] = [];
      forEachValue(plan, signal, step, frame, (value) => values.push(value));
      if (values.length === 0) continue;
      const sorted = Float64Array.from(values).sort();
      times.push(plan.times[step]);
      setpoints?.push(frame.targets[signal.index]);
      [0.05, 0.5, 0.95].forEach((share, k) => percentiles[k].push(quantile(sorted, share)));
    }
  };
}

function overallErrors(trials: readonly Trial[]): TrackingError[] {
  return (trials[0].trackingErrors ?? []).map((_, k) => {
    const errors = trials.flatMap(({ trackingErrors = [] }) => trackingErrors[k]);
    const worst = errors.reduce((top, error) => (error.peak > top.peak ? error : top));
    return { ...worst, rms: Math.sqrt(errors.reduce((sum, { rms }) => sum + rms ** 2, 0) / errors.length) };
  });
}

function summary(runner: TrialRunner, trials: Trial[], envelopes: Envelope[]): TrialsReport {
  const { plan, expectedCost } = runner;
  const costs = Float64Array.from(trials, ({ cost }) => cost).sort();
  const { mean, standardError } = estimate(costs);
  const failed = trials.filter((trial) => trial.failed.length);
  const worst = (failed.length ? failed : trials).reduce((top, trial) => (trial.cost > top.cost ? trial : top));
  const failedChecks = new Map<string, number>();
  for (const { name } of failed.flatMap((trial) => trial.failed))
    failedChecks.set(name, (failedChecks.get(name) ?? 0) + 1);
  const [p5, p50, p95, p99] = [0.05, 0.5, 0.95, 0.99].map((share) => quantile(costs, share));
  const isSkewed =
    trials.length >= 100 &&
    p50 < Infinity &&
    !(costs[costs.length - 1] <= 0.1 * mean * trials.length && mean < Infinity);
  const { failed: checks, ...worstTrial } = worst;
  const explained = ({ name, message }: Check): string =>
    name === 'holds' && !message.startsWith(HIDDEN_FLAW)
      ? `${message} ${diagnose(plan, plan.scenario.spread.length ? worst.parameters : undefined)}`
      : message;
  return {
    ...{ scenario: plan.scenario.name, count: trials.length, steps: plan.steps, meanCost: mean, standardError },
    ...{ exactCost: plan.leavesNominal ? undefined : expectedCost, percentiles: { p5, p50, p95, p99 } },
    ...{
      failures: failed.length,
      failureRate: failed.length / trials.length,
      failureBound: failureBound(failed.length, trials.length),
    },
    failedChecks: Object.fromEntries(failedChecks),
    trackingErrors: overallErrors(trials),
    worst: {
      ...worstTrial,
      failure: checks.map(explained).join(' ') || undefined,
      scenario: scenarioOf(plan, worst),
    },
    warnings: [
      ...[plan.missed()].filter((missed) => missed !== undefined),
      ...(isSkewed
        ? ['One trial makes up over a tenth of the total, so the mean and its error say little. Go by the percentiles.']
        : []),
      ...(plan.scenario.expect.busy === undefined ? [] : ['Trials have no board, so expect.busy is not checked.']),
    ],
    ...{ trials, envelopes },
  };
}

/**
 * Seeded Monte Carlo over the noise and the parameters' spread, with the limits, the servo and the scenario's faults.
 * Trials that fail are counted in the report, and are no error.
 * @throws {MinloopError} of kind `input` if the count, the seed or the scenario is wrong.
 */
export async function runTrials(design: AnyDesign, options: TrialsOptions = {}): Promise<TrialsReport> {
  const { count = 1000, seed = 1, backend = 'wasm', onProgress } = options;
  const seeds = trialSeeds(seed, count);
  const runner = new TrialRunner(planTrials(boardDesign(design), options));
  const tf = backend === 'float64' ? undefined : await loadTensorFlow();
  const [trials, envelopes]: [Trial[], Envelope[]] = [[], []];
  for (const draws of runner.batches(seeds)) {
    const record = options.envelopes && trials.length === 0 ? envelopeWatch(runner.plan, envelopes) : undefined;
    const watch = (step: number, frame: Frame): void => {
      record?.(step, frame);
      onProgress?.(
        `trials ${trials.length + 1} to ${trials.length + draws.seeds.length} of ${count}, step ${step + 1} of ${runner.plan.steps}`,
      );
    };
    const algebra = tf && new TensorAlgebra(tf);
    try {
      trials.push(...(algebra ? runner.run(algebra, draws, watch) : runner.run(float64, draws, watch)));
    } finally {
      algebra?.dispose();
    }
  }
  return summary(runner, trials, envelopes);
}
