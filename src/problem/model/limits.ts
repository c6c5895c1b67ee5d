// The outputs and states that have `limits`.
import { short } from '../../errors.js';
import type { Problem, Signal, State } from './problem.js';

/** A signal that changes of setpoint must keep within bounds. */
export interface Limit extends Signal {
  readonly list: 'outputs' | 'states';
  readonly index: number;
  readonly low: number;
  readonly high: number;
}

/** Those of the outputs, and then those of the states. */
export function limitsOf({ sensors, states }: Pick<Problem, 'sensors' | 'states'>): Limit[] {
  const within = (list: Limit['list'], signals: readonly State[]): Limit[] =>
    signals.flatMap(({ name, unit, limits }, index) =>
      limits ? [{ name, unit, list, index, low: limits[0], high: limits[1] }] : [],
    );
  return [...within('outputs', sensors), ...within('states', states)];
}

/** `pitch within [-0.4, 0.4] rad`, or `level below 2 m`. */
export function limitText({ name, unit, low, high }: Omit<Limit, 'list' | 'index'>): string {
  const from = short(low, 4);
  const to = short(high, 4);
  const bounds = low === -Infinity ? `below ${to}` : high === Infinity ? `above ${from}` : `within [${from}, ${to}]`;
  return `${name} ${bounds} ${unit}`.trimEnd();
}
