// Builds bare programs for the three emulated chips, and runs them.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { RP2040 } from 'rp2040js';
import { EmulatedUno } from '../hil/emulators/emulated-uno.js';
import type { NumberFormat } from '../runtime/index.js';
import { packageFile } from '../src/node/package-file.js';
import type { ChipName } from '../targets/hardware/chips.js';

export type { ChipName } from '../targets/hardware/chips.js';

const [GPIOR0, GPIOR1] = [0x3e, 0x4a];
const RP2040_FLASH = 0x10000000;
const MAX_CYCLES = 2e9;

const cortex = (flash: number): string[] => [
  ...'-mthumb -O2 -nostartfiles'.split(' '),
  `-Wl,--defsym=flash_start=${flash},-T,${packageFile('bench/chip/cortex.ld')}`,
  packageFile('bench/chip/cortex-start.c'),
];

const CHIPS: Record<ChipName, { tools: string; flags: string[]; run(elf: string): Buffer }> = {
  atmega328p: {
    tools: 'avr',
    flags: '-mmcu=atmega328p -Os -mrelax'.split(' '),
    run(elf) {
      execFileSync('avr-objcopy', ['-O', 'ihex', elf, `${elf}.hex`]);
      const board = new EmulatedUno(readFileSync(`${elf}.hex`, 'utf8'));
      const sent: number[] = [];
      board.cpu.writeHooks[GPIOR0] = (byte) => void sent.push(byte);
      board.runUntil(MAX_CYCLES, () => board.cpu.data[GPIOR1] !== 0);
      return Buffer.from(sent);
    },
  },
  'cortex-m0plus': {
    tools: 'arm-none-eabi',
    flags: ['-mcpu=cortex-m0plus', ...cortex(RP2040_FLASH)],
    run(elf) {
      execFileSync('arm-none-eabi-objcopy', ['-O', 'binary', elf, `${elf}.bin`]);
      const [chip, image] = [new RP2040(), readFileSync(`${elf}.bin`)];
      const { core } = chip;
      const sent: number[] = [];
      let running = true;
      chip.flash.set(image);
      chip.uart[0].onByte = (byte) => void sent.push(byte);
      chip.onBreak = () => void (running = false);
      // SysTick would follow the emulator's wall clock, so its count is taken from the core's own cycles.
      const read = chip.readUint32.bind(chip);
      chip.readUint32 = (address) => (address >>> 0 === 0xe000e018 ? -core.cycles & 0xffffff : read(address));
      [core.SP, core.PC] = [image.readUInt32LE(0), image.readUInt32LE(4) & ~1];
      while (running && core.cycles < MAX_CYCLES) core.executeInstruction();
      return Buffer.from(sent);
    },
  },
  'cortex-m4': {
    tools: 'arm-none-eabi',
    flags: [...'-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16'.split(' '), ...cortex(0)],
    run(elf) {
      const options = `-M mps2-an386 -display none -monitor none -nic none -semihosting -icount shift=8 -serial file:${elf}.out`;
      execFileSync('qemu-system-arm', [...options.split(' '), '-kernel', elf], { stdio: 'pipe', timeout: 120_000 });
      return readFileSync(`${elf}.out`);
    },
  },
};

/** With `-icount shift=8`, QEMU's SysTick advances by this much for each instruction. */
export const QEMU_TICKS_PER_INSTRUCTION = 6.4;

export interface Program {
  readonly chip: ChipName;
  readonly format: NumberFormat;
  /** The main source file, which is linked with the runtime. */
  readonly source: string;
  /** Headers for it, by name. */
  readonly headers?: Record<string, string>;
  readonly flags?: readonly string[];
  /** An object file to link in place of the runtime. */
  readonly library?: string;
}

function inFolder<T>(files: Iterable<[name: string, text: string]>, use: (folder: string) => T): T {
  const folder = mkdtempSync(join(tmpdir(), 'minloop-chip-'));
  try {
    for (const [name, text] of files) writeFileSync(join(folder, name), text);
    return use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Compiles one of these files for a chip, so that several programs can link it. */
export function withObject<T>(
  chip: ChipName,
  files: ReadonlyMap<string, string>,
  source: string,
  use: (object: string) => T,
): T {
  return inFolder(files, (folder) => {
    const { tools, flags } = CHIPS[chip];
    const ofCompiler = flags.filter((flag) => /^-[mO]/.test(flag));
    const common = '-std=gnu99 -ffunction-sections -fdata-sections -c -o object.o'.split(' ');
    execFileSync(`${tools}-gcc`, [...ofCompiler, ...common, source], { cwd: folder });
    return use(join(folder, 'object.o'));
  });
}

function withImage<T>(
  { chip, format, source, headers = {}, flags = [], library }: Program,
  use: (elf: string) => T,
): T {
  return inFolder(Object.entries(headers), (folder) => {
    const [runtime, elf] = [packageFile('runtime/c/minloop.c'), join(folder, 'image.elf')];
    const includes = [folder, dirname(runtime), dirname(packageFile('bench/chip/chip.h'))].map((path) => `-I${path}`);
    const common = `-std=c99 -Wall -Wextra -Werror -ffunction-sections -Wl,--gc-sections -DMINLOOP_FORMAT=MINLOOP_${format.toUpperCase()}`;
    execFileSync(`${CHIPS[chip].tools}-gcc`, [
      ...common.split(' '),
      ...CHIPS[chip].flags,
      ...flags,
      ...includes,
      source,
      library ?? runtime,
      '-lm',
      '-o',
      elf,
    ]);
    return use(elf);
  });
}

/** The bytes that the program sends. */
export function runOnChip(program: Program): Buffer {
  return withImage(program, (elf) => CHIPS[program.chip].run(elf));
}

/** The program's bytes of flash, and the size of each of its symbols. */
export function measureImage(program: Program): { flash: number; symbols: Map<string, number> } {
  return withImage(program, (elf) => {
    const tool = (name: string, ...args: string[]): string =>
      execFileSync(`${CHIPS[program.chip].tools}-${name}`, [...args, elf], { encoding: 'utf8' });
    const [text, data] = (tool('size').match(/\d+/g) ?? []).map(Number);
    const symbols = Array.from(
      tool('nm', '-S', '-t', 'd').matchAll(/^\d+ (\d+) \w (\S+)$/gm),
      ([, size, name]): [string, number] => [name, Number(size)],
    );
    return { flash: text + data, symbols: new Map(symbols) };
  });
}
