import { describe, expect, it } from 'vitest';
import { buildTable, replay } from '../../codegen/index.js';
import { replayTrace, runBench, runHil, runScenarios, traceText } from '../../hil/index.js';
import { design, parseProblem } from '../../src/index.js';
import { gap } from '../support/dense.js';
import { example, spring, tank } from '../support/workspace.js';

const designed = (content) => design(parseProblem(content), { starts: 0 });
const heater = designed(example('heater'));
const onNode = (scenario, given = heater, options = {}) => runBench(given, { board: 'node', scenario, ...options });
const steadySpring = (changes) => designed(spring({ horizon: 'infinite', ...changes }));

const upright = {
  ...spring().plant,
  A: [
    [0, 1],
    [2, -0.1],
  ],
};
const falling = steadySpring({ plant: upright });

describe('a fault', () => {
  const withFault = (fault) => onNode({ duration: 1, noise: 0, faults: [{ from: 0.2, to: 0.6, ...fault }] });
  const inWindow = (i) => i >= 10 && i < 30;

  it.each([
    [{ gain: '50%', offset: 2 }, (values, i) => 0.5 * values[i] + 2],
    [{ delay: 0.06 }, (values, i) => values[i - 3]],
    [{ stuck: true }, (values) => values[9]],
    [{ stuck: 7 }, () => 7],
    [{ dropped: '100%' }, (values) => values[9]],
  ])('%j changes a sensor or an actuator within its window alone', async (effect, changed) => {
    const expected = (values) => values.map((value, i) => (inWindow(i) ? changed(values, i) : value));
    const column = ({ trace }, key) => trace.map((row) => row[key][0]);
    const sensed = await withFault({ sensor: 'heat', ...effect });
    expect(gap(column(sensed, 'readings'), expected(column(sensed, 'truths')))).toBeLessThan(1e-6);
    const driven = await withFault({ actuator: 'power', ...effect });
    expect(gap(column(driven, 'drives'), expected(column(driven, 'outputs')))).toBeLessThan(1e-6);
  });

  it('drops the share of samples that it says', async () => {
    const { trace } = await onNode({ steps: 2000, faults: [{ sensor: 'heat', dropped: 0.3 }] });
    const repeats = trace.filter(({ readings }, i) => readings[0] === trace[i - 1]?.readings[0]).length;
    expect(Math.abs(repeats - 600)).toBeLessThan(4 * Math.sqrt(2000 * 0.3 * 0.7));
  });
});

it('a plant that differs from the model follows its own equation, from its initial state and through a kick', async () => {
  const { signal, trace } = await onNode({
    ...{ duration: 1, noise: 0, initial: { block: 30, probe: 30 }, plant: { parameters: { capacity: 0.5 } } },
    events: [{ at: 0.4, kicks: { block: -5 }, loads: { power: -1 } }],
  });
  const [block, decay] = [signal('block'), Math.exp((-0.25 / 0.5) * 0.02)];
  const next = trace.map(({ outputs }, i) => {
    return decay * block[i] + ((1 - decay) * (outputs[0] - (i >= 20 ? 1 : 0))) / 0.25 - (i === 19 ? 5 : 0);
  });
  expect(gap(block, [30, ...next.slice(0, -1)])).toBeLessThan(1e-7);
});

it('each expectation measures what the trace shows, and fails when it is missed', async () => {
  const { checks, signal, cost, passed } = await onNode({
    duration: 4,
    expect: {
      cost: 1,
      settle: { heat: { within: 2, by: 0.5 } },
      overshoot: { heat: '1%' },
      bounds: { block: [-5, 41] },
      saturation: '5%',
    },
  });
  const [heat, power] = [signal('heat'), signal('power')];
  const measured = Object.fromEntries(checks.filter((check) => !check.passed).map((one) => [one.name, one.measured]));
  expect([passed, measured]).toEqual([
    false,
    {
      cost,
      'settle heat': expect.closeTo(0.02 * (1 + heat.findLastIndex((value) => Math.abs(value - 40) > 2)), 9),
      'overshoot heat': expect.closeTo((Math.max(...heat) - 40) / (40 - heat[0]), 9),
      'bounds block': Math.max(...signal('block')),
      saturation: power.filter((value) => value === 24).length / 200,
    },
  ]);
});

it('a deadline is a share of the period, and an expected fault must come', () => {
  const { failure, worstCycles } = runHil(heater, { scenario: { steps: 5, expect: { holds: false, busy: '1%' } } });
  // A period of 0.02 s has 320,000 cycles.
  expect(failure).toBe(
    `The longest step took ${Number((worstCycles / 3200).toPrecision(3))}% of the period, with 1% allowed.`,
  );
  expect(runHil(heater, { scenario: { steps: 5, expect: { fault: 'reading' } } }).failure).toMatch(
    /"reading" was expected\. The board ran to the end/,
  );
});

it("the bench's own Node board is not held to a deadline, as the plant shares its thread", async () => {
  const { passed, warnings } = await onNode({ steps: 5, expect: { holds: false, busy: 1e-9 } });
  expect([passed, warnings.join()]).toEqual([true, expect.stringContaining('expect.busy is not checked')]);
});

describe('a failure says why', () => {
  const cartpole = designed(example('cartpole', { horizon: 'infinite' }));
  const [force, angle] = [cartpole.problem.actuators[0].name, cartpole.problem.sensors[1].name];

  it.each([
    [heater, { faults: [{ actuator: 'power', gain: -1 }] }, /A sign is flipped: with that of power, or of heat rev/],
    [cartpole, { faults: [{ sensor: angle, gain: -1 }] }, `A sign is flipped: with that of ${angle} reversed`],
    [cartpole, { faults: [{ actuator: force, gain: 0.2 }] }, /too far from its model.*unstable, with a pole at/],
    [heater, { plant: { parameters: { capacity: 0.03 } } }, /too far from its model.*unstable/],
    [steadySpring(), { plant: { B: [[0], [-1]] } }, 'A sign is flipped'],
    [heater, { faults: [{ sensor: 'heat', delay: 0.8 }] }, /faults take the plant too far.*unstable/],
    [heater, { faults: [{ sensor: 'heat', from: 7.5, offset: 9 }] }, "Without the scenario's faults"],
  ])('%#', async (given, scenario, message) => {
    expect((await onNode({ duration: 8, ...scenario }, given)).failure).toMatch(message);
  });

  it.each([
    [steadySpring(), { steps: 10, faults: [{ actuator: 'u0', gain: -1 }] }, 'A sign is flipped'],
    [falling, { steps: 10, faults: [{ actuator: 'u0', stuck: 0 }] }, 'unstable'],
    [falling, { steps: 10, faults: [{ sensor: 'y0', delay: 1 }] }, 'unstable'],
    [designed(spring()), { faults: [{ actuator: 'u0', gain: -1 }] }, 'A sign is flipped'],
    [
      steadySpring(),
      {
        steps: 10,
        plant: {
          A: [
            [0, 1],
            [-4, 2],
          ],
        },
      },
      'too far from its model',
    ],
  ])('even where the run itself costs little, %#', async (given, scenario, message) => {
    expect((await onNode(scenario, given)).failure).toMatch(new RegExp(`this run hides it.*${message}`));
    const passing = { ...scenario, plant: undefined, faults: [{ actuator: 'u0', gain: -1, to: 0.03 }] };
    expect((await onNode(passing, given)).failure).toBeUndefined();
  });

  it('for a lag that the model lacks', async () => {
    const lagging = (rate) => ({
      A: [
        [0, 1, 0],
        [-4, -0.1, 1],
        [0, 0, -rate],
      ],
      B: [[0], [0], [rate]],
      C: [[1, 0, 0]],
    });
    const sharp = steadySpring({ cost: { ...spring().cost, R: 1e-3 } });
    expect((await onNode({ duration: 10, plant: lagging(500) }, sharp)).failure).toBeUndefined();
    expect((await onNode({ duration: 10, plant: lagging(3) }, sharp)).failure).toMatch(/too far from its model/);
  });
});

it.each(['f32', 'q31', 'q15'])('a trace in %s replays to the bit, and a changed one does not', async (format) => {
  const run = await onNode({ steps: 60, events: [{ at: 0.5, setpoints: { heat: 11.1 } }] }, heater, { format });
  const text = traceText(run);
  expect(await replayTrace(heater, text, { board: 'node', format })).toEqual({ passed: true, steps: 60 });
  const lines = text.split('\n').map((line) => line.split(','));
  lines[51][2] = String(Number(lines[51][2]) + 0.01);
  const changed = lines.map((cells) => cells.join()).join('\n');
  expect(await replayTrace(heater, changed, { board: 'node', format })).toMatchObject({
    failure: expect.stringMatching(/^trace:52: power is .* in the trace, but the board gives/),
    steps: 50,
  });
});

it('the same seed gives the same run, and the runtime alone gives its outputs from its readings', async () => {
  const given = designed(spring({ outputs: [{ every: 2 }] }));
  const [first, again, other] = await Promise.all([3, 3, 4].map((seed) => onNode({ seed }, given)));
  expect(traceText(again)).toBe(traceText(first));
  expect(other.cost).not.toBe(first.cost);
  const readings = first.trace.map((row) => row.readings);
  expect(replay(first.table.bytes, readings).outputs).toEqual(first.trace.map((row) => row.outputs));
});

it.each([
  [{ initial: { blok: 1 } }, 'initial.blok is not one of the names block, probe'],
  [{ faults: [{ sensor: 'heat' }] }, 'needs one of delay'],
  [{ faults: [{ sensor: 'heat', actuator: 'power', gain: 2 }] }, 'one sensor or one actuator'],
  [{ faults: [{ sensor: 'heat', gain: 2, from: 2, to: 1 }] }, 'must come after 2'],
  [{ plant: { parameters: { mass: 1 } } }, 'not one of the names capacity, loss, lag'],
  [{ plant: { parameters: { capacity: 0 } } }, 'plant.A'],
  [{ plant: { B: [[1]] } }, 'plant.B has 1 row'],
  [{ steps: 3, duration: 1 }, 'cannot go with steps'],
  [{ spread: { loss: 0.2 } }, 'a share such as 20%'],
  [{ duration: 1, expect: { settle: { heat: { within: 1, by: 2 } } } }, 'is watched for only 1 s'],
  [{ expect: { setle: {} } }, 'setle'],
  ['warm', 'There are: nominal, warms up'],
])('bad scenario %j is refused before anything runs', async (scenario, message) => {
  const started = [];
  const options = { board: 'node', scenarios: [{}, scenario], onProgress: (step) => started.push(step) };
  await expect(runScenarios(heater, options)).rejects.toThrow(message);
  expect(started.join()).not.toContain('step');
});

it('limits are judged about the equilibrium of the setpoint, and not about zero', () => {
  expect(buildTable(heater).warnings).toEqual([]);
  const weak = example('heater', { inputs: [{ ...example('heater').inputs[0], fullScale: 11 }] });
  expect(buildTable(designed(weak)).warnings).toEqual([expect.stringMatching(/^power may reach 14\.\d/)]);
});

it('an event does not excuse a finite run that falls, nor fail one that holds', async () => {
  const given = designed(spring({ plant: upright, sampling: { period: 0.05 }, horizon: 100 }));
  const events = [{ at: 1, kicks: { x1: 30 } }];
  expect((await onNode({ events }, given)).failure).toBeUndefined();
  const faults = [{ actuator: 'u0', stuck: 0, from: 0.5 }];
  expect((await onNode({ events, faults }, given)).failure).toContain('did not hold');
});

it('the steady error is the true one, and a slow plant gets the time that it needs', async () => {
  const { passed, steadyErrors } = await onNode({ duration: 8, faults: [{ sensor: 'heat', offset: 3 }] });
  expect([passed, steadyErrors.heat]).toEqual([true, expect.closeTo(-3, 0)]);
  const slow = {
    ...{
      plant: { time: 'continuous', A: -0.1, B: 0.1, C: 1 },
      inputs: [{ limits: [-10, 10] }],
      sampling: { period: 0.1 },
    },
    outputs: [{ maxError: 0.5, noise: 0.01, range: [-10, 10], setpoint: 8, integral: true }],
  };
  expect((await onNode(undefined, designed(slow))).failure).toBeUndefined();
});

it('a tank may come to rest at another level, and says so when it runs dry', async () => {
  const given = designed(tank());
  expect((await onNode({ duration: 30, plant: { parameters: { k: 0.35 } } }, given)).failure).toBeUndefined();
  expect((await onNode({ duration: 10, events: [{ at: 1, loads: { q: -3 } }] }, given)).failure).toContain(
    'stopped giving numbers',
  );
});
