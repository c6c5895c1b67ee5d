// The verdict on a run whose setpoints, loads or plant go on changing, so that it has no rest to be judged at.
import { short } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { isTracked } from '../../src/problem/model/problem.js';
import type { Scenario } from '../../src/problem/model/scenario.js';
import { explicitRanges, isClipped } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { idealPlan, rollOutLinear, withoutParameters } from './ideal-run.js';
import { ErrorSums } from './tracking.js';
import type { Verdict } from './verdict.js';

/** The shares of a run, at its end, that are judged. The short one shows a loop that has only just lost its plant. */
const TAILS = [0.5, 0.1];
/** As shares of a setpoint's own standard deviation: the error of a first-order loop at its bandwidth, and one that is fair. */
const HOPELESS = 0.7;
const FAIR = 0.25;
/** How many times the linear loop's error a run may have. */
const LINEAR_FACTOR = 3;
/** A plant that changes may make the linear loop's error this many times larger. Beyond that, it diverges itself. */
const PLANT_FACTOR = 10;
/** With no maxError, a sensor may be pulled by this share of what the setpoints move, each relative to its range. */
const COUPLING = 0.1;

/** The sums for each judged sensor, in each tail. Those that are held are judged, or else all. */
function tailSums(plan: RunPlan, size: number): ErrorSums[] {
  const { run, steps } = plan;
  const judged = range(run.sensors.length).filter((k) => isTracked(run.sensors[k]) || !run.sensors.some(isTracked));
  return TAILS.flatMap((share) =>
    judged.map((k) => {
      const length = Math.max(Math.ceil(share * plan.endlessSteps), 2 * run.sensors[k].every);
      return new ErrorSums(plan, size, k, { start: Math.max(0, steps - length), end: steps });
    }),
  );
}

/** The rms errors, as `tailSums` lists them, of the linear loop with plain setpoints and no noise or limits. */
function linearErrors(given: RunPlan, changes: Partial<Scenario>): number[] {
  const plan = idealPlan(given, changes);
  const sums = tailSums(plan, 1);
  rollOutLinear(plan, given.design, (step, frame) => sums.forEach((each) => each.observe(step, frame)));
  return sums.map((each) => each.of(0).rms);
}

/** The standard deviation of each sensor's target over the run. */
function setpointSpreads(plan: RunPlan): number[] {
  const targets = range(plan.steps).map((step) => plan.settingAt(step).targets);
  return plan.run.sensors.map((_, k) => {
    const mean = targets.reduce((sum, row) => sum + row[k], 0) / plan.steps;
    return Math.sqrt(targets.reduce((sum, row) => sum + (row[k] - mean) ** 2, 0) / plan.steps);
  });
}

/** For each of `tailSums`, the largest rms errors that pass: beside the linear loop, and beside the setpoint's motion. */
function allowedErrors(plan: RunPlan, tolerances: readonly number[]): { likeLinear: number; following: number }[] {
  const { run, scenario } = plan;
  const { events, faults, initial } = scenario;
  const spreads = setpointSpreads(plan);
  const widths = run.sensors.map(({ range: [low, high] = [0, 0] }) => Math.abs(high - low));
  const share = Math.max(...spreads.map((spread, k) => (widths[k] ? spread / widths[k] : 0)));
  const isOtherPlant = !plan.variant().isModel;
  const isPulled =
    isOtherPlant ||
    faults.length + initial.length > 0 ||
    events.some(({ loads, kicks }) => loads.length + kicks.length);
  const linear = linearErrors(plan, {});
  const onModel = isOtherPlant ? linearErrors(plan, { plant: {}, events: withoutParameters(events) }) : linear;
  // What the loop does about all else than its setpoints is no lag.
  const still = events.map((event) => ({
    ...event,
    setpoints: [],
    formulas: event.formulas?.filter(({ key }) => key === 'loads'),
  }));
  const ofPulls = isPulled ? linearErrors(plan, { events: still }) : [];
  return tailSums(plan, 0).map(({ sensor: k }, index) => {
    const noise = tolerances[k] / 2;
    const slack = noise + FAIR * spreads[k] + (run.sensors[k].maxError ?? COUPLING * share * widths[k]);
    const credible = (error = 0): number =>
      LINEAR_FACTOR * Math.min(error || 0, PLANT_FACTOR * (onModel[index] + slack));
    const moves = events.some(({ formulas }) =>
      formulas?.some(({ key, channel }) => key === 'setpoints' && channel === k),
    );
    // An error in the last tenth may be just that of one step, so only the longer tail can show a lag.
    const showsLag = moves && spreads[k] > noise && index < linear.length / TAILS.length;
    return {
      likeLinear: slack + credible(linear[index]),
      following: showsLag ? noise + HOPELESS * spreads[k] + credible(ofPulls[index]) : Infinity,
    };
  });
}

/**
 * Judges the last half and the last tenth of a run. Every sensor must be in its range, and the errors near those of the
 * linear loop. A sensor must also follow its moving setpoint clearly better than by standing still.
 * @param tolerances For each sensor: how far its noise and its resolution may take a reading from its mean.
 */
export function motionVerdict(plan: RunPlan, tolerances: readonly number[]): (size: number) => Verdict {
  const { run: problem, scenario, steps, endlessSteps } = plan;
  const ranges = explicitRanges(problem);
  let allowed: ReturnType<typeof allowedErrors> | undefined;
  return (size) => {
    const sums = tailSums(plan, size);
    const clipped = new Uint8Array(size);
    const failureOf = (each: ErrorSums, index: number, run: number): string | undefined => {
      const { likeLinear, following } = (allowed ??= allowedErrors(plan, tolerances))[index];
      const { name, rms, from } = each.of(run);
      // With no integrator, a plant that was drawn has an offset of its own.
      const offset = scenario.spread.length && !problem.sensors[each.sensor].integral ? each.mean(run) : 0;
      const error = Math.sqrt(Math.max(0, rms ** 2 - offset ** 2));
      const off = `from ${short(from)} s on, ${name} is off by ${short(rms)} rms`;
      if (!(error <= likeLinear)) return `${off}, where the linear loop accounts for no more than ${short(likeLinear)}`;
      return error <= following ? undefined : `${off}, which is hardly better than standing still`;
    };
    return {
      observe(step, frame) {
        for (const each of sums) each.observe(step, frame);
        if (step < steps - TAILS[1] * endlessSteps) return;
        const readings = frame.values('readings');
        for (const k of problem.stages[step].reads)
          for (let run = 0; run < size; run++)
            if (isClipped(frame, readings[run * ranges.length + k], ranges[k])) clipped[run] = 1;
      },
      check(run) {
        const failure = clipped[run]
          ? 'at the end of the run, a sensor is out of its range'
          : sums.map((each, index) => failureOf(each, index, run)).find(Boolean);
        const message = failure ? `The loop did not keep up: ${failure}.` : 'The loop kept up with its scenario.';
        return { name: 'holds', passed: !failure, message };
      },
      steadyErrors: (run) =>
        Object.fromEntries(
          sums
            .filter(({ sensor }) => isTracked(problem.sensors[sensor]))
            .map((each) => [each.of(run).name, each.mean(run)]),
        ),
    };
  };
}
