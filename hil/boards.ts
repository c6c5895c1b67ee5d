// The boards that the bench brings along: each one whose profile names an emulator, and the Node board.
import { boardsWith, profileNamed, type BoardName } from '../targets/boards/registry.js';
import { hasParts, type ProfileWith } from '../targets/hardware/profile.js';

export type EmulatedBoard = BoardName | 'node';
export const BOARDS = [...boardsWith('emulator').keys(), 'node'] as EmulatedBoard[];

/** What a report calls one. */
export function boardTitle(board: EmulatedBoard): string {
  const profile = profileNamed(board);
  return profile ? `the emulated ${profile.name}` : 'a Node board';
}

/** The profile of a board that is emulated with the plant on its pins. Any other is sent its readings over a link. */
export function pinLevelProfile(board: unknown): ProfileWith<'images' | 'capacity'> | undefined {
  const profile = typeof board === 'string' ? profileNamed(board) : undefined;
  return hasParts(profile, 'images', 'capacity', 'pins', 'cycles') && profile.emulator?.kind === 'atmega328p'
    ? profile
    : undefined;
}
