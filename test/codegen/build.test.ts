import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable, replay } from '../../codegen/index.js';
import { runHil } from '../../hil/index.js';
import { Loop } from '../../runtime/index.js';
import {
  design,
  eigenvalues,
  evaluateCost,
  formatDesign,
  fromRows,
  ordersOf,
  parseDesign,
  parseProblem,
} from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { column, diagonal, transpose } from '../../src/numerics/linalg/matrix.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { denseAverageCost, denseCost, gap, largest, respond } from '../support/dense.js';
import { normals, randomProblem, seeds } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { describeCases, example, readCase, spring } from '../support/workspace.js';

const designed = (content) => design(parseProblem(content), { starts: 0 });

describe.each(['q31', 'q15'])('in %s', (format) => {
  it.each(seeds(20))(
    'the table of random problem %d has the cost that build reports, and responds like its design',
    (seed) => {
      const result = designed({ ...randomProblem(seed), feedthrough: seed % 2 === 0 });
      const { bytes, cost, loss, headroom } = buildTable(result, { format });
      expect(denseCost(result.problem, decodeTable(bytes).compensator) / cost).toBeCloseTo(1, 8);
      expect([Math.abs(loss) < 1e-6, headroom > 16]).toEqual([true, true]);
      const random = new Random(seed);
      const measurements = result.steps.map(({ K }) => normals(random, K.cols));
      const expected = respond(result, measurements);
      const { outputs, overflows } = replay(bytes, measurements);
      expect(overflows).toBe(0);
      expect(
        gap(
          outputs.map((u, i) => u.slice(0, expected[i].length)),
          expected,
        ),
      ).toBeLessThan(format === 'q15' ? 1e-3 : 1e-5);
    },
  );

  it('does not depend on the units of the channels', () => {
    const lossIn = (unit) => {
      const content = example('cartpole', { horizon: 100, order: 'full' });
      const plant = {
        ...content.plant,
        B: content.plant.B.map(([value]) => [value * unit]),
        C: [
          [unit, 0, 0, 0],
          [0, 0, 1 / unit, 0],
        ],
      };
      const noise = { ...content.noise, W: { diagonal: [1e-5 * unit ** 2, 1e-5 / unit ** 2] } };
      return buildTable(designed({ ...content, plant, noise, cost: { ...content.cost, R: 0.1 * unit ** 2 } }), {
        format,
      }).loss;
    };
    for (const unit of [1, 1e6, 3e-8]) expect(Math.abs(lossIn(unit))).toBeLessThan(1e-5);
  });

  it('saturates and counts, and never wraps', () => {
    const { bytes } = buildTable(designed(spring({ horizon: 'infinite', order: 1, initial: undefined })), { format });
    const [small, huge] = [1, 1e9].map((size) => replay(bytes, Array(50).fill([size])));
    expect([small.overflows, huge.overflows]).toEqual([0, 50]);
    expect(Math.sign(huge.outputs[1][0])).toBe(Math.sign(small.outputs[1][0]));
    expect(new Set(huge.outputs.slice(30).map(([u]) => Math.sign(u))).size).toBe(1);
  });

  it.each([
    ['a finite horizon with limits', { inputs: [{ limits: [-0.3, 0.2], safe: 0.1 }] }],
    ['feedthrough', { horizon: 'infinite', feedthrough: true }],
    ['two rates', { horizon: 'infinite', outputs: [{ every: 3 }], inputs: [{ every: 2 }] }],
    ['a static gain', { horizon: 'infinite', order: 0, feedthrough: true, plant: { ...spring().plant, C: [[0, 1]] } }],
    ['a handover', { board: { end: 'steady' } }],
  ])('runs %s on the emulated Uno', (_, changes) => {
    const report = runHil(designed(spring(changes)), {
      format,
      steps: changes.inputs && !changes.horizon ? undefined : 20,
    });
    expect([report.failure, report.overflows]).toEqual([undefined, 0]);
  });
});

describe('the check of what is shipped', () => {
  it('refuses a format that loses too much, and names one that passes', () => {
    const result = designed(example('cartpole', { horizon: 'infinite', order: 'full', sampling: { period: 0.001 } }));
    expect(() => buildTable(result, { format: 'q15', tolerance: 1e-9 })).toThrow(
      /Rounding to q15 raises the cost by .* --format f32 would pass\./,
    );
  });

  it('predicts the noise that the arithmetic adds', () => {
    // A sensor range this much wider than the signal leaves the state only a few bits.
    const content = {
      plant: { time: 'discrete', A: 0.9, B: 1, C: 1 },
      noise: { V: 1, W: 1 },
      cost: { Q: 1, R: 1 },
      outputs: [{ range: [-3e8, 3e8] }],
    };
    const result = design(parseProblem(content));
    const { bytes, cost } = buildTable(result, { format: 'q31', tolerance: 10 });
    const loop = new Loop(bytes);
    const random = new Random(1);
    const u = [0];
    let [x, total] = [0, 0];
    for (let i = 0; i < 400_000; i++) {
      loop.step([x + random.normal()], u);
      total += x * x + u[0] * u[0];
      x = 0.9 * x + u[0] + random.normal();
    }
    expect(cost).toBeGreaterThan(1.03 * result.cost);
    expect((total / 400_000 - result.cost) / (cost - result.cost)).toBeGreaterThan(0.5);
    expect((total / 400_000 - result.cost) / (cost - result.cost)).toBeLessThan(1.3);
  });
});

describe('repeats', () => {
  it.each([
    ['a constant plant', example('cartpole', { horizon: 500, order: 'full' }), 10],
    ['a plant that varies', example('crane'), 4],
    [
      'feedthrough and a plant with its own',
      spring({ horizon: 600, feedthrough: true, plant: { ...spring().plant, D: 0.2 } }),
      4,
    ],
    ['two rates', spring({ horizon: 1200, outputs: [{ every: 3 }] }), 3],
  ])('shrink the table of %s within the tolerance, by the dense cost', (_, content, factor) => {
    const result = designed(content);
    const plain = buildTable(result);
    expect(plain.storedSteps).toBe(result.steps.length);
    for (const format of ['f32', 'q15']) {
      const { bytes, loss } = buildTable(result, { format, tolerance: 1e-3 });
      const { compensator } = decodeTable(bytes);
      expect([compensator.steps.length, bytes.length < plain.bytes.length / factor]).toEqual([
        result.steps.length,
        true,
      ]);
      expect(loss).toBeLessThanOrEqual(1e-3);
      if (content.plant.D) continue;
      // The dense cost has the rounded coefficients, but not the noise of the arithmetic.
      const noise = loss - (denseCost(result.problem, compensator) / result.cost - 1);
      expect(noise).toBeGreaterThan(-1e-9);
      expect(noise).toBeLessThan(format === 'f32' ? 1e-7 : 1e-5);
    }
  });
});

describe('a handover', () => {
  const content = spring({ horizon: 400, board: { end: 'steady' }, inputs: [{ delay: 0.004 }] });

  it('ends in the steady-state optimum without a jump in u, and survives its file', () => {
    const result = parseDesign(JSON.parse(formatDesign(designed(content))));
    const forever = designed({ ...content, horizon: 'infinite' });
    expect(result.steady.cost / forever.cost).toBeCloseTo(1, 9);
    const measurements = range(600).map((i) => [Math.sin(0.03 * i)]);
    const [own, steady] = [
      replay(buildTable(result).bytes, measurements).outputs.flat(),
      respond(forever, measurements).flat(),
    ];
    expect(gap(own.slice(380), steady.slice(380))).toBeLessThan(1e-3);
    // Without the handover, the output falls away before the horizon ends.
    const tapered = respond(designed({ ...content, board: undefined }), measurements.slice(0, 400)).flat();
    expect(gap(tapered.slice(380), steady.slice(380, 400))).toBeGreaterThan(0.5);
  });

  it('takes the plant as it is at the end, and needs enough steps to reach its order', () => {
    const frozen = { ...example('crane').parameters, phase: 'pi', ropeAccel: 0 };
    const atEnd = designed(
      example('crane', {
        horizon: 'infinite',
        parameters: frozen,
        cost: { Q: { diagonal: [97, 0.5, 40, 1] }, R: 0.15 },
      }),
    );
    expect(designed(example('crane', { board: { end: 'steady' } })).steady.cost / atEnd.cost).toBeCloseTo(1, 6);
    expect(() => designed(example('beam', { horizon: 5, order: 'full', board: { end: 'steady' } }))).toThrow(
      /too short to hand over/,
    );
  });
});

describe('a budget', () => {
  let made;
  const full = () => (made ??= designed(example('beam', { horizon: 'infinite', order: 6 })));

  it('that is ample changes nothing', () => {
    expect(buildTable(full(), { maxBytes: 10_000 })).toMatchObject({ format: 'f32', order: 6, trades: [] });
  });

  it('is met by trading the format first, and then the order', () => {
    const given = full();
    const plain = buildTable(given).bytes.length;
    const [snug, tight] = [plain - 10, 150].map((maxBytes) => buildTable(given, { maxBytes }));
    expect([snug.trades, snug.bytes.length <= plain - 10, tight.bytes.length <= 150]).toEqual([
      ['q15 for f32'],
      true,
      true,
    ]);
    expect(tight.trades[0]).toMatch(/^order \d for 6$/);
    expect(denseAverageCost(given.problem, decodeTable(tight.bytes).compensator, 6000) / given.cost - 1).toBeCloseTo(
      tight.loss,
      3,
    );
    expect(() => buildTable(given, { maxBytes: 150, tolerance: 1e-4 })).toThrow(
      /fits in 150 bytes while losing at most 0.01%/,
    );
  });

  it('of bytes spends repeats on a finite horizon, and one of cycles lowers the order', () => {
    const given = designed(example('cartpole', { horizon: 150, order: 'full' }));
    const [small, fast] = [{ maxBytes: 1500 }, { maxCycles: 1800 }].map((budget) => buildTable(given, budget));
    expect([small.bytes.length <= 1500, small.storedSteps < 150, small.loss < 0.01]).toEqual([true, true, true]);
    expect([fast.cycles <= 1800, Math.max(...ordersOf(fast.design)) < 4]).toEqual([true, true]);
    expect(() => buildTable(given, { maxCycles: 100 })).toThrow(/No table that holds the plant fits in 100 cycles/);
  });
});

describeCases('a filter that a companion form would break', () => {
  /** The filter as the compensator of a plant that just passes its input on, at a loop gain of one half. */
  function inLoop(F, K, L) {
    const problem = parseProblem({
      plant: { time: 'discrete', A: 0, B: 0.5, C: 1 },
      noise: { V: 1, W: 1e4 },
      cost: { Q: 1, R: 1 },
    });
    const compensator = { initialState: Array(F.rows).fill(0), steps: [{ F, K, L }], periodic: true };
    return { ...compensator, problem, cost: evaluateCost(problem, compensator) };
  }
  const settled = (bytes, steps) => -replay(bytes, Array(steps).fill([10])).outputs.at(-1)[0] / 10;

  it.each(FORMATS)('pitfall 14: six slow poles stay where they are in %s', (format) => {
    const { input, expected } = readCase('pitfalls/14-polynomial-poles-float32');
    const poles = input.continuousPoles;
    const shares = poles.map((pole) =>
      poles.reduce((share, other) => (other === pole ? share : (share * other) / (other - pole)), 1),
    );
    const { bytes, form } = buildTable(
      inLoop(diagonal(expected.poles), column(expected.poles.map((z) => 1 - z)), transpose(column(shares))),
      { format },
    );
    const found = eigenvalues(decodeTable(bytes).compensator.steps[0].F)
      .map(({ re }) => 1 - re)
      .sort((a, b) => a - b);
    expect(form).not.toBe('canonical');
    expect(largest(found.map((distance, k) => distance / (1 - expected.poles[k]) - 1))).toBeLessThan(1e-4);
    expect(settled(bytes, 15_000)).toBeCloseTo(1, 2);
  });

  it('pitfall 17: a slow low-pass section keeps its gain in q15', () => {
    const {
      input: { a, b },
      expected,
    } = readCase('pitfalls/17-q15-coefficients');
    const filter = inLoop(
      fromRows([
        [-a[1], 1],
        [-a[2], 0],
      ]),
      column([b[1] - a[1] * b[0], b[2] - a[2] * b[0]]),
      fromRows([[1, 0]]),
    );
    expect(settled(buildTable(filter, { format: 'q15' }).bytes, 3000) + b[0]).toBeCloseTo(expected.dcGain, 3);
  });
});
