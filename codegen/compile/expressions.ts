// Makes the expressions of the intermediate form. Each shortcut here gives the same bits.
import type { Constant, Expression, Local, Operation, ValueType } from './ir.js';

export const LARGEST_REAL = (2 - 2 ** -23) * 2 ** 127;

export function constant(type: ValueType, value: number): Constant {
  return { kind: 'constant', type, value: type === 'real' ? Math.fround(value) : value };
}

export const real = (value: number): Constant => constant('real', value);
export const small = (value: number): Constant => constant('small', value);

export function local(type: ValueType, name: string): Local {
  return { kind: 'local', type, name };
}

export function isConstant(expression: Expression, value?: number): expression is Constant {
  return expression.kind === 'constant' && (value === undefined || expression.value === value);
}

export function operation(name: Operation, type: ValueType, ...operands: Expression[]): Expression {
  return { kind: 'operation', type, operation: name, operands };
}

export function call(type: ValueType, name: string, ...operands: Expression[]): Expression {
  return { kind: 'call', type, name, operands };
}

/** Whether adding it changes nothing. Among reals only -0 is so, as -0 + 0 is 0. */
function isNeutral(term: Expression): boolean {
  return isConstant(term, 0) && (term.type !== 'real' || Object.is(term.value, -0));
}

export function add(a: Expression, b: Expression): Expression {
  return isNeutral(a) ? b : isNeutral(b) ? a : operation('add', a.type, a, b);
}

export function subtract(a: Expression, b: Expression): Expression {
  return isConstant(b, 0) && !Object.is(b.value, -0) ? a : operation('subtract', a.type, a, b);
}

export function negate(a: Expression): Expression {
  return isConstant(a) ? real(-a.value) : operation('negate', 'real', a);
}

export function multiply(a: Expression, b: Expression): Expression {
  if (isConstant(b) && !isConstant(a)) return multiply(b, a);
  if (isConstant(a) && isConstant(b)) return real(a.value * b.value);
  return isConstant(a, 1) ? b : isConstant(a, -1) ? negate(b) : operation('multiply', 'real', a, b);
}

export function divide(a: Expression, b: Expression): Expression {
  return isConstant(b, 1) ? a : operation('divide', 'real', a, b);
}

/** `sum` + `factor` `value`, of reals. A negative factor is written as a subtraction. */
export function plusMultiple(sum: Expression, factor: Expression, value: Expression): Expression {
  return isConstant(factor) && factor.value < 0 && !isNeutral(sum)
    ? operation('subtract', 'real', sum, multiply(negate(factor), value))
    : add(sum, multiply(factor, value));
}

/** `sum` plus each coefficient times its value in turn, of reals. Coefficients of zero take no part. */
export function plusProducts(sum: Expression, row: readonly number[], values: readonly Expression[]): Expression {
  return row.reduce((total, factor, k) => (factor === 0 ? total : plusMultiple(total, real(factor), values[k])), sum);
}

export function toReal(value: Expression): Expression {
  return value.type === 'real' ? value : operation('toReal', 'real', value);
}

export const less = (a: Expression, b: Expression): Expression => operation('less', 'small', a, b);
export const greater = (a: Expression, b: Expression): Expression => operation('greater', 'small', a, b);
export const equal = (a: Expression, b: Expression): Expression => operation('equal', 'small', a, b);
export const unequal = (a: Expression, b: Expression): Expression => operation('unequal', 'small', a, b);
export const not = (a: Expression): Expression => operation('not', 'small', a);
export const all = (...truths: Expression[]): Expression => truths.reduce((a, b) => operation('and', 'small', a, b));
export const any = (...truths: Expression[]): Expression => truths.reduce((a, b) => operation('or', 'small', a, b));

export function select(condition: Expression, a: Expression, b: Expression): Expression {
  return operation('select', a.type, condition, a, b);
}

/** With reals it also holds for a value that is not finite. */
export function outside(value: Expression, low: number, high: number): Expression {
  const bounds = [low, high].map((bound) =>
    constant(value.type, Math.max(-LARGEST_REAL, Math.min(LARGEST_REAL, bound))),
  );
  return operation('outside', 'small', value, ...bounds);
}

export const notFinite = (value: Expression): Expression => outside(value, -Infinity, Infinity);

/** The value within its bounds, of which an infinite one is left out. The value is looked at more than once. */
export function clamped(value: Expression, low: number, high: number): Expression {
  const [least, most] = [low, high].map((bound) => constant(value.type, bound));
  const capped = high === Infinity ? value : select(greater(value, most), most, value);
  return low === -Infinity ? capped : select(less(value, least), least, capped);
}
