import { MinloopError } from '../errors.js';
import type { NamedArray } from '../formats/variables.js';
import { range } from '../numerics/linalg/blocks.js';
import { column, transpose, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import {
  designPeriod,
  taggedDesign,
  type AnyDesign,
  type BareDesign,
  type Design,
  type GainSchedule,
  type RobustDesign,
} from '../problem/design.js';
import type { Stage } from '../problem/model/problem.js';
import { nominalPlant } from '../synthesis/robust/floor.js';
import { ordersOf, type Compensator } from '../systems/compensator.js';
import { partsOf } from '../systems/general-plant.js';
import { modelOf } from '../systems/system.js';

const MAX_EXPORT_BYTES = 1_000_000_000;

function largest(sizes: readonly number[]): number {
  return sizes.reduce((a, b) => Math.max(a, b), 0);
}

/** Gathers the arrays of an export, and counts their bytes before it makes them. */
class Arrays {
  readonly all: NamedArray[] = [];
  prefix = '';
  private bytes = 0;

  private add(name: string, shape: number[]): Float64Array {
    const count = shape.reduce((a, b) => a * b, 1);
    if ((this.bytes += 8 * count) > MAX_EXPORT_BYTES) {
      throw new MinloopError('input', `The export would be above the limit of ${MAX_EXPORT_BYTES / 1e6} MB.`);
    }
    const data = new Float64Array(count);
    this.all.push({ name: this.prefix + name, shape, data });
    return data;
  }

  numbers(name: string, values: number | readonly number[]): void {
    if (typeof values === 'number') this.add(name, [])[0] = values;
    else this.add(name, [values.length]).set(values);
  }

  /** Matrices along the `axes`, each in the corner of a page of zeros, which changes neither the loop nor its cost. */
  pages(name: string, axes: number[], rows: number, cols: number, matrices: readonly (Matrix | undefined)[]): void {
    const data = this.add(name, [...axes, rows, cols]);
    for (const [page, matrix = zeros(0, 0)] of matrices.entries()) {
      for (let i = 0; i < matrix.rows; i++) {
        data.set(matrix.data.subarray(i * matrix.cols, (i + 1) * matrix.cols), (page * rows + i) * cols);
      }
    }
  }
}

function addCompensator(arrays: Arrays, design: Compensator & Pick<Design, 'feedforward'>): void {
  const { steps, initialState, feedforward } = design;
  const orders = ordersOf(design);
  const [order, m, p] = [orders, steps.map(({ L }) => L.rows), steps.map(({ K }) => K.cols)].map(largest);
  for (const [key, rows, cols] of [
    ['F', order, order],
    ['K', order, p],
    ['L', m, order],
    ['D', m, p],
  ] as const) {
    arrays.pages(
      key,
      [steps.length],
      rows,
      cols,
      steps.map((step) => step[key]),
    );
  }
  arrays.pages('x0', [], order, 1, [column(initialState)]);
  arrays.numbers('orders', orders);
  if (!feedforward) return;
  arrays.pages('setpoint_states', [], order, p, [feedforward.states]);
  arrays.pages('setpoint_inputs', [], m, p, [feedforward.inputs]);
}

/** The generalised plant is the first one, with its weights. For loop shaping, its controller is the one named shaped. */
function addOther(arrays: Arrays, design: RobustDesign | BareDesign): void {
  const period = designPeriod(design);
  addCompensator(arrays, design);
  arrays.numbers('periodic', Number(design.periodic));
  arrays.numbers('Ts', design.time === 'discrete' ? (period ?? -1) : 0);
  if (design.kind === 'bare') return;
  const { goal } = design.problem;
  const plant = nominalPlant(goal, goal.plants[0]);
  for (const [prefix, matrices] of Object.entries({
    plant: partsOf({ ...plant, ...modelOf(plant) }),
    shaped: { ...design.shaped },
  }))
    for (const [key, matrix] of Object.entries<Matrix>(matrices))
      arrays.pages(`${prefix}_${key}`, [], matrix.rows, matrix.cols, [matrix]);
  arrays.numbers('cost', design.cost);
}

function addDesign(arrays: Arrays, design: Design, firstIndex: number): void {
  const { problem } = design;
  const stages = [...new Set(problem.stages)];
  const most = (size: (stage: Stage) => number): number => largest(stages.map(size));
  const n = most(({ A }) => Math.max(A.rows, A.cols));
  const m = most(({ B }) => B.cols);
  const p = most(({ C }) => C.rows);
  addCompensator(arrays, design);

  const indices = new Map(stages.map((stage, k) => [stage, k + firstIndex]));
  arrays.numbers(
    'stage',
    problem.stages.map((stage) => indices.get(stage) ?? NaN),
  );
  // prettier-ignore
  const shapes = {
    A: [n, n], B: [n, m], C: [p, n], D: [p, m], V: [n, n], W: [p, p], Y: [n, p], Q: [n, n], R: [m, m], M: [n, m],
  } as const;
  for (const key of Object.keys(shapes) as (keyof typeof shapes)[]) {
    const [rows, cols] = shapes[key];
    arrays.pages(
      'ABCD'.includes(key) ? `plant_${key}` : key,
      [stages.length],
      rows,
      cols,
      stages.map((stage) => stage[key]),
    );
  }
  const terms = most(({ white }) => white.length);
  for (const key of terms ? (['A', 'B', 'C'] as const) : []) {
    const [rows, cols] = shapes[key];
    const matrices = stages.flatMap(({ white }) => range(terms).map((k) => white.at(k)?.[key]));
    arrays.pages(`white_${key}`, [stages.length, terms], rows, cols, matrices);
  }
  for (const [key, channels] of [
    ['reads', problem.sensors],
    ['writes', problem.actuators],
  ] as const) {
    const used = stages.map((stage) => transpose(column(channels.map((_, k) => Number(stage[key].includes(k))))));
    arrays.pages(key, [stages.length], 1, channels.length, used);
  }
  for (const key of ['offset', 'duration'] as const)
    arrays.numbers(
      key,
      stages.map((stage) => stage[key]),
    );

  arrays.pages('Z', [], n, n, [problem.Z]);
  arrays.pages('initial_mean', [], n, 1, [problem.initialMean]);
  arrays.pages('initial_covariance', [], n, n, [problem.initialCovariance]);
  arrays.numbers('periodic', Number(problem.periodic));
  arrays.numbers('span', problem.span);
  arrays.numbers('cost', design.cost);
}

/** A page for each point: its compensator, its sampled plant, and the equilibrium that both deviate from. */
function addSchedule(arrays: Arrays, { sensor, at, designs }: GainSchedule, firstIndex: number): void {
  const add = (name: string, matrixOf: (design: Design) => Matrix): void => {
    const matrices = designs.map(matrixOf);
    arrays.pages(name, [designs.length], matrices[0].rows, matrices[0].cols, matrices);
  };
  arrays.prefix = 'schedule_';
  arrays.numbers('sensor', sensor + firstIndex);
  arrays.numbers('at', at);
  arrays.numbers(
    'cost',
    designs.map(({ cost }) => cost),
  );
  for (const key of ['F', 'K', 'L', 'D'] as const)
    add(key, ({ steps: [step] }) => step[key] ?? zeros(step.L.rows, step.K.cols));
  for (const key of ['A', 'B', 'C', 'D'] as const)
    add(
      `plant_${key}`,
      ({
        problem: {
          stages: [stage],
        },
      }) => stage[key] ?? zeros(stage.C.rows, stage.B.cols),
    );
  for (const key of ['states', 'inputs', 'outputs'] as const)
    add(key, ({ problem }) => column(problem.nominal?.[key]?.[0] ?? []));
}

/** All that it takes to run a design and to work out its cost again. `stage` counts from `firstIndex`. */
export function designArrays(given: AnyDesign, firstIndex: 0 | 1): NamedArray[] {
  const arrays = new Arrays();
  const design = taggedDesign(given);
  if (design.kind !== 'lqg') {
    addOther(arrays, design);
    return arrays.all;
  }
  addDesign(arrays, design, firstIndex);
  if (design.gainSchedule) addSchedule(arrays, design.gainSchedule, firstIndex);
  arrays.prefix = 'steady_';
  if (design.steady) addDesign(arrays, design.steady, firstIndex);
  return arrays.all;
}
