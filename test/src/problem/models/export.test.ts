import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseModelFile } from '../../../../src/formats/model-file.js';
import { readZip } from '../../../../src/formats/zip.js';
import { design, formatDesign, parseProblem, toRows } from '../../../../src/index.js';
import { exportDesign } from '../../../../src/node/export.js';
import { zlib } from '../../../../src/node/zlib.js';
import { denseCost } from '../../../support/dense.js';
import { spring, workspace } from '../../../support/workspace.js';

const designOf = (changes) => design(parseProblem(spring(changes)));

/** The arrays of an archive, as nested lists. */
function arraysOf(bytes) {
  const nested = (values, [size, ...rest]) =>
    size === undefined ? values.shift() : Array.from({ length: size }, () => nested(values, rest));
  const entries = [...readZip(bytes, 'out.npz', zlib)].map(([name, read]) => {
    const member = Buffer.from(read());
    const start = 10 + member.readUInt16LE(8);
    const shape = /\((.*)\)/.exec(member.toString('latin1', 10, start))[1].match(/\d+/g) ?? [];
    const values = [...new Float64Array(Uint8Array.from(member.subarray(start)).buffer)];
    return [name.replace('.npy', ''), nested(values, shape.map(Number))];
  });
  return Object.fromEntries(entries);
}

test.each([
  ['orders that vary', {}],
  ['feedthrough', { feedthrough: true, order: 1 }],
  ['rates and a delay', { inputs: [{ every: 2, delay: 0.004 }], outputs: [{ every: 3 }] }],
])('the cost of a design with %s follows from the export alone', (_, changes) => {
  const made = designOf(changes);
  const out = arraysOf(exportDesign(made, 'npz'));
  const pages = (keys, k) => Object.fromEntries(keys.map((key) => [key.replace('plant_', ''), out[key][k]]));
  const stages = out.stage.map((k) => {
    const stage = pages(['plant_A', 'plant_B', 'plant_C', 'offset', ...'VWYQRM'], k);
    return { ...stage, A: Object.assign([...stage.A], { cols: stage.A.length }) };
  });
  const problem = {
    stages,
    Z: out.Z,
    initialMean: { data: out.initial_mean.flat() },
    initialCovariance: out.initial_covariance,
  };
  const steps = out.stage.map((__, i) => pages([...'FKLD'], i));
  expect(denseCost(problem, { initialState: out.x0.flat(), steps }) / made.cost).toBeCloseTo(1, 9);
  expect(out.cost).toBe(made.cost);
});

test('the steady compensator of a handover reads back from a MAT-file', () => {
  const made = designOf({ board: { end: 'steady' } });
  const file = parseModelFile(exportDesign(made, 'mat'), 'out.mat', zlib);
  for (const key of 'FKL') expect(toRows(file.matrix(`steady_${key}`))).toEqual(toRows(made.steady.steps[0][key]));
  expect(toRows(file.matrix('steady_plant_A'))).toEqual(toRows(made.steady.problem.stages[0].A));
  expect(toRows(file.matrix('steady_stage'))).toEqual([[1]]);
});

describe('minloop export', () => {
  const { folder, path, run, json, write } = workspace();
  const made = designOf({ horizon: 'infinite' });
  write('design.json', formatDesign(made));

  test.each(['mat', 'npz'])('writes the same %s bytes as the library', (format) => {
    const expected = exportDesign(made, format);
    const result = json('export', 'design.json', '-o', `out.${format}`);
    expect(result).toMatchObject({ format, bytes: expected.length, cost: made.cost });
    expect(readFileSync(path(`out.${format}`)).equals(expected)).toBe(true);
  });

  test.each([
    ['design.json', 'out.csv', 'must end in .mat or .npz'],
    ['design.json', 'absent/out.mat', 'no such file or folder'],
    [write('problem.json', spring()), 'other.mat', 'is not a design file'],
  ])('refuses %s to %s and writes nothing', (input, output, message) => {
    const before = readdirSync(folder);
    expect(run('export', input, '-o', output)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
    expect(readdirSync(folder)).toEqual(before);
  });
});
