import { encodeTable } from '../../codegen/table/encode.js';
import type { NumberFormat } from '../../runtime/format.js';
import type { Wiring } from '../../runtime/wiring.js';
import { fromRows, zeros } from '../../src/numerics/linalg/matrix.js';

/** In fixed point, both channels have this many bits of fraction. */
export const EXPONENT = 20;

/** u = proportional e + offset + trim, and trim += integral e + windup excess, where e is y less the setpoint. */
export interface TrimLaw {
  proportional?: number;
  integral?: number;
  windup?: number;
  offset?: number;
  setpoint?: number;
  /** Whether the table has the item that, without `windup`, stops a trim at a limit. */
  antiWindup?: boolean;
  limit?: number;
  /** The largest change in a step. */
  rate?: number;
  safe?: number;
  /** After so many steps the table starts again. By default it is one endless cycle. */
  steps?: number;
  wiring?: Wiring;
}

/** A table of order 0, with one sensor and one actuator, whose servo carries. Its period is 10 ms. */
export function trimTable(format: NumberFormat, law: TrimLaw): Uint8Array {
  const { proportional, integral, windup, offset = 0, setpoint = 0, limit = 1000, rate = 0, safe = 0, steps = 0 } = law;
  const unit = format === 'f32' ? 1 : 2 ** EXPONENT;
  const stored = (value: number): number => (format === 'f32' ? value : Math.round(value * unit));
  const step = {
    L: zeros(1, 0),
    ...(proportional && { D: fromRows([[-proportional]]) }),
    C: zeros(0, 1),
    pivots: [0],
    reads: [0],
    writes: [0],
    duration: 0.01,
    servo: {
      antiWindup: law.antiWindup ? [[]] : undefined,
      integral: integral === undefined ? undefined : [[integral]],
      integralWindup: windup === undefined ? undefined : [[windup]],
    },
  };
  const nominals = [stored(setpoint), stored(offset)];
  return encodeTable({
    format,
    wiring: law.wiring ?? { sensors: [{ name: 'y0', unit: '' }], actuators: [{ name: 'u0', unit: '' }] },
    settings: {
      start: 'signal',
      end: steps ? 'restart' : 'safe',
      low: [stored(-limit)],
      high: [stored(limit)],
      safe: [stored(safe)],
      initialState: [],
      exponents: [EXPONENT, EXPONENT],
      servo: { carries: true, wraps: [0], rates: [rate * unit], nominals, setpoints: [stored(setpoint)] },
    },
    pieces: [{ runs: steps, steps: [step] }],
  });
}
