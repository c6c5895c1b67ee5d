// Prints the intermediate form as C.
import { HIGHEST_FIXED, LOWEST_FIXED } from '../../runtime/format.js';
import type { Blend, Constant, Expression, Operation, Place, Procedure, Statement } from '../compile/ir.js';
import { changingLocals, expressionsIn } from '../compile/walk.js';
import type { CHelper } from './c-helpers.js';
import type { CNames } from './c-names.js';
import { floatLiteral } from './c-text.js';

/** How a file of C writes what the intermediate form names. */
export interface CDialect {
  readonly names: CNames;
  /** The text that reads a field. */
  field(field: Extract<Place, { kind: 'field' }>): string;
  /** The text of an operation in fixed point, in a file that lacks the kernels. */
  kernel?(operation: Operation, operands: string[]): string | undefined;
  /** The statement that assigns to a field, where that is no plain assignment. */
  store?(field: Extract<Place, { kind: 'field' }>, value: string): string | undefined;
}

export const C_TYPES = { real: 'float', fixed: 'int32_t', small: 'uint8_t', mask: 'uint32_t' } as const;
const FAULTS = { notFinite: 'NOT_FINITE', implausible: 'IMPLAUSIBLE' } as const;
const WIDTH = 124;

/** Higher binds tighter. */
const Rank = { select: 1, or: 2, and: 3, comparison: 4, sum: 5, product: 6, unary: 7, atom: 8 } as const;
const INFIX: Partial<Record<Operation, readonly [symbol: string, rank: number]>> = {
  add: ['+', Rank.sum],
  subtract: ['-', Rank.sum],
  multiply: ['*', Rank.product],
  divide: ['/', Rank.product],
  less: ['<', Rank.comparison],
  greater: ['>', Rank.comparison],
  equal: ['==', Rank.comparison],
  unequal: ['!=', Rank.comparison],
  and: ['&&', Rank.and],
  or: ['||', Rank.or],
};
/** The functions of runtime/kernels, and whether each takes the controller, to note a saturation. */
const KERNELS: Partial<Record<Operation, readonly [name: string, saturates: boolean]>> = {
  add: ['add', true],
  subtract: ['subtract', true],
  product: ['product', false],
  addProduct: ['add_product', true],
  addSmallProduct: ['add_small_product', false],
  shift: ['shift', true],
  wrap: ['wrap', false],
  toFixed: ['to_fixed', true],
};

export function cConstant({ type, value }: Pick<Constant, 'type' | 'value'>): string {
  if (type === 'real') return floatLiteral(value);
  if (type === 'mask') return `0x${value.toString(16)}UL`;
  return value === LOWEST_FIXED ? '(-2147483647 - 1)' : String(value);
}

/** A line broken before its operators, so that it fits. */
function folded(line: string, indent: string, symbols = [' + ', ' - ', ' || ']): string[] {
  const cut = line.length > WIDTH ? Math.max(...symbols.map((symbol) => line.lastIndexOf(symbol, WIDTH))) : -1;
  return cut > indent.length + 20
    ? [line.slice(0, cut), ...folded(`${indent}   ${line.slice(cut)}`, indent, symbols)]
    : [line];
}

export class CPrinter {
  /** The small functions of c-helpers.ts that the text so far calls. */
  readonly used = new Set<CHelper>();
  /** The definitions of the lists that it blends, by name. */
  readonly lists = new Map<string, string>();
  private changing = new Set<string>();
  private fault = (status: string): string => status;

  constructor(private readonly dialect: CDialect) {}

  /**
   * The statements as the lines of a function's body.
   * @param fault What the function returns for a status.
   */
  body(statements: readonly Statement[], indent = '    ', fault = (status: string): string => status): string[] {
    this.fault = fault;
    this.changing = changingLocals(statements);
    return this.block(statements, indent);
  }

  /** A static function, for a helper of the program. */
  helper({ name, note, parameters, returns, body }: Procedure): string {
    const { names } = this.dialect;
    const list = parameters.map((parameter) => `${C_TYPES[parameter.type]} ${parameter.name}`).join(', ');
    const heading = `static inline ${C_TYPES[returns]} ${names.name}_${name}(${list}) {`;
    return [`/* ${note} */`, heading, ...this.body(body), '}'].join('\n');
  }

  /** A public function, for a setter of the program. */
  setter({ name, note, parameters, body }: Procedure): string {
    const { names } = this.dialect;
    const list = parameters.map((parameter) => `${parameter.type === 'real' ? 'float' : 'int'} ${parameter.name}`);
    const read = new Set(expressionsIn(body).map((part) => part.kind === 'local' && part.name));
    const unused = parameters
      .filter((parameter) => !read.has(parameter.name))
      .map((parameter) => `    (void)${parameter.name};`);
    const heading = `int ${names.name}_${name}(${names.name}_controller *c, ${list.join(', ')}) {`;
    return [note ? `/* ${note} */\n${heading}` : heading, ...unused, ...this.body(body), '}'].join('\n');
  }

  /** A call of one of the small functions. */
  call(helper: CHelper, ...operands: string[]): string {
    this.used.add(helper);
    return `${this.dialect.names.name}_${helper}(${operands.join(', ')})`;
  }

  private block(statements: readonly Statement[], indent: string): string[] {
    return statements.flatMap((statement) =>
      statement.kind === 'if' ? this.branch(statement, indent) : folded(indent + this.line(statement), indent),
    );
  }

  private branch({ condition, then, otherwise, isRare }: Extract<Statement, { kind: 'if' }>, indent: string): string[] {
    const test = this.text(condition);
    const heading = `if (${isRare ? `${this.dialect.names.upper}_RARELY(${test})` : test})`;
    const [only] = then;
    if (then.length === 1 && otherwise.length === 0 && !['if', 'declare', 'note'].includes(only.kind))
      return folded(`${indent}${heading} ${this.line(only as Exclude<Statement, { kind: 'if' }>)}`, indent);
    const opening = [...folded(`${indent}${heading} {`, indent), ...this.block(then, `${indent}    `)];
    const [next] = otherwise;
    if (otherwise.length === 0) return [...opening, `${indent}}`];
    if (otherwise.length > 1 || next.kind !== 'if')
      return [...opening, `${indent}} else {`, ...this.block(otherwise, `${indent}    `), `${indent}}`];
    const [first, ...rest] = this.branch(next, indent);
    return [...opening, `${indent}} else ${first.trimStart()}`, ...rest];
  }

  private line(statement: Exclude<Statement, { kind: 'if' }>): string {
    switch (statement.kind) {
      case 'note':
        return `/* ${statement.text} */`;
      case 'declare': {
        const { name, type } = statement.local;
        return `${this.changing.has(name) ? '' : 'const '}${C_TYPES[type]} ${name} = ${this.text(statement.value)};`;
      }
      case 'assign':
        return this.assignment(statement.place, statement.value);
      case 'evaluate':
        return `(void)${this.text(statement.value, Rank.unary)};`;
      case 'carry':
        return this.carry(statement);
      case 'return':
        return `return ${this.text(statement.value)};`;
      case 'fault':
        return `return ${this.fault(`${this.dialect.names.upper}_RT_ERROR_${FAULTS[statement.status]}`)};`;
    }
  }

  private assignment(place: Place, value: Expression): string {
    const stored = place.kind === 'field' && this.dialect.store?.(place, this.text(value));
    if (stored) return stored;
    const isUpdate =
      value.kind === 'operation' && value.type === 'real' && this.text(value.operands[0]) === this.text(place);
    return isUpdate && ['add', 'subtract'].includes(value.operation)
      ? `${this.text(place)} ${INFIX[value.operation]?.[0]}= ${this.text(value.operands[1])};`
      : `${this.text(place)} = ${this.text(value)};`;
  }

  private carry({ sum, rest, term, bits, isSettled }: Extract<Statement, { kind: 'carry' }>): string {
    const { name } = this.dialect.names;
    const [total, left] = [sum, rest].map((place) => this.text(place));
    if (sum.type === 'real')
      return `${isSettled ? `const int ${isSettled.name} = ` : ''}${this.call('carry', `&${total}`, `&${left}`, this.text(term))};`;
    return bits
      ? `${total} = ${name}_carry_fixed(c, ${total}, &${left}, ${this.text(term)}, ${bits});`
      : `${total} = ${name}_add(c, ${total}, ${this.text(term)});`;
  }

  /** @param least The rank that it needs in its place, or else it gets brackets. */
  private text(expression: Expression, least = 0): string {
    const [text, rank] = this.ranked(expression);
    return rank < least ? `(${text})` : text;
  }

  private ranked(expression: Expression): readonly [text: string, rank: number] {
    const { names } = this.dialect;
    switch (expression.kind) {
      case 'constant':
        return [cConstant(expression), Rank.unary];
      case 'local':
        return [expression.name, Rank.atom];
      case 'field':
        return [this.dialect.field(expression), Rank.atom];
      case 'reading':
        return [`y[${names.sensors[expression.index]}]`, Rank.atom];
      case 'output':
        return [`u[${names.actuators[expression.index]}]`, Rank.atom];
      case 'call': {
        const operands = expression.operands.map((operand) => this.text(operand));
        const isSetter = expression.name.startsWith('set_');
        return [`${names.name}_${expression.name}(${[...(isSetter ? ['c'] : []), ...operands].join(', ')})`, Rank.atom];
      }
      case 'blend':
        return [this.blend(expression), Rank.atom];
      case 'operation':
        return this.operation(expression);
    }
  }

  private blend({ type, name, values, operands }: Blend): string {
    const { names } = this.dialect;
    const list = `${names.name}_${name}`;
    const isShort = type === 'fixed' && values.every((value) => value >= -(2 ** 15) && value < 2 ** 15);
    const numbers = values.map((value) => cConstant({ type, value }));
    const heading = `static const ${isShort ? 'int16_t' : C_TYPES[type]} ${list}[] ${names.upper}_IN_FLASH = {`;
    this.lists.set(name, folded(`${heading}${numbers.join(', ')}};`, '', [' ']).join('\n'));
    const [point, weight] = operands.map((operand) => this.text(operand, Rank.unary));
    return type === 'real'
      ? this.call('blend', `&${list}[${point}]`, weight)
      : this.call(isShort ? 'blend16' : 'blend32', `&${list}[${point}]`, `(uint16_t)${weight}`);
  }

  private operation({
    operation,
    type,
    operands,
  }: Extract<Expression, { kind: 'operation' }>): readonly [string, number] {
    const [a, b, c] = operands;
    const kernel = type === 'fixed' && KERNELS[operation];
    if (kernel) {
      const replaced = this.dialect.kernel?.(
        operation,
        operands.map((operand) => this.text(operand)),
      );
      if (replaced) return [replaced, Rank.atom];
      const texts = [...(kernel[1] ? ['c'] : []), ...operands.map((operand) => this.text(operand))];
      const text =
        operation === 'toFixed'
          ? this.call('to_fixed', ...texts)
          : `${this.dialect.names.name}_${kernel[0]}(${texts.join(', ')})`;
      return [text, Rank.atom];
    }
    if (operation === 'add' && type === 'small') return [`(uint8_t)(${this.text(a)} + ${this.text(b)})`, Rank.unary];
    const infix = INFIX[operation];
    if (infix) {
      const [symbol, rank] = infix;
      // GCC asks for brackets round an && within an ||.
      const left = operation === 'or' && a.kind === 'operation' && a.operation === 'and' ? Rank.comparison : rank;
      return [`${this.text(a, left)} ${symbol} ${this.text(b, operation === 'or' ? Rank.comparison : rank + 1)}`, rank];
    }
    switch (operation) {
      case 'negate':
        return [`-${this.text(a, Rank.atom)}`, Rank.unary];
      case 'not':
        return [`!${this.text(a, Rank.atom)}`, Rank.unary];
      case 'truncate':
        return [`(float)(int32_t)${this.text(a, Rank.atom)}`, Rank.unary];
      case 'toReal':
        return [`(float)${this.text(a, Rank.atom)}`, Rank.unary];
      case 'weight':
        return [
          this.call('weight', `(uint32_t)${this.text(a, Rank.unary)}`, `(uint32_t)${this.text(b, Rank.unary)}`),
          Rank.atom,
        ];
      case 'toStored':
        return [this.call('rounded', `${this.text(a, Rank.product)} * ${this.text(b)}`), Rank.atom];
      case 'select':
        return [`${this.text(a, Rank.or)} ? ${this.text(b, Rank.or)} : ${this.text(c)}`, Rank.select];
      case 'hasBit':
        return [`(${this.text(a)} >> ${this.text(b)} & 1)`, Rank.atom];
      default:
        return this.outside(a, b as Constant, c as Constant);
    }
  }

  private outside(value: Expression, low: Constant, high: Constant): readonly [string, number] {
    const text = this.text(value, value.type === 'real' ? 0 : Rank.sum);
    if (value.type === 'fixed') {
      const tests = [
        low.value > LOWEST_FIXED && `${text} < ${cConstant(low)}`,
        high.value < HIGHEST_FIXED && `${text} > ${cConstant(high)}`,
      ];
      return [tests.filter(Boolean).join(' || ') || '0', Rank.or];
    }
    if (low.value === -high.value && high.value >= 0) return [this.call('exceeds', text, cConstant(high)), Rank.atom];
    return [this.call('outside', text, cConstant(low), cConstant(high)), Rank.atom];
  }
}
