// The chips on which the length of a step can be estimated.

export const CHIP_NAMES = ['atmega328p', 'cortex-m0plus', 'cortex-m4'] as const;

/** A chip for which `build` estimates a step. */
export type ChipName = (typeof CHIP_NAMES)[number];

export const DEFAULT_CHIP = 'atmega328p' satisfies ChipName;

export interface Chip {
  /** With its article, as a board's profile has it. */
  readonly title: string;
  /** What its emulator counts. */
  readonly unit: 'cycles' | 'instructions';
  /** Its clock, if nearly all boards have the same. */
  readonly hertz?: number;
}

export const CHIPS: Readonly<Record<ChipName, Chip>> = {
  atmega328p: { title: 'an ATmega328P', unit: 'cycles', hertz: 16_000_000 },
  'cortex-m0plus': { title: 'a Cortex-M0+', unit: 'cycles' },
  'cortex-m4': { title: 'a Cortex-M4', unit: 'instructions' },
};
