// The intermediate form in Python, and the small functions that it calls. They suit MicroPython, whose floats may be single.
import { HIGHEST_FIXED, LOWEST_FIXED, type NumberFormat } from '../../runtime/format.js';
import { isConstant, LARGEST_REAL } from '../compile/expressions.js';
import type { Constant, Expression, Operation, Program } from '../compile/ir.js';
import { statementsIn, wholeProgram } from '../compile/walk.js';
import { shortestFloat } from './c-text.js';
import { Rank, ScriptPrinter, type Ranked, type ScriptSyntax } from './script-printer.js';

export const PYTHON_KEYWORDS =
  `False None True and as assert async await break class continue def del elif else except finally
  for from global if import in is lambda nonlocal not or pass raise return try while with yield`.split(/\s+/);

function productText(format: NumberFormat): string {
  return format === 'q15'
    ? `def _product(coefficient, value):
    """The coefficient times the value, over 2^16, rounded half up. By halves, it fits MicroPython's small integers."""
    return (coefficient * (value >> 15) + ((coefficient * (value & 0x7fff)) >> 15) + 1) >> 1`
    : `def _product(coefficient, value):
    """The coefficient times the value, over 2^32, rounded half up."""
    return (coefficient * value + 0x80000000) >> 32`;
}

export function pythonHelpers(program: Program): Record<string, string> {
  const carries = statementsIn(wholeProgram(program)).flatMap((step) => (step.kind === 'carry' ? [step.bits] : []));
  const finest = Math.max(0, ...carries);
  return {
    _f: `if float(2**24 + 1) == float(2**24):
    _f = float  # This Python's floats are float32 already.
else:
    _SUBNORMAL = 3 / 2**98  # Doubles near it are as far apart as the smallest floats.
    _TOO_LARGE = float(2**128 - 2**103)

    def _f(value):
        """The nearest float32. A product with 2^29 + 1 splits off a double's first 24 bits."""
        value = float(value)
        if abs(value) < 2e-38:
            return value + _SUBNORMAL - _SUBNORMAL or value * 0
        split = value * 536870913
        return split - (split - value) if abs(value) < _TOO_LARGE else value * _INFINITY`,
    _reading: `def _reading(given, k):
    """One that is missing, or is no number, counts as NaN."""
    try:
        return float(given[k] * 1.0)
    except (TypeError, LookupError, OverflowError):
        return _INFINITY * 0`,
    _divide: `def _divide(a, b):
    """As IEEE 754 has it, where Python would raise an error."""
    return a / b if b else a * (-_INFINITY if str(b)[0] == '-' else _INFINITY)`,
    _fit: `def _fit(c, value):
    """Saturates at 32 bits."""
    if -2147483648 <= value <= 2147483647:
        return value
    c.saturated = True
    return -2147483648 if value < 0 else 2147483647`,
    _product: productText(program.format),
    _shift_down: `def _shift_down(value, bits):
    """The value over 2^bits, rounded half up."""
    return ((value >> (bits - 1)) + 1) >> 1`,
    _rounded: `def _rounded(value):
    """The nearest whole number, with halves rounded up. Far beyond 32 bits, only the sign matters."""
    whole = int(max(-1e10, min(1e10, value)))
    return whole + (value - whole >= 0.5) - (value - whole < -0.5)`,
    _wrap: `def _wrap(value, period):
    """The value less the nearest multiple of the period."""
    rest = abs(value) % period
    if rest > period >> 1:
        rest -= period
    return -rest if value < 0 else rest`,
    _carry: `def _carry(c, total, rest, term, bits):
    """total + rest / 2^${finest} + term / 2^bits, rounded down. c.left_over gets the next rest."""
    whole = term >> bits
    fraction = rest + ((term - (whole << bits)) << (${finest} - bits))
    c.left_over = fraction & 0x${(2 ** finest - 1).toString(16)}
    return _fit(c, total + whole + (fraction >> ${finest}))`,
    _weight_of: `def _weight_of(distance, span):
    """How far a schedule is from one point to the next, in 65,536ths."""
    return (distance << 16) // span`,
    _blend_real: `def _blend_real(values, point, weight):
    """The value at a point of a schedule, moved by the weight towards that at the next."""
    first = values[point]
    return ${program.format === 'f32' ? 'first + weight * (values[point + 1] - first)' : '_f(first + _f(weight * _f(values[point + 1] - first)))'} if weight else first`,
    _blend_fixed: `def _blend_fixed(values, point, weight):
    """The value at a point of a schedule, moved by weight / 65,536 towards that at the next."""
    gap = values[point + 1] - values[point] if weight else 0
    change = (weight * abs(gap) + 0x8000) >> 16
    return values[point] + (-change if gap < 0 else change)`,
    _to_fixed: `def _to_fixed(c, value):
    """Rounds towards zero, and saturates."""
    return int(value) if abs(value) < float(2**31) else _fit(c, 2**32 if value > 0 else -2**32)`,
  };
}

/** A float32 from whole numbers. MicroPython may read a decimal wrongly in its last place. */
function exactText(value: number): string {
  let exponent = 0;
  while (!Number.isInteger(value / 2 ** exponent)) exponent--;
  while (Number.isInteger(value / 2 ** (exponent + 1))) exponent++;
  const whole = value / 2 ** exponent;
  if (exponent >= 0) return `float(${whole === 1 ? '' : `${whole} * `}2**${exponent})`;
  return exponent < -100 ? `${whole} / 2**100 / 2**${-exponent - 100}` : `${whole} / 2**${-exponent}`;
}

const SYNTAX: ScriptSyntax = {
  self: 'self',
  indent: '    ',
  comment: '#',
  declare: '',
  end: '',
  signs: { and: 'and', or: 'or', not: 'not ', equal: '==', unequal: '!=' },
  truths: ['False', 'True'],
  reserved: new Set([...PYTHON_KEYWORDS, 'abs', 'float', 'int', 'range', 'self', 'u', 'y']),
  branch: { if: (test) => `if ${test}:`, elseIf: (test) => `elif ${test}:`, else: 'else:', end: [] },
};

/** A table in f32 is worked out in Python's own floats. In fixed point, what is float32 is rounded as such. */
export class PythonPrinter extends ScriptPrinter {
  constructor(program: Program) {
    super(SYNTAX, program, program.format !== 'f32');
  }

  privateName(name: string): string {
    return `_${name}`;
  }

  protected setterCall(name: string, operands: readonly string[]): string {
    return `self.${name}(${operands.join(', ')})`;
  }

  protected size(value: number): string {
    if (value === Infinity) return '_INFINITY';
    const isPlain = this.rounds ? (Number.isInteger(value) && value < 2 ** 20) || value === 0.5 : value < LARGEST_REAL;
    return isPlain ? shortestFloat(value).replace(/^\d+$/, '$&.0') : this.named(value);
  }

  protected exactly(value: number): string {
    return exactText(value);
  }

  protected special(operation: Operation, [a, b, c]: readonly Expression[]): Ranked {
    switch (operation) {
      case 'divide':
        return this.rounded(
          isConstant(b) && b.value !== 0
            ? this.arithmetic(operation, a, b)
            : [this.call('divide', this.text(a), this.text(b)), Rank.atom],
        );
      case 'truncate':
        return [`float(int(${this.text(a)}))`, Rank.atom];
      case 'shift': {
        const { value: bits } = b as Constant;
        return bits > 0
          ? this.fitted(`${this.text(a, Rank.unary)} << ${bits}`)
          : [this.call('shift_down', this.text(a), String(-bits)), Rank.atom];
      }
      case 'select':
        return [`${this.text(b, Rank.or)} if ${this.text(a, Rank.or)} else ${this.text(c)}`, Rank.select];
      case 'outside': {
        const isOpen = (bound: Expression, end: number): boolean => a.type === 'fixed' && isConstant(bound, end);
        const value = this.text(a, Rank.sum);
        if (isOpen(b, LOWEST_FIXED)) return [`${value} > ${this.text(c)}`, Rank.comparison];
        if (isOpen(c, HIGHEST_FIXED)) return [`${value} < ${this.text(b)}`, Rank.comparison];
        return [`not ${this.text(b)} <= ${value} <= ${this.text(c)}`, Rank.not];
      }
      default:
        throw new Error(`Python has no form for ${operation}.`);
    }
  }
}
