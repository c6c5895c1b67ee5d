import { columnBlock } from './blocks.js';
import { scaleColumns, transpose, type Matrix } from './matrix.js';
import { multiply } from './product.js';
import { svd } from './svd.js';

/** The coordinates in which two Gramians are equal and diagonal. */
export interface Balancing {
  /** That diagonal, largest first: the Hankel values. */
  readonly values: readonly number[];
  /** The first `order` of those coordinates. Their values must be above zero. */
  basis(order: number): Basis;
}

/** Square-root balancing of the Gramians reach reachᵀ and observe observeᵀ. */
export function balance(reach: Matrix, observe: Matrix): Balancing {
  const { U, values, V } = svd(multiply(transpose(observe), reach));
  const right = multiply(reach, V);
  const left = multiply(observe, U);
  return {
    values,
    basis(order) {
      const factors = values.slice(0, order).map((value) => 1 / Math.sqrt(value));
      return {
        fromNew: scaleColumns(columnBlock(right, 0, order), factors),
        toNew: transpose(scaleColumns(columnBlock(left, 0, order), factors)),
      };
    },
  };
}

/** A change of coordinates, which may drop states: x = fromNew x′ and x′ = toNew x. */
export interface Basis {
  readonly fromNew: Matrix;
  readonly toNew: Matrix;
}
