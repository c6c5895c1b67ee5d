import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { tableId } from '../../targets/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Command } from '../../targets/protocol/codes.js';
import { encodeMessage } from '../../targets/protocol/messages.js';
import { slipEncode } from '../../targets/protocol/slip.js';
import { warmUpSteps } from '../../targets/host/takeover.js';
import {
  attachPlant,
  heater,
  hostOf,
  MACHINES,
  NativeMachine,
  NodeMachine,
  steady,
  tableOf,
  UnoMachine,
} from '../support/boards.js';
import { root, spring } from '../support/workspace.js';

const [first, second, third] = [0.1, 0.3, 0.5].map((R) => steady(R));
const guarded = (R, more = {}) =>
  steady(R, { outputs: [{ range: [-4, 4], plausible: [-3, 3] }], inputs: [{ fullScale: 20, safe: -5 }], ...more });
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

describe.each(Object.entries(MACHINES))('%s', (_, make) => {
  async function running(table) {
    const machine = await make(table);
    const host = hostOf(machine);
    await host.talk((board) => board.start(tableId(table)));
    return { machine, ...host };
  }

  it('keeps a pushed table through a restart, and takes the next in its other slot', async () => {
    const machine = await make(first);
    const { push, status } = hostOf(machine);
    for (const table of [second, third, first]) {
      expect(await push(table)).toMatchObject({ tier: 'slot', outcome: 'stored', status: { state: 'waiting' } });
      await machine.restart();
      expect(await status()).toMatchObject({ table: tableId(table), state: 'waiting', update: 'none' });
    }
    expect((await push(first)).outcome).toBe('unchanged');
  });

  it.each(['f32', 'q15'])('takes over a loaded loop in %s, with its integrator and its setpoint', async (format) => {
    const [old, next] = [1, 30].map((R) => tableOf(heater(R), { format }));
    const { machine, talk, wait, push } = await running(old);
    const history = attachPlant(machine, [55], ([x], u) => [-2 * x + 20 * (u - 3)]);
    await talk((board) => board.setSetpoints({ heat: 60 }));
    await wait(2500);
    const before = history.length;
    expect(await push(next, { trial: 0.6 })).toMatchObject({
      outcome: 'taken over',
      status: { table: tableId(next), state: 'running' },
    });
    // It takes 9 to hold 60 against the load. From a cold start the output would drop by the load's 3, or more.
    expect(largest(history.slice(before).map(({ u }) => u - 9))).toBeLessThan(0.25);
    expect(largest(history.slice(before).map(({ y }) => y - 60))).toBeLessThan(0.3);
  });

  it('moves from one output to a quite different one in small steps', async () => {
    const { machine, wait, push } = await running(first);
    const history = attachPlant(machine, [2], () => [0]);
    await wait(1800);
    const before = history.length;
    await push(steady(3), { trial: 0.5 });
    const outputs = history.slice(before).map(({ u }) => u);
    const change = Math.abs(outputs.at(-1) - outputs[0]);
    expect(change).toBeGreaterThan(0.5);
    expect(largest(outputs.slice(1).map((u, k) => u - outputs[k]))).toBeLessThan(change / 10);
  });

  it('goes back to the old table, still running, unless the new one is confirmed', async () => {
    const { machine, wait, push, status, talk } = await running(first);
    expect((await push(second, { confirm: false, trial: 0.3 })).status).toMatchObject({
      table: tableId(second),
      update: 'trial',
    });
    await wait(400);
    expect(await status()).toMatchObject({ table: tableId(first), state: 'running', update: 'none' });
    await push(second, { confirm: false, stop: true });
    await machine.restart();
    expect((await status()).table).toBe(tableId(first));
    await push(second, { confirm: false });
    await talk((board) => board.confirm(tableId(second)));
    await machine.restart();
    expect((await status()).table).toBe(tableId(second));
  });

  it('gives up a table that faults on trial', async () => {
    const { machine, push, status } = await running(first);
    machine.sense([3.5]);
    await expect(push(guarded(0.3), { stop: true, start: true })).rejects.toThrow(
      'failed its trial: a reading of y0 was implausible',
    );
    expect(await status()).toMatchObject({ table: tableId(first), state: 'faulted', fault: 'reading', update: 'none' });
    expect(machine.outputs()[0]).toBe(0);
  });

  it('gives up a table that is stopped on trial, and stops one that it started if it is interrupted', async () => {
    const machine = await make(first);
    const { push, status, line } = hostOf(machine);
    const interruption = new AbortController();
    const onTrial = (act) => ({
      trial: 5,
      onProgress: (activity) => activity === 'on trial' && line.clock.after(60, act),
    });
    const interrupted = push(second, {
      start: true,
      signal: interruption.signal,
      ...onTrial(() => interruption.abort()),
    });
    await expect(interrupted).rejects.toThrow('interrupted');
    const { table, state } = await status();
    expect([table, state]).toEqual([tableId(first), 'waiting']);
    // A second host's stop, under whichever number is due.
    const stop = () =>
      range(12).forEach((k) =>
        line.clock.after(3 * k, () => machine.write(slipEncode(encodeMessage(Command.stop, k)))),
      );
    await expect(push(second, { start: true, ...onTrial(stop) })).rejects.toThrow('stopped during the trial');
    expect((await status()).table).toBe(tableId(first));
  });

  it('lets go of outputs that the old table was holding, whether its last or its safe ones', async () => {
    const holding = steady(0.1, {
      horizon: 5,
      cost: { ...spring().cost, Z: { diagonal: [0, 50] } },
      board: { end: 'hold' },
    });
    const { machine, wait, push, talk } = await running(holding);
    machine.sense([-2]);
    await wait(100);
    expect(Math.abs(machine.outputs()[0])).toBeGreaterThan(0.1);
    await push(guarded(0.3));
    expect(machine.outputs()[0]).toBeCloseTo(0, 9);
    await talk((board) => board.stop());
    expect(machine.outputs()[0]).toBeCloseTo(-5, 1);
    await push(first);
    expect(machine.outputs()[0]).toBeCloseTo(0, 9);
  });

  it('will not change the wiring of a running loop', async () => {
    const { push, status } = await running(first);
    const other = steady(0.1, { outputs: [{ range: [-5, 5] }] });
    await expect(push(other)).rejects.toThrow(/changes the range of y0. Pass --stop/);
    expect(await status()).toMatchObject({ table: tableId(first), state: 'running' });
    expect((await push(other, { stop: true })).warnings.join()).toMatch(/changes the range of y0/);
  });

  it('goes safe on an implausible reading, and stays so until it is stopped', async () => {
    const table = guarded(0.1);
    const { machine, wait, talk } = await running(table);
    machine.sense([3.1]);
    await wait(25);
    machine.sense([0]);
    expect(machine.outputs()[0]).toBeCloseTo(-5, 1);
    await talk(async (board) => {
      expect(await board.status()).toMatchObject({ state: 'faulted', fault: 'reading', sensor: 0 });
      await expect(board.start(tableId(table))).rejects.toMatchObject({ result: 'faulted' });
      await board.stop();
      expect(await board.start(tableId(table))).toMatchObject({ state: 'running', fault: 'none' });
    });
  });

  it('goes safe when a host that it needs falls silent, whoever else is looking', async () => {
    const { machine, wait, talk, status } = await running(guarded(0.1, { board: { hostTimeout: 0.15 } }));
    for (let k = 0; k < 4; k++)
      expect((await wait(90).then(() => talk((board) => board.keepAlive()))).state).toBe('running');
    for (let k = 0; k < 4; k++) await wait(40).then(status);
    expect(await status()).toMatchObject({ state: 'faulted', fault: 'host' });
    expect(machine.outputs()[0]).toBeCloseTo(-5, 1);
  });
});

describe.each([
  ["the Uno's EEPROM", (table) => new UnoMachine(table)],
  ['simulated flash', (table) => new NativeMachine(table)],
])('%s', (_, make) => {
  it('holds the old table or the new one, whole, with the power cut at each write in turn', async () => {
    const machine = make(first);
    const { push, status } = hostOf(machine, { slice: 4 });
    // Into an empty slot, into the other one, and over a table that was once confirmed.
    for (const [old, next] of [
      [first, second],
      [second, third],
      [third, steady(0.7)],
    ]) {
      const storage = machine.storage;
      machine.takeChanges();
      await push(next);
      const found = [];
      for (const [address, value] of machine.takeChanges()) {
        // A cut in the middle of a write leaves only some of its bits, which matters in a record.
        for (const left of [
          ...(address % 512 < 16 ? [storage[address] ^ ((storage[address] ^ value) & 0x5a)] : []),
          value,
        ]) {
          if (left === storage[address]) continue;
          storage[address] = left;
          machine.restart(storage);
          machine.advance(1);
          const { table, state } = await status();
          expect(state).toBe('waiting');
          found.push({ [tableId(old)]: 'o', [tableId(next)]: 'n' }[table]);
        }
      }
      expect(found.join('')).toMatch(/^o{60,}n$/);
    }
  });

  it('reports a stored table that has rotted, starts nothing, and has the one before at hand', async () => {
    const machine = make(first);
    const { push, status } = hostOf(machine, { slice: 4 });
    const eager = (R) => steady(R, { board: { start: 'immediate' } });
    for (const R of [0.2, 0.4]) await push(eager(R), { start: false });
    const storage = machine.storage;
    storage[storage.length / 2 + 100] ^= 1;
    machine.restart(storage);
    expect(await status()).toMatchObject({ state: 'faulted', fault: 'table', table: tableId(eager(0.2)), steps: 0 });
    await push(eager(0.2), { start: false });
    machine.restart();
    expect(await status()).toMatchObject({ state: 'running', table: tableId(eager(0.2)) });
  });

  it('lets a newly flashed table override what was pushed before', async () => {
    const [machine, flashed] = [make(first), make(third)];
    await hostOf(machine, { slice: 4 }).push(second);
    flashed.restart(machine.storage);
    expect((await hostOf(flashed).status()).table).toBe(tableId(third));
    machine.restart(flashed.storage);
    expect((await hostOf(machine).status()).table).toBe(tableId(first));
  });
});

describe.each(Object.entries(MACHINES).slice(1))('%s, with long periods', (_, make) => {
  const slow = (period, changes) => steady(0.1, { sampling: { period }, ...changes });

  it('keeps no table that has not yet read its sensors, however long that takes', async () => {
    const machine = await make(slow(30));
    const { push, talk } = hostOf(machine, { slice: 50 });
    machine.sense([3.5]);
    await talk((board) => board.start(tableId(slow(30))));
    await expect(push(guarded(0.3, { sampling: { period: 30 } }))).rejects.toThrow('failed its trial: a reading');
    expect((await push(slow(30), { start: true }).then(() => push(slow(1)))).outcome).toBe('taken over');
  });

  it("never lets a start whose reply was lost undo another host's stop", async () => {
    const machine = await make(first);
    const { talk, status, line } = hostOf(machine);
    const read = machine.read;
    const starting = talk((board) => {
      machine.read = () => (read(), []);
      line.clock.after(50, () => machine.write(slipEncode(encodeMessage(Command.stop, 2))));
      line.clock.after(100, () => (machine.read = read));
      return board.start(tableId(first));
    });
    await expect(starting).rejects.toMatchObject({ result: 'stale' });
    expect((await status()).state).toBe('waiting');
  });
});

it('keeps the old table if the storage has worn out', async () => {
  const machine = new NativeMachine(first);
  const { push, status } = hostOf(machine);
  await push(second, { confirm: false });
  machine.wearOut();
  await expect(hostOf(machine).talk((board) => board.confirm(tableId(second)))).rejects.toMatchObject({
    result: 'storage',
  });
  await expect(push(third)).rejects.toThrow('the table that it stored fails its checks');
  expect(await status()).toMatchObject({ table: tableId(first), state: 'waiting' });
});

it('keeps counting its records past 255', async () => {
  const machine = new NativeMachine(first);
  const { push, status } = hostOf(machine);
  for (let k = 0; k < 270; k++) {
    const table = [second, third, first][k % 3];
    await push(table);
    machine.restart();
    expect((await status()).table).toBe(tableId(table));
  }
});

it('warms a stable compensator up for as long as it remembers, and an unstable one not at all', () => {
  expect(warmUpSteps(first)).toBeGreaterThan(
    warmUpSteps(
      steady(0.001, {
        noise: {
          V: [
            [0, 0],
            [0, 100],
          ],
          W: 0.001,
        },
      }),
    ),
  );
  // (s - 1) / (s (s - 2)) has a pole between its zeros, so that no stable compensator can hold it.
  const plant = {
    time: 'continuous',
    A: [
      [0, 1],
      [0, 2],
    ],
    B: [[0], [1]],
    C: [[-1, 1]],
  };
  expect(warmUpSteps(tableOf(spring({ plant, horizon: 'infinite' })))).toBe(1);
});

describe('what boards saved in layout 1', () => {
  const fixture = (name) => readFileSync(join(root, 'test/fixtures/version-1', name));

  it('still opens, on the Uno and on a Node board', async () => {
    const [uno, node] = [new UnoMachine(fixture('built-in.table')), new NodeMachine(fixture('built-in.table'))];
    uno.restart(fixture('uno.eeprom'));
    writeFileSync(node.stateFile, fixture('node.slot'));
    for (const machine of [uno, await node.restart()]) {
      const [status, { wiring }] = await hostOf(machine).talk((board) =>
        Promise.all([board.status(), board.describe()]),
      );
      expect(status).toMatchObject({ table: tableId(fixture('guarded.table')), state: 'waiting' });
      expect(wiring).toMatchObject({ hostTimeout: 0.5, sensors: [{ plausible: [-3, 3] }] });
    }
  });

  it('is a fault on a Node board if it is damaged, and a file of another kind is left alone', async () => {
    const node = new NodeMachine(fixture('built-in.table'));
    for (const at of [1, 100]) {
      writeFileSync(
        node.stateFile,
        fixture('node.slot').map((byte, k) => (k === at ? byte ^ 1 : byte)),
      );
      expect((await node.restart()).node.status).toMatchObject({ fault: 'table', place: 'built in' });
    }
    writeFileSync(node.stateFile, 'a thesis');
    await expect(node.restart()).rejects.toThrow('is not a file in which minloop saved a table');
  });
});
