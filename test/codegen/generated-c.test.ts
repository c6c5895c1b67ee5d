import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { constantNames, identifier } from '../../codegen/compile/names.js';
import { Bridge } from '../../hil/emulators/bridge.js';
import { EmulatedUno } from '../../hil/emulators/emulated-uno.js';
import { SimulatedPlant } from '../../hil/sim/simulated-plant.js';
import { loadDesign } from '../../src/index.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { unrolled } from '../../src/problem/model/problem.js';
import { normals } from '../support/random.js';
import { FORMATS } from '../support/runtimes.js';
import { example, spring, workspace } from '../support/workspace.js';

const { folder, path, read, write, json } = workspace();
const tool = (command, ...args) =>
  execFileSync(
    command,
    args.flatMap((arg) => arg.split(' ')),
    { cwd: folder, encoding: 'utf8' },
  );

const HOSTILE = {
  description: 'ends here */ #error injected /* ??/\nand \\',
  inputs: [{ name: '*/ int', unit: '\\' }],
  outputs: [{ name: 'θ"\n#error', unit: 'µm??/' }],
};
const TOOLCHAINS = [
  ['gcc', 'g++', '-O2'],
  ['avr-gcc', 'avr-g++', '-mmcu=atmega328p -Os'],
  ['avr-gcc', 'avr-g++', '-mmcu=atmega2560 -O0'],
  ['arm-none-eabi-gcc', 'arm-none-eabi-g++', '-mcpu=cortex-m0plus -mthumb -Os -fno-omit-frame-pointer'],
  ['arm-none-eabi-gcc', 'arm-none-eabi-g++', '-mcpu=cortex-m0plus -mthumb -O0'],
  ['arm-none-eabi-gcc', 'arm-none-eabi-g++', '-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2'],
];

it('makes any name a valid and distinct identifier', () => {
  expect(['3 axis-café', '__', 'a\u0000b'].map((name) => identifier(name, 'loop'))).toEqual([
    'loop_3_axis_cafe',
    'loop',
    'a_b',
  ]);
  expect(constantNames(['cart speed', '2nd'], 'Y')).toEqual(['Y_CART_SPEED', 'Y_2ND']);
  expect(constantNames(['a b', 'A-B', '角'], 'Y')).toEqual(['Y_0_A_B', 'Y_1_A_B', 'Y_2']);
});

describe('--target c', () => {
  it.each([...FORMATS.map((format) => [format]), ['q15', '--interpreted']])(
    'in %s compiles without warnings with integrators and a rate limit',
    (format, ...form) => {
      json('design', write('servo.json', example('motor')), '-o', 'servo.design.json');
      json('build', 'servo.design.json', '-o', 'servo', '--target', 'c', '--format', format, ...form);
      expect(read('servo.h').includes('#define SERVO_RT_SERVO')).toBe(form.length > 0);
      for (const [c, cpp, flags] of form.length ? TOOLCHAINS.slice(0, 4) : TOOLCHAINS) {
        for (const compiler of [
          [cpp, '-x c++ -std=c++11'],
          [c, '-std=c99'],
        ])
          tool(...compiler, flags, `-Wall -Wextra ${form.length ? '' : '-Wconversion '}-pedantic -Werror -c servo.c`);
        expect(tool(c.replace('gcc', 'nm'), '-u servo.o').match(/U (?!__)\w+/g)).toBeNull();
      }
    },
  );

  it.each(FORMATS)(
    'in %s compiles without warnings for the host, AVR and ARM, as C99 and as C++, and calls no library',
    (format) => {
      json('design', write('p.json', spring({ ...HOSTILE, feedthrough: true })), '-o', 'd.json');
      expect(json('build', 'd.json', '-o', `${format}.c`, '--target', 'c', '--format', format).files).toEqual([
        `${format}.h`,
        `${format}.c`,
      ]);
      for (const [c, cpp, flags] of TOOLCHAINS) {
        for (const compiler of [
          [cpp, '-x c++ -std=c++11'],
          [c, '-std=c99'],
        ])
          tool(...compiler, flags, `-Wall -Wextra -pedantic -Werror -c ${format}.c -o out.o`);
        // What the compiler's own support library provides starts with two underscores.
        expect(tool(c.replace('gcc', 'nm'), '-u out.o').match(/U (?!__)\w+/g)).toBeNull();
      }
    },
  );

  it('links several controllers and instances into one program, each of which replays to the bit', () => {
    json('design', write('p.json', spring({ horizon: 300, inputs: [{ limits: [-1, 2], safe: 0.5 }] })), '-o', 'd.json');
    const measurements = [...normals(new Random(1), 305), 1e9].map(Math.fround).toSpliced(200, 0, 1e9);
    write('y.csv', measurements.join('\n'));
    const options = (format) => ['--format', format, '--tolerance', '0.1%'];
    const expected = FORMATS.map((format) => {
      json('build', 'd.json', '-o', `${format}.h`, '--target', 'c', ...options(format));
      json('build', 'd.json', '-o', 't.mlt', ...options(format));
      return json('replay', 't.mlt', 'y.csv').outputs.flat().map(Math.fround);
    });
    const each = (text) => FORMATS.map((format) => text.replaceAll('@', format)).join('\n');
    write(
      'main.c',
      `#include <stdio.h>\n${each('#include "@.h"')}
      int main(void) {
        ${each('@_controller @_one, @_other; @_init(&@_one); @_init(&@_other);')}
        for (float y, u, ignored = 1; scanf("%f", &y) == 1;) {
          ${each('@_step(&@_other, &ignored, &u); @_step(&@_one, &y, &u); printf("%.9g ", u);')}
        }
        return q15_overflows(&q15_one) == 0;
      }`,
    );
    tool('gcc', '-std=c99 -O2 -march=native main.c', each('@.c').replaceAll('\n', ' '), '-o main');
    const printed = execFileSync(path('main'), { input: measurements.join(' '), encoding: 'utf8' })
      .trim()
      .split(' ')
      .map(Math.fround);
    FORMATS.forEach((_, k) => expect(printed.filter((__, i) => i % 3 === k)).toEqual(expected[k]));
  });
});

it.each(['f32', 'q15'])(
  "the Arduino example in %s compiles against Debian's core and holds the pendulum on the emulator",
  (format) => {
    const hardware = '/usr/share/arduino/hardware/arduino/avr';
    json('design', write('p.json', example('cartpole', { horizon: 'infinite', order: 'full' })), '-o', 'd.json');
    const { wiring } = json('build', 'd.json', '-o', 'Balance', '--target', 'arduino', '--format', format);
    expect(readdirSync(path('Balance')).sort()).toEqual(['examples', 'library.json', 'library.properties', 'src']);
    const flags = `-mmcu=atmega328p -DF_CPU=16000000L -Os -flto -ffunction-sections -I${hardware}/cores/arduino -I${hardware}/variants/standard -IBalance/src`;
    const core = ['wiring.c', 'wiring_analog.c', 'wiring_digital.c', 'hooks.c', 'main.cpp'].map((file) =>
      join(hardware, 'cores/arduino', file),
    );
    tool(
      'avr-g++',
      flags,
      '-std=gnu++11 -Wall -Wextra -Werror -x c++ -c Balance/examples/ClosedLoop/ClosedLoop.ino -o sketch.o',
    );
    tool('avr-gcc', flags, '-w -Wl,--gc-sections sketch.o Balance/src/Balance.c', ...core, '-lm -o sketch.elf');
    tool('avr-objcopy', '-O ihex -R .eeprom sketch.elf sketch.hex');

    const { problem } = loadDesign(path('d.json'));
    const plant = new SimulatedPlant({ ...problem, ...unrolled(problem, 200) }, new Random(1));
    const board = new EmulatedUno(read('sketch.hex'));
    const bridge = new Bridge(board, wiring.actuators[0]);
    let conversions = 0;
    board.onConversion = () => conversions++;
    board.analogInput = (channel) => 0.5 + plant.measure([0]).get(channel) / (2 * wiring.sensors[channel].range[1]);
    board.setInput(wiring.startPin, true);
    board.runUntil(800_000);
    expect([conversions, board.level(7)]).toEqual([0, 'low']);
    board.setInput(wiring.startPin, false);
    board.runUntil(Infinity, () => conversions > 0 || board.cycles > 1e7);
    bridge.takeMean();
    for (let step = 1, start = board.cycles - 2000; step <= 200; step++) {
      board.runUntil(start + 160_000 * step);
      plant.advance([bridge.takeMean()]);
    }
    expect(conversions).toBe(400);
    expect(Math.abs(plant.state[2])).toBeLessThan(0.1);
  },
);
