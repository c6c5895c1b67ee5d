import { blockDiagonal, range } from '../../numerics/linalg/blocks.js';
import {
  columnNorms,
  diagonal,
  identity,
  maxAbs,
  scale,
  scaleColumns,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { svd } from '../../numerics/linalg/svd.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { channels, dual, type System } from '../../systems/system.js';
import { middleSpeed, partsOf, withChannels, type GeneralPlant } from '../../systems/general-plant.js';

function hasFullColumnRank(D: Matrix): boolean {
  const { values } = svd(
    scaleColumns(
      D,
      columnNorms(D).map((norm) => norm && 1 / norm),
    ),
  );
  return values.length === D.cols && values.every((value) => value > 1e-8);
}

/** Whether some input is free of charge, or some sensor free of noise. */
export function isSingular(plant: GeneralPlant): boolean {
  const { D12, D21 } = partsOf(plant);
  return !hasFullColumnRank(D12) || !hasFullColumnRank(transpose(D21));
}

/** Small weights on [x; u] for the system from u to z: on u if D lacks rank, and on x if asked. */
function extraWeights(system: System, share: number, onStates: boolean): Matrix {
  const { A, C, D } = system;
  const speed = middleSpeed(system);
  const { re, im } = new FrequencyResponse(system).matrixAt({ re: 0.6 * speed, im: 0.8 * speed });
  const imaginary = columnNorms(im);
  const gains = columnNorms(re).map((norm, j) => Math.hypot(norm, imaginary[j]));
  const onInputs = hasFullColumnRank(D)
    ? zeros(0, D.cols)
    : diagonal(range(D.cols).map((j) => share * (gains[j] || Math.max(...gains) || 1)));
  return blockDiagonal(onStates ? scale(identity(A.rows), share * (maxAbs(C) || 1)) : zeros(0, A.rows), onInputs);
}

/** The plant with a little weight and noise where it has none. `onStates` also moves zeros off the edge of stability. */
export function regularised(plant: GeneralPlant, share: number, onStates = false): GeneralPlant {
  const { D, inputs, outputs } = plant;
  const z = D.rows - outputs;
  const w = D.cols - inputs;
  const noise = extraWeights(dual(channels(plant, z, 0, outputs, w)), share, onStates);
  return withChannels(plant, transpose(noise), extraWeights(channels(plant, 0, w, z, inputs), share, onStates));
}
