// A robust design's loop as a board runs it: sampled, with the input held.
import { unlessFailed } from '../errors.js';
import { beside, columnBlock, range, stack } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { add, scale } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { outcomeOf, type Outcome } from '../problem/robust/goal.js';
import type { RobustProblem } from '../problem/robust/problem.js';
import { nominalPlant } from '../synthesis/robust/floor.js';
import { certifiedPeakWithin } from '../systems/crossings.js';
import { barePlant, innerOf, type GeneralPlant } from '../systems/general-plant.js';
import { bilinear, channels, inverted, lowerLft, series, zoh, type System } from '../systems/system.js';
import { fourBlock } from '../systems/weights.js';

/** The errors are taken at this many instants of a period, so that a ripple between the samples counts. */
const INSTANTS = 4;

/** A continuous plant whose inputs and disturbances are held over each period. */
function sampledPlant(plant: GeneralPlant, h: number): GeneralPlant {
  const { C, D, outputs } = plant;
  const errors = channels(plant, 0, 0, C.rows - outputs, D.cols);
  const seen = range(INSTANTS).map((k) => {
    const { A, B } = zoh(plant, (k * h) / INSTANTS);
    return scale(
      add(beside(errors.C, errors.D), multiply(errors.C, beside(A, B)), (k * h) / INSTANTS),
      INSTANTS ** -0.5,
    );
  });
  const sensors = channels(plant, C.rows - outputs, 0, outputs, D.cols);
  const all = stack(...seen, beside(sensors.C, sensors.D));
  return { ...plant, ...zoh(plant, h), C: columnBlock(all, 0, C.cols), D: columnBlock(all, C.cols) };
}

/** The margin of the shaped loop. The weights' integrators cancel in it, which rules out zero frequency. */
function shapedNorm(plant: System, controller: System, input: System, output: System): number {
  const [before, after] = [output, input].map(inverted);
  const feedback = channels(controller, 0, 0, controller.D.rows, plant.D.rows);
  const speeds = eigenvalues(lowerLft(plant, feedback).A).map(complexAbs);
  const loop = before && after && lowerLft(fourBlock(series(output, plant, input)), series(after, feedback, before));
  return loop ? certifiedPeakWithin(loop, Math.min(...speeds) / 30, 100 / plant.h).gain : NaN;
}

/** Returns a function that measures a whole controller, weights and all, which steps every `h` of the plant's time. */
export function sampledJudge(problem: RobustProblem, h: number): (controller: System) => Outcome {
  const { goal, physical, shaping } = problem;
  const sampled = (plant: GeneralPlant): GeneralPlant => (plant.h ? plant : sampledPlant(plant, h));
  const weights = shaping && [shaping.input, shaping.output].map((weight) => bilinear(weight, h) ?? weight);
  const plants = weights
    ? physical.map((plant) => sampled(barePlant(innerOf(plant))))
    : goal.plants.map((plant) => sampled(nominalPlant(goal, plant)));
  return (controller) => {
    const outcome = outcomeOf(
      {
        norm: weights ? 'stabilize' : goal.norm,
        plants,
        unweighted: weights ? undefined : goal.unweighted?.map(sampled),
        decay: 0,
        uncertain: [],
      },
      controller,
    );
    if (!weights) return outcome;
    const sensed = (plant: System): System => channels(plant, 0, 0, weights[1].D.cols, plant.D.cols);
    const norms = plants.map(
      (plant) =>
        (outcome.isStable && unlessFailed(() => shapedNorm(sensed(plant), controller, weights[0], weights[1]))) ||
        Infinity,
    );
    return { ...outcome, cost: Math.max(...norms) };
  };
}
