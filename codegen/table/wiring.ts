import type { ActuatorWiring, EncoderWiring, SensorWiring, Wiring } from '../../runtime/wiring.js';
import type { LoopSizes, SignalSize } from '../../src/analysis/signal-sizes.js';
import { at, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';
import { setpointTargets } from '../../src/synthesis/tracking/tracking.js';
import type { PinLayout } from '../../targets/hardware/profile.js';

/** Up to two significant digits, so that a derived range is one that a person can wire. */
function roundUp(peak: number): number {
  if (!(peak > 0)) return 1;
  const unit = 10 ** (Math.floor(Math.log10(peak)) - 1);
  return Number((Math.ceil(peak / unit) * unit).toPrecision(2));
}

function reachOf({ lowest, highest }: SignalSize): number {
  return Math.max(0, -lowest, highest);
}

/** A range that covers a signal: about zero or, if it has nominal values, about those. */
function rangeOf(size: SignalSize, hasNominal: boolean): [number, number] {
  const { lowest, highest } = size;
  if (!hasNominal || !(highest > lowest)) return [-roundUp(reachOf(size)), roundUp(reachOf(size))];
  const unit = 10 ** (Math.floor(Math.log10(highest - lowest)) - 1);
  const round = (count: number): number => Number((count * unit).toPrecision(12));
  return [round(Math.floor(lowest / unit)), round(Math.ceil(highest / unit))];
}

/** Unless told otherwise, an encoder is taken to be at its nominal first value when the board is reset. */
function encoderOf(problem: Problem, k: number): EncoderWiring | undefined {
  const { encoder, every, wrap = 0 } = problem.sensors[k];
  if (!encoder) return undefined;
  const { pins, counts, per, speed, start = nominalAt(problem, 'outputs', 0, k) } = encoder;
  const turn = Math.abs((wrap * counts) / per);
  return {
    pins: [...pins],
    perCount: per / counts / (speed ? every * problem.stages[0].duration : 1),
    atReset: speed ? 0 : start,
    speed,
    countsPerTurn: Math.abs(turn - Math.round(turn)) <= 1e-9 * turn && turn < 2 ** 30 ? Math.round(turn) : 0,
  };
}

/** The problem's own ranges and pins, and for the rest: ranges that cover the loop's peaks, and a board's free pins. */
export function deriveWiring(problem: Problem, sizes: LoopSizes, layout: PinLayout): Wiring {
  const { sensors, actuators, board } = problem;
  const { analog, defaults } = layout;
  const taken = new Set([
    board.startPin,
    ...sensors.flatMap(({ pin, setpoint }) => [pin, setpoint?.pin].map((input) => analog[input ?? NaN])),
    ...sensors.flatMap(({ encoder }) => encoder?.pins ?? []),
    ...actuators.flatMap(({ pins }) => [pins?.pwm, pins?.direction, pins?.enable]),
  ]);
  const take = (choices: readonly number[]): number | undefined => {
    const pin = choices.find((choice) => !taken.has(choice));
    if (pin !== undefined) taken.add(pin);
    return pin;
  };
  const takeAnalog = (): number | undefined => {
    const pin = take(analog);
    return pin === undefined ? undefined : analog.indexOf(pin);
  };
  const pwms = actuators.map(({ pins }) => pins?.pwm ?? take(defaults.pwm));
  const enable = actuators.every(({ pins }) => pins) ? undefined : take([...defaults.enable, ...defaults.spare]);
  const startPin = board.startPin ?? (board.start === 'signal' ? take(defaults.spare) : undefined);
  return {
    startPin,
    pwmFrequency: board.pwmFrequency,
    ...(board.hostTimeout && { hostTimeout: board.hostTimeout }),
    sensors: sensors.map(({ name, unit, range, pin, setpoint, plausible }, k): SensorWiring => {
      const encoder = encoderOf(problem, k);
      return {
        name,
        unit,
        range: range ? [...range] : rangeOf(sizes.sensors[k], problem.nominal !== undefined),
        ...(encoder ? { encoder } : { pin: pin ?? takeAnalog() }),
        ...(setpoint && { setpoint: { pin: setpoint.pin } }),
        ...(plausible && { plausible: [...plausible] }),
      };
    }),
    actuators: actuators.map(({ name, unit, fullScale, limits, safe, pins, deadBand }, j): ActuatorWiring => {
      const limit = limits ? Math.max(-limits[0], limits[1]) : Infinity;
      const derived = Number.isFinite(limit) ? limit : roundUp(Math.max(reachOf(sizes.actuators[j]), Math.abs(safe)));
      const pwm = pwms[j];
      const direction = pins || pwm === undefined ? undefined : take([...defaults.direction, ...defaults.spare]);
      const assigned = pwm === undefined || direction === undefined ? undefined : { pwm, direction, enable };
      return { name, unit, fullScale: fullScale ?? derived, pins: pins ?? assigned, deadBand };
    }),
  };
}

/** The sizes about the equilibrium of the table's first setpoints. */
function atSetpoints(problem: Problem, sizes: LoopSizes): LoopSizes {
  const targets = problem.periodic ? setpointTargets(problem) : undefined;
  if (!targets) return sizes;
  const moves = problem.sensors.map(
    ({ setpoint }, k) => (setpoint?.value ?? NaN) - nominalAt(problem, 'outputs', 0, k) || 0,
  );
  const shifted = (list: SignalSize[], by: Matrix, direct: number[] = []): SignalSize[] =>
    list.map(({ typical, peak, lowest, highest }, row) => {
      const shift = targets.sensors.reduce((sum, k, j) => sum + at(by, row, j) * moves[k], direct[row] ?? 0);
      return { typical, peak, lowest: lowest + shift, highest: highest + shift };
    });
  return {
    ...sizes,
    sensors: shifted(sizes.sensors, targets.outputs, moves),
    actuators: shifted(sizes.actuators, targets.inputs),
  };
}

/** Bounds moved by whole turns to where a signal that wraps lies. Those that span a turn bound nothing. */
function turnedTo([low, high]: readonly number[], wrap: number | undefined, size: SignalSize): number[] | undefined {
  if (!wrap) return [low, high];
  if (high - low >= wrap) return undefined;
  const shift = wrap * Math.round((size.lowest + size.highest - low - high) / (2 * wrap));
  return [low + shift, high + shift];
}

/** Names the given ranges and limits that the loop may outgrow. */
export function rangeWarnings(problem: Problem, nominalSizes: LoopSizes): string[] {
  const { sensors, actuators, nominal, stages } = problem;
  const sizes = atSetpoints(problem, nominalSizes);
  const rows = nominal?.inputs ?? [];
  // A run starts from the safe values, but only a path has to be on time.
  const fastest = (j: number): number =>
    rows.length < 2
      ? 0
      : rows.reduce((most, row, i) => Math.max(most, Math.abs(row[j] - (i ? rows[i - 1][j] : actuators[j].safe))), 0) /
        stages[0].duration;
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
    ...sensors.flatMap(({ name, plausible, wrap }, k) =>
      warn(name, 'plausible readings', plausible && turnedTo(plausible, wrap, sizes.sensors[k]), sizes.sensors[k]),
    ),
    ...actuators.flatMap(({ name, limits }, j) => warn(name, 'limits', limits, sizes.actuators[j])),
    ...actuators.flatMap(({ name, rateLimit = Infinity }, j) =>
      fastest(j) > rateLimit
        ? [
            `The trajectory changes ${name} by up to ${Number(fastest(j).toPrecision(3))} per second, which its rateLimit will not allow.`,
          ]
        : [],
    ),
  ];
}
