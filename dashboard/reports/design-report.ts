import { forEachValue } from '../../hil/checks/monitors.js';
import { float64 } from '../../hil/sim/batch/float64.js';
import { Draws } from '../../hil/sim/batch/rollout.js';
import { RunPlan } from '../../hil/sim/run-plan.js';
import { TrialRunner } from '../../hil/trials/trial-runner.js';
import { predictedBands } from '../../src/analysis/bands.js';
import { analyseLoop } from '../../src/analysis/margins.js';
import type { BoardController } from '../../src/design/board/controller.js';
import { boardController, costTitle, type ControllerOptions } from '../../src/design/design.js';
import { orderCosts } from '../../src/design/order-costs.js';
import { MinloopError } from '../../src/errors.js';
import { complexAbs } from '../../src/numerics/linalg/complex.js';
import { statedOrder, taggedDesign, type AnyDesign, type Design } from '../../src/problem/design.js';
import { hasPlant, nominalAt } from '../../src/problem/model/problem.js';
import { parseScenario } from '../../src/problem/scenario-choice.js';
import type { ScenarioDocument } from '../../src/problem/schemas/scenario-schema.js';
import { clamp } from '../../src/synthesis/lqg/core/search.js';
import { ordersOf } from '../../src/systems/compensator.js';
import { markup, type Markup } from '../markup.js';
import { numberText } from '../ticks.js';
import { chart } from './chart.js';
import { loopSection } from './loop-section.js';
import { charts, facts, note, page, shownSignals, warnings } from './page.js';
import { scheduleSection } from './schedule-section.js';
import { stepSection } from './step-section.js';
const MAX_LOAD_RESPONSES = 4;

function orderChart(design: Design, cost: number, options: ControllerOptions): Markup | undefined {
  const costs = orderCosts(taggedDesign(design), options);
  if (costs.size === 0) return undefined;
  const x = [...costs.keys()];
  const y = [...costs.values()];
  const finite = y.filter((cost) => cost > 0);
  return chart({
    ...{
      title: 'Cost against order',
      xLabel: 'order',
      wholeX: true,
      logY: !y.some((value) => value <= 0) && Math.max(...finite) > 20 * Math.min(...finite),
    },
    series: [
      { x, y },
      { label: 'best found', x, y, style: 'dots' },
      { label: 'this design', x: [statedOrder(design)], y: [cost], style: 'dots', colour: 1 },
    ],
  });
}

/** Long enough for the slowest pole of what runs forever. Undefined leaves it to the bench. */
function responseSteps(design: Design): number | undefined {
  const poles = analyseLoop(design)?.poles.loop;
  return poles && clamp(-6 / Math.log(Math.max(...poles.map(complexAbs))), 40, 3000);
}

function responseCharts(design: Design, steps?: number): Markup {
  const plan = new RunPlan(design, parseScenario({ steps }, design.problem));
  const bands = predictedBands(design, plan.endlessSteps);
  const x = plan.times.slice(0, -1);
  return charts(
    shownSignals(design.problem).map(({ kind, index, guides, colour }) => {
      const { mean, deviation } = bands[kind][index];
      const [y, upper] = [-2, 2].map((count) => mean.map((value, k) => value + count * deviation[k]));
      return chart({
        ...guides,
        xLabel: 'time (s)',
        series: [
          { x, y: mean, colour, label: 'mean' },
          { x, y, upper, colour, label: '±2σ' },
        ],
      });
    }),
  );
}

/** One run with no noise, from rest, with the limits and the servo. */
function stepResponse(design: Design, title: string, scenario: ScenarioDocument): Markup {
  const { problem } = design;
  const initial = Object.fromEntries(problem.states.map(({ name }, k) => [name, nominalAt(problem, 'states', 0, k)]));
  const resting = { ...design, initialState: design.initialState.map(() => 0) };
  const plan = new RunPlan(resting, parseScenario({ ...scenario, noise: 0, initial, spread: {} }, problem));
  const signals = shownSignals(problem)
    .filter(({ kind }) => kind !== 'states')
    .map((signal) => ({ ...signal, x: [] as number[], y: [] as number[] }));
  new TrialRunner(plan).run(float64, new Draws(plan, [1]), (step, frame) => {
    for (const signal of signals)
      forEachValue(plan, signal, step, frame, (value) => (signal.x.push(plan.times[step]), signal.y.push(value)));
  });
  return markup`<h3>${title}</h3>${charts(signals.map(({ guides, x, y, colour }) => chart({ ...guides, xLabel: 'time (s)', series: [{ x, y, colour }] })))}`;
}

/** For a loop at several rates, which has no setpoints. */
function simulatedLoads(design: BoardController, steps?: number): Markup {
  const sizes = design.signals.sizes(design);
  const parts = design.problem.actuators.slice(0, MAX_LOAD_RESPONSES).map(({ name, limits = [0, Infinity] }, j) => {
    const size = limits[1] - limits[0] < Infinity ? (limits[1] - limits[0]) / 20 : sizes.actuators[j].typical || 1;
    const load = -Number(size.toPrecision(2));
    return stepResponse(design, `A load of ${load} steps onto ${name}`, {
      steps,
      events: [{ at: 0, loads: { [name]: load } }],
    });
  });
  return markup`<h2>Steps</h2>${parts}`;
}

/**
 * A page about a design. For the cost against the order it designs the other orders too, with these options. The result
 * is self-contained HTML. A part that cannot be computed is left out. Throws nothing.
 */
export function designReport(given: AnyDesign, title: string, options: ControllerOptions = {}): string {
  const design = boardController(given);
  const { problem, periodic, cost, fullOrderCost } = design;
  const costLabel = costTitle(taggedDesign(given));
  const orders = ordersOf(design);
  const [period] = new Set(problem.stages.map(({ duration }) => duration));
  const summary = facts([
    costLabel !== undefined && [costLabel, numberText(cost, 6)],
    fullOrderCost !== undefined && [
      'Above full order',
      `${numberText(Math.abs(cost / fullOrderCost - 1) > 1e-9 ? 100 * (cost / fullOrderCost - 1) : 0, 3)}%`,
    ],
    ['Order', `${statedOrder(design)}, for ${problem.states.length} states`],
    ['Horizon', periodic ? 'infinite' : `${problem.stages.length} steps`],
    period > 0 && ['Period', `${numberText(period)} s`],
  ]);
  const x = orders.map((_, step) => step);
  const orderSection = markup`<h2>Order</h2>${charts([
    orderChart(design, cost, options),
    new Set(orders).size > 1 &&
      chart({ title: 'Order at each step', xLabel: 'step', yStep: 1, series: [{ x, y: orders }] }),
  ])}`;
  try {
    const steps = responseSteps(design);
    const responses = markup`<h2>Start and noise</h2>${note('From the initial state and with the noise: exact for the linear loop, without its limits.')}${responseCharts(design, steps)}`;
    return page(title, [
      summary,
      scheduleSection(design),
      stepSection(design) ?? (periodic && hasPlant(problem) && simulatedLoads(design, steps)),
      responses,
      orderSection,
      loopSection(design),
    ]);
  } catch (error) {
    // Setpoints or integrators that cannot work leave the design itself sound.
    if (!(error instanceof MinloopError)) throw error;
    return page(title, [summary, warnings([error.message]), orderSection]);
  }
}
