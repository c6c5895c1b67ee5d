// Integrators and ramps that carry, against float64 sums.
import { describe, expect, it } from 'vitest';
import { decodeTable } from '../../codegen/index.js';
import { Loop, Status } from '../../runtime/index.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { seeds } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { EXPONENT, trimTable } from '../support/trim-tables.js';

const STEPS = 4000;
const COUNT = 2 ** -EXPONENT;

/** The outputs for each reading in turn. */
function outputsOf(loop: Loop, readings: number[]): number[] {
  const u = [0];
  return readings.map((y) => (loop.step([y], u) === Status.ok ? u[0] : NaN));
}

const repeated = (value: number, count = STEPS): number[] => new Array<number>(count).fill(value);

describe.each(FORMATS as ('f32' | 'q31' | 'q15')[])('in %s', (format) => {
  /** The spacing of the numbers near a value. */
  const resolution = (value: number): number => (format === 'f32' ? Math.abs(value) * 2 ** -23 : COUNT);
  const coefficientError = format === 'q15' ? 2 ** -15 : 2 ** -23;

  /** A loop whose trim has been set to `output`, as in a takeover. */
  function loopAt(table: Uint8Array, output: number): { loop: Loop; u: number[] } {
    const loop = new Loop(table);
    const u = [output];
    loop.continueFrom(new Loop(table), true);
    loop.step([0], u);
    return { loop, u };
  }

  it('an integrator is the sum of its increments, for time constants from 100 to 1e8 steps', () => {
    for (const seed of seeds(60)) {
      const random = new Random(seed);
      const gain = Math.sign(random.normal()) * 10 ** (-2 - 6 * random.uniform());
      const start = Math.round(100 * random.normal());
      const { loop, u } = loopAt(trimTable(format, { integral: gain, windup: 0 }), start);
      let sum = 0;
      for (let step = 0; step < STEPS; step++) {
        const error = Math.round(1024 * (1 + random.normal())) / 1024;
        loop.step([error], u);
        if (step < STEPS - 1) sum += gain * error;
      }
      // In fixed point, each product is off by up to two counts of the reading.
      const products = format === 'f32' ? 0 : 2 * COUNT * Math.abs(gain) * STEPS;
      const allowed = resolution(Math.abs(start) + Math.abs(sum)) + coefficientError * Math.abs(sum) + products;
      expect(Math.abs(u[0] - start - sum), `seed ${seed}`).toBeLessThanOrEqual(allowed);
    }
  });

  it.each([1e-2, 1e-5, 1e-8])('an error of two counts reaches a trim whose gain is %f', (gain) => {
    for (const sign of [1, -1]) {
      const { loop, u } = loopAt(trimTable(format, { integral: gain, windup: 0 }), 1);
      // The rest of the trim lies just below the servo section.
      const rest = loop.header.workValues - 14;
      for (let step = 0; step < 100; step++) loop.step([sign * 2 * resolution(1)], u);
      const { memory } = loop;
      const fraction = format === 'f32' ? memory[rest] : (memory[rest] >>> 0) * 2 ** -32 * COUNT;
      const trim = memory[loop.header.workValues - 4] * (format === 'f32' ? 1 : COUNT);
      const gained = (trim - 1 + fraction) / (100 * gain * sign * 2 * resolution(1));
      expect(gained).toBeGreaterThan(0.95);
      expect(gained).toBeLessThan(2);
    }
  });

  it('a trim at a limit follows trim += Ki e + Gz excess, for time constants from 10 to 1e7 steps', () => {
    for (const seed of seeds(40)) {
      const random = new Random(seed, 1);
      const windup = 10 ** (-1 - 6 * random.uniform());
      const integral = windup * (0.5 + random.uniform());
      const loop = new Loop(trimTable(format, { proportional: 2, integral, windup, limit: 5, antiWindup: true }));
      const errors = [...repeated(20), 0];
      let trim = 0;
      for (const error of errors.slice(0, -1)) {
        const request = 2 * error + trim;
        trim += integral * error + windup * (Math.max(-5, Math.min(5, request)) - request);
      }
      // This last reading brings the request to zero, if the trim is right.
      const reading = Math.round((-trim / 2) * 1024) / 1024;
      const output = outputsOf(loop, errors.with(-1, reading)).at(-1) ?? NaN;
      const allowed = 4 * resolution(40) + 80 * coefficientError * Math.min(1, windup * STEPS);
      expect(Math.abs(output - 2 * reading - trim), `seed ${seed}`).toBeLessThan(allowed);
    }
  });

  it('a ramp leaves the safe value at its stated slope, for rates from 1e-8 to 0.01 of it', () => {
    for (const seed of seeds(60)) {
      const random = new Random(seed, 2);
      const safe = Math.round(10 + 390 * random.uniform()) * Math.sign(random.normal());
      const rate = Math.abs(safe) * 10 ** (-2 - 6 * random.uniform());
      const target = seed % 2 ? 900 : -900;
      const loop = new Loop(trimTable(format, { proportional: 1, rate, safe }));
      for (const run of ['first', 'after a restart']) {
        const worst = outputsOf(loop, repeated(target)).reduce((most, u, k) => {
          const moved = Math.min(rate * (k + 1), Math.abs(target - safe));
          const allowed = resolution(Math.abs(safe) + moved) + 2 ** -22 * moved;
          return Math.max(most, Math.abs(u - safe - Math.sign(target) * moved) / allowed);
        }, 0);
        expect(worst, `seed ${seed}, ${run}`).toBeLessThanOrEqual(1);
        loop.restart();
      }
    }
  });

  it('a request that creeps away a count at a time is followed no faster than the rate', () => {
    const count = format === 'f32' ? 2 ** -15 : COUNT;
    const loop = new Loop(trimTable(format, { proportional: 2, rate: count / 10, safe: 300 }));
    const u = [300];
    for (let step = 0; step < STEPS; step++) loop.step([(300 + count * Math.floor(step / 7)) / 2], u);
    expect((u[0] - 300) / count).toBeLessThanOrEqual(STEPS / 10 + 1);
    expect((u[0] - 300) / count).toBeGreaterThan(0.98 * (STEPS / 10));
  });

  it('a table that starts again by itself ramps on from its last output', () => {
    const loop = new Loop(trimTable(format, { proportional: 1, rate: 0.25, safe: 2, steps: 3 }));
    expect(outputsOf(loop, repeated(100, 8))).toEqual(
      seeds(8).map((step: number) => expect.closeTo(2 + step / 4, 5) as number),
    );
  });

  it('the gains and the rate are read back as they were given', () => {
    const { settings, pieces } = decodeTable(trimTable(format, { integral: 3e-8, windup: 2e-6, rate: 1e-9 }));
    const { integral = [], integralWindup = [] } = pieces[0].steps[0].servo ?? {};
    const rate = (settings.servo?.rates[0] ?? 0) * (format === 'f32' ? 1 : COUNT);
    for (const ratio of [integral[0][0] / 3e-8, integralWindup[0][0] / 2e-6, rate / 1e-9])
      expect(ratio).toBeCloseTo(1, 4);
  });
});
