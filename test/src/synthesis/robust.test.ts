import { describe, expect, it } from 'vitest';
import {
  analyzeDesign,
  designRobust,
  formatDesign,
  namedGains,
  parseAnyDesign,
  parseRobustProblem,
  pidGains,
  reduceDesign,
  toRows,
} from '../../../src/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { largest, sum, times } from '../../support/dense.js';
import {
  decays,
  filled,
  gainAt,
  loopOf,
  peakOf,
  plainModel,
  relativeGap,
  responseAt,
  squaredH2Of,
} from '../../support/norms.js';
import { doubleIntegrator, randomGeneralPlant, TIMES } from '../../support/systems.js';

const designed = (content, options = {}) =>
  designRobust(parseRobustProblem(content), { starts: 2, threads: 1, ...options });
const normOf = (objective, loop) => (objective === 'h2' ? squaredH2Of(loop) : peakOf(loop));
const lag = {
  time: 'continuous',
  A: [
    [0, 1],
    [-2, -3],
  ],
  B: [[0], [1]],
  C: [[2, 0]],
};

describe.each(TIMES)('in %s time', (time) => {
  it.each(['h2', 'hinf'])('%s falls with the order to its floor, and each cost is that of the loop', (objective) => {
    const plant = randomGeneralPlant(3, time, objective === 'hinf');
    const designs = [1, 'full'].map((order) => designed({ plant, objective, order }));
    for (const { cost, steps } of designs) {
      const loop = loopOf(plant, steps[0]);
      expect([decays(loop), steps[0].D, relativeGap(cost, normOf(objective, loop)) < 1e-6]).toEqual([
        true,
        undefined,
        true,
      ]);
    }
    const [low, full] = designs;
    expect([low.cost >= low.fullOrderCost, full.cost < 1.01 * full.fullOrderCost]).toEqual([true, true]);
  });

  it('a decay rate holds for every plant of several', () => {
    const plant = randomGeneralPlant(4, time);
    const other = { A: sum(plant.A, plant.A, 0.1) };
    const { steps, cost } = designed({ plant, plants: [other], decay: 0.4, order: 2 });
    const loops = [plant, { ...plant, ...other }].map((own) => loopOf(own, steps[0]));
    expect(loops.map((loop) => decays(loop, 0.4))).toEqual([true, true]);
    expect(relativeGap(cost, Math.max(...loops.map(squaredH2Of)))).toBeLessThan(1e-6);
  });

  it.each(['ccl', 'admm', 'exact'])('%s stabilises an unstable plant', (method) => {
    const given = randomGeneralPlant(6, time);
    const plant = {
      time,
      A: sum(
        given.A,
        filled(3, 3, (i, j) => (i === j ? 1.2 : 0)),
      ),
      B: given.B,
      C: given.C,
    };
    const { steps } = designed({ plant, objective: 'stabilize', order: 1 }, { method });
    expect([decays(plant), decays(loopOf(plant, steps[0])), steps[0].F.rows <= 1]).toEqual([false, true, true]);
  });

  it.each(['riccati', 'sdp'])('the %s route keeps the level that it certifies', (method) => {
    const plant = randomGeneralPlant(8, time, true, 4);
    const full = designed({ plant, objective: 'hinf' });
    const level = 1.6 * full.cost;
    const { design, order, certifiedLevel } = reduceDesign(full, { method, level });
    const loop = loopOf(plant, design.steps[0]);
    expect([order < 4, certifiedLevel, decays(loop), peakOf(loop) < level]).toEqual([true, level, true, true]);
  });
});

describe('structures', () => {
  const plant = randomGeneralPlant(2, 'continuous');

  it('separate loops share no signal, and fixed and shared gains stay so', () => {
    const [{ F, K, L }] = designed({
      plant,
      structure: { loops: [0, 1].map((k) => ({ inputs: [k], outputs: [k], order: 1 })) },
    }).steps;
    expect([F, K, L].flatMap(({ data }) => [data[1], data[2]]).map(Math.abs)).toEqual([0, 0, 0, 0, 0, 0]);
    const design = designed({
      plant,
      objective: 'hinf',
      structure: {
        D: [
          ['a', 0.01],
          [0, '-a'],
        ],
      },
    });
    const { a } = namedGains(design);
    expect(toRows(design.steps[0].D)).toEqual([
      [a, 0.01],
      [0, -a],
    ]);
  });

  it('a controller that rolls off has no C B, and bounds on gains and poles hold', () => {
    const [{ K, L }] = designed({ plant, order: 3, structure: { form: 'rolloff' } }).steps;
    expect(largest(times(toRows(L), toRows(K)))).toBe(0);
    const [step] = designed({ plant, order: 1, structure: { maxGain: 0.3, maxPoleSpeed: 0.2 } }).steps;
    expect([largest([step.K, step.L].map(toRows)) <= 0.3, Math.abs(step.F.data[0]) <= 0.2]).toEqual([true, true]);
  });

  it('the gains of a PID are those of its response, and its cost that of the weighted sensitivities', () => {
    const weights = { sensitivity: { numerator: [0.5, 1], denominator: [1, 0.01] }, effort: 0.1 };
    const design = designed({ plant: lag, weights, structure: { form: 'pid' }, decay: 0.3 });
    const [[{ kp, ki, kd, lag: T }], [{ F, K, L, D }]] = [pidGains(design), design.steps];
    const controller = plainModel({ time: 'continuous', A: F, B: K, C: L, D });
    const gains = range(400).map((k) => {
      const ω = 10 ** (k / 50 - 4);
      const own = responseAt(controller, ω);
      const [re, im] = [kp + (kd * T * ω * ω) / (1 + (T * ω) ** 2), (kd * ω) / (1 + (T * ω) ** 2) - ki / ω];
      expect(Math.hypot(own[0][0] - re, own[1][0] - im) / Math.hypot(re, im)).toBeLessThan(1e-6);
      const [[loopRe], [loopIm]] = times(responseAt(plainModel(lag), ω), own);
      return (
        Math.hypot(Math.hypot(1, 0.5 * ω) / Math.hypot(0.01, ω), 0.1 * gainAt(controller, ω)) /
        Math.hypot(1 + loopRe, loopIm)
      );
    });
    expect([relativeGap(design.cost, Math.max(...gains)) < 1e-3, decays(loopOf(lag, design.steps[0]), 0.3)]).toEqual([
      true,
      true,
    ]);
  });

  it('with two degrees of freedom, the output settles on its reference', () => {
    const weights = {
      input: { numerator: [2, 4], denominator: [1, 0] },
      reference: { numerator: [2], denominator: [1, 2] },
    };
    for (const method of ['auto', 'exact']) {
      const { steps } = designed({ plant: lag, weights, feedthrough: true }, { method });
      const loop = loopOf({ ...lag, C: [...lag.C, [0, 0]], B1: [[0], [0]], D21: [[0], [1]], C1: lag.C }, steps[0]);
      expect([decays(loop), Math.abs(responseAt(loop, 0)[0][0] - 1) < 1e-6]).toEqual([true, true]);
    }
  });
});

describe('certificates', () => {
  const plant = {
    ...lag,
    A: [
      [0, 1],
      [-2, -0.3],
    ],
    B1: [
      [0, 0],
      [1, 0],
    ],
    D21: [[0, 0.1]],
    C1: [
      [1, 0],
      [0, 0],
    ],
    D12: [[0], [0.1]],
  };
  const uncertainty = [
    {
      A: [
        [0, 0],
        [0.8, 0],
      ],
    },
    { B: [[0], [0.3]] },
  ];
  const grid = range(25).map((k) => ({
    ...plant,
    A: sum(plant.A, uncertainty[0].A, (k % 5) / 2 - 1),
    B: sum(plant.B, uncertainty[1].B, Math.floor(k / 5) / 2 - 1),
  }));
  const design = designed({ plant, uncertainty, order: 2, sampling: { period: 0.002 } });

  it('the Popov bound lies above the cost all over the range, and the sampled proof ends before instability', () => {
    expect(Math.max(...grid.map((own) => squaredH2Of(loopOf(own, design.steps[0]))))).toBeLessThan(design.cost);
    const { provenUpTo, unstableAt } = analyzeDesign(design).sampledCertificate;
    expect([provenUpTo > 0, provenUpTo < unstableAt, unstableAt > 1]).toEqual([true, true, true]);
  });

  it('is checked again when a file is read, and when the controller is cut', () => {
    const content = JSON.parse(formatDesign(design));
    expect(parseAnyDesign(content).certificate).toEqual(design.certificate);
    expect(() => parseAnyDesign({ ...content, multipliers: { ...content.multipliers, Z: filled(2, 2) } })).toThrow(
      'changed after it was made',
    );
    const cut = reduceDesign(designed({ plant: { ...plant, A: lag.A }, uncertainty, order: 2 }), { order: 1 }).design;
    const worst = Math.max(
      ...grid.map((own) => squaredH2Of(loopOf({ ...own, A: [own.A[0], [own.A[1][0], -3]] }, cut.steps[0]))),
    );
    expect([cut.certificate.kind, worst < cut.cost]).toEqual(['popov', true]);
  });
});

const hidden = {
  time: 'continuous',
  A: [
    [1, 0],
    [0, -1],
  ],
  B: [[0], [1]],
  C: [[1, 1]],
};
const chain = {
  time: 'continuous',
  A: filled(40, 40, (i, j) => Number(j === i + 1)),
  B: filled(40, 1, (i) => Number(i === 39)),
  C: filled(1, 40, (_, j) => Number(j === 0)),
};
it.each([
  ['no input reaches it', { plant: hidden, objective: 'stabilize' }],
  ['The method ccl found nothing', { plant: hidden, objective: 'stabilize', order: 1 }, { method: 'ccl' }],
  ['does not prove that there is none', { plant: doubleIntegrator, decay: 0.1, order: 0 }],
  ['The method ccl stalled short of order 0', { plant: doubleIntegrator, decay: 0.1, order: 0 }, { method: 'ccl' }],
  [
    '1640 unknowns, and the solver takes 1300. Use the method auto',
    { plant: chain, objective: 'stabilize', order: 3 },
    { method: 'admm' },
  ],
  ['No controller of any order meets the level', { plant: randomGeneralPlant(1, 'continuous'), level: 1e-3 }],
  ['The H2 norm is infinite', { plant: randomGeneralPlant(1, 'continuous', true) }],
  ['must be stable', { plant: lag, weights: { sensitivity: { numerator: [1], denominator: [1, 0] } } }],
  ['horizon does not go with the objective hinf', { plant: lag, weights: { effort: 1 }, horizon: 10 }],
])('refuses with "%s"', (message, content, options = {}) => expect(() => designed(content, options)).toThrow(message));
