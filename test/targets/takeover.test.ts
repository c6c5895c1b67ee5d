// Takeovers between tables whose trims differ in meaning, and the start and the guard of a table with a servo.
import { describe, expect, it } from 'vitest';
import { readWiring } from '../../runtime/index.js';
import { tableId } from '../../targets/index.js';
import { attachPlant, heater, hostOf, MACHINES, steady, tableOf } from '../support/boards.js';
import { trimTable } from '../support/trim-tables.js';

const largest = (values: number[]): number => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

describe.each(Object.entries(MACHINES))('%s', (_, make) => {
  async function running(table: Uint8Array) {
    const machine = await make(table);
    const host = hostOf(machine);
    await host.talk((board) => board.start(tableId(table)));
    return { machine, ...host };
  }

  describe.each(['f32', 'q31'] as const)('in %s', (format) => {
    const designed = tableOf(heater(1), { format });
    const wiring = readWiring(designed);
    const pi = (law: object) =>
      trimTable(format, { wiring, setpoint: 40, proportional: -0.2, integral: -0.01, windup: 0.05, ...law });

    it('hands a loaded loop from table to table with no bump, whatever their trims stand for', async () => {
      const { machine, wait, push } = await running(designed);
      const history = attachPlant(machine, [40], ([x], u) => [-2 * x + 20 * (u - 3)]);
      await wait(2000);
      const before = history.length;
      for (const next of [pi({ offset: -2 }), pi({ offset: 5, proportional: 0, integral: -2e-4 }), designed])
        expect((await push(next, { trial: 0.45 })).outcome).toBe('taken over');
      // It takes 7 to hold 40 against the load. A trim that was copied would be off by the change of offset, 4 or more.
      expect(largest(history.slice(before).map(({ u }) => u - 7))).toBeLessThan(0.15);
    });

    it('goes on from a table that has no trims, though there is an error to integrate', async () => {
      const { machine, wait, push } = await running(trimTable(format, { wiring, setpoint: 40, proportional: -0.2 }));
      const history = attachPlant(machine, [25], () => [0]);
      await wait(100);
      const before = history.length;
      await push(pi({ offset: -4, proportional: -0.5, integral: -1e-5 }), { confirm: false });
      await wait(450);
      expect(largest(history.slice(before).map(({ u }) => u - 3))).toBeLessThan(0.05);
    });

    it.each([0, -0.01])(
      'ramps from the safe value, and on through a takeover (feedthrough %f)',
      async (proportional) => {
        const ramp = (offset: number) => trimTable(format, { wiring, proportional, offset, safe: 2, rate: 0.01 });
        const machine = await make(ramp(11));
        const { talk, wait, push } = hostOf(machine);
        const history = attachPlant(machine, [0], () => [0]);
        await talk((board) => board.start(tableId(ramp(11))));
        await wait(5);
        const first = history.length;
        await wait(100);
        await push(ramp(10), { confirm: false });
        await wait(600);
        const outputs: number[] = history.slice(first).map(({ u }) => u);
        expect(outputs[0]).toBeCloseTo(2, 1);
        // A takeover holds the output for one step, and the Uno's PWM has steps of its own.
        expect(largest(outputs.map((u, ms) => u - outputs[0] - 0.001 * ms))).toBeLessThan(0.04);
      },
    );

    it('takes a reading that wraps as plausible whole turns from its bounds, and no other', async () => {
      const outputs = [{ range: [-8, 8], wrap: true, plausible: [-0.35, 0.5] }];
      const table = steady(1, { outputs }, { format });
      const { talk } = hostOf(await make(table));
      const turn = 2 * Math.PI;
      const fine = [0, turn, -turn, turn + 0.49, turn - 0.34, -turn + 0.49, -turn - 0.34];
      const wrong = [Math.PI, 0.51, -0.36, turn + 0.51, turn - 0.36, -turn + 0.51, -turn - 0.36];
      const faults = await talk(async (board) => {
        const found = [];
        for (const reading of [...fine, ...wrong]) {
          await board.start(tableId(table), 'lock step');
          await board.sense([reading]).catch(() => undefined);
          found.push((await board.status()).fault);
          await board.stop();
        }
        return found;
      });
      expect(faults).toEqual([...fine.map(() => 'none'), ...wrong.map(() => 'reading')]);
    });
  });
});
