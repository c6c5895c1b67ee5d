/** The boards that the bench brings along, and what a report calls them. */
export const BOARD_NAMES = {
  uno: 'the emulated Uno',
  'cortex-m4': 'the emulated Cortex-M4',
  node: 'a Node board',
} as const;
export type EmulatedBoard = keyof typeof BOARD_NAMES;
export const BOARDS = Object.keys(BOARD_NAMES) as EmulatedBoard[];
