// Where a scenario's plant and the controller come to rest together, if nothing limits them.
import { short } from '../../src/errors.js';
import { pickRows, quadrants, range, rowBlock, stack } from '../../src/numerics/linalg/blocks.js';
import { trySolve } from '../../src/numerics/linalg/lu.js';
import {
  add,
  column,
  generate,
  identity,
  isFiniteMatrix,
  maxAbs,
  scaleColumns,
  scaleRows,
  subtract,
  zeros,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { minNormSolution } from '../../src/numerics/linalg/min-norm.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Point } from '../../src/problem/nonlinear/trim.js';
import type { Design } from '../../src/problem/design.js';
import type { PlantModel } from '../../src/problem/model/plant.js';
import { nominalAt, type Bounds, type Problem } from '../../src/problem/model/problem.js';
import type { ChannelFault } from '../../src/problem/model/scenario.js';
import type { Instant } from '../../src/problem/model/varying.js';
import type { Dynamics, Vector } from '../../src/problem/nonlinear/dynamics.js';
import { SHAPES } from '../../src/problem/nonlinear/switches.js';
import { termSizes } from '../../src/problem/nonlinear/trim.js';
import type { Variant } from '../../src/problem/plant-variant.js';
import { explicitRanges } from '../sim/frame.js';
import type { RunPlan } from '../sim/run-plan.js';
import { wrapped } from '../sim/turns.js';

/** The plant's states, its inputs with their faults and loads, the controller's outputs, and the true and read outputs. */
export interface RestPoint extends Point {
  readonly commands: Vector;
  readonly outputs: Vector;
  readonly readings: Vector;
}

/** A plant's equations of rest, and then its outputs, with their derivatives by [x; u]. */
type Statics = (x: Vector, u: Vector) => { values: number[]; slopes: Matrix };

const START = { step: 0, time: 0 };
/** The first of Newton's steps share the way between them, so that they stay on one branch of equilibria. */
const CAUTIOUS_STEPS = 8;
const MAX_STEPS = 60;
const ACCURACY = 1e-9;

function staticsOfEquations(dynamics: Dynamics, instant: Instant): Statics {
  const { tape, rateSlots, outputSlots } = dynamics;
  const slots = [...rateSlots, ...outputSlots];
  const jumps = tape.switches.filter(({ shape }) => shape === SHAPES.jump);
  return (x, u) => {
    // A speed that is zero but for rounding has no dry friction.
    const speeds = dynamics.values(
      jumps.map(({ argument }) => argument),
      x,
      u,
      instant,
    );
    const resting = new Map(
      jumps.flatMap(({ slot, middle }, k) => (Math.abs(speeds[k]) < 1e-10 ? [[slot, middle]] : [])),
    );
    const values = tape.evaluateWith<number>([...x, ...u, instant.time, instant.step], resting, slots, () => NaN);
    return { values, slopes: dynamics.jacobian(slots, x, u, instant) };
  };
}

function staticsOfMatrices(model: PlantModel, problem: Problem): Statics {
  const [A, B, C] = [model.A, model.B, model.C].map((matrix) => matrix.at(START));
  const rates = model.time === 'continuous' ? A : subtract(A, identity(A.rows));
  const slopes = quadrants(rates, B, C, model.D?.at(START) ?? zeros(C.rows, B.cols));
  return (x, u) => {
    const deviation = column([...x, ...u.map((value, j) => value - nominalAt(problem, 'inputs', Infinity, j))]);
    const values = Array.from(multiply(slopes, deviation).data, (value, row) =>
      row < A.rows ? value : value + nominalAt(problem, 'outputs', Infinity, row - A.rows),
    );
    return { values, slopes };
  };
}

/** The gain and the offset of each channel on one side. */
function effectsOf(faults: readonly ChannelFault[], side: ChannelFault['side'], count: number): [number[], number[]] {
  const gains = range(count).fill(1);
  const offsets = range(count).fill(0);
  for (const { channel, gain, offset } of faults.filter((fault) => fault.side === side)) {
    gains[channel] *= gain;
    offsets[channel] = gain * offsets[channel] + offset;
  }
  return [gains, offsets];
}

/** A root by damped Newton steps, with each residual judged by the size of its terms. */
function rootFrom(start: Vector, equations: (w: Vector) => { values: number[]; slopes: Matrix }): Vector | undefined {
  for (let step = 0, w = start; step < MAX_STEPS; step++) {
    const { values, slopes } = equations(w);
    if (!values.every(Number.isFinite) || !isFiniteMatrix(slopes)) return undefined;
    const sizes = termSizes(slopes, w);
    const misfit = (list: Vector): number => Math.hypot(...list.map((value, row) => value / sizes[row]));
    if (misfit(values) <= ACCURACY) return w;
    const change = (trySolve(slopes, column(values)) ?? minNormSolution(slopes, column(values))).data;
    let share = 1 / Math.max(1, CAUTIOUS_STEPS - step);
    const from = w;
    const moved = (): Vector => from.map((value, k) => value - share * change[k]);
    // Progress is judged by the next Newton step, which does not depend on the equations' units.
    const lengthOf = (steps: ArrayLike<number>): number =>
      Math.hypot(...from.map((value, k) => steps[k] / (Math.abs(value) + Math.abs(change[k]) + 1e-3)));
    const isBetter = (next: number[]): boolean =>
      misfit(next) < misfit(values) || lengthOf(trySolve(slopes, column(next))?.data ?? change) < lengthOf(change);
    while (!isBetter(equations(moved()).values)) if ((share /= 2) < 1e-6) return undefined;
    w = moved();
  }
  return undefined;
}

/**
 * Solves f(x, u) = 0, z = F z + K e and u = -L z - D e, with the setpoints and loads of a step, and these faults.
 * Undefined if none is found, or if the loop changes from step to step or has a stuck channel.
 * @param loop What runs for ever, with its integrators.
 */
export function restPointAt(
  plan: RunPlan,
  loop: Design,
  variant: Variant,
  step: number,
  faults: readonly ChannelFault[],
): RestPoint | undefined {
  const { run, scenario } = plan;
  const { dynamics, model } = variant;
  const varies =
    !dynamics && [model.A, model.B, model.C, model.D].some((matrix) => matrix && matrix.varies !== 'never');
  if (varies || loop.steps.length > 1 || loop.problem.stages.length > 1) return undefined;
  if (faults.some(({ stuck, dropped }) => stuck !== undefined || dropped >= 1)) return undefined;
  const statics = dynamics ? staticsOfEquations(dynamics, plan.lastInstant) : staticsOfMatrices(model, run);
  const [{ F, K, L, D = zeros(L.rows, K.cols) }] = loop.steps;
  const n = dynamics?.states.length ?? model.A.at(START).cols;
  const { rows: m, cols: l } = D;
  const { targets, loads, centre: moved } = plan.settingAt(step);
  const centre = run.tracking === 'error' ? undefined : moved;
  const nominal = (kind: 'states' | 'inputs' | 'outputs', k: number): number => nominalAt(run, kind, step, k) ?? 0;
  const [inputGains, inputOffsets] = effectsOf(faults, 'inputs', m);
  const [outputGains, outputOffsets] = effectsOf(faults, 'outputs', l);
  const aims = targets.map(
    (target, k) =>
      nominal('outputs', k) + wrapped(target - nominal('outputs', k), run.sensors[k].wrap) + (centre?.outputs[k] ?? 0),
  );
  const pointOf = (w: Vector): RestPoint & ReturnType<Statics> => {
    const x = w.slice(0, n);
    const commands = w.slice(n, n + m);
    const u = commands.map((value, j) => inputGains[j] * value + inputOffsets[j] + loads[j]);
    const { values, slopes } = statics(x, u);
    const outputs = values.slice(n);
    return {
      x,
      u,
      commands,
      outputs,
      readings: outputs.map((y, k) => outputGains[k] * y + outputOffsets[k]),
      values,
      slopes,
    };
  };
  const start = [...range(n).map((k) => nominal('states', k)), ...range(m).map((j) => nominal('inputs', j))];
  // A state whose rate is always zero, such as a bias, stays where the scenario puts it.
  const first = pointOf(start);
  const constants = range(n).filter((k) => first.values[k] === 0 && maxAbs(pickRows(first.slopes, [k])) === 0);
  const kicks = scenario.events.flatMap((event) => (plan.stepAt(event.at) <= step ? event.kicks : []));
  for (const k of constants)
    start[k] = kicks.reduce(
      (value, [state, change]) => value + (state === k ? change : 0),
      new Map(scenario.initial).get(k) ?? start[k] + (k < run.states.length ? run.initialMean.data[k] : 0),
    );
  const pins = generate(n, n + m, (i, j) => Number(i === j && constants.includes(i)));
  const ofErrors = stack(D, K);
  const ofState = stack(L, subtract(F, identity(F.rows)));
  const root = rootFrom([...start, ...range(F.rows).fill(0)], (w) => {
    const point = pointOf(w);
    const errors = column(point.readings.map((reading, k) => reading - aims[k]));
    const law = add(multiply(ofErrors, errors), multiply(ofState, column(w.slice(n + m)))).data;
    const slopes = scaleColumns(point.slopes, [...range(n).fill(1), ...inputGains]);
    const ofCommands = generate(law.length, n + m, (i, j) => Number(i < m && j === n + i));
    return {
      values: [
        ...point.values.slice(0, n),
        ...Array.from(law, (sum, j) =>
          j < m ? sum + w[n + j] - nominal('inputs', j) - (centre?.inputs[j] ?? 0) : sum,
        ),
      ],
      slopes: quadrants(
        add(rowBlock(slopes, 0, n), pins),
        zeros(n, F.rows),
        add(multiply(ofErrors, scaleRows(rowBlock(slopes, n), outputGains)), ofCommands),
        ofState,
      ),
    };
  });
  return root && pointOf(root);
}

/** What of a rest point lies beyond an actuator's limits or a sensor's range, in words. */
export function beyondLimits(problem: Problem, { commands, readings }: RestPoint): string[] {
  const ranges = explicitRanges(problem);
  const beyond = (name: string, value: number, what: string, [low, high]: Bounds = [-Infinity, Infinity]): string[] =>
    Math.max(low - value, value - high) > 1e-6 * Math.abs(value) + 1e-9
      ? [`${name} = ${short(value, 4)}, outside its ${what} [${low}, ${high}]`]
      : [];
  return [
    ...problem.actuators.flatMap(({ name, limits }, j) => beyond(name, commands[j], 'limits', limits)),
    ...problem.sensors.flatMap(({ name, wrap }, k) => (wrap ? [] : beyond(name, readings[k], 'range', ranges[k]))),
  ];
}
