import { expect, it } from 'vitest';
import { replayTrace, runBench, runTrials, traceText } from '../../hil/index.js';
import { design, parseProblem } from '../../src/index.js';

const axis = (name, setpoint) => ({ name, range: [-2, 2], noise: 0.002, maxError: 0.05, setpoint, integral: true });
const drive = (name) => ({ name, limits: [-20, 20], maxEffort: 2, disturbance: 0.3 });
const gantryFile = (setpoint = 0) => ({
  plant: { time: 'continuous', equations: { x: 'v', v: 'fx', y: 'fy - y' } },
  inputs: [drive('fx'), drive('fy')],
  outputs: [axis('x', setpoint), axis('y', 0)],
  sampling: { period: 0.02 },
});
const gantry = design(parseProblem(gantryFile()));
const scenario = {
  duration: 3,
  noise: 0,
  events: [{ at: 0, setpoints: { x: '(1 - cos(2*t))/2', y: 'min(t/2, 1)' } }],
  expect: { tracking: { x: { from: 1.5 }, y: { from: 1, to: 2 } } },
};
const rmsOf = ({ trackingErrors }) => trackingErrors.map(({ rms }) => rms);

it.each([
  ['node', 'f32'],
  ['node', 'q15'],
  ['cortex-m4', 'q31'],
  ['uno', 'f32'],
  ['uno', 'q15'],
])(
  'the %s board in %s gets the reference of each reading, and gives the bits of the runtime',
  async (board, format) => {
    const report = await runBench(gantry, { board, format, scenario });
    expect(report.failure).toBeUndefined();
    for (const { time, motions } of report.trace.slice(2)) {
      const exact = [(1 - Math.cos(2 * time)) / 2, Math.sin(2 * time), 2 * Math.cos(2 * time)];
      expect(Object.values(motions[0])).toEqual(exact.map((value) => expect.closeTo(value, 6)));
      expect(motions[1]?.speed ?? 0).toBe(time < 1.99 ? 0.5 : 0);
    }
    const plain = await runBench(gantry, { board: 'node', scenario, references: false });
    rmsOf(report).forEach((rms, k) => expect(rms).toBeLessThan(rmsOf(plain)[k] / 4));
    expect(
      await replayTrace(gantry, traceText(report), {
        board: 'node',
        format,
        wiredFor: board === 'uno' ? board : undefined,
      }),
    ).toMatchObject({ passed: true, steps: 150 });
  },
);

it('an Uno whose line takes more than a step gets the reference of the step that it reaches', async () => {
  const quick = design(
    parseProblem({
      plant: { time: 'continuous', A: [[-1]], B: [[1]], C: [[1]] },
      inputs: [drive('fy')],
      outputs: [{ ...axis('y', 0), integral: undefined }],
      sampling: { period: 0.0013 },
    }),
  );
  const { failure, trace } = await runBench(quick, {
    scenario: { duration: 0.15, noise: 0, events: [{ at: 0, setpoints: { y: 't' } }] },
  });
  const given = trace.slice(10).filter(({ motions }) => motions);
  expect(failure).toBeUndefined();
  expect(given.length).toBeGreaterThan(10);
  for (const { time, motions } of given) expect(motions[0].value).toBeCloseTo(time, 6);
});

it('a knob turns a guided table by plain setpoints, beside a reference that is sent', async () => {
  const { failure, warnings, trace } = await runBench(design(parseProblem(gantryFile({ pin: 'A5' }))), { scenario });
  expect(failure).toBeUndefined();
  expect(warnings.join()).toMatch(/A knob gives no speed, so x moved by plain setpoints/);
  expect([...trace[50].motions]).toEqual([undefined, { value: 0.5, speed: 0.5, acceleration: 0 }]);
});

it('trials follow a reference as the board does', async () => {
  const bench = await runBench(gantry, { board: 'node', scenario });
  for (const backend of ['float64', 'wasm']) {
    const trials = await runTrials(gantry, { scenario, backend, count: 2 });
    expect(rmsOf(trials)).toEqual(rmsOf(bench).map((rms) => expect.closeTo(rms, 5)));
  }
});

it('the tracking error of a move is from the move, on the bench and in trials', async () => {
  const mover = design(parseProblem(gantryFile({ value: 0, maxSpeed: 1, maxAcceleration: 2 })));
  const stepped = { duration: 4, noise: 0, initial: { x: -0.5 }, events: [{ at: 1.5, setpoints: { x: 1 } }] };
  const [onBench] = (await runBench(mover, { board: 'node', scenario: stepped })).trackingErrors;
  const [inTrials] = (await runTrials(mover, { scenario: stepped, count: 2 })).trackingErrors;
  expect(onBench.peak).toBeLessThan(0.05);
  expect(inTrials.peak).toBeCloseTo(onBench.peak, 4);
});
