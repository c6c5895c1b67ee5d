// A controller with no plant, made ready for a board.
import type { SamplingOptions } from '../../analysis/sampled-design.js';
import { responseChange } from '../../analysis/sampled-response.js';
import { sampledFeedforward, sampledStart, samplingsOf, usesStates } from '../../analysis/sampled-ways.js';
import { MinloopError } from '../../errors.js';
import { diagonal, identity, maxAbs, zeros } from '../../numerics/linalg/matrix.js';
import { spectralRadius } from '../../numerics/linalg/schur.js';
import type { BareDesign, Design, Sampling } from '../../problem/design.js';
import { readActuators, readSensors } from '../../problem/fields/channel-fields.js';
import { problemOf } from '../../problem/lqg-problem.js';
import type { Problem, Sensor } from '../../problem/model/problem.js';
import { constant, type VaryingMatrix } from '../../problem/model/varying.js';
import type { ProblemDocument } from '../../problem/schemas/problem-schema.js';
import { Parameters } from '../../problem/values/parameters.js';
import type { Compensator } from '../../systems/compensator.js';
import { withExactIntegrators } from '../../systems/integrators.js';
import { controllerOf, stepOf } from '../../systems/system.js';
import { responseJudge } from './bare-judge.js';
import { errorSizes, limitSizes, worstCaseSignals, STABLE_RADIUS } from './bare-signals.js';
import { varyingChecks } from './bare-varying.js';
import { sourceOf, type BoardController } from './controller.js';

function discrete(
  design: BareDesign,
  period: number | undefined,
  warnings: string[],
): { compensator: Compensator & Pick<Design, 'feedforward'>; sampling?: Sampling } {
  const { time, steps, initialState, periodic, document, feedforward } = design;
  if (time === 'discrete')
    return { compensator: { steps, initialState, periodic, ...(feedforward && { feedforward }) } };
  if (!period)
    throw new MinloopError(
      'input',
      'The controller is continuous and has no plant to choose a period by. Give --period.',
    );
  const controller = controllerOf(steps[0], 0);
  const options = { feedthrough: document.feedthrough ?? false, keepsStates: usesStates(design) };
  const [{ way, controller: sampled }] = samplingsOf(controller, period, options);
  return {
    compensator: {
      ...{ steps: [stepOf(sampled)], initialState: sampledStart(initialState, sampled), periodic },
      ...sampledFeedforward(feedforward, sampled),
    },
    sampling: { period, way, loss: 0, response: responseChange(controller, sampled, warnings) },
  };
}

/** On the bench, readings are noise whose deviation is this share of their largest size. */
const BENCH_NOISE = 0.2;

/** The channels and their schedule. No plant lies between them. */
function channelsOf({ document }: BareDesign, { steps, periodic }: Compensator, period: number | undefined): Problem {
  const m = steps[0].L.rows;
  const l = steps[0].K.cols;
  const isStable = !periodic || steps.length > 1 || spectralRadius(steps[0].F) < STABLE_RADIUS;
  const whole: ProblemDocument = {
    ...document,
    plant: { time: 'discrete' },
    sampling: { period },
    horizon: periodic ? 'infinite' : steps.length,
    tracking: 'error',
    feedthrough: steps.some(({ D }) => D && maxAbs(D) > 0),
  };
  const names = new Parameters(document.parameters ?? {}, true);
  const sensors = readSensors(whole, l, names).map((sensor): Sensor => ({ range: [-1, 1], ...sensor }));
  const actuators = readActuators(whole, m);
  const needsAntiWindup = !isStable && !limitSizes({ actuators }).includes(Infinity);
  const none = (key: string, rows: number, cols: number): VaryingMatrix => constant(zeros(rows, cols), [key]);
  const matrices = { A: none('A', 0, 0), B: none('B', 0, m), C: none('C', l, 0) };
  return problemOf({
    document: { ...whole, antiWindup: document.antiWindup ?? (needsAntiWindup || undefined) },
    ...{ names, states: [], sensors, actuators, changesSize: false, matricesWith: () => matrices },
    model: {
      ...{ time: 'discrete', white: [], ...matrices, V: none('V', 0, 0), Q: none('Q', 0, 0) },
      W: constant(diagonal(errorSizes({ sensors }).map((size) => (BENCH_NOISE * size) ** 2)), ['outputs']),
      R: { ...constant(identity(m), ['steps']), length: periodic ? steps.length : undefined },
    },
  });
}

function steadyChecks(problem: Problem, given: Compensator): Pick<BoardController, 'signals' | 'judge'> {
  const compensator = withExactIntegrators(given);
  const signals = worstCaseSignals(problem);
  return { signals, judge: responseJudge(problem, compensator, signals) };
}

/** A continuous controller is sampled at the period given, or else at that of its problem file. */
export function bareController(design: BareDesign, options: SamplingOptions = {}): BoardController {
  const { document } = design;
  const warnings: string[] = [];
  const period = options.period ?? document.sampling?.period;
  if (design.time === 'discrete' && period !== (document.sampling?.period ?? period))
    throw new MinloopError('input', `The controller is discrete, for a period of ${document.sampling?.period} s.`);
  const { compensator, sampling } = discrete(design, period, warnings);
  const problem = channelsOf(design, compensator, period);
  const isSteady = compensator.periodic && compensator.steps.length === 1;
  const { signals, judge } = (isSteady ? steadyChecks : varyingChecks)(problem, compensator);
  const isRanged = document.outputs?.every((sensor) => typeof sensor === 'object' && sensor.range);
  if (!isRanged) warnings.push('A sensor has no range, so it is taken to read from -1 to 1.');
  if (isSteady && spectralRadius(compensator.steps[0].F) >= STABLE_RADIUS && limitSizes(problem).includes(Infinity))
    warnings.push('The controller is not stable alone, so give its outputs limits.');
  const objection = isRanged
    ? undefined
    : "needs each sensor's range, as there is no plant. Import the controller with a --problem that gives outputs[].range.";
  const parts = { sampling, warnings, judge, signals: { ...signals, objection } };
  return { ...compensator, ...parts, problem, cost: 0, source: sourceOf(design, parts) };
}
