import { badKey, type KeyPath } from '../../errors.js';
import { isTracked, usesServo, type Problem } from '../model/problem.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';

/** Refuses setpoints, integrators and the like where the problem gives them no meaning. */
export function checkServo(problem: Problem, { sampling }: ProblemDocument): void {
  const { sensors, actuators } = problem;
  const endless = problem.afterwards ?? problem;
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
    const unbounded = actuators.findIndex(({ limits }) => !limits?.every(Number.isFinite));
    if (unbounded >= 0)
      throw badKey(path, `needs inputs[${unbounded}].limits or fullScale, as nothing else bounds the effort.`);
  }
  const limited = actuators.findIndex(({ rateLimit }) => rateLimit);
  if (limited >= 0 && !sampling?.period)
    throw badKey(['inputs', limited, 'rateLimit'], 'is per second, so it needs sampling.period.');
}

export function checkInRange(value: number | undefined, range: readonly number[] | undefined, path: KeyPath): void {
  if (value === undefined || !range || (value >= Math.min(...range) && value <= Math.max(...range))) return;
  throw badKey(path, `is ${value}, outside the sensor's range [${range.join(', ')}].`);
}
