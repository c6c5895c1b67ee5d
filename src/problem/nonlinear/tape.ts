import { operationNamed, type Expression } from '../../formats/expression.js';
import { generate, type Matrix } from '../../numerics/linalg/matrix.js';
import { factoredQuotient, switchFormOf, type Scope, type SwitchForm } from './switches.js';

/** The derivatives of each operation by its arguments, given those and its result. */
type Partials = (a: number, b: number, result: number) => readonly number[];

const ofPower: Partials = (a, b, result) => [b === 0 ? 0 : b * a ** (b - 1), result === 0 ? 0 : result * Math.log(a)];
const MAX_RESOLVED_SIZE = 200;
export const flat: Partials = () => [0];

export const PARTIALS: Readonly<Record<string, Partials>> = {
  '+': () => [1, 1],
  '-': () => [1, -1],
  '*': (a, b) => [b, a],
  '/': (_, b, result) => [1 / b, -result / b],
  '^': ofPower,
  pow: ofPower,
  negate: () => [-1],
  sin: (a) => [Math.cos(a)],
  cos: (a) => [-Math.sin(a)],
  tan: (_a, _b, result) => [1 + result ** 2],
  asin: (a) => [1 / Math.sqrt(1 - a * a)],
  acos: (a) => [-1 / Math.sqrt(1 - a * a)],
  atan: (a) => [1 / (1 + a * a)],
  atan2: (a, b) => [b / (a * a + b * b), -a / (a * a + b * b)],
  sinh: (a) => [Math.cosh(a)],
  cosh: (a) => [Math.sinh(a)],
  tanh: (_a, _b, result) => [1 - result ** 2],
  exp: (_a, _b, result) => [result],
  log: (a) => [1 / a],
  log10: (a) => [Math.LOG10E / a],
  sqrt: (_a, _b, result) => [0.5 / result],
  // At a kink, the mean of the two slopes; at a jump, none.
  abs: (a) => [Math.sign(a)],
  min: (a, b) => [(1 + Math.sign(b - a)) / 2, (1 + Math.sign(a - b)) / 2],
  max: (a, b) => [(1 + Math.sign(a - b)) / 2, (1 + Math.sign(b - a)) / 2],
  mod: (a, b) => [1, -Math.floor(a / b)],
  sign: flat,
  floor: flat,
  ceil: flat,
  round: flat,
  step: flat,
};

export interface Operation {
  readonly name: string;
  readonly into: number;
  readonly args: readonly number[];
  readonly run: (...args: number[]) => number;
  readonly partials: Partials;
}

/** A term that turns from one value to another, by the slots of its value and its argument. */
export interface Switch extends SwitchForm<number> {
  readonly slot: number;
}

/** Expressions flattened into one list of operations, which gives their values and their exact derivatives. */
export class Tape {
  private readonly values: number[];
  private readonly slots: Map<string, number>;
  private readonly operations: Operation[] = [];
  /** For each slot that depends on a variable, the first that it does. */
  private readonly firstVariables: Map<number, number>;
  private readonly definitions = new Map<string, Expression>();
  private readonly scope: Scope = {
    resolve: (expression) => {
      const definition = expression.kind === 'name' && this.definitions.get(expression.name);
      return definition ? this.scope.resolve(definition) : expression;
    },
    constant: (expression) => {
      if (expression.kind === 'number') return expression.value;
      if (expression.kind === 'name') {
        const slot = this.slots.get(expression.name);
        return slot === undefined || this.dependsOn(slot) ? undefined : this.values[slot];
      }
      const args = expression.args.map((arg) => this.scope.constant(arg));
      return args.every((arg) => arg !== undefined) ? operationNamed(expression.name)(...args) : undefined;
    },
    isSame: (first, second) => {
      const [a, b] = [first, second].map((expression) => this.scope.resolve(expression));
      if (a === b) return true;
      if (a.kind !== 'call' || b.kind !== 'call') return a.kind === b.kind && JSON.stringify(a) === JSON.stringify(b);
      return a.name === b.name && a.args.every((arg, k) => this.scope.isSame(arg, b.args[k]));
    },
  };
  readonly switches: Switch[] = [];

  constructor(variables: readonly string[]) {
    this.firstVariables = new Map(variables.map((_, slot) => [slot, slot]));
    this.values = variables.map(() => 0);
    this.slots = new Map(variables.map((name, slot) => [name, slot]));
  }

  /** Lets later expressions use this one by name. */
  define(name: string, expression: Expression): void {
    this.slots.set(name, this.add(expression));
    // Only a short definition is looked into, as names that nest can stand for an expression of any size.
    if (this.sizeOf(expression) <= MAX_RESOLVED_SIZE) this.definitions.set(name, expression);
  }

  slotOf(name: string): number | undefined {
    return this.slots.get(name);
  }

  /** Returns the slot that will hold the expression's value. */
  add(expression: Expression): number {
    if (expression.kind === 'number') return this.values.push(expression.value) - 1;
    if (expression.kind === 'name') return this.slots.get(expression.name) ?? this.values.push(NaN) - 1;
    const factored = factoredQuotient(this.scope, expression);
    if (factored) return this.add(factored);
    const { name } = expression;
    const args = expression.args.map((arg) => this.add(arg));
    const run = operationNamed(name);
    const into = this.values.push(run(...args.map((arg) => this.values[arg]))) - 1;
    this.operations.push({ name, into, args, run, partials: PARTIALS[name] });
    const firstVariable = Math.min(...args.map((arg) => this.firstVariables.get(arg) ?? Infinity));
    if (firstVariable === Infinity) return into;
    this.firstVariables.set(into, firstVariable);
    const form = switchFormOf(this.scope, expression);
    if (form) {
      const argument = form.argument === expression.args[0] ? args[0] : this.add(form.argument);
      this.switches.push({ ...form, slot: into, argument });
    }
    return into;
  }

  /** Whether a slot depends on any of the first `count` variables. */
  dependsOn(slot: number, count = Infinity): boolean {
    return (this.firstVariables.get(slot) ?? Infinity) < count;
  }

  /** The operations that the `wanted` slots need, in order. */
  operationsFor(wanted: readonly number[]): Operation[] {
    const needed = new Set(wanted);
    for (const { into, args } of this.operations.toReversed())
      if (needed.has(into)) args.forEach((arg) => needed.add(arg));
    return this.operations.filter(({ into }) => needed.has(into));
  }

  /** A copy of every slot, in which the constants have their values. */
  snapshot(): Float64Array {
    return Float64Array.from(this.values);
  }

  private sizeOf(given: Expression): number {
    const expression = this.scope.resolve(given);
    return expression.kind === 'call' ? expression.args.reduce((size, arg) => size + this.sizeOf(arg), 1) : 1;
  }

  evaluate(variables: readonly number[], wanted: readonly number[]): number[] {
    const { values } = this;
    variables.forEach((value, slot) => (values[slot] = value));
    for (const { into, args, run } of this.operations)
      values[into] = args.length === 1 ? run(values[args[0]]) : run(values[args[0]], values[args[1]]);
    return wanted.map((slot) => values[slot]);
  }

  /**
   * The same on values of another kind, with `replaced` in place of some constants. `apply` does each operation that is
   * needed and has such a value among its arguments.
   */
  evaluateWith<Value>(
    variables: readonly (Value | number)[],
    replaced: ReadonlyMap<number, Value>,
    wanted: readonly number[],
    apply: (name: string, args: (Value | number)[]) => Value,
  ): (Value | number)[] {
    const values = this.values.map((value, slot): Value | number => variables[slot] ?? replaced.get(slot) ?? value);
    for (const { name, into, args, run } of this.operationsFor(wanted)) {
      if (replaced.has(into)) continue;
      const given = args.map((arg) => values[arg]);
      values[into] = given.every((arg) => typeof arg === 'number') ? run(...given) : apply(name, given);
    }
    return wanted.map((slot) => values[slot]);
  }

  /** The derivatives of the `wanted` slots by the first `count` variables. */
  jacobian(variables: readonly number[], wanted: readonly number[], count: number): Matrix {
    const { values } = this;
    this.evaluate(variables, []);
    const slopes = new Float64Array(values.length * count);
    for (let k = 0; k < count; k++) slopes[k * count + k] = 1;
    for (const { into, args, partials } of this.operations) {
      const factors = partials(values[args[0]], values[args[1] ?? 0], values[into]);
      for (let arg = 0; arg < args.length; arg++) {
        for (let k = 0; k < count; k++) {
          // A partial may be NaN where nothing depends on it, as that of (-2)^2 by its exponent.
          const slope = slopes[args[arg] * count + k];
          if (slope !== 0) slopes[into * count + k] += factors[arg] * slope;
        }
      }
    }
    return generate(wanted.length, count, (row, col) => slopes[wanted[row] * count + col]);
  }
}
