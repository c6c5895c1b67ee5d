import {
  innerProduct,
  isFiniteMatrix,
  scale,
  transpose,
  zeros,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import type { Objective } from '../../src/numerics/optimise/quasi-newton.js';
import type { Design } from '../../src/problem/design.js';
import { Batch, type Operator } from '../sim/batch/batch.js';
import { BatchController, blocksOf, controlLawOf, storedSteps, type Blocks } from '../sim/batch/control-law.js';
import { rollOut, type Draws } from '../sim/batch/rollout.js';
import { TensorAlgebra, type Tensor, type TensorFlow } from '../sim/batch/tensorflow.js';
import { guideLawOf } from '../sim/guide-course.js';
import type { TuningSpace } from './tuning-space.js';

/** No state goes beyond this, so a run that diverges has a large cost and not NaN. */
const BOUND = 1e9;
/** The first step of a descent aims at this share of the cost. */
const FIRST_GAIN = 0.1;
const KEYS = ['F', 'K', 'minusL', 'minusD'] as const;

/** Close to the cost up to `scale`, and logarithmic beyond, so that one run that diverges does not outweigh the rest. */
export function softened(cost: number, scale: number): number {
  return scale * Math.log1p(Math.min(cost, 1e30) / scale);
}

/** The mean softened cost of a fixed batch of trials, with its gradient by TensorFlow.js. A plant of equations is linearised. */
export function tuningObjective(
  tf: TensorFlow,
  design: Design,
  space: TuningSpace,
  draws: Draws,
  costScale: number,
): Objective {
  // What `build` derives from the gains is held as it is, until the next batch.
  const law = { ...controlLawOf(design), guide: guideLawOf(design, draws.plan.scenario) };
  const loss = (algebra: TensorAlgebra, blocks: Blocks<Operator<Tensor>>[]): Tensor => {
    const batch = new Batch(algebra, draws.seeds.length);
    const controller = new BatchController(batch, draws.plan, law, blocks, BOUND);
    const costs = rollOut({ batch, draws, plant: draws.plantIn(batch, BOUND), controller });
    return tf.mul(tf.mean(tf.log1p(tf.div(costs, costScale))), costScale);
  };
  const slopesAt = (candidate: Design): Blocks<Matrix>[] => {
    const blocks = storedSteps(candidate).map(blocksOf);
    const free = blocks.flatMap((stepBlocks, step) =>
      KEYS.flatMap((key) => (stepBlocks[key]?.data.length ? [{ step, key, value: stepBlocks[key] }] : [])),
    );
    const slopes = blocks.map(({ F, K, minusL }) => {
      const next = F?.rows ?? 0;
      const order = F?.cols ?? 0;
      const l = K?.cols ?? 0;
      const m = minusL?.rows ?? 0;
      return { F: zeros(next, order), K: zeros(next, l), minusL: zeros(m, order), minusD: zeros(m, l) };
    });
    tf.tidy(() => {
      const algebra = new TensorAlgebra(tf, true);
      const gradients = tf.grads((...tensors) => {
        const operators = blocks.map((): Blocks<Operator<Tensor>> => ({
          F: undefined,
          K: undefined,
          minusL: undefined,
          minusD: undefined,
        }));
        free.forEach(({ step, key }, k) => (operators[step][key] = (vectors) => algebra.multiply(vectors, tensors[k])));
        // TensorFlow.js refuses an argument that the result does not depend on, such as the last step's F.
        return tf.add(loss(algebra, operators), tf.mul(0, tf.addN(tensors.map((tensor) => tf.sum(tensor)))));
      })(free.map(({ value }) => algebra.of(value.cols, value.rows, transpose(value).data)));
      free.forEach(({ step, key, value }, k) => {
        slopes[step][key] = transpose({
          rows: value.cols,
          cols: value.rows,
          data: Float64Array.from(gradients[k].dataSync()),
        });
      });
    });
    return slopes;
  };
  let firstStep: number | undefined;
  return (point) => {
    const candidate = space.designAt(point);
    if (!candidate) return undefined;
    const cost = tf.tidy(() => loss(new TensorAlgebra(tf), storedSteps(candidate).map(blocksOf)).dataSync()[0]);
    const slope: NonNullable<ReturnType<Objective>>['slope'] = () => {
      const gradient = space.gradientFrom(slopesAt(candidate));
      if (!isFiniteMatrix(gradient)) return undefined;
      const length = (firstStep ??= (FIRST_GAIN * cost) / (innerProduct(gradient, gradient) || 1));
      return { gradient, precondition: (vector) => scale(vector, length) };
    };
    return Number.isFinite(cost) ? { cost, slope } : undefined;
  };
}
