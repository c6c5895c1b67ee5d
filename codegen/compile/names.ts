// Users' names as identifiers that are valid in every language.
import type { Wiring } from '../../runtime/wiring.js';

/** Letters, digits and single underscores, starting with a letter. */
export function identifier(text: string, fallback: string): string {
  const plain = text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^A-Za-z0-9]+/g, '_')
    .replace(/^_|_$/g, '')
    .slice(0, 48)
    .replace(/_$/, '');
  return /^[A-Za-z]/.test(plain) ? plain : [fallback, plain].filter(Boolean).join('_');
}

/** Upper-case identifiers for names, told apart by their place where two would be the same. */
export function constantNames(names: readonly string[], prefix: string): string[] {
  const plain = names.map((name) =>
    identifier(`${prefix}_${name}`, prefix)
      .slice(prefix.length + 1)
      .toUpperCase(),
  );
  const isAmbiguous = plain.some((name, k) => name === '' || plain.indexOf(name) !== k);
  return plain.map((name, k) => [prefix, ...(isAmbiguous ? [k] : []), ...(name ? [name] : [])].join('_'));
}

/** Words for identifiers, one for each channel. */
export interface ChannelWords {
  readonly sensors: readonly string[];
  readonly actuators: readonly string[];
}

export function channelWords({ sensors, actuators }: Wiring): ChannelWords {
  const wordsOf = (channels: readonly { name: string }[]): string[] =>
    constantNames(
      channels.map(({ name }) => name),
      'C',
    ).map((word) => word.slice(2).toLowerCase());
  return { sensors: wordsOf(sensors), actuators: wordsOf(actuators) };
}
