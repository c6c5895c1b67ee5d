// Finds a slope of the linearisation that holds only far inside the range over which its signal moves.
import { short } from '../errors.js';
import { at, rowNorms, scale } from '../numerics/linalg/matrix.js';
import type { Design } from '../problem/design.js';
import { modelFieldsOf } from '../problem/lqg-problem.js';
import { nominalAt } from '../problem/model/problem.js';
import { gainsOf } from '../synthesis/lqg/core/closed-loop.js';
import { visitSignals } from './signal-sizes.js';

/** A signal's reach is this many standard deviations. */
const DEVIATIONS = 5;
/** Over that reach, the mean slope must differ from the tangent by this share of the larger. */
const CHANGE = 0.5;
/** Half of that change must have come within this share of the reach, which a smooth curve's does not. */
const INNER = 1 / 3;
/** The change must be this share of all that moves the rate or the output. */
const WEIGHT = 0.1;
/** How many steps of a trajectory are looked at. */
const PLACES = 16;

/** By step: the standard deviations of the states and then the inputs, in the linear loop. */
function deviationsOf(design: Design): Map<number, number[]> {
  const { problem } = design;
  const { states, actuators, stages } = problem;
  const stride = Math.ceil(stages.length / PLACES);
  const deviations = new Map<number, number[]>();
  const quiet = {
    ...problem,
    initialMean: scale(problem.initialMean, 0),
    initialCovariance: scale(problem.initialCovariance, 0),
  };
  const loop = gainsOf(problem, design);
  visitSignals(quiet, { ...loop, initialState: loop.initialState.map(() => 0) }, (step, { x, u }) => {
    if (step % stride && step < stages.length - 1) return;
    const efforts = rowNorms(u);
    const inputs = actuators.map((_, j) => efforts[stages[step].writes.indexOf(j)] ?? 0);
    deviations.set(step, [...rowNorms(x).slice(0, states.length), ...inputs]);
  });
  return deviations;
}

/** For a plant of equations: each slope that the design relies on, and that its signal's noise leaves far behind. */
export function narrowSlopeWarnings(design: Design): string[] {
  const { problem } = design;
  if (!problem.nominal?.states) return [];
  const { dynamics } = modelFieldsOf(problem);
  if (!dynamics) return [];
  const { states, inputs, rateSlots, outputSlots } = dynamics;
  const slots = [...rateSlots, ...outputSlots];
  const subjects = [...states.map((name) => `the rate of ${name}`), ...problem.sensors.map(({ name }) => name)];
  const names = [...states, ...inputs];
  const period = problem.stages[0].duration;
  const warnings = new Map<string, string>();
  for (const [step, deviations] of deviationsOf(design)) {
    const instant = { step, time: step * period };
    const x = states.map((_, k) => nominalAt(problem, 'states', step, k));
    const u = inputs.map((_, j) => nominalAt(problem, 'inputs', step, j));
    const point = [...x, ...u];
    const tangents = dynamics.jacobian(slots, x, u, instant);
    // A steep slope hides the noise of its own state, so a state also reaches as far as the inputs move it in a step.
    const pushed = (k: number): number =>
      problem.actuators.reduce(
        (sum, { maxEffort = 0 }, j) =>
          sum +
          period * Math.max(maxEffort, DEVIATIONS * deviations[x.length + j]) * Math.abs(at(tangents, k, x.length + j)),
        0,
      );
    const reaches = deviations.map((deviation, k) => Math.max(DEVIATIONS * deviation, k < x.length ? pushed(k) : 0));
    /** The mean slopes within a distance either side. A jump at the point itself is left out, as the design leaves it. */
    const secants = (k: number, distance: number): number[] => {
      const near = 1e-14 * Math.abs(point[k]) + 1e-100;
      const [a, b, c, d] = [-distance, -near, near, distance].map((by) => {
        const moved = point.with(k, point[k] + by);
        return dynamics.values(slots, moved.slice(0, x.length), moved.slice(x.length), instant);
      });
      return slots.map((_, row) => (b[row] - a[row] + d[row] - c[row]) / (2 * (distance - near)));
    };
    for (const [k, reach] of reaches.entries()) {
      if (!(reach > 1e-9 * Math.abs(point[k]))) continue;
      const [outer, inner] = [reach, INNER * reach].map((distance) => secants(k, distance));
      for (const [row, subject] of subjects.entries()) {
        const tangent = at(tangents, row, k);
        const change = Math.abs(outer[row] - tangent);
        const whole = reaches.reduce((sum, other, col) => sum + other * Math.abs(at(tangents, row, col)), 0);
        const isNarrow =
          change > CHANGE * Math.max(Math.abs(tangent), Math.abs(outer[row])) &&
          Math.abs(inner[row] - tangent) > change / 2 &&
          change * reach > WEIGHT * whole;
        const key = `${row} ${k}`;
        if (!isNarrow || warnings.has(key)) continue;
        warnings.set(
          key,
          `The design takes the slope of ${subject} by ${names[k]} to be ${short(tangent)}, which holds only far inside the noise: ` +
            `${names[k]} moves by ±${short(reach, 2)}, and over that the slope is ${short(outer[row])}. ` +
            "Design without the narrow term, or with sign() for dry friction, and keep it for a scenario's plant.",
        );
      }
    }
  }
  return [...warnings.values()];
}
