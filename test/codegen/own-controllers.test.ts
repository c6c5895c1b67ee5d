// PIDs and lags that users bring, packed in each format and judged by code that shares nothing with the packer.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable, replay } from '../../codegen/index.js';
import { importController } from '../../src/index.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { root, workspace } from '../support/workspace.js';

const { path, write, json, run } = workspace();
const FORMATS = ['f32', 'q31', 'q15'];

/** @param plant Its gain, and the share of the way that each of its two lags goes in a step. */
function closed(bytes, plant, setpoint, steps) {
  const { format, units } = decodeTable(bytes);
  const program = path(`closed-${format}`);
  const sources = ['test/support/closed-loop.c', 'runtime/c/minloop.c'].map((file) => join(root, file));
  const flags = [
    '-O2',
    '-DMINLOOP_SERVO',
    `-DMINLOOP_FORMAT=${FORMATS.indexOf(format)}`,
    `-I${join(root, 'runtime/c')}`,
  ];
  if (!existsSync(program)) execFileSync('gcc', [...flags, ...sources, '-lm', '-o', program]);
  const numbers = [units.sensors[0], units.actuators[0], ...plant, setpoint, steps].map(String);
  const [low, high, leastU, mostU, overflows] = JSON.parse(
    execFileSync(program, [path(write('closed.mlt', bytes)), ...numbers]),
  );
  return { error: Math.max(setpoint - low, high - setpoint), low, high, swing: mostU - leastU, overflows };
}

const times = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c];
const over = (x, [c, d]) => times(x, [c, -d]).map((part) => part / (c * c + d * d));
const plus = (...terms) => [0, 1].map((k) => terms.reduce((sum, term) => sum + term[k], 0));

/** The gain of a table of order 0 or 1 with its trim, from error to minus u, at z = 1 + delta. */
function packedGain(bytes, delta) {
  const { compensator, pieces, units } = decodeTable(bytes);
  const [{ F, K, L, D }] = compensator.steps;
  const integral = ((pieces[0].steps[0].servo?.integral?.[0][0] ?? 0) * units.actuators[0]) / units.sensors[0];
  const lag = F.rows ? over([L.data[0] * K.data[0], 0], plus(delta, [1 - F.data[0], 0])) : [0, 0];
  return plus([D?.data[0] ?? 0, 0], lag, over([-integral, 0], delta));
}

function worstError(bytes, exactAt) {
  const errors = Array.from({ length: 400 }, (_, k) => {
    const angle = 3 * 10 ** (-k / 40);
    const delta = [-2 * Math.sin(angle / 2) ** 2, Math.sin(angle)];
    const exact = exactAt(delta);
    return Math.hypot(...plus(packedGain(bytes, delta), times(exact, [-1, 0]))) / Math.hypot(...exact);
  });
  return Math.max(...errors);
}

/** The table, or else the one in the format that its refusal names. */
function builtOrAdvised(design, format) {
  try {
    return buildTable(design, { format });
  } catch (error) {
    const advised = /--format (\w+) would pass/.exec(error.message)?.[1];
    if (!advised) throw error;
    return { ...buildTable(design, { format: advised }), isAdvised: true };
  }
}

const channels = (span, limit, period = 0.001) => ({
  inputs: [{ name: 'u', limits: [-limit, limit] }],
  outputs: [{ name: 'y', range: [-span, span], setpoint: 0 }],
  sampling: { period },
});

describe.each([0, 1, 2, 3, 4, 5, 6])('at 10^%d steps for each time constant', (decade) => {
  const source = new Random(decade + 1);
  const random = () => source.uniform();
  const steps = (1.5 + random()) * 10 ** decade;
  const [span, limit] = [0, 1].map(() => 10 ** (6 * random() - 3));
  const gain = span / limit;
  const setpoint = span * (0.1 + 0.3 * random());

  describe.each(['no plant', 'its plant'])('a PID with %s', (given) => {
    const [kp, leak] = [(decade ? 2 + random() : 0.3) / gain, Math.min(0.5, 50 / steps)];
    const [ki, kick] = [kp / steps, decade ? 4 * kp : 0];
    const [first, second] = [1 / steps, Math.min(1, 10 / steps)];
    const controller = {
      time: 'discrete',
      A: [
        [1, 0],
        [0, 1 - leak],
      ],
      B: [[ki], [leak]],
      C: [[1, -kick]],
      D: kp + kick,
    };
    const plant = {
      time: 'discrete',
      A: [
        [1 - first, 0],
        [second, 1 - second],
      ],
      B: [[gain * first], [0]],
      C: [[0, 1]],
    };
    const problem = { ...channels(span, limit), ...(given === 'its plant' && { plant }) };

    it.each(FORMATS)('comes to rest at its setpoint in %s', (format) => {
      const table = builtOrAdvised(importController(controller, { feedback: 'negative', problem }), format);
      expect(table.isAdvised && decade < 5).toBeFalsy();
      const { error, swing, overflows } = closed(
        table.bytes,
        [gain, first, second],
        setpoint,
        Math.max(300, (decade < 6 ? 16 : 8) * steps),
      );
      expect(error / span).toBeLessThan(1 / 2048);
      expect(swing / limit).toBeLessThan(1 / 128);
      expect(overflows).toBe(0);
      const exactAt = (delta) =>
        plus([kp + kick, 0], over([ki, 0], delta), over([-kick * leak, 0], plus(delta, [leak, 0])));
      if (given === 'no plant') expect(worstError(table.bytes, exactAt)).toBeLessThanOrEqual(table.loss);
    });
  });

  it.each(FORMATS)('a lag keeps the static gain that is stated in %s', (format) => {
    const [direct, slow, leak] = [0.1 / gain, 0.9 / gain, 1 / steps];
    const controller = { time: 'discrete', A: 1 - leak, B: leak, C: slow, D: direct };
    const table = builtOrAdvised(
      importController(controller, { feedback: 'negative', problem: channels(span, limit) }),
      format,
    );
    expect(
      worstError(table.bytes, (delta) => plus([direct, 0], over([slow * leak, 0], plus(delta, [leak, 0])))),
    ).toBeLessThanOrEqual(table.loss);
    const constants = decade < 5 ? 20 : 3;
    // With a loop gain of 1 it comes half way.
    const { low, high } = closed(table.bytes, [gain, 0.5, 1], setpoint, Math.max(300, constants * steps));
    expect(Math.max(high - setpoint / 2, setpoint / 2 - low) / span).toBeLessThanOrEqual(
      table.loss + 0.2 * Math.exp(-1.5 * constants),
    );
  });
});

describe('through the command line', () => {
  const oven = { time: 'continuous', numerator: [352, 8.106666666666667, 0.02666666666666667], denominator: [4, 1, 0] };
  const ovenChannels = (period, setpoint) => ({
    inputs: [{ name: 'p', limits: [0, 100] }],
    outputs: [{ name: 'T', range: [0, 250], setpoint }],
    sampling: { period },
  });
  function built(controller, problem, format = 'f32', ...flags) {
    json(
      'import',
      write('c.json', controller),
      '--feedback',
      'negative',
      '--problem',
      write('p.json', problem),
      ...flags,
      '-o',
      'd.json',
    );
    return { ...json('build', 'd.json', '--format', format, '-o', 't.mlt'), bytes: readFileSync(path('t.mlt')) };
  }

  it.each(FORMATS)('an oven PID settles at 150.00 in %s', (format) => {
    const { error, swing } = closed(built(oven, ovenChannels(0.1, 150), format).bytes, [2, 1e-4, 0.1 / 30], 150, 1e5);
    expect([error < 0.005, swing < 0.05]).toEqual([true, true]);
  });

  it.each(FORMATS)('a position PID with a wide range settles at 1.000 in %s', (format) => {
    const pid = { time: 'continuous', numerator: [5.5, 100.5, 100], denominator: [0.005, 1, 0] };
    // A lag of 10¹² steps stands for the integrator of 4 / (s (s + 4)).
    const { error } = closed(built(pid, channels(100, 12), format).bytes, [1e9, 1e-12, 0.004], 1, 3e4);
    expect(error).toBeLessThan(5e-4);
  });

  it.each([0.05, 0.002])('the oven PID builds at a period of %d s, and holds the oven', (period) => {
    const { bytes } = built(oven, ovenChannels(period, true));
    expect(closed(bytes, [2, period / 1000, period / 30], 150, 6000 / period).error).toBeLessThan(0.005);
  });

  it('a controller with poles far beyond the sampling rate builds, with a warning', () => {
    const controller = {
      time: 'continuous',
      A: [
        [-0.010000000000000453, 0, 0],
        [-53622580358.572495, -361.4343450514836, -27098819573.03664],
        [-1.0322473470045379e-31, 10, -3.0000000000000036],
      ],
      B: [[4.995], [9.896771495266733e-16], [3.4094164966705186e-15]],
      C: [[2681129017.9286246, 18.07171725257418, 1354940978.649332]],
    };
    const problem = { outputs: [{ name: 'y', range: [-2, 2] }], inputs: [{ name: 'u', limits: [-4, 4] }] };
    expect(built(controller, problem, 'f32', '--period', 0.001).warnings.join()).toMatch(/521000 rad\/s/);
  });

  it.each([
    [
      'integral',
      { numerator: [1.1, 20.5, 50], denominator: [0.005, 1, 0] },
      2000,
      0.05,
      (u) => (u[1999] - u[999]) / 50,
    ],
    ['static', { numerator: [3, 1], denominator: [30, 1] }, 400_000, 1, (u) => u.at(-1)],
  ])('the error that is stated in q15 covers the %s gain', (_, fields, steps, error, gainOf) => {
    const problem = { ...channels(1, 10), feedthrough: true };
    const { bytes, loss } = built({ time: 'continuous', ...fields }, problem, 'q15');
    const { outputs } = replay(
      bytes,
      Array.from({ length: steps }, () => [-error]),
    );
    expect(Math.abs(gainOf(outputs.map(([u]) => u / error)) - 1)).toBeLessThanOrEqual(loss);
    expect(loss).toBeLessThan(0.002);
  });

  it('a stall is named in a loop with a plant too, where white noise would hide it', () => {
    const lag = { time: 'discrete', A: 1 - 1e-6, B: 1e-6, C: 1 };
    const problem = { ...channels(1, 10), plant: { time: 'discrete', A: [[0.5]], B: [[0.5]], C: [[1]] } };
    const { bytes } = built(lag, problem, 'q31', '--period', 0.001);
    expect(closed(bytes, [1, 0.5, 1], 0.8, 5e6).low).toBeCloseTo(0.4, 1);
    const { stderr } = run('build', 'd.json', '-o', 't.mlt');
    expect(stderr).toMatch(/Rounding to f32 may leave y cycling or stuck/);
  });

  it('a format in which a slow lag would stall is refused, with one that would do', () => {
    const lag = { time: 'continuous', numerator: [1], denominator: [300, 1] };
    built(lag, channels(1, 10), 'q31');
    const { status, stderr } = run('build', 'd.json', '-o', 't.mlt');
    expect([status, stderr]).toEqual([1, expect.stringMatching(/Rounding to f32 .* --format q31 would pass/)]);
  });
});
