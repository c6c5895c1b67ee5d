// Closed loops and their norms on plain nested arrays, by routes that share nothing with the code under test.
import { toRows } from '../../src/index.js';
import { largest, sum, times, transposed } from './dense.js';

export const filled = (rows, cols, entry = () => 0) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (__, j) => entry(i, j)));
export const eye = (size, value = 1) => filled(size, size, (i, j) => (i === j ? value : 0));
export const scaled = (A, factor) => A.map((row) => row.map((value) => value * factor));
const joined = (...rows) => rows.flatMap((parts) => parts[0].map((_, i) => parts.flatMap((part) => part[i])));

/** A⁻¹ B, by Gauss-Jordan elimination. */
export function solved(A, B) {
  const rows = joined([A, B]);
  for (let k = 0; k < A.length; k++) {
    const pivot = rows.reduce((best, row, i) => (i > k && Math.abs(row[k]) > Math.abs(rows[best][k]) ? i : best), k);
    [rows[k], rows[pivot]] = [rows[pivot], rows[k]];
    const lead = (rows[k] = rows[k].map((value) => value / rows[k][k]));
    for (const row of rows) {
      const factor = row === lead ? 0 : row[k];
      if (factor) for (let j = k; j < row.length; j++) row[j] -= factor * lead[j];
    }
  }
  return rows.map((row) => row.slice(A.length));
}

/** A model with lists of rows, and a D. */
export function plainModel(model) {
  const [A, B, C, D] = ['A', 'B', 'C', 'D'].map((key) => (model[key]?.data ? toRows(model[key]) : model[key]));
  return { time: model.time, A, B, C, D: D ?? filled(C.length, B[0].length) };
}

/** From w to z, for a plant as a problem file has it, under u = -L x - D y. */
export function loopOf(plant, step) {
  const { A, B, C, B1 = B, C1 = C, time } = plant;
  const [m, l, w, z] = [B[0].length, C.length, B1[0].length, C1.length];
  const { D11 = filled(z, w), D12 = filled(z, m), D21 = filled(l, w), D22 = plant.D ?? filled(l, m) } = plant;
  const [F, K, L, D = filled(m, l)] = ['F', 'K', 'L', 'D'].map((key) =>
    step[key]?.data ? toRows(step[key]) : step[key],
  );
  const [n, order] = [A.length, F.length];
  // Each signal as a matrix on [x; controller; w].
  const sensed = joined([C, filled(l, order), D21]);
  const u = scaled(
    solved(sum(eye(m), times(D, D22)), sum(joined([filled(m, n), L, filled(m, w)]), times(D, sensed))),
    -1,
  );
  const rates = [
    ...sum(joined([A, filled(n, order), B1]), times(B, u)),
    ...sum(joined([filled(order, n), F, filled(order, w)]), times(K, sum(sensed, times(D22, u)))),
  ];
  const errors = sum(joined([C1, filled(z, order), D11]), times(D12, u));
  const [left, right] = [(row) => row.slice(0, n + order), (row) => row.slice(n + order)];
  return { time, A: rates.map(left), B: rates.map(right), C: errors.map(left), D: errors.map(right) };
}

export function errorBetween(first, second) {
  const [a, b] = [first, second].map(plainModel);
  const [n, r] = [a.A.length, b.A.length];
  return {
    time: a.time,
    A: joined([a.A, filled(n, r)], [filled(r, n), b.A]),
    B: [...a.B, ...b.B],
    C: joined([a.C, scaled(b.C, -1)]),
    D: sum(a.D, b.D, -1),
  };
}

/** The discrete model with the same stability and Gramians, by Cayley's map. */
function cayley({ time, A, B }) {
  if (time === 'discrete') return { A, B };
  const middle = Math.sqrt(largest(A) / largest(solved(A, eye(A.length)))) || 1;
  const rest = sum(eye(A.length, middle), A, -1);
  return { A: solved(rest, sum(eye(A.length, middle), A)), B: scaled(solved(rest, B), Math.sqrt(2 * middle)) };
}

/** Whether every pole decays faster than the rate, which is per step in discrete time. By repeated squaring. */
export function decays({ time, A }, rate = 0) {
  const moved = time === 'discrete' ? scaled(A, Math.exp(rate)) : sum(A, eye(A.length, rate));
  let power = cayley({ time, A: moved, B: filled(A.length, 1) }).A;
  for (let k = 0; k < 50 && largest(power) < 1e100 && largest(power) > 1e-30; k++) power = times(power, power);
  return power.flat().every((value) => Math.abs(value) < 1e-20);
}

export function squaredH2Of(model) {
  const { C, D, time } = model;
  let { A, B: P } = cayley(model);
  P = times(P, transposed(P));
  for (let k = 0; k < 60 && largest(A) > 1e-20; k++) [P, A] = [sum(P, times(times(A, P), transposed(A))), times(A, A)];
  const traceOf = (M) => M.reduce((total, row, k) => total + row[k], 0);
  return traceOf(times(times(C, P), transposed(C))) + (time === 'discrete' ? traceOf(times(D, transposed(D))) : 0);
}

/** The response at a frequency as the real matrix [re -im; im re]. Discrete frequencies are warped to run to infinity. */
export function responseAt({ time, A, B, C, D }, frequency) {
  const angle = 2 * Math.atan(frequency);
  const [re, im] = time === 'discrete' ? [Math.cos(angle), Math.sin(angle)] : [0, frequency];
  const [n, twice] = [A.length, (M, cols) => joined([M, filled(M.length, cols)], [filled(M.length, cols), M])];
  const shifted = sum(eye(n, re), A, -1);
  const states = solved(joined([shifted, eye(n, -im)], [eye(n, im), shifted]), twice(B, D[0].length));
  return sum(twice(D, D[0].length), times(twice(C, n), states, 2 * D[0].length));
}

export function gainAt(model, frequency) {
  const G = responseAt(model, frequency);
  let [M, logarithm] = [times(G, transposed(G)), 0];
  for (let k = 0; k < 30 && largest(M) > 0; k++) {
    logarithm += Math.log(largest(M)) / 2 ** k;
    M = scaled(M, 1 / largest(M));
    M = times(M, M);
  }
  return largest(G) && Math.exp(logarithm / 2);
}

/** The H∞ norm, by a sweep of 14 decades that zooms in on its highest points. */
export function peakOf(model, perDecade = 20) {
  const at = (power) => gainAt(model, 10 ** power);
  const gains = filled(1, 14 * perDecade + 1, (_, k) => at(k / perDecade - 7))[0];
  const tops = [...gains.keys()]
    .filter((k) => !(gains[k - 1] > gains[k] || gains[k + 1] > gains[k]))
    .sort((a, b) => gains[b] - gains[a]);
  const peaks = tops.slice(0, 4).map((k) => {
    let [power, gain] = [k / perDecade - 7, gains[k]];
    for (let step = 0.5 / perDecade; step > 1e-8; step /= 2)
      for (const next of [power - step, power + step]) if (at(next) > gain) [power, gain] = [next, at(next)];
    return gain;
  });
  return Math.max(at(12), ...peaks);
}

/** The plant whose loop's norm loop shaping minimises: [K; I] (I - G K)⁻¹ [I G]. */
export function fourBlockOf({ time, A, B, C, D = filled(C.length, B[0].length) }) {
  const [n, m, l] = [A.length, B[0].length, C.length];
  const D21 = joined([eye(l), D]);
  return {
    time,
    A,
    B,
    C,
    D22: D,
    D21,
    B1: joined([filled(n, l), B]),
    C1: [...filled(m, n), ...C],
    D11: [...filled(m, l + m), ...D21],
    D12: [...eye(m), ...D],
  };
}

export function relativeGap(value, wanted) {
  return Math.abs(value / wanted - 1);
}

/** The squared H2 norm of a continuous model by adaptive Simpson over frequency, in which a small error keeps its digits. */
export function integratedH2(model, floor) {
  const f = (power) =>
    (responseAt(model, Math.exp(power))
      .flat()
      .reduce((total, value) => total + value ** 2, 0) *
      Math.exp(power)) /
    (2 * Math.PI);
  const simpson = (a, b, fa, fm, fb, depth) => {
    const [left, right] = [f(0.75 * a + 0.25 * b), f(0.25 * a + 0.75 * b)];
    const [coarse, fine] = [
      ((b - a) * (fa + 4 * fm + fb)) / 6,
      ((b - a) * (fa + 4 * left + 2 * fm + 4 * right + fb)) / 12,
    ];
    if (depth === 0 || Math.abs(fine - coarse) <= 1e-6 * fine + floor) return fine + (fine - coarse) / 15;
    return simpson(a, (a + b) / 2, fa, left, fm, depth - 1) + simpson((a + b) / 2, b, fm, right, fb, depth - 1);
  };
  return filled(1, 60, (_, k) => simpson(k - 30, k - 29, f(k - 30), f(k - 29.5), f(k - 29), 20))[0].reduce(
    (a, b) => a + b,
  );
}
