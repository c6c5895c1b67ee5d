import { truncateSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { loadProblem, parseProblem } from '../../../../src/index.js';
import { interpretText } from '../../../../src/formats/document.js';
import { spring, workspace } from '../../../support/workspace.js';
import { fixture, plantOf, refusal } from './support.js';

const { folder, path, write } = workspace();
const matrixFrom = (content) => plantOf({ A: { file: write('matrix', content) } }, folder);
const parsed = (text) => interpretText(text, 'p.yaml', (content) => content);

test('a file that is too large is refused by its size', () => {
  truncateSync(path(write('huge', '')), 600e6);
  expect(refusal(() => loadProblem(path('huge')))).toContain('larger than the limit of 530 MB');
  expect(refusal(() => plantOf({ file: 'huge' }, folder))).toContain('larger than the limit of 128 MB');
});

test('a variable that unpacks to too much is refused, but only if it is used', () => {
  const plain = fixture('scipy-plain.mat');
  const withBomb = (name) => {
    const variable = Buffer.alloc(130e6);
    plain.copy(variable, 0, 128, 184);
    variable.write(name, 44);
    const stream = deflateSync(variable, { level: 1 });
    return Buffer.concat([plain, Buffer.from(Uint32Array.of(15, stream.length).buffer), stream]);
  };
  expect(refusal(() => matrixFrom(withBomb('A')))).toContain('unpacks to more than the limit of 128 MB');
  expect(matrixFrom(withBomb('X')).A.length).toBe(3);
});

const octave = (type, body) => `# name: A\n# type: ${type}\n${body}\n`;
test.each([
  ['a sparse matrix', octave('sparse matrix', '# nnz: 0\n# rows: 1000000\n# columns: 1000000')],
  ['a range', octave('double_range', '0 1e15 1')],
  ['zeros', 'A = zeros(100000);'],
  ['a long CSV', '1\n'.repeat(1e6)],
  ['a wide CSV', '1,'.repeat(1e6)],
  ['a CSV just above', '1\n'.repeat(2001)],
  ['a literal', `[${'1 '.repeat(1e6)}]`],
])('%s of too many rows or columns is refused', (_, content) => {
  expect(refusal(() => matrixFrom(content))).toContain('the limit of 2000 rows or columns');
});

test('diagonals are refused before they are expanded', () => {
  const withQ = (Q) => refusal(() => parseProblem(spring({ cost: { Q, R: 1 } })));
  expect(withQ({ diagonal: Array(1e5).fill(1) })).toContain('cost.Q is 100000 by 100000, above the limit');
  expect(withQ({ steps: Array(1e4).fill({ diagonal: Array(2000).fill(1) }) })).toContain('cost.Q.steps expands to');
});

test.each([
  ['brackets', '['.repeat(1e6)],
  ['dashes', '- '.repeat(1e6)],
  ['large JSON', `{"a":${'['.repeat(1e6)}${']'.repeat(1e6)}}`],
  ['an alias within itself', 'a: &a [*a]'],
])('nesting by %s is refused', (_, text) => {
  expect(refusal(() => parsed(text))).toBe('p.yaml: It nests deeper than the limit of 64 levels.');
});

test('aliases may repeat a matrix many times, but not multiply without bound', () => {
  const uses = (name, count) => `[${Array(count).fill(`*${name}`)}]`;
  expect(parsed(`a: &a [[1]]\nb: ${uses('a', 500)}`).b.length).toBe(500);
  for (const merge of [false, true]) {
    const level = (k) => `l${k + 1}: &l${k + 1} ${merge ? `{ <<: ${uses(`l${k}`, 9)} }` : uses(`l${k}`, 9)}`;
    const text = ['l0: &l0 { a: 1 }', ...Array.from({ length: 12 }, (_, k) => level(k))].join('\n');
    expect(refusal(() => parsed(text))).toMatch(/alias/);
  }
  expect(refusal(() => parsed(`a: &a [${Array(5000).fill(1)}]\nb: ${uses('a', 5000)}`))).toContain('aliases add more');
});
