// Plants with known matrices, logs simulated from them, and the cost of a controller designed from such a log.
import { design, evaluateCost, exponential, fromRows, parseProblem, toRows } from '../../../src/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { apply, controllerOf, plus, times, transposed } from '../../support/dense.js';
import { randomRows } from '../../support/random.js';

const diagonal = (entries) => entries.map((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));
const squared = (entries) => diagonal(entries.map((entry) => entry ** 2));

function sampled(A, B, period) {
  const n = A.length;
  const joint = [...A.map((row, i) => [...row, ...B[i]]), ...B[0].map(() => Array(n + B[0].length).fill(0))];
  const step = toRows(exponential(fromRows(joint), period)).slice(0, n);
  return { A: step.map((row) => row.slice(0, n)), B: step.map((row) => row.slice(n)) };
}

// `push` is the noise that adds to each input and `blur` that of each sensor. `error` and `effort` set the cost.
const defaults = (plant) => ({
  push: plant.B[0].map(() => 0.2),
  blur: plant.C.map(() => 0.02),
  drive: plant.B[0].map(() => 1),
  effort: plant.B[0].map(() => 1),
  error: plant.C.map(() => 0.2),
  hold: 5,
  rows: 3000,
  ...plant,
});

// prettier-ignore
const spring = (period) => ({ ...sampled([[0, 1], [-25, -0.1]], [[0], [25]], period), C: [[1, 0]] });

function delayed({ A, B, C }, steps) {
  const n = A.length;
  const unit = (k) => range(n + steps).map((j) => +(j === k));
  const wide = (row, extra = 0) => [...row, extra, ...Array(steps - 1).fill(0)];
  return {
    A: [...A.map((row, i) => wide(row, B[i][0])), ...range(steps).map((k) => unit(n + k + 1))],
    B: unit(n + steps - 1).map((entry) => [entry]),
    C: C.map((row) => wide(row)),
  };
}

// prettier-ignore
export const plants = {
  'lightly damped': defaults(spring(0.05)),
  'sampled fast': defaults({ ...spring(0.002), hold: 100, rows: 12_000, push: [0.5] }),
  integrating: defaults({ ...sampled([[0, 1], [0, -5]], [[0], [20]], 0.02), C: [[1, 0]], blur: [0.005] }),
  'doubly integrating': defaults({ ...sampled([[0, 1], [0, 0]], [[0], [10]], 0.02), C: [[1, 0]], blur: [0.002] }),
  delayed: defaults(delayed({ A: [[0.95]], B: [[0.2]], C: [[1]] }, 6)),
  'in mixed units': defaults({
    A: [[0.9, 0.2, 0], [-0.2, 0.9, 0.1], [0, 0, 0.97]], B: [[1e-4, 0], [0, 200], [2e-4, -100]],
    C: [[1e4, 0, 0], [0, 1e-5, 1e-5]],
    drive: [1e3, 1e-3], push: [200, 2e-4], effort: [1e3, 1e-3], blur: [200, 2e-7], error: [2e3, 2e-6],
  }),
  'unstable, in closed loop': defaults({
    ...sampled([[0, 1, 0, 0], [0, -0.2, -2, 0], [0, 0, 0, 1], [0, 0.4, 24, 0]], [[0], [2], [0], [-4]], 0.02),
    C: [[1, 0, 0, 0], [0, 0, 1, 0]], blur: [0.001, 0.001], error: [0.2, 0.1], closed: true,
  }),
};

/** A stable plant of 2 to 6 states, with up to three inputs and outputs. */
export function randomPlant(seed) {
  const random = new Random(seed, 7);
  const [n, m, p] = [random.integer(2, 6), random.integer(1, 3), random.integer(1, 3)];
  const turn = randomRows(random, n, n, 0.3);
  const flow = turn.map((row, i) => row.map((entry, j) => (i === j ? -0.2 * random.uniform() : entry - turn[j][i])));
  return defaults({ ...sampled(flow, randomRows(random, n, m, 0.3), 1), C: randomRows(random, p, n), hold: 2 });
}

/** The problem of keeping the outputs of `model` small, with the weights of `plant`. */
export function problemOf(plant, model = undefined, changes = {}) {
  const rowsOf = (keys) => Object.fromEntries(keys.flatMap((key) => (model[key] ? [[key, toRows(model[key])]] : [])));
  const { A, B, C, D } = model ? rowsOf(['A', 'B', 'C', 'D']) : plant;
  const V = times(times(plant.B, squared(plant.push)), transposed(plant.B));
  const inverses = (sizes) => squared(sizes.map((size) => 1 / size));
  return parseProblem({
    plant: { time: 'discrete', A, B, C, ...(D && { D }) },
    noise: model ? rowsOf(['V', 'W', 'Y']) : { V, W: squared(plant.blur) },
    cost: { Q: times(times(transposed(C), inverses(plant.error)), C), R: inverses(plant.effort) },
    ...changes,
  });
}

/** The cost on the true plant of the controller designed for the model, as a share above the true optimum. */
export function costRise(plant, model) {
  const truth = problemOf(plant);
  return evaluateCost(truth, design(problemOf(plant, model))) / design(truth).cost - 1;
}

/** A log under random steps, about the offsets 3 `drive` and -20 `error`. */
export function simulate(plant, rows, seed) {
  const random = new Random(seed);
  const noise = (sizes) => sizes.map((size) => size * random.normal());
  const controller = plant.closed && controllerOf(design(problemOf(plant, undefined, { feedthrough: !!plant.atOnce })));
  const log = [];
  let [x, level] = [plant.A.map(() => 0), noise(plant.drive)];
  for (let k = 0; k < rows; k++) {
    level =
      plant.signal?.(k) ?? noise(plant.drive).map((next, j) => (random.uniform() * plant.hold < 1 ? next : level[j]));
    const read = plus(apply(plant.C, x), noise(plant.blur));
    const u = controller ? plus(level, controller.step(read)) : level;
    const y = plant.D ? plus(read, apply(plant.D, u)) : read;
    log.push([...plus(u, plant.drive, 3), ...plus(y, plant.error, -20)]);
    x = plus(apply(plant.A, x), apply(plant.B, plus(u, noise(plant.push))));
  }
  const channels = (letter, count, first) =>
    range(count).map((j) => ({ name: `${letter}${j}`, values: log.map((row) => row[first + j]) }));
  const m = plant.drive.length;
  return { period: 0.02, inputs: channels('u', m, 0), outputs: channels('y', plant.C.length, m) };
}
