import { expect, it } from 'vitest';
import { runBench } from '../../../hil/index.js';
import { LinearLoop, loadFigures } from '../../../src/analysis/loop-responses.js';
import { stepFigures, stepText } from '../../../src/analysis/step-figures.js';
import { problemFrom } from '../../../src/design/design.js';
import { boardController, designController, importController, setpointSteps } from '../../../src/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { spring, workspace } from '../../support/workspace.js';

const { json, quickly, write } = workspace();
const channels = (output = {}) => ({
  inputs: [{ name: 'u', limits: [-1000, 1000] }],
  outputs: [{ name: 'y', range: [-10, 10], setpoint: 0, ...output }],
});
const problemOf = (numerator, denominator, period) => ({
  plant: { time: 'continuous', numerator, denominator },
  ...channels(),
  ...(period && { sampling: { period } }),
});
const imported = (controller, problem) =>
  importController({ time: 'continuous', ...controller }, { feedback: 'negative', problem });

/** The figures of y(t), by a fine scan. */
function scanned(y, end) {
  const times = range(200_001).map((k) => (k * end) / 200_000);
  const reaches = (level) => times.find((t) => y(t) >= level);
  return { riseTime: reaches(0.9) - reaches(0.1), settlingTime: times.findLast((t) => Math.abs(y(t) - 1) > 0.02) };
}

it.each([
  [0.5, 1e-4],
  [0.1, 1e-5],
  [0.5, 1e-6],
  [0.9, 1e-7],
  [0.5, undefined],
])('a second-order loop of damping %s, sampled every %s s, has the figures of its closed form', (zeta, period) => {
  const damped = Math.sqrt(1 - zeta ** 2);
  const y = (t) => 1 - (Math.exp(-zeta * t) / damped) * Math.sin(damped * t + Math.acos(zeta));
  const [step] = setpointSteps(imported({ kp: 1 }, problemOf([1], [1, 2 * zeta, 0], period)));
  const { riseTime, settlingTime } = scanned(y, 8 / zeta);
  expect(step.overshoot).toBeCloseTo(Math.exp((-Math.PI * zeta) / damped), 3);
  expect(step.riseTime / riseTime).toBeCloseTo(1, 2);
  expect(step.settlingTime / settlingTime).toBeCloseTo(1, 2);
  expect(step.steadyError).toBeCloseTo(0, 6);
});

it('a gain on a lag has its steady error, and the figures of where it rests', () => {
  const design = imported({ kp: 3 }, problemOf([1], [1, 1], 1e-4));
  const [step] = setpointSteps(design);
  expect(step.riseTime).toBeCloseTo(Math.log(9) / 4, 3);
  expect(step.settlingTime).toBeCloseTo(Math.log(50) / 4, 2);
  expect(stepText(step)).toMatch(/^overshoot 0%.*steady error 25% short of the setpoint, and the figures are of where/);
  const { times, outputs } = LinearLoop.of(boardController(design)).loadResponse(0);
  expect(loadFigures(times, outputs[0]).steady).toBeCloseTo(0.25, 9);
});

it('a load on a PI loop has the peak of t exp(-t)', () => {
  const loop = LinearLoop.of(boardController(imported({ kp: 1, ki: 1 }, problemOf([1], [1, 1], 1e-4))));
  const { times, outputs } = loop.loadResponse(0);
  const { peak, peakTime, recoveryTime } = loadFigures(times, outputs[0]);
  expect(peak).toBeCloseTo(1 / Math.E, 3);
  expect(peakTime).toBeCloseTo(1, 2);
  expect(recoveryTime * Math.exp(1 - recoveryTime)).toBeCloseTo(0.02, 3);
});

it('a zero in the right half-plane gives the undershoot of (1 - s) / (1 + s)²', () => {
  const [step] = setpointSteps(imported({ kp: 1 }, problemOf([-1, 1], [1, 3, 0], 1e-4)));
  expect(step.undershoot).toBeCloseTo(2 / Math.sqrt(Math.E) - 1, 3);
  expect(stepText(step)).toContain('undershoot 21.3%');
});

it('a setpoint weight of 0 takes the zero out of a PI loop', () => {
  const [plain, weighted] = [1, 0].map(
    (b) => setpointSteps(imported({ kp: 2, ki: 1, b }, problemOf([1], [1, 0], 1e-4)))[0],
  );
  expect(plain.overshoot).toBeCloseTo(Math.exp(-2), 3);
  expect(weighted.overshoot).toBeCloseTo(0, 6);
  expect(weighted.riseTime).toBeCloseTo(scanned((t) => 1 - (1 + t) * Math.exp(-t), 10).riseTime, 2);
});

const lqg = (changes, output) =>
  designController(
    problemFrom(spring({ horizon: 'infinite', ...channels({ integral: true, ...output }), ...changes })),
    { starts: 0 },
  );

it.each([
  ['integral action', () => lqg()],
  ['a reduced order', () => lqg({ order: 1, feedthrough: true })],
  ['a late sensor', () => lqg({}, { delay: 0.035 })],
  ['a plant with feedthrough', () => lqg({ plant: { ...spring().plant, D: [[0.02]] } })],
  ['a handover', () => lqg({ horizon: 30, board: { end: 'steady' } })],
  ['an H2 design', () => lqg({ objective: 'h2' })],
  [
    'a PID with weights',
    () => imported({ kp: 6, ki: 5, kd: 2, Tf: 0.05, b: 0.6, c: 0.2 }, problemOf([1], [1, 1, 1], 0.01)),
  ],
])('with %s, the figures are those of the table on the bench', async (_, make) => {
  const design = make();
  const [step] = setpointSteps(design);
  const initial = Object.fromEntries(boardController(design).problem.states.map(({ name }) => [name, 0]));
  const isHandedOver = Boolean(design.steady);
  const { setpointSteps: measured } = await runBench(
    isHandedOver ? design : { ...design, initialState: design.initialState.map(() => 0) },
    {
      board: 'node',
      scenario: {
        duration: 20,
        noise: 0,
        ...(!isHandedOver && { initial }),
        events: [{ at: isHandedOver ? 12 : 1, setpoints: { y: 1 } }],
      },
    },
  );
  for (const key of ['overshoot', 'undershoot', 'riseTime', 'settlingTime'])
    expect(measured.at(-1)[key], key).toBeCloseTo(step[key], 3);
});

it('a climb that noise could hide is not taken for a rest', () => {
  const times = range(101);
  const figures = stepFigures(
    times,
    times.map((t) => 0.002 * t - 1),
    0.08,
  );
  expect(stepText(figures)).toBe(
    'overshoot 0%, 90% not reached, not settled; noise or resolution alone may give 8%, so that is the band',
  );
});

it('import prints the figures, and says what they are of', () => {
  const files = [
    write('k.json', { time: 'continuous', kp: 1 }),
    '--problem',
    write('p.json', problemOf([1], [1, 1, 0], 1e-4)),
  ];
  const args = ['import', ...files, '--feedback', 'negative', '-o', 'd.json'];
  expect(quickly(...args).stdout).toMatch(
    /Step +y: overshoot 16.3%, rise 1.64 s, settling 8.08 s\n.*linear loop.*without limits/,
  );
  expect(json(...args).setpointSteps).toEqual([expect.objectContaining({ name: 'y', band: 0.02 })]);
});
