import type { Wiring } from '../../runtime/wiring.js';
import { constantNames, identifier } from '../compile/names.js';

/** The names that generated code gives to things. */
export interface CNames {
  readonly name: string;
  readonly upper: string;
  readonly sensors: string[];
  readonly actuators: string[];
}

export function cNames(wiring: Wiring, wanted: string): CNames {
  const name = identifier(wanted, 'loop');
  const upper = name.toUpperCase();
  const constants = (channels: { name: string }[], letter: string): string[] =>
    constantNames(
      channels.map((channel) => channel.name),
      letter,
    ).map((constant) => `${upper}_${constant}`);
  return { name, upper, sensors: constants(wiring.sensors, 'Y'), actuators: constants(wiring.actuators, 'U') };
}
