// From continuous to discrete time.
import { badKey, MinloopError, short } from '../errors.js';
import { isRecord, wrongKind } from '../numerics/linalg/arguments.js';
import { matched, prewarped } from '../systems/emulation.js';
import { modelOf, systemOf, zoh, type System } from '../systems/system.js';
import { readNumber, readOptions, readPositive, refuseExtra } from './arguments.js';
import {
  describeSignals,
  isScalarSystem,
  plainSystem,
  readSystem,
  type LinearSystem,
  type SystemLike,
} from './linear-system.js';

const METHODS = ['zoh', 'tustin', 'bilinear', 'matched'] as const;

/** `bilinear` is another name for `tustin`. */
export type SamplingMethod = (typeof METHODS)[number];

/** How `c2d` samples. */
export interface SamplingOptions {
  /** `zoh` by default. */
  readonly method?: SamplingMethod;
  /** For `tustin`: the frequency, in rad/s, at which the two responses are to be equal. */
  readonly prewarp_frequency?: number;
}

function tustin(system: System, dt: number, prewarp: unknown = 0): System {
  const frequency = readNumber(prewarp, ['prewarp_frequency']);
  if (frequency < 0 || frequency * dt >= Math.PI)
    throw wrongKind(
      ['prewarp_frequency'],
      `from 0 to below the Nyquist frequency, ${short(Math.PI / dt)} rad/s`,
      prewarp,
    );
  const sampled = prewarped(system, dt, frequency);
  if (sampled) return sampled;
  throw new MinloopError('failed', "Tustin's map sends a pole of this system to infinity. Change dt or the method.");
}

/**
 * A continuous system sampled with a period of `dt` seconds.
 * - `zoh`, the default, is exact for an input that is held over each period, and keeps the states.
 * - `tustin` puts s = c (z - 1) / (z + 1), with c = 2 / dt or, prewarped at ω, c = ω / tan(ω dt / 2).
 * - `matched` moves each pole and finite zero to exp(s dt), and keeps the gain at low frequency. It adds no zeros.
 * @throws MinloopError if the system is discrete, `matched` meets several channels, or an option does not fit the method.
 */
export function c2d(system: SystemLike, dt: number, options?: SamplingOptions): LinearSystem;
export function c2d(
  system: SystemLike,
  dt: number,
  method?: SamplingMethod,
  options?: Omit<SamplingOptions, 'method'>,
): LinearSystem;
export function c2d(system: unknown, dt: unknown, ...rest: unknown[]): LinearSystem {
  const given = readSystem(system, 'system');
  if (given.time === 'discrete') throw badKey(['system'], 'is discrete already.');
  const period = readPositive(dt, ['dt']);
  const hasMethod = !isRecord(rest[0]);
  const [settings = {}, ...extra] = rest.slice(Number(hasMethod));
  refuseExtra(extra, 'c2d(system, dt, method, options)');
  const options = readOptions(settings, ['prewarp_frequency', ...(hasMethod ? [] : ['method'])], 'options');
  const chosen = (hasMethod ? rest[0] : options.method) ?? 'zoh';
  const method = METHODS.find((name) => name === chosen);
  if (!method) throw wrongKind(['method'], `one of ${METHODS.join(', ')}`, chosen);
  const plain = (sampled: System): LinearSystem => plainSystem(modelOf(sampled), { time: 'discrete', period });
  const continuous = systemOf(given);
  if (method === 'tustin' || method === 'bilinear') return plain(tustin(continuous, period, options.prewarp_frequency));
  if (options.prewarp_frequency !== undefined) throw badKey(['prewarp_frequency'], 'is for the method tustin only.');
  if (method === 'zoh') return plain(zoh(continuous, period));
  if (isScalarSystem(given)) return plain(matched(continuous, period));
  throw badKey(['system'], `has ${describeSignals(given)}, but the method matched needs one of each.`);
}
