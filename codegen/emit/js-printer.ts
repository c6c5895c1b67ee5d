// The intermediate form in ECMAScript 5, and the small functions that it calls. Doubles hold every sum exactly.
import type { NumberFormat } from '../../runtime/format.js';
import { LARGEST_REAL } from '../compile/expressions.js';
import type { Constant, Expression, Operation, Program } from '../compile/ir.js';
import { shortestFloat } from './c-text.js';
import { Rank, ScriptPrinter, type Ranked, type ScriptSyntax } from './script-printer.js';

export const JS_KEYWORDS =
  `abstract arguments await boolean break byte case catch char class const continue debugger default
  delete do double else enum eval export extends false final finally float for function goto if implements import in instanceof
  int interface let long native new null package private protected public return short static super switch synchronized this
  throw throws transient true try typeof undefined var void volatile while with yield`.split(/\s+/);

const PRODUCTS = {
  q15: `// The coefficient times the value, over 2^16, rounded half up.
function product(coefficient, value) {
  return Math.floor((coefficient * value + 32768) / 65536);
}`,
  q31: `// The coefficient times the value, over 2^32, rounded half up. It goes by halves, as a double has only 53 bits.
function product(coefficient, value) {
  var low = Math.floor((coefficient * (value & 0xffff) + 2147483648) / 65536);
  return Math.floor((coefficient * (value >> 16) + low) / 65536);
}`,
};

export const JS_ROUNDING = `// The nearest float32. Without Math.fround, a product with 2^29 + 1 splits off a double's first 24 bits.
var f = Math.fround || function (value) {
  var size = Math.abs(value), split = value * 536870913;
  if (size < 2e-38) return value + SUBNORMAL - SUBNORMAL || value * 0;
  return size < TOO_LARGE ? split - (split - value) : value * Infinity;
};
var SUBNORMAL = 3 / Math.pow(2, 98); // Doubles near it are as far apart as the smallest floats.
var TOO_LARGE = 33554431 * Math.pow(2, 103);`;

export function jsHelpers(format: NumberFormat): Record<string, string> {
  return {
    fit: `// Saturates at 32 bits.
function fit(c, value) {
  if (value >= -2147483648 && value <= 2147483647) return value;
  c.saturated = true;
  return value < 0 ? -2147483648 : 2147483647;
}`,
    product: PRODUCTS[format === 'q15' ? 'q15' : 'q31'],
    rounded: `// The nearest whole number, with halves rounded up.
function rounded(value) {
  var whole = Math.floor(value);
  return whole + (value - whole >= 0.5 ? 1 : 0);
}`,
    wrap: `// The value less the nearest multiple of the period.
function wrap(value, period) {
  var rest = value % period;
  return rest + (2 * rest > period ? -period : 2 * rest < -period ? period : 0);
}`,
    carry: `// sum + rest + term / 2^bits, rounded down. c.left_over gets the fraction of a count, which is the next rest.
function carry(c, sum, rest, term, bits) {
  var whole = term >> bits, fraction = rest + (term / (1 << bits >>> 0) - whole);
  c.left_over = fraction % 1;
  return fit(c, sum + whole + Math.floor(fraction));
}`,
    weightOf: `// How far a schedule is from one point to the next, in 65,536ths.
function weightOf(distance, span) {
  return (distance * 65536 - distance * 65536 % span) / span;
}`,
    blendReal: `// The value at a point of a schedule, moved by the weight towards that at the next.
function blendReal(values, point, weight) {
  return weight === 0 ? values[point] : f(values[point] + f(weight * f(values[point + 1] - values[point])));
}`,
    blendFixed: `// The value at a point of a schedule, moved by weight / 65,536 towards that at the next.
function blendFixed(values, point, weight) {
  var gap = weight === 0 ? 0 : values[point + 1] - values[point];
  return values[point] + (gap < 0 ? -1 : 1) * Math.floor((weight * Math.abs(gap) + 32768) / 65536);
}`,
    toFixed: `// Rounds towards zero, and saturates.
function toFixed(c, value) {
  return Math.abs(value) < 2147483648 ? value | 0 : fit(c, value > 0 ? Infinity : -Infinity);
}`,
  };
}

const SYNTAX: ScriptSyntax = {
  self: 'c',
  indent: '  ',
  comment: '//',
  declare: 'var ',
  end: ';',
  signs: { and: '&&', or: '||', not: '!', equal: '===', unequal: '!==' },
  truths: ['false', 'true'],
  reserved: new Set([...JS_KEYWORDS, ...Object.keys(jsHelpers('q15')), 'c', 'f', 'u', 'y']),
  branch: { if: (test) => `if (${test}) {`, elseIf: (test) => `} else if (${test}) {`, else: '} else {', end: ['}'] },
};

export class JsPrinter extends ScriptPrinter {
  constructor(program: Program) {
    super(SYNTAX, program, true);
  }

  privateName(name: string): string {
    return name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
  }

  protected setterCall(name: string, operands: readonly string[]): string {
    return `c.${this.call(name, ...operands)}`;
  }

  /** Some engines read long decimals wrongly in the last place, so `f` makes each from its few digits. */
  protected size(value: number): string {
    const isPlain = value === Infinity || Number.isSafeInteger(value) || value === 0.5;
    return isPlain ? String(value) : this.named(value);
  }

  protected exactly(value: number): string {
    return `f(${shortestFloat(value)})`;
  }

  protected special(operation: Operation, [a, b, c]: readonly Expression[]): Ranked {
    switch (operation) {
      case 'divide':
        return this.rounded(this.arithmetic(operation, a, b));
      case 'truncate':
        return [`(${this.text(a)} | 0)`, Rank.atom];
      case 'shift': {
        const { value: bits } = b as Constant;
        const value = this.text(a, Rank.product);
        return bits > 0
          ? this.fitted(`${value} * ${2 ** bits}`)
          : [this.call('rounded', `${value} / ${2 ** -bits}`), Rank.atom];
      }
      case 'select':
        return [`${this.text(a, Rank.or)} ? ${this.text(b, Rank.or)} : ${this.text(c)}`, Rank.select];
      case 'outside': {
        const value = this.text(a, Rank.sum);
        const [low, high] = [b, c] as Constant[];
        if (low.value !== -high.value)
          return [`!(${value} >= ${this.text(b)} && ${value} <= ${this.text(c)})`, Rank.unary];
        return [
          high.value === LARGEST_REAL ? `!isFinite(${value})` : `!(Math.abs(${value}) <= ${this.text(c)})`,
          Rank.unary,
        ];
      }
      default:
        throw new Error(`JavaScript has no form for ${operation}.`);
    }
  }
}
