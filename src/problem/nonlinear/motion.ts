// The first two derivatives of an expression by time, carried through its operations by the chain rule.
import { operationNamed } from '../../formats/expression.js';
import { PARTIALS } from './tape.js';

/** A value, with its first two derivatives per second. */
export interface Motion {
  readonly value: number;
  readonly speed: number;
  readonly acceleration: number;
}

/** The second derivatives of an operation f(a, b), given its result: f_aa, f_ab and f_bb. Those left out are zero. */
type Curvatures = (a: number, b: number, result: number) => readonly number[];

const ofPower: Curvatures = (a, b, result) => [
  b === 0 || b === 1 ? 0 : b * (b - 1) * a ** (b - 2),
  a ** (b - 1) * (1 + b * Math.log(a)),
  result === 0 ? 0 : result * Math.log(a) ** 2,
];

const CURVATURES: Readonly<Record<string, Curvatures | undefined>> = {
  '*': () => [0, 1],
  '/': (_, b, result) => [0, -1 / b ** 2, (2 * result) / b ** 2],
  '^': ofPower,
  pow: ofPower,
  sin: (_a, _b, result) => [-result],
  cos: (_a, _b, result) => [-result],
  tan: (_a, _b, result) => [2 * result * (1 + result ** 2)],
  asin: (a) => [a * (1 - a * a) ** -1.5],
  acos: (a) => [-a * (1 - a * a) ** -1.5],
  atan: (a) => [(-2 * a) / (1 + a * a) ** 2],
  atan2: (a, b) => [-2 * a * b, a * a - b * b, 2 * a * b].map((term) => term / (a * a + b * b) ** 2),
  sinh: (_a, _b, result) => [result],
  cosh: (_a, _b, result) => [result],
  tanh: (_a, _b, result) => [-2 * result * (1 - result ** 2)],
  exp: (_a, _b, result) => [result],
  log: (a) => [-1 / a ** 2],
  log10: (a) => [-Math.LOG10E / a ** 2],
  sqrt: (a, _b, result) => [-0.25 / (a * result)],
};

export function motionOf(given: Motion | number): Motion {
  return typeof given === 'number' ? { value: given, speed: 0, acceleration: 0 } : given;
}

/** Whether it is more than a value that stays. */
export function isInMotion({ speed, acceleration }: Motion): boolean {
  return speed !== 0 || acceleration !== 0;
}

/** The sign of a - b just after now. */
function comingOrder(a: Motion, b: Motion): number {
  return Math.sign(a.value - b.value || a.speed - b.speed || a.acceleration - b.acceleration);
}

/** A derivative may be NaN where nothing depends on it, as that of (-2)^2 by its exponent. */
function term(derivative: number | undefined, change: number): number {
  return change === 0 ? 0 : (derivative ?? 0) * change;
}

/** An operation on values that move. At a kink, the derivatives are those of the branch that follows. */
export function applyToMotions(name: string, args: readonly (Motion | number)[]): Motion {
  const a = motionOf(args[0]);
  const b = motionOf(args[1] ?? 0);
  const value = operationNamed(name)(...args.map((arg) => motionOf(arg).value));
  const isKinked = name === 'abs' || name === 'min' || name === 'max';
  const [byA, byB] = isKinked ? PARTIALS[name](comingOrder(a, b), 0, value) : PARTIALS[name](a.value, b.value, value);
  const [byAA, byAB, byBB] = CURVATURES[name]?.(a.value, b.value, value) ?? [];
  const bend = term(byAA, a.speed ** 2) + 2 * term(byAB, a.speed * b.speed) + term(byBB, b.speed ** 2);
  return {
    value,
    speed: term(byA, a.speed) + term(byB, b.speed),
    acceleration: term(byA, a.acceleration) + term(byB, b.acceleration) + bend,
  };
}
