import { describe, expect, it } from 'vitest';
import { EmulatedEncoder, turnEncoders } from '../../hil/emulators/encoders.js';
import { readWiring } from '../../runtime/index.js';
import { tableInImage, unoFirmware } from '../../targets/boards/uno/image.js';
import { tableId, UNO, unoImage } from '../../targets/index.js';
import { pause } from '../../targets/protocol/link.js';
import { heater, hostOf, steady, tableOf, UnoMachine } from '../support/boards.js';
import { guidedHeater, quickTank, TANK_SCHEDULE } from '../support/guided.js';
import { spring } from '../support/workspace.js';

const [TIMSK2, RAM_END, BUSY] = [0x70, 0x8ff, UNO.busyPin];

it.each([
  ['f32', (R) => steady(R, { sampling: { period: 0.001 } })],
  ['q15', (R) => tableOf(heater(R, { sampling: { period: 0.00125 } }), { format: 'q15' })],
])('keeps every tick of a fast loop in %s through an upload, with telemetry flowing', async (_, build) => {
  const [old, next] = [build(1), build(2)];
  const machine = new UnoMachine(old);
  const { talk, push, wait } = hostOf(machine);
  const ticks = [];
  let isBusy = false;
  machine.uno.watchPins(
    () => isBusy !== (isBusy = machine.uno.level(BUSY) === 'high') && isBusy && ticks.push(machine.uno.cycles),
  );
  const read = machine.read;
  let sent = 0;
  machine.read = () => read().filter(() => ++sent);
  await talk((board) => board.setTelemetry(2).then(() => board.start(tableId(old))));
  await wait(50);
  const { outcome, status } = await push(next, { trial: 0.2 });
  expect([outcome, status.state]).toEqual(['taken over', 'running']);
  const period = Math.round(new DataView(old.buffer).getFloat32(12, true) * UNO.cyclesPerSecond);
  expect(ticks.length).toBeGreaterThan(800);
  expect(sent / ticks.length).toBeGreaterThan(5);
  // 16 µs.
  expect(Math.max(...ticks.map((cycle, k) => Math.abs(cycle - ticks[0] - k * period)))).toBeLessThan(256);
});

it.each([
  ['f32', (R) => steady(R, { feedthrough: true })],
  ['q15', (R) => steady(R, { feedthrough: true }, { format: 'q15' })],
  ...['f32', 'q31', 'q15'].map((format) => [
    `${format}-full`,
    (R) => tableOf(heater(R, { feedthrough: true }), { format }),
  ]),
  ...['f32', 'q31', 'q15'].map((format) => [
    `${format}-guided`,
    (R) => tableOf({ ...guidedHeater(R, { maxSpeed: 10, maxAcceleration: 40 }), feedthrough: true }, { format }),
  ]),
  ...[
    ['q31-guided, scheduled,', { setpoint: { value: 2, maxSpeed: 1, maxAcceleration: 4 } }, TANK_SCHEDULE],
    ['q31-guided, governed,', { setpoint: 2, limits: [0.2, 3] }, {}],
    ...['f32', 'q31', 'q15'].map((format) => [`${format}-scheduled`, { setpoint: 2 }, TANK_SCHEDULE]),
  ].map(([name, output, changes]) => [
    name,
    // RAM holds such a table beside only a small one.
    (R) =>
      tableOf(
        { ...(R === 1 ? quickTank(1, output, changes) : quickTank(1, {})), feedthrough: true },
        { format: name.slice(0, 3) },
      ),
  ]),
])('the %s image has room on its stack for the deepest step on top of the deepest command', async (_, build) => {
  const machine = new UnoMachine(build(1));
  const { uno } = machine;
  const { talk, push } = hostOf(machine);
  let [background, step, entry, before] = [0, 0, 0, 0];
  uno.advance = (milliseconds) =>
    uno.runUntil(uno.cycles + 16_000 * milliseconds, () => {
      const { SP, data, interruptsEnabled } = uno.cpu;
      // The stack pointer is written in halves, and an interrupt's own frame is counted below.
      if (before !== (before = SP) || !interruptsEnabled) return false;
      if (data[TIMSK2] === 1) step = Math.max(step, entry - SP);
      else if (uno.state === 'running') background = Math.max(background, RAM_END - (entry = SP));
      return false;
    });
  // The start-up code clears the variables, and nothing else.
  uno.cpu.data.fill(0xa5, 0x100);
  uno.runUntil(Infinity, () => uno.cpu.data[0x60] !== 0);
  const variables = uno.cpu.data.indexOf(0xa5, 0x100) + 2;
  await talk((board) => board.setTelemetry(1).then(() => board.start(tableId(build(1)))));
  await push(build(2), { trial: 0.4 });
  // The largest of the interrupts that may come on top of a step, an encoder's, saves 16 registers.
  const spare = RAM_END - background - step - 24 - variables;
  expect(step).toBeGreaterThan(80);
  expect(spare).toBeGreaterThanOrEqual(16);
});

it('lets go of its pins when it hangs, and comes back with a fault and no run', async () => {
  const table = steady(0.1, { board: { start: 'immediate' } });
  const machine = new UnoMachine(table);
  const { wait, status } = hostOf(machine);
  const { uno } = machine;
  await wait(600);
  expect([uno.state, uno.level(7)]).toEqual(['running', 'high']);
  // In the middle of a step, the next instruction becomes a jump to itself.
  uno.runUntil(Infinity, () => uno.level(BUSY) === 'high');
  uno.cpu.progMem[uno.cpu.pc] = 0xcfff;
  await wait(270);
  expect([uno.level(7), uno.level(9)]).toEqual(['floating', 'floating']);
  expect(uno.runUntil(uno.cycles + 0.3 * UNO.cyclesPerSecond, () => uno.cpu.pc === 0)).toBe(true);
  // The emulator resets no peripheral, so a new one takes the RAM. A bootloader leaves nothing else either.
  machine.restart();
  machine.uno.cpu.data.set(uno.cpu.data.subarray(0x100), 0x100);
  expect(await status()).toMatchObject({ state: 'faulted', fault: 'watchdog', steps: 0 });
});

it('moves to other pins, and lets go of the old ones', async () => {
  const machine = new UnoMachine(steady(0.1));
  const { push, until, line } = hostOf(machine, { slice: 4 });
  const moved = steady(0.1, { inputs: [{ fullScale: 20, pins: { pwm: 5, direction: 3, enable: 2 } }] });
  machine.sense([2]);
  await push(moved, { start: true, trial: 0.1 });
  await until(pause(line.clock, 20));
  expect([9, 8, 7, 2].map((pin) => machine.uno.level(pin))).toEqual(['floating', 'floating', 'floating', 'high']);
  expect(machine.uno.compareValue(5)).toBeGreaterThan(0);
});

it("keeps an encoder's count when other wiring changes", async () => {
  const withBand = (deadBand) =>
    steady(0.1, {
      outputs: [{ range: [-4, 4], encoder: { pins: [2, 3], counts: 400 } }],
      inputs: [{ fullScale: 20, deadBand }],
    });
  const machine = new UnoMachine(withBand(0.5));
  const { push, talk, wait } = hostOf(machine, { slice: 4 });
  await wait(40);
  const encoder = new EmulatedEncoder(machine.uno, machine.wiring.sensors[0].encoder);
  turnEncoders(machine.uno, new Map([[encoder, 100]]), machine.uno.cycles + 200_000);
  await push(withBand(0.7), { start: true, trial: 0 });
  const { y } = await talk(
    (board) => new Promise((resolve) => (board.onSample(resolve), board.setTelemetry(1).catch(() => 0))),
  );
  expect(y[0]).toBeCloseTo(Math.PI / 2, 5);
});

describe('an image', () => {
  const servo = (horizon) => tableOf(spring({ horizon, inputs: [{ fullScale: 20, rateLimit: 900 }] }));

  it.each([
    ['lean', () => tableOf(spring({ horizon: 680 }))],
    ['full', () => servo(200)],
    ['fixed', () => servo(440)],
  ])('in its %s build holds its table, and answers', async (variant, build) => {
    const table = build();
    expect([unoFirmware(table).variant, tableInImage(unoImage(table))]).toEqual([variant, table]);
    const { talk, push } = hostOf(new UnoMachine(table), { slice: 4 });
    const { info, wiring } = await talk(async (board) => ({ ...board, ...(await board.describe()) }));
    const { memoryBytes, sensors: maxSensors, actuators: maxActuators } = unoFirmware(table);
    expect(info).toMatchObject({
      kind: 'uno',
      memoryBytes,
      maxSensors,
      maxActuators,
      slotBytes: variant === 'fixed' ? 0 : 496,
    });
    expect(wiring).toEqual(readWiring(table));
    expect(await push(table, { start: true })).toMatchObject({ outcome: 'unchanged', status: { state: 'running' } });
  });

  it('of another number format is named as the reason why a table does not fit', async () => {
    const { push } = hostOf(new UnoMachine(steady(0.1)));
    await expect(push(steady(0.1, {}, { format: 'q15' }))).rejects.toThrow(
      'slot: the firmware runs f32, and the table is in q15',
    );
    await expect(push(tableOf(heater(1)))).rejects.toThrow('the firmware is a lean one');
  });
});
