// What the linear theory of a scenario's plant and faults can tell about its loop.
import { ASSUMED_PERIOD } from '../../codegen/table/pack.js';
import { MinloopError, short } from '../../src/errors.js';
import { generate, identity } from '../../src/numerics/linalg/matrix.js';
import { spectralRadius } from '../../src/numerics/linalg/schur.js';
import type { Design } from '../../src/problem/design.js';
import type { Problem } from '../../src/problem/model/problem.js';
import type { ChannelFault } from '../../src/problem/model/scenario.js';
import type { Variant } from '../../src/problem/plant-variant.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
import { withIntegrators } from '../../src/synthesis/tracking/tracking.js';
import { withChannelGains, type Compensator } from '../../src/systems/compensator.js';
import {
  appended,
  controllerOf,
  gainSystem,
  lowerLft,
  modelOf,
  plantOf,
  series,
  stepOf,
  systemOf,
  type System,
} from '../../src/systems/system.js';
import type { RunPlan } from '../sim/run-plan.js';

/** A linear loop that costs this many times its design is the cause of a failure, and at the second a failure itself. */
const [FAR, TOO_FAR] = [3, 30];
/** Longer delays are left to the run. */
const MAX_DELAY_STEPS = 300;

function delayLine(steps: number): System {
  const unit = (rows: number, cols: number, offset: number): System['A'] =>
    generate(rows, cols, (i, j) => Number(i === j + offset));
  return steps
    ? systemOf({ time: 'discrete', A: unit(steps, steps, 1), B: unit(steps, 1, 0), C: unit(1, steps, 1 - steps) })
    : gainSystem(identity(1), 1);
}

/** The linear loop under some of a scenario's faults: their gains, with none for a stuck channel, and at one rate their delays. */
class FaultedLoop {
  private readonly loop: Design;
  private readonly designed: number;
  /** For the actuators and then the sensors. */
  private readonly gains: number[];
  private readonly delays: number[];

  constructor(
    private readonly plan: RunPlan,
    faults: readonly ChannelFault[],
  ) {
    const { problem } = (this.loop = withIntegrators(plan.design.steady ?? plan.design));
    const { actuators, sensors, stages, periodic } = problem;
    this.designed = evaluateCost(problem, this.loop);
    [this.gains, this.delays] = [1, 0].map((value) => [...actuators, ...sensors].map(() => value));
    for (const { side, channel, gain, stuck, dropped, delay } of faults) {
      const [k, steps] = [
        channel + (side === 'inputs' ? 0 : actuators.length),
        Math.ceil(delay / (stages[0].duration || ASSUMED_PERIOD) - 1e-9),
      ];
      this.gains[k] *= stuck === undefined && dropped < 1 ? gain : 0;
      this.delays[k] += periodic && stages.length === 1 && steps <= MAX_DELAY_STEPS ? steps : 0;
    }
  }

  get hasFaults(): boolean {
    return this.gains.some((gain) => gain !== 1) || this.delays.some(Boolean);
  }

  /** Why it is unsound on this plant, if a sign is flipped or it costs `most` times its design. */
  flawOn(variant: Variant, most: number, seeksMildFlips = true): string | undefined {
    const actual = variant.problem();
    const problem = (this.plan.design.steady && actual.afterwards) || actual;
    const ratio = this.ratioWith(problem, this.gains);
    const flipped = seeksMildFlips || !(ratio <= most) ? this.flippedNames(problem, ratio) : [];
    if (flipped.length)
      return `A sign is flipped: with that of ${flipped.join(', or of ')} reversed, the loop would hold.`;
    if (ratio <= most || !this.designed) return undefined;
    const cause = `${this.hasFaults ? 'Its faults take the plant' : 'The plant is'} too far from its model: even without limits, the loop`;
    if (ratio < Infinity) return `${cause} would cost ${short(ratio)} times what it was designed to.`;
    if (problem.stages.length > 1) return `${cause} is unstable.`;
    const loop = lowerLft(plantOf(problem.stages[0]), controllerOf(this.compensatorWith(this.gains).steps[0], 1));
    return `${cause} is unstable, with a pole at |z| = ${short(spectralRadius(modelOf(loop).A), 5)}.`;
  }

  private flippedNames(problem: Problem, ratio: number): string[] {
    const { actuators, sensors } = problem;
    const channels = [...actuators, ...sensors];
    // Reversing every actuator does the same as reversing every sensor.
    const flips = [...channels.map((_, k) => [k]), ...(actuators.length > 1 ? [actuators.map((_, j) => j)] : [])];
    const cures = flips.filter((flip) => {
      const [reversed, cut] = [-1, 0].map((by) =>
        this.ratioWith(
          problem,
          this.gains.map((gain, k) => (flip.includes(k) ? by * gain : gain)),
        ),
      );
      // A channel is the wrong way round if it does worse than none at all, and reversing it mends most of the loss.
      const isHarmful = ratio > cut && cut > reversed && 4 * Math.abs(reversed - 1) + 1e-6 < ratio - 1;
      return reversed < FAR && (ratio > FAR * reversed || isHarmful);
    });
    return cures.map((flip) => flip.map((k) => channels[k].name).join(' and '));
  }

  private ratioWith(problem: Problem, gains: readonly number[]): number {
    return evaluateCost(problem, this.compensatorWith(gains)) / this.designed;
  }

  private compensatorWith(gains: readonly number[]): Compensator {
    const { loop, delays } = this;
    const count = loop.problem.actuators.length;
    const scaled = withChannelGains(loop, loop.problem.stages, gains.slice(count), gains.slice(0, count));
    if (!delays.some(Boolean)) return scaled;
    const [after, before] = [delays.slice(0, count), delays.slice(count)].map((list) =>
      appended(...list.map(delayLine)),
    );
    const step = stepOf(series(after, controllerOf(scaled.steps[0], 1), before));
    return { periodic: true, steps: [step], initialState: new Array<number>(step.F.rows).fill(0) };
  }
}

function unlessRefused(work: () => string | undefined): string | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof MinloopError) return undefined;
    throw error;
  }
}

function differs({ scenario }: RunPlan, loop: FaultedLoop): boolean {
  return loop.hasFaults || Object.keys(scenario.plant).length > 0;
}

/** Why a loop did not hold its plant. */
export function diagnose(plan: RunPlan): string {
  const { faults } = plan.scenario;
  const loop = new FaultedLoop(plan, faults);
  const flaw = differs(plan, loop) ? unlessRefused(() => loop.flawOn(plan.variant(), FAR)) : undefined;
  if (flaw || faults.length) return flaw ?? "Without the scenario's faults, the linear loop would hold.";
  if (plan.wantedSteps) return `The linear loop is sound, but too slow for this run. Try --steps ${plan.wantedSteps}.`;
  return `The linear loop is sound, so check the ranges and limits, and that the signals are resolved${plan.endlessSteps ? ', or try a longer run' : ''}.`;
}

/**
 * Returns a function that says why the loop, as the run leaves it, is unsound with the scenario's plant or with one that
 * was drawn from its spread. A short run, or limits that bound its swings, can hide that.
 */
export function flawFinder(plan: RunPlan): (drawn?: () => Variant) => string | undefined {
  const { design, scenario, steps } = plan;
  const isEndless = design.periodic || design.steady;
  const lasting = scenario.faults.filter(
    ({ from, to }) => plan.stepAt(from) < (isEndless ? steps : 1) && plan.stepAt(to) >= steps,
  );
  const loop = new FaultedLoop(plan, lasting);
  const common = differs(plan, loop) ? unlessRefused(() => loop.flawOn(plan.variant(), TOO_FAR)) : undefined;
  // A finite horizon is run to its end, so its cost shows what a drawn plant does.
  return (drawn) => {
    const flaw = drawn && isEndless ? unlessRefused(() => loop.flawOn(drawn(), TOO_FAR, false)) : common;
    return flaw && `The loop does not hold the plant, though this run hides it. ${flaw}`;
  };
}
