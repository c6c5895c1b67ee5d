// Integral action on emulated boards, against the plants' own equations: a push under load, and a stall.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { warmUpSteps } from '../../targets/host/takeover.js';
import { tableId } from '../../targets/index.js';
import { hostOf, MACHINES, tableOf } from '../support/boards.js';
import { closeLoop, INTERLACED, MAGLEV, MOTOR, type LivePlant } from '../support/live-plants.js';
import { root } from '../support/workspace.js';

const UNO = 'the emulated Uno';
const NODE = 'the Node board';

/** `efforts` are those of the old design and of the new, and `settling` is in milliseconds. */
const CASES = {
  motor: { plant: MOTOR, efforts: [6, 3], setpoint: 100, load: -2, settling: 1200 },
  maglev: { plant: MAGLEV, efforts: [5, 3], setpoint: 0.007, load: -1, settling: 900 },
  interlaced: { plant: INTERLACED, efforts: [5, 3], setpoint: 0.5, load: -1, settling: 20_000 },
};

/** The plant is held at its start until the board drives it. */
async function running(board: string, plant: LivePlant, table: Uint8Array) {
  const machine = await MACHINES[board](table);
  const host = hostOf(machine);
  const bench = closeLoop(machine, plant, table);
  bench.constrain = (state) => plant.start.forEach((value, k) => (state[k] = value));
  await host.talk((client) => client.start(tableId(table)));
  await host.wait(4);
  bench.constrain = undefined;
  return { bench, ...host };
}

const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;
const farthest = (values: number[], from: number): number => Math.max(...values.map((value) => Math.abs(value - from)));

// On the Uno, the bounds allow for one count of the encoder, 3.14 rad/s, and for the converter's steps of 14 µm.
it.each([
  ['motor', NODE, 'f32', 'new', 0.01, 0.01],
  ['motor', NODE, 'q15', 'released', 0.02, 0.1],
  ['motor', UNO, 'q15', 'new', 0.6, 1.5],
  ['motor', UNO, 'f32', 'released', 0.6, 1.5],
  ['maglev', NODE, 'q15', 'new', 0.01, 1e-6],
  ['maglev', NODE, 'f32', 'released', 0.02, 1e-5],
  ['maglev', UNO, 'q15', 'released', 1, 5e-5],
  ['interlaced', NODE, 'f32', 'new', 0.01, 0.001],
])(
  'pushes a retuned %s design onto %s in %s, from a %s table, with no bump',
  async (name, board, format, from, mostU, mostY) => {
    const { plant, efforts, setpoint, load, settling } = CASES[name];
    const old =
      from === 'new'
        ? tableOf(plant.problem(efforts[0]), { format })
        : new Uint8Array(readFileSync(join(root, `test/targets/released-tables/${name}.${format}.mlt`)));
    const { bench, talk, wait, push } = await running(board, plant, old);
    await talk((client) => client.setSetpoint(plant.held, setpoint));
    await wait(100);
    bench.load = load;
    await wait(settling);
    const before = bench.history.splice(0).slice(-100);
    expect((await push(tableOf(plant.problem(efforts[1]), { format }), { trial: 0.4 })).outcome).toBe('taken over');
    expect(
      farthest(
        bench.history.map(({ u }) => u),
        mean(before.map(({ u }) => u)),
      ),
    ).toBeLessThan(mostU);
    expect(
      farthest(
        bench.history.map(({ y }) => y),
        setpoint,
      ),
    ).toBeLessThan(mostY);
  },
);

it.each(['f32', 'q31', 'q15'])(
  'gives an unstable %s compensator no warm-up, though its setpoint would drive it to a limit',
  (format) => {
    expect(warmUpSteps(tableOf(INTERLACED.problem(3), { format }))).toBe(1);
  },
);

it.each(['f32', 'q15'])('lets a motor that was stalled for 2 s return without overshoot, in %s', async (format) => {
  const { bench, talk, wait } = await running(NODE, MOTOR, tableOf(MOTOR.problem(6), { format }));
  await talk((client) => client.setSetpoint(0, 100));
  await wait(500);
  bench.constrain = (state) => (state[1] = 0);
  await wait(2000);
  expect(
    bench.history
      .splice(0)
      .slice(-1500)
      .every(({ u }) => u === 12),
  ).toBe(true);
  bench.constrain = undefined;
  await wait(1000);
  const speeds = bench.history.map(({ y }) => y);
  expect(Math.max(...speeds)).toBeLessThan(100.5);
  expect(farthest(speeds.slice(200), 100)).toBeLessThan(2);
});
