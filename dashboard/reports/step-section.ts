// What opens the report of a design: how its linear loop answers a step of each setpoint, and of a load on each input.
import { LinearLoop, loadFigures, setpointFigures, type LoopResponse } from '../../src/analysis/loop-responses.js';
import { loopSizes } from '../../src/analysis/signal-sizes.js';
import { stepText, timeToStayWithin } from '../../src/analysis/step-figures.js';
import type { BoardController } from '../../src/design/board/controller.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { isTracked, nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { extentOf, guidesOf } from '../guides.js';
import { markup, type Markup } from '../markup.js';
import { numberText } from '../ticks.js';
import { chart, setpointSeries, type Series } from './chart.js';
import { charts, note } from './page.js';

const MAX_RESPONSES = 6;
/** A response shows the sensors that it moves most, and the actuators this many to a plot. */
const MAX_SENSORS = 2;
const ACTUATORS_PER_CHART = 4;
/** A plot goes on until its signals are within this share of their largest change from where they end, and half as long again. */
const NEARLY_STILL = 0.01;

function largest(values: readonly number[]): number {
  return values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}

/** The next smaller of 1, 2 and 5 times a power of ten. */
function roundDown(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.abs(value)));
  const digit = [5, 2].find((factor) => factor * unit <= Math.abs(value) * (1 + 1e-9)) ?? 1;
  return Number((Math.sign(value) * digit * unit).toPrecision(1));
}

function amount(value: number, unit: string): string {
  return `${numberText(value, 3)}${unit && ` ${unit}`}`;
}

/** A round step, no larger than `wanted`, that keeps every actuator within its limits and its rate limit. */
function fittingSize(problem: Problem, { times, inputs }: LoopResponse, wanted: number): number {
  const shares = problem.actuators.flatMap(({ limits = [-Infinity, Infinity], rateLimit = Infinity }, j) => {
    const rest = nominalAt(problem, 'inputs', Infinity, j);
    const extent = extentOf(inputs[j].map((value) => value * wanted));
    const rates = inputs[j].map((value, k) => k && (value - inputs[j][k - 1]) / (times[k] - times[k - 1]));
    return [...extent.map((end, side) => (limits[side] - rest) / end), rateLimit / Math.abs(wanted * largest(rates))];
  });
  // An actuator that rests on a limit leaves no step that fits.
  return roundDown(wanted * Math.min(1, ...shares.filter((share) => share > 0)));
}

/** The sensor that is stepped, then those that are held, and then those that move most for their size. */
function shownSensors(problem: Problem, { outputs }: LoopResponse, stepped?: number): number[] {
  const shares = outputs.map(
    (values, index) => largest(values) / guidesOf(problem, { kind: 'outputs', index }).leastSpan,
  );
  const moved = range(outputs.length)
    .filter((k) => k === stepped || shares[k] > 1e-6 * largest(shares) || !problem.sensors[k].range)
    .sort((a, b) => shares[b] - shares[a]);
  const lead = stepped ?? moved.find((k) => isTracked(problem.sensors[k]));
  return [...new Set([lead ?? [], moved].flat())].slice(0, MAX_SENSORS);
}

function responseCharts(
  problem: Problem,
  response: LoopResponse,
  size: number,
  sensors: number[],
  stepped?: number,
): Markup {
  const { times, outputs, inputs } = response;
  const stillTimes = sensors.map((k) => {
    const errors = outputs[k].map((value) => value - outputs[k][times.length - 1]);
    return timeToStayWithin(times, errors, NEARLY_STILL * largest(errors)) ?? 0;
  });
  const x = times.filter((time, k) => k < 10 || time <= 1.5 * largest(stillTimes));
  const xLabel = `time (${problem.stages[0].duration ? 's' : 'steps'})`;
  const valuesOf = (kind: 'outputs' | 'inputs', index: number): number[] =>
    x.map((_, k) => nominalAt(problem, kind, Infinity, index) + size * response[kind][index][k]);
  const ofSensors = sensors.map((index) => {
    const target = nominalAt(problem, 'outputs', Infinity, index) + (index === stepped ? size : 0);
    const series: Series[] = [{ x, y: valuesOf('outputs', index) }];
    if (isTracked(problem.sensors[index]))
      series.push(
        setpointSeries(
          x,
          x.map(() => target),
        ),
      );
    return chart({ ...guidesOf(problem, { kind: 'outputs', index }), xLabel, series });
  });
  // Actuators with the same unit and limits share a plot.
  const groups: number[][] = [];
  const kindOf = (j: number): string => JSON.stringify([problem.actuators[j].unit, problem.actuators[j].limits]);
  for (const j of range(inputs.length)) {
    const group = groups.find((others) => others.length < ACTUATORS_PER_CHART && kindOf(others[0]) === kindOf(j));
    if (group) group.push(j);
    else groups.push([j]);
  }
  const ofActuators = groups.map((group) => {
    const guides = guidesOf(problem, { kind: 'inputs', index: group[0] });
    const { unit } = problem.actuators[group[0]];
    const isShared = group.length > 1;
    const series = group.map((j, k) => ({
      label: isShared ? problem.actuators[j].name : undefined,
      x,
      y: valuesOf('inputs', j),
      colour: [1, 0, 2, 3][k],
    }));
    const shared = { title: `Inputs${unit && ` (${unit})`}`, remark: 'equal ones overlap' };
    return chart({ ...guides, ...(isShared && shared), xLabel, series });
  });
  return charts([ofSensors, ofActuators]);
}

function setpointPart(loop: LinearLoop, sensor: number, timeUnit: string): Markup {
  const { problem } = loop;
  const { name, unit, range: ends = [0, 1] } = problem.sensors[sensor];
  const response = loop.setpointResponse(sensor);
  const rest = nominalAt(problem, 'outputs', Infinity, sensor);
  const [room] = ends.map((end) => end - rest).sort((a, b) => Math.abs(b) - Math.abs(a) || b - a);
  // A step that throws the other sensors far is one that the linear loop says little about.
  const tolerable = problem.sensors.map(({ maxError = Infinity }, k) =>
    k === sensor ? Infinity : (2 * maxError) / largest(response.outputs[k]),
  );
  const size = fittingSize(problem, response, Math.sign(room) * Math.min(0.2 * Math.abs(room), ...tolerable));
  return markup`<h3>The setpoint of ${name} steps by ${amount(size, unit)}</h3><p>${name}: ${stepText(setpointFigures(response, sensor), timeUnit)}.</p>${responseCharts(problem, response, size, shownSensors(problem, response, sensor), sensor)}`;
}

function loadPart(loop: LinearLoop, actuator: number, typical: number, timeUnit: string): Markup {
  const { problem } = loop;
  const { name, unit, limits = [0, Infinity] } = problem.actuators[actuator];
  const response = loop.loadResponse(actuator);
  const size = fittingSize(
    problem,
    response,
    -(limits[1] - limits[0] < Infinity ? (limits[1] - limits[0]) / 20 : typical || 1),
  );
  const sensors = shownSensors(problem, response);
  const texts = sensors.map((k) => {
    const { peak, peakTime, steady, recoveryTime } = loadFigures(response.times, response.outputs[k]);
    const sensor = problem.sensors[k];
    const stays = Math.abs(steady) > 1e-3 * Math.abs(peak);
    const end = stays ? `rests ${amount(size * steady, sensor.unit)} away` : 'is back';
    const when = recoveryTime === undefined ? '' : ` after ${amount(recoveryTime, timeUnit)}`;
    const turnsBack = Math.abs(peak) > 1.001 * Math.abs(steady);
    const swing = turnsBack
      ? `moves by ${amount(size * peak, sensor.unit)} at ${amount(peakTime, timeUnit)}, and `
      : '';
    return `${sensor.name} ${peak ? `${swing}${end}${when}` : 'does not move'}.`;
  });
  return markup`<h3>A load of ${amount(size, unit)} steps onto ${name}</h3>${texts.map((text) => markup`<p>${text}</p>`)}${responseCharts(problem, response, size, sensors)}`;
}

/** Nothing, unless the design is time-invariant or ends so, and has a plant. */
export function stepSection(design: BoardController): Markup | undefined {
  const loop = LinearLoop.of(design);
  if (!loop) return undefined;
  const { sensors, actuators, stages } = design.problem;
  const timeUnit = stages[0].duration ? 's' : 'steps';
  const sizes = design.steady ? loopSizes(design.steady.problem, design.steady) : design.signals.sizes(design);
  const settable = range(sensors.length).filter((k) => sensors[k].setpoint);
  return markup`<h2>Steps${design.steady ? ', after the handover' : ''}</h2>${[
    note(
      'The linear loop as a board runs it, with its integrators and setpoint weights, and without noise. Limits are drawn, but do not act. Rise is from 10% to 90%. Settling is to 2% of the step, and after a load to 2% of the peak.',
    ),
    settable.slice(0, MAX_RESPONSES).map((k) => setpointPart(loop, k, timeUnit)),
    actuators.slice(0, MAX_RESPONSES).map((_, j) => loadPart(loop, j, sizes.actuators[j].typical, timeUnit)),
  ]}`;
}
