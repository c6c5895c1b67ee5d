// What users have stored must keep opening. These files are never rebuilt: a new format version adds a folder.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable, replay } from '../codegen/index.js';
import { FORMAT_VERSION } from '../runtime/index.js';
import { evaluateCost, loadDesign, loadProblem } from '../src/index.js';
import { compileC } from './support/runtimes.js';
import { root, workspace } from './support/workspace.js';

const { path } = workspace();
const fixtures = join(root, 'test/fixtures');

it('has fixtures for the current format version', () =>
  expect(readdirSync(fixtures)).toContain(`version-${FORMAT_VERSION}`));

describe.each(readdirSync(fixtures))('%s', (version) => {
  const file = (name) => join(fixtures, version, name);
  const named = (ending) => readdirSync(join(fixtures, version)).filter((name) => name.endsWith(ending));

  it.each(named('.design.json'))('%s opens with its stated cost, also on its problem file, and builds', (name) => {
    const stored = loadDesign(file(name));
    const problem = loadProblem(file(name.replace('.design.json', '.yaml')));
    for (const either of [problem, stored.problem])
      expect(evaluateCost(either, stored) / stored.cost).toBeCloseTo(1, 8);
    expect(buildTable(stored).loss).toBeLessThan(1e-8);
  });

  it.each(named('.mlt'))('%s gives its recorded outputs in both runtimes', (name) => {
    const table = readFileSync(file(name));
    const { measurements, outputs } = JSON.parse(readFileSync(file(name.replace('.mlt', '.replay.json')), 'utf8'));
    // JSON has no negative zero.
    expect(JSON.parse(JSON.stringify(replay(table, measurements).outputs))).toEqual(outputs);
    const { format, units, settings } = decodeTable(table);
    const rows = measurements.map((row) => row.map((value, k) => value / units.sensors[k]));
    const [{ steps }] = compileC(path(format), format, settings.servo ? ['-DMINLOOP_SERVO'] : [])([{ table, rows }]);
    expect(steps.map((step) => units.actuators.map((unit, j) => step.outputs[j] * unit + 0))).toEqual(outputs);
  });
});
