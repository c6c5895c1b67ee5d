// The setpoints and loads of a run that are expressions in time, worked out for each of its steps.
import { MinloopError } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { namesFor, setpointAt } from '../../src/problem/fields/event-fields.js';
import type { EventFormula } from '../../src/problem/model/problem.js';
import { isInMotion, motionOf, type Motion } from '../../src/problem/nonlinear/motion.js';
import type { ProblemDocument } from '../../src/problem/schemas/problem-schema.js';
import { TimeFormula } from '../../src/problem/values/time-formula.js';
import type { RunPlan } from './run-plan.js';
import { wrapped } from './turns.js';

/** One expression, from the step of its event until another replaces it. */
interface Stretch {
  readonly formula: EventFormula;
  readonly start: number;
  readonly motions: readonly Motion[];
}

/** Whether a setpoint has changed within a step of `length` by more than its derivatives at the two ends explain. */
function isJump(before: Motion, after: Motion, length: number, wrap?: number): boolean {
  const [speed, acceleration] = (['speed', 'acceleration'] as const).map((key) =>
    Math.max(Math.abs(before[key]), Math.abs(after[key])),
  );
  const rounding = 1e-10 * Math.max(Math.abs(before.value), Math.abs(after.value));
  return Math.abs(wrapped(after.value - before.value, wrap)) > 2 * length * (speed + length * acceleration) + rounding;
}

export class SignalCourse {
  /** Where a setpoint's expression jumps, as stairs do, in rising time. */
  readonly jumps: { readonly step: number; readonly sensor: number }[];
  /** The last step in which an expression has a new value, or -1. */
  readonly lastChange: number;
  private readonly stretches: Stretch[];

  /** @throws {MinloopError} if an expression is not finite at some step, or a setpoint leaves its range. */
  constructor(private readonly plan: RunPlan) {
    this.stretches = plan.scenario.events.flatMap(({ formulas = [] }, index) =>
      formulas.map((formula) => this.stretchOf(formula, index)),
    );
    this.jumps = this.stretches
      .filter(({ formula }) => formula.key === 'setpoints')
      .flatMap(({ formula: { channel: sensor }, start, motions }) =>
        motions.flatMap((motion, k) => {
          const step = start + k;
          const length = plan.times[step] - plan.times[step - 1];
          return k && isJump(motions[k - 1], motion, length, plan.run.sensors[sensor].wrap) ? [{ step, sensor }] : [];
        }),
      )
      .sort((a, b) => a.step - b.step);
    const lastOf = ({ start, motions }: Stretch): number => {
      const last = motions.findLastIndex(({ value }, k) => k > 0 && value !== motions[k - 1].value);
      return last < 0 ? -1 : start + last;
    };
    this.lastChange = Math.max(-1, ...this.stretches.map(lastOf));
  }

  /** Undefined unless an expression gives this setpoint or load in this step. */
  at(key: EventFormula['key'], channel: number, step: number): Motion | undefined {
    const stretch = this.stretches.findLast(
      ({ formula, start }) => formula.key === key && formula.channel === channel && start <= step,
    );
    return stretch?.motions[step - stretch.start];
  }

  /** Whether a setpoint has a speed or an acceleration in a step. */
  glides(sensor: number, step: number): boolean {
    const motion = this.at('setpoints', sensor, step);
    return motion !== undefined && isInMotion(motion);
  }

  private stretchOf(formula: EventFormula, index: number): Stretch {
    const { plan } = this;
    const { run, scenario } = plan;
    const { key, channel, text } = formula;
    const sensor = key === 'setpoints' ? run.sensors[channel] : undefined;
    const next = scenario.events.find((event, k) => k > index && new Map(event[key]).has(channel));
    // Setpoints wait for a handover.
    const start = Math.max(plan.stepAt(scenario.events[index].at), sensor ? plan.steps - plan.endlessSteps : 0);
    const steps = range(Math.max(0, plan.stepAt(next?.at ?? Infinity) - start), start);
    try {
      const path = ['events', index, key, (sensor ?? run.actuators[channel]).name];
      const read = new TimeFormula(text, namesFor(run.document as ProblemDocument), path);
      const motions = steps.map((step) =>
        sensor
          ? setpointAt(read, sensor, { step, time: plan.times[step] })
          : motionOf(read.valueAt(plan.heldInstant(step))),
      );
      return { formula, start, motions };
    } catch (error) {
      if (!(error instanceof MinloopError)) throw error;
      throw new MinloopError(error.kind, `In ${scenario.name}: ${error.message}`);
    }
  }
}
