// The first release's firmware with today's host, and its tables on today's firmware. All boards are emulated.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cortexConnector } from '../../hil/emulators/emulated-cortex.js';
import { readHeader } from '../../runtime/index.js';
import { CORTEX_M4_PROFILE } from '../../targets/boards/cortex-m4/profile.js';
import { addToIntelHex } from '../../targets/hardware/intel-hex.js';
import { upload } from '../../targets/host/push-slot.js';
import { BoardClient, pushTable, tableId } from '../../targets/index.js';
import { Command } from '../../targets/protocol/codes.js';
import { words } from '../../targets/protocol/messages.js';
import { heater, hostOf, steady, tableOf, UnoMachine } from '../support/boards.js';
import { root } from '../support/workspace.js';

const folder = join(root, 'test/fixtures/version-1');
const fixture = (name) => readFileSync(join(folder, name));
const FORMATS = ['f32', 'q31', 'q15'];
const STEPS = 8;
const { machine: QEMU_MACHINE, imagePath } = CORTEX_M4_PROFILE.emulator;

/** With a setpoint and no integrator, a table needs nothing that the release lacks. */
const uncarried = (R) => heater(R, { outputs: [{ name: 'heat', range: [0, 100], setpoint: 40 }] });

it.each(readdirSync(join(folder, 'images/uno')))(
  'pushes to, starts and reads the released Uno image %s',
  async (name) => {
    const [format, variant] = name.replace('.hex', '').split('-');
    const tableFor = (R) => (variant ? tableOf(uncarried(R), { format }) : steady(R, {}, { format }));
    const builtIn = tableFor(1);
    // A fixed image takes no uploads.
    const table = variant === 'fixed' ? builtIn : tableFor(2);
    const image = addToIntelHex(
      fixture(`images/uno/${name}`).toString(),
      variant === 'full' ? 0x5000 : 0x3e00,
      builtIn,
    );
    const machine = new UnoMachine(builtIn, image);
    const { push, talk } = hostOf(machine);
    const reading = variant ? 37.5 : 3;
    machine.sense([reading]);
    expect(await push(table, { start: true, trial: 0.05 })).toMatchObject({
      outcome: variant === 'fixed' ? 'unchanged' : 'stored',
      status: { table: tableId(table), state: 'running' },
    });
    const [sample, driven] = await talk(async (board) => {
      // A sample comes well within the step that it tells of.
      const next = new Promise((resolve) => board.onSample((sample) => resolve([sample, machine.outputs()[0]])));
      await board.setTelemetry(1);
      return next;
    });
    expect(sample.y).toEqual([reading]);
    expect(Math.abs(driven)).toBeGreaterThan(0.1);
    expect(driven).toBeCloseTo(sample.u[0], 1);
  },
);

it.each(FORMATS)('the released Uno refuses a %s table that carries, and push says what to do', async (format) => {
  const old = tableOf(uncarried(1), { format });
  const next = tableOf(heater(1), { format });
  const machine = new UnoMachine(old, addToIntelHex(fixture(`images/uno/${format}-full.hex`).toString(), 0x5000, old));
  const { push, talk, status } = hostOf(machine);
  await talk((board) => board.start(tableId(old)));
  const images = [];
  const flash = (image) => Promise.resolve(void images.push(image));
  // Over MQTT there is no way to flash.
  for (const options of [{}, { flash }, { tier: 'slot', flash }, { tier: 'stream', stop: true }]) {
    await expect(push(next, options)).rejects.toThrow(
      /firmware is too old[^]*Flash the new firmware.*minloop push TABLE --port PORT --tier flash/,
    );
  }
  expect([images, machine.takeChanges()]).toEqual([[], []]);
  // A host that does not ask first is refused by the board itself.
  const forced = talk(async (board) => {
    await upload(board, tableId(next), next);
    await board.order('take the table', Command.commit, words(tableId(next), 1000, 1));
  });
  await expect(forced).rejects.toThrow('its firmware cannot run this table');
  expect(await status()).toMatchObject({ table: tableId(old), state: 'running', fault: 'none' });
});

/** The tables of a format, each with the readings and the outputs that were recorded for it. */
function releasedRuns(format) {
  const replayOf = (name) => JSON.parse(fixture(`${name.split('.')[0]}.replay.json`).toString());
  return readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.mlt') && readHeader(fixture(name)).format === format)
    .map((name) => {
      const { measurements, outputs } = replayOf(name);
      return { name, table: fixture(name), measurements, outputs: outputs[format] ?? outputs };
    });
}

async function expectRecordedOutputs(board, { name, table, measurements, outputs }) {
  await board.start(tableId(table), 'lock step');
  const given = [];
  for (const row of measurements.slice(0, STEPS)) given.push((await board.sense(row.map((y) => y ?? 0))).u);
  await board.stop();
  // JSON has no negative zero.
  const plain = (rows) => rows.map((row) => row.map((u) => Math.fround(u) + 0));
  expect(plain(given), name).toEqual(plain(outputs.slice(0, STEPS)));
}

it.each(FORMATS)("today's Uno images give the recorded outputs of the released %s tables", async (format) => {
  const runs = releasedRuns(format);
  expect(runs.length).toBeGreaterThan(10);
  for (const run of runs) {
    await hostOf(new UnoMachine(run.table)).talk(async (board) => {
      await board.stop();
      await expectRecordedOutputs(board, run);
    });
  }
});

it.each(
  FORMATS.flatMap((format) => [
    ['the released', format, join(folder, `images/cortex-m4/${format}.hex`)],
    ["today's", format, imagePath(format)],
  ]),
)('%s Cortex-M4 image takes released %s tables, and gives their recorded outputs', async (_, format, image) => {
  const link = await cortexConnector('Cortex-M4', QEMU_MACHINE, image)();
  const endQemu = link.close;
  // QEMU ends with its link, which each push would close.
  const connector = () => Promise.resolve(Object.assign(link, { close: () => Promise.resolve() }));
  try {
    // QEMU keeps to the wall clock, so it gets a few: the Uno has run them all.
    for (const run of releasedRuns(format).filter(({ name }) => /^(servo|kinds.(lqg|pid))\./.test(name))) {
      const { outcome } = await pushTable(connector, run.table, { timeout: 30, start: false });
      expect(outcome, run.name).toMatch(/stored|unchanged/);
      const board = await BoardClient.connect(connector, { timeout: 30 });
      await expectRecordedOutputs(board, run);
      await board.close();
    }
  } finally {
    await endQemu();
  }
});
