// Walks the intermediate form.
import type { Expression, Procedure, Program, Statement } from './ir.js';

/** The statements, and all those within them. */
export function statementsIn(statements: readonly Statement[]): Statement[] {
  return statements.flatMap((statement) =>
    statement.kind === 'if' ? [statement, ...statementsIn([...statement.then, ...statement.otherwise])] : [statement],
  );
}

/** The expression, and all those within it. */
export function partsOf(expression: Expression): Expression[] {
  return 'operands' in expression ? [expression, ...expression.operands.flatMap(partsOf)] : [expression];
}

/** The expressions that a statement itself works out or reads. */
export function readBy(statement: Statement): Expression[] {
  if (statement.kind === 'if') return [statement.condition];
  if (statement.kind === 'carry') return [statement.sum, statement.rest, statement.term];
  return 'value' in statement ? [statement.value] : [];
}

/** Every expression that the statements read, at any depth. */
export function expressionsIn(statements: readonly Statement[]): Expression[] {
  return statementsIn(statements).flatMap(readBy).flatMap(partsOf);
}

/** The statements of all of a program's parts, its helpers and its setters. */
export function wholeProgram(
  program: Pick<Program, 'prepare' | 'finish' | 'afterOverflow' | 'plausible' | 'helpers' | 'setters'>,
): Statement[] {
  const { prepare, finish, afterOverflow, plausible, helpers, setters } = program;
  const bodies = [...helpers, ...setters].flatMap(({ body }) => body);
  return [...prepare, ...finish, ...afterOverflow, ...plausible.real, ...plausible.fixed, ...bodies];
}

/** The names of the locals that change after they are declared. */
export function changingLocals(statements: readonly Statement[]): Set<string> {
  const places = statementsIn(statements).flatMap((statement) =>
    statement.kind === 'assign' ? [statement.place] : statement.kind === 'carry' ? [statement.sum] : [],
  );
  return new Set(places.flatMap((place) => (place.kind === 'local' ? [place.name] : [])));
}

function canSaturate(expression: Expression): boolean {
  return partsOf(expression).some(
    (part) =>
      part.kind === 'operation' &&
      part.type === 'fixed' &&
      ['add', 'subtract', 'addProduct', 'shift', 'toFixed'].includes(part.operation),
  );
}

/** The statements without the locals that nothing reads, and without conditions that decide nothing. */
export function withoutDeadCode(statements: readonly Statement[]): Statement[] {
  const read = new Set(expressionsIn(statements).flatMap((part) => (part.kind === 'local' ? [part.name] : [])));
  const pruned = (list: readonly Statement[]): Statement[] =>
    list.flatMap((statement): Statement[] => {
      if (statement.kind === 'if') {
        const [then, otherwise] = [statement.then, statement.otherwise].map(pruned);
        return [...then, ...otherwise].every(({ kind }) => kind === 'note') ? [] : [{ ...statement, then, otherwise }];
      }
      if (statement.kind !== 'declare' && statement.kind !== 'assign') return [statement];
      const place = statement.kind === 'declare' ? statement.local : statement.place;
      if (place.kind !== 'local' || read.has(place.name)) return [statement];
      return canSaturate(statement.value) ? [{ kind: 'evaluate', value: statement.value }] : [];
    });
  const result = pruned(statements);
  const sizeOf = (list: readonly Statement[]): number => statementsIn(list).length + expressionsIn(list).length;
  return sizeOf(result) < sizeOf(statements) ? withoutDeadCode(result) : result;
}

/** The helpers that the statements call, or that those call. */
export function usedHelpers(helpers: readonly Procedure[], statements: readonly Statement[]): Procedure[] {
  return helpers.reduceRight((used: Procedure[], helper) => {
    const parts = expressionsIn([...statements, ...used.flatMap(({ body }) => body)]);
    return parts.some((part) => part.kind === 'call' && part.name === helper.name) ? [helper, ...used] : used;
  }, []);
}
