// A controller that the user already has, as a design.
import { samplingsOf } from '../analysis/sampled-loop.js';
import { badKey, counted, MinloopError, short } from '../errors.js';
import { isKeys, type Keys } from '../formats/json-reader.js';
import { checkShape } from '../formats/schema.js';
import { range } from '../numerics/linalg/blocks.js';
import { maxAbs, scale, toRows, zeros } from '../numerics/linalg/matrix.js';
import type { BareDesign, Design, RobustDesign } from '../problem/design.js';
import { statesCost } from '../problem/fields/general-plant-fields.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import { withFeedbackSign, type FileController } from '../problem/models/controller-file.js';
import { samePeriod } from '../problem/models/file-timing.js';
import { inlineModelFiles } from '../problem/models/inline.js';
import { readRobustProblem } from '../problem/robust-problem.js';
import { outcomeOf } from '../problem/robust/goal.js';
import { timeUnitOf, type RobustProblem } from '../problem/robust/problem.js';
import { bareSchema, problemSchema } from '../problem/schemas/problem-schema.js';
import { robustKeyIn } from '../problem/schemas/robust-schema.js';
import type { ProblemFiles } from '../problem/values/context.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { fullOrderCostOf } from '../synthesis/lqg/solvers.js';
import { RobustDesigner } from '../synthesis/robust/designer.js';
import { provenDesign } from '../synthesis/robust/proof.js';
import { checkedDesign } from '../synthesis/robust/result.js';
import { planPath } from '../synthesis/trajectory/planner.js';
import type { Compensator } from '../systems/compensator.js';
import { partsOf } from '../systems/general-plant.js';
import { controllerOf, modelOf, negated, stepOf, zoh } from '../systems/system.js';
import { bareController } from './board/bare.js';

/** How to read a controller that was designed elsewhere, and what to check it on. */
export interface ImportOptions {
  /** `negative`: u = -K y. `positive`: u = K y. */
  readonly feedback: 'negative' | 'positive';
  /** The path of a problem file. One with no plant gives just the channels, the period and the board. */
  readonly problem?: string;
  /** If the controller's file does not say. */
  readonly time?: 'continuous' | 'discrete';
  /** In seconds. It must agree with any that the controller or the problem has. */
  readonly period?: number;
}

function reversed<Own extends Compensator>(controller: Own): Own {
  return withFeedbackSign(controller, 'positive');
}

function signAdvice({ feedback }: ImportOptions): string {
  return `Its sign is flipped: it would with ${feedback === 'negative' ? 'positive' : 'negative'} feedback.`;
}

/** Refuses a sign with which the controller does worse than none, and the other way round better. */
function checkHelps(costs: Record<'own' | 'none' | 'reversed', number>, options: ImportOptions): void {
  if (!(costs.own > costs.none && costs.none > costs.reversed)) return;
  throw new MinloopError(
    'failed',
    `The controller does not help: it costs ${short(costs.own)}, and none at all ${short(costs.none)}. ${signAdvice(options)}`,
  );
}

function checkSizes({ steps }: Compensator, sizes: readonly (readonly [inputs: number, outputs: number])[]): void {
  const i = sizes.findIndex(([m, l], k) => steps[k].L.rows !== m || steps[k].K.cols !== l);
  if (i < 0) return;
  const own = `reads ${counted(steps[i].K.cols, 'value')} and gives ${steps[i].L.rows}${steps.length > 1 ? ` at step ${i}` : ''}`;
  throw new MinloopError(
    'input',
    `The controller ${own}, but the plant has ${counted(sizes[i][1], 'output')} and ${counted(sizes[i][0], 'input')}.`,
  );
}

function forLqg(controller: FileController, content: Keys, options: ImportOptions): Design {
  const { steps: given, time, initialState, periodic } = controller;
  const feedthrough = content.feedthrough === true || given.some(({ D }) => D);
  const problem = readLqgProblem(
    { ...(!periodic && { horizon: given.length }), ...content, feedthrough },
    { planPath },
  );
  const { stages } = problem;
  if (
    given.length > 1 &&
    (stages.length % given.length || (!periodic && (problem.periodic || stages.length > given.length)))
  )
    throw new MinloopError(
      'input',
      `The controller has ${given.length} steps${periodic ? ' that repeat' : ''}, but the problem has ${problem.periodic ? 'a cycle' : 'a horizon'} of ${stages.length}.`,
    );
  if (problem.afterwards) throw badKey(['board', 'end'], 'cannot be steady for a controller that is imported.');
  if (time === 'continuous' && stages.some(({ duration }) => duration !== stages[0].duration || !duration))
    throw badKey(['sampling'], 'needs one period, at which to sample the continuous controller.');
  const ways =
    time === 'continuous'
      ? [...samplingsOf(controllerOf(given[0], 0), stages[0].duration, feedthrough).values()].map((own) => [
          stepOf(own),
        ])
      : [given];
  const designs = ways.map((own) => {
    const compensator = {
      initialState,
      periodic: problem.periodic,
      steps: range(stages.length).map((i) => own[i % own.length]),
    };
    checkSizes(
      compensator,
      stages.map(({ B, C }) => [B.cols, C.rows]),
    );
    return { ...compensator, problem, cost: evaluateCost(problem, compensator) };
  });
  const design = designs.reduce((best, own) => (own.cost < best.cost ? own : best));
  const idle = { ...design, steps: design.steps.map(({ F, K, L }) => ({ F: scale(F, 0), K, L: scale(L, 0) })) };
  const [none, other] = [idle, reversed(design)].map((own) => evaluateCost(problem, own));
  if (!(design.cost < Infinity)) {
    const advice =
      other < Infinity
        ? signAdvice(options)
        : `Nor would it with the other sign${time === 'continuous' ? ', at this period' : ''}.`;
    throw new MinloopError('failed', `The controller does not stabilise the plant. ${advice}`);
  }
  checkHelps({ own: design.cost, none, reversed: other }, options);
  return { ...design, fullOrderCost: fullOrderCostOf(problem) };
}

function forRobust(given: FileController, problem: RobustProblem, options: ImportOptions): RobustDesign {
  const { goal, document, shaping } = problem;
  const [{ h, inputs, outputs }] = goal.plants;
  if (given.steps.length > 1)
    throw new MinloopError(
      'input',
      'A controller that changes with time is judged by an LQG cost, so its problem needs noise and cost.',
    );
  if (shaping && document.weights)
    throw badKey(['weights'], 'would be put around the controller. Import it without them.');
  if (given.time === 'continuous' && h)
    throw new MinloopError('input', 'The controller is continuous, but the plant is discrete.');
  checkSizes(given, [[inputs, outputs]]);
  const controller = controllerOf(given.steps[0], h);
  const [own, other] = [controller, negated(controller)].map((system) => outcomeOf(goal, system));
  const rate = short(own.abscissa / timeUnitOf(problem));
  if (!own.isStable)
    throw new MinloopError(
      'failed',
      `The controller does not stabilise the plant: a pole grows at ${rate}. ${other.isStable ? signAdvice(options) : 'Nor would it with the other sign.'}`,
    );
  const none = outcomeOf(goal, controllerOf({ F: zeros(0, 0), K: zeros(0, outputs), L: zeros(inputs, 0) }, h));
  if (goal.norm !== 'stabilize') checkHelps({ own: own.cost, none: none.cost, reversed: other.cost }, options);
  const design = provenDesign(problem, controller);
  if (design) return new RobustDesigner(problem, {}).withFloor(design);
  if (checkedDesign(problem, { controller }))
    throw new MinloopError(
      'failed',
      'The controller is not proven for the whole uncertainty. Import it without that key, and give minloop analyze --uncertainty the ranges.',
    );
  throw new MinloopError(
    'failed',
    own.cost < Infinity
      ? `The controller does not give the decay rate: its slowest pole's real part is ${rate}.`
      : 'With this controller the H2 norm is infinite, as noise goes straight through it.',
  );
}

/** A discrete controller's continuous plant is judged as it is sampled. */
function sampledContent(content: Keys): Keys {
  const { physical, period, document } = readRobustProblem(content);
  if (physical[0].h || document.objective === 'estimate') return content;
  if (!period) throw badKey(['sampling'], 'is missing its period, which the discrete controller needs.');
  const extra = (['weights', 'plants', 'uncertainty'] as const).find((key) => document[key]);
  if (extra) throw badKey([extra], 'goes with a continuous controller here, as the plant is continuous.');
  const parts = partsOf({ ...physical[0], ...modelOf(zoh(physical[0], period)) });
  const kept = Object.entries(parts).filter(([key, matrix]) =>
    key === 'D22' ? maxAbs(matrix) > 0 : document.plant.B1 !== undefined || ['A', 'B', 'C'].includes(key),
  );
  const { offsets } = document.plant;
  return {
    ...document,
    scenarios: undefined,
    spread: undefined,
    plant: { time: 'discrete', offsets, ...Object.fromEntries(kept.map(([key, matrix]) => [key, toRows(matrix)])) },
  };
}

export function importFor(
  controller: FileController,
  given: unknown,
  options: ImportOptions,
  files?: ProblemFiles,
): Design | RobustDesign | BareDesign {
  if (!isKeys(given)) throw badKey([], 'must be a set of keys.');
  const inlined = inlineModelFiles(given, files) as Keys;
  const sampling = isKeys(inlined.sampling) ? inlined.sampling : {};
  const [period, ...others] = [options.period, controller.period, sampling.period].filter(
    (own) => typeof own === 'number',
  );
  const clash = others.find((own) => !samePeriod(own, period));
  if (clash)
    throw new MinloopError(
      'input',
      `There are two periods, ${period} s and ${clash} s, among the flag, the controller and the problem.`,
    );
  const content: Keys = { tracking: 'error', ...inlined, ...(period && { sampling: { ...sampling, period } }) };
  const { time, steps, initialState, periodic } = controller;
  if (content.plant === undefined) {
    checkSizes(
      controller,
      steps.map(() => [steps[0].L.rows, steps[0].K.cols]),
    );
    const design: BareDesign = {
      kind: 'bare',
      time,
      steps,
      initialState,
      periodic,
      document: checkShape(bareSchema, content),
    };
    if (time === 'discrete' || period) bareController(design);
    return design;
  }
  if (!robustKeyIn(content) && (steps.length > 1 || statesCost(checkShape(problemSchema, content))))
    return forLqg(controller, content, options);
  return forRobust(
    controller,
    readRobustProblem(time === 'discrete' ? sampledContent(content) : content, files),
    options,
  );
}
