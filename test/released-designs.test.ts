// A design of each kind, and its tables, as the first release wrote them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable, replay } from '../codegen/index.js';
import { formatDesign, loadAnyDesign, loadDesign } from '../src/index.js';
import { compileC } from './support/runtimes.js';
import { root, workspace } from './support/workspace.js';

const { path } = workspace();
const folder = join(root, 'test/fixtures/version-1/kinds');
const named = (ending) => readdirSync(folder).filter((name) => name.endsWith(ending));
const readJson = (name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));

describe.each(named('.design.json'))('%s', (name) => {
  it('opens whole, and is written back as it was', () =>
    expect(JSON.parse(formatDesign(loadAnyDesign(join(folder, name))))).toEqual(readJson(name)));

  const tables = named('.mlt').filter((table) => table.split('.')[0] === name.split('.')[0]);
  it.runIf(tables.length).each(tables.map((table) => table.split('.')[1]))('still builds in %s', (format) =>
    expect(buildTable(loadDesign(join(folder, name)), { format }).loss).toBeLessThan(0.01),
  );
});

it.each(['f32', 'q31', 'q15'])('the %s tables give their recorded outputs in both runtimes', (format) => {
  const runC = compileC(path(format), format, ['-DMINLOOP_SERVO']);
  for (const name of named(`.${format}.mlt`)) {
    const table = readFileSync(join(folder, name));
    const { measurements, outputs } = readJson(`${name.split('.')[0]}.replay.json`);
    // JSON has no negative zero.
    expect(JSON.parse(JSON.stringify(replay(table, measurements).outputs)), name).toEqual(outputs[format]);
    const { units } = decodeTable(table);
    const rows = measurements.map((row) => row.map((value, k) => value / units.sensors[k]));
    const [{ steps }] = runC([{ table, rows }]);
    const inC = steps.map((step) => units.actuators.map((unit, j) => step.outputs[j] * unit + 0));
    expect(inC, name).toEqual(outputs[format]);
  }
});
