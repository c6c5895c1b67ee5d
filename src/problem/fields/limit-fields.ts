// What `limits` on outputs and states cannot go with.
import { badKey, short, type KeyPath, type MinloopError } from '../../errors.js';
import { limitsOf } from '../model/limits.js';
import { hasPlant, nominalAt, type Problem } from '../model/problem.js';

type Limited = Pick<Problem, 'sensors' | 'states' | 'actuators' | 'nominal'>;

/** Refuses limits that no governor could keep. After a handover, `problem` is the steady part. */
export function checkLimitedChannels(problem: Limited): void {
  const { sensors, actuators } = problem;
  const limits = limitsOf(problem);
  for (const { name, list, index, low, high } of limits) {
    const path = [list, index, 'limits'];
    const sensor = list === 'outputs' ? sensors[index] : undefined;
    if (!sensors.some(({ setpoint }) => setpoint))
      throw badKey(
        path,
        'are kept by slowing changes of setpoint, but no output has a setpoint. To weigh a signal, give it maxError. To stop at a reading, give it plausible.',
      );
    if (sensor?.wrap) throw badKey(path, 'cannot go with wrap, by which readings a turn apart are the same.');
    if (sensor?.reads) throw badKey(path, 'cannot go with reads, as no setpoint changes a disturbance.');
    const resting = nominalAt(problem, list, 0, index);
    if (resting < low || resting > high)
      throw badKey(
        path,
        `are [${low}, ${high}], but ${name} is ${short(resting, 6)} at the operating point. Widen them, or move that with plant.operatingPoint or plant.offsets.`,
      );
    const first = sensor?.setpoint?.value ?? resting;
    if (first < low || first > high)
      throw badKey([list, index, 'setpoint'], `is ${first}, outside the output's limits [${low}, ${high}].`);
  }
  for (const [j, { name, limits: [low, high] = [-Infinity, Infinity] }] of limits.length ? actuators.entries() : []) {
    const resting = nominalAt(problem, 'inputs', 0, j);
    if (resting < low || resting > high)
      throw badKey(
        ['inputs', j, 'limits'],
        `are [${low}, ${high}], but ${name} is ${short(resting, 6)} at the operating point, so the limits of ${limits[0].name} cannot be kept from there.`,
      );
  }
}

/** The same for a whole problem. It also refuses limits with no plant, or with no steady loop to predict. */
export function checkLimits(problem: Problem): void {
  const first = limitsOf(problem).at(0);
  if (!first) return;
  const path = [first.list, first.index, 'limits'];
  const endless = problem.afterwards ?? problem;
  if (!hasPlant(problem)) throw limitsWithoutPlant(path);
  if (!endless.periodic)
    throw badKey(
      path,
      'are kept by slowing changes of setpoint, which needs an infinite horizon, or board.end: steady. For a planned move, see plant.trajectory.limits.',
    );
  if (endless.stages.length > 1) throw badKey(path, 'need a constant plant at one rate.');
  checkLimitedChannels(endless);
}

export function limitsWithoutPlant(path: KeyPath): MinloopError {
  return badKey(path, 'are kept by predicting the loop, which needs a plant. Import the controller with its plant.');
}
