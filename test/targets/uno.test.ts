import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { EmulatedUno } from '../../hil/emulators/emulated-uno.js';
import { runHil } from '../../hil/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { addToIntelHex, fromIntelHex } from '../../targets/hardware/intel-hex.js';
import { UNO, unoImage } from '../../targets/index.js';
import { root, spring, workspace } from '../support/workspace.js';

const { folder, path, read, write } = workspace();
const firmware = (name) => readFileSync(join(root, 'targets/boards/uno/firmware', name), 'utf8');
const tableFor = (changes) => buildTable(design(parseProblem(spring({ horizon: 8, ...changes })))).bytes;
const MILLISECOND = UNO.cyclesPerSecond / 1000;
const [PWM, DIRECTION, ENABLE, START] = [9, 8, 7, 4];

function boot(image, startHigh = true) {
  const board = new EmulatedUno(image);
  const everHigh = new Set();
  board.analogInput = () => 0.7;
  board.setInput(START, startHigh);
  board.watchPins(() => range(20).forEach((pin) => board.level(pin) === 'high' && everHigh.add(pin)));
  const wait = (milliseconds) => board.runUntil(board.cycles + milliseconds * MILLISECOND);
  return { board, everHigh, wait };
}

it('ships images that match their source, and leave the table its room', () => {
  execFileSync(process.execPath, [join(root, 'scripts/build-firmware.js'), folder]);
  const images = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.hex'));
  expect(images).toEqual(expect.arrayContaining(['uno/firmware/f32.hex', 'cortex-m4/firmware/q15.hex']));
  const addresses = { full: 0x5000, spline: 0x5200, 'spline-fixed': 0x4000, guided: 0x7500, scheduled: 0x7500 };
  for (const name of images) {
    const isFresh = read(name) === readFileSync(join(root, 'targets/boards', name), 'utf8');
    expect(isFresh, `${name} is stale: run "npm run firmware" with Debian 12's compilers`).toBe(true);
    // The rest is of the Uno's layout. The Cortex-M4's table lies a megabyte up.
    if (!name.startsWith('uno/')) continue;
    const splitsStackPointer = Buffer.from(fromIntelHex(read(name), UNO.flashBytes)).includes('debf0fbecdbf', 0, 'hex');
    expect(splitsStackPointer).toBe(false);
    const address = addresses[/-([\w-]+)\.hex/.exec(name)?.[1]] ?? UNO.tableAddress;
    const room = fromIntelHex(read(name), UNO.flashBytes).subarray(address);
    expect(new Set(room)).toEqual(new Set([0xff]));
  }
});

it('merges a table into an image that binutils reads back', () => {
  const table = tableFor();
  execFileSync('avr-objcopy', [
    '-I',
    'ihex',
    '-O',
    'binary',
    path(write('image.txt', unoImage(table))),
    path('image.bin'),
  ]);
  expect(new Uint8Array(readFileSync(path('image.bin')).subarray(UNO.tableAddress))).toEqual(table);
});

describe('the emulated firmware', () => {
  it('keeps the bridge off until a fresh press, and again when the horizon ends', () => {
    const { board, everHigh, wait } = boot(unoImage(tableFor()), false);
    wait(120);
    expect([board.state, everHigh.size, board.level(ENABLE), board.level(PWM)]).toEqual(['waiting', 0, 'low', 'low']);
    for (let run = 0; run < 2; run++) {
      board.setInput(START, true);
      wait(25);
      board.setInput(START, false);
      wait(45);
      expect([board.state, board.level(ENABLE), everHigh.has(PWM)]).toEqual(['running', 'high', true]);
      wait(70);
      everHigh.clear();
      wait(20);
      expect([board.state, everHigh.size, board.level(ENABLE), board.level(PWM)]).toEqual([
        'finished',
        0,
        'low',
        'low',
      ]);
    }
  });

  it('starts unasked if the table says so, and holds a safe value that is not zero', () => {
    const { board, wait } = boot(
      unoImage(tableFor({ board: { start: 'immediate' }, inputs: [{ fullScale: 4, safe: -1 }] })),
    );
    wait(120);
    expect([board.state, board.level(ENABLE), board.level(DIRECTION), board.compareValue(PWM)]).toEqual([
      'finished',
      'high',
      'high',
      256,
    ]);
  });

  it('goes safe after a missed deadline', () => {
    const { board, wait } = boot(unoImage(tableFor({ board: { start: 'immediate' }, sampling: { period: 1e-4 } })));
    wait(40);
    expect([board.state, board.level(ENABLE), board.compareValue(PWM)]).toEqual(['missed deadline', 'low', 0]);
  });

  it.each([
    ['no table', () => new Uint8Array(1)],
    ['a truncated table', (table) => table.subarray(0, -1)],
    ['a damaged table', (table) => table.map((byte, k) => (k === table.length - 9 ? byte ^ 4 : byte))],
  ])('drives no pin but the LED with %s', (_, damage) => {
    const table = damage(tableFor({ board: { start: 'immediate' } }));
    const { board, everHigh, wait } = boot(addToIntelHex(firmware('f32.hex'), UNO.tableAddress, table));
    wait(60);
    expect([board.state, [...everHigh], board.level(ENABLE)]).toEqual(['bad table', [13], 'floating']);
  });
});

it.each([
  [{ horizon: 1000 }, /too big for the Uno: it has \d+ bytes, and the flash has room for 16384/],
  [
    { inputs: [{ pins: { pwm: 3, direction: 8 } }] },
    'inputs[0].pins.pwm is 3, but the firmware has PWM on 5, 6, 9, 10.',
  ],
  [{ inputs: [{ pins: { pwm: 9, direction: 13 } }] }, 'inputs[0].pins.direction is 13'],
  [
    { inputs: [{ pins: { pwm: 9, direction: 14 } }], outputs: [{ pin: 'A0' }] },
    'inputs[0].pins.direction and outputs[0].pin are both pin 14.',
  ],
  [{ outputs: [{ pin: 'A7' }] }, 'outputs[0].pin is A7'],
  [{ sampling: { period: 500 } }, 'A step lasts 500 s'],
])('refuses to make an image for %j', (changes, message) => expect(() => unoImage(tableFor(changes))).toThrow(message));

describe('the full firmware', () => {
  const encoder = { pins: [2, 3], counts: 400 };

  it.each([500, 20_000])('gives PWM at %d Hz', (pwmFrequency) => {
    const { board, wait } = boot(
      unoImage(tableFor({ board: { start: 'immediate', pwmFrequency }, horizon: 50, inputs: [{ fullScale: 50 }] })),
    );
    wait(150);
    const rises = [];
    let high = true;
    board.watchPins(() => {
      if (!high && board.level(PWM) === 'high') rises.push(board.cycles);
      high = board.level(PWM) === 'high';
    });
    wait(40);
    const gaps = rises
      .slice(1)
      .map((cycle, k) => cycle - rises[k])
      .sort((a, b) => a - b);
    expect((gaps[gaps.length >> 1] * pwmFrequency) / UNO.cyclesPerSecond).toBeCloseTo(1, 2);
  });

  it('is needed for an encoder: the lean one drives nothing', () => {
    const { board, everHigh, wait } = boot(
      addToIntelHex(firmware('f32.hex'), UNO.tableAddress, tableFor({ outputs: [{ encoder }] })),
    );
    wait(100);
    expect([board.state, everHigh.has(PWM), everHigh.has(ENABLE)]).toEqual(['bad wiring', false, false]);
  });

  it('fails on the bench if an encoder turns faster than it can count', () => {
    const content = spring({ initial: { mean: [0, 10] }, outputs: [{ encoder: { ...encoder, counts: 150_000 } }] });
    expect(runHil(design(parseProblem(content))).failure).toMatch(/encoder|deadline/);
  });

  it.each([
    [{ outputs: [{ encoder: { ...encoder, pins: [2, 2] } }] }, 'are both pin 2'],
    [{ board: { pwmFrequency: 100_000 } }, '123 to 80000 Hz'],
    [{ board: { pwmFrequency: 1000 }, inputs: [{ pins: { pwm: 5, direction: 8 } }] }, 'only on 9 and 10'],
  ])('refuses hardware that the Uno does not have: %j', (changes, message) => {
    expect(() => unoImage(tableFor(changes))).toThrow(message);
  });
});
