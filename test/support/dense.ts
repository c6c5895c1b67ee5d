// Plain nested-array algebra and the textbook recursions. They share nothing with the code under test.
import { toRows } from '../../src/index.js';

export const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);
export const apply = (A, x) => A.map((row) => dot(row, x));
export const plus = (a, b, factor = 1) => a.map((value, k) => value + factor * b[k]);
export const transposed = (A, cols = A[0]?.length ?? 0) =>
  Array.from({ length: cols }, (_, j) => A.map((row) => row[j]));
export const times = (A, B, cols = B[0]?.length ?? 0) => {
  const columns = transposed(B, cols);
  return A.map((row) => apply(columns, row));
};
export const sum = (A, B, factor = 1) => A.map((row, i) => plus(row, B[i], factor));
export const largest = (values) => values.flat(3).reduce((most, value) => Math.max(most, Math.abs(value)), 0);

/** The largest difference, relative to the largest expected entry. */
export function gap(actual, expected) {
  const [a, b] = [actual.flat(3), expected.flat(3)];
  return a.length === b.length ? largest(plus(a, b, -1)) / (largest(b) || 1) : Infinity;
}

const rowsOf = (matrix) => (Array.isArray(matrix) ? matrix : toRows(matrix));
const plain = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, value?.data ? rowsOf(value) : value]));

function stepOnce({ F, K, L, D }, x, y) {
  const u = apply(L, x).map((value, j) => -value - (D ? dot(D[j], y) : 0));
  return { u, next: plus(apply(F, x), apply(K, y)) };
}

/** u for each y, by the dense recursion. A compensator with fewer steps than measurements repeats. */
export function respond({ initialState, steps }, measurements) {
  let x = initialState;
  const dense = steps.map(plain);
  return measurements.map((y, i) => {
    const { u, next } = stepOnce(dense[i % dense.length], x, y);
    x = next;
    return u;
  });
}

/** The expected cost, by the unfactored recursion of the second moment of [plant; compensator]. */
export function denseCost(problem, { initialState, steps }) {
  const mean = [...problem.initialMean.data, ...initialState];
  const X = rowsOf(problem.initialCovariance);
  let P = mean.map((a, i) => mean.map((b, j) => a * b + (X[i]?.[j] ?? 0)));
  let cost = 0;
  const weigh = (weight, moment) => weight.reduce((total, row, i) => total + dot(row, moment[i]), 0);
  for (const [i, stage] of problem.stages.entries()) {
    const { A, B, C, V, Y, W, Q, M, R, offset } = plain(stage);
    const step = plain(steps[i]);
    const [n, size, next] = [stage.A.cols, P.length, A.length];
    // The sources are [x; x̂; v; w]. Each signal is found by feeding one unit source at a time through the loop.
    const noise = [...V.map((row, k) => [...row, ...Y[k]]), ...W.map((row, k) => [...Y.map((y) => y[k]), ...row])];
    const sources = [
      ...P.map((row) => [...row, ...noise.map(() => 0)]),
      ...noise.map((row) => [...P.map(() => 0), ...row]),
    ];
    const responses = sources.map((_, k) => {
      const unit = sources.map((__, j) => Number(j === k));
      const [x, own, v, w] = [
        unit.slice(0, n),
        unit.slice(n, size),
        unit.slice(size, size + next),
        unit.slice(size + next),
      ];
      const { u, next: ownNext } = stepOnce(step, own, plus(apply(C, x), w));
      return { weighed: [...x, ...u], state: [...plus(plus(apply(A, x), apply(B, u)), v), ...ownNext] };
    });
    const momentOf = (key) => {
      const columns = responses.map((response) => response[key]);
      return times(times(transposed(columns), sources), columns);
    };
    const weight = [...Q.map((row, k) => [...row, ...M[k]]), ...R.map((row, k) => [...M.map((m) => m[k]), ...row])];
    cost += weigh(weight, momentOf('weighed')) + offset;
    P = momentOf('state');
  }
  return cost + weigh(rowsOf(problem.Z), P);
}

export function meanAndError(samples) {
  const mean = samples.reduce((a, b) => a + b) / samples.length;
  const variance = samples.reduce((total, value) => total + (value - mean) ** 2, 0) / (samples.length - 1);
  return { mean, error: Math.sqrt(variance / samples.length) };
}

/** The average cost of a periodic loop: what one more cycle adds to a long finite horizon. */
export function denseAverageCost(problem, { initialState, steps }, cycles = 300) {
  const upTo = (count) => {
    const repeated = (list) => Array(count).fill(list).flat();
    return denseCost({ ...problem, stages: repeated(problem.stages), Z: [] }, { initialState, steps: repeated(steps) });
  };
  return (upTo(cycles + 1) - upTo(cycles)) / problem.span;
}

/** The dense recursion, one step at a time. `peek` is the output of a step without feedthrough. */
export function controllerOf({ initialState, steps }) {
  const dense = steps.map(plain);
  let [x, i] = [initialState, 0];
  return {
    peek: () => apply(dense[i % dense.length].L, x).map((value) => -value),
    step(y) {
      const { u, next } = stepOnce(dense[i++ % dense.length], x, y);
      x = next;
      return u;
    },
  };
}
