import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { fromRows } from '../../src/index.js';
import { costRise, plants, simulate } from '../src/identify/plants.js';
import { workspace } from '../support/workspace.js';

const { run, json, read, write, path } = workspace();
const plant = plants.integrating;
const { inputs, outputs } = simulate(plant, 1500, 1);
const rows = inputs[0].values.map((u, k) => `${20 * k},${u.toFixed(4)},${outputs[0].values[k].toFixed(4)},ok`);
const csv = (lines) => `time_ms,volts,angle,status\n${lines.join('\n')}\n`;
const columns = ['--inputs', 'volts', '--outputs', 'angle'];

it('writes a model file whose controller is within 5% of the optimum', () => {
  const report = json('identify', write('log.csv', csv(rows)), '-o', 'model.json', ...columns);
  expect(report).toMatchObject({ order: 2, period: 0.02, unused: ['status'], samples: { fitted: 1200, tested: 300 } });
  const model = JSON.parse(read('model.json'));
  expect(Object.keys(model).join(' ')).toBe('format time period A B C V W Y inputs outputs offsets identification');
  expect(model).toMatchObject({ format: 'minloop-model-1', time: 'discrete', inputs: ['volts'], outputs: ['angle'] });
  expect(costRise(plant, Object.fromEntries([...'ABCVWY'].map((key) => [key, fromRows(model[key])])))).toBeLessThan(
    0.05,
  );
});

it('says how it read the log, and warns on standard error', () => {
  const result = run('identify', write('log.csv', csv(rows)), '-o', 'low.json', ...columns, '--order', 1);
  expect(result.stdout).toMatch(/Not used +status\nPeriod +0.02 s, from "time_ms", read as milliseconds/);
  expect(result.stderr).toMatch(/Warning: The log suggests order 2/);
});

it('refuses a log with a gap, and writes nothing', () => {
  const result = run('identify', write('gap.csv', csv(rows.toSpliced(40, 1))), '-o', 'none.json', ...columns);
  expect([result.status, existsSync(path('none.json'))]).toEqual([2, false]);
  expect(result.stderr).toMatch(/^gap.csv:42: "time_ms" goes from 780 to 820/);
});
