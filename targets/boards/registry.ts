import { DeployError } from '../errors.js';
import { hasParts, type BoardProfile, type ProfileWith } from '../hardware/profile.js';
import { CORTEX_M4_PROFILE } from './cortex-m4/profile.js';
import { UNO_PROFILE } from './uno/profile.js';

/** Every board, by the name of its folder, which is also its name in `build --target` and `hil --board`. */
export const PROFILES = {
  uno: UNO_PROFILE,
  'cortex-m4': CORTEX_M4_PROFILE,
} satisfies Record<string, BoardProfile>;
export type BoardName = keyof typeof PROFILES;

/** The board that is meant where none is named. */
export const DEFAULT_BOARD = 'uno' satisfies BoardName;
export const DEFAULT_PROFILE = PROFILES[DEFAULT_BOARD];

export function profileNamed(name: string | undefined): BoardProfile | undefined {
  return Object.entries(PROFILES).find(([key]) => key === name)?.[1];
}

/** By what a board calls itself in the handshake. A port of the user's own has none, and is taken at its word. */
export function profileOfKind(kind: string): BoardProfile | undefined {
  return Object.values(PROFILES).find((profile) => profile.kind === kind);
}

/** The boards whose profiles have these parts, by name. */
export function boardsWith<Part extends keyof BoardProfile>(...parts: Part[]): Map<string, ProfileWith<Part>> {
  return new Map(
    Object.entries<BoardProfile>(PROFILES).flatMap(([name, profile]) =>
      hasParts(profile, ...parts) ? [[name, profile] as const] : [],
    ),
  );
}

/** The board whose default pins and cycle model a table gets: the one named, if it has both, or else the default. */
export function wiringProfile(name?: string): ProfileWith<'pins' | 'cycles'> {
  const profile = profileNamed(name);
  return hasParts(profile, 'pins', 'cycles') ? profile : DEFAULT_PROFILE;
}

/** The boards that `push` can flash, as in "an Uno". */
export function flashableBoards(): string {
  return Array.from(boardsWith('images', 'flasher').values(), ({ article, name }) => `${article} ${name}`).join(' or ');
}

/** For the option `flash` of a push: flashes the board on this port in the way that its profile gives. */
export function serialFlasher(port: string): (image: string, kind?: string) => Promise<void> {
  return async (image, kind = DEFAULT_PROFILE.kind) => {
    const flasher = profileOfKind(kind)?.flasher;
    if (!flasher) throw new DeployError('input', `Only ${flashableBoards()} on a serial port can be flashed.`);
    await flasher(port)(image);
  };
}
