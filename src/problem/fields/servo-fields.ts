import { badKey, type KeyPath } from '../../errors.js';
import { isTracked, usesServo, type Actuator, type Problem } from '../model/problem.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';

/**
 * Refuses the keys of a move or of a feedforward where no board could follow them.
 * @param isTimed Whether the board's period is known, or will be.
 */
export function checkMoves({ sensors, actuators }: Pick<Problem, 'sensors' | 'actuators'>, isTimed: boolean): void {
  const lossy = [...sensors, ...actuators].find(({ loss }) => loss > 0);
  for (const [k, { setpoint, range }] of sensors.entries()) {
    const key = (['maxSpeed', 'maxAcceleration', 'feedforward'] as const).find((name) => setpoint?.[name]);
    if (!key) continue;
    const path = ['outputs', k, 'setpoint', key];
    if (lossy)
      throw badKey(path, `cannot go with the packet loss of ${lossy.name}, which turns a lost reading into zero.`);
    if (!isTimed) throw badKey(path, 'needs sampling.period, as speeds are per second.');
    if (!range) throw badKey(path.slice(0, -1), `needs outputs[${k}].range, within which it may be set.`);
    checkBounded(actuators, path.slice(0, -1));
  }
}

function checkBounded(actuators: readonly Actuator[], path: KeyPath): void {
  const unbounded = actuators.findIndex(({ limits }) => !limits?.every(Number.isFinite));
  if (unbounded >= 0)
    throw badKey(path, `needs inputs[${unbounded}].limits or fullScale, as nothing else bounds the effort.`);
}

/** Refuses setpoints, integrators and the like where the problem gives them no meaning. */
export function checkServo(problem: Problem, { sampling }: ProblemDocument): void {
  const { sensors, actuators } = problem;
  const endless = problem.afterwards ?? problem;
  checkMoves(problem, Boolean(sampling?.period ?? sampling?.instants));
  const lossy = [...sensors, ...actuators].some(({ loss }) => loss > 0);
  if (lossy && usesServo(problem))
    throw badKey([], 'has packet loss, which cannot go with offsets, setpoints, wrapping, rate limits or anti-windup.');
  for (const [k, sensor] of sensors.entries()) {
    if (sensor.encoder?.speed && !sampling?.period)
      throw badKey(['outputs', k, 'encoder', 'speed'], 'needs sampling.period.');
    if (!isTracked(sensor)) continue;
    const path = ['outputs', k, sensor.setpoint ? 'setpoint' : 'integral'];
    if (!endless.periodic) throw badKey(path, 'needs an infinite horizon, or board.end: steady.');
    if (endless.stages.length > 1) throw badKey(path, 'needs a constant plant at one rate.');
    if (sensors.slice(0, k + 1).filter(isTracked).length > actuators.length)
      throw badKey(
        path,
        `is one too many: each output that is held needs an input, and there are ${actuators.length}.`,
      );
    if (typeof sensor.integral === 'number' && !sampling?.period)
      throw badKey(['outputs', k, 'integral'], 'is in seconds, so it needs sampling.period.');
    if (sensor.setpoint && !sensor.range) throw badKey(path, `needs outputs[${k}].range, within which it may be set.`);
    checkInRange(sensor.setpoint?.value, sensor.range, path);
    checkBounded(actuators, path);
  }
  const limited = actuators.findIndex(({ rateLimit }) => rateLimit);
  if (limited >= 0 && !sampling?.period)
    throw badKey(['inputs', limited, 'rateLimit'], 'is per second, so it needs sampling.period.');
}

export function checkInRange(value: number | undefined, range: readonly number[] | undefined, path: KeyPath): void {
  if (value === undefined || !range || (value >= Math.min(...range) && value <= Math.max(...range))) return;
  throw badKey(path, `is ${value}, outside the sensor's range [${range.join(', ')}].`);
}
