// References and moves over the wire, and takeovers between tables with a guide. All boards are emulated.
import { describe, expect, it } from 'vitest';
import { asStored } from '../../hil/rigs/reference-runtime.js';
import { Loop } from '../../runtime/index.js';
import { tableInImage, unoFirmware } from '../../targets/boards/uno/image.js';
import { upload } from '../../targets/host/push-slot.js';
import { BoardClient, fitToUno, NodeBoard, tableId, unoImage } from '../../targets/index.js';
import { Command } from '../../targets/protocol/codes.js';
import { pause } from '../../targets/protocol/link.js';
import { floats, words, type Sample } from '../../targets/protocol/messages.js';
import { attachPlant, heater, hostOf, MACHINES, tableOf, UnoMachine } from '../support/boards.js';
import { guidedHeater, quickTank, TANK_SCHEDULE, trapezoid, twinLags } from '../support/guided.js';

const largest = (values: number[]): number => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const MOVES = { maxSpeed: 10, maxAcceleration: 40 };
const FEEDS = { feedforward: true };
const loadedHeater = ([x], u) => [-2 * x + 20 * (u - 3)];

describe.each(Object.entries(MACHINES))('%s', (name, make) => {
  it.each(['f32', 'q31', 'q15'])(
    'takes references and setpoints as the runtime does, bit for bit in %s',
    async (format) => {
      const table = tableOf(twinLags(MOVES), { format });
      const loop = new Loop(table);
      const u = new Float64Array(2);
      await hostOf(await make(table)).talk(async (board: BoardClient) => {
        const refer = async (...rows: number[][]): Promise<void> => {
          await board.setReferences(
            rows.map(([sensor, value, speed, acceleration]) => ({ sensor, value, speed, acceleration })),
          );
          for (const [sensor, value, speed, acceleration] of rows)
            loop.setReference(sensor, value, speed, acceleration);
        };
        const step = async (count: number): Promise<void> => {
          for (let k = 0; k < count; k++) {
            const y = [0, 1].map((sensor) => asStored(loop, Math.fround(loop.referenceOf(sensor) + 0.25), sensor));
            loop.step(y, u);
            expect((await board.sense(y)).u).toEqual(Array.from(u, Math.fround));
          }
        };
        await board.start(tableId(table), 'lock step');
        await step(2);
        for (let k = 0; k < 3; k++) await refer([1, -k, -7, 3], [0, k / 2, 20, -5]).then(() => step(2));
        // A setpoint ends a reference, even at the same value. The other one runs out.
        await board.setSetpoint(0, 1);
        loop.setSetpoint(0, 1);
        await step(30);
        await refer([1, 4, 0, 0]);
        await step(3);
        // A start keeps only the values.
        await refer([0, 6, 30, 0]);
        await board.stop();
        await board.setReference('b', -3, 5);
        await board.start(tableId(table), 'lock step');
        loop.restart();
        u.fill(0);
        [6, -3].forEach((value, sensor) => loop.setSetpoint(sensor, value));
        await step(5);
      });
    },
  );

  it('takes no reference of a command that has a wrong one', async () => {
    const table = tableOf(twinLags(FEEDS));
    await hostOf(await make(table)).talk(async (board: BoardClient) => {
      await board.start(tableId(table), 'lock step');
      const good = [5, 1, 0];
      const wrong: [number, number[]][] = [
        [3, [...good, 95, 0, 0]],
        [3, [...good, 5, NaN, 0]],
        [3, [...good, 5, 0, Infinity]],
        [5, [...good, ...good]],
        [2 ** 31 + 1, good],
        [0, good],
      ];
      for (const [mask, values] of wrong)
        await expect(board.order('refer', Command.reference, words(mask), floats(values))).rejects.toMatchObject({
          result: 'argument',
        });
      for (let k = 0; k < 3; k++) expect(largest((await board.sense([0, 0])).u)).toBe(0);
    });
  });

  it('refuses a reference for a table with no guide, and names the key', async () => {
    const { talk, push } = hostOf(await make(tableOf(guidedHeater(1, FEEDS))));
    await push(tableOf(heater(1)));
    await expect(talk((board) => board.setReference(0, 50, 1))).rejects.toThrow(
      /its table has no guide.*setpoint: \{ feedforward: true \}/,
    );
  });

  /** The loaded heater, settled at this setpoint. */
  async function restingAt(table: Uint8Array, value: number) {
    const machine = await make(table);
    const host = hostOf(machine);
    machine.sense([value]);
    await host.talk((board) => board.setSetpoint(0, value).then(() => board.start(tableId(table))));
    const history = attachPlant(machine, [value], loadedHeater);
    await host.wait(1200);
    return { history, ...host };
  }

  it('follows a sine that is streamed at each step, also through a push', async () => {
    const [table, next] = [1, 2].map((R) => tableOf(guidedHeater(R, FEEDS)));
    const { history, talk, line } = await restingAt(table, 40);
    const first = history.length;
    const sine = (ms: number): number => 50 - 10 * Math.cos((2 * ms) / 1000);
    await talk(async (board: BoardClient) => {
      await board.setTelemetry(1);
      board.onSample(() => {
        const ms = history.length - first + 8;
        const sent = board.setReference(0, sine(ms), 20 * Math.sin((2 * ms) / 1000), 4 * (50 - sine(ms)));
        sent.catch(() => undefined);
      });
      await pause(line.clock, 300);
      // An Uno hears nothing while it writes its EEPROM, so its references would be late.
      const last = name.includes('Uno') ? table : next;
      if (last === next) {
        await upload(board, tableId(next), next);
        await board.order('take the table', Command.commit, words(tableId(next), 10_000, 3));
      }
      await pause(line.clock, 800);
      expect(await board.status()).toMatchObject({ table: tableId(last), state: 'running' });
    });
    const error = largest(history.slice(first).map(({ y }, ms) => y - sine(ms)));
    expect(error).toBeLessThan(0.4);
  });

  // The Uno is slow to emulate, and the C core covers its other format.
  describe.each(name.includes('Uno') ? ['q31'] : ['f32', 'q31'])('in %s', (format) => {
    it('hands a loaded loop far from its first setpoint to a guide, to another, and back, with no bump', async () => {
      const [moving, plain, fed] = [guidedHeater(1, MOVES), heater(2), guidedHeater(3, FEEDS)].map((it) =>
        tableOf(it, { format }),
      );
      const { history, push, talk, wait } = await restingAt(moving, 60);
      const before = history.length;
      for (const next of [plain, moving, fed]) {
        await push(next, { confirm: next !== fed, trial: next === fed ? 30 : 0.2 });
      }
      await wait(300);
      await talk((board) => board.revert());
      await wait(300);
      const bump = largest(history.slice(before).map(({ y }) => y - 60));
      expect(bump).toBeLessThan(0.2);
    });

    it('goes on with a move that a push interrupts', async () => {
      const [table, next] = [1, 2].map((R) => tableOf(guidedHeater(R, MOVES), { format }));
      const { history, push, talk, wait } = await restingAt(table, 55);
      await talk((board) => board.setSetpoint(0, 80));
      const first = history.length;
      await push(next, { confirm: false });
      expect(history.at(-1).y).toBeLessThan(77);
      await wait(2900 - (history.length - first));
      const error = largest(history.slice(first).map(({ y }, ms) => y - 55 - trapezoid(ms / 1000 - 0.015, 25, 10, 40)));
      expect(error).toBeLessThan(0.25);
    });
  });
});

// The Uno's RAM does not hold two of these at once.
describe.each(Object.entries(MACHINES).slice(1))('%s hands over', (_, make) => {
  const moves = { setpoint: { value: 1, maxSpeed: 4, maxAcceleration: 20 } };
  const tables = {
    plain: () => quickTank(1, {}),
    moving: () => quickTank(0.7, moves),
    scheduled: () => quickTank(0.8, {}, TANK_SCHEDULE),
    'scheduled and moving': () => quickTank(0.9, moves, TANK_SCHEDULE),
    governed: () => quickTank(1.1, { limits: [0.2, 4] }),
    'at another rate': () => quickTank(1, moves, { sampling: { period: 0.005 } }),
    'by its error alone': () => quickTank(1, moves, { tracking: 'error' }),
  };

  it.each(['f32', 'q31'])(
    'between guides and schedules with no bump, far from the operating point, in %s',
    async (format) => {
      const [plain, ...others] = Object.entries(tables).map(([kind, problem]) => ({
        kind,
        table: tableOf(problem(), { format }),
      }));
      const machine = await make(others[0].table);
      const { talk, wait, push } = hostOf(machine);
      machine.sense([2]);
      await talk((board) => board.setSetpoint(0, 3).then(() => board.start(tableId(others[0].table))));
      const history = attachPlant(machine, [2], ([h], q) => [10 * (q - 0.3 - Math.sqrt(h))]);
      await wait(3000);
      for (const { kind, table } of [...others.slice(1), ...others.flatMap((it) => [plain, it])]) {
        const before = history.length;
        expect((await push(table, { trial: 0.3 })).outcome).toBe('taken over');
        const bump = largest(history.slice(before).map(({ y }) => y - 3));
        expect(bump, kind).toBeLessThan(1e-4);
      }
    },
  );
});

describe('the Uno', () => {
  it("gives both references of a command to the same step, wherever the step's interrupt falls", async () => {
    const table = tableOf(twinLags(FEEDS));
    const samples: Sample[] = [];
    const { talk } = hostOf(new UnoMachine(table), { slice: 0.13 });
    await talk(async (board: BoardClient) => {
      board.onSample((sample) => samples.push(sample));
      await board.setTelemetry(1);
      await board.start(tableId(table));
      for (let k = 0; k < 150; k++)
        await board.setReferences([0, 1].map((sensor) => ({ sensor, value: Math.sin(k), speed: Math.cos(3 * k) })));
    });
    expect(samples.length).toBeGreaterThan(60);
    expect(largest(samples.map(({ u }) => u[0]))).toBeGreaterThan(1);
    expect(largest(samples.map(({ u }) => u[0] - u[1]))).toBeLessThan(1e-4);
  });

  it('has an image for a table with a guide, which says what it holds', async () => {
    const table = tableOf(guidedHeater(1, MOVES));
    const { variant, memoryBytes, sensors, actuators } = unoFirmware(table);
    expect([variant, tableInImage(unoImage(table))]).toEqual(['guided', table]);
    const info = await hostOf(new UnoMachine(table)).talk((board) => Promise.resolve(board.info));
    expect(info).toMatchObject({
      guide: true,
      schedule: true,
      memoryBytes,
      maxSensors: sensors,
      maxActuators: actuators,
    });
  });

  it('with another image refuses references and a guide, and is flashed for one', async () => {
    const guided = tableOf(guidedHeater(1, FEEDS));
    const machine = new UnoMachine(tableOf(heater(1)));
    const { talk, push } = hostOf(machine, { slice: 4 });
    await expect(talk((board) => board.setReference(0, 50, 1))).rejects.toThrow(
      /firmware has no guide.*setpoint: \{ feedforward: true \}/,
    );
    await expect(push(guided)).rejects.toThrow(/slot: the firmware has no guide[^]*--tier flash/);
    const flash = (image: string) => Promise.resolve(Object.assign(machine, { image }).restart());
    expect(await push(guided, { flash })).toMatchObject({ tier: 'flash', board: { guide: true } });
  });

  it('refuses a guide that its image has no room for, and names the routes that have', () => {
    const lags = (names: string[], states: number): object => ({
      ...twinLags(FEEDS),
      plant: {
        time: 'continuous',
        equations: Object.fromEntries(
          names.flatMap((name) =>
            Array.from({ length: states }, (_, k) => [
              `${name}${k}`,
              `${k + 1}*(${k + 1 < states ? `${name}${k + 1}` : name} - ${name}${k})`,
            ]),
          ),
        ),
      },
      inputs: names.map((name) => ({ name, fullScale: 12, maxEffort: 4, disturbance: 0.1 })),
      outputs: names.map((name) => ({
        ...{ name: `${name}0`, range: [-9, 9], noise: 0.1, maxError: 1 },
        setpoint: { value: 0, ...FEEDS },
      })),
    });
    expect(() => fitToUno(tableOf(lags(['a', 'b', 'c'], 1)))).toThrow(
      /2 actuators, but the table has 3 and 3.*--target c/,
    );
  });
});

describe('a reference from a program', () => {
  it('reaches a Node board by name, and is checked first', async () => {
    const table = tableOf(twinLags(FEEDS));
    const node = await NodeBoard.open({ table });
    const board = await BoardClient.connect(node.connector);
    try {
      await board.start(tableId(table), 'lock step');
      const wrong: [unknown, RegExp][] = [
        [[], /list of at least one/],
        [[{ sensor: 'c', value: 1 }], /c has no setpoint.*has a, b/],
        [[{ sensor: 'a', value: 200 }], /cannot be held at 200/],
        [[{ sensor: 'a', value: 1, velocity: 2 }], /no key velocity/],
        [[{ sensor: 0, value: 1, speed: 1e39 }], /speed of sensor 0 must be a finite/],
        [[{ sensor: 0, value: '1' }], /value of sensor 0 .* "1"/],
        [[{ sensor: 0.5, value: 1 }], /no sensor 0.5/],
        [
          [
            { sensor: 0, value: 1 },
            { sensor: 'a', value: 2 },
          ],
          /two references/,
        ],
      ];
      for (const [references, message] of wrong) {
        expect(() => node.setReferences(references as never)).toThrow(message);
        await expect(board.setReferences(references as never)).rejects.toThrow(message);
      }
      const loop = new Loop(table);
      const u = new Float64Array(2);
      for (let k = 0; k < 4; k++) {
        node.setReference('b', k, 100, 3);
        loop.setReference(1, k, 100, 3);
        loop.step([0, 0], u);
        expect((await board.sense([0, 0])).u).toEqual(Array.from(u));
      }
      expect(u[1]).toBeGreaterThan(1);

      // Of those that wait, only the newest goes out, and none overtakes a setpoint.
      let replies = 0;
      board.requests.listeners.add(() => replies++);
      const burst = (from: number) => Array.from({ length: 20 }, (_, k) => board.setReference(0, from + k, 1));
      await Promise.all([...burst(0), board.setSetpoint(0, 5), ...burst(-22)]);
      expect(replies).toBe(3);
      loop.setReference(0, -3, 1, 0);
      for (let k = 0; k < 2; k++) {
        loop.step([0, 0], u);
        expect((await board.sense([0, 0])).u).toEqual(Array.from(u));
      }
    } finally {
      await board.close();
      await node.close();
    }
  });
});
