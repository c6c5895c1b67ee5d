// What a host works out before a table takes over a running loop.
import { Status } from '../../runtime/format.js';
import { Loop } from '../../runtime/loop.js';
import { readWiring, type Wiring } from '../../runtime/wiring.js';

const MAX_WARM_SECONDS = 2;
const MAX_WARM_STEPS = 20_000;
/** The share of an old reading's effect that may be left when the warm-up ends. */
const FORGOTTEN = 0.01;

/**
 * The compensator alone, at rest at its nominal values. It has no limits, since at one the anti-windup would make an
 * unstable compensator look stable, and no setpoint or initial state that could run away before it is nudged.
 */
function linearLoop(table: Uint8Array): Loop {
  const loop = new Loop(table);
  const { low, high, initialState, servo, guide } = loop.settings;
  low.fill(-Infinity);
  high.fill(Infinity);
  initialState.fill(0);
  servo?.rates.fill(0);
  servo?.setpoints.forEach((_, k) => (servo.setpoints[k] = servo.nominals[k]));
  if (guide) guide.start = 'nominal';
  guide?.channels.forEach((channel) => (channel.setpoint = channel.origin));
  loop.restart();
  return loop;
}

/**
 * How many steps a compensator should run on the live readings before it takes over: as many as it needs to forget where
 * it began. One that is unstable by itself would only run away, so it gets a single step.
 */
export function warmUpSteps(table: Uint8Array): number {
  const calm = linearLoop(table);
  const nudged = linearLoop(table);
  const { header, settings } = calm;
  const units = settings.exponents.map((exponent) => (header.format === 'f32' ? 1 : 2 ** -exponent));
  const rest = Array.from({ length: header.sensors }, (_, k) => (settings.servo?.setpoints[k] ?? 0) * units[k]);
  const nudge = readWiring(table).sensors.map(({ range = [0, 1] }, k) => rest[k] + 1e-3 * (range[1] - range[0]));
  const [calmU, nudgedU] = [calm, nudged].map(() => new Float64Array(header.actuators));
  const most = Math.max(1, Math.min(MAX_WARM_STEPS, Math.floor(MAX_WARM_SECONDS / header.period)));
  let peak = 0;
  let gap = 0;
  let unread = -1 >>> (32 - Math.min(32, header.sensors));
  for (let step = 1; step <= most; step++) {
    if (calm.step(rest, calmU) !== Status.ok || nudged.step(unread ? nudge : rest, nudgedU) !== Status.ok) return 1;
    unread &= ~calm.current.reads;
    gap = 0;
    for (let k = 0; k < calm.current.order; k++) gap = Math.hypot(gap, nudged.memory[k] - calm.memory[k]);
    peak = Math.max(peak, gap);
    // The first step is spent on the setpoints.
    if (!unread && gap <= FORGOTTEN * peak) return step + 1;
  }
  return gap < peak / 2 ? most : 1;
}

/** How many steps it takes a table to read each of its sensors, and then to act on that. */
export function provingSteps(table: Uint8Array): number {
  const loop = new Loop(table);
  const y = new Float64Array(loop.header.sensors);
  const u = new Float64Array(loop.header.actuators);
  let steps = 0;
  let unread = -1 >>> (32 - Math.min(32, y.length));
  for (; unread && y.length && steps < MAX_WARM_STEPS && loop.step(y, u) === Status.ok; steps++)
    unread &= ~loop.current.reads;
  // A guide that starts from the readings acts on nothing that its first step reads.
  return steps + (loop.settings.guide && loop.settings.guide.start !== 'nominal' ? 2 : 1);
}

/** Names each channel or pin that two tables wire differently. */
export function wiringChanges(old: Wiring, next: Wiring): string[] {
  if (old.sensors.length !== next.sensors.length || old.actuators.length !== next.actuators.length)
    return ['the number of channels'];
  const changes = <Part extends object>(owner: string, a: Part, b: Part, keys: (keyof Part & string)[]): string[] =>
    keys.filter((key) => JSON.stringify(a[key]) !== JSON.stringify(b[key])).map((key) => `the ${key} of ${owner}`);
  return [
    ...next.sensors.flatMap((it, k) => changes(it.name, old.sensors[k], it, ['range', 'pin', 'encoder', 'setpoint'])),
    ...next.actuators.flatMap((it, j) => changes(it.name, old.actuators[j], it, ['fullScale', 'pins', 'deadBand'])),
    ...changes('the board', old, next, ['startPin', 'pwmFrequency']),
  ];
}
