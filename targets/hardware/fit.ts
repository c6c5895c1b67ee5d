// Whether a board can run a table, by its profile.
import { Status, TableError } from '../../runtime/format.js';
import { Loop } from '../../runtime/loop.js';
import { readWiring, type ActuatorWiring, type SensorWiring, type Wiring } from '../../runtime/wiring.js';
import { driveOf, drivePins, sensorOf, sensorPins, type PinUse } from './channels.js';
import { hasParts, type BoardProfile, type CycleModel, type PinLayout, type ProfileWith } from './profile.js';

/** A table's wiring, known to be complete and possible on a board. */
export interface FittedWiring {
  readonly sensors: (SensorWiring & Required<Pick<SensorWiring, 'range'>>)[];
  readonly actuators: (ActuatorWiring & Required<Pick<ActuatorWiring, 'pins' | 'fullScale'>>)[];
  readonly startPin?: number;
  readonly pwmFrequency?: number;
}

function misfit(message: string): TableError {
  return new TableError(Status.memory, message);
}

function checkSizes({ name, capacity }: ProfileWith<'capacity'>, { header, intervals }: Loop, streamed: boolean): void {
  const { length, sensors, actuators, workValues, maxOrder } = header;
  if (sensors > capacity.sensors || actuators > capacity.actuators) {
    const most = `${capacity.sensors} analog inputs and ${capacity.actuators} PWM outputs`;
    throw misfit(`The ${name} has ${most} to use, but the table has ${sensors} sensors and ${actuators} actuators.`);
  }
  if (length > capacity.tableBytes && !streamed) {
    const sizes = `it has ${length} bytes, and the flash has room for ${capacity.tableBytes}`;
    throw misfit(
      `The table is too big for the ${name}: ${sizes}. Lower the order, shorten the horizon, or stream it with push.`,
    );
  }
  if (workValues + 4 * actuators > capacity.memoryValues)
    throw misfit(`Order ${maxOrder} is too big for the ${name}'s RAM.`);
  if (!(intervals.shortest > 0 && intervals.longest <= capacity.longestInterval)) {
    const interval = intervals.shortest > 0 ? intervals.longest : intervals.shortest;
    throw misfit(`A step lasts ${interval} s, but the ${name}'s timer counts up to ${capacity.longestInterval} s.`);
  }
}

/** As in "2 to 11, and 14 to 19 (A0 to A5)". */
function freePinsText({ free, analog }: PinLayout): string {
  const runs = free
    .filter((pin) => !free.includes(pin - 1))
    .map((first) => {
      let last = first;
      while (free.includes(last + 1)) last++;
      const isAnalog = analog.length === last - first + 1 && analog.every((pin, k) => pin === first + k);
      return first === last ? `${first}` : `${first} to ${last}${isAnalog ? ` (A0 to A${last - first})` : ''}`;
    });
  return runs.map((run, k) => (k && k === runs.length - 1 ? `and ${run}` : run)).join(', ');
}

/** Every pin that a table takes, each with the place of its channel. */
function pinUses({ sensors, actuators, startPin }: Wiring): (PinUse & { place: string })[] {
  const within = (place: string, uses: PinUse[]): (PinUse & { place: string })[] =>
    uses.map((use) => ({ ...use, place: `${place}.${use.key}` }));
  return [
    ...sensors.flatMap((wiring, k) => {
      const sensor = wiring.range && sensorOf(wiring);
      if (!sensor) throw misfit(`outputs[${k}] has no pin or no range in the table.`);
      const knob = wiring.setpoint?.pin;
      const knobs: PinUse[] = knob === undefined ? [] : [{ key: 'setpoint.pin', pin: knob, mode: 'analog' }];
      return within(`outputs[${k}]`, [...sensorPins(sensor), ...knobs]);
    }),
    ...actuators.flatMap((wiring, j) => {
      const drive = driveOf(wiring);
      if (!drive) throw misfit(`inputs[${j}] has no pins or no fullScale in the table.`);
      return within(`inputs[${j}]`, drivePins(drive));
    }),
    ...within('board', startPin === undefined ? [] : [{ key: 'startPin', pin: startPin, mode: 'edges' }]),
  ];
}

function checkFrequency({ name, pins: { adjustablePwm } }: ProfileWith<'pins'>, frequency: number): void {
  if (!adjustablePwm) throw misfit(`board.pwmFrequency is ${frequency}, but on the ${name} it cannot be chosen.`);
  const { hertz } = adjustablePwm;
  if (!(frequency >= hertz[0] && frequency <= hertz[1]))
    throw misfit(`board.pwmFrequency is ${frequency}, but the ${name} gives ${hertz.join(' to ')} Hz.`);
}

/** Refuses a pin that cannot do its job, or that has two. */
function checkPins(profile: ProfileWith<'pins'>, wiring: Wiring): void {
  const { name, pins } = profile;
  const uses = pinUses(wiring);
  if (wiring.pwmFrequency) checkFrequency(profile, wiring.pwmFrequency);
  const adjustable = pins.adjustablePwm?.pins ?? [];
  const owners = new Map<number, (typeof uses)[number]>();
  for (const use of uses) {
    const { place, mode } = use;
    const pin = mode === 'analog' ? pins.analog.at(use.pin) : use.pin;
    if (pin === undefined)
      throw misfit(`${place} is A${use.pin}, but the ${name} has A0 to A${pins.analog.length - 1}.`);
    if (mode === 'pwm' && !pins.pwm.has(pin))
      throw misfit(`${place} is ${pin}, but the firmware has PWM on ${[...pins.pwm.keys()].join(', ')}.`);
    if (mode === 'pwm' && wiring.pwmFrequency && !adjustable.includes(pin))
      throw misfit(`${place} is ${pin}, but board.pwmFrequency works only on ${adjustable.join(' and ')}.`);
    if (mode !== 'analog' && !pins.free.includes(pin))
      throw misfit(`${place} is ${pin}, but the ${name}'s free pins are ${freePinsText(pins)}.`);
    const owner = owners.get(pin);
    if (owner && !(owner.isShared && owner.key === use.key))
      throw misfit(`${place} and ${owner.place} are both pin ${pin}.`);
    owners.set(pin, use);
  }
}

/**
 * Verifies a table, and checks it against the capacity and the pins in a board's profile. It must fit the flash unless
 * it is `streamed`. A `TableError` says what does not fit.
 */
export function checkFit(profile: BoardProfile, table: Uint8Array, streamed = false): void {
  const loop = new Loop(table);
  const obstacle = profile.images?.obstacle?.(table, streamed);
  if (obstacle) throw misfit(obstacle);
  if (hasParts(profile, 'capacity')) checkSizes(profile, loop, streamed);
  if (!hasParts(profile, 'pins')) return;
  const wiring = readWiring(table);
  if (wiring.startPin === undefined && loop.settings.start === 'signal')
    throw misfit('No pin is left for the start button. Set board.startPin.');
  checkPins(profile, wiring);
}

/** The wiring of a table that passes `checkFit`. */
export function fittedWiring(profile: ProfileWith<'pins'>, table: Uint8Array, streamed = false): FittedWiring {
  checkFit(profile, table, streamed);
  const { sensors, actuators, startPin, pwmFrequency } = readWiring(table);
  // `pinUses` has refused a channel that lacks its pins or its scale.
  return { startPin, pwmFrequency, sensors, actuators } as FittedWiring;
}

/** A board's prebuilt firmware with the table merged in, as Intel HEX. It throws as `checkFit` does. */
export function imageFor(profile: ProfileWith<'images'>, table: Uint8Array): string {
  checkFit(profile, table);
  return profile.images.withTable(table);
}

/** An upper estimate of what the firmware and its conversions add to each step. */
export function firmwareCycles({ firmware, conversion }: CycleModel, { sensors }: Wiring): number {
  const pins = sensors.flatMap(({ pin, setpoint }) => [pin, setpoint?.pin]);
  return firmware + conversion * pins.filter((pin) => pin !== undefined).length;
}

/** A warning if a step that takes the runtime `runtimeCycles` may, with its conversions, not fit the shortest step. */
export function timingWarnings(profile: ProfileWith<'cycles'>, table: Uint8Array, runtimeCycles: number): string[] {
  const { article, name, cycles, cyclesPerSecond } = profile;
  const { intervals } = new Loop(table);
  const seconds = (runtimeCycles + firmwareCycles(cycles, readWiring(table))) / cyclesPerSecond;
  if (seconds < intervals.shortest) return [];
  const micros = (time: number): string => `${Math.round(1e6 * time)} µs`;
  return [
    `On ${article} ${name} the longest step may take ${micros(seconds)}, and the shortest lasts ${micros(intervals.shortest)}. Try it with hil, or use --format q15 or --max-cycles.`,
  ];
}
