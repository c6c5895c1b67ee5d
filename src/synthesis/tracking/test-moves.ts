// The moves and sines on which the kinds of feedforward for one setpoint are compared.
import { pickColumns } from '../../numerics/linalg/blocks.js';
import { complexMultiply } from '../../numerics/linalg/complex.js';
import { add, at, identity, scale, zeros } from '../../numerics/linalg/matrix.js';
import type { FrequencyResponse } from '../../systems/frequency-response.js';
import type { SeriesScales } from './feedforward-series.js';
import type { ReferenceGains, ReferenceResponse, Segment } from './reference-response.js';

export interface MoveLimits {
  readonly maxSpeed: number;
  readonly maxAcceleration: number;
}

/** What one move comes to in the linear loop. */
export interface MoveOutcome {
  readonly distance: number;
  /** The largest distance from the reference. Another setpoint's error counts by the ratio of their sizes. */
  readonly error: number;
  /** How far the output passes its final value, as a share of the distance. */
  readonly overshoot: number;
  /** The largest error that the loop itself sees: the reading less the setpoint with its lead. */
  readonly gap: number;
  /** For each actuator: the most that it gives beyond what would keep the output where it is, and its fastest change. */
  readonly efforts: readonly number[];
  readonly rates: readonly number[];
}

/** The share of a step that counts as risen, and the band within which it has settled. */
const RISEN = 0.9;
const SETTLED = 0.02;
/** A move is followed for this many settling times after its end. */
const TAIL = 2;

/** The quickest move in whole steps over about `wanted`: it speeds up, cruises and slows down. */
function trapezoid(
  wanted: number,
  { maxSpeed, maxAcceleration }: MoveLimits,
  period: number,
): { segments: Segment[]; distance: number } {
  const peak = Math.min(maxSpeed, Math.sqrt(wanted * maxAcceleration), wanted / period);
  const whole = Math.floor(peak / maxAcceleration / period + 1e-9);
  const reached = whole * period * maxAcceleration;
  // One more step gains what is left of the speed.
  const ramp = [
    { steps: whole, acceleration: maxAcceleration },
    { steps: 1, acceleration: (peak - reached) / period },
  ];
  const ramps = (reached * whole + reached + peak) * period;
  const cruise = Math.max(0, Math.round((wanted - ramps) / (peak * period)));
  const braking = ramp.toReversed().map(({ steps, acceleration }) => ({ steps, acceleration: -acceleration }));
  return {
    segments: [...ramp, { steps: cruise, acceleration: 0 }, ...braking],
    distance: ramps + cruise * peak * period,
  };
}

/** Tries references on one setpoint of a loop, with the others kept still. */
export class MoveTester implements SeriesScales {
  readonly riseTime: number;
  readonly settlingTime: number;
  readonly sizes: readonly number[];
  /** For each unit of the setpoint: where its sensor ends, and each actuator. */
  readonly gain: number;
  readonly holding: readonly number[];

  /** @param sizes What counts as large in each setpoint, and then in each actuator. */
  constructor(
    private readonly response: ReferenceResponse,
    private readonly frequencies: FrequencyResponse,
    readonly index: number,
    sizes: readonly number[],
  ) {
    const { period, horizon, sensors } = response.loop;
    const none = zeros(sizes.length, 1);
    const plain = [pickColumns(identity(sizes.length), [index]), none, none] as const;
    const step = [...response.samples([plain], [{ steps: horizon, acceleration: 0 }], 1)];
    const { y, u } = step[step.length - 1];
    this.gain = y.data[index];
    this.holding = Array.from(u.data);
    const shares = step.map((sample) => sample.y.data[index] / this.gain);
    const timeOf = (k: number): number => period * Math.max(2, step[Math.max(k, 0)].step);
    this.riseTime = timeOf(shares.findIndex((share) => share >= RISEN));
    this.settlingTime = Math.max(this.riseTime, timeOf(shares.findLastIndex((share) => Math.abs(share - 1) > SETTLED)));
    // An input is large if a step of the setpoint asks as much of it, however wide its limits are.
    const asked = Math.max(
      ...step.flatMap((sample) => Array.from(sample.u.data, (value, j) => Math.abs(value) / sizes[sensors.length + j])),
    );
    this.sizes = sizes.map((size, i) => size * (i < sensors.length ? 1 / sizes[index] : asked || 1 / sizes[index]));
  }

  /** Whether the sensor follows its setpoint at all. If not, there is nothing for a feedforward to improve. */
  get follows(): boolean {
    return Math.abs(this.gain - 1) < 1 - SETTLED;
  }

  /** One outcome for each of `kinds`. */
  move(kinds: readonly ReferenceGains[], wanted: number, limits: MoveLimits): MoveOutcome[] {
    const { index, sizes, gain, holding, response } = this;
    const { period } = response.loop;
    const { segments, distance } = trapezoid(wanted, limits, period);
    const tail = { steps: Math.ceil((TAIL * this.settlingTime) / period), acceleration: 0 };
    const outcomes = kinds.map(() => ({
      ...{ distance, error: 0, overshoot: 0, gap: 0 },
      efforts: holding.map(() => 0),
      rates: holding.map(() => 0),
    }));
    // A feed of the value leaves no steady error.
    const ends = kinds.map(([value]) => (value.data.filter(Boolean).length > 1 ? 1 : gain) * distance);
    let before = { step: -1, u: zeros(holding.length, kinds.length) };
    for (const sample of response.samples(kinds, [...segments, tail])) {
      const { y, u, reference, step } = sample;
      for (const [c, outcome] of outcomes.entries()) {
        const output = at(y, index, c);
        const seen = reference.reduce((sum, value, k) => sum + value * kinds[c][k].data[index], 0);
        for (let i = 0; i < y.rows; i++)
          outcome.error = Math.max(outcome.error, Math.abs(at(y, i, c) - (i === index ? reference[0] : 0)) / sizes[i]);
        outcome.overshoot = Math.max(outcome.overshoot, output / ends[c] - 1);
        outcome.gap = Math.max(outcome.gap, Math.abs(output - seen));
        for (let j = 0; j < u.rows; j++) {
          const rate = (at(u, j, c) - at(before.u, j, c)) / ((step - before.step) * period);
          outcome.efforts[j] = Math.max(outcome.efforts[j], Math.abs(at(u, j, c) - (holding[j] * output) / gain));
          outcome.rates[j] = Math.max(outcome.rates[j], Math.abs(rate));
        }
      }
      before = sample;
    }
    return outcomes;
  }

  /** For each of `kinds`: the amplitude of the error in following a unit sine of ω radians per second. */
  sine(kinds: readonly ReferenceGains[], ω: number): number[] {
    const { period, sensors } = this.response.loop;
    const T = this.frequencies.matrixAt({ re: Math.cos(ω * period), im: Math.sin(ω * period) });
    return kinds.map(([value, speed, acceleration]) => {
      const { re, im } = complexMultiply(T, { re: add(value, acceleration, -ω * ω), im: scale(speed, ω) });
      const errors = sensors.map(
        (_, i) => Math.hypot(re.data[i] - Number(i === this.index), im.data[i]) / this.sizes[i],
      );
      return Math.max(...errors);
    });
  }
}
