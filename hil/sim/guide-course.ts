// A design's guide as the bench and the trials need it: in the plant's units, and with the time that its moves take.
import { guideSettings, type GuideSetting } from '../../codegen/table/guide.js';
import { ASSUMED_PERIOD } from '../../codegen/table/pack.js';
import { GuideRunner } from '../../runtime/guide.js';
import type { GuideSettings } from '../../runtime/guide-section.js';
import { designGuide, wantsGuide } from '../../src/design/board/guide.js';
import { unlessFailed } from '../../src/errors.js';
import { pickRows, range } from '../../src/numerics/linalg/blocks.js';
import { column, innerProduct, scaleColumns, subtract, transpose } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Design } from '../../src/problem/design.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { needsReferences, type Scenario } from '../../src/problem/model/scenario.js';
import { designIntegrators, setpointTargets } from '../../src/synthesis/tracking/tracking.js';
import { partIntegrators } from '../../src/systems/integrators.js';
import { setpointInputs } from './setpoint-inputs.js';

/** A guide in the plant's units, for a controller whose integrators are states of its own. */
export interface GuideLaw {
  readonly settings: GuideSettings;
  /** Seconds per step. */
  readonly period: number;
}

/** A start this many standard deviations from its mean is allowed for. */
const DEVIATIONS = 4;
/** A governed setpoint is at rest once a step takes it less than this share of all its way so far. */
const CREEP = 1e-4;

const wanted = new WeakMap<Design, boolean>();
const laws = new WeakMap<Design, GuideLaw | undefined>();

function lawOf(design: Design): GuideLaw | undefined {
  const { problem } = design;
  const guide = designGuide(design);
  const law = guide && setpointInputs(design);
  if (!guide || !law) return undefined;
  const endless = design.steady ?? design;
  const { sensors, wraps, inputs } = law;
  const integrates = partIntegrators(endless) ?? designIntegrators(endless);
  const atRest = guide.start !== 'nominal' && integrates && unlessFailed(() => setpointTargets(endless.problem));
  const period = problem.stages[0].duration || ASSUMED_PERIOD;
  const setting: GuideSetting = {
    problem,
    period,
    units: { sensors: problem.sensors.map(() => 1), actuators: problem.actuators.map(() => 1) },
    turning: sensors.filter((_, k) => wraps[k] ?? problem.tracking === 'error'),
    ...(atRest && { lacking: { sensors, inputs: subtract(atRest.inputs, inputs) } }),
  };
  return { settings: guideSettings(guide, setting), period };
}

/** Undefined if the design's table has no guide, as it is or for this scenario. */
export function guideLawOf(design: Design, scenario?: Scenario): GuideLaw | undefined {
  if (!wanted.has(design)) wanted.set(design, wantsGuide(design.problem));
  if (!wanted.get(design) && !(scenario && needsReferences(scenario))) return undefined;
  if (!laws.has(design)) laws.set(design, lawOf(design));
  return laws.get(design);
}

/** Whether a new setpoint takes time to reach the loop. */
export function takesTime({ settings }: GuideLaw): boolean {
  return settings.governors.length > 0 || settings.channels.some(({ maxAcceleration }) => maxAcceleration > 0);
}

/** By the linear model: a first reading as far from `target` as it is likely to be. */
function farReading(problem: Problem, { initial, noise }: Scenario, sensor: number, target: number): number {
  const given = new Map(initial);
  const C = pickRows(problem.stages[0].C, [sensor]);
  const start = range(C.cols).map((k) =>
    given.has(k) ? Number(given.get(k)) - nominalAt(problem, 'states', 0, k) : problem.initialMean.data[k],
  );
  const free = scaleColumns(
    C,
    start.map((_, k) => Number(!given.has(k))),
  );
  const mean = nominalAt(problem, 'outputs', 0, sensor) + innerProduct(C, transpose(column(start)));
  const variance = Math.max(0, innerProduct(free, multiply(free, problem.initialCovariance)));
  return mean + (mean < target ? -1 : 1) * DEVIATIONS * noise * Math.sqrt(variance);
}

/** What a guide is given, in the steps of what runs forever. */
export interface GuideInput {
  /** For each sensor: its setpoint in a step, if it has been given one. */
  readonly setpointsAt: (step: number) => readonly (number | undefined)[];
  /** From this step on they stay. The guide is then followed until it has kept still for `patience` steps, or up to `most`. */
  readonly last: number;
  readonly patience: number;
  readonly most: number;
}

/** The last step of what runs forever in which the guide is still on its way to a setpoint, or -1. */
export function arrivalStep(law: GuideLaw, problem: Problem, scenario: Scenario, input: GuideInput): number {
  const { channels } = law.settings;
  const runner = new GuideRunner(law.settings, law.period);
  const travels = channels.map(() => 0);
  let arrival = -1;
  for (let step = 0; step < input.most && step <= Math.max(input.last, arrival) + input.patience; step++) {
    const given = step <= input.last ? input.setpointsAt(step) : [];
    const isFirst = runner.isReading;
    for (const [i, { sensor, setpoint }] of channels.entries()) {
      const value = given[sensor];
      if (value !== undefined) runner.setReference(i, value);
      if (isFirst) runner.startAt(i, farReading(problem, scenario, sensor, value ?? setpoint));
    }
    const before = channels.map((_, i) => ({ reference: runner.referenceOf(i), setpoint: runner.setpoints[i] }));
    runner.step();
    for (const [i, { reference, setpoint }] of step ? before.entries() : []) {
      const change = Math.abs(runner.setpoints[i] - setpoint);
      travels[i] += change;
      if (runner.referenceOf(i) !== reference || change > CREEP * travels[i]) arrival = step;
    }
  }
  return arrival;
}
