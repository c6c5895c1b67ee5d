// The generalised plant that a problem file states: outright, by its noise and cost, or by weights.
import { badKey, type KeyPath } from '../../errors.js';
import { beside, columnBlock, padded, stack, symmetricBlocks } from '../../numerics/linalg/blocks.js';
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import {
  identity,
  maxAbs,
  scale,
  scaleColumns,
  shifted,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { svd } from '../../numerics/linalg/svd.js';
import {
  barePlant,
  generalPlant,
  innerOf,
  partsOf,
  withChannels,
  type GeneralPlant,
} from '../../systems/general-plant.js';
import { hasStablePoles } from '../../systems/gramians.js';
import { appended, between, gainSystem, series, zoh, type System } from '../../systems/system.js';
import { mixedSensitivity, shapedPlant, type Shaping } from '../../systems/weights.js';
import { plantValues } from '../model/plant.js';
import type { Objective } from '../schemas/objectives.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { generalPlantKeys } from '../schemas/robust-schema.js';
import type { ProblemFiles } from '../values/context.js';
import { Parameters } from '../values/parameters.js';
import { readPlant, readSource } from './plant-fields.js';
import { constantMatrix, squareMatrix } from './system-fields.js';
import { timedPlant } from './timed-plant.js';
import { readShaping, WeightReader } from './weight-fields.js';

const START = { step: 0, time: 0 };

export interface StatedPlant {
  /** What the controller is designed for, and what a board is wired to. */
  readonly design: GeneralPlant;
  readonly physical: GeneralPlant;
  /** The second before sampling, if it is sampled. */
  readonly unsampled?: GeneralPlant;
  /** The first without the weights that lie outside its loop, if it has any. */
  readonly unweighted?: GeneralPlant;
  readonly hasLqgWeights: boolean;
  readonly shaping?: Shaping;
  /** With any files written out. */
  readonly weights?: ProblemDocument['weights'];
}

function isGeneral({ plant }: ProblemDocument): boolean {
  return Object.keys(generalPlantKeys).some(
    (key) => key !== 'D22' && plant[key as keyof typeof generalPlantKeys] !== undefined,
  );
}

/** Whether the file says what the errors cost, in either of the ways that LQG has. */
export function statesCost({ cost, states = [], outputs = [] }: ProblemDocument): boolean {
  return (
    cost?.Q !== undefined || [...states, ...outputs].some((channel) => typeof channel === 'object' && channel.maxError)
  );
}

function readInner(document: ProblemDocument, names: Parameters, inputs?: number): System {
  const { plant } = document;
  const h = Number(plant.time === 'discrete');
  if (plant.equations) {
    const { A, B, C, D } = readSource(document, names).matrices;
    const b = B.at(START);
    const c = C.at(START);
    return { A: A.at(START), B: b, C: c, D: D?.at(START) ?? zeros(c.rows, b.cols), h };
  }
  if (plant.D !== undefined && plant.D22 !== undefined)
    throw badKey(['plant', 'D22'], 'is the same as plant.D. Give one of them.');
  const A = squareMatrix(plant.A, ['plant', 'A'], names);
  if (A.rows === 0) throw badKey(['plant', 'A'], 'is empty, so the plant has no state.');
  const B = constantMatrix(plant.B, ['plant', 'B'], names, A.rows, inputs);
  const C = constantMatrix(plant.C, ['plant', 'C'], names, undefined, A.rows);
  if (B.cols * C.rows === 0) throw badKey(['plant', B.cols ? 'C' : 'B'], 'is empty, so there is no loop.');
  const key = plant.D === undefined ? 'D22' : 'D';
  return { A: shifted(A, -h), B, C, D: constantMatrix(plant[key], ['plant', key], names, C.rows, B.cols), h };
}

function readGeneral({ plant }: ProblemDocument, names: Parameters, { A, B, C, D, h }: System): GeneralPlant {
  const B1 = constantMatrix(plant.B1, ['plant', 'B1'], names, A.rows);
  const C1 = constantMatrix(plant.C1, ['plant', 'C1'], names, undefined, A.rows);
  const direct = (key: 'D11' | 'D12' | 'D21', rows: number, cols: number): Matrix =>
    constantMatrix(plant[key], ['plant', key], names, rows, cols);
  if (B1.cols * C1.rows === 0) throw badKey(['plant', B1.cols ? 'C1' : 'B1'], 'is empty.');
  return generalPlant(
    {
      A,
      B1,
      B,
      C1,
      C,
      D11: direct('D11', C1.rows, B1.cols),
      D12: direct('D12', C1.rows, B.cols),
      D21: direct('D21', C.rows, B1.cols),
      D22: D,
    },
    h,
  );
}

/** w is the unit noise behind `noise`, and z the root of `cost`. A sample's covariance stands for an intensity over its period. */
function fromNoiseAndCost(document: ProblemDocument, inner: System): GeneralPlant {
  const { V, Y, W, Q, M, R } = plantValues(readPlant(document, {}, { weights: {} }).model, START);
  const period = inner.h ? 1 : document.sampling?.period;
  if (!period)
    throw badKey(
      ['sampling'],
      "is missing its period, which turns one sample's noise into an intensity. Or give plant.B1 and plant.C1.",
    );
  if (!inner.h && maxAbs(Y) > 0)
    throw badKey(['noise', 'Y'], 'is of a sampled plant. Give plant.B1 and plant.D21 instead.');
  return withChannels(
    barePlant(inner),
    squareRoot(symmetricBlocks(V, Y, scale(W, period))),
    transpose(squareRoot(symmetricBlocks(Q, M, R))),
  );
}

/** For a file that says nothing of them: a disturbance at each input, and the outputs as the errors. */
function plainPlant(inner: System): GeneralPlant {
  const { B, C } = inner;
  return withChannels(barePlant(inner), padded(B, B.rows + C.rows, B.cols), padded(C, C.rows, C.cols + B.cols));
}

/** The plant with each reference as one more sensor, which reads a disturbance of its own. */
function withReferences(plant: GeneralPlant, count: number): GeneralPlant {
  return {
    ...between(
      identity(plant.D.rows + count),
      appended(plant, gainSystem(identity(count), plant.h)),
      rotated(count, plant.D.cols),
    ),
    inputs: plant.inputs,
    outputs: plant.outputs + count,
  };
}

/** Takes [a; b] to [b; a]. */
function rotated(first: number, second: number): Matrix {
  return stack(beside(zeros(second, first), identity(second)), padded(identity(first), first, first + second));
}

/** z = C1 x - u, for an estimate u that acts on nothing. The noise model's output adds to y. Suchomski 2003, Section 5. */
function readEstimation(document: ProblemDocument, names: Parameters, reader: WeightReader): StatedPlant {
  const { plant, sampling } = document;
  const stray = (['B', 'D', 'D12', 'D22', 'D11', 'equations'] as const).find((key) => plant[key] !== undefined);
  if (stray)
    throw badKey(
      ['plant', stray],
      'does not go with the objective estimate, whose plant is A, B1, C, D21 and the C1 to estimate.',
    );
  const count = constantMatrix(plant.C1, ['plant', 'C1'], names).rows;
  const estimated = partsOf(readGeneral(document, names, readInner(document, names, count)));
  const h = Number(plant.time === 'discrete');
  const noise = reader.read('noise', estimated.C.rows, 'rows') ?? gainSystem(zeros(estimated.C.rows, 0), h);
  const { A, B } = appended({ A: estimated.A, B: estimated.B1, C: estimated.C, D: estimated.D21, h }, noise);
  const parts = {
    A,
    B1: B,
    B: zeros(A.rows, count),
    C1: padded(estimated.C1, count, A.rows),
    C: beside(estimated.C, noise.C),
    D21: beside(estimated.D21, noise.D),
  };
  const physical = generalPlant(
    { ...parts, D11: zeros(count, B.cols), D12: scale(identity(count), -1), D22: estimated.D22 },
    h,
  );
  if (!hasStablePoles(physical)) throw badKey(['plant', 'A'], 'must be stable, as an estimator has no way to hold it.');
  return {
    physical,
    design: !h && sampling?.period ? { ...physical, ...zoh(physical, sampling.period) } : physical,
    hasLqgWeights: false,
    weights: reader.contents,
  };
}

/** White noise of unit intensity, when it is held over a period, has a variance of one over the period. */
function withHeldNoise(plant: GeneralPlant, period: number): GeneralPlant {
  const parts = partsOf(plant);
  return generalPlant(
    { ...parts, B1: scale(parts.B1, period ** -0.5), D21: scale(parts.D21, period ** -0.5) },
    plant.h,
  );
}

/** @param isSampled Whether to give the plant as a board meets it, in discrete time and with its delays. */
export function readStatedPlant(
  document: ProblemDocument,
  objective: Objective,
  files?: ProblemFiles,
  isSampled = false,
): StatedPlant {
  const { plant, parameters, sampling, weights = {} } = document;
  const names = new Parameters(parameters ?? {}, true);
  const isNorm = objective === 'h2' || objective === 'hinf';
  const allowed =
    { loopshaping: ['input', 'output', 'reference', 'emphasis'], estimate: ['noise'] }[objective as string] ??
    (isNorm && !isGeneral(document) ? ['sensitivity', 'effort', 'complementary'] : []);
  const period = isSampled && plant.time === 'continuous' ? sampling?.period : undefined;
  const reader = new WeightReader(
    weights,
    { time: plant.time, period: sampling?.period, parameters, files },
    allowed,
    objective,
    period,
  );
  if (objective === 'estimate') return readEstimation(document, names, reader);
  const given = readInner(document, names);
  const { rows: l, cols: m } = given.D;
  const hasLqgWeights = statesCost(document);
  const usesLqgWeights = isNorm && !isGeneral(document) && !document.weights;
  if (usesLqgWeights && !hasLqgWeights)
    throw badKey(['objective'], `is ${objective}, so the plant needs B1 and C1, or weights, or noise and cost.`);
  const whole = isGeneral(document)
    ? readGeneral(document, names, given)
    : usesLqgWeights
      ? fromNoiseAndCost(document, given)
      : plainPlant(given);
  const held = period && usesLqgWeights && objective === 'h2' ? withHeldNoise(whole, period) : whole;
  const physical = isSampled ? timedPlant(held, document) : whole;
  const inner = innerOf(physical);
  const unsampled = isSampled ? whole : undefined;
  const stated = { physical, unsampled, hasLqgWeights, weights: document.weights && reader.contents };
  if (objective === 'loopshaping') {
    const shaping = readShaping(reader, inner, weights.emphasis);
    const count = shaping.reference?.model.D.cols;
    return {
      ...stated,
      shaping,
      design: shapedPlant(inner, shaping),
      unweighted: count ? withReferences(barePlant(series(shaping.output, inner, shaping.input)), count) : undefined,
      physical: count ? withReferences(physical, count) : physical,
      unsampled: unsampled && count ? withReferences(unsampled, count) : unsampled,
    };
  }
  if (!document.weights) return { ...stated, design: physical };
  const weightsRead = {
    sensitivity: reader.read('sensitivity', l, 'cols'),
    effort: reader.read('effort', m, 'cols'),
    complementary: reader.read('complementary', l, 'cols'),
  };
  if (!Object.values(weightsRead).some(Boolean)) throw badKey(['weights'], 'is empty.');
  return { ...stated, design: mixedSensitivity(inner, weightsRead), unweighted: barePlant(inner) };
}

/** What each parameter adds to [A B], and that as a product whose inner size is its rank. */
export function readUncertainty(
  { uncertainty = [], parameters }: ProblemDocument,
  plant: GeneralPlant,
): { direction: Matrix; into: Matrix; from: Matrix }[] {
  const { A, B } = innerOf(plant);
  const names = new Parameters(parameters ?? {}, true);
  return uncertainty.map((fields, k) => {
    const path: KeyPath = ['uncertainty', k];
    const direction = beside(
      constantMatrix(fields.A, [...path, 'A'], names, A.rows, A.cols),
      constantMatrix(fields.B, [...path, 'B'], names, B.rows, B.cols),
    );
    const { U, values, V } = svd(direction);
    const roots = values.filter((value) => value > 1e-14 * values[0]).map(Math.sqrt);
    if (roots.length === 0) throw badKey(path, 'changes nothing.');
    const [into, from] = [U, V].map((vectors) => scaleColumns(columnBlock(vectors, 0, roots.length), roots));
    return { direction, into, from: transpose(from) };
  });
}
