// What design prints of a plain regulator's gain, and of the disturbances.
import { lastingAmplitudes } from '../src/analysis/rejection.js';
import { short } from '../src/errors.js';
import { range, rowBlock } from '../src/numerics/linalg/blocks.js';
import { at, rowNorms, toRows } from '../src/numerics/linalg/matrix.js';
import type { Design } from '../src/problem/design.js';
import { modelFieldsOf } from '../src/problem/lqg-problem.js';
import { isTracked, nominalAt } from '../src/problem/model/problem.js';
import type { ProblemDocument } from '../src/problem/schemas/problem-schema.js';
import { hasWhiteParameters } from '../src/synthesis/lqg/core/full-order.js';
import { regulatorGains } from '../src/synthesis/lqg/state-feedback.js';
import type { Summary } from './design-rows.js';
import { figure, type Row } from './output.js';

const NOTHING = { data: {}, rows: [], warnings: [] };

/** With six decimals, or six digits if it is small. */
function gainText(gain: number): string {
  return Math.abs(gain) < 0.1 ? gain.toPrecision(6) : gain.toFixed(6);
}

/** For plain LQR: the gain, and what the cost is the cost of. */
export function regulatorSummary(design: Design): Summary {
  const { problem, fullOrderCost, integral } = design;
  if (!problem.stateFeedback) return NOTHING;
  const { noise, inputs = [], states = [] } = problem.document as ProblemDocument;
  const isStated =
    noise?.V ?? [...inputs, ...states].some((channel) => typeof channel === 'object' && 'disturbance' in channel);
  const source = isStated
    ? 'the disturbances given'
    : "a disturbance of a tenth of each input's effort, new at each step";
  const rows: Row[] = [['Noise', `the sensors have none; the cost and the signals' sizes are for ${source}`]];
  // An imported controller has a gain of its own.
  const isDesigned = fullOrderCost !== undefined && (integral ?? design.cost <= fullOrderCost * (1 + 1e-9));
  if (!isDesigned || hasWhiteParameters(problem)) return { ...NOTHING, rows };
  const K = toRows(regulatorGains(problem)[0]);
  const text = K.map((row) => row.map(gainText).join(', ')).join('; ');
  const notes = [
    problem.stages.length > 1 && 'at the first step',
    K[0]?.length > problem.states.length && 'where x ends with the delayed values',
    design.initialState.length > 0 && `with ${integral ? 'the loads' : 'x'} estimated`,
  ].filter(Boolean);
  return {
    data: { K },
    rows: [['Gain', `K = [${text}], for u = -K x${notes.map((note) => `, ${String(note)}`).join('')}`], ...rows],
    warnings: [],
  };
}

/** Where each disturbance acts, what the loop leaves of it, and whether the inputs have the room to cancel it. */
export function disturbanceSummary(design: Design): Summary {
  const { problem } = design;
  const { disturbances, states, sensors, actuators } = problem;
  const { lasting } = modelFieldsOf(problem);
  if (!disturbances || !lasting) return NOTHING;
  const amplitudes = lastingAmplitudes(design);
  const watched = range(sensors.length).filter((k) => isTracked(sensors[k]) || sensors[k].maxError);
  const shown = watched.length ? watched : range(sensors.length).filter((k) => !sensors[k].reads);
  // What is below a millionth of a sensor's noise is rounding.
  const left = (amplitude: number, k: number): number =>
    amplitude > 1e-6 * Math.sqrt(at((problem.afterwards ?? problem).stages[0].W, k, k)) ? amplitude : 0;
  const list = disturbances.map(({ name, on, channel, size, frequency, readers }, k) => ({
    name,
    at: { input: actuators, sensor: sensors, rate: states }[on][channel].name,
    on,
    size,
    frequency,
    readBy: readers.map((j) => sensors[j].name),
    isLeftToIntegrators: lasting.modes[k].isServed,
    leaves: amplitudes && Object.fromEntries(shown.map((j) => [sensors[j].name, left(amplitudes[k][j], j)])),
    efforts: rowNorms(rowBlock(lasting.responses[k], states.length)).map((gain) => gain * size),
  }));
  const rows = list.map(({ name, at: place, on, size, frequency, readBy, isLeftToIntegrators, leaves }): Row => {
    const what = frequency ? `a sine of ${short(size)} at ${short(frequency, 6)} Hz` : `a constant of ${short(size)}`;
    const how = readBy.length
      ? `, read by ${readBy.join(' and ')}`
      : isLeftToIntegrators
        ? ', left to the integrators'
        : '';
    const rest = Object.entries(leaves ?? {}).map(([sensor, amplitude]) => `${short(amplitude, 2)} in ${sensor}`);
    return [
      'Disturbance',
      `${name}: ${what} on the ${on === 'rate' ? 'rate of' : on} ${place}${how}${rest.length ? `; it leaves ${rest.join(', ')}` : ''}`,
    ];
  });
  const warnings = list.flatMap(({ name, efforts }) =>
    actuators.flatMap(({ name: input, limits: [low, high] = [-Infinity, Infinity] }, j) => {
      const rest = nominalAt(problem, 'inputs', Infinity, j);
      return efforts[j] > Math.max(high - rest, rest - low)
        ? [`To cancel ${name}, ${input} must move by ${figure(efforts[j], 3)}, which is beyond its limits.`]
        : [];
    }),
  );
  return { data: { disturbances: list }, rows, warnings };
}
