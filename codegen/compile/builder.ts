// Collects the statements of a procedure, and the fields and helpers of a program.
import {
  add,
  all,
  call,
  divide,
  greater,
  less,
  local,
  multiply,
  not,
  operation,
  real,
  select,
  subtract,
} from './expressions.js';
import type { Expression, Field, Local, Place, Procedure, Statement, ValueType } from './ir.js';
import { withoutDeadCode } from './walk.js';

/** The statements of one procedure, as they are written. */
export class Body {
  private block: Statement[] = [];
  private readonly names = new Map<string, number>();

  /** The statements that `write` gives a new body. */
  static of(write: (body: Body) => void): Statement[] {
    const body = new Body();
    write(body);
    return withoutDeadCode(body.block);
  }

  push(...statements: Statement[]): void {
    this.block.push(...statements);
  }

  note(text: string): void {
    this.push({ kind: 'note', text });
  }

  /** A new local, yet to be declared. It gets a number after its name if that is taken. */
  name(type: ValueType, name: string): Local {
    const count = (this.names.get(name) ?? 0) + 1;
    this.names.set(name, count);
    return count > 1 ? this.name(type, `${name}_${count}`) : local(type, name);
  }

  declare(name: string, value: Expression): Local {
    const declared = this.name(value.type, name);
    this.push({ kind: 'declare', local: declared, value });
    return declared;
  }

  /** The value in a form that may be used many times, and that no later assignment to a field changes. */
  keep(name: string, value: Expression): Expression {
    return value.kind === 'constant' || value.kind === 'local' ? value : this.declare(name, value);
  }

  assign(place: Place, value: Expression): void {
    if (place !== value) this.push({ kind: 'assign', place, value });
  }

  return(value: Expression): void {
    this.push({ kind: 'return', value });
  }

  if(condition: Expression, then: () => void, otherwise?: () => void, isRare = false): void {
    this.push({ kind: 'if', condition, then: this.within(then), otherwise: this.within(otherwise), isRare });
  }

  /** As `if`, for what an ordinary step does not do. */
  rarely(condition: Expression, then: () => void, otherwise?: () => void): void {
    this.if(condition, then, otherwise, true);
  }

  private within(write?: () => void): Statement[] {
    const outer = this.block;
    const inner: Statement[] = [];
    this.block = inner;
    write?.();
    this.block = outer;
    return inner;
  }
}

/** A procedure whose parameters have these names and types. */
export function procedure(
  heading: Pick<Procedure, 'name' | 'note' | 'returns'>,
  types: Readonly<Record<string, ValueType>>,
  write: (body: Body, ...parameters: Local[]) => void,
): Procedure {
  const parameters = Object.entries(types).map(([name, type]) => local(type, name));
  return { ...heading, parameters, body: Body.of((body) => write(body, ...parameters)) };
}

const WRAPPED = procedure(
  { name: 'wrapped', note: 'The value less the nearest multiple of the period.', returns: 'real' },
  { value: 'real', period: 'real' },
  (body, value, period) => {
    const turns = body.declare('turns', divide(value, period));
    body.note('Beyond this, a float no longer resolves a turn.');
    body.rarely(not(all(greater(turns, real(-(2 ** 22))), less(turns, real(2 ** 22)))), () => body.return(value));
    const rounded = add(turns, select(less(turns, real(0)), real(-0.5), real(0.5)));
    body.return(subtract(value, multiply(period, operation('truncate', 'real', rounded))));
  },
);

/** The fields and helpers of a program. Each is added when it is first asked for. */
export class Declarations {
  private readonly fieldsByName = new Map<string, Field>();
  private readonly helpersByName = new Map<string, Procedure>();

  get fields(): Field[] {
    return [...this.fieldsByName.values()];
  }

  get helpers(): Procedure[] {
    return [...this.helpersByName.values()];
  }

  field(
    name: string,
    type: ValueType,
    initial: number,
    note: string,
    traits: Pick<Field, 'isPublic' | 'isShared'> = {},
  ): Place {
    if (!this.fieldsByName.has(name)) this.fieldsByName.set(name, { name, type, initial, note, ...traits });
    return { kind: 'field', type, name };
  }

  array(name: string, type: ValueType, initial: readonly number[], note: string): Place[] {
    if (initial.length) this.fieldsByName.set(name, { name, type, initial, note });
    return initial.map((_, index) => ({ kind: 'field', type, name, index }));
  }

  call(helper: Procedure, ...operands: Expression[]): Expression {
    this.helpersByName.set(helper.name, helper);
    return call(helper.returns, helper.name, ...operands);
  }

  /** The value less the nearest multiple of the period, if there is one. */
  wrapped(value: Expression, period: number): Expression {
    if (!(period > 0)) return value;
    return value.type === 'real'
      ? this.call(WRAPPED, value, real(period))
      : operation('wrap', 'fixed', value, { kind: 'constant', type: 'fixed', value: period });
  }
}
