import { expect, it } from 'vitest';
import { csvText, parseNumberTable } from '../../../src/formats/csv.js';

const read = (text, names = ['a', 'b']) =>
  parseNumberTable(text, 'log.csv', names)
    .rows.filter((row) => !row.spacing)
    .map((row) => row.values);

it.each([
  '1.5,-2\n3,0.004',
  'a,b\n1.5,-2\n3,4e-3\n',
  'first,second\n1.5, -2\n\n3, .4D-2\n\n',
  'Run 7 of 9\n\ntime,B,A\n0,-2,1.5\n1,0.004,3\n',
  'A title,\n,\n1.5,-2\n3,0.004\n,\n,\n',
  'sep=;\na;b\n1,5;-2\n3;0,004\n',
  '"a","b",\n"1,5","-2",\n"3","0.004",\n',
  '  1.5   \u22122\n  3   0.004\n',
  '# a note, from savetxt\n1.5\t-2\n3\t0.004\n',
])('reads %j', (text) =>
  expect(read(text)).toEqual([
    [1.5, -2],
    [3, 0.004],
  ]),
);

it.each([
  ['1,2\n3,x\n', 'log.csv:2: b is "x", which is not a finite number.'],
  ['NaN,NaN\n3,4\n', 'log.csv:1: a is "NaN"'],
  ['1,2\n3\n4,5\n', 'log.csv:2: This row has 1 value, not 2'],
  ['0,1,2\n', 'log.csv:1: This row has 3 values, not 2'],
  ['b,c\n1,2\n', 'log.csv:1: The header has no column "a".'],
  ['1.5\t1,234\n', 'decimals or thousands'],
  ['a,b\n', 'no row of numbers'],
])('refuses %j', (text, message) => expect(() => read(text)).toThrow(message));

it('keeps a gap in a single column, where it may be a lost sample', () => {
  expect(read('1\n\n2\n\n', ['a'])).toEqual([[1], [undefined], [2]]);
});

it('writes names that stay text', () => {
  expect(['force', 'a,"b"', '=cmd()'].map(csvText)).toEqual(['force', '"a,""b"""', "'=cmd()"]);
});
