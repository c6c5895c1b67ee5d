import { join } from 'node:path';
import { expect, test } from 'vitest';
import ts from 'typescript';

const FILE = join(import.meta.dirname, 'program.ts');
const HEAD = `
import { design, fromRows, identify, loadModel, parseProblem, parseRobustProblem, reduceModel } from 'minloop';
import type { ProblemInput } from 'minloop';
declare const [vague, loose, some, keyed]: [unknown, any, object, Record<string, unknown>];
const plant = { time: 'discrete', A: [[1]], B: [[1]], C: [[1]] };
const widened = { plant, order: 'full', inputs: [{ name: 'u', limits: [-1, 1] }], board: { end: 'hold' } };
`.trim();

const ACCEPTED = [
  'parseProblem(vague); parseProblem(loose); parseProblem(some); parseProblem(keyed);',
  'parseProblem(widened); parseRobustProblem({ ...widened, objective: "hinf" });',
  'parseProblem({ plant: vague, cost: some, noise: keyed, inputs: [some] }); parseProblem({ ...keyed, order: 1 });',
  'function any<T>(content: T) { return parseProblem(content); }',
  'function changed<T extends object>(more: T) { return parseProblem({ ...widened, ...more }); }',
  '[widened].map((content) => design(parseProblem(content)));',
  'const reader: (content: unknown) => unknown = parseProblem;',
  'declare const maybe: typeof widened | undefined; parseProblem(maybe);',
  'parseProblem({ plant: { ...plant, A: fromRows([[1]]), B: "[1]" }, cost: { Q: { diagonal: [1, "k"] }, R: 2 }, parameters: { k: 1 } });',
  'parseProblem({ plant: loadModel("a") }); parseProblem({ plant: identify(loose) });',
  'parseProblem({ plant: reduceModel(loose).model }); parseProblem({ plant: reduceModel(loose) });',
  'parseRobustProblem({ plant, weights: { sensitivity: { low: 10, crossover: 1, high: 0.5 }, effort: [1, 2] } });',
  'const typed: ProblemInput = { plant: { time: "continuous", numerator: [1], denominator: [1, 1] } }; parseProblem(typed);',
  'parseProblem({ plant: { time: "continuous", equations: { x: "-x + u" } }, outputs: ["x", { setpoint: true }] });',
];

const REFUSED = [
  'parseProblem({ plnt: 3 });',
  'parseRobustProblem({ plnt: 3 });',
  'parseProblem({ plant: 3 });',
  'parseProblem({ plant, ordr: 2 });',
  'parseProblem({ plant: { ...plant, time: "continous" } });',
  'parseProblem({ plant, cost: { q: 1 } });',
  'parseProblem({ plant, cost: { Q: true } });',
  'parseProblem({ plant, inputs: [{ name: "u", limit: [0, 1] }] });',
  'parseProblem({ plant, sampling: { period: "fast" } });',
  'const untimed: ProblemInput = { plant: { A: [[true]] } };',
];

const PLACES = {
  'parseProblem({ /*here*/ });': ['plant', 'cost', 'objective'],
  'parseProblem({ plant: { /*here*/ } });': ['time', 'A', 'numerator', 'equations'],
  'parseProblem({ plant, outputs: [{ /*here*/ }] });': ['range', 'setpoint'],
};

const lines = [...HEAD.split('\n'), ...ACCEPTED, ...REFUSED, ...Object.keys(PLACES)];
const text = lines.join('\n');
const service = ts.createLanguageService({
  ...ts.sys,
  useCaseSensitiveFileNames: () => true,
  getCompilationSettings: () => ({ strict: true, module: ts.ModuleKind.NodeNext, skipLibCheck: true, types: [] }),
  getScriptFileNames: () => [FILE],
  getScriptVersion: () => '1',
  getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(name === FILE ? text : (ts.sys.readFile(name) ?? '')),
  getDefaultLibFileName: ts.getDefaultLibFilePath,
});

test('a misspelt problem does not compile, and one whose type is too wide to tell does', () => {
  const faulty = service
    .getSemanticDiagnostics(FILE)
    .map(({ start }) => lines[text.slice(0, start).split('\n').length - 1])
    .filter((line) => !(line in PLACES));
  expect([...new Set(faulty)]).toEqual(REFUSED);
});

test.each(Object.entries(PLACES))('an editor completes %s', (line, keys) => {
  const completions = service.getCompletionsAtPosition(FILE, text.indexOf(line) + line.indexOf('/*here*/'), {});
  expect(completions?.entries.map(({ name }) => name)).toEqual(expect.arrayContaining(keys));
});
