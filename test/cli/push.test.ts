import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BoardClient, serialConnector, tableId } from '../../targets/index.js';
import { formatId } from '../../targets/protocol/messages.js';
import { attachPlant, heater, hostOf, steady, tableOf, UnoMachine } from '../support/boards.js';
import { guidedHeater, scheduledHeater } from '../support/guided.js';
import { eventually, plugIn, startCortex, withBootloader } from '../support/serial.js';
import { describeCases, example, readCase, spring, workspace } from '../support/workspace.js';

const { folder, json, path, read, run, start, write } = workspace();
const idOf = (table) => formatId(tableId(table));
const minloop = (...args) => start(args).done;
async function result(...args) {
  const { status, stdout, stderr } = await minloop(...args, '--json');
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

describe('serialport, over a pseudo-terminal to the emulated Uno', () => {
  const port = ['--port', path('uno')];
  const wiring = { outputs: [{ range: [-4, 4] }], inputs: [{ fullScale: 20 }] };
  const long = tableOf(spring({ horizon: 150, ...wiring }));

  it('changes the controller of a running loop, moves its setpoint, watches it and stops it', async () => {
    const [old, next] = [1, 5].map((R) => tableOf(heater(R)));
    const machine = new UnoMachine(old);
    const history = attachPlant(machine, [30], ([x], u) => [-2 * x + 20 * u]);
    await plugIn(machine, path('uno'));
    expect((await result('board', 'start', ...port)).results).toMatchObject([{ state: 'running', table: idOf(old) }]);
    const pushed = await minloop('push', write('next.mlt', next), ...port, '--trial', 0.2);
    expect([pushed.status, pushed.stdout]).toEqual([
      0,
      expect.stringMatching(/took over.*\nTier +slot \(EEPROM slot 0\)/),
    ]);
    await result('board', 'set', 'heat=70', ...port);
    await eventually(() => Math.abs(history.at(-1).y - 70)).toBeLessThan(0.5);
    const watched = await minloop('board', 'watch', '--duration', 1, '--every', 4, ...port);
    const [one, two] = watched.stdout.split('\n', 2).map((line) => JSON.parse(line));
    expect([Object.keys(one), two.step - one.step]).toEqual([['timestamp', 'step', 'heat', 'power'], 4]);
    expect(await minloop('board', 'set', 'heat=700', ...port)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/0 to 100/),
    });
    expect(await minloop('board', 'confirm', ...port)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/No table is on trial/),
    });
    const watching = start(['board', 'watch', ...port]);
    watching.child.stdout.once('data', () => watching.child.stdout.destroy());
    expect((await watching.done).status).toBe(0);
    expect((await result('board', 'stop', ...port)).results).toMatchObject([{ state: 'waiting', table: idOf(next) }]);
    expect(machine.outputs()).toEqual([0]);
  });

  it('streams a table that no slot holds, says so, and leaves the stored one in place', async () => {
    const machine = new UnoMachine(steady(0.1));
    (await plugIn(machine, path('uno'))).waitsForHost = true;
    expect(await result('push', write('long.mlt', long), ...port, '--start')).toMatchObject({
      tier: 'stream',
      reasons: [`slot: the table has ${long.length} bytes, and a slot 496`],
      status: { state: 'finished', steps: 150 },
    });
    expect((await result('board', 'status', ...port)).results[0].table).toBe(idOf(steady(0.1)));
  });

  it('ends a stream with safe outputs on Ctrl-C', async () => {
    const machine = new UnoMachine(steady(0.1));
    machine.sense([2]);
    (await plugIn(machine, path('uno'))).waitsForHost = true;
    const { child, done } = start([
      'push',
      write('longer.mlt', tableOf(spring({ horizon: 3000, ...wiring }))),
      ...port,
      '--start',
    ]);
    await eventually(() => machine.outputs()[0]).not.toBe(0);
    child.kill('SIGINT');
    expect(await done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/stopped after \d+ of its 3000 steps/),
    });
    expect([machine.outputs()[0], machine.uno.state]).toEqual([0, 'waiting']);
  });

  it('flashes, with avrdude, what the firmware cannot take, even over a table that was pushed beside the same image', async () => {
    const machine = new UnoMachine(steady(0.1));
    const [fixed, pushed] = [0.2, 0.3].map((R) => steady(R, {}, { format: 'q15' }));
    await plugIn(withBootloader(machine), path('uno'));
    const flashed = {
      tier: 'flash',
      status: { table: tableId(fixed), place: 'built in' },
      board: { formats: ['q15'] },
    };
    expect(await result('push', write('fixed.mlt', fixed), ...port)).toMatchObject(flashed);
    expect((await result('push', write('pushed.mlt', pushed), ...port)).tier).toBe('slot');
    expect(await result('push', 'fixed.mlt', ...port, '--tier', 'flash')).toMatchObject(flashed);
    const lacking = await start(['push', 'pushed.mlt', ...port, '--tier', 'flash'], { PATH: folder }).done;
    expect(lacking).toMatchObject({ status: 1, stderr: expect.stringMatching(/needs avrdude/) });
  });

  it('recovers from an unplug in the middle of an upload', async () => {
    const machine = new UnoMachine(steady(0.1));
    const plug = await plugIn(machine, path('uno'));
    const { done } = start(['push', write('next.mlt', steady(0.3)), ...port, '--json']);
    await eventually(() => machine.changes.length).toBeGreaterThan(20);
    await plug.unplug();
    machine.restart();
    expect((await hostOf(machine).status()).table).toBe(tableId(steady(0.1)));
    await plugIn(machine, path('uno'));
    const { attempts, status } = JSON.parse((await done).stdout);
    expect([attempts > 1, status.table]).toEqual([true, tableId(steady(0.3))]);
  });

  it('releases the port after a handshake that timed out, and names a port that another program holds', async () => {
    const machine = new UnoMachine(steady(0.1));
    const deliver = machine.write;
    machine.write = () => undefined;
    await plugIn(machine, path('uno'));
    const connector = serialConnector(path('uno'));
    await expect(BoardClient.connect(connector, { timeout: 0.3 })).rejects.toThrow(
      /did not answer.*firmware, and the baud rate/,
    );
    machine.write = deliver;
    const board = await BoardClient.connect(connector, { timeout: 30 });
    expect(await minloop('board', 'status', ...port)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/another program has it open/),
    });
    await board.close();
  });
});

it('serialport reaches the Cortex-M4 on QEMU, which keeps its deadlines through an upload and telemetry', async () => {
  const port = await startCortex('q31');
  const [old, next] = [0.1, 0.3].map((R) => steady(R, { sampling: { period: 0.001 } }, { format: 'q31' }));
  const flags = ['--port', port, '--timeout', 30];
  const talk = async (use) => {
    const board = await BoardClient.connect(serialConnector(port), { timeout: 30 });
    return use(board).finally(() => board.close());
  };
  expect(await result('push', write('old.mlt', old), ...flags)).toMatchObject({
    outcome: 'stored',
    board: { kind: 'mps2' },
  });
  await talk(async (board) => {
    await board.sense([1]);
    await board.setTelemetry(10);
    await board.start(tableId(old), 'real time');
  });
  expect((await result('push', write('next.mlt', next), ...flags, '--trial', 0.2)).outcome).toBe('taken over');
  await talk(async (board) => {
    const sample = await new Promise((resolve) => board.onSample(resolve));
    const { state, table, longestTicks, steps } = await board.status();
    expect([state, table, sample.y, sample.u[0] < 0, steps > 100]).toEqual(['running', tableId(next), [1], true, true]);
    expect(longestTicks).toBeLessThan(25_000 / 4);
  });
});

it.each([
  ['f32', heater],
  ['q15', heater],
  ['f32 with moves', (R) => guidedHeater(R, { maxSpeed: 100, maxAcceleration: 1000 })],
  ['f32 with a schedule', scheduledHeater],
])(
  "the sketch in %s compiles against Debian's Arduino core, and takes a push while it holds its plant",
  async (title, problem) => {
    const [format] = title.split(' ');
    const hardware = '/usr/share/arduino/hardware/arduino/avr';
    const tool = (name, ...args) =>
      execFileSync(
        name,
        args.flatMap((text) => text.split(' ')),
        { cwd: folder },
      );
    json('design', write('p.json', problem(1)), '-o', 'd.json');
    json('build', 'd.json', '-o', 'Heater', '--target', 'sketch', '--format', format);
    const flags = `-mmcu=atmega328p -DF_CPU=16000000L -Os -flto -ffunction-sections -fdata-sections -I${hardware}/cores/arduino -I${hardware}/variants/standard`;
    const core =
      'wiring.c wiring_analog.c wiring_digital.c hooks.c main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp';
    const own = readdirSync(path('Heater/src')).filter((name) => name.endsWith('.c'));
    tool('avr-g++', flags, '-std=gnu++11 -Wall -Wextra -Werror -x c++ -c Heater/Heater.ino -o sketch.o');
    tool('avr-gcc', flags, '-std=gnu11 -Wall -Wextra -Werror -c', ...own.map((name) => `Heater/src/${name}`));
    // The branch for other chips is at least compiled.
    tool(
      'avr-g++',
      flags,
      '-std=gnu++11 -Wall -Wextra -Werror -fsyntax-only -x c++ -include Arduino.h',
      '-include',
      write('other.h', '#undef __AVR__'),
      'Heater/Heater.ino',
    );
    const objects = own.map((name) => name.replace(/c$/, 'o'));
    const sources = core.split(' ').map((name) => join(hardware, 'cores/arduino', name));
    tool('avr-gcc', flags, '-w -std=gnu++11 -Wl,--gc-sections sketch.o', ...objects, ...sources, '-lm -o sketch.elf');
    tool('avr-objcopy', '-O ihex -R .eeprom sketch.elf sketch.hex');
    const [text, data, bss] = tool('avr-size', 'sketch.elf').toString().match(/\d+/g).map(Number);
    expect([text + data < 0x7e00, data + bss < 2048 - 380]).toEqual([true, true]);

    const [old, next] = [1, 5].map((R) => tableOf(problem(R), { format }));
    const machine = new UnoMachine(old, read('sketch.hex'));
    machine.outputs = () => [machine.bridges[0].takeMean()];
    const history = attachPlant(machine, [40], ([x], u) => [-2 * x + 20 * (u - 1)]);
    const { talk, push, wait, status } = hostOf(machine);
    await talk((board) => board.setTelemetry(1).then(() => board.start(tableId(old))));
    await wait(1500);
    expect(await push(next, { trial: 0.3 })).toMatchObject({
      outcome: 'taken over',
      status: { state: 'running' },
      board: { kind: 'ardu' },
    });
    expect(Math.max(...history.slice(1500).map(({ y }) => Math.abs(y - 40)))).toBeLessThan(0.5);
    machine.restart();
    expect((await status()).table).toBe(tableId(next));
  },
);

describe('hil', () => {
  it.each([
    ['cortex-m4', 'q15', 'motor', ['--steps', 450]],
    ['node', 'q31', 'motor', []],
    ['cortex-m4', 'f32', 'multirate', ['--steps', 120]],
    ['node', 'f32', 'swing-up', ['--steps', 150]],
  ])('passes on %s in %s with the example %s', (board, format, name, flags) => {
    json('design', write('p.json', example(name)), '-o', 'd.json', '--starts', 0);
    expect(json('hil', 'd.json', '--board', board, '--format', format, ...flags)).toMatchObject({
      passed: true,
      board,
    });
  });

  it('fails on the Cortex-M4 with a period that is too short', () => {
    json('design', write('p.json', spring({ sampling: { period: 5e-6 } })), '-o', 'd.json');
    expect(run('hil', 'd.json', '--board', 'cortex-m4')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/Missed deadline at step 0: it took \d+ µs, and the period has 5/),
    });
  });

  it('streams a table that starts at once and hands over to a steady state', () => {
    json(
      'design',
      write('p.json', spring({ horizon: 60, board: { start: 'immediate', end: 'steady' } })),
      '-o',
      'd.json',
    );
    expect(json('hil', 'd.json', '--stream', '--steps', 30, '--format', 'q15')).toMatchObject({
      passed: true,
      streamed: true,
      steps: 90,
    });
  });
});

describeCases('hil on the published cases', () => {
  it.each([
    ['cartpole-300', 'cortex-m4', false],
    ['cartpole-300', 'node', false],
    ['beam-1000', 'uno', true],
  ])('runs %s in float on %s', (name, board, streamed) => {
    const { problem } = readCase(`footprint/${name}`);
    json('design', write('p.json', problem), '-o', 'd.json');
    expect(json('hil', 'd.json', '--board', board)).toMatchObject({ passed: true, streamed, steps: problem.horizon });
  });
});

it.each([
  ['push', 2, /Name the table/],
  ['push t.mlt', 2, /--port or --mqtt/],
  ['push t.mlt --port nowhere', 1, /Cannot open nowhere: there is no such port/],
  ['push t.mlt --port t.mlt', 1, /it is not a serial port/],
  ['push t.mlt --port nowhere --baud 0', 2, /baud rate/],
  ['push t.mlt --port nowhere --timeout 0', 2, /timeout must be above 0/],
  ['push cut.mlt --port nowhere', 2, /cut.mlt: The table is truncated/],
  ['push t.mlt --port nowhere --device a', 2, /cannot be used with/],
  ['board set --port nowhere', 2, /speed=100/],
  ['board set speed=1,5 --port nowhere', 2, /is not a setpoint/],
  ['run t.mlt', 2, /--firmata or --io/],
  ['run t.mlt --port nowhere', 2, /For StandardFirmata, use --firmata/],
  ['run t.mlt --io missing.js', 2, /Cannot read missing.js/],
  ['run --broker 0 --device a/b', 2, /cannot name a device/],
])('refuses "%s"', (line, status, message) => {
  write('t.mlt', steady(0.1));
  write('cut.mlt', steady(0.1).subarray(0, 100));
  expect(run(...line.split(' '))).toMatchObject({ status, stderr: expect.stringMatching(message) });
});

it('lists ports, with or without udevadm', () => expect(json('push', '--list').ports).toBeInstanceOf(Array));
