import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { design, formatDesign, parseDesign, parseProblem } from '../../../../src/index.js';
import { filesIn } from '../../../../src/node/named-files.js';
import { inlineModelFiles } from '../../../../src/problem/models/inline.js';
import { describeCases, readCase, root, spring, workspace } from '../../../support/workspace.js';
import { fixture, models, plantOf, refusal, saved } from './support.js';

const { folder, write } = workspace();
const fromContent = (content, more = {}) => plantOf({ file: write('model', content), ...more }, folder);
const matrixFrom = (content) => plantOf({ A: { file: write('matrix', content) } }, folder).A;
const whole = { time: 'continuous', ...saved };
const lag = { A: -1, B: 1, C: 1 };

describe('a whole plant from a file', () => {
  test.each([
    'scipy-plain.mat',
    'scipy-compressed.mat',
    'big-endian.mat',
    'octave-text.mat',
    'octave-types.mat',
    'octave-v6.mat',
    'octave-v7.mat',
    'numpy-stored.npz',
    'numpy-deflated.npz',
    'numpy-zip64.npz',
  ])('%s gives the saved matrices, whatever it is named', (name) => {
    expect(fromContent(fixture(name))).toEqual(whole);
  });

  test.each([
    ['JSON', JSON.stringify({ ...saved, D: 0, E: [], dt: null, author: { name: 'rig' } })],
    [
      'YAML',
      `# rig\nA: "[0 1 0; -2.5 -1/3 4; 0 0 -1e-3]"\nB: ${JSON.stringify(saved.B)}\nC: ${JSON.stringify(saved.C)}`,
    ],
    [
      'a script',
      `% rig\nclear; clc\nk = 5; m = 2; c = 9; % kg; it's light\nA = 1;\nA = [0 1 0 % first\n -k/m, -1/3 ...\n 4\n 0 0 -1e-3];
       %{\nA = 3;\n%}\nB = [0 2 -3; 1 0 300]'; C = [1 0 0; 0 0 m]\nm = 7; D = zeros(2, 2);\nsys = ss(A, B, C, D);`,
    ],
  ])('%s gives the same matrices', (_, text) => expect(fromContent(text)).toEqual(whole));

  test.each(['scipy-single.mat', 'numpy-single.npz'])('%s has a list for B, a time base and a period', (file) => {
    expect(inlineModelFiles({ plant: { file } }, filesIn(models))).toEqual({
      plant: { time: 'discrete', A: saved.A, B: [[0], [2], [-3]], C: [[1, 0, 0]], D: [[0.5]] },
      sampling: { period: 0.02 },
    });
  });

  test('a row stays a row where it fits: one state with two inputs', () => {
    expect(fromContent({ A: -1, B: [1, 2], C: [3, 4] })).toMatchObject({ B: [[1, 2]], C: [[3], [4]] });
  });

  test('the problem may supply what the file lacks, but not replace what it has', () => {
    expect(fromContent({ A: -1, B: 2, c: 5, d: [1, 2, 3], e: [1, 2] }, { C: 3 })).toEqual({
      time: 'continuous',
      A: [[-1]],
      B: [[2]],
      C: 3,
    });
    expect(refusal(() => fromContent(lag, { C: 3 }))).toContain('It holds C, and plant.C is given too');
  });

  test('A, b, c, d is read as textbooks write it', () => {
    expect(fromContent({ A: -1, b: 2, c: 3, d: 4 }).D).toEqual([[4]]);
  });

  const v73 = Buffer.concat([Buffer.from('MATLAB 7.3 MAT-file'.padEnd(124)), Buffer.from('\0\x02IM')]);
  test.each([
    ['version 7.3', v73, /version 7\.3.*'-v7'/],
    ['version 4', fixture('scipy-v4.mat'), /version 4.*'-v7'/],
    ["Octave's binary", fixture('octave-binary.mat'), /binary format.*'-v7'/],
    ['a struct', fixture('octave-struct.mat'), /sys is an object or a struct.*ssdata/],
    ['a lone matrix', '1,2\n3,4', /one matrix with no name/],
    ['an empty file', '', /It is empty, or not a MAT-file/],
    ['fenced JSON', '```json\n{}\n```', /fence/],
    ['an object', fixture('octave-object.mat'), /sys is an object or a struct.*ssdata/],
    ['an object as text', fixture('octave-object.txt'), /sys is an object or a struct.*ssdata/],
    ['a cut MAT-file', fixture('scipy-plain.mat').subarray(0, -9), /cut short/],
    ['a cut archive', fixture('numpy-stored.npz').subarray(0, -9), /cut short/],
    ['a descriptor', { ...lag, E: 2 }, /E is not the identity/],
    ['a descriptor in lower case', { ...lag, e: 2 }, /e is not the identity/],
    ['a d that may be a damping', { ...lag, d: 2 }, /d beside matrices in capitals/],
    ['a delay', { ...lag, InputDelay: 0.1 }, /InputDelay is not read/],
    ['a complex A', { ...lag, A: [['1+2j']] }, /A is complex/],
    ['a NaN', 'A = [0/0]; B = 1; C = 1', /A holds a NaN/],
    ['no C', { A: 1, B: 1 }, /no matrix C. The file holds A, B/],
    ['two sample times', { ...lag, dt: 0.1, Ts: 0.2 }, /two sample times/],
    ['two plants', { num: 1, den: [1, 1], z: [], p: -2, k: 1 }, /two plants/],
    ['a ragged matrix', { ...lag, A: [[1, 2], [3]] }, /A\[1\] has 1 entry/],
    ['a script that changes an entry', 'A = 1; B = 1; C = 1;\nA(1, 1) = 2;', /model:2: "A\(1, 1\) = 2" is not a plain/],
    ['a script that computes', 'A = [1 2; 3 4];\nA = A * 2; B = 1; C = 1;', /model:2: A is not a literal/],
    ['a script with a stale scalar', 'k = 1; k = f(2); A = [k]; B = 1; C = 1;', /k is not a single real number/],
    ['a design', { format: 'minloop-design-1' }, /Its format is "minloop-design-1"/],
  ])('%s is refused with the cause', (_, content, message) => {
    const text = refusal(() => fromContent(content));
    expect(text).toMatch(/^plant\.file cannot be used\. model/);
    expect(text).toMatch(message);
  });

  test('a changed byte in a stored archive fails its checksum', () => {
    const bytes = fixture('numpy-stored.npz');
    bytes[bytes.indexOf('\n', bytes.indexOf('shape')) + 9] ^= 1;
    expect(refusal(() => fromContent(bytes))).toContain('the checksum of A.npy is wrong');
  });

  test.each([
    [{ plant: { file: 'scipy-plain.mat' } }, 'plant.time is missing'],
    [{ plant: { file: 'scipy-single.mat', time: 'continuous' } }, 'but the model file says discrete'],
    [
      { plant: { file: 'numpy-no-period.npz', time: 'continuous' } },
      'dt in the model file marks the model as discrete',
    ],
    [{ plant: { file: 'scipy-single.mat' }, sampling: { period: 0.01 } }, 'sampling.period is 0.01, but'],
    [{ plant: { time: 'continuous', A: { file: 'scipy-single.mat' } } }, 'but the model file says discrete'],
    [{ plant: { file: 'absent.mat' } }, 'there is no such file'],
    [{ plant: { file: 3 } }, 'plant.file must be the name of a file'],
  ])('%j is refused', (content, message) => {
    expect(refusal(() => inlineModelFiles(content, filesIn(models)))).toContain(message);
  });

  test('True is no period, and a continuous plant keeps the period of its problem', () => {
    expect(
      inlineModelFiles({ plant: { file: 'numpy-no-period.npz', time: 'discrete' } }, filesIn(models)).sampling,
    ).toBe(undefined);
    const content = { plant: { file: write('lag', { ...lag, Ts: 0.5 }), time: 'continuous' }, sampling: { period: 2 } };
    expect(inlineModelFiles(content, filesIn(folder)).sampling).toEqual({ period: 2 });
  });
});

describe('an identified model', () => {
  const offsets = { inputs: [0], outputs: [1.5] };
  const model = { format: 'minloop-model-1', time: 'discrete', period: 0.1, ...lag, V: [[2]], W: [[3]], Y: [[1]] };
  const full = { ...model, inputs: ['volts'], outputs: ['speed'], offsets, identification: { fit: [0.9] } };
  const inlined = (file, more = {}) =>
    inlineModelFiles({ plant: { file: write('id.json', file) }, ...more }, filesIn(folder));

  test('fills the noise, the names and the offsets', () => {
    expect(inlined(full)).toMatchObject({
      plant: { offsets },
      noise: { V: [[2]], W: [[3]], Y: [[1]] },
      inputs: ['volts'],
      outputs: ['speed'],
    });
  });

  test('yields to the problem, and gives no offsets of zero', () => {
    const own = { noise: { V: 1, W: 1 }, inputs: ['u'] };
    const result = inlined({ ...full, offsets: { inputs: [0], outputs: [0] } }, own);
    expect([result.noise, result.inputs, result.plant.offsets]).toEqual([own.noise, own.inputs, undefined]);
  });

  test('other JSON fills nothing', () => {
    expect(Object.keys(inlined({ ...full, format: undefined }))).toEqual(['plant', 'sampling']);
  });
});

describe('one matrix from a file', () => {
  test.each(['numpy-a.npy', 'numpy-a.txt', 'octave-a.txt', 'octave-text.mat'])('%s gives A', (file) => {
    expect(plantOf({ A: { file }, B: { file: 'octave-b.csv' }, C: saved.C })).toEqual(whole);
  });

  test('a list becomes the column that B needs, and the list that a mean needs', () => {
    const list = { file: 'numpy-b.npy' };
    const content = { plant: { A: saved.A, B: list, C: list }, initial: { mean: list } };
    expect(inlineModelFiles(content, filesIn(models))).toEqual({
      plant: { A: saved.A, B: [[0], [2], [-3]], C: [[0, 2, -3]] },
      initial: { mean: [0, 2, -3] },
    });
  });

  test("Octave's special types, also within steps", () => {
    const steps = ['scalar', 'diagonal', 'span', 'flags'].map((variable) => ({ file: 'octave-kinds.mat', variable }));
    const [scalar, diagonal, span, flags] = inlineModelFiles({ cost: { Q: { steps } } }, filesIn(models)).cost.Q.steps;
    expect([scalar, flags, diagonal.flat()]).toEqual([[[0.25]], [[1, 0]], [1, 0, 0, 0, 2, 0, 0, 0, 3]]);
    expect(span).toEqual([[0, 0.1, 0.2, expect.closeTo(0.3, 15)]]);
  });

  test.each([
    [{ file: 'octave-kinds.mat', variable: 'wave' }, 'wave is complex'],
    [{ file: 'scipy-compressed.mat', variable: 'cube' }, 'cube has 3 dimensions'],
    [{ file: 'numpy-deflated.npz', variable: 'pickled' }, 'holds Python objects'],
    [{ file: 'scipy-plain.mat', variable: 'A1' }, 'no variable "A1". The file holds A, B, C, D'],
    [{ file: 'scipy-plain.mat', name: 'A' }, 'plant.B.name is not a known key'],
  ])('%j is refused', (B, message) => expect(refusal(() => plantOf({ B }))).toContain(message));

  test('a descriptor is seen beside a single A too', () => {
    const A = { file: write('descriptor', { ...lag, E: 2 }) };
    expect(refusal(() => plantOf({ A }, folder))).toContain('E is not the identity');
  });

  test.each([
    ['a byte-order mark and CRLF', '\uFEFF1.5,-2\r\n0.25,1000\r\n'],
    ['UTF-16 and tabs', Buffer.from('\uFEFF1.5\t-2\r\n0.25\t1000', 'utf16le')],
    ['semicolons and decimal commas', '1,5;-2\n0,25;1000'],
    ['a title, a header and empty margins', 'Matrix A,,,\n,x,v,\n\n,1.5,-2,\n\n,0.25,1000,\n,,,\n'],
    ['Fortran exponents', '% A, 2 by 2\n  .15D+01 -.2D+01\n  .25D+00  .1D+04\n'],
    ['a literal', '[1.5 -2\n 1/4 1e3];\n'],
    ['JSON', '[[1.5, -2], [0.25, 1000]]'],
  ])('text with %s', (_, content) =>
    expect(matrixFrom(content)).toEqual([
      [1.5, -2],
      [0.25, 1000],
    ]),
  );

  test.each([
    ['1,2\n3', 'matrix:2: This row has 1 value, but the first row has 2'],
    [',0,1\n0,5,6\n1,7,8', 'matrix:1: Column 1 is empty'],
    ['1,5;1.000\n2;3', 'the point may mark thousands'],
    ['1.5;1,000\n2;3', 'the comma may mark decimals or thousands'],
    ['0,05\n1,25', 'the end of a split number'],
    ['1,2\n#DIV/0!,4', 'matrix:2: Column 1 is "#DIV/0!"'],
    ['1.0e+03 *\n1 2\n3 4', 'Column 2 is "*"'],
    ['', 'no row of numbers'],
  ])('%j is refused', (content, message) => expect(refusal(() => matrixFrom(content))).toContain(message));
});

describe('inlining', () => {
  test('content with no reference passes as the same object', () => {
    for (const content of [spring(), null, [], { plant: 3, cost: { Q: { steps: [NaN] } } }]) {
      expect(inlineModelFiles(content, undefined)).toBe(content);
    }
  });

  test('a reference needs a folder', () => {
    const content = { noise: { V: { file: 'v.csv' } } };
    expect(refusal(() => inlineModelFiles(content, undefined))).toMatch(/^noise\.V\.file is "v\.csv", but only/);
  });

  test('the design is that of the typed matrices, works alone, and leaves the content as it was', () => {
    const typed = spring();
    const content = spring({
      plant: { file: write('spring.json', typed.plant) },
      cost: { Q: { file: write('q.csv', '1,0\n0,0') }, R: 0.1 },
    });
    const before = structuredClone(content);
    const text = formatDesign(design(parseProblem(inlineModelFiles(content, filesIn(folder)))));
    expect(parseDesign(JSON.parse(text)).cost).toBe(design(parseProblem(typed)).cost);
    expect(content).toEqual(before);
  });
});

describeCases('a file written by MATLAB', () => {
  test("SLICOT's building has the matrices of its JSON twin", () => {
    const { A, B, C } = plantOf({ file: 'building.mat' }, join(root, '../shared/cases/slicot-benchmarks/reduction'));
    const twin = readCase('slicot-benchmarks/reduction/building');
    const dense = (matrix, rows, cols) => {
      if (Array.isArray(matrix)) return matrix;
      const result = Array.from({ length: rows }, () => Array(cols).fill(0));
      matrix.values.forEach((value, k) => (result[matrix.rows[k]][matrix.columns[k]] = value));
      return result;
    };
    expect([A, B, C]).toEqual([dense(twin.A, 48, 48), dense(twin.B, 48, 1), dense(twin.C, 1, 48)]);
  });
});
