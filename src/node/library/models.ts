// The public functions that read, identify, analyse and reduce models.
import * as analysis from '../../analysis/analyze.js';
import * as identification from '../../identify/index.js';
import type { ComonicModel, PolynomialModel, RankOptions, ScalarModel } from '../../identify/index.js';
import { isRecord, type MatrixInput } from '../../numerics/linalg/arguments.js';
import type { Matrix } from '../../numerics/linalg/matrix.js';
import type { AnyModel, IdentifiedInput } from '../../problem/problem-input.js';
import {
  aFlag,
  aFunction,
  aNumber,
  aPath,
  aText,
  checked,
  kindOf,
  listOf,
  objectWith,
  optional,
  optionsOf,
} from './checked.js';
import { aMatrix, aModel, aTime, someNumbers } from './kinds.js';
import * as reduction from '../../reduce/model.js';
import * as files from '../model-files.js';

export const loadModel = checked(files.loadModel, { path: aPath, given: optional(aTime), usual: optional(aTime) });

/**
 * The content of a model file: .mat, .npz or YAML by the path's ending, and otherwise JSON. Nothing is written.
 * @throws {MinloopError} if the model's sizes do not fit.
 */
export function formatModelFile(model: AnyModel, path: string): string | Uint8Array {
  return files.formatModelFile(aModel(model, ['model']), aPath(path, ['path']));
}

/**
 * The poles, H2 and H∞ norms, minimal order and Hankel singular values of a model, which may be unstable.
 * @throws {MinloopError} of kind `input` if the matrices' sizes do not fit; of kind `failed` if an eigenvalue or
 * singular value iteration does not converge.
 */
export function analyzeModel(model: AnyModel): analysis.ModelAnalysis {
  return analysis.analyzeModel(aModel(model, ['model']));
}

const aShare = objectWith('a number, or { share }', { share: aNumber });

const modelOptions = optionsOf<reduction.ModelOptions>({
  order: aNumber,
  maxError: (value, path) => (typeof value === 'number' ? value : aShare(value, path)),
  method: aText,
  inputWeight: aModel,
  outputWeight: aModel,
  crossover: aNumber,
  seed: aNumber,
  starts: aNumber,
  onProgress: aFunction,
});

type Weights = 'inputWeight' | 'outputWeight';

/**
 * A model Gr with fewer states, and how far it is from the one given: the peak gain of G - Gr, with any weights.
 * Modes that are not stable are kept whole.
 * @throws {MinloopError} of kind `input` for options that do not go together, and `failed` if the order cannot be reached.
 */
export const reduceModel = checked(reduction.reduceModel, { model: aModel, options: modelOptions }) as (
  model: AnyModel,
  options?: Omit<reduction.ModelOptions, Weights> & Partial<Record<Weights, AnyModel>>,
) => reduction.ModelReduction;

const someSamples = kindOf(
  'a list of numbers',
  (value) => typeof value === 'object' && value !== null && 'length' in value,
);
const someChannels = listOf(objectWith('a channel { name, values }', { name: aText, values: someSamples }));

export const identify = checked(identification.identify, {
  log: objectWith('a log { inputs, outputs, period }', {
    inputs: someChannels,
    outputs: someChannels,
    period: aNumber,
  }),
  options: optionsOf<identification.IdentifyOptions>({ order: aNumber, feedthrough: aFlag }),
});

export const parseLog = checked(identification.parseLog, {
  text: aText,
  name: aText,
  columns: optionsOf<identification.LogColumns>({
    inputs: listOf(aText),
    outputs: listOf(aText),
    time: aText,
    period: aNumber,
  }),
});

/**
 * The text of the model file of an identified model, with its noise and its report.
 * @throws {MinloopError} if it is not what `identify` returns.
 */
export const formatModel = checked(identification.formatModel, {
  model: objectWith('what identify returns', {
    ...Object.fromEntries(['A', 'B', 'C', 'V', 'W', 'Y'].map((name) => [name, aMatrix])),
    D: optional(aMatrix),
    period: aNumber,
  }),
}) as (model: IdentifiedInput) => string;

/** The coefficients of a polynomial matrix in the one-step delay ρ, lowest power first. */
export type PolynomialInput = readonly MatrixInput[];
type PolynomialModelInput = Readonly<Record<'denominator' | 'numerator', PolynomialInput>>;
type ScalarModelInput = { readonly gamma: readonly number[]; readonly numerator: PolynomialInput };

const aPolynomial = listOf(aMatrix);
const aPolynomialModel = objectWith('a model { denominator, numerator }', {
  denominator: aPolynomial,
  numerator: aPolynomial,
});
const aScalarModel = objectWith('a model { gamma, numerator }', { gamma: someNumbers, numerator: aPolynomial });
const options = optionsOf<RankOptions>({ tolerance: aNumber });

/**
 * Holzel and Bernstein 2012, Algorithm 7.2: the model (E, F) of lowest degree, with E₀ = I, that has the Markov parameters H₀, H₁, ... It needs 2
 * `maxDegree` + 1 of them.
 * @throws {MinloopError} of kind `input` if there are too few parameters or their sizes differ; of kind `failed` if no
 * model of up to that degree fits.
 */
export const modelFromMarkov = checked(identification.modelFromMarkov, {
  H: aPolynomial,
  maxDegree: aNumber,
  options,
}) as (H: PolynomialInput, maxDegree: number, options?: RankOptions) => PolynomialModel;

/**
 * Holzel and Bernstein 2012, Algorithm 7.4: the model of lowest degree with a scalar denominator that has the Markov parameters H₀, H₁, ... It
 * needs 2 `maxDegree` + 1 of them.
 * @throws {MinloopError} of kind `input` if there are too few parameters or their sizes differ; of kind `failed` if no
 * model of up to that degree fits.
 */
export const scalarModelFromMarkov = checked(identification.scalarModelFromMarkov, {
  H: aPolynomial,
  maxDegree: aNumber,
  options,
}) as (H: PolynomialInput, maxDegree: number, options?: RankOptions) => ScalarModel;

/**
 * Holzel and Bernstein 2012, Algorithm 6.2: a multiple of (C, D) whose lowest denominator coefficient is I. C₀ may be singular.
 * @throws {MinloopError} of kind `input` if the coefficients' sizes disagree; of kind `failed` if the denominator is
 * singular everywhere.
 */
export const comonicMultiple = checked(identification.comonicMultiple, { model: aPolynomialModel, options }) as (
  model: PolynomialModelInput,
  options?: RankOptions,
) => ComonicModel;

/**
 * Holzel and Bernstein 2012, Algorithm 6.4: the model of lowest degree with a scalar denominator, from γ D = C F.
 * @throws {MinloopError} of kind `input` if the coefficients' sizes disagree; of kind `failed` if the denominator is
 * singular everywhere, or no scalar one fits within the tolerance.
 */
export const scalarMultiple = checked(identification.scalarMultiple, { model: aPolynomialModel, options }) as (
  model: PolynomialModelInput,
  options?: RankOptions,
) => ScalarModel;

/**
 * The first `count` Markov parameters, by Holzel and Bernstein 2012, (5): Hᵢ = F(ℓ+i) - Σⱼ E(ℓ+j) H(i-j), on a comonic multiple.
 * @throws {MinloopError} of kind `input` if the count is out of range, or the model is malformed or not causal; of kind
 * `failed` if its denominator is singular or a parameter overflows.
 */
export const markovParameters = checked(identification.markovParameters, {
  model: (value, path) => (isRecord(value) && 'gamma' in value ? aScalarModel : aPolynomialModel)(value, path),
  count: aNumber,
  options,
}) as (model: PolynomialModelInput | ScalarModelInput, count: number, options?: RankOptions) => Matrix[];
