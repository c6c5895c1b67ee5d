// First guesses of a predictor's dynamics at a given order.
import { beside, blockDiagonal, columnBlock, padded, range, rowBlock, stack } from '../numerics/linalg/blocks.js';
import { regularFactor, remainder } from '../numerics/linalg/least-squares.js';
import { solve } from '../numerics/linalg/lu.js';
import { add, diagonal, generate, identity, transpose, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply, product } from '../numerics/linalg/product.js';
import { svd } from '../numerics/linalg/svd.js';
import type { Observer } from './observer.js';
import { outputNormal, predict, type Dynamics, type Predictor, type Samples } from './predictor.js';

/** The dynamics of one order, or undefined if there are not that many states to choose from. */
export type Realiser = (order: number) => Dynamics | undefined;

/**
 * Realises the observer's Markov parameters. Their Hankel matrix takes the past to the state's effect on the future,
 * so the leading left singular vectors span [C; C F; ...]. It is weighted by the past as logged, and `whiten` scales y.
 */
export function hankelRealiser({ parameters, regressors, pole }: Observer, whiten: Matrix): Realiser {
  const p = whiten.rows;
  const blockRow = (i: number): Matrix => padded(multiply(whiten, beside(...parameters.slice(i))), p, regressors.cols);
  const hankel = stack(...range(parameters.length).map(blockRow));
  const { U, values } = svd(multiply(hankel, transpose(regressors)));
  return (order) => {
    if (!(values[order - 1] > 0)) return undefined;
    const basis = columnBlock(U, 0, order);
    const shift = multiply(transpose(basis), padded(rowBlock(basis, p), basis.rows, order));
    // The Laguerre filters shift by (F - a I) / (I - a F).
    const F = solve(add(identity(order), shift, pole), add(shift, identity(order), pole));
    return outputNormal({ F, C: rowBlock(basis, 0, p) });
  };
}

/** An output-normal predictor without the direction in which its state varies least. */
export function shrunk(model: Predictor, samples: Samples): Dynamics {
  const { states } = predict(model, samples);
  const centred = remainder(
    regularFactor(
      beside(
        generate(states.rows, 1, () => 1),
        states,
      ),
    ),
    1,
  );
  const basis = columnBlock(svd(transpose(centred)).U, 0, states.cols - 1);
  return outputNormal({ F: product(transpose(basis), model.F, basis), C: multiply(model.C, basis) });
}

/** The dynamics with one more pole, seen in every output. They can do all that they did before. */
export function grown({ F, C }: Dynamics): Dynamics {
  const seen = generate(C.rows, 1, () => 1);
  return outputNormal({ F: blockDiagonal(F, diagonal([0.9 * Math.cos(F.rows)])), C: beside(C, seen) });
}
