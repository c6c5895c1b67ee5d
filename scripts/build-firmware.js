// Compiles the Uno firmware to the image that ships. With an argument, it writes to that folder instead.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const folder = 'targets/uno/firmware';
const sources = readdirSync(join(root, folder))
  .filter((name) => name.endsWith('.c'))
  .sort()
  .map((name) => `${folder}/${name}`);
const flags = [
  ...'-mmcu=atmega328p -std=c99 -Os -Wall -Wextra -Werror -Iruntime/c'.split(' '),
  ...'-ffunction-sections -Wl,--gc-sections -Wl,--relax'.split(' '),
];

const scratch = mkdtempSync(join(tmpdir(), 'minloop-firmware-'));
try {
  const [elf, hex] = [join(scratch, 'image.elf'), join(scratch, 'image.hex')];
  for (const image of ['f32', 'q31', 'q15', 'f32-full', 'q31-full', 'q15-full']) {
    const [format, full] = image.split('-');
    const choices = [`-DMINLOOP_FORMAT=MINLOOP_${format.toUpperCase()}`, ...(full ? ['-DMINLOOP_SERVO'] : [])];
    execFileSync('avr-gcc', [...flags, ...choices, ...sources, 'runtime/c/minloop.c', '-lm', '-o', elf], { cwd: root });
    execFileSync('avr-objcopy', ['-O', 'ihex', '-j', '.text', '-j', '.data', elf, hex]);
    writeFileSync(
      join(process.argv[2] ?? join(root, folder), `${image}.hex`),
      readFileSync(hex, 'utf8').replaceAll('\r', ''),
    );
    console.log(`${image}: ${execFileSync('avr-size', [elf], { encoding: 'utf8' }).match(/\d+/)[0]} bytes of code`);
  }
} finally {
  rmSync(scratch, { recursive: true });
}
