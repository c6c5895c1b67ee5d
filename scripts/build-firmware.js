// Compiles the firmware images that ship. With an argument, it writes under that folder instead of targets/boards/.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const common = '-std=c99 -Wall -Wextra -Werror -Iruntime/c -Itargets/firmware -ffunction-sections -Wl,--gc-sections';
const unoServo = '-DMINLOOP_SERVO -fno-tree-scev-cprop -fno-forward-propagate -fno-tree-sink';
const guided = '-DMINLOOP_GUIDE -DMINLOOP_SCHEDULE';
const boards = {
  uno: {
    tools: 'avr',
    // All but the first three only save flash.
    flags: `-mmcu=atmega328p -Os -mrelax -flto -fdata-sections -mcall-prologues -mstrict-X -fira-algorithm=priority
      -fno-move-loop-invariants -fno-gcse -fno-tree-dominator-opts -fno-ipa-sra`,
    variants: {
      '': '',
      '-full': unoServo,
      '-fixed': `${unoServo} -DMINLOOP_UPLOADS=0`,
      '-spline': `${unoServo} -DMINLOOP_SPLINE`,
      '-spline-fixed': `${unoServo} -DMINLOOP_SPLINE -DMINLOOP_UPLOADS=0`,
      '-guided': `${unoServo} ${guided}`,
      // The flash that the guide would take buys a quicker step.
      '-scheduled': '-DMINLOOP_SCHEDULE -mno-call-prologues -fgcse -ftree-dominator-opts -fipa-sra',
    },
    // It would not leave the table its 16 KB.
    except: 'q31',
  },
  'cortex-m4': {
    tools: 'arm-none-eabi',
    flags: `-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2 -nostartfiles --specs=nano.specs
      -Ttargets/boards/cortex-m4/firmware/mps2.ld`,
    variants: { '': `${guided} -DMINLOOP_SPLINE` },
  },
};

/**
 * avr-gcc turns interrupts back on between the two halves of the stack pointer. The chip then holds them off for one
 * more instruction, but avr8js does not, and corrupts RAM. This swaps the two instructions, which suits both.
 */
function withWholeStackPointer(bytes) {
  const [written, swapped] = ['f894debf0fbecdbf', 'f894debfcdbf0fbe'].map((code) => Buffer.from(code, 'hex'));
  for (let at; (at = bytes.indexOf(written)) >= 0;) swapped.copy(bytes, at);
  return bytes;
}

const scratch = mkdtempSync(join(tmpdir(), 'minloop-firmware-'));
const [elf, hex] = [join(scratch, 'image.elf'), join(scratch, 'image.hex')];
try {
  for (const [board, { tools, flags, variants, except }] of Object.entries(boards)) {
    const folder = `targets/boards/${board}/firmware`;
    const output = join(process.argv[2] ?? join(root, 'targets/boards'), board, 'firmware');
    const own = readdirSync(join(root, folder)).filter((name) => name.endsWith('.c'));
    const sources = [...own.sort().map((name) => `${folder}/${name}`), 'targets/firmware/minloop_device.c'];
    mkdirSync(output, { recursive: true });
    for (const [suffix, choices] of Object.entries(variants)) {
      for (const format of ['f32', 'q31', 'q15'].filter((name) => name + suffix !== except)) {
        const options = `${common} -I${folder} ${flags} ${choices} -DMINLOOP_FORMAT=MINLOOP_${format.toUpperCase()}`;
        execFileSync(`${tools}-gcc`, [...options.split(/\s+/), ...sources, '-lm', '-o', elf], { cwd: root });
        if (tools === 'avr') writeFileSync(elf, withWholeStackPointer(readFileSync(elf)));
        execFileSync(`${tools}-objcopy`, ['-O', 'ihex', '-j', '.text', '-j', '.data', elf, hex]);
        writeFileSync(join(output, `${format}${suffix}.hex`), readFileSync(hex, 'utf8').replaceAll('\r', ''));
        const [text, data, bss] = execFileSync(`${tools}-size`, [elf], { encoding: 'utf8' }).match(/\d+/g).map(Number);
        console.log(`${board} ${format}${suffix}: ${text + data} bytes of flash, ${data + bss} of static RAM`);
      }
    }
  }
} finally {
  rmSync(scratch, { recursive: true });
}
