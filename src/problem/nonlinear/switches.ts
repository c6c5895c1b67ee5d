// The ways in which equations write a term that turns from one value to another: sign(v), v / abs(v), tanh(v / 1e-6).
import type { Expression } from '../../formats/expression.js';

/** An odd function that rises from -1 to 1, and is concave above zero. */
export interface SwitchShape {
  readonly value: (z: number) => number;
  readonly slope: (z: number) => number;
}

export const SHAPES = {
  jump: { value: Math.sign, slope: () => 0 },
  tanh: { value: Math.tanh, slope: (z) => 1 - Math.tanh(z) ** 2 },
  atan: { value: (z) => (2 / Math.PI) * Math.atan(z), slope: (z) => 2 / Math.PI / (1 + z * z) },
  clip: { value: (z) => Math.max(-1, Math.min(1, z)), slope: (z) => Number(Math.abs(z) < 1) },
  ratio: { value: (z) => z / (1 + Math.abs(z)), slope: (z) => 1 / (1 + Math.abs(z)) ** 2 },
  root: { value: (z) => z / Math.sqrt(1 + z * z), slope: (z) => (1 + z * z) ** -1.5 },
} as const satisfies Record<string, SwitchShape>;

/** The term middle + half × shape((argument - centre) / width). */
export interface SwitchForm<Argument> {
  readonly argument: Argument;
  readonly shape: SwitchShape;
  readonly middle: number;
  readonly half: number;
  readonly centre: number;
  readonly width: number;
}

/** What the names in an expression stand for. */
export interface Scope {
  /** A name's definition, and any other expression as it is. */
  resolve(expression: Expression): Expression;
  /** Undefined if it depends on a variable. */
  constant(expression: Expression): number | undefined;
  isSame(a: Expression, b: Expression): boolean;
}

const UNIT = { middle: 0, half: 1, centre: 0, width: 1 };

function call(name: string, ...args: Expression[]): Expression {
  return { kind: 'call', name, args };
}

function argumentsOf(scope: Scope, given: Expression, ...names: string[]): readonly Expression[] | undefined {
  const expression = scope.resolve(given);
  return expression.kind === 'call' && names.includes(expression.name) ? expression.args : undefined;
}

/** The two arguments of a call, of which one is a constant. */
function withConstant(scope: Scope, expression: Expression, name: string): [Expression, number] | undefined {
  const args = argumentsOf(scope, expression, name) ?? [];
  const values = args.map((arg) => scope.constant(arg));
  const k = values.findIndex((value) => value !== undefined);
  return k < 0 ? undefined : [args[1 - k], Number(values[k])];
}

/** The a of a^2 or a * a. */
function baseOfSquare(scope: Scope, expression: Expression): Expression | undefined {
  const power = argumentsOf(scope, expression, '^', 'pow');
  if (power) return scope.constant(power[1]) === 2 ? power[0] : undefined;
  const product = argumentsOf(scope, expression, '*');
  return product && scope.isSame(product[0], product[1]) ? product[0] : undefined;
}

/** If this is |a|, or |a| kept from zero by a constant: the form of a over it. */
function overMagnitude(scope: Scope, expression: Expression): SwitchForm<Expression> | undefined {
  const [radicand] = argumentsOf(scope, expression, 'sqrt') ?? [];
  const exact = argumentsOf(scope, expression, 'abs')?.[0] ?? (radicand && baseOfSquare(scope, radicand));
  if (exact) return { ...UNIT, argument: exact, shape: SHAPES.jump };
  const [inner, floor = 0] =
    withConstant(scope, radicand ?? expression, '+') ?? withConstant(scope, expression, 'max') ?? [];
  const argument = inner && (radicand ? baseOfSquare(scope, inner) : argumentsOf(scope, inner, 'abs')?.[0]);
  if (!argument || !(floor > 0)) return undefined;
  if (radicand) return { ...UNIT, argument, shape: SHAPES.root, width: Math.sqrt(floor) };
  return { ...UNIT, argument, shape: argumentsOf(scope, expression, '+') ? SHAPES.ratio : SHAPES.clip, width: floor };
}

/** A product with one factor taken out, if it has one that `isWanted`. */
function withoutFactor(
  scope: Scope,
  product: Expression,
  isWanted: (factor: Expression) => boolean,
): Expression | undefined {
  if (isWanted(product)) return { kind: 'number', value: 1 };
  const whole = scope.resolve(product);
  if (whole.kind !== 'call' || !['*', '/', 'negate'].includes(whole.name)) return undefined;
  for (const k of whole.name === '*' ? [0, 1] : [0]) {
    const rest = withoutFactor(scope, whole.args[k], isWanted);
    if (rest) return { ...whole, args: whole.args.with(k, rest) };
  }
  return undefined;
}

/**
 * A quotient such as F v / abs(v) as the product F sign(v), which has a value at rest. One such as F v / (abs(v) + c)
 * becomes F (v / (abs(v) + c)). Undefined for any other expression.
 */
export function factoredQuotient(scope: Scope, expression: Expression): Expression | undefined {
  if (expression.kind !== 'call' || expression.name !== '/') return undefined;
  for (const side of [1, 0]) {
    let factored: [rest: Expression, term: Expression] | undefined;
    const others = withoutFactor(scope, expression.args[side], (factor) => {
      const form = overMagnitude(scope, factor);
      const isJump = form?.shape === SHAPES.jump;
      if (!form || !(isJump || side)) return false;
      const rest = withoutFactor(scope, expression.args[1 - side], (other) => scope.isSame(other, form.argument));
      factored = rest && [rest, isJump ? call('sign', form.argument) : call('/', form.argument, factor)];
      return factored !== undefined;
    });
    if (!others || !factored) continue;
    const [rest, term] = factored;
    if (switchFormOf(scope, expression)) return undefined;
    return call('*', side ? call('/', rest, others) : call('/', others, rest), term);
  }
  return undefined;
}

/** The form of a call that is a switch. */
export function switchFormOf(scope: Scope, expression: Expression): SwitchForm<Expression> | undefined {
  if (expression.kind !== 'call') return undefined;
  const { name, args } = expression;
  const [argument] = args;
  if (name === 'sign') return { ...UNIT, argument, shape: SHAPES.jump };
  if (name === 'step') return { ...UNIT, argument, shape: SHAPES.jump, middle: 0.5, half: 0.5 };
  if (name === 'tanh') return { ...UNIT, argument, shape: SHAPES.tanh };
  if (name === 'atan') return { ...UNIT, argument, shape: SHAPES.atan, half: Math.PI / 2 };
  if (name === '/') {
    const form = overMagnitude(scope, args[1]);
    return form && form.shape !== SHAPES.jump && scope.isSame(argument, form.argument) ? form : undefined;
  }
  if (name !== 'min' && name !== 'max') return undefined;
  const outer = withConstant(scope, expression, name);
  const inner = outer && withConstant(scope, outer[0], name === 'min' ? 'max' : 'min');
  if (!inner) return undefined;
  const middle = (outer[1] + inner[1]) / 2;
  const half = name === 'min' ? outer[1] - middle : middle - outer[1];
  return half > 0 ? { argument: inner[0], shape: SHAPES.clip, middle, half, centre: middle, width: half } : undefined;
}
