import type { ProfileWith } from '../../hardware/profile.js';
import { targetFile } from '../../hardware/target-file.js';

/** Arm's MPS2 board with the AN386 image, as QEMU emulates it. It has no converters. */
export const CORTEX_M4_PROFILE: ProfileWith<'emulator'> = {
  kind: 'mps2',
  name: 'Cortex-M4',
  article: 'a',
  chip: 'a Cortex-M4',
  cyclesPerSecond: 25_000_000,
  emulator: {
    kind: 'qemu-arm',
    machine: 'mps2-an386',
    imagePath: (format) => targetFile(`boards/cortex-m4/firmware/${format}.hex`),
  },
};
