// Moves the nominal values along a polynomial while steps repeat. c/minloop_spline.h is its twin.
import { FixedArithmetic, FloatArithmetic, type Arithmetic, type VectorSource } from './arithmetic.js';
import type { NumberFormat } from './format.js';

export const MAX_SPLINE_TERMS = 4;
/** What the powers of a run's place are multiplied by, so that they are whole numbers. */
export const SPLINE_UNIT = 2 ** 28;

const [CHANGE, VALUE] = [MAX_SPLINE_TERMS, MAX_SPLINE_TERMS + 1];

/** Where a run lies in its piece: from -128 to 127, in 128ths. */
export function splinePlace(runsLeft: number, stride: number): number {
  return (((runsLeft & 0xff) * stride) & 0xff) - 128;
}

/** The arithmetic of a spline's rows, on a few values of its own. */
export class Spline {
  private readonly arithmetic: Arithmetic;

  constructor(rows: VectorSource, format: NumberFormat) {
    this.arithmetic =
      format === 'f32'
        ? new FloatArithmetic(rows, new Float32Array(VALUE + 1))
        : new FixedArithmetic(rows, new Int32Array(VALUE + 1), format === 'q15' ? 2 : 4);
  }

  /**
   * Each of `count` values from `first` gains the next row times 2²⁸ [1, t, t², t³], where t is `place` / 128.
   * Returns whether anything saturated.
   */
  advance(values: Float32Array | Int32Array, first: number, count: number, terms: number, place: number): boolean {
    const { arithmetic } = this;
    const { memory } = arithmetic;
    arithmetic.saturated = false;
    for (let k = 0, power = SPLINE_UNIT; k < terms; k++, power = Math.imul(power >> 7, place)) memory[k] = power;
    for (let k = first; k < first + count; k++) {
      arithmetic.dot(CHANGE, 0, terms, false);
      memory[VALUE] = values[k];
      arithmetic.add(VALUE, CHANGE);
      values[k] = memory[VALUE];
    }
    return arithmetic.saturated;
  }
}
