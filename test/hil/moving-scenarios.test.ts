import { describe, expect, it } from 'vitest';
import { runBench, runTrials, tune } from '../../hil/index.js';
import { evaluate, parseExpression } from '../../src/formats/expression.js';
import { design, importController, loadProblem, parseProblem, parseScenario } from '../../src/index.js';
import { Parameters } from '../../src/problem/values/parameters.js';
import { TimeFormula } from '../../src/problem/values/time-formula.js';
import { workspace } from '../support/workspace.js';

const { path, write } = workspace();
const PERIOD = 0.01;
const channels = {
  inputs: [{ name: 'u', limits: [-50, 50], maxEffort: 2, disturbance: 0.05 }],
  outputs: [{ name: 'x', unit: 'm', range: [-20, 20], noise: 0.001, maxError: 0.05, setpoint: 0 }],
  sampling: { period: PERIOD },
};
// dx/dt = -a x + b u, in which b follows the mass.
const parameters = { a: 1, mass: 0.5, b: '1/mass' };
const plants = {
  matrices: { time: 'continuous', A: [['-a']], B: [['b']], C: [[1]] },
  equations: { time: 'continuous', equations: { x: '-a*x + b*u' } },
};
const lagFile = (kind) => ({ ...channels, parameters, plant: plants[kind] });
const lags = Object.keys(plants).map((kind) => [kind, design(parseProblem(lagFile(kind)))]);
const cartFile = {
  ...channels,
  parameters: { mass: 1, spring: 0, friction: 0 },
  plant: { time: 'continuous', equations: { x: 'v', v: '(u - spring*x)/mass' } },
  outputs: [{ ...channels.outputs[0], integral: true }],
};
const cart = design(parseProblem(cartFile));
const run = (of, scenario, options = {}) =>
  runBench(of, { board: 'node', scenario: { duration: 4, noise: 0, ...scenario }, ...options });
const follow = (x, at = 0) => [{ at, setpoints: { x } }];
const checkOf = ({ checks }, name) => checks.find((check) => check.name === name);
const worstGap = ({ trace }, exact) => Math.max(...trace.map(({ time, truths }) => Math.abs(truths[0] - exact(time))));

describe('an expression in t', () => {
  const formulaOf = (text) => new TimeFormula(text, new Parameters({ w: 3, phase: 'w*t' }, true), []);

  it.each([
    ...'sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs'
      .split(' ')
      .map((name) => `${name}(t^2 + t/4)`),
    ...['atan2(t^2, cos(t))', 'pow(t + 1, sin(t))', '2^t', '(-t)^3', '-t/(1 + t^2)', 't*exp(-t) - t'],
    ...['min(t^2, 1)', 'max(t^2, sin(t))', 'mod(t^2, 0.1 + t/50)', 'floor(9*t)*t^2'],
  ])('%s has the derivatives that differences give', (text) => {
    const h = 1e-4;
    const [before, now, after] = [-h, 0, h].map((dt) => evaluate(parseExpression(text), new Map([['t', 0.4 + dt]])));
    const { value, speed, acceleration } = formulaOf(text).motionAt({ step: 0, time: 0.4 });
    expect(value).toBeCloseTo(now, 10);
    expect(speed).toBeCloseTo((after - before) / (2 * h), 5);
    expect(acceleration).toBeCloseTo((after - 2 * now + before) / h ** 2, 4);
  });

  it('takes the branch that follows a kink, and a stair in spite of rounding', () => {
    const at = (text, time) => formulaOf(text).motionAt({ step: 0, time });
    expect(['max(t, 0)', 'abs(t)', 'min(t, 0)', 'sin(phase)'].map((text) => at(text, 0).speed)).toEqual([1, 1, 0, 3]);
    expect(at('min(t, 1)', 1).speed).toBe(0);
    expect(at('floor(t/0.1)', 0.3).value).toBe(3);
    expect(['floor(t)/2 + step(t - 1)', 'w', 'phase'].map((text) => formulaOf(text).glides)).toEqual([
      false,
      false,
      true,
    ]);
  });

  it.each([
    ['{ at: 0, setpoints: { x: sin(omega*t) } }', /setpoints\.x is .*"omega" is not one of the names/],
    ['{ at: 0, setpoints: { x: 6*t } }', /gives 20\.04 at t = 3\.34, outside the sensor's range/],
    ['{ at: 0, setpoints: { x: sqrt(t) } }', /has no finite speed at t = 0/],
    ['{ at: 0, loads: { u: 1/(t - 2) } }', /loads\.u is .* gives Infinity at t = 2/],
    ['{ at: 1, parameters: { mass: sqrt(3 - t) } }', /parameters\.mass is .* gives NaN at t = 3\./],
    ['{ at: 0, setpoints: { x: min(t, 1) } }', /setpoints has an expression that YAML has cut at a comma/],
    ['{ at: 1, parameters: { weight: 2 } }', /parameters\.weight is not one of the names mass/],
  ])('%s is refused with its line', (event, message) => {
    const lines = Object.entries(cartFile).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
    const text = [...lines, 'scenarios:', '  - duration: 4', '    events:', `      - ${event}`].join('\n');
    const load = () => loadProblem(path(write('cart.yaml', text)));
    expect(load).toThrow(`cart.yaml:${lines.length + 4}:`);
    expect(load).toThrow(message);
  });

  it('is checked only while it lasts, and again at every step of a longer run', async () => {
    const events = [...follow('6*t'), { at: 2, setpoints: { x: 'mass' } }];
    expect(parseScenario({ duration: 9, events }, cart.problem).events[1].setpoints).toEqual([[0, 1]]);
    await expect(run(cart, { duration: 1, events: follow('6*t') }, { steps: 400 })).rejects.toThrow(/at t = 3\.34/);
  });
});

describe.each(lags)('a plant of %s with no feedback', (_, lag) => {
  const coast = (scenario) =>
    run(lag, { initial: { [lag.problem.states[0].name]: 1 }, ...scenario }, { feedback: false });

  it('decays faster once a parameter has stepped', async () => {
    const report = await coast({ events: [{ at: 1, parameters: { a: '3*a' } }] });
    expect(worstGap(report, (t) => Math.exp(t < 1 ? -t : 2 - 3 * t))).toBeLessThan(1e-8);
  });

  it('follows a parameter that is an expression, from the start or from an event', async () => {
    const first = await coast({ plant: { parameters: { a: 'a + sin(3*t)' } } });
    expect(worstGap(first, (t) => Math.exp(-t - (1 - Math.cos(3 * t)) / 3))).toBeLessThan(2e-5);
    const later = await coast({ events: [{ at: 1, parameters: { a: 't' } }] });
    expect(worstGap(later, (t) => Math.exp(t < 1 ? -t : -(1 + t * t) / 2))).toBeLessThan(1e-8);
  });

  it('answers a load that is a sine, through a parameter that follows another', async () => {
    const report = await coast({ events: [{ at: 0, loads: { u: 'sin(2*t)' }, parameters: { mass: 0.2 } }] });
    expect(worstGap(report, (t) => Math.sin(2 * t) - 2 * Math.cos(2 * t) + 3 * Math.exp(-t))).toBeLessThan(2e-4);
  });
});

describe('a first-order loop that is given plain setpoints', () => {
  // x⁺ = x + k h (r - x), where r is the setpoint of the step before.
  const gain = 5;
  const problem = { ...channels, plant: { time: 'continuous', A: [[0]], B: [[1]], C: [[1]] } };
  const loop = importController({ time: 'continuous', kp: gain }, { feedback: 'negative', problem });
  const errorsOn = (x, bounds) =>
    run(
      loop,
      { duration: 6, events: follow(x), expect: { tracking: { x: { from: 4, ...bounds } } } },
      { references: false },
    );

  it('lags a ramp by its time constant and a step', async () => {
    const { trackingErrors, passed, warnings } = await errorsOn('2*t');
    expect(trackingErrors).toMatchObject([{ name: 'x', unit: 'm', from: 4, to: 6 }]);
    expect(trackingErrors[0].rms).toBeCloseTo(2 * (1 / gain + PERIOD), 5);
    expect(trackingErrors[0].peak).toBeCloseTo(2 * (1 / gain + PERIOD), 5);
    expect(passed).toBe(true);
    expect(warnings.join()).toMatch(/plain setpoints/);
  });

  it('misses a sine by |1 - T|, which a bound judges', async () => {
    const [angle, kh] = [Math.PI * PERIOD, gain * PERIOD];
    // 1 - T = (z² - (1 - k h) z - k h) / (z (z - 1 + k h)), and the numerator is (z - 1)(z + k h).
    const distanceFrom = (point) => Math.hypot(Math.cos(angle) - point, Math.sin(angle));
    const miss = (distanceFrom(1) * distanceFrom(-kh)) / distanceFrom(1 - kh);
    const report = await errorsOn('sin(pi*t)', { peak: 0.99 * miss, rms: 0.71 * miss });
    expect(checkOf(report, 'tracking rms x')).toMatchObject({
      passed: true,
      measured: expect.closeTo(miss / Math.SQRT2, 5),
    });
    expect(checkOf(report, 'tracking peak x')).toMatchObject({ passed: false, measured: expect.closeTo(miss, 3) });
    expect(checkOf(report, 'holds').passed).toBe(true);
  });

  it('fails on a sine far above its bandwidth', async () => {
    expect((await errorsOn('sin(20*t)')).failure).toMatch(/hardly better than standing still/);
  });
});

describe('the verdict on a run that keeps moving', () => {
  it.each([
    ['a chirp', { events: follow('sin(t^2/4)') }],
    ['a square wave', { events: follow('sign(sin(t - 0.5))/2') }],
    ['a ramp that ends', { events: follow('min(t, 1)') }],
    ['a load that shakes', { events: [{ at: 1, loads: { u: '20*sin(5*t)' } }] }],
    ['a spring that swells', { events: follow(3), plant: { parameters: { spring: '3 + 3*sin(2*t)' } } }],
    ['a mass that drifts at rest', { plant: { parameters: { mass: '1 + t/20' } } }],
  ])('passes %s', async (_, scenario) => {
    expect((await run(cart, { duration: 6, noise: 1, ...scenario })).failure).toBeUndefined();
  });

  it.each([
    [
      'a ramp beyond the limits',
      { events: follow('3*t'), plant: { parameters: { spring: 5 } } },
      /no equilibrium within/,
    ],
    ['a load beyond the limits', { events: [{ at: 0, loads: { u: '10*t' } }] }, /no equilibrium within/],
    ['a mass that fades', { events: follow('sin(t)'), plant: { parameters: { mass: 'exp(-t)' } } }, /unstable/],
    ['a sign that flips', { events: [...follow('sin(t)'), { at: 5.95, parameters: { mass: -1 } }] }, /flipped/],
    [
      'a drive that sticks',
      { events: follow('sin(t)'), faults: [{ actuator: 'u', stuck: 0, from: 2, to: 5.9 }] },
      /did not keep up/,
    ],
  ])('fails %s', async (_, scenario, cause) => {
    expect(checkOf(await run(cart, { duration: 6, ...scenario }), 'holds')).toMatchObject({
      passed: false,
      message: expect.stringMatching(cause),
    });
  });
});

describe('stairs', () => {
  const wanted = { overshoot: { x: { most: '15%' } }, settle: { x: { within: 0.01, by: 1.9 } } };
  // The second step meets a mass that it was not designed for.
  const heavy = [
    { at: 3.9, parameters: { mass: 3 } },
    { at: 5.99, parameters: { mass: 1 } },
  ];

  it('are judged at each step, as each is when it is watched alone', async () => {
    const scenario = { duration: 8.1, events: [...follow('floor(t/2)/4'), ...heavy] };
    const report = await run(cart, { ...scenario, expect: wanted });
    const alone = await run(cart, { ...scenario, expect: { overshoot: { x: { most: 1, from: 4, to: 6 } } } });
    expect(report.setpointSteps.map(({ at, to }) => [at, to])).toEqual([2, 4, 6, 8].map((at) => [at, at / 8]));
    expect(checkOf(report, 'overshoot x')).toMatchObject({
      passed: false,
      measured: checkOf(alone, 'overshoot x').measured,
    });
    expect(checkOf(report, 'overshoot x').message).toMatch(/at 4 s, the worst of 4 steps/);
    expect(report.table.guidePlan).toBeUndefined();
    expect(
      (await run(cart, { duration: 8.1, events: follow('floor(t/2)/4'), expect: wanted })).failure,
    ).toBeUndefined();
  });

  it('of events are judged at their last step, or with each at all', async () => {
    const events = [...follow(0.25, 4), ...follow(0.5, 6), ...heavy].sort((a, b) => a.at - b.at);
    const passes = async (each) =>
      checkOf(
        await run(cart, { duration: 8, events, expect: { overshoot: { x: { most: '15%', each } } } }),
        'overshoot x',
      ).passed;
    expect([await passes(undefined), await passes(true)]).toEqual([true, false]);
  });

  it('a ramp overshoots where it ends, and a sine has nothing to overshoot', async () => {
    const report = await run(cart, { events: follow('min(2*t, 1)'), expect: { overshoot: { x: '90%' } } });
    expect(checkOf(report, 'overshoot x').measured).toBeCloseTo(Math.max(...report.signal('x')) - 1, 9);
    await expect(run(cart, { events: follow('sin(t)'), expect: wanted })).rejects.toThrow(/expect\.tracking/);
  });
});

describe('trials', () => {
  const scenario = {
    duration: 2,
    noise: 0,
    plant: { parameters: { a: '1 + sin(t)' } },
    events: [
      { at: 0, setpoints: { x: 'sin(2*t)' } },
      { at: 0.5, loads: { u: 'cos(3*t)' } },
      { at: 1, parameters: { mass: 'mass*(1 + t/2)' } },
    ],
  };
  const rubbing = {
    ...lagFile('equations'),
    plant: { time: 'continuous', equations: { x: '-a*x + b*u - sign(x)/5' } },
  };

  it.each([...lags, ['friction', design(parseProblem(rubbing))]])(
    'on %s agree with the bench, each with its own draw',
    async (_, of) => {
      for (const backend of ['float64', 'wasm']) {
        const { worst, trials } = await runTrials(of, {
          scenario: { ...scenario, spread: { mass: '30%' } },
          count: 3,
          backend,
        });
        const again = await runBench(of, { board: 'node', scenario: worst.scenario });
        expect(new Set(trials.map(({ cost }) => cost)).size).toBe(3);
        expect(again.cost / worst.cost).toBeCloseTo(1, 3);
        expect(again.trackingErrors[0].rms / worst.trackingErrors[0].rms).toBeCloseTo(1, 3);
      }
    },
  );

  it('count those that miss a bound on the tracking error', async () => {
    const drawn = { ...scenario, spread: { mass: '50%' } };
    const trialsWith = (tracking) => runTrials(lags[1][1], { scenario: { ...drawn, expect: { tracking } }, count: 9 });
    const errors = (await trialsWith({})).trials
      .map(({ trackingErrors }) => trackingErrors[0].rms)
      .sort((a, b) => a - b);
    expect((await trialsWith({ x: { rms: (errors[5] + errors[6]) / 2 } })).failedChecks).toEqual({
      'tracking rms x': 3,
    });
  });

  it('tune lowers the cost of such a scenario', async () => {
    const { before, after } = await tune(lags[0][1], {
      scenario: { ...scenario, duration: 1.2 },
      count: 20,
      rounds: 1,
    });
    expect(after.meanCost).toBeLessThan(before.meanCost);
  });
});
