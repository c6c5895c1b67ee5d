// What the linear theory of a scenario's plant and gains can tell about its loop.
import { plantOf } from '../src/analysis/margins.js';
import { MinloopError, short } from '../src/errors.js';
import { spectralRadius } from '../src/linalg/schur.js';
import { evaluateCost } from '../src/lqg/cost.js';
import { withIntegrators } from '../src/lqg/tracking.js';
import { withChannelGains, type Compensator } from '../src/model/compensator.js';
import type { ChannelFault } from '../src/model/scenario.js';
import { closed, controllerOf, modelOf } from '../src/systems/system.js';
import type { RunPlan } from './run-plan.js';

/** A linear loop that costs this many times its design is the cause of a failure, and at the second a failure itself. */
const [FAR, TOO_FAR] = [3, 30];
const ON_THE_MODEL = 'Check the ranges and limits, and that the ADC and PWM resolve the signals.';

/** Why the linear loop under these faults' gains is unsound, if a sign is flipped or it costs `most` times its design. */
function flawOf(plan: RunPlan, faults: readonly ChannelFault[], most: number): string | undefined {
  const { design, scenario } = plan;
  if (faults.every(({ gain }) => gain === 1) && Object.keys(scenario.plant).length === 0) return undefined;
  const actual = plan.variant().problem();
  const [problem, loop] =
    design.steady && actual.afterwards
      ? [actual.afterwards, withIntegrators(design.steady)]
      : [actual, withIntegrators(design)];
  const { sensors, actuators } = problem;
  const channels = [...actuators, ...sensors];
  const gains = channels.map(() => 1);
  for (const { side, channel, gain } of faults) gains[side === 'inputs' ? channel : actuators.length + channel] *= gain;
  const compensatorWith = (factors: number[]): Compensator =>
    withChannelGains(loop, problem.stages, factors.slice(actuators.length), factors.slice(0, actuators.length));
  const designed = evaluateCost(loop.problem, loop);
  const ratioWith = (factors: number[]): number => evaluateCost(problem, compensatorWith(factors)) / designed;
  const ratio = ratioWith(gains);
  // Reversing every actuator does the same as reversing every sensor.
  const flips = [...channels.map((_, k) => [k]), ...(actuators.length > 1 ? [actuators.map((_, j) => j)] : [])];
  const cures = flips.filter((flip) => {
    const [reversed, cut] = [-1, 0].map((by) =>
      ratioWith(gains.map((gain, k) => (flip.includes(k) ? by * gain : gain))),
    );
    // A channel is the wrong way round if it does worse than none at all, and reversing it mends most of the loss.
    const isHarmful = ratio > cut && cut > reversed && 4 * Math.abs(reversed - 1) + 1e-6 < ratio - 1;
    return reversed < FAR && (ratio > FAR * reversed || isHarmful);
  });
  const names = cures.map((flip) => flip.map((k) => channels[k].name).join(' and '));
  if (names.length) return `A sign is flipped: with that of ${names.join(', or of ')} reversed, the loop would hold.`;
  if (ratio <= most || !designed) return undefined;
  const cause = `The plant is too far from its model: even without limits, the loop`;
  if (ratio < Infinity) return `${cause} would cost ${short(ratio)} times what it was designed to.`;
  if (problem.stages.length > 1) return `${cause} is unstable.`;
  const radius = spectralRadius(modelOf(closed(plantOf(problem.stages[0]), controllerOf(compensatorWith(gains).steps[0], 1))).A);
  return `${cause} is unstable, with a pole at |z| = ${short(radius, 5)}.`;
}

function unlessRefused(work: () => string | undefined): string | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof MinloopError) return undefined;
    throw error;
  }
}

/** Why a loop did not hold its plant. */
export function diagnose(plan: RunPlan): string {
  const { faults } = plan.scenario;
  const hasOthers = faults.some(
    ({ delay, offset, stuck, dropped }) => delay || offset || dropped || stuck !== undefined,
  );
  const otherwise = hasOthers ? "Without the scenario's faults, the linear loop would hold." : ON_THE_MODEL;
  return unlessRefused(() => flawOf(plan, faults, FAR)) ?? otherwise;
}

/** Why the loop as the run leaves it is unsound. A short run, or limits that bound its swings, can hide that. */
export function hiddenFlaw(plan: RunPlan): string | undefined {
  const { design, scenario, steps } = plan;
  const isEndless = design.periodic || design.steady;
  const lasting = scenario.faults.filter(
    ({ from, to }) => plan.stepAt(from) < (isEndless ? steps : 1) && plan.stepAt(to) >= steps,
  );
  return unlessRefused(() => flawOf(plan, lasting, TOO_FAR));
}
