import { describe, expect, it } from 'vitest';
import { fromRows } from '../../../src/numerics/linalg/matrix.js';
import { gap, sum, times, transposed } from '../../support/dense.js';
import { eye, solved } from '../../support/norms.js';
import * as control from '../../../src/control/index.js';

const { bode, c2d, feedback, lqe, lqr, lsim, margins, norm, parallel, poles, series, ss, step, tf, zeros, zpk } =
  control;

/** C (s I - A)⁻¹ B + D at a real s. */
const valueAt = ({ A, B, C, D }, s) => (A.length ? sum(D, times(C, solved(sum(eye(A.length, s), A, -1), B))) : D);
const near = (actual, expected, tolerance = 1e-11) => expect(gap(actual, expected)).toBeLessThan(tolerance);
const parts = (roots) => roots.map(({ re, im }) => [re, im]);

const lag = tf(1, [1, 1]);
const cart = ss(
  [
    [0, 1],
    [0, 0],
  ],
  [0, 1],
  [1, 0],
);
const wide = tf(
  [[[1], [2, 1]]],
  [
    [
      [1, 1],
      [1, 3],
    ],
  ],
);
const tall = ss(
  [
    [-2, 1],
    [0, -5],
  ],
  [1, 2],
  [
    [1, 0],
    [3, 1],
  ],
  [0.5, 0],
);

describe('making and connecting systems', () => {
  it('tf and zpk have the values of their formulas, and survive JSON', () => {
    near(valueAt(tf([2, 3, 1], [4, 1, 5]), 2), [[15 / 23]]);
    near(valueAt(zpk([-1], [{ re: -1, im: 2 }, { re: -1, im: -2 }, 0], 3), 2), [[9 / 26]]);
    near(valueAt(wide, 2), [[1 / 3, 1]]);
    expect(tf(3, 2)).toEqual({ time: 'continuous', A: [], B: [], C: [[]], D: [[1.5]] });
    for (const system of [wide, tf(0, [1, 1]), zpk([], [], 2, true), tf(1, [1, 0], 0.1)])
      expect(ss(JSON.parse(JSON.stringify(system)))).toEqual(system);
  });

  it('channels of a transfer matrix share the poles that they can', () => {
    const shared = tf(
      [
        [[1], [2]],
        [[3], [6]],
      ],
      [1, -1],
    );
    near(parts(poles(shared)), [[1, 0]]);
    near(valueAt(shared, 3), [
      [0.5, 1],
      [1.5, 3],
    ]);
  });

  it('takes a model whose matrices are Matrix values', () => {
    const model = { time: 'discrete', A: fromRows([[0.5]]), B: fromRows([[1]]), C: fromRows([[2]]), period: 0.1 };
    expect(ss({ ...model, channels: { inputs: ['u'] } })).toEqual(ss(0.5, 1, 2, 0, 0.1));
  });

  it('series acts from left to right, parallel adds, and feedback is negative unless told', () => {
    const [G, H] = [tall, wide].map((system) => valueAt(system, 2));
    near(valueAt(series(tall, wide), 2), times(H, G));
    near(valueAt(series(wide, tall, 1), 2), times(G, H));
    near(valueAt(parallel(tall, tall, [[1], [2]]), 2), sum(sum(G, G), [[1], [2]]));
    near(valueAt(feedback(tall, wide), 2), solved(sum(eye(2), times(G, H)), G));
    near(valueAt(feedback(tall, series(wide, 0.5), 1), 2), solved(sum(eye(2), times(G, H), -0.5), G));
    near(valueAt(feedback(1, series(wide, tall)), 2), solved(sum(eye(2), times(G, H)), eye(2)));
    near(feedback(3).D, [[0.75]]);
  });

  it('a gain fits any time base, and steps fit any period', () => {
    expect(series(tf(2, 1), tf(1, [1, 0], true), c2d(lag, 0.1))).toMatchObject({ time: 'discrete', period: 0.1 });
  });
});

describe('c2d', () => {
  it('holds the input', () => {
    const { A, B, period } = c2d(cart, 0.2);
    near(
      [...A, B.flat(), [period, 0]],
      [
        [1, 0.2],
        [0, 1],
        [0.02, 0.2],
        [0.2, 0],
      ],
    );
  });

  it("substitutes Tustin's map, which is exact at the prewarped frequency", () => {
    near(valueAt(c2d(tall, 0.1, 'tustin'), 3), valueAt(tall, 10));
    const warped = bode(c2d(lag, 0.5, 'tustin', { prewarp_frequency: 4 }), 4);
    near([warped.mag, warped.phase], [[17 ** -0.5], [-Math.atan(4)]]);
  });

  it('matches poles, zeros and the gain at low frequency, with an integrator too', () => {
    const [zero, pole] = [-0.2, -0.5].map(Math.exp);
    const gain = (0.1 * (6 / 5) * (1 - pole)) / (1 - zero);
    near(valueAt(c2d(zpk(-2, [0, -5], 3), 0.1, { method: 'matched' }), 2), [[(gain * (2 - zero)) / (2 - pole)]]);
    const notch = c2d(tf([1, 0, 4], [1, 2, 4]), 0.1, 'matched');
    near(parts(zeros(notch)), [
      [Math.cos(0.2), -Math.sin(0.2)],
      [Math.cos(0.2), Math.sin(0.2)],
    ]);
    near(valueAt(notch, 1), [[1]]);
  });
});

describe('poles and zeros', () => {
  it('are the roots of the polynomials', () => {
    const system = tf([1, -1, -6], [1, 3, 7, 5, 0]);
    near(parts(zeros(system)), [
      [-2, 0],
      [3, 0],
    ]);
    near(parts(poles(tf(1, [1, 2, 5]))), [
      [-1, -2],
      [-1, 2],
    ]);
    near(parts(zeros(tf([2, -1], [1, 0, 0], true))), [[0.5, 0]]);
    expect([zeros(cart), zeros(2), poles(2)]).toEqual([[], [], []]);
  });

  it('a system that is not square has only the zeros that its channels share', () => {
    const column = tf([[[1, 3, 2]], [[1, 7, 10]]], [1, 13, 54, 72]);
    const row = ss(transposed(column.A), transposed(column.C), transposed(column.B));
    for (const system of [column, row]) near(parts(zeros(system)), [[-2, 0]]);
    expect(zeros(wide)).toEqual([]);
  });

  it('a square system has the zeros of its determinant', () => {
    // 1 / (s + 1)² - 2 / ((s + 1) (s + 3)) vanishes at s = 1.
    near(
      parts(
        zeros(
          tf(
            [
              [[1], [2]],
              [[1], [1]],
            ],
            [
              [
                [1, 1],
                [1, 3],
              ],
              [
                [1, 1],
                [1, 1],
              ],
            ],
          ),
        ),
      ),
      [[1, 0]],
    );
  });
});

describe('responses in time', () => {
  it('step is exact for stable, integrating and unstable systems', () => {
    const cases = [
      [tf([1, 2], [1, 1]), (t) => 2 - Math.exp(-t)],
      [cart, (t) => (t * t) / 2],
      [tf(1, [1, -1]), Math.expm1],
      [tf(4, [1, 0, 4]), (t) => 1 - Math.cos(2 * t)],
      [c2d(lag, 0.25), (t) => -Math.expm1(-t)],
      [3, () => 3],
    ];
    for (const [system, exact] of cases) {
      for (const T of [undefined, 3, [0.5, 0.75, 4]]) {
        const { t, y } = step(system, T);
        near(y, t.map(exact));
      }
    }
  });

  it('step runs until the system settles, and has a response for each pair of channels', () => {
    expect(step(zpk([], [-1, -1, -1, -1, -1, -1e4], 1e4)).y.at(-1)).toBeCloseTo(1, 2);
    near(step(wide, [1]).y[0], [[1 - Math.exp(-1), 1 / 3 + (5 / 3) * Math.exp(-3)]]);
  });

  it('lsim follows a ramp at uneven times, from an initial state', () => {
    const T = [0, 0.1, 0.5, 2];
    near(
      lsim(ss(-1, 1, 1), T, T, 2).y,
      T.map((t) => t - 1 + 3 * Math.exp(-t)),
    );
    expect(
      lsim(ss(0.5, [1, 2], [1, 2], 0, 2), [
        [1, 0],
        [0, 1],
        [0, 0],
      ]),
    ).toEqual({
      t: [0, 2, 4],
      x: [[0], [1], [2.5]],
      y: [
        [0, 0],
        [1, 2],
        [2.5, 5],
      ],
    });
  });
});

describe('bode', () => {
  it('unwraps the phase however far apart the frequencies are', () => {
    const omega = [0.01, 3, 1000];
    const cases = [
      [zpk([], [0, 0, 0, -1, -1, -1, -1, -1], 1), (w) => -1.5 * Math.PI - 5 * Math.atan(w)],
      [zpk([1, 1], [-1, -1], 1), (w) => -4 * Math.atan(w)],
      [tf(1, [1, -1]), (w) => Math.atan(w) - Math.PI],
      [tf(1, [1, 0, 1]), (w) => (w > 1 ? -Math.PI : 0)],
      [tf(1, [1, 0, 0, 0, 0, 0, 0], 0.003), (w) => -0.018 * w],
    ];
    for (const [system, exact] of cases) near(bode(system, omega).phase, omega.map(exact), 1e-7);
  });

  it('gives each channel, and by default spans the dynamics up to the Nyquist frequency', () => {
    near(bode(wide, 1).mag, [[[Math.SQRT1_2], [Math.SQRT1_2]]]);
    const { omega, dB, degrees } = bode(lag);
    near([omega[0], omega.at(-1)], [0.1, 10]);
    near(
      [dB, degrees],
      [omega.map((w) => -10 * Math.log10(1 + w * w)), omega.map((w) => (-180 * Math.atan(w)) / Math.PI)],
    );
    expect(bode(c2d(lag, 0.1)).omega.at(-1)).toBeCloseTo(10 * Math.PI, 10);
  });
});

describe('lqr and lqe', () => {
  it('solve the double integrator', () => {
    const Q = [
      [1, 0],
      [0, 0],
    ];
    const { K, S, E } = lqr(cart, Q, 1);
    near(
      [...K, ...S],
      [
        [1, Math.SQRT2],
        [Math.SQRT2, 1],
        [1, Math.SQRT2],
      ],
    );
    near(
      E.map(({ re, im }) => [re, Math.abs(im)]),
      [
        [-Math.SQRT1_2, Math.SQRT1_2],
        [-Math.SQRT1_2, Math.SQRT1_2],
      ],
    );
    expect(lqr(cart.A, cart.B, Q, 1).K).toEqual(K);
    near(lqe(cart, 1, 1).L, [[Math.SQRT2], [1]]);
    near(lqe(cart.A, cart.B, cart.C, 1, 1).P, S);
  });

  it('solve the discrete equation, and take a cross term', () => {
    // S = 1 + 4 S - 4 S² / (1 + S).
    const S = 2 + Math.sqrt(5);
    const plant = ss(2, 1, 1, 0, 0.1);
    for (const [gain, solution, E] of [lqr(plant, 1, 1), lqe(plant, 1, 1)].map(Object.values))
      near([gain[0][0], solution[0][0], E[0].re], [(2 * S) / (1 + S), S, 2 / (1 + S)]);
    // (S + N)² = Q, and K = S + N.
    near(lqr(0, 1, 4, 1, 0.5).S, [[1.5]]);
    near(lqe(0, 2, 1, 1, 1, 0.25).P, [[1.5]]);
  });
});

describe('refusals', () => {
  it.each([
    [() => tf([1, 0, 0], [1, 1]), /improper/],
    [() => zpk([1], [], 1), /improper/],
    [() => zpk([], [{ re: 0, im: 1 }], 1), /no conjugate/],
    [() => tf(1, [0]), /^den must not be zero/],
    [() => ss(cart.A, [1, 2, 3], cart.C), /^B is 1 by 3, but must have 2 rows/],
    [() => ss(1, 1, 1, 0, -1), /^dt/],
    [() => poles({ ...lag, dt: 0.1 }), /^system.dt/],
    [() => series(lag, c2d(lag, 1)), /sys2 is discrete with a period of 1, but sys1 is continuous/],
    [() => feedback(c2d(lag, 1), c2d(lag, 2)), /period of 1.*period of 2/],
    [() => series(tall, tall), /^sys2 has 1 input, but sys1 has 2 outputs/],
    [() => feedback(1, 1, 1), /algebraic loop/],
    [() => c2d(lag, 1, { prewarp: 1 }), /^options.prewarp/],
    [() => c2d(lag, 1, 'zoh', { prewarp_frequency: 1 }), /tustin only/],
    [() => c2d(lag, 1, 'tustin', { prewarp_frequency: 4 }), /Nyquist/],
    [() => c2d(wide, 1, 'matched'), /one of each/],
    [() => step(tf(1, [1, -1]), 1e4), /outgrows/],
    [() => step(c2d(lag, 1), [0.5]), /^T\[0\]/],
    [() => lsim(lag, [1, 2], [0, 1, 2]), /^U /],
    [() => norm(lag, 1), /^p /],
    [() => margins(series(wide, tall)), /channel: 0/],
    [() => lqr(cart, 1, -1), /^R must be positive definite/],
    [() => lqr(1, 0, 1, 1), /no input reaches/],
    [() => lqe(1, 1, 0, 1, 1), /no output sees/],
  ])('%s', (call, message) => {
    expect(call).toThrow(control.MinloopError);
    expect(call).toThrow(message);
  });

  it('no wrong argument, in any place, gives another kind of error', () => {
    const calls = {
      ss: [-1, 1, 1, 0, 0],
      tf: [1, [1, 1], 0],
      zpk: [[], [-1], 1, 0],
      series: [lag, lag],
      parallel: [lag, lag],
      feedback: [lag, lag, -1],
      c2d: [lag, 1, 'tustin', {}],
      poles: [lag],
      zeros: [lag],
      step: [lag, 1],
      lsim: [lag, 1, [0, 1], 0],
      bode: [lag, 1],
      margins: [lag, {}],
      norm: [lag, 2],
      lqr: [-1, 1, 1, 1, 0],
      lqe: [lag, 1, 1, 0],
    };
    const wrong = [
      undefined,
      null,
      NaN,
      'x',
      true,
      {},
      [],
      [[]],
      [null],
      [[1], [2, 3]],
      [[[1]]],
      () => 1,
      1n,
      { ...lag, B: null },
    ];
    for (const [name, good] of Object.entries(calls)) {
      for (let k = 0; k <= good.length; k++) {
        for (const value of wrong) {
          try {
            control[name](...good.toSpliced(k, 1, value));
          } catch (error) {
            expect(error, `${name}, argument ${k}: ${error.stack}`).toBeInstanceOf(control.MinloopError);
          }
        }
      }
    }
  });
});
