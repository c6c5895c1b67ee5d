// The longest path through a compiled step, with a cost for each thing on it.
import type { Constant, Expression, Program, Statement } from '../compile/ir.js';
import { readBy, statementsIn } from '../compile/walk.js';

/** What a statement or an expression may spend. */
export type Work =
  /** The call, the entry and the exit. */
  | 'step'
  /** Each mention of a field, a reading or an output, and each assignment to one. */
  | 'load'
  | 'store'
  /** A branch or a choice, and a comparison of whole numbers or of a float's bits. */
  | 'branch'
  | 'compare'
  /** Of a helper. */
  | 'call'
  /** Of floats. `convert` is to or from a whole number. */
  | 'realAdd'
  | 'realMultiply'
  | 'realDivide'
  | 'realCompare'
  | 'convert'
  /** In fixed point. A shift also pays for each bit to the left, or for each to the right beyond whole bytes. */
  | 'add'
  | 'product'
  | 'shift'
  | 'leftBit'
  | 'rightBit'
  | 'carry'
  | 'wrap'
  /** Of a schedule: one number between two points, and in fixed point the weight for that. */
  | 'blend'
  | 'weight';

export type OperationCosts = Readonly<Record<Work, number>>;

/** Upper estimates of the longest step, and of one with no limit reached and no setpoint changed. */
export interface Durations {
  readonly longest: number;
  readonly ordinary: number;
}

/** The longest way that reaches the end of some statements, and the longest that returns among them. */
interface Ways {
  readonly through: number;
  readonly returning: number;
}

function ofShift(bits: number): Work[] {
  return bits > 0
    ? new Array<Work>(bits).fill('leftBit')
    : new Array<Work>(-bits && ((-bits - 1) % 8) + 1).fill('rightBit');
}

function workOf({ operation, type, operands }: Extract<Expression, { kind: 'operation' }>): Work[] {
  switch (operation) {
    case 'add':
    case 'subtract':
      return [type === 'real' ? 'realAdd' : type === 'fixed' ? 'add' : 'compare'];
    case 'multiply':
      return ['realMultiply'];
    case 'divide':
      return ['realDivide'];
    case 'truncate':
      return ['convert', 'convert'];
    case 'product':
    case 'addSmallProduct':
      return ['product'];
    case 'addProduct':
      return ['product', 'add'];
    case 'shift':
      return ['shift', ...ofShift((operands[1] as Constant).value)];
    case 'wrap':
    case 'weight':
      return [operation];
    case 'toReal':
      return ['convert'];
    case 'toFixed':
      return ['call', 'realCompare', 'realCompare', 'convert'];
    case 'toStored':
      return ['call', 'realMultiply', 'convert', 'convert', 'realAdd', 'realCompare', 'realCompare'];
    case 'select':
    case 'and':
    case 'or':
      return ['branch'];
    case 'not':
      return [];
    case 'negate':
    case 'hasBit':
      return ['compare'];
    case 'less':
    case 'greater':
    case 'equal':
    case 'unequal':
      return [operands[0].type === 'real' ? 'realCompare' : 'compare'];
    case 'outside': {
      const [, low, high] = operands as Constant[];
      if (low.type === 'real' && (low.value > 0 || high.value < 0)) return ['realCompare', 'realCompare', 'branch'];
      return low.type === 'real' && low.value === -high.value ? ['compare'] : ['compare', 'compare', 'branch'];
    }
  }
}

/** If the condition only asks for the value of a small field: which, and for what. With no `value`, for any but zero. */
function flagTest(condition: Expression): { name: string; value?: number } | undefined {
  if (condition.kind === 'field') return { name: condition.name };
  if (condition.kind !== 'operation' || condition.operation !== 'equal') return undefined;
  const [field, other] = condition.operands;
  const isTest = field.kind === 'field' && field.type === 'small' && other.kind === 'constant';
  return isTest ? { name: field.name, value: other.value } : undefined;
}

class PathFinder {
  /** @param known A small field's value when the step begins, which holds until the field is assigned. */
  constructor(
    private readonly program: Program,
    private readonly costs: OperationCosts,
    private readonly takesRare: boolean,
    private known?: { readonly name: string; readonly value: number },
  ) {}

  /** A way that ends in a fault is shorter than the one that goes on, and is left out. */
  along(statements: readonly Statement[]): Ways {
    let through = 0;
    let returning = -Infinity;
    for (const statement of statements) {
      const ways = this.ofStatement(statement);
      returning = Math.max(returning, through + ways.returning);
      through += ways.through;
    }
    return { through, returning };
  }

  private ofStatement(statement: Statement): Ways {
    const { costs } = this;
    const reading = readBy(statement).reduce((sum, expression) => sum + this.ofExpression(expression), 0);
    const plain = (cost: number): Ways => ({ through: reading + cost, returning: -Infinity });
    switch (statement.kind) {
      case 'note':
      case 'declare':
      case 'evaluate':
        return plain(0);
      case 'assign':
        if (statement.place.kind === 'field' && statement.place.name === this.known?.name) this.known = undefined;
        return plain(statement.place.kind === 'local' ? 0 : costs.store);
      case 'carry': {
        const isReal = statement.sum.type === 'real';
        const work: Work[] = isReal ? new Array<Work>(4).fill('realAdd') : ['carry', ...ofShift(-statement.bits)];
        return plain(this.total([...work, 'store', 'store']));
      }
      case 'return':
        return { through: -Infinity, returning: reading };
      case 'fault':
        return { through: -Infinity, returning: -Infinity };
      case 'if': {
        const ways = this.branchesOf(statement).map((branch) => this.along(branch));
        const longest = (way: keyof Ways): number => reading + costs.branch + Math.max(...ways.map((it) => it[way]));
        return { through: longest('through'), returning: longest('returning') };
      }
    }
  }

  private branchesOf({
    condition,
    then,
    otherwise,
    isRare,
  }: Extract<Statement, { kind: 'if' }>): (readonly Statement[])[] {
    if (isRare && !this.takesRare) return [otherwise];
    const test = flagTest(condition);
    if (!test || test.name !== this.known?.name) return [then, otherwise];
    const holds = test.value === undefined ? this.known.value !== 0 : this.known.value === test.value;
    return [holds ? then : otherwise];
  }

  private ofExpression(expression: Expression): number {
    if (expression.kind === 'constant' || expression.kind === 'local') return 0;
    if (!('operands' in expression)) return this.costs.load;
    const operands = expression.operands.map((operand) => this.ofExpression(operand));
    const isChoice = expression.kind === 'operation' && expression.operation === 'select';
    const inner = operands.reduce((sum, cost) => sum + cost, 0) - (isChoice ? Math.min(operands[1], operands[2]) : 0);
    if (expression.kind === 'operation') return inner + this.total(workOf(expression));
    if (expression.kind === 'blend') return inner + this.costs.blend;
    const body = this.program.helpers.find(({ name }) => name === expression.name)?.body ?? [];
    const { through, returning } = this.along(body);
    return inner + this.costs.call + Math.max(through, returning);
  }

  private total(work: readonly Work[]): number {
    return work.reduce((sum, kind) => sum + this.costs[kind], 0);
  }
}

/**
 * The longest path through a step, and the longest that takes no rare branch. In fixed point, the step is that on whole
 * numbers. Branches that test the same flag or phase are taken together, as no step is both the first and a later one.
 */
export function programTime(program: Program, costs: OperationCosts): Durations {
  const { format, prepare, plausible, finish, afterOverflow } = program;
  const step = [...prepare, ...plausible[format === 'f32' ? 'real' : 'fixed'], ...finish];
  const tests = statementsIn(step).flatMap(
    (statement) => (statement.kind === 'if' && flagTest(statement.condition)) || [],
  );
  const lengthOf = (statements: readonly Statement[], takesRare: boolean): number => {
    const given = (known?: { name: string; value: number }): number =>
      new PathFinder(program, costs, takesRare, known).along(statements).through;
    // Each field gives a bound: the longest path over its values. -1 stands for all that no test names.
    const bounds = [...new Set(tests.map(({ name }) => name))].map((name) => {
      const values = new Set([-1, 0, ...tests.flatMap((test) => (test.name === name ? (test.value ?? []) : []))]);
      return Math.max(...Array.from(values, (value) => given({ name, value })));
    });
    return Math.ceil(costs.step + Math.min(given(), ...bounds));
  };
  return { longest: lengthOf([...step, ...afterOverflow], true), ordinary: lengthOf(step, false) };
}
