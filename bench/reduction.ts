import { figure } from '../cli/output.js';
import { design, fromRows, parseProblem, reduceModel, toRows, transpose, type Matrix } from '../src/index.js';
import { identity, scale, zeros } from '../src/numerics/linalg/matrix.js';
import { gram } from '../src/numerics/linalg/product.js';
import { sharedCases } from './plants.js';
import { skipped, type Figure } from './report.js';

interface SparseModel {
  readonly A: Record<'rows' | 'columns' | 'values', number[]>;
  readonly B: number[][];
  readonly C: number[][];
}

export function slicotModel({
  A: sparse,
  B,
  C,
}: SparseModel): Record<'A' | 'B' | 'C', Matrix> & { time: 'continuous' } {
  const A = zeros(B.length, B.length);
  sparse.values.forEach((value, k) => (A.data[sparse.rows[k] * A.cols + sparse.columns[k]] = value));
  return { time: 'continuous', A, B: fromRows(B), C: fromRows(C) };
}

export function* reductionFigures(): Generator<Figure> {
  const sparse = sharedCases<SparseModel>('slicot-benchmarks/reduction').get('iss');
  if (!sparse) {
    yield skipped('The ISS model');
    return;
  }
  const model = slicotModel(sparse);
  const { A, B, C } = model;
  let start = performance.now();
  const cut = reduceModel(model, { order: 10 });
  const seconds = (performance.now() - start) / 1000;
  yield {
    name: 'ISS, 270 states, truncated to 10',
    measured: `${figure(seconds, 2)} s, with an error of ${figure(cut.error, 3)}`,
    baseline: `the bound is ${figure(cut.errorBound ?? NaN, 3)}`,
    target: 'about 5 s',
    met: seconds <= 5.5,
  };
  const small = toRows(scale(identity(3), 1e-6));
  start = performance.now();
  const { cost, fullOrderCost = NaN } = design(
    parseProblem({
      plant: { time: 'continuous', A: toRows(A), B: toRows(B), C: toRows(C) },
      noise: { V: toRows(gram(B)), W: small },
      cost: { Q: toRows(gram(transpose(C))), R: small },
      ...{ sampling: { period: 0.01 }, horizon: 'infinite', order: 10 },
    }),
  );
  const designSeconds = (performance.now() - start) / 1000;
  yield {
    name: 'ISS, a controller of order 10',
    measured: `${figure(designSeconds, 2)} s, with a cost of ${figure(cost, 4)}`,
    baseline: `${figure(fullOrderCost, 4)} at full order`,
    target: 'about 60 s',
    met: designSeconds <= 66,
  };
}
