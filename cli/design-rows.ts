// What design and import print of the design that they wrote.
import type { Imported } from '../src/design/import.js';
import { counted, MinloopError, short } from '../src/errors.js';
import {
  designPeriod,
  integralTimes,
  integralWarnings,
  statedOrder,
  taggedDesign,
  type AnyDesign,
  type ControllerDesign,
  type Design,
  type RobustDesign,
} from '../src/problem/design.js';
import type { Pid } from '../src/problem/models/pid-gains.js';
import type { Certificate } from '../src/problem/robust/goal.js';
import { marginsText } from '../src/synthesis/margins/margin-goal.js';
import type { ChannelMargins } from '../src/systems/channel-margins.js';
import { ordersOf, type Compensator } from '../src/systems/compensator.js';
import { guideRows } from './guide-rows.js';
import { figure, formatOrders, printResult, rise, warn, type Row } from './output.js';
import { samplingRows } from './sampling-rows.js';

export interface Summary {
  readonly data: object;
  readonly rows: (Row | false | undefined)[];
  readonly warnings: string[];
}

/** What every channel can take, one at a time. */
function marginRow(margins: readonly ChannelMargins[]): Row {
  const least = Math.max(...margins.map(({ gain }) => gain[0]));
  const most = Math.min(...margins.map(({ gain }) => gain[1]));
  const phase = Math.min(...margins.map((channel) => channel.phase));
  const gains = most < Infinity ? `from ${figure(least, 3)} to ${figure(most, 3)}` : `above ${figure(least, 3)}`;
  return [
    'Margins',
    `gain factors ${gains}, and ${phase < Infinity ? `${figure(phase, 3)}° of phase` : 'any phase'}, on any one channel`,
  ];
}

/** What the problem's `margins` cost. */
function askedMarginsRow(design: Design): Row | undefined {
  const { problem, cost, costWithoutMargins } = design.steady ?? design;
  if (!problem.margins || costWithoutMargins === undefined) return undefined;
  const price =
    cost === costWithoutMargins
      ? 'which the best design has anyway'
      : `for ${rise(cost, costWithoutMargins)} in ${design.steady ? 'the steady ' : ''}cost against ${figure(costWithoutMargins)} without them`;
  return ['Asked for', `${marginsText(problem.margins)} at each input, ${price}`];
}

export function certificateRow({ kind, bound, worstCorner }: Certificate): Row {
  return [
    'Certificate',
    kind === 'popov'
      ? `for any constant values of the parameters the cost is below ${figure(bound)}; the worst corner has ${figure(worstCorner)}`
      : `the decay rate holds however the parameters vary, by a scaled gain of ${figure(bound, 4)}`,
  ];
}

/** As `order` counts them, without the integrators. */
function statedOrders(design: Compensator & Pick<Design, 'integral'>): number[] {
  return design.integral ? [statedOrder(design)] : ordersOf(design);
}

async function lqgSummary(design: Design): Promise<Summary> {
  const { stabilityOf } = await import('../src/analysis/margins.js');
  const { narrowSlopeWarnings } = await import('../src/analysis/narrow-slopes.js');
  const { margins, warnings } = stabilityOf(design);
  const { cost, fullOrderCost, problem, steady } = design;
  const per = problem.periodic ? ` per ${problem.time === 'continuous' ? 'second' : 'step'}` : '';
  const { states, inputs } = problem.nominal ?? {};
  const point = states?.length === 1 && inputs ? [...states[0], ...inputs[0]] : undefined;
  const named =
    point &&
    [...problem.states, ...problem.actuators]
      .map(({ name }, k) => [name, point[k]] as const)
      .filter((_, k) => !problem.disturbances?.some((each) => each.states.includes(k)));
  const times = integralTimes(design);
  const isCompared = fullOrderCost !== undefined;
  const { disturbanceSummary, regulatorSummary } = await import('./plant-rows.js');
  const regulator = regulatorSummary(design);
  const disturbances = disturbanceSummary(design);
  return {
    data: {
      ...regulator.data,
      ...disturbances.data,
      cost,
      fullOrderCost,
      costWithoutMargins: (steady ?? design).costWithoutMargins,
      margins,
      integral: times,
      operatingPoint: named && Object.fromEntries(named),
    },
    warnings: [...narrowSlopeWarnings(design), ...disturbances.warnings, ...integralWarnings(design), ...warnings],
    rows: [
      named && ['Trimmed at', named.map(([name, value]) => `${name} = ${figure(value, 6)}`).join(', ')],
      ['Cost', `${figure(cost)}${per}${isCompared ? ` (${rise(cost, fullOrderCost)} against full order)` : ''}`],
      ...regulator.rows,
      ...disturbances.rows,
      isCompared && ['Full order', figure(fullOrderCost)],
      [
        'Orders',
        `${formatOrders(statedOrders(design))}${design.integral ? `, and ${counted(design.integral.lags.length, 'integrator')}` : ''}`,
      ],
      times && [
        'Integral',
        `a load dies away from ${Object.entries(times)
          .map(([name, time]) => `${name} in ${figure(time, 3)} s`)
          .join(', ')}`,
      ],
      steady && ['Afterwards', `${figure(steady.cost)} on average, at order ${statedOrder(steady)}`],
      margins && marginRow(margins),
      askedMarginsRow(design),
    ],
  };
}

/** For a plant of equations: its narrow slopes, in the loop that a board would run. */
async function robustSlopeWarnings(design: RobustDesign): Promise<string[]> {
  if (!design.problem.document.plant?.equations) return [];
  const { narrowSlopeWarnings } = await import('../src/analysis/narrow-slopes.js');
  const { boardController } = await import('../src/design/design.js');
  try {
    return narrowSlopeWarnings(boardController(design));
  } catch (error) {
    // A design that cannot be sampled has a warning of its own.
    if (error instanceof MinloopError) return [];
    throw error;
  }
}

async function robustSummary(design: RobustDesign): Promise<Summary> {
  const { marginWarnings, ROBUST_ADVICE, robustMargins } = await import('../src/analysis/margins.js');
  const { namedGains, pidGains } = await import('../src/synthesis/robust/named-gains.js');
  const { costName, slowPoleWarnings } = await import('../src/synthesis/robust/result.js');
  const { cost, fullOrderCost, isFloorApproximate, problem, certificate, decay, time } = design;
  const margins = robustMargins(design);
  const pid = pidGains(design);
  const gains = namedGains(design);
  const list = (values: object): string =>
    Object.entries(values)
      .flatMap(([name, value]) => (typeof value === 'number' ? [`${name} = ${figure(value, 6)}`] : []))
      .join(', ');
  const floorNote = isFloorApproximate ? ', approximately, as the problem is singular' : '';
  return {
    data: {
      objective: problem.objective,
      cost,
      fullOrderCost,
      isFloorApproximate,
      decay,
      certificate,
      margins,
      pid,
      gains,
    },
    warnings: [
      ...(await robustSlopeWarnings(design)),
      ...marginWarnings(margins, ROBUST_ADVICE),
      ...slowPoleWarnings(design),
    ],
    rows: [
      [
        'Cost',
        `${figure(cost)}, the ${costName(design)}${fullOrderCost ? ` (${rise(cost, fullOrderCost)} against full order)` : ''}`,
      ],
      fullOrderCost !== undefined && ['Full order', `${figure(fullOrderCost, isFloorApproximate ? 4 : 6)}${floorNote}`],
      ['Order', `${design.initialState.length}, in ${time} time`],
      [
        'Decay',
        `the slowest pole decays at ${figure(decay, 4)} per ${time === 'continuous' || problem.period ? 'second' : 'step'}`,
      ],
      ...pid.map((loop): Row => ['Gains', `${loop.output} to ${loop.input}: ${list(loop)}`]),
      Object.keys(gains).length > 0 && ['Gains', list(gains)],
      certificate && certificateRow(certificate),
      margins && marginRow(margins),
    ],
  };
}

/** What will be said when the design is made ready for a board, if its period is known. */
async function boardSummary(design: ControllerDesign): Promise<Summary> {
  const { boardController } = await import('../src/design/design.js');
  const isSampledLater = design.kind !== 'lqg' && design.time === 'continuous';
  const none = { data: {}, rows: [], warnings: [] };
  if (design.kind === 'lqg' ? !design.sampledFrom : isSampledLater && !designPeriod(design)) return none;
  try {
    const { sampling, warnings } = boardController(design);
    return {
      data: { sampling },
      rows: await samplingRows(sampling),
      warnings: [...warnings],
    };
  } catch (error) {
    if (error instanceof MinloopError) return { ...none, warnings: [error.message] };
    throw error;
  }
}

async function stepSummary(design: ControllerDesign): Promise<Summary> {
  const { lacksPeriod, setpointSteps } = await import('../src/design/setpoint-steps.js');
  const { stepText } = await import('../src/analysis/step-figures.js');
  const none = { data: {}, rows: [], warnings: [] };
  try {
    const steps = setpointSteps(design);
    if (steps.length === 0) return none;
    const timeUnit = designPeriod(design) || lacksPeriod(design) ? 's' : 'steps';
    const loop = lacksPeriod(design) ? 'if it is sampled fast' : 'as a board runs it';
    return {
      ...none,
      data: { setpointSteps: steps },
      rows: [
        ...steps.map((step): Row => ['Step', `${step.name}: ${stepText(step, timeUnit)}`]),
        ['', `(of the linear loop ${loop}, without limits; rise from 10% to 90%, settling to 2%)`],
      ],
    };
  } catch (error) {
    if (error instanceof MinloopError) return { ...none, warnings: [error.message] };
    throw error;
  }
}

/** What the table's guide will do, if it will have one. That of a design with no period is known when it is built. */
async function guideSummary(design: ControllerDesign): Promise<Summary> {
  const { boardController } = await import('../src/design/design.js');
  const { planGuide, wantsGuide } = await import('../src/design/board/guide.js');
  const { lacksPeriod } = await import('../src/design/setpoint-steps.js');
  const none = { data: {}, rows: [], warnings: [] };
  try {
    const hasSetpoint = design.kind === 'bare' || design.problem.sensors.some(({ setpoint }) => setpoint);
    const controller = hasSetpoint && !lacksPeriod(design) && boardController(design);
    const plan = controller && wantsGuide(controller.problem) && planGuide(controller);
    if (!plan) return none;
    return {
      data: { moves: plan.moves, limits: plan.limits },
      rows: guideRows(controller.problem, plan),
      warnings: [...plan.warnings],
    };
  } catch (error) {
    if (error instanceof MinloopError) return { ...none, warnings: [error.message] };
    throw error;
  }
}

async function scheduleSummary(design: ControllerDesign): Promise<Summary> {
  const gainSchedule =
    design.kind === 'lqg' &&
    design.gainSchedule &&
    (await import('../src/analysis/gain-schedule.js')).analyzeSchedule(design);
  if (!gainSchedule) return { data: {}, rows: [], warnings: [] };
  const { scheduleRows } = await import('./gain-schedule-rows.js');
  return { data: { gainSchedule }, rows: scheduleRows(gainSchedule), warnings: gainSchedule.warnings };
}

function pidRow({ kp, ki, kd, Tf, b, c, filter }: Pid): Row {
  const list = (values: Record<string, number>): string =>
    Object.entries(values)
      .map(([name, value]) => `${name} = ${short(value, 6)}`)
      .join(', ');
  const derivative = kd ? `, ${list({ Tf })} s${filter ? ` (${filter})` : ''}` : '';
  return ['Gains', `${list({ kp, ki, kd })}${derivative}${b === 1 && c === 1 ? '' : `, ${list({ b, c })}`}`];
}

/**
 * @param written The design file first.
 * @param imported How an imported controller's files were read.
 */
export async function printDesign(
  given: AnyDesign,
  written: readonly string[],
  json: boolean | undefined,
  imported?: Omit<Imported, 'design'>,
): Promise<void> {
  const design = taggedDesign(given);
  const orders = statedOrders(design);
  const summary: Summary =
    design.kind === 'lqg'
      ? await lqgSummary(design)
      : design.kind === 'robust'
        ? await robustSummary(design)
        : {
            data: { cost: null },
            rows: [['Orders', formatOrders(orders)]],
            warnings: ['With no plant, neither the sign of the feedback nor stability is checked.'],
          };
  const { unusedKeyWarnings } = await import('../src/design/unused-keys.js');
  const board = await boardSummary(design);
  const stepping = await stepSummary(design);
  const schedule = await scheduleSummary(design);
  const guiding = await guideSummary(design);
  const { pid, warnings: ofFiles = [] } = imported ?? {};
  const warnings = [
    ...new Set([
      ...ofFiles,
      ...unusedKeyWarnings(design),
      ...schedule.warnings,
      ...summary.warnings,
      ...board.warnings,
    ]),
  ];
  for (const text of [...stepping.warnings, ...guiding.warnings]) if (!warnings.includes(text)) warnings.push(text);
  warn(warnings);
  printResult(
    json,
    {
      output: written[0],
      ...summary.data,
      ...board.data,
      ...stepping.data,
      ...guiding.data,
      ...schedule.data,
      ...(pid && { gains: pid }),
      orders,
      warnings,
    },
    [
      pid && pidRow(pid),
      ...summary.rows,
      ...board.rows,
      ...stepping.rows,
      ...guiding.rows,
      ...schedule.rows,
      ['Wrote', written.join(', ')],
    ],
  );
}
