// Setpoints and references are checked before a board is given any of them.
import { MAX_MASKED_CHANNELS } from '../../runtime/format.js';
import type { Wiring } from '../../runtime/wiring.js';
import { DeployError } from '../errors.js';
import type { NumberedReference, Reference } from '../protocol/references.js';
import { floatText } from '../telemetry/records.js';

const REFERENCE_KEYS = ['sensor', 'value', 'speed', 'acceleration'];

/** Completes a refusal of references. */
export const GUIDE_ADVICE =
  'Give the output "setpoint: { feedforward: true }" in the problem file, design again, and push that table.';

/** The number of the sensor with this name, if a host may hold it at this value. */
export function settableSensor({ sensors }: Wiring, name: string, value: number, board: string): number {
  const sensor = sensors.findIndex((it) => it.name === name && it.setpoint);
  const names = sensors.flatMap((it) => (it.setpoint ? [it.name] : [])).join(', ') || 'none';
  if (sensor < 0) throw new DeployError('input', `${name} has no setpoint. The table on ${board} has ${names}.`);
  if (sensors[sensor].setpoint?.pin !== undefined)
    throw new DeployError('input', `A knob sets ${name}. To set it from here, take the pin out of its setpoint.`);
  // The loop could never see its plant get there, and would drive it without end.
  const [low, high] = (sensors[sensor].range ?? [-3e38, 3e38]).toSorted((a, b) => a - b);
  if (!(Math.fround(value) >= low && Math.fround(value) <= high))
    throw new DeployError(
      'input',
      `${name} reads from ${floatText(low)} to ${floatText(high)}, so it cannot be held at ${value}.`,
    );
  return sensor;
}

function checkReference(reference: Reference): void {
  const stray = Object.keys(reference).find((key) => !REFERENCE_KEYS.includes(key));
  if (stray !== undefined)
    throw new DeployError('input', `A reference has no key ${stray}. Its keys are: ${REFERENCE_KEYS.join(', ')}.`);
  const { sensor, value, speed = 0, acceleration = 0 } = reference;
  if (typeof sensor !== 'string' && !(Number.isInteger(sensor) && sensor >= 0 && sensor < MAX_MASKED_CHANNELS))
    throw new DeployError('input', `There is no sensor ${sensor}.`);
  const owner = typeof sensor === 'string' ? sensor : `sensor ${sensor}`;
  for (const [key, given] of Object.entries({ value, speed, acceleration })) {
    if (typeof given === 'number' && Number.isFinite(Math.fround(given))) continue;
    const found = typeof given === 'string' ? JSON.stringify(given) : given;
    throw new DeployError('input', `The ${key} of ${owner} must be a finite 32-bit number, but it is ${found}.`);
  }
}

/** Checks all that needs no table. Returns whether any sensor is given by name. */
export function checkReferences(references: readonly Reference[]): boolean {
  const given: unknown = references;
  if (!Array.isArray(given) || given.length === 0 || given.some((it) => typeof it !== 'object' || it === null))
    throw new DeployError('input', 'references must be a list of at least one { sensor, value, speed, acceleration }.');
  references.forEach(checkReference);
  return references.some(({ sensor }) => typeof sensor === 'string');
}

/** References that passed `checkReferences`, as a board takes them. Only names need the wiring. */
export function numberReferences(
  references: readonly Reference[],
  wiring: Wiring | undefined,
  board: string,
): NumberedReference[] {
  const numberOf = (name: string, value: number): number => {
    if (!wiring) throw new DeployError('failed', `${board} has no stored table whose setpoints could be named.`);
    return settableSensor(wiring, name, value, board);
  };
  const seen = new Set<number>();
  return references.map(({ sensor: given, value, speed = 0, acceleration = 0 }) => {
    const sensor = typeof given === 'string' ? numberOf(given, value) : given;
    if (seen.has(sensor)) throw new DeployError('input', `Sensor ${given} has two references.`);
    seen.add(sensor);
    return { sensor, value: Math.fround(value), speed: Math.fround(speed), acceleration: Math.fround(acceleration) };
  });
}
