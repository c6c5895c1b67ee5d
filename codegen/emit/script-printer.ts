// Prints the intermediate form in a language with no types of its own: JavaScript or Python.
import { LARGEST_REAL } from '../compile/expressions.js';
import type { Constant, Expression, Field, Operation, Procedure, Program, Statement } from '../compile/ir.js';
import { expressionsIn } from '../compile/walk.js';
import { shortestFloat } from './c-text.js';
import { channelConstants, type ChannelConstants } from './script-text.js';

/** Higher binds tighter. */
export const Rank = { select: 1, or: 2, and: 3, not: 4, comparison: 5, sum: 6, product: 7, unary: 8, atom: 9 } as const;
export type Ranked = readonly [text: string, rank: number];
type Of<Kind extends Statement['kind']> = Extract<Statement, { kind: Kind }>;

/** The words and signs in which the languages differ. */
export interface ScriptSyntax {
  /** The controller, within its functions. */
  readonly self: string;
  readonly indent: string;
  readonly comment: string;
  /** Before the first assignment to a local, and after each statement. */
  readonly declare: string;
  readonly end: string;
  readonly signs: Readonly<Record<'and' | 'or' | 'not' | 'equal' | 'unequal', string>>;
  readonly truths: readonly [no: string, yes: string];
  /** What no local may be called. */
  readonly reserved: ReadonlySet<string>;
  /** The lines round the blocks of a condition. */
  readonly branch: {
    if: (test: string) => string;
    elseIf: (test: string) => string;
    else: string;
    end: readonly string[];
  };
}

const ARITHMETIC: Partial<Record<Operation, Ranked>> = {
  add: ['+', Rank.sum],
  subtract: ['-', Rank.sum],
  multiply: ['*', Rank.product],
  divide: ['/', Rank.product],
};
const FAULTS = { notFinite: 'NOT_FINITE', implausible: 'IMPLAUSIBLE' } as const;
/** A longer sum goes on in a statement of its own. Small engines cannot parse deep expressions. */
const LONGEST_SUM = 64;
const PARTIAL = /\bpartial\d*\b/;

export abstract class ScriptPrinter {
  /** The reals that have names, as no literal is sure to give their bits. */
  private readonly namedReals = new Map<string, number>();
  /** The lists that it blends, by name. */
  private readonly lists = new Map<string, readonly string[]>();
  private readonly channels: ChannelConstants;
  /** The locals that the procedure has assigned so far. */
  private declared = new Set<string>();
  /** The `isSettled` of each carry. It may always be false, and here it is. */
  private readonly neverTrue = new Set<string>();
  /** The statements that must come before the one being printed. It is undefined where a value may not be needed. */
  private spills?: string[];
  private partials = 0;

  /** @param rounds Whether each operation on reals is rounded to float32, by the helper `f`. */
  constructor(
    private readonly syntax: ScriptSyntax,
    private readonly program: Program,
    protected readonly rounds: boolean,
  ) {
    this.channels = channelConstants(program);
  }

  /** The name of something that only the file itself uses, from its words in snake case. */
  abstract privateName(name: string): string;
  /** The text that gives a float32 exactly. */
  protected abstract exactly(value: number): string;
  /** A call of one of the controller's setters. */
  protected abstract setterCall(name: string, operands: readonly string[]): string;
  /** A real that is not negative. */
  protected abstract size(value: number): string;
  /** An operation that the languages write in different ways. */
  protected abstract special(operation: Operation, operands: readonly Expression[]): Ranked;

  /** The statements as the lines of a function's body, so many levels in. */
  body(statements: readonly Statement[], depth: number, parameters: readonly string[] = []): string[] {
    this.declared = new Set(parameters);
    this.neverTrue.clear();
    return this.indented(this.block(statements), depth);
  }

  /** The lines that define the reals and the lists that the text so far names. */
  definitions(): string[] {
    const { declare, end, indent } = this.syntax;
    const reals = Array.from(this.namedReals, ([name, value]) => `${declare}${name} = ${this.exactly(value)}${end}`);
    const lists = Array.from(this.lists, ([name, values]) =>
      `${declare}${name} = [${values.join(', ')}]${end}`.replace(/(?=.{117})(.{1,116},) /g, `$1\n${indent}`),
    );
    return [...reals, ...lists];
  }

  parameters({ parameters }: Procedure): string[] {
    return parameters.map(({ name }) => this.localName(name));
  }

  /** A setter's lines. Its reals are made floats first, but a setpoint is stored from all the digits that it came with. */
  setterBody(setter: Procedure, depth: number): string[] {
    const stores = expressionsIn(setter.body).flatMap((part) =>
      part.kind === 'operation' && part.operation === 'toStored' ? [this.text(part.operands[0])] : [],
    );
    const reals = setter.parameters.filter(({ type }) => type === 'real').map(({ name }) => this.localName(name));
    const { declare, end, truths } = this.syntax;
    const opening = reals.flatMap((name) => [
      ...(stores.includes(name) ? [`${declare}exact_${name} = ${name}${end}`] : []),
      `${name} = ${this.rounds ? this.call('f', name) : `float(${name})`}${end}`,
    ]);
    const lines = this.body(setter.body, 0, this.parameters(setter)).map((line) =>
      reals
        .reduce((text, name) => text.replace(`rounded(${name} * `, `rounded(exact_${name} * `), line)
        .replace(/\breturn ([01])\b(?=;?$)/, (_, truth: string) => `return ${truths[Number(truth)]}`),
    );
    return this.indented([...opening, ...lines], depth);
  }

  /** The statements that give the fields their first values, with their notes. */
  fields(fields: readonly Field[], depth: number): string[] {
    const { self, end, comment } = this.syntax;
    const lines = fields.flatMap(({ name, type, initial, note }, k) => {
      const values = [initial].flat().map((value) => this.constant({ type, value }));
      const line = `${self}.${name} = ${typeof initial === 'number' ? values[0] : `[${values.join(', ')}]`}${end}`;
      return note && note !== fields[k - 1]?.note ? [`${comment} ${note}`, line] : [line];
    });
    return this.indented(lines, depth);
  }

  constant({ type, value }: Pick<Constant, 'type' | 'value'>): string {
    if (type === 'mask') return `0x${value.toString(16)}`;
    if (type !== 'real') return String(value);
    return `${value < 0 || Object.is(value, -0) ? '-' : ''}${this.size(Math.abs(Math.fround(value)))}`;
  }

  /** A name that shows the real's value, such as F0_25 for 0.25 and F1e_7 for 1e-7. */
  protected named(value: number): string {
    const digits = shortestFloat(value).replace('+', '').replace(/[.-]/g, '_');
    const name = this.privateName(value === LARGEST_REAL ? 'LARGEST' : `F${digits}`);
    this.namedReals.set(name, value);
    return name;
  }

  protected call(name: string, ...operands: string[]): string {
    return `${this.privateName(name)}(${operands.join(', ')})`;
  }

  /** A fixed-point value, saturated. */
  protected fitted(text: string): Ranked {
    return [this.call('fit', this.syntax.self, text), Rank.atom];
  }

  protected rounded([text, rank]: Ranked): Ranked {
    return this.rounds ? [this.call('f', text), Rank.atom] : [text, rank];
  }

  /** @param least The rank that it needs in its place, or else it gets brackets. */
  protected text(expression: Expression, least = 0): string {
    const [text, rank] = this.ranked(expression);
    return rank < least ? `(${text})` : text;
  }

  private indented(lines: readonly string[], depth = 1): string[] {
    return lines.map((line) => this.syntax.indent.repeat(depth) + line);
  }

  private localName(name: string): string {
    const isFunction = this.program.helpers.some((helper) => this.privateName(helper.name) === name);
    return isFunction || this.syntax.reserved.has(name) ? `${name}_` : name;
  }

  private block(statements: readonly Statement[]): string[] {
    return statements.flatMap((statement) => {
      if (statement.kind === 'if') return this.branch(statement);
      const spills: string[] = [];
      this.spills = spills;
      this.partials = 0;
      const lines = this.lines(statement);
      this.spills = undefined;
      return [...spills, ...lines];
    });
  }

  private branch({ condition, then, otherwise }: Of<'if'>, isChained = false): string[] {
    const { branch, indent, comment } = this.syntax;
    if (this.isAlwaysTrue(condition)) return this.block(then);
    const within = (statements: readonly Statement[]): string[] => {
      const lines = this.block(statements);
      const isEmpty = branch.end.length === 0 && lines.every((line) => line.startsWith(comment));
      return this.indented(isEmpty ? [...lines, 'pass'] : lines);
    };
    const heading = (isChained ? branch.elseIf : branch.if)(this.text(condition));
    const body = within(then);
    const [next] = otherwise;
    if (otherwise.length === 1 && next.kind === 'if' && !this.isAlwaysTrue(next.condition))
      return [heading, ...body, ...this.branch(next, true)];
    if (otherwise.length) return [heading, ...body, branch.else, ...within(otherwise), ...branch.end];
    const isShort = !isChained && body.length === 1 && heading.endsWith(' {') && heading.length + body[0].length < 110;
    return isShort ? [heading.slice(0, -1) + body[0].slice(indent.length)] : [heading, ...body, ...branch.end];
  }

  private isAlwaysTrue(condition: Expression): boolean {
    const [truth] = condition.kind === 'operation' && condition.operation === 'not' ? condition.operands : [];
    return truth?.kind === 'local' && this.neverTrue.has(truth.name);
  }

  private assignment(place: string, value: string): string {
    const isNew = /^\w+$/.test(place) && !this.declared.has(place);
    this.declared.add(place);
    return `${isNew ? this.syntax.declare : ''}${place} = ${value}${this.syntax.end}`;
  }

  private lines(statement: Exclude<Statement, { kind: 'if' }>): string[] {
    const { comment, end } = this.syntax;
    switch (statement.kind) {
      case 'note':
        return [`${comment} ${statement.text}`];
      case 'declare':
        return [this.assignment(this.text(statement.local), this.text(statement.value))];
      case 'assign':
        return [this.assignment(this.text(statement.place), this.text(statement.value))];
      case 'evaluate':
        return [`${this.text(statement.value)}${end}  ${comment} Only whether it saturates matters.`];
      case 'carry':
        return this.carry(statement);
      case 'return':
        return [`return ${this.text(statement.value)}${end}`];
      case 'fault':
        return [`return ${FAULTS[statement.status]}${end}`];
    }
  }

  private carry({ sum, rest, term, bits, isSettled }: Of<'carry'>): string[] {
    const { self } = this.syntax;
    const [total, left] = [sum, rest].map((place) => this.text(place));
    if (isSettled) this.neverTrue.add(isSettled.name);
    if (sum.type === 'fixed' && bits === 0)
      return [this.assignment(total, this.fitted(`${total} + ${this.text(term, Rank.product)}`)[0])];
    if (sum.type === 'fixed')
      return [
        this.assignment(total, this.call('carry', self, total, left, this.text(term), String(bits))),
        this.assignment(left, `${self}.left_over`),
      ];
    const rounded = (text: string): string => this.rounded([text, Rank.sum])[0];
    const gained = this.rounds ? rounded(`${total} - carry_from`) : `(${total} - carry_from)`;
    return [
      this.assignment('carried', rounded(`${this.text(term, Rank.sum)} + ${left}`)),
      this.assignment('carry_from', total),
      this.assignment(total, rounded('carry_from + carried')),
      this.assignment(left, rounded(`carried - ${gained}`)),
    ];
  }

  private ranked(expression: Expression): Ranked {
    switch (expression.kind) {
      case 'constant':
        return [this.constant(expression), Rank.unary];
      case 'local':
        return [this.neverTrue.has(expression.name) ? '0' : this.localName(expression.name), Rank.atom];
      case 'field': {
        const { name, index } = expression;
        return [`${this.syntax.self}.${name}${index === undefined ? '' : `[${index}]`}`, Rank.atom];
      }
      case 'reading':
        return [`y[${this.channels.sensors[expression.index]}]`, Rank.atom];
      case 'output':
        return [`u[${this.channels.actuators[expression.index]}]`, Rank.atom];
      case 'call': {
        const { name } = expression;
        const operands = expression.operands.map((operand) => this.text(operand));
        return [name.startsWith('set_') ? this.setterCall(name, operands) : this.call(name, ...operands), Rank.atom];
      }
      case 'blend': {
        const { type, name, values, operands } = expression;
        const list = this.privateName(`${name.toUpperCase()}_BY_POINT`);
        this.lists.set(
          list,
          values.map((value) => this.constant({ type, value })),
        );
        return [this.call(`blend_${type}`, list, ...operands.map((operand) => this.text(operand))), Rank.atom];
      }
      case 'operation': {
        const { spills } = this;
        if (['select', 'and', 'or'].includes(expression.operation)) this.spills = undefined;
        const result = this.operation(expression);
        this.spills = spills;
        return result;
      }
    }
  }

  /** The text of a sum so far, or the name of a local that now holds it. */
  private shortened(text: string): string {
    if (!this.spills || text.length <= LONGEST_SUM) return text;
    const name = PARTIAL.exec(text)?.[0] ?? `partial${this.partials++ || ''}`;
    this.spills.push(this.assignment(name, text));
    return name;
  }

  protected arithmetic(operation: Operation, a: Expression, b: Expression): Ranked {
    const [symbol, rank] = ARITHMETIC[operation] as Ranked;
    const left = this.text(a, rank);
    return [`${a.type === 'real' ? this.shortened(left) : left} ${symbol} ${this.text(b, rank + 1)}`, rank];
  }

  private operation({ operation, type, operands }: Extract<Expression, { kind: 'operation' }>): Ranked {
    const { signs, self } = this.syntax;
    const [a, b, c] = operands;
    const compared = (sign: string): Ranked => [
      `${this.text(a, Rank.sum)} ${sign} ${this.text(b, Rank.sum)}`,
      Rank.comparison,
    ];
    const called = (name: string, ...values: Expression[]): string =>
      this.call(name, ...values.map((value) => this.text(value)));
    switch (operation) {
      case 'add':
      case 'subtract':
      case 'multiply': {
        const exact = this.arithmetic(operation, a, b);
        return type === 'real' ? this.rounded(exact) : type === 'fixed' ? this.fitted(exact[0]) : exact;
      }
      case 'negate':
        return [`-${this.text(a, Rank.atom)}`, Rank.unary];
      case 'product':
      case 'wrap':
        return [called(operation, a, b), Rank.atom];
      case 'weight':
        return [called('weight_of', a, b), Rank.atom];
      case 'addProduct':
        return this.fitted(`${this.text(a, Rank.sum)} + ${called('product', b, c)}`);
      case 'addSmallProduct':
        return [`${this.text(a, Rank.sum)} + ${called('product', b, c)}`, Rank.sum];
      case 'toReal':
        return [this.call('f', this.text(a)), Rank.atom];
      case 'toFixed':
        return [this.call('to_fixed', self, this.text(a)), Rank.atom];
      case 'toStored':
        return [this.call('rounded', `${this.text(a, Rank.product)} * ${this.text(b)}`), Rank.atom];
      case 'less':
      case 'greater':
        return compared(operation === 'less' ? '<' : '>');
      case 'equal':
      case 'unequal':
        return compared(signs[operation]);
      case 'and':
      case 'or':
        return [
          operands.map((truth) => this.text(truth, Rank[operation])).join(` ${signs[operation]} `),
          Rank[operation],
        ];
      case 'not':
        return [`${signs.not}${this.text(a, Rank.atom)}`, Rank.not];
      case 'hasBit':
        return [`((${this.text(a)} >> ${this.text(b)}) & 1)`, Rank.atom];
      default:
        return this.special(operation, operands);
    }
  }
}
