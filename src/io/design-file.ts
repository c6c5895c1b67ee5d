import { z } from 'zod';
import { badKey, counted, MinloopError, type KeyPath } from '../errors.js';
import { fromRows, toRows, type Matrix } from '../linalg/matrix.js';
import type { Design } from '../lqg/design.js';
import { ordersOf, type CompensatorStep } from '../model/compensator.js';
import type { Problem, Stage } from '../model/problem.js';
import { interpretText } from './document.js';
import { readText, writeWhole } from './files.js';
import { parseProblem } from './problem-file.js';
import { checkShape, finiteNumber, keys, oneOf, quoted, wholeNumber } from './schema.js';

const FORMAT = 'minloop-design-1';

const rows = z.array(z.unknown(), 'a list of rows');
const step = keys({ F: rows, K: rows, L: rows, D: rows.optional() });
const designSchema = keys({
  format: z.literal(FORMAT),
  time: oneOf('discrete'),
  cost: finiteNumber,
  fullOrderCost: finiteNumber.optional(),
  problem: z.unknown(),
  orders: z.array(wholeNumber(0, 10_000), 'a list of orders'),
  initialState: z.array(finiteNumber, 'a list of numbers'),
  steady: keys({ cost: finiteNumber, fullOrderCost: finiteNumber.optional(), step }).optional(),
  steps: z.array(step, 'a list of steps'),
});

/** A step with its matrices as lists of rows. */
export type StepRows = { F: number[][]; K: number[][]; L: number[][]; D?: number[][] };

export function stepRows({ F, K, L, D }: CompensatorStep): StepRows {
  return { F: toRows(F), K: toRows(K), L: toRows(L), ...(D && { D: toRows(D) }) };
}

/** JSON with one key on each line, and one line for each of the `steps`. */
export function jsonWithSteps(fields: object, steps: readonly object[]): string {
  const lines = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `  ${JSON.stringify(key)}: ${JSON.stringify(value)},\n`);
  return `{\n${lines.join('')}  "steps": [\n${steps.map((step) => `    ${JSON.stringify(step)}`).join(',\n')}\n  ]\n}\n`;
}

/** The text of a design file. */
export function formatDesign(design: Design): string {
  const { cost, fullOrderCost, initialState, problem, steps } = design;
  const fields = { format: FORMAT, time: 'discrete', cost, fullOrderCost, problem: problem.document };
  const steady = design.steady && {
    cost: design.steady.cost,
    fullOrderCost: design.steady.fullOrderCost,
    step: stepRows(design.steady.steps[0]),
  };
  return jsonWithSteps({ ...fields, orders: ordersOf(design), initialState, steady }, steps.map(stepRows));
}

function readSized(content: unknown[], height: number, width: number, path: KeyPath): Matrix {
  if (content.length !== height || !content.every((row) => Array.isArray(row) && row.length === width)) {
    throw badKey(path, `must be ${height} by ${width}, to match the orders and the plant.`);
  }
  for (const [i, row] of (content as unknown[][]).entries()) {
    const j = row.findIndex((entry) => !Number.isFinite(entry));
    if (j >= 0) throw badKey([...path, i, j], `must be a finite number, but it is ${quoted(row[j])}.`);
  }
  return fromRows(content as number[][], width);
}

function readStep(
  { F, K, L, D }: z.infer<typeof step>,
  { B, C }: Stage,
  order: number,
  next: number,
  path: KeyPath,
): CompensatorStep {
  return {
    F: readSized(F, next, order, [...path, 'F']),
    K: readSized(K, next, C.rows, [...path, 'K']),
    L: readSized(L, B.cols, order, [...path, 'L']),
    ...(D && { D: readSized(D, B.cols, C.rows, [...path, 'D']) }),
  };
}

function embeddedProblem(content: unknown): Problem {
  try {
    return parseProblem(content);
  } catch (error) {
    if (!(error instanceof MinloopError)) throw error;
    throw new MinloopError(error.kind, `In problem: ${error.message}`, ['problem', ...(error.path ?? [])]);
  }
}

/** Checks the content of a design file. */
export function parseDesign(content: unknown): Design {
  const format = (content as { format?: unknown } | null)?.format;
  if (format === undefined) throw badKey([], 'is not a design file. Make one with: minloop design PROBLEM -o DESIGN');
  if (format !== FORMAT)
    throw badKey(['format'], `is ${quoted(format)}, but this minloop reads "${FORMAT}". Upgrade it.`);
  const file = checkShape(designSchema, content);
  const problem = embeddedProblem(file.problem);
  const { orders, initialState, cost, fullOrderCost } = file;
  const horizon = problem.stages.length;
  for (const [key, wanted] of [
    ['steps', horizon],
    ['orders', horizon + Number(!problem.periodic)],
    ['initialState', orders[0]],
  ] as const) {
    if (file[key].length !== wanted)
      throw badKey([key], `has ${counted(file[key].length, 'entry', 'entries')}, not ${wanted}.`);
  }
  const steps = file.steps.map((content, i) =>
    readStep(content, problem.stages[i], orders[i], orders[(i + 1) % orders.length], ['steps', i]),
  );
  const design = { problem, cost, fullOrderCost, initialState, steps, periodic: problem.periodic };
  const { afterwards } = problem;
  if (!file.steady !== !afterwards) throw badKey(['steady'], 'must be there if, and only if, board.end is steady.');
  if (!file.steady || !afterwards) return design;
  const { step: stored, ...costs } = file.steady;
  const order = orders[horizon];
  const steady = {
    initialState: new Array<number>(order).fill(0),
    steps: [readStep(stored, afterwards.stages[0], order, order, ['steady', 'step'])],
  };
  return { ...design, steady: { ...costs, ...steady, problem: afterwards, periodic: true } };
}

export function loadDesign(path: string): Design {
  return interpretText(readText(path), path, parseDesign);
}

export function saveDesign(path: string, design: Design): void {
  writeWhole(path, formatDesign(design));
}
