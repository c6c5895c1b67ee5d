// The intermediate form: a table's step as straight-line statements, which each language's back end prints.
import type { NumberFormat } from '../../runtime/format.js';
import type { Wiring } from '../../runtime/wiring.js';

/**
 * `real` is float32, rounded after every operation. `fixed` has 32 bits and a sign. `small` is a whole number from 0 to 255, or
 * a truth. `mask` has a bit for each channel.
 */
export type ValueType = 'real' | 'fixed' | 'small' | 'mask';

/** The status of a reading outside its plausible bounds. No table's runtime gives it. */
export const IMPLAUSIBLE = -9;

/** In fixed point, an operation that saturates also marks the step as one that overflowed. */
export type Operation =
  /** (a, b). In fixed point they saturate. A sum of small numbers is known to be small. */
  | 'add'
  | 'subtract'
  /** Of reals: (a, b), and (a). `truncate` rounds towards zero a value that is below 2²³. */
  | 'multiply'
  | 'divide'
  | 'negate'
  | 'truncate'
  /** In fixed point: (c, v) is c v over 2¹⁶ in q15 or 2³² in q31, rounded half up. */
  | 'product'
  /** In fixed point: (sum, c, v) adds that product. The first saturates, and the second is known not to need to. */
  | 'addProduct'
  | 'addSmallProduct'
  /** In fixed point: (v, s) is v 2ˢ for a constant s that is not 0, rounded half up. It saturates. */
  | 'shift'
  /** In fixed point: (v, period) is v less the nearest multiple of the period, as the table format says. */
  | 'wrap'
  /** In fixed point: (distance, span) is 65,536 distance / span, rounded down, where 0 ≤ distance < span. */
  | 'weight'
  /** (v): the nearest real. */
  | 'toReal'
  /** (v): a real rounded towards zero. It saturates at a size of 2³¹ or more, and takes NaN to the lowest value. */
  | 'toFixed'
  /** (v, factor): a finite parameter, at the precision that the caller gave it, times a power of two, rounded half up. It fits. */
  | 'toStored'
  /** (condition, a, b). Neither a nor b saturates. */
  | 'select'
  /** These give a truth: (a, b), or (a). */
  | 'less'
  | 'greater'
  | 'equal'
  | 'unequal'
  | 'and'
  | 'or'
  | 'not'
  /** (v, low, high) with constant, finite bounds. It holds for NaN. */
  | 'outside'
  /** (mask, bit) */
  | 'hasBit';

export interface Constant {
  readonly kind: 'constant';
  readonly type: ValueType;
  readonly value: number;
}

/** What can be assigned to: a procedure's variable or parameter, a field of the controller, or an entry of u. */
export type Place =
  | { readonly kind: 'local'; readonly type: ValueType; readonly name: string }
  | { readonly kind: 'field'; readonly type: ValueType; readonly name: string; readonly index?: number }
  | { readonly kind: 'output'; readonly type: ValueType; readonly index: number };

export type Local = Extract<Place, { kind: 'local' }>;

/**
 * A number of a gain schedule. With a = values[point] and b = values[point + 1], it is a if the weight is zero, and b may then
 * not exist. Otherwise a real is a + weight (b - a), and in fixed point it is a + sign(b - a) floor(weight |b - a| / 65,536 + 1/2).
 */
export interface Blend {
  readonly kind: 'blend';
  readonly type: ValueType;
  /** For the list of values. No other list, and no helper, has it. */
  readonly name: string;
  readonly values: readonly number[];
  /** The point is small. The weight has the blend's type, and in fixed point is from 0 to 65,535. */
  readonly operands: readonly [point: Expression, weight: Expression];
}

export type Expression =
  | Constant
  | Blend
  | Place
  | { readonly kind: 'reading'; readonly type: ValueType; readonly index: number }
  | {
      readonly kind: 'operation';
      readonly type: ValueType;
      readonly operation: Operation;
      readonly operands: readonly Expression[];
    }
  /** Of one of the program's helpers or setters. */
  | {
      readonly kind: 'call';
      readonly type: ValueType;
      readonly name: string;
      readonly operands: readonly Expression[];
    };

export type Statement =
  | { readonly kind: 'note'; readonly text: string }
  /** No two locals of a procedure have the same name. One is used only after this, in this block or those within it. */
  | { readonly kind: 'declare'; readonly local: Local; readonly value: Expression }
  | { readonly kind: 'assign'; readonly place: Place; readonly value: Expression }
  /** The value is not needed, but whether it saturates is. */
  | { readonly kind: 'evaluate'; readonly value: Expression }
  | {
      readonly kind: 'if';
      readonly condition: Expression;
      readonly then: readonly Statement[];
      readonly otherwise: readonly Statement[];
      /** Whether an ordinary step does not take it. */
      readonly isRare?: boolean;
    }
  /** Adds `term` over 2^bits to `sum`, and keeps what rounding leaves over in `rest`: "Carrying" in docs/table.md. */
  | {
      readonly kind: 'carry';
      readonly sum: Place;
      readonly rest: Place;
      readonly term: Expression;
      readonly bits: number;
      /** Declares a truth that may always be false, and is true only if a further term of zero would change nothing. */
      readonly isSettled?: Local;
    }
  | { readonly kind: 'return'; readonly value: Expression }
  /** Ends the step. The outputs go safe, and every later call gives the same status. */
  | { readonly kind: 'fault'; readonly status: 'notFinite' | 'implausible' };

/** A part of the controller's memory. */
export interface Field {
  readonly name: string;
  readonly type: ValueType;
  /** A list makes it an array. */
  readonly initial: number | readonly number[];
  /** Fields in a row may share one. */
  readonly note: string;
  /** Whether a setter that interrupts a step, or a step that interrupts a setter, relies on the order of its uses. */
  readonly isShared?: boolean;
  /** Whether programs read it: the prepared step's `interval`, `reads` and `writes`. */
  readonly isPublic?: boolean;
}

export interface Procedure {
  readonly name: string;
  readonly note: string;
  readonly parameters: readonly Local[];
  readonly returns: ValueType;
  readonly body: readonly Statement[];
}

/**
 * A controller. A step runs `prepare`, which writes u unless there is feedthrough, then `plausible` and then `finish`. If
 * anything in it saturated, it counts one overflow, up to 65,535, and runs `afterOverflow`. Readings and outputs are as the
 * table stores them.
 */
export interface Program {
  readonly format: NumberFormat;
  readonly wiring: Wiring;
  /** For each sensor and then each actuator: the stored value is that in the plant's units times two to this power. */
  readonly exponents: readonly number[];
  /** For each actuator, as stored. */
  readonly safe: readonly number[];
  /** Whether u must hold the last outputs when a step begins. They start at zero. */
  readonly keepsOutputs: boolean;
  /** Whether some step leaves out a sensor, so that only those in the field `reads` may be looked at. */
  readonly skipsReadings: boolean;
  readonly fields: readonly Field[];
  /** They read only their parameters, and those before them. */
  readonly helpers: readonly Procedure[];
  readonly prepare: readonly Statement[];
  readonly finish: readonly Statement[];
  readonly afterOverflow: readonly Statement[];
  /** The checks of the readings: in the plant's units, as reals, and in fixed point also as stored. A step runs one of the two. */
  readonly plausible: Readonly<Record<'real' | 'fixed', readonly Statement[]>>;
  /** `set_setpoint` and `set_reference`, if there is a setpoint. They take the sensor's index, and return whether they could. */
  readonly setters: readonly Procedure[];
}
