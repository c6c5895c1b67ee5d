import { describe, expect, it } from 'vitest';
import { c2d, margins, norm, series, ss, tf, zeros, zpk } from '../../../src/control/index.js';
import { gap, times } from '../../support/dense.js';
import { eye, filled, peakOf, scaled, solved } from '../../support/norms.js';

const DEGREES = 180 / Math.PI;
const near = (actual, expected, tolerance = 1e-7) =>
  [actual].flat().forEach((value, k) => expect(Math.abs(value / [expected].flat()[k] - 1)).toBeLessThan(tolerance));

/** The system as it is, with its states mixed, and with the mixed states in units that span 12 decades. */
function inEachBasis(system) {
  const n = system.A.length;
  const mixing = filled(n, n, (i, j) => Number(i === j) + 0.4 * Math.sin(1 + 3 * i + 7 * j + i * j));
  const units = filled(n, n, (i, j) => (i === j ? 10 ** (6 * Math.cos(3 * i)) : 0));
  const changed = ({ A, B, C, ...rest }, T) => {
    const inverse = solved(T, eye(n));
    return { ...rest, A: times(times(T, A), inverse), B: times(T, B), C: times(C, inverse) };
  };
  return [system, changed(system, mixing), changed(system, units), changed(changed(system, mixing), units)];
}

describe('margins', () => {
  it('are those of the textbook loop, in any basis and unit of time', () => {
    for (const speed of [1e-6, 1, 1e6]) {
      for (const loop of inEachBasis(tf(0.625, [1, 2, 1, 0]))) {
        const found = margins({ ...loop, A: scaled(loop.A, speed), B: scaled(loop.B, speed) });
        near([found.gm, found.wpc, found.pm, found.wgc], [3.2, speed, 90 - 2 * DEGREES * Math.atan(0.5), speed / 2]);
        expect([found.stable, found.phaseCrossovers.length, found.gainCrossovers.length]).toEqual([true, 1, 1]);
      }
    }
  });

  it('finds two crossovers however close they are', () => {
    // |k / (s² + 0.2 s + 1)| = 1 at ω² = 0.98 ± √(k² - 0.0396).
    for (const split of [1e-2, 1e-4, 1e-6]) {
      for (const loop of inEachBasis(tf(Math.sqrt(0.0396 + split ** 2), [1, 0.2, 1]))) {
        const found = margins(loop).gainCrossovers.map(({ omega }) => omega);
        expect(found).toHaveLength(2);
        near(found, [0.98 - split, 0.98 + split].map(Math.sqrt), 1e-8);
      }
    }
    expect(margins(tf(5.752, [1, 10.6, 7, 10])).gainCrossovers).toHaveLength(2);
  });

  it('gives both limits of a conditionally stable loop', () => {
    // The phase of (s + 1)² / (s³ (s + 10)²) is -180° where ω² - 9 ω + 10 = 0.
    const omegas = [-1, 1].map((sign) => (9 + sign * Math.sqrt(41)) / 2);
    const factors = omegas.map((w) => (w ** 3 * (w * w + 100)) / (300 * (w * w + 1)));
    for (const loop of inEachBasis(zpk([-1, -1], [0, 0, 0, -10, -10], 300))) {
      const { phaseCrossovers, gm, stable } = margins(loop);
      expect([phaseCrossovers.length, stable]).toEqual([2, true]);
      near([...phaseCrossovers.map((one) => one.gm), gm], [...factors, factors[0]]);
    }
  });

  it('takes no pole or zero on the axis for a crossover', () => {
    for (const loop of [tf([1, 1], [1, 0, 0]), tf([1, 1], [1, 0, 4]), tf(1, [1, 1, 1, 1])].flatMap(inEachBasis))
      expect(margins(loop).phaseCrossovers).toEqual([]);
    for (const loop of inEachBasis(tf([1, 0, 4], [1, 3, 3, 1])))
      expect(margins(loop).phaseCrossovers).toEqual([
        { omega: expect.closeTo(Math.sqrt(3), 9), gm: expect.closeTo(8, 9) },
      ]);
    expect(margins(tf(1, [1, 0, 0]))).toMatchObject({
      gm: expect.closeTo(1, 9),
      pm: expect.closeTo(0, 9),
      stable: false,
    });
  });

  it('counts zero frequency and the Nyquist frequency', () => {
    expect(margins(tf(2, [1, -1]))).toMatchObject({ gm: expect.closeTo(0.5, 12), wpc: 0, pm: expect.closeTo(60, 9) });
    const { gm, wpc, pm, wgc, sm, wms } = margins(tf(0.5, [1, -1], 0.01));
    const angle = 2 * Math.asin(0.25);
    near(
      [gm, wpc, pm, wgc, sm, wms],
      [4, 100 * Math.PI, 90 - (DEGREES * angle) / 2, 100 * angle, 0.75, 100 * Math.PI],
      1e-5,
    );
    near(margins(tf(0.5, [1, 1], true)).wgc, Math.PI - angle);
    expect(margins(c2d(tf(1, [1, 1, 0]), 0.1, 'tustin')).gm).toBe(Infinity);
  });

  it('reaches crossovers far from the poles, and reports none where there is none', () => {
    near(
      [1e-12, 1e20].map((gain) => margins(tf(gain, [1, 1, 0])).wgc),
      [1e-12, 1e10],
    );
    expect(margins(0.5)).toMatchObject({ gm: Infinity, pm: Infinity, wpc: NaN, wgc: NaN, sm: 1.5, stable: true });
  });

  it('sees through an integrator that a zero cancels, but does not call that loop stable', () => {
    for (const loop of inEachBasis(series(tf(1, [1, 0]), tf([-0.5, 0], [1, 1])))) {
      const { gm, sm, stable } = margins(loop);
      near([gm, sm], [2, 0.5], 1e-6);
      expect(stable).toBe(false);
    }
  });

  it('breaks one channel with the others closed', () => {
    // With the second channel closed, the first sees (2 s + 3) / (s (s + 2)).
    const loop = ss(eye(2, 0), eye(2), [
      [2, 1],
      [1, 2],
    ]);
    near(margins(loop, { channel: 0 }).wgc, Math.sqrt(3));
  });
});

describe('norm', () => {
  it('has the closed forms of a resonance, in any basis', () => {
    for (const damping of [0.3, 1e-3, 1e-6]) {
      for (const system of inEachBasis(tf(1, [1, 2 * damping, 1]))) {
        near(norm(system), 1 / Math.sqrt(4 * damping));
        near(norm(system, 'inf'), 1 / (2 * damping * Math.sqrt(1 - damping ** 2)));
      }
    }
  });

  it('sums over the samples of a discrete system, and reaches the Nyquist frequency', () => {
    near([norm(tf([1, 0], [1, 0.5], 0.01)), norm(tf(1, [1, 0.5], 0.01), Infinity)], [Math.sqrt(4 / 3), 2]);
  });

  it('agrees with a sweep for several channels', () => {
    const system = tf(
      [
        [[1, 2], [3]],
        [
          [1, 0, 1],
          [-2, 1],
        ],
        [[1], [1]],
      ],
      [1, 0.4, 4],
    );
    for (const given of [system, c2d(system, 0.3)]) near(norm(given, 'inf'), peakOf(given), 1e-6);
    near(norm([[3, 4]], 'inf'), 5);
  });

  it('is infinite where it should be', () => {
    const integrating = [
      tf(1, [1, 1, 0]),
      tf(1, [1, 0, 0]),
      tf(1, [1, 1, 1, 1]),
      c2d(tf(1, [1, 1, 0]), 1e-5),
      tf(1, [1, 1], true),
    ];
    for (const system of integrating.flatMap(inEachBasis))
      expect([norm(system), norm(system, 'inf')]).toEqual([Infinity, Infinity]);
    expect([norm(tf([1, 0], [1, 1])), norm(tf(1, [1, -2]))]).toEqual([Infinity, Infinity]);
    near(norm(tf(1, [1, -2]), 'inf'), 0.5);
  });
});

it('zeros do not depend on the basis, or on the gain', () => {
  for (const gain of [1e-15, 1, 1e15]) {
    for (const system of inEachBasis(series(gain, zpk([-30, 2], [0, 0, -1, -5, -8], 1)))) {
      const found = zeros(system);
      expect(found).toHaveLength(2);
      expect(
        gap(
          found.map(({ re }) => re),
          [-30, 2],
        ),
      ).toBeLessThan(1e-7);
    }
  }
});
