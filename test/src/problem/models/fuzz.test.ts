import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseNumberTable } from '../../../../src/formats/csv.js';
import { interpretText } from '../../../../src/formats/document.js';
import { parseModelFile } from '../../../../src/formats/model-file.js';
import { MinloopError, parseProblem } from '../../../../src/index.js';
import { zlib } from '../../../../src/node/zlib.js';
import { Random } from '../../../../src/numerics/linalg/random.js';
import { readFilePlant } from '../../../../src/problem/models/file-plant.js';
import { readTiming } from '../../../../src/problem/models/file-timing.js';
import { identifiedDefaults } from '../../../../src/problem/models/identified.js';
import { inlineModelFiles } from '../../../../src/problem/models/inline.js';
import { fixture, models, saved } from './support.js';

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 300);
const SLOW_MS = 5000;
const WORDS = [
  ...'[](){};,\'"%#-+*^.=:&\n 09',
  '...',
  '1e999',
  '99999999999',
  'null',
  '2j',
  '%{\n',
  '\xff\xff\xff\x7f',
];

function mutated(random, original) {
  let bytes = Buffer.from(original);
  for (let edits = random.integer(1, 3); edits > 0; edits--) {
    const at = random.integer(0, bytes.length);
    const word = Buffer.from(WORDS[random.integer(0, WORDS.length - 1)], 'latin1');
    const spliced = (insert, removed) => Buffer.concat([bytes.subarray(0, at), insert, bytes.subarray(at + removed)]);
    bytes = [
      () => spliced(Buffer.of(random.integer(0, 255)), 1),
      () => spliced(Buffer.of(random.integer(0, 18)), 1),
      () => spliced(word, word.length),
      () => spliced(word, 0),
      () => spliced(Buffer.alloc(0), random.integer(1, 8) ** 2),
      () => spliced(bytes.subarray(at, at + random.integer(1, 40)), 0),
    ][random.integer(0, 5)]();
  }
  return bytes;
}

/** Whether `act` succeeds. Any error but our own fails the test. */
function accepts(act) {
  const start = performance.now();
  try {
    act();
    return true;
  } catch (error) {
    if (error instanceof MinloopError) return false;
    throw error;
  } finally {
    expect(performance.now() - start).toBeLessThan(SLOW_MS);
  }
}

function fuzz(original, read) {
  const random = new Random(original.length);
  for (let round = 0; round < ROUNDS; round++) {
    const bytes = mutated(random, original);
    accepts(() => read(bytes));
  }
}

function readAll(bytes) {
  const file = parseModelFile(bytes, 'model', zlib);
  for (const name of file.variables.keys()) accepts(() => file.matrix(name));
  for (const read of [readTiming, identifiedDefaults]) accepts(() => read(file));
  readFilePlant(file, {}, 'continuous');
}

const files = readdirSync(models).filter((name) => !name.startsWith('make.'));
test.each(files)('damage to %s gives only our own errors', (name) => fuzz(fixture(name), readAll));

test.each([
  "k = 2; % N/m\nA = [0 1; -k/2 ...\n -sqrt(k)^2];\nB = [0 1]'; C = eye(2); time = 'discrete';",
  'z = []; p = [-1+2i, -1-2i, 0]; k = 3;',
  'Title\nx;v\n1,5;"2"\n3D0;4\n',
  'num: [1, 2]\nden: "[1 2 3]"\nTs: 0.1\n',
  JSON.stringify({ format: 'minloop-model-1', ...saved, V: 1, inputs: ['u'], offsets: { inputs: [1], outputs: [] } }),
])('damage to the model %j gives only our own errors', (text) => fuzz(text, readAll));

test.each([
  'A: [0 1; -k -0.5], B: "[0; min(1, k)]", C: [[1, 0]]',
  'zeros: [-k], poles: [-1+2j, -1-2j], gain: 3',
  'numerator: [1 2], denominator: [1, k, 3]',
])('damage to a problem with %s gives only our own errors', (plant) => {
  const text = `parameters: { k: 2 }\nplant: { time: discrete, ${plant} }\nnoise: { V: &v { diagonal: [1 1] }, W: 1 }\ncost: { Q: *v, R: 1 }`;
  const read = (bytes) =>
    interpretText(String(bytes), 'p.yaml', (content) => parseProblem(inlineModelFiles(content, undefined)));
  expect(accepts(() => read(text))).toBe(true);
  fuzz(text, read);
});

test('damage to a table of measurements gives only our own errors', () => {
  fuzz('sep=;\nLog\na;b\n1,5;"2"\n\n3D0;4\n', (bytes) => parseNumberTable(String(bytes), 'log', ['a', 'b']));
});

test.each([...' \n1.(\'"#%-a,;', '- ', '%{\n', '...\n', '# name: A\n'])(
  'a long run of %j is read in good time',
  (unit) => {
    const run = unit.repeat(200_000 / unit.length);
    for (const start of ['', '1 ', 'A = ', 'A = [', '[', '# name: A\n# type: scalar\n', '# name: A\n']) {
      accepts(() => readAll(Buffer.from(`${start}${run}x 1]\n`)));
    }
  },
);
