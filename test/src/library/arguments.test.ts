import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import * as minloop from 'minloop';
import * as codegen from 'minloop/codegen';
import * as dashboard from 'minloop/dashboard';
import * as hil from 'minloop/hil';

const folder = mkdtempSync(join(tmpdir(), 'minloop-library-'));
afterAll(() => rmSync(folder, { recursive: true }));
function file(name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const model = { time: 'discrete', A: [[0.9]], B: [[1]], C: [[1]], period: 0.01 } as const;
const channels = { inputs: [{ name: 'u', limits: [-5, 5] }], outputs: [{ name: 'y', range: [-5, 5] }] };
const content = { plant: model, noise: { V: 0.01, W: 0.01 }, cost: { Q: 1, R: 1 }, ...channels };
const problem = minloop.parseProblem(content);
const continuous = { ...content, plant: { time: 'continuous', A: -1, B: 1, C: 1 }, sampling: { period: 0.01 } };
const robustContent = { ...content, objective: 'h2' };
const robustProblem = minloop.parseRobustProblem(robustContent);
const design = minloop.design(problem);
const robust = minloop.designRobust(robustProblem);
const table = codegen.buildTable(design);
const short = { steps: 20 };
const run = await hil.runBench(design, short);
const trials = await hil.runTrials(design, { ...short, count: 4, backend: 'float64' });
const designText = minloop.formatDesign(design);
const paths = {
  design: file('design.json', designText),
  problem: file('problem.json', JSON.stringify(content)),
  robust: file('robust.json', JSON.stringify(robustContent)),
  model: file('model.json', JSON.stringify(model)),
};
const finite = { initialState: [1], steps: [{ F: [], K: [], L: [[2]] }] };
const polynomials = { denominator: [[[1]], [[-0.5]]], numerator: [[[0]], [[1]]] };
const markov = [[[0]], [[1]], [[0.5]], [[0.25]]];
const square = [[0.5]];
const inputs = Array.from({ length: 200 }, (_, k) => Math.sin(k * k));
const outputs = inputs.map((_, k) => (inputs[k - 1] ?? 0) + 0.01 * Math.cos(k ** 3));
const log = { period: 1, inputs: [{ name: 'u', values: inputs }], outputs: [{ name: 'y', values: outputs }] };

/** Stands for the options of a call, and holds some that are right. */
class Options {
  constructor(readonly given: object = {}) {}
}
const options = new Options();

/** A call that is right, for every export that is a function. */
const CALLS: Record<string, unknown[]> = {
  add: [square, square, 2],
  analyseLoop: [design],
  analyzeDesign: [design, options],
  analyzeModel: [model],
  arduinoFiles: [table, 'Loop'],
  benchReport: [[run], 'title', 'place'],
  blocks: [[square]],
  boardController: [design, options],
  boardDesign: [design, options],
  buildTable: [design, options],
  canonicalForm: [finite, options],
  cFiles: [table, 'loop'],
  jsFiles: [table, 'loop'],
  pythonFiles: [table, 'loop'],
  comonicMultiple: [polynomials, options],
  compensatability: [problem, options],
  decodeTable: [table.bytes],
  design: [problem, options],
  designController: [problem, options],
  designEachOrder: [problem, options],
  designEachOrderOf: [robustProblem, options],
  designReport: [design, 'title', options],
  designRobust: [robustProblem, options],
  designRobustEachOrder: [robustProblem, options],
  eigenvalues: [square],
  evaluateCost: [problem, design],
  expandCanonical: [codegen.canonicalForm(finite)],
  exponential: [square, 2],
  exportDesign: [design, 'mat'],
  formatDesign: [design],
  formatModel: [minloop.identify(log, { order: 1 })],
  formatModelFile: [model, 'model.json'],
  formatScenario: [{ steps: 5 }],
  fromNumberArray: [codegen.toNumberArray(finite), 1],
  fromRows: [square, 1],
  identify: [log, new Options({ order: 1 })],
  identity: [2],
  importController: [{ time: 'discrete', D: 0.1 }, new Options({ feedback: 'negative', problem: content })],
  junitXml: [[run], 'title'],
  leftToRightForm: [finite, 1e-9],
  loadAnyDesign: [paths.design],
  loadAnyProblem: [paths.problem, options, false],
  loadDesign: [paths.design],
  loadModel: [paths.model, 'discrete', 'discrete'],
  loadProblem: [paths.problem],
  loadRobustProblem: [paths.robust],
  loadScenarios: [file('scenario.yaml', 'steps: 5'), problem],
  loadUncertainty: [
    file('uncertainty.yaml', 'uncertainty: [{ A: 0.01 }]'),
    minloop.design(minloop.parseProblem(continuous)),
  ],
  marginWarnings: [minloop.analyseLoop(design)?.margins, 'advice'],
  markovParameters: [polynomials, 3, options],
  minimalRealisation: [finite, 1e-9],
  modelFromMarkov: [markov, 1, options],
  multiply: [square, square],
  namedGains: [robust],
  openDesign: [paths.design],
  ordersOf: [finite],
  parseAnyDesign: [JSON.parse(designText)],
  parseDesign: [JSON.parse(designText)],
  parseLog: ['t,u,y\n0,1,2\n0.1,2,3\n0.2,1,1\n', 'log.csv', new Options({ inputs: ['u'], outputs: ['y'], time: 't' })],
  parseProblem: [content, options],
  parseRobustProblem: [robustContent, options],
  parseScenario: [{ steps: 5 }, problem, 'name'],
  pidGains: [robust],
  plusTranspose: [square],
  predictedBands: [design, 5],
  setpointSteps: [design],
  readDesign: [JSON.parse(designText)],
  reduceDesign: [design, new Options({ order: 1 })],
  reduceModel: [model, options],
  reducePlant: [design, 1, 'auto'],
  replay: [table.bytes, [[0.1]], options],
  replayTrace: [design, hil.traceText(run), options],
  runBench: [design, new Options(short)],
  runHil: [design, new Options(short)],
  runScenarios: [design, new Options(short)],
  runTrials: [design, new Options({ ...short, count: 4, backend: 'float64' })],
  saveDesign: [join(folder, 'saved.json'), design],
  scalarModelFromMarkov: [markov, 1, options],
  scalarMultiple: [polynomials, options],
  scale: [square, 2],
  solveLyapunov: [square, square, 'discrete'],
  solveRiccati: [{ A: square, B: square, Q: square, R: square, time: 'discrete' }],
  steadyBands: [design],
  subtract: [square, square],
  sweepDesigns: [problem, options],
  sweepOrders: [problem, options],
  sweepRobustOrders: [robustProblem, options],
  symmetricBlocks: [square, square, square],
  toNumberArray: [finite],
  toRows: [square],
  trace: [square],
  traceText: [run],
  transpose: [square],
  trialsReport: [design, trials, 'title'],
  tune: [design, new Options({ ...short, count: 4, rounds: 1 })],
  writeExample: ['motor', join(folder, 'motor.yaml')],
  zeros: [1, 2],
};

type Callable = (...given: unknown[]) => unknown;
const exported = Object.entries({ ...minloop, ...codegen, ...hil, ...dashboard }).filter(
  ([, value]) => typeof value === 'function',
) as [string, Callable][];
const CLASSES = ['Dashboard', 'Lmi', 'MinloopError'];
const functions = exported.filter(([name]) => !CLASSES.includes(name));

/** What a call throws, at once, as a promise or as a generator. */
async function errorOf(call: () => unknown): Promise<unknown> {
  try {
    const result = await call();
    if (Object.prototype.toString.call(result) === '[object Generator]') Array.from(result as Iterable<unknown>);
  } catch (error) {
    return error;
  }
  return undefined;
}

async function refusalOf(call: () => unknown, what: string): Promise<string> {
  const error = await errorOf(call);
  expect(error, what).toBeInstanceOf(minloop.MinloopError);
  expect(error, what).toMatchObject({ kind: 'input' });
  return (error as Error).message;
}

const WRONG = [
  null,
  42,
  NaN,
  'nonsense',
  true,
  7n,
  Symbol('odd'),
  () => 1,
  [null],
  [[['x']]],
  { nonsense: 1 },
  Promise.resolve(),
];

describe.each(functions)('%s', (name, call) => {
  const right = CALLS[name]?.map((value) => (value instanceof Options ? value.given : value));

  test('takes the right arguments, and refuses each wrong one with a MinloopError', async () => {
    expect(right, 'Add a call that is right to CALLS.').toBeDefined();
    expect(await errorOf(() => call(...right))).toBeUndefined();
    for (const [place, value] of right.entries()) {
      const wrongs = WRONG.filter((wrong) => typeof value === 'object' || typeof wrong !== typeof value);
      for (const [k, wrong] of wrongs.entries())
        await refusalOf(() => call(...right.with(place, wrong)), `argument ${place}, wrong value ${k}`);
      if (place === 0 && name !== 'marginWarnings') await refusalOf(() => call(), 'no arguments');
    }
  });

  const place = CALLS[name]?.findIndex((value) => value instanceof Options);
  if (place >= 0)
    test('names an option that is unknown, misspelt or of the wrong kind', async () => {
      const withOption = (key: string, value: unknown) => () =>
        call(...right.with(place, { ...(right[place] as object), [key]: value }));
      const message = await refusalOf(withOption('nonsense', 1), 'an unknown option');
      expect(message).toContain('.nonsense is not a known key');
      for (const key of message.replace(/.*are: (.*)\./, '$1').split(', ')) {
        expect(await refusalOf(withOption(key, Symbol('odd')), key)).toContain(`.${key} must be`);
        expect(await refusalOf(withOption(`${key}q`, 1), key)).toContain(`Did you mean ${key}?`);
      }
    });
});

test.each([
  [() => minloop.design(problem, { method: 'best' as never }), /method/],
  [() => minloop.designRobust(robustProblem, { method: 'best' as never }), /method/],
  [() => minloop.reduceDesign(design, { order: 1, method: 'best' as never }), /method/],
  [() => codegen.buildTable(design, { format: 'q7' as never }), /format/],
  [() => minloop.design(content as never), /as parseProblem or loadProblem returns it/],
  [() => minloop.design(robustProblem as never), /an LQG problem is needed/],
  [() => codegen.buildTable(JSON.parse(designText)), /content of a design file/],
  [() => codegen.buildTable(JSON.parse(JSON.stringify(design))), /^design\.steps\[0\]\.F must be/],
  [() => codegen.cFiles(table.bytes as never, 'loop'), /^table must be a table as buildTable returns it/],
  [() => hil.traceText(hil.runBench(design, short) as never), /needs an await/],
  [() => minloop.parseProblem({ plnt: 3 } as never), /^plnt is not a known key.* Did you mean plant\?$/],
  [() => minloop.parseProblem({ ...content, maxLoss: 1n, order: Symbol('odd') } as never), /^order must be/],
  [() => minloop.analyzeModel({ ...model, d: [[1]] } as never), /^model\.d is not a known key. Did you mean D\?/],
  [() => minloop.eigenvalues([[1, 2]]), /^A is 1 by 2, but it must be square/],
  [() => minloop.add([[1, 2], [3]], square), /^a\[1\] has 1 entry, but the first row has 2/],
  [() => minloop.multiply(square, [[NaN]]), /^b\[0\]\[0\] must be a finite number/],
  [() => new minloop.Lmi({ X: 2 } as never), /^unknowns\.X must be an unknown/],
  [() => new minloop.Lmi({ X: minloop.unknown.scalar }).negative((() => 1) as never), /^expression\(\) must be a list/],
  [() => new minloop.Lmi({ X: minloop.unknown.scalar }).minimise((() => square) as never), /^objective\(\) must be/],
  [() => minloop.unknown.symmetric('2' as never), /^size must be a whole number/],
  [() => dashboard.Dashboard.start({ prot: 0 } as never), /Did you mean port\?/],
])('a likely mistake is named: %#', async (call, message) => {
  expect(await refusalOf(call, String(message))).toMatch(message);
});

test('an undefined key, options of a type that extends the one asked for, and the extras of map are harmless', () => {
  expect(minloop.design(problem, { nonsense: undefined } as never).cost).toBe(design.cost);
  expect(minloop.design(minloop.parseProblem({ ...content, nonsense: undefined })).cost).toBe(design.cost);
  const benchOptions: hil.BenchOptions = { format: 'q15', steps: 20, board: 'uno', timeout: 5 };
  expect(hil.runHil(design, benchOptions).table.bytes).toEqual(codegen.buildTable(design, benchOptions).bytes);
  expect([problem].map(minloop.design as Callable)).toMatchObject([{ cost: design.cost }]);
});

test('a design of any kind suits each function that takes one', async () => {
  const bare = minloop.importController(
    { time: 'discrete', D: 0.1, period: 0.01 },
    { feedback: 'negative', problem: channels },
  );
  const designs = [minloop.designController(problem), robust, minloop.boardController(robust), bare];
  for (const [name, call] of functions.filter(([key]) => CALLS[key][0] === design && !/^(run|tune|replay)/.test(key))) {
    const rest = CALLS[name].slice(1).map((value) => (value instanceof Options ? value.given : value));
    for (const other of designs) {
      const error = await errorOf(() => call(other, ...rest));
      if (error) expect(error, name).toBeInstanceOf(minloop.MinloopError);
      if (other !== bare) expect(error, name).toBeUndefined();
    }
  }
});
