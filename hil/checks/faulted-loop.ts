import { ASSUMED_PERIOD } from '../../codegen/table/pack.js';
import { short } from '../../src/errors.js';
import { generate, identity } from '../../src/numerics/linalg/matrix.js';
import { spectralRadius } from '../../src/numerics/linalg/schur.js';
import type { Design } from '../../src/problem/design.js';
import type { Problem } from '../../src/problem/model/problem.js';
import type { ChannelFault } from '../../src/problem/model/scenario.js';
import { evaluateCost } from '../../src/synthesis/lqg/cost.js';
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

/** A linear loop that costs this many times its design is the cause of a failure. */
export const FAR = 3;
/** Longer delays are left to the run. */
const MAX_DELAY_STEPS = 300;

export interface Flaw {
  readonly kind: 'flipped' | 'unstable' | 'costly';
  readonly message: string;
}

function delayLine(steps: number): System {
  const unit = (rows: number, cols: number, offset: number): System['A'] =>
    generate(rows, cols, (i, j) => Number(i === j + offset));
  return steps
    ? systemOf({ time: 'discrete', A: unit(steps, steps, 1), B: unit(steps, 1, 0), C: unit(1, steps, 1 - steps) })
    : gainSystem(identity(1), 1);
}

/** The linear loop under some of a scenario's faults: their gains, with none for a stuck channel, and at one rate their delays. */
export class FaultedLoop {
  private readonly designed: number;
  /** For the actuators and then the sensors. */
  private readonly gains: number[];
  private readonly delays: number[];

  /** @param loop With its integrators. */
  constructor(
    private readonly loop: Design,
    faults: readonly ChannelFault[],
  ) {
    const { problem } = loop;
    const { actuators, sensors, stages, periodic } = problem;
    this.designed = evaluateCost(problem, this.loop);
    [this.gains, this.delays] = [1, 0].map((value) => [...actuators, ...sensors].map(() => value));
    for (const { side, channel, gain, stuck, dropped, delay } of faults) {
      const k = channel + (side === 'inputs' ? 0 : actuators.length);
      const steps = Math.ceil(delay / (stages[0].duration || ASSUMED_PERIOD) - 1e-9);
      this.gains[k] *= stuck === undefined && dropped < 1 ? gain : 0;
      this.delays[k] += periodic && stages.length === 1 && steps <= MAX_DELAY_STEPS ? steps : 0;
    }
  }

  get hasFaults(): boolean {
    return this.gains.some((gain) => gain !== 1) || this.delays.some(Boolean);
  }

  /**
   * Why it is unsound on this plant, if a sign is flipped or it costs `most` times its design.
   * @param place Where the plant was linearised, if not where the design was.
   */
  flawOn(problem: Problem, most: number, seeksMildFlips: boolean, place?: string): Flaw | undefined {
    const ratio = this.ratioWith(problem, this.gains);
    const flipped = seeksMildFlips || !(ratio <= most) ? this.flippedNames(problem, ratio) : [];
    if (flipped.length) {
      const cure = `with that of ${flipped.join(', or of ')} reversed, the linear loop would hold`;
      return { kind: 'flipped', message: `A sign is flipped${place ? ` at ${place}` : ''}: ${cure}.` };
    }
    if (ratio <= most) return undefined;
    const blame = `${this.hasFaults ? 'Its faults take the plant' : 'The plant is'} too far from its model`;
    const cause = `${blame}: ${place ? `linearised at ${place}` : 'even without limits'}, the loop`;
    if (ratio < Infinity)
      return { kind: 'costly', message: `${cause} would cost ${short(ratio)} times what it was designed to.` };
    if (problem.stages.length > 1) return { kind: 'unstable', message: `${cause} is unstable.` };
    const loop = lowerLft(plantOf(problem.stages[0]), controllerOf(this.compensatorWith(this.gains).steps[0], 1));
    const radius = spectralRadius(modelOf(loop).A);
    // With white parameters or lost packets, the variance can grow though every pole is stable.
    const how = radius < 1 - 1e-9 ? ' in the mean square' : `, with a pole at |z| = ${short(radius, 5)}`;
    return { kind: 'unstable', message: `${cause} is unstable${how}.` };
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
    const cost = evaluateCost(problem, this.compensatorWith(gains));
    // A design with no noise costs nothing, and then only its stability can be compared.
    return this.designed || cost === Infinity ? cost / this.designed : 1;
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
