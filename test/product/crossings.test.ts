import { beforeAll, describe, expect, it } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { BOARDS } from '../../hil/boards.js';
import { runBench, runTrials, tune } from '../../hil/index.js';
import { NUMBER_FORMATS } from '../../runtime/format.js';
import {
  analyzeDesign,
  design,
  designRobust,
  formatDesign,
  importController,
  parseDesign,
  parseProblem,
  parseRobustProblem,
} from '../../src/index.js';
import { spring, workspace } from '../support/workspace.js';

const { path, write } = workspace();
const channels = { inputs: [{ name: 'force', limits: [-30, 30] }], outputs: [{ name: 'x', range: [-3, 3] }] };
const held = { ...channels, outputs: [{ ...channels.outputs[0], setpoint: 0.5, integral: true }] };
const steady = spring({ horizon: 'infinite', sampling: { period: 0.005 }, ...channels });
const { plant, sampling } = steady;
const weights = { sensitivity: { low: 3, crossover: 3, high: 0.5 }, effort: 0.05 };

const lqg = (changes) => () => design(parseProblem({ ...steady, ...changes }));
const hinf = (changes) => () =>
  designRobust(parseRobustProblem({ plant, sampling, weights, decay: 0.5, order: 2, ...channels, ...changes }), {
    starts: 0,
    threads: 1,
  });
const imported = (problem) => () =>
  importController(path(write('lead.json', { time: 'continuous', numerator: [40, 40], denominator: [1, 12] })), {
    feedback: 'negative',
    problem: path(write('problem.json', problem)),
  });

const kinds = {
  'a finite horizon': lqg({ horizon: 16 }),
  'a steady state': lqg({}),
  'two rates': lqg({ outputs: [{ ...channels.outputs[0], every: 2 }] }),
  feedthrough: lqg({ feedthrough: true }),
  'integral action': lqg(held),
  'an imported controller': imported({ plant, sampling, ...channels }),
  'an imported controller with no plant': imported({ sampling, ...channels }),
  'H∞ with integral action': hinf(held),
  'H∞': hinf({}),
};
/** By way of its file, as the commands have it. */
const stored = (made) => parseDesign(JSON.parse(formatDesign(made)));

describe.each(Object.keys(kinds))('%s runs', (kind) => {
  let own;
  beforeAll(() => void (own = stored(kinds[kind]())));
  it.each(NUMBER_FORMATS.flatMap((format) => BOARDS.map((board) => [format, board])))(
    'in %s on the %s board',
    async (format, board) => {
      // So short a run cannot settle. The check `board` compares every output with the TypeScript runtime's.
      const { failure, trace } = await runBench(own, {
        format,
        board,
        scenario: { ...(own.periodic && { steps: 16 }), expect: { holds: false } },
      });
      expect([failure, trace.length]).toEqual([undefined, 16]);
    },
  );
});

it.each([
  ['does not go with the objective hinf', hinf({ outputs: [{ name: 'x', every: 2 }] })],
  ['changes with time', () => analyzeDesign(kinds['two rates']())],
  ['infinite horizon', () => buildTable(lqg({ ...held, horizon: 16 })())],
  ['one rate', () => buildTable(lqg({ ...held, outputs: [{ ...held.outputs[0], every: 2 }] })())],
  ['Trials need a plant', () => runTrials(stored(kinds['an imported controller with no plant']()))],
  ['Tuning lowers an LQG cost', () => tune(stored(kinds['an imported controller']()))],
])('what does not go together is refused: %s', async (reason, attempt) => {
  await expect(async () => attempt()).rejects.toThrow(reason);
});
