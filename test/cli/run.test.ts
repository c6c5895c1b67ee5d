import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Loop } from '../../runtime/index.js';
import { NodeBoard } from '../../targets/index.js';
import { attachPlant, heater, steady, tableOf, UnoMachine } from '../support/boards.js';
import { eventually, plugIn, standardFirmata } from '../support/serial.js';
import { root, spring, workspace } from '../support/workspace.js';

const { folder, path, read, start, write } = workspace();
const patient = ['--max-late', 30];

describe('johnny-five, with StandardFirmata on the emulated Uno', () => {
  const slow = (period) =>
    tableOf(
      heater(0.5, {
        plant: { time: 'continuous', A: -1, B: 8, C: 1 },
        sampling: { period },
        outputs: [{ name: 'heat', range: [0, 100], setpoint: 40, integral: 1 }],
      }),
    );

  async function firmataFor(table) {
    const machine = new UnoMachine(table, standardFirmata());
    machine.outputs = () => [machine.bridges[0].takeMean()];
    // Its greeting goes out before any host is there, as on a board that does not reset.
    machine.advance(2500);
    machine.read();
    const history = attachPlant(machine, [10], ([x], u) => [-x + 8 * (u - 1)]);
    return { machine, history, plug: await plugIn(machine, path('firmata')) };
  }

  it('holds a loaded plant at its setpoint, and leaves the bridge off on a signal', async () => {
    const table = slow(0.15);
    const { machine, history } = await firmataFor(table);
    const { child, done, output } = start([
      'run',
      write('t.mlt', table),
      '--firmata',
      path('firmata'),
      ...patient,
      '--json',
    ]);
    await eventually(() =>
      child.exitCode ? output.stderr : history.slice(-1000).every(({ y }) => Math.abs(y - 40) < 1),
    ).toBe(true);
    expect(history.slice(-1000).reduce((sum, { u }) => sum + u, 0) / 1000).toBeCloseTo(6, 0);
    child.kill('SIGTERM');
    const { status, stdout } = await done;
    expect([status, JSON.parse(stdout).state]).toEqual([0, 'stopped']);
    await eventually(() => [machine.uno.level(7), machine.uno.level(9)]).toEqual(['low', 'low']);
  });

  it('refuses a period that Firmata cannot keep, before it drives anything', async () => {
    const table = slow(0.01);
    const { history } = await firmataFor(table);
    expect(await start(['run', write('t.mlt', table), '--firmata', path('firmata')]).done).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/steps every 0.01 s, but the I\/O needs 0.\d+ s/),
    });
    expect(history.some(({ u }) => u)).toBe(false);
  });

  it('reports a board that is unplugged', async () => {
    const table = slow(0.15);
    const { history, plug } = await firmataFor(table);
    const { done } = start(['run', write('t.mlt', table), '--firmata', path('firmata'), ...patient]);
    await eventually(() => history.some(({ u }) => u)).toBe(true);
    await plug.unplug();
    expect(await done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/unplugged, and its pins keep their last values/),
    });
  });
});

describe("the user's own functions", () => {
  const safe = { inputs: [{ fullScale: 20, safe: -3 }] };
  let count = 0;
  /** A module that logs each write, and does `trouble` at its fifth step. */
  function io(trouble = '') {
    const log = `writes-${count++}.txt`;
    const module = `import { appendFileSync } from 'node:fs';
      let steps = 0;
      export const shortestPeriod = 0;
      export function read(y) { y[0] = 0.5; if (++steps === 5) { ${trouble} } }
      export function write(u, running) { appendFileSync(${JSON.stringify(log)}, u[0] + ' ' + running + '\\n'); }`;
    return {
      flags: ['--io', write(`io-${count}.mjs`, module)],
      writes: () => (existsSync(path(log)) ? read(log).trim().split('\n') : []),
    };
  }

  it("get the runtime's outputs, one for each step of the horizon, and the timing is reported", async () => {
    const table = tableOf(spring(safe));
    const { flags, writes } = io();
    const { status, stdout } = await start(['run', write('t.mlt', table), ...flags, ...patient, '--json']).done;
    const [loop, u] = [new Loop(table), [0]];
    expect(writes()).toEqual([
      ...Array.from({ length: 30 }, () => (loop.step([0.5], u), `${u[0]} true`)),
      ...writes()
        .slice(30)
        .map(() => '-3 false'),
    ]);
    const report = JSON.parse(stdout);
    expect([status, report.state, report.steps, writes().at(-1)]).toEqual([0, 'finished', 30, '-3 false']);
    expect(report.medianLate).toBeLessThanOrEqual(report.worstLate);
  });

  it.each([
    ['an exception in read', "throw new Error('bus error');", 1, /the I\/O failed: bus error/],
    ['an exception elsewhere', "setTimeout(() => { throw new Error('stray'); });", 1, /stray/],
    ['a rejected promise', "Promise.reject(new Error('unheeded'));", 1, /unheeded/],
    ['process.exit', 'setTimeout(() => process.exit(7));', 7, /^$/],
    ['a reading that is NaN', 'y[0] = NaN;', 1, /a reading of y0 was implausible/],
    ['SIGINT', "process.kill(process.pid, 'SIGINT');", 0, /^$/],
    ['SIGHUP', "process.kill(process.pid, 'SIGHUP');", 0, /^$/],
  ])('are left with safe outputs after %s', async (_, trouble, status, message) => {
    const { flags, writes } = io(trouble);
    expect(await start(['run', write('t.mlt', steady(0.1, safe)), ...flags, ...patient]).done).toMatchObject({
      status,
      stderr: expect.stringMatching(message),
    });
    expect([writes()[3].split(' ')[1], writes().at(-1)]).toEqual(['true', '-3 false']);
  });

  it('are left so too when a program that uses the library gets a signal, which still ends it', () => {
    const { flags, writes } = io("process.kill(process.pid, 'SIGTERM');");
    write('t.mlt', steady(0.1, safe));
    const program = `import { readFileSync } from 'node:fs';
      import { NodeBoard } from ${JSON.stringify(join(root, 'dist/targets/index.js'))};
      import * as io from './${flags[1]}';
      (await NodeBoard.open({ io, table: readFileSync('t.mlt'), maxLate: 30 })).start();`;
    expect(spawnSync(process.execPath, [write('own.mjs', program)], { cwd: folder }).signal).toBe('SIGTERM');
    expect(writes().at(-1)).toBe('-3 false');
  });

  it.each([
    [
      'too slow',
      'export function read() { for (const end = Date.now() + 30; Date.now() < end; ); } export function write() {}',
      /I\/O needs 0.0\d+ s/,
    ],
    ['async', 'export async function read() {} export function write() {}', /must not be async/],
    ['missing', 'export const pins = 3;', /must export read/],
    ['not JavaScript', 'read = = 3', /bad.mjs: Unexpected token/],
  ])('are refused if they are %s', async (_, module, message) => {
    expect(await start(['run', write('t.mlt', steady(0.1)), '--io', write('bad.mjs', module)]).done).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });

  it('are not called safe if the safe outputs could not be written', async () => {
    const module =
      "let runs = 0; export const read = (y) => y.fill(0); export function write(u, on) { if ((runs += on) > 3) throw new Error('gone'); }";
    expect(
      await start(['run', write('t.mlt', steady(0.1)), '--io', write('bad.mjs', module), ...patient]).done,
    ).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/could NOT be made safe/),
    });
  });

  it('may be a johnny-five plug-in', async () => {
    const plugin = `import { EventEmitter } from 'node:events';
      const MODES = { INPUT: 0, OUTPUT: 1, ANALOG: 2, PWM: 3 };
      export default () => Object.assign(new EventEmitter(), {
        name: 'Plug-in', isReady: true, MODES, RESOLUTION: { ADC: 4095, PWM: 1000 }, analogPins: [14],
        pins: Array.from({ length: 15 }, () => ({ supportedModes: [0, 1, 2, 3] })),
        pinMode() {}, digitalRead() {}, digitalWrite() {},
        analogRead: (pin, listener) => setInterval(listener, 2, 3072),
        analogWrite: (pin, duty) => console.error(duty),
      });`;
    const table = tableOf(
      spring({ horizon: 3, sampling: { period: 0.2 }, outputs: [{ range: [-4, 4] }], inputs: [{ fullScale: 20 }] }),
    );
    const { status, stderr } = await start([
      'run',
      write('t.mlt', table),
      '--io',
      write('plugin.mjs', plugin),
      ...patient,
    ]).done;
    const [loop, u] = [new Loop(table), [0]];
    const duties = [0, 1, 2].map(() => (loop.step([2], u), Math.round(50 * Math.abs(u[0]))));
    expect([status, stderr.trim().split('\n').map(Number).filter(Boolean)]).toEqual([0, duties]);
  });
});

describe('the Node loop', () => {
  /** A clock whose timers fire late by the amounts given, in turn. */
  async function runWith(lateness, options = {}) {
    let [now, pending] = [0];
    const clock = {
      now: () => now,
      after: (wait, call) => ((pending = { at: now + wait, call }), () => (pending = undefined)),
    };
    const times = [];
    const io = { shortestPeriod: 0, read: (y) => void (times.push(now), y.fill(0)), write: () => undefined };
    const board = await NodeBoard.open({
      io,
      clock,
      table: steady(0.1, { sampling: { period: 1 / 128 } }),
      ...options,
    });
    board.start();
    for (const late of lateness) {
      now = Math.max(now, pending?.at ?? 0) + late;
      pending?.call();
    }
    await board.close();
    return { times, timing: board.timing, status: board.status };
  }

  it('does not drift, however late its steps are, and catches up after an overrun', async () => {
    const lateness = Array.from({ length: 1000 }, (_, k) => (k === 500 ? 20 : 0.5));
    const { times, timing } = await runWith(lateness);
    expect(times[999] - times[0]).toBeCloseTo((999 * 1000) / 128, 6);
    expect(timing).toMatchObject({
      steps: 1000,
      overruns: 2,
      worstLate: expect.closeTo(0.02, 9),
      medianLate: expect.closeTo(0.00052, 4),
    });
  });

  it('takes a step that is too late for a fault', async () => {
    expect((await runWith([0, 49, 0])).status.fault).toBe('none');
    expect((await runWith([0, 51, 0])).status).toMatchObject({ fault: 'deadline', steps: 1 });
    expect((await runWith([0, 3], { maxLate: 0.002 })).status.fault).toBe('deadline');
  });
});
