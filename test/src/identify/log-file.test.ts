import { expect, it } from 'vitest';
import { parseLog } from '../../../src/identify/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';

const read = (text, columns = {}) => parseLog(text, 'log.csv', columns);
const stamped = (name, stamps) => `${name},u,y\n${stamps.map((stamp) => `${stamp},1,2\n`).join('')}`;

it.each([
  ['t,u,y,note\n0,1.5,2,a\n0.5,3,4,b\n', {}],
  ['Run 3\n\ny;Time (ms);U\n2;0;1,5\n\n4;500;3\n', {}],
  ['"volts, raw"\tspeed\n1.5\t2\n3\t4\n', { inputs: ['1'], outputs: ['Speed'], period: 0.5 }],
  ['  2  0.0  1.5\n  4  0.5  3\n', { inputs: ['3'], outputs: ['1'], time: '2' }],
  ['time,u0,y0\n7,1.5,2\n8,3,4\n', { period: 0.5 }],
])('reads %j', (text, columns) => {
  expect(read(text, columns)).toMatchObject({
    period: 0.5,
    inputs: [{ values: [1.5, 3] }],
    outputs: [{ values: [2, 4] }],
  });
});

it('takes the mean step of stamps that are rounded', () => {
  expect(
    read(
      stamped(
        'millis',
        range(301).map((k) => Math.round(k * 6.67)),
      ),
    ).period,
  ).toBeCloseTo(0.00667, 6);
});

it.each([
  ['a,b\n1,2\n', { inputs: ['x'], outputs: ['z'], period: 1 }, /no column "x". The columns are "a", "b"/],
  ['a,b\n1,2\n', { period: 1 }, /Say which columns are the inputs/],
  ['1,2\n3,4\n', { inputs: ['1'], outputs: ['3'] }, /no header, so give its 2 columns by number/],
  ['u,y\n1,2\n', {}, /--period/],
  ['u,y\n1,2\n', { inputs: ['u'], outputs: ['1'] }, /"u" is asked for twice/],
  ['u,u,y\n1,2,3\n', { period: 1 }, /Two columns are named "u"/],
  ['t,time,u,y\n0,0,1,2\n', {}, /Several columns may be the time/],
  ['u,y\n1,2\n3,\n', { period: 1 }, /log.csv:3: "y" is empty/],
  ['u,y\n1,2\n,\n3,4\n', { period: 1 }, /log.csv:3: "u" is empty/],
  ['u,y\n1,\n3,4\n', { period: 1 }, /log.csv:2: "y" is empty/],
  ['u,y\n', { period: 1 }, /no row with numbers/],
  [stamped('t', [0, 10, 20]), {}, /may be seconds, milliseconds or a count/],
  [stamped('t', [0, 0.1, 0.2]), { period: 0.2 }, /given as 0.2 s, but "t" rises by 0.1/],
  [stamped('t', [0, 0.1, 0.2, 0.4, 0.5]), { period: 0.1 }, /log.csv:5: .*Samples are missing/],
  [stamped('t', [0, 0.1, 0.1, 0.2]), {}, /log.csv:4: .*time must rise/],
  [stamped('t', [0, 0.1, 0.16, 0.3, 0.4, 0.5]), {}, /log.csv:4: .*evenly spaced/],
  [
    stamped(
      't_ms',
      range(80).map((k) => 10 * k + 2 * Math.max(0, k - 40)),
    ),
    {},
    /in 20 steps.*evenly spaced/,
  ],
])('refuses log %#, and names the cause', (text, columns, message) => {
  expect(() => read(text, columns)).toThrow(message);
});
