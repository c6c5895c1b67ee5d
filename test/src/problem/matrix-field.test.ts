import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { toRows } from '../../../src/index.js';
import { readMatrix, readVector } from '../../../src/problem/values/matrix-field.js';
import { Parameters } from '../../../src/problem/values/parameters.js';
import { refusal } from './models/support.js';

const rowsOf = (yaml, read = readMatrix) =>
  toRows(read(parse(yaml), ['A'], new Parameters({ k: 2 }, true)).at({ step: 3, time: 0 }));

test.each([
  '"[0 1; -2 -0.5]"',
  '[0 1; -2 -0.5]',
  '[0, 1; -2, -0.5]',
  '[0 1;\n  -k -1/k]',
  '"[0,1,;-2,-.5;];"',
  '"[0 -2; 1 -0.5]\'"',
  '[0 max(1, -5); 1 - i -2 ^ -1]',
  '|\n  [0 ... more; [\n  1 % angle, rad]\n  %{\n  7 7\n  %}\n  \u22122 -5D-1]\n',
])('%j is the matrix that MATLAB makes of it', (yaml) =>
  expect(rowsOf(yaml)).toEqual([
    [0, 1],
    [-2, -0.5],
  ]),
);

test.each([
  ['[1 -2]', [1, -2]],
  ['[1 - 2]', [-1]],
  ['[1-2]', [-1]],
  ['[1- 2]', [-1]],
  ['[1 + -2 +3]', [-1, 3]],
  ['[k (1)]', [2, 1]],
  ['[(1 -2) 3 *k]', [-1, 6]],
  ['[1e-1 -1e+1]', [0.1, -10]],
  ['[1 , - 2]', [1, -2]],
  ['[k^2*k^2 (k^3)^2]', [16, 64]],
])('spaces part the entries of %s as in MATLAB', (text, row) => expect(rowsOf(`"${text}"`)).toEqual([row]));

test('a vector or a diagonal may be a literal', () => {
  for (const yaml of ['[1 0]', '[1; 0]', '"[1, 0]"']) expect(rowsOf(yaml, readVector)).toEqual([[1], [0]]);
  expect(rowsOf('{ diagonal: [1 2] }').flat()).toEqual([1, 0, 0, 2]);
});

test('lists of expressions keep their meaning', () => {
  expect(rowsOf('[[1 -2]]')).toEqual([[-1]]);
  expect(rowsOf('[1 -2, 3]', readVector)).toEqual([[-1], [3]]);
  expect(rowsOf('{ diagonal: [k -1] }')).toEqual([[1]]);
});

test.each([
  ['[1 2; 3]', 'row 2 has 1 entry, but the first row has 2'],
  ['"[1,,2]"', 'a comma with no entry'],
  ['"[1 2"', 'no closing "]"'],
  ['[1 2; % first\n  3 4]', 'YAML joins lines'],
  ['"[1 2] * 3"', 'follows the closing'],
  ['"[[1 2], [3 4]]"', 'brackets within brackets'],
  ['"[2^3^2]"', 'a power of a power'],
  ['"[(1 2) 3]"', 'A[0][0] is "(1 2)"'],
  ['"[1 1:3]"', 'A[0][1] is "1:3"'],
  ['"[1 2i]"', 'A[0][1] is "2i"'],
  ['[1, k]', 'must be a list of rows'],
])('%j is refused', (yaml, message) => expect(refusal(() => rowsOf(yaml))).toContain(message));
