import type { ActuatorWiring, SensorWiring, Wiring } from '../runtime/wiring.js';
import type { SignalSize, LoopSizes } from '../src/analysis/signal-sizes.js';
import type { Problem } from '../src/model/problem.js';

// The default pins, in Arduino numbering. The PWM pins with the finer timer come first.
const ANALOG_PINS = [0, 1, 2, 3, 4, 5];
/** A0 is also digital pin 14. */
const FIRST_ANALOG_PIN = 14;
const PWM_PINS = [9, 10, 5, 6];
const DIRECTION_PINS = [8, 11, 3, 2];
const ENABLE_PIN = 7;
const START_PIN = 4;
const SPARE_PINS = [START_PIN, ENABLE_PIN, ...DIRECTION_PINS, 6, 5, 10, 9];

/** Up to two significant digits, so that a derived range is one that a person can wire. */
function roundUp(peak: number): number {
  if (!(peak > 0)) return 1;
  const unit = 10 ** (Math.floor(Math.log10(peak)) - 1);
  return Number((Math.ceil(peak / unit) * unit).toPrecision(2));
}

/** The problem's own ranges and pins, and for the rest: ranges that cover the loop's peaks, and free pins. */
export function deriveWiring({ sensors, actuators, board }: Problem, sizes: LoopSizes): Wiring {
  const taken = new Set([
    board.startPin,
    ...sensors.map(({ pin }) => (pin ?? NaN) + FIRST_ANALOG_PIN),
    ...actuators.flatMap(({ pins }) => [pins?.pwm, pins?.direction, pins?.enable]),
  ]);
  const take = (choices: readonly number[], offset = 0): number | undefined => {
    const pin = choices.find((choice) => !taken.has(choice + offset));
    if (pin !== undefined) taken.add(pin + offset);
    return pin;
  };
  const pwms = actuators.map(({ pins }) => pins?.pwm ?? take(PWM_PINS));
  const enable = actuators.every(({ pins }) => pins) ? undefined : take([ENABLE_PIN, ...SPARE_PINS]);
  const startPin = board.startPin ?? (board.start === 'signal' ? take(SPARE_PINS) : undefined);
  return {
    startPin,
    sensors: sensors.map(({ name, unit, range, pin }, k): SensorWiring => {
      const peak = roundUp(sizes.sensors[k].peak);
      return { name, unit, range: range ? [...range] : [-peak, peak], pin: pin ?? take(ANALOG_PINS, FIRST_ANALOG_PIN) };
    }),
    actuators: actuators.map(({ name, unit, fullScale, limits, safe, pins }, j): ActuatorWiring => {
      const limit = limits ? Math.max(-limits[0], limits[1]) : Infinity;
      const derived = Number.isFinite(limit) ? limit : roundUp(Math.max(sizes.actuators[j].peak, Math.abs(safe)));
      const pwm = pwms[j];
      const direction = pins || pwm === undefined ? undefined : take([...DIRECTION_PINS, ...SPARE_PINS]);
      const defaults = pwm === undefined || direction === undefined ? undefined : { pwm, direction, enable };
      return { name, unit, fullScale: fullScale ?? derived, pins: pins ?? defaults };
    }),
  };
}

/** Names the given ranges and limits that the loop may outgrow. */
export function rangeWarnings({ sensors, actuators }: Problem, sizes: LoopSizes): string[] {
  const warn = (name: string, what: string, bounds: readonly number[] | undefined, size: SignalSize): string[] => {
    const beyond =
      bounds && [size.lowest, size.highest].find((end) => end < Math.min(...bounds) || end > Math.max(...bounds));
    if (beyond === undefined || !Number.isFinite(beyond)) return [];
    return [
      `${name} may reach ${Number(beyond.toPrecision(3))}, outside its ${what}, where the designed cost no longer holds.`,
    ];
  };
  return [
    ...sensors.flatMap(({ name, range }, k) => warn(name, 'range', range, sizes.sensors[k])),
    ...actuators.flatMap(({ name, limits }, j) => warn(name, 'limits', limits, sizes.actuators[j])),
  ];
}
