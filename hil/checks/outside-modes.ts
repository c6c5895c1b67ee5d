// Modes that no actuator reaches, such as those of a disturbance's model. No controller can be blamed for them.
import { rowBlock } from '../../src/numerics/linalg/blocks.js';
import { add, identity, scale, scaleRows, transpose, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { product } from '../../src/numerics/linalg/product.js';
import { complementOf, spanOf } from '../../src/numerics/linalg/qr.js';
import { eigenvalues, rescaled } from '../../src/numerics/linalg/schur.js';
import type { PlantModel } from '../../src/problem/model/plant.js';
import { reachedBasis } from '../../src/systems/split.js';
import { abscissaOf, plantOf, stateScales } from '../../src/systems/system.js';

const START = { step: 0, time: 0 };
/** In each step, the decay that is given to such a mode if the model has none to compare it with. */
const DEFAULT_DECAY = 0.01;

/** In the states' balanced `scales`: a basis of what the inputs reach, one of the rest, and A on the rest. */
function parted(model: PlantModel): { reached: Matrix; rest: Matrix; outside: Matrix; scales: number[] } {
  const given = plantOf({ A: model.A.at(START), B: model.B.at(START), C: model.C.at(START) });
  const scales = stateScales(given);
  const system = {
    ...given,
    A: rescaled(given.A, scales),
    B: scaleRows(
      given.B,
      scales.map((factor) => 1 / factor),
    ),
  };
  const reached = reachedBasis(system, system);
  const rest = complementOf(reached);
  return { reached, rest, outside: product(transpose(rest), system.A, rest), scales };
}

/**
 * A scenario's plant, in which the modes that no input reaches decay no more slowly than the model's own such modes.
 * That moves no pole of a loop but theirs. A plant that has lost its grip on some of the model's states stays as it is.
 */
export function withOutsideModesDamped(plant: PlantModel, model: PlantModel, period: number): PlantModel {
  if ([plant, model].some(({ A, B }) => A.varies !== 'never' || B.varies !== 'never')) return plant;
  const { reached, rest, outside, scales } = parted(plant);
  if (rest.cols === 0) return plant;
  const designed = parted(model);
  if (spanOf(rowBlock(reached, 0, designed.rest.rows), 1e-8).cols < designed.reached.cols) return plant;
  const isContinuous = plant.time === 'continuous';
  const growthOf = (A: Matrix): number => abscissaOf(eigenvalues(A), isContinuous ? 0 : 1);
  const wanted = designed.rest.cols ? growthOf(designed.outside) : -DEFAULT_DECAY / (isContinuous ? period : 1);
  const excess = growthOf(outside) - wanted;
  if (!(excess > 0)) return plant;
  const change = isContinuous ? scale(identity(rest.cols), -excess) : scale(outside, Math.expm1(-excess));
  const unscaled = rescaled(
    product(rest, change, transpose(rest)),
    scales.map((factor) => 1 / factor),
  );
  const A = add(plant.A.at(START), unscaled);
  return { ...plant, A: { ...plant.A, at: () => A } };
}
