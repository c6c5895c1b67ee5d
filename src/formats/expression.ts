import { MinloopError } from '../errors.js';

/** A parsed arithmetic expression. Operators are calls too, named `+`, `-`, `*`, `/`, `^` and `negate`. */
export type Expression =
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'name'; readonly name: string }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Expression[] };

type Operation = (...args: number[]) => number;

const OPERATORS = new Map<string, Operation>([
  ['+', (a, b) => a + b],
  ['-', (a, b) => a - b],
  ['*', (a, b) => a * b],
  ['/', (a, b) => a / b],
  ['^', (a, b) => a ** b],
  ['negate', (a) => -a],
]);

// prettier-ignore
const MATH_FUNCTIONS = [
  'sin', 'cos', 'tan', 'asin', 'acos', 'atan', 'atan2', 'sinh', 'cosh', 'tanh', 'exp', 'log', 'log10', 'sqrt', 'pow',
  'abs', 'sign', 'floor', 'ceil', 'round', 'min', 'max',
] as const;

/** Each function takes as many arguments as its `length` says. */
const FUNCTIONS = new Map<string, Operation>([
  ...MATH_FUNCTIONS.map((name): [string, Operation] => [name, Math[name].bind(Math)]),
  ['mod', (a, b) => a - b * Math.floor(a / b)],
  ['step', (a) => (Number.isNaN(a) ? a : Number(a >= 0))],
]);

const MAX_TOKENS = 2000;
const MAX_NESTING = 100;
const TOKEN = /(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|[\p{L}_][\p{L}\d_]*|\*\*|\S/giu;
export const NAME_PATTERN = /^[\p{L}_][\p{L}\d_]*$/u;

class Parser {
  private readonly tokens: string[];
  private position = 0;
  private nesting = 0;

  constructor(text: string) {
    // U+2212 is the minus sign that comes with text pasted from a paper.
    this.tokens = text.replaceAll('\u2212', '-').match(TOKEN) ?? [];
    if (this.tokens.length > MAX_TOKENS) throw new MinloopError('input', `it has more than ${MAX_TOKENS} symbols`);
  }

  whole(): Expression {
    const expression = this.sum();
    if (this.position < this.tokens.length) throw this.unexpected('an operator');
    return expression;
  }

  private accept(...choices: string[]): string | undefined {
    return choices.includes(this.tokens[this.position]) ? this.tokens[this.position++] : undefined;
  }

  private unexpected(wanted: string): MinloopError {
    const token = this.tokens.at(this.position);
    const found = token === undefined ? 'it ends' : `it has "${token}"`;
    const hint = token === ',' ? ' (write decimals with a point, and no thousands separator)' : '';
    return new MinloopError('input', `${found} where ${wanted} should be${hint}`);
  }

  private chain(operators: string[], operand: () => Expression): Expression {
    let left = operand();
    for (let name; (name = this.accept(...operators));) left = { kind: 'call', name, args: [left, operand()] };
    return left;
  }

  private sum(): Expression {
    return this.chain(['+', '-'], () => this.chain(['*', '/'], () => this.signed()));
  }

  /** A power binds tighter than a sign, and from the right: -2^2 is -4, and 2^3^2 is 512. */
  private signed(): Expression {
    if (++this.nesting > MAX_NESTING) throw new MinloopError('input', `it nests more than ${MAX_NESTING} deep`);
    const sign = this.accept('+', '-');
    let result = sign ? this.signed() : this.atom();
    if (sign === '-') result = { kind: 'call', name: 'negate', args: [result] };
    else if (!sign && this.accept('^', '**')) result = { kind: 'call', name: '^', args: [result, this.signed()] };
    this.nesting--;
    return result;
  }

  private closed<T>(inside: T): T {
    if (!this.accept(')')) throw this.unexpected('")"');
    return inside;
  }

  private atom(): Expression {
    if (this.accept('(')) return this.closed(this.sum());
    const token = this.tokens.at(this.position) ?? '';
    const isNumber = /^\.?\d/.test(token);
    if (!isNumber && !NAME_PATTERN.test(token)) throw this.unexpected('a number or a name');
    this.position++;
    if (isNumber) return { kind: 'number', value: Number(token.replace(/d/i, 'e')) };
    if (this.accept('(')) return this.call(token);
    return token === 'pi' ? { kind: 'number', value: Math.PI } : { kind: 'name', name: token };
  }

  private call(name: string): Expression {
    const arity = FUNCTIONS.get(name)?.length;
    if (arity === undefined) {
      throw new MinloopError('input', `"${name}" is not one of the functions ${[...FUNCTIONS.keys()].join(', ')}`);
    }
    const args = [this.sum()];
    while (this.accept(',')) args.push(this.sum());
    if (args.length !== arity) throw new MinloopError('input', `${name} takes ${arity} arguments, not ${args.length}`);
    return this.closed({ kind: 'call', name, args });
  }
}

/** Parses `text`. The message of a syntax error is a clause, for the caller to put after the place. */
export function parseExpression(text: string): Expression {
  return new Parser(text).whole();
}

export function namesIn(expression: Expression): string[] {
  if (expression.kind === 'call') return [...new Set(expression.args.flatMap(namesIn))];
  return expression.kind === 'name' ? [expression.name] : [];
}

export function evaluate(expression: Expression, values: ReadonlyMap<string, number>): number {
  if (expression.kind === 'number') return expression.value;
  if (expression.kind === 'name') return values.get(expression.name) ?? NaN;
  return operationNamed(expression.name)(...expression.args.map((arg) => evaluate(arg, values)));
}

export function operationNamed(name: string): Operation {
  return OPERATORS.get(name) ?? FUNCTIONS.get(name) ?? ((): number => NaN);
}

/** The text with some of its names replaced, each by an expression in brackets. */
export function substituted(text: string, replacements: ReadonlyMap<string, number | string>): string {
  return text.replace(TOKEN, (token) => (replacements.has(token) ? `(${String(replacements.get(token))})` : token));
}
