import { expect, it } from 'vitest';
import { loadProblem, parseProblem, toRows } from '../../../src/index.js';
import { spring, workspace } from '../../support/workspace.js';

const { path, write } = workspace();
const TEXT = `plant:
  time: continuous
  A: [[0, 1], [-4, -0.1]]
  B: [[0], [1]]
  C: [[1, 0]]
noise: { V: [[0, 0], [0, 1]], W: 0.01 }
cost:
  Q: [[1, 0], [0, 0]]
  R: 0.1
sampling: { period: 0.01 }
horizon: 5
`;
const load = (content) => loadProblem(path(write('p.yaml', content)));

it.each([
  ['B: [[0], [1]]', 'B: [[0], [1], [2]]', ':4: plant.B has 3 rows, but plant.A is 2 by 2.'],
  ['C: [[1, 0]]', 'C: [1, 0]', ':5: plant.C must be a list of rows.'],
  ['[-4, -0.1]', '[-4]', ':3: plant.A[1] has 1 entry, but the first row has 2.'],
  ['[[0, 1], [-4, -0.1]]', '[[0, 1]]', ':3: plant.A is 1 by 2, but it must be square.'],
  ['-0.1', '.nan', ':3: plant.A[1][1] must be a finite number or an expression, but it is NaN.'],
  ['-0.1', 'NaN', ':3: plant.A[1][1] is "NaN", which is not a number'],
  ['-0.1', '"sqrt(0.025 - t)"', ':3: plant.A[1][1] is "sqrt(0.025 - t)", which gives NaN at t = 0.03.'],
  ['R: 0.1', 'R: 0', ':9: cost.R must be positive definite, but it is 0.'],
  ['R: 0.1', 'R: 0,1', 'write decimals with a point'],
  ['R: 0.1', 'R: "3 - i"', ':9: cost.R must be positive definite, but it is 0 at step 3.'],
  ['R: 0.1', 'R: { steps: [1, 2] }', ':9: cost.R.steps lists 2 matrices, but the horizon is 5.'],
  ['R: 0.1', 'R: 0.1\n  M: [[1], [0]]', ':10: cost.M is too large for Q and R'],
  ['R: 0.1', 'r: 0.1', ':9: cost.r is not a known key. The keys of cost are: Q, R, M, Z.'],
  ['  R: 0.1\n', '', ':7: cost.R is missing.'],
  [
    'Q: [[1, 0], [0, 0]]',
    'Q: [[1, 2], [2, 1]]',
    ':8: cost.Q must be positive semidefinite, but it has a negative eigenvalue.',
  ],
  ['Q: [[1, 0], [0, 0]]', 'Q: [[1e9, 0], [0, -1e-3]]', 'its entry [1][1] is -0.001.'],
  [
    'Q: [[1, 0], [0, 0]]',
    'Q: [[3000, 700], [70, 900]]',
    ':8: cost.Q is not symmetric: [0][1] is 700, but [1][0] is 70.',
  ],
  ['Q: [[1, 0], [0, 0]]', 'Q: 1', '{ diagonal: [a, b, ...] }'],
  ['W: 0.01', 'W: -1', ':6: noise.W must be positive definite, but it is -1.'],
  ['continuous', 'analog', ':2: plant.time must be continuous or discrete, but it is "analog".'],
  ['period: 0.01', 'period: 0', ':10: sampling.period must be a positive number, but it is 0.'],
  ['sampling: { period: 0.01 }\n', '', 'sampling is missing its period.'],
  ['horizon: 5', 'horizon: 5\nhorizon: 6', ':12: This is not valid YAML or JSON.'],
  ['horizon: 5', 'horizon: 2.5', ':11: horizon must be a whole number'],
  ['horizon: 5', 'horizon: 5\norder: [1, 1]', ':12: order lists 2 ceilings, but 5 steps need 6.'],
  ['horizon: 5', 'horizon: 5\norder: -1', ':12: order must be a whole number'],
  ['horizon: 5', 'horizon: 5\ninitial: { mean: [1] }', ':12: initial.mean has 1 row, but plant.A is 2 by 2.'],
  ['horizon: 5', 'horizon: 5\nstates: [a, a]', ':12: states[1] repeats the name "a".'],
  ['horizon: 5', 'horizon: 5\noutputs: [a, b]', ':12: outputs lists 2 names, but the plant has 1 output.'],
  ['horizon: 5', 'horizon: 5\ninputs: [{ limit: 3 }]', ':12: inputs[0].limit is not a known key.'],
  ['horizon: 5', 'horizon: 5\ninputs: [{ limits: [1, 2] }]', ':12: inputs[0].safe is 0, outside the limits [1, 2].'],
  ['horizon: 5', 'horizon: 5\nparameters: { a: b, b: 1 }', ':12: parameters.a is "b"'],
])('names the line and the cause when %j becomes %j', (good, bad, message) => {
  expect(() => load(TEXT.replace(good, bad))).toThrow(message);
});

it('accepts a weight that is asymmetric only by rounding', () => {
  const { stages } = parseProblem(
    spring({
      cost: {
        Q: [
          [3000, 700.1],
          [700.1000000000001, 900],
        ],
        R: 1,
      },
    }),
  );
  expect(toRows(stages[0].Q)[0][1]).toBe(toRows(stages[0].Q)[1][0]);
});

it.each([
  ['a byte-order mark', `\uFEFF${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['UTF-16', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(TEXT, 'utf16le').swap16()],
  ['a diagonal', TEXT.replace('Q: [[1, 0], [0, 0]]', 'Q: { diagonal: [1, 0] }')],
])('reads the same problem with %s', (_, content) => expect(load(content).stages).toEqual(load(TEXT).stages));

it('does not guess a code page', () => {
  expect(() => load(Buffer.from(`${TEXT}states: [café, b]\n`, 'latin1'))).toThrow(':12: This is not UTF-8');
});
