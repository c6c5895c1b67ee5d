// A controller that the user already has, as a design.
import { responseChange, responseText } from '../analysis/sampled-response.js';
import { sampledFeedforward, sampledStart, samplingsOf, usesStates } from '../analysis/sampled-ways.js';
import { badKey, counted, MinloopError, short } from '../errors.js';
import { isKeys, type Keys } from '../formats/json-reader.js';
import { checkShape } from '../formats/schema.js';
import { scale, zeros } from '../numerics/linalg/matrix.js';
import { designPeriod, taggedDesign, type BareDesign, type Design, type RobustDesign } from '../problem/design.js';
import { statesCost } from '../problem/fields/general-plant-fields.js';
import { limitsWithoutPlant } from '../problem/fields/limit-fields.js';
import { readLqgProblem } from '../problem/lqg-problem.js';
import { withFeedbackSign, type FileController } from '../problem/models/controller-file.js';
import { samePeriod } from '../problem/models/file-timing.js';
import { inlineModelFiles } from '../problem/models/inline.js';
import type { Pid } from '../problem/models/pid-gains.js';
import { readRobustProblem } from '../problem/robust-problem.js';
import { outcomeOf } from '../problem/robust/goal.js';
import { timeUnitOf, type RobustProblem } from '../problem/robust/problem.js';
import { bareSchema, problemSchema, type ProblemDocument } from '../problem/schemas/problem-schema.js';
import { robustKeyIn } from '../problem/schemas/robust-schema.js';
import type { ProblemFiles } from '../problem/values/context.js';
import { evaluateCost } from '../synthesis/lqg/cost.js';
import { fullOrderCostOf } from '../synthesis/lqg/solvers.js';
import { RobustDesigner } from '../synthesis/robust/designer.js';
import { provenDesign } from '../synthesis/robust/proof.js';
import { checkedDesign } from '../synthesis/robust/result.js';
import { planPath } from '../synthesis/trajectory/planner.js';
import type { Compensator } from '../systems/compensator.js';
import { controllerOf, negated, stepOf } from '../systems/system.js';
import { bareController } from './board/bare.js';
import { hasSeveralRates, onSchedule } from './several-rates.js';
import { importKeyWarnings } from './unused-keys.js';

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

/** The way of sampling that changes the response least is given up for one that costs less by this factor. */
const MOST_COST_RATIO = 1.25;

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
  const sizesText = `reads ${counted(steps[i].K.cols, 'value')} and gives ${steps[i].L.rows}${steps.length > 1 ? ` at step ${i}` : ''}`;
  throw new MinloopError(
    'input',
    `The controller ${sizesText}, but the plant has ${counted(sizes[i][1], 'output')} and ${counted(sizes[i][0], 'input')}.`,
  );
}

/** A controller as it is to be judged, and what it was sampled from. */
type Candidate = Compensator & Pick<Design, 'feedforward' | 'sampledFrom'>;

/** A continuous controller in each way that it can be sampled, with the one that changes its response least first. */
function candidatesOf(given: FileController, period: number | undefined, feedthrough: boolean): Candidate[] {
  const { steps, time, initialState, periodic, feedforward } = given;
  if (time === 'discrete') return [{ steps, initialState, periodic, ...(feedforward && { feedforward }) }];
  if (!period) throw badKey(['sampling'], 'needs one period, at which to sample the continuous controller.');
  const ways = samplingsOf(controllerOf(steps[0], 0), period, { feedthrough, keepsStates: usesStates(given) });
  return ways.map(({ way, controller }) => ({
    ...{ steps: [stepOf(controller)], initialState: sampledStart(initialState, controller), periodic },
    ...sampledFeedforward(feedforward, controller),
    sampledFrom: { way, step: steps[0] },
  }));
}

function forLqg(controller: FileController, content: Keys, options: ImportOptions, warnings: string[]): Design {
  const { steps: given, time, periodic } = controller;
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
  const [{ duration }] = stages;
  const period = stages.every((stage) => stage.duration === duration) ? duration : undefined;
  const isMultirate = given.length === 1 && hasSeveralRates(problem, given[0]);
  const designs = candidatesOf(controller, period, feedthrough).map((candidate) => {
    const { steps } = candidate;
    const compensator = {
      ...(isMultirate
        ? onSchedule(candidate, problem)
        : { ...candidate, steps: stages.map((_, i) => steps[i % steps.length]) }),
      periodic: problem.periodic,
    };
    checkSizes(
      compensator,
      stages.map(({ B, C }) => [B.cols, C.rows]),
    );
    return { candidate, design: { ...compensator, problem, cost: evaluateCost(problem, compensator) } };
  });
  const least = Math.min(...designs.map((each) => each.design.cost));
  const { candidate, design } = designs.find((each) => each.design.cost <= MOST_COST_RATIO * least) ?? designs[0];
  if (isMultirate && candidate.sampledFrom) {
    const { way, step } = candidate.sampledFrom;
    const change = responseChange(controllerOf(step, 0), controllerOf(candidate.steps[0], duration), warnings);
    warnings.push(
      `The controller is sampled every ${duration} s by ${way}: ${responseText(change)}. That leaves out the lag of the slower channels.`,
    );
  }
  const idle = { ...design, steps: design.steps.map(({ F, K, L }) => ({ F: scale(F, 0), K, L: scale(L, 0) })) };
  const [none, other] = [idle, reversed(design)].map((candidate) => evaluateCost(problem, candidate));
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
  checkSizes(given, [[inputs, outputs]]);
  const { steps, initialState, feedforward } = given;
  const candidates: Candidate[] = h
    ? candidatesOf(given, problem.period, problem.feedthrough ?? false)
    : [{ steps, initialState, ...(feedforward && { feedforward }) }];
  const isStabilising = (each: Candidate): boolean => outcomeOf(goal, controllerOf(each.steps[0], h)).isStable;
  const {
    steps: [step],
    ...kept
  } = (candidates.length > 1 && candidates.find(isStabilising)) || candidates[0];
  const controller = controllerOf(step, h);
  const [outcome, other] = [controller, negated(controller)].map((system) => outcomeOf(goal, system));
  const rate = short(outcome.abscissa / timeUnitOf(problem));
  if (!outcome.isStable)
    throw new MinloopError(
      'failed',
      `The controller does not stabilise the plant: a pole grows at ${rate}. ${other.isStable ? signAdvice(options) : `Nor would it with the other sign${kept.sampledFrom ? ', at this period' : ''}.`}`,
    );
  const none = outcomeOf(goal, controllerOf({ F: zeros(0, 0), K: zeros(0, outputs), L: zeros(inputs, 0) }, h));
  if (goal.norm !== 'stabilize') checkHelps({ own: outcome.cost, none: none.cost, reversed: other.cost }, options);
  const design = provenDesign(problem, controller);
  if (design) return { ...new RobustDesigner(problem, {}).withFloor(design), ...kept };
  if (checkedDesign(problem, { controller }))
    throw new MinloopError(
      'failed',
      'The controller is not proven for the whole uncertainty. Import it without that key, and give minloop analyze --uncertainty the ranges.',
    );
  throw new MinloopError(
    'failed',
    outcome.cost < Infinity
      ? `The controller does not give the decay rate: its slowest pole's real part is ${rate}.`
      : 'With this controller the H2 norm is infinite, as noise goes straight through it.',
  );
}

/** A computation delay counts only with feedthrough, which the controller decides. */
function robustProblemFor({ steps, time }: FileController, content: Keys, files?: ProblemFiles): RobustProblem {
  const isDelayed = isKeys(content.sampling) && content.sampling.computationDelay;
  const feedthrough = steps.some(({ D }) => D) || (content.feedthrough ?? false);
  return readRobustProblem(isDelayed ? { ...content, feedthrough } : content, files, time === 'discrete');
}

/** A design of an imported controller, with what there is to say of how its files were read. */
export interface Imported {
  readonly design: Design | RobustDesign | BareDesign;
  readonly pid?: Pid;
  readonly warnings: string[];
}

export function importFor(
  controller: FileController,
  given: unknown,
  options: ImportOptions,
  files?: ProblemFiles,
): Imported {
  const warnings: string[] = [];
  const content = contentFor(controller, given, options, files);
  const design = designFor(controller, content, options, files, warnings);
  // Reading the problem has checked its keys.
  const document = content as Partial<ProblemDocument>;
  warnings.push(...importKeyWarnings(document, taggedDesign(design)));
  return { design, pid: controller.pid, warnings };
}

/** The problem's content with its files written out, and with the period and the tracking that an import implies. */
function contentFor(controller: FileController, given: unknown, options: ImportOptions, files?: ProblemFiles): Keys {
  if (!isKeys(given)) throw badKey([], 'must be a set of keys.');
  if (given.schedule !== undefined)
    throw badKey(
      ['schedule'],
      'needs a controller for each point, and an import has one. Leave it out to import that one.',
    );
  const inlined = inlineModelFiles(given, files) as Keys;
  const sampling = isKeys(inlined.sampling) ? inlined.sampling : {};
  const [period, ...others] = [options.period, controller.period, sampling.period].filter(
    (value) => typeof value === 'number',
  );
  const clash = others.find((candidate) => !samePeriod(candidate, period));
  if (clash)
    throw new MinloopError(
      'input',
      `There are two periods, ${period} s and ${clash} s, among the flag, the controller and the problem.`,
    );
  if (controller.feedforward && inlined.tracking === 'equilibrium')
    throw badKey(['tracking'], 'cannot be equilibrium for a controller with setpoint weights, which act on the error.');
  return { tracking: 'error', ...inlined, ...(period && { sampling: { ...sampling, period } }) };
}

function designFor(
  controller: FileController,
  content: Keys,
  options: ImportOptions,
  files: ProblemFiles | undefined,
  warnings: string[],
): Imported['design'] {
  const { time, steps, initialState, periodic, feedforward } = controller;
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
      ...(feedforward && { feedforward }),
    };
    const limited = design.document.outputs?.findIndex((sensor) => typeof sensor === 'object' && sensor.limits) ?? -1;
    if (limited >= 0) throw limitsWithoutPlant(['outputs', limited, 'limits']);
    if (time === 'discrete' || designPeriod(design)) bareController(design);
    return design;
  }
  if (!robustKeyIn(content) && (steps.length > 1 || statesCost(checkShape(problemSchema, content))))
    return forLqg(controller, content, options, warnings);
  return forRobust(controller, robustProblemFor(controller, content, files), options);
}
