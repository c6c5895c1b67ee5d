// The plant of a run at each of its steps, where its scenario changes parameters on the way.
import { MinloopError } from '../../src/errors.js';
import { modelFieldsOf } from '../../src/problem/lqg-problem.js';
import type { Problem, ScenarioEvent, Stage } from '../../src/problem/model/problem.js';
import type { Formulas } from '../../src/problem/model/scenario.js';
import { variantOf, type Variant } from '../../src/problem/plant-variant.js';
import type { ProblemDocument } from '../../src/problem/schemas/problem-schema.js';
import { usesClock, withChanges, withClock } from '../../src/problem/values/parameter-changes.js';
import { Parameters } from '../../src/problem/values/parameters.js';
import { justAfter } from '../../src/problem/values/time-formula.js';
import { clamp } from '../../src/synthesis/lqg/core/search.js';
import type { EquationPlant } from './nonlinear-plant.js';
import type { RunPlan } from './run-plan.js';

/** The values that a trial has drawn for some parameters. */
export type Drawn = Readonly<Record<string, number>>;

/** A share that repeats nothing else: the golden ratio's. */
const UNEVEN = (Math.sqrt(5) - 1) / 2;

/** A phase lasts from one event that sets parameters to the next. Within it, they may still be expressions in time. */
export class PlantCourse {
  /** The first step of each phase. */
  readonly starts: number[];
  /** Whether the plant of an infinite horizon has parameters that are expressions in time. */
  readonly drifts: boolean;
  private readonly events: ScenarioEvent[];
  private readonly stated: Formulas;
  private known?: Int32Array;

  constructor(private readonly plan: RunPlan) {
    const { scenario, design } = plan;
    this.stated = (design.problem.document as ProblemDocument).parameters ?? {};
    this.events = scenario.events.filter(({ parameters, at }) => parameters && plan.stepAt(at) < plan.steps);
    this.starts = [...new Set([0, ...this.events.map(({ at }) => plan.stepAt(at))])];
    const changes = [scenario.plant, ...this.events].map(({ parameters }) => parameters);
    this.drifts = design.problem.periodic && changes.some((parameters) => usesClock(parameters, this.stated));
  }

  get isConstant(): boolean {
    return !this.drifts && this.events.length === 0;
  }

  /** The first step of the phase that has this one, and the first of the next. */
  phaseOf(step: number): [start: number, end: number] {
    const index = this.starts.findLastIndex((start) => start <= step);
    return [this.starts[index], this.starts.at(index + 1) ?? this.plan.steps];
  }

  /** The name under which a drawn value stays in the equations, also after an event has redefined its parameter. */
  drawnName(parameter: string): string {
    const isRedefined = this.events.some(({ parameters = {} }) => Object.hasOwn(parameters, parameter));
    return isRedefined ? `${parameter}__drawn` : parameter;
  }

  /**
   * The first step of the stretch over which the plant stays as it is in this one.
   * @param most Cuts the run into about so many stretches at most, for an estimate. A step within each stands for it.
   */
  markOf(step: number, most = Infinity): number {
    const [start, end] = this.phaseOf(step);
    if (!this.drifts) return start;
    const length = Math.max(1, Math.ceil(this.plan.steps / most));
    const stretch = Math.floor(step / length);
    const chosen = Math.floor((stretch + ((stretch * UNEVEN) % 1)) * length);
    return (this.known ??= this.marks())[clamp(chosen, start, end - 1)];
  }

  /** The plant with its parameters held at their values in a step. */
  frozenAt(step: number, drawn?: Drawn): Variant {
    const parameters = this.parametersAt(step, drawn);
    const { step: index, time } = this.plan.heldInstant(step);
    return this.variantWith(
      parameters && this.drifts ? withClock(parameters, { step: index, time: justAfter(time) }) : parameters,
      drawn,
    );
  }

  /** The equations of a step's phase, in which parameters follow the time. Undefined for a plant of matrices. */
  equationsAt(step: number, drawn?: Drawn): EquationPlant | undefined {
    if (!modelFieldsOf(this.plan.design.problem).dynamics) return undefined;
    const { dynamics, reference, model } = this.variantWith(this.parametersAt(step, drawn), drawn, this.drifts);
    return dynamics && reference && { dynamics, reference, model };
  }

  /** The sampled plant, with a stage for each step of the run. */
  sampled(): Problem {
    const problems = new Map<number, Problem>();
    const problemAt = (step: number): Problem => {
      const mark = this.markOf(step);
      const problem = problems.get(mark) ?? this.frozenAt(mark).problem();
      problems.set(mark, problem);
      return problem;
    };
    const first = this.plan.lengthened(problemAt(0));
    return this.isConstant
      ? first
      : { ...first, stages: first.stages.map((_, step) => stageAt(problemAt(step), step)) };
  }

  /** @throws {MinloopError} if a parameter is not finite at some step. */
  check(): void {
    this.markOf(0);
  }

  private marks(): Int32Array {
    const { plan } = this;
    const drawn = Object.fromEntries(
      plan.scenario.spread.map(([name, [low, high]]) => [name, low + UNEVEN * (high - low)]),
    );
    const marks = new Int32Array(plan.steps);
    for (const start of this.starts) {
      const names = new Parameters(this.parametersAt(start, drawn) ?? {}, true);
      let before = '';
      for (let step = start, [, end] = this.phaseOf(start); step < end; step++) {
        const time = justAfter(plan.heldInstant(step).time);
        const values = [...names.valuesAt({ step, time })].filter(([name]) => names.definitions.has(name));
        const lost = values.find(([, value]) => !Number.isFinite(value));
        if (lost)
          throw new MinloopError(
            'input',
            `In ${plan.scenario.name}, the parameter ${lost[0]} is ${lost[1]} at t = ${Number(time.toPrecision(6))}.`,
          );
        const now = values.join();
        marks[step] = now === before ? marks[step - 1] : step;
        before = now;
      }
    }
    return marks;
  }

  /** Every parameter's definition in a step, unless all are the file's. */
  private parametersAt(step: number, drawn?: Drawn): Formulas | undefined {
    const { plan, stated } = this;
    const { parameters } = plan.scenario.plant;
    const past = this.events.filter(({ at }) => plan.stepAt(at) <= step);
    if (!parameters && !drawn && past.length === 0) return undefined;
    const values = Object.entries(drawn ?? {}).flatMap(([name, value]): [string, number | string][] => [
      [name, this.drawnName(name)],
      [this.drawnName(name), value],
    ]);
    const fresh = values.filter(([name]) => !Object.hasOwn(stated, name));
    const first = { ...Object.fromEntries(fresh), ...withChanges(stated, parameters), ...Object.fromEntries(values) };
    // An event's expression is never asked for a time before it, not even by rounding.
    return past.reduce(
      (definitions: Formulas, event) =>
        withChanges(definitions, withClock(event.parameters ?? {}, { step: 'i', time: `max(t, ${event.at})` })),
      first,
    );
  }

  private variantWith(parameters: Formulas | undefined, drawn?: Drawn, isSimulated = false): Variant {
    const { design, scenario } = this.plan;
    try {
      const variant = variantOf(design.problem, { ...scenario.plant, parameters }, isSimulated);
      if (!variant.dynamics) variant.problem();
      return variant;
    } catch (error) {
      if (!(error instanceof MinloopError)) throw error;
      throw new MinloopError(
        error.kind,
        `In ${scenario.name}${drawn ? ` with ${JSON.stringify(drawn)}` : ''}: ${error.message}`,
      );
    }
  }
}

/** The stage that a problem has at a step of a run. */
export function stageAt({ stages, afterwards }: Problem, step: number): Stage {
  return afterwards && step >= stages.length ? afterwards.stages[0] : stages[step % stages.length];
}
