import { expect, it } from 'vitest';
import { buildTable, replay } from '../../codegen/index.js';
import { plotRun } from '../../dashboard/run-plot.js';
import { runHil } from '../../hil/index.js';
import { design, parseProblem } from '../../src/index.js';
import { unoImage } from '../../targets/index.js';
import { gap } from '../support/dense.js';
import { randomProblem } from '../support/random.js';
import { example, spring } from '../support/workspace.js';

const designed = (content) => design(parseProblem(content), { starts: 0 });

it('drives the plant with a waveform whose mean is the output, to the resolution of the PWM', () => {
  const report = runHil(designed(example('cartpole', { horizon: 60 })));
  expect([report.failure, report.steps]).toEqual([undefined, 60]);
  const { outputs } = replay(
    report.table.bytes,
    report.trace.map((row) => row.readings),
  );
  expect(
    gap(
      report.trace.map((row) => row.drives),
      outputs,
    ),
  ).toBeLessThan(0.03);
  expect(
    gap(
      report.trace.map((row) => row.readings),
      report.trace.map(({ states }) => [states[0], states[2]]),
    ),
  ).toBeLessThan(0.1);
});

it.each([2, 3, 7, 11])('follows random problem %d, whose channels change with time, on both PWM timers', (seed) => {
  expect(runHil(designed(randomProblem(seed))).failure).toBeUndefined();
});

it('obeys limits, one-way drives, reversed sensors and a plant with feedthrough', () => {
  const plant = { ...spring().plant, D: 0.5 };
  const report = runHil(
    designed(
      spring({
        plant,
        inputs: [{ limits: [0, 0.05], pins: { pwm: 6 } }],
        outputs: [{ range: [4, -4], pin: 'A3' }],
        initial: { mean: [-1, 0] },
      }),
    ),
  );
  const drives = report.trace.map((row) => row.drives[0]);
  expect(report.failure).toBeUndefined();
  expect(Math.min(...drives)).toBeGreaterThanOrEqual(0);
  expect(Math.max(...drives)).toBeCloseTo(0.05, 4);
  expect(report.warnings.join()).toMatch(/at its limit/);
});

it('fails on a missed deadline, and says by how much', () => {
  expect(runHil(designed(spring({ sampling: { period: 1e-4 } }))).failure).toMatch(
    /Missed deadline at step 0: it took \d+ cycles, and the period has 1600/,
  );
});

it("fails when the board's outputs differ from the runtime's, even below the resolution of the PWM", () => {
  const other = designed(
    spring({
      cost: {
        Q: [
          [1, 0],
          [0, 0],
        ],
        R: 0.100001,
      },
    }),
  );
  expect(runHil(designed(spring()), { image: unoImage(buildTable(other).bytes) }).failure).toMatch(
    /but the TypeScript runtime gives/,
  );
});

it('fails when the limits are too tight to hold the plant', () => {
  const report = runHil(designed(example('cartpole', { horizon: 120, inputs: [{ fullScale: 0.01 }] })));
  expect(report.failure).toMatch(/did not hold the plant/);
});

it('plots names as text', () => {
  const problem = parseProblem(spring({ states: ['<script>', 'a&b'] }));
  const svg = plotRun(
    problem,
    [0, 1].map((time) => ({ time, states: [time, 0], readings: [], drives: [NaN] })),
    '"run"',
  );
  expect(svg).toContain('&#60;script&#62;');
  expect(svg).not.toMatch(/<script|a&b|NaN/);
});

it.each([
  ['a time-invariant compensator', {}],
  ['a static gain', { order: 0, feedthrough: true, plant: { ...spring().plant, C: [[0, 1]] } }],
  ['two rates', { outputs: [{ every: 3 }], inputs: [{ every: 2 }] }],
  ['a delay and lost packets', { inputs: [{ delay: 0.014, loss: 0.1 }], outputs: [{ loss: 0.2 }] }],
  [
    'uneven steps',
    { sampling: { instants: [{ at: 0 }, { at: 0.004, update: [0] }, { at: 0.0173, sample: [0] }], end: 0.02 } },
  ],
])('runs %s forever', (_, changes) => {
  const result = designed(spring({ horizon: 'infinite', ...changes }));
  const { failure, trace } = runHil(result, { steps: 25 });
  expect([failure, trace.length]).toEqual([undefined, 25]);
  const { stages } = result.problem;
  expect(trace.map(({ readings }) => readings[0] !== undefined)).toEqual(
    trace.map((_, i) => stages[i % stages.length].reads.length > 0),
  );
});

it('measures the computation delay, and says when the design ignores it', () => {
  const runWith = (computationDelay) =>
    runHil(
      designed(spring({ horizon: 'infinite', feedthrough: true, sampling: { period: 0.001, computationDelay } })),
      { steps: 20 },
    );
  const ignoring = runWith(0);
  expect(ignoring.latency).toBeGreaterThan(104e-6);
  expect(ignoring.warnings.join()).toMatch(/Set sampling.computationDelay/);
  expect(runWith(ignoring.latency)).toMatchObject({ passed: true, warnings: [] });
});
