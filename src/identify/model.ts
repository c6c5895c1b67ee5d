import { beside, columnBlock, range } from '../numerics/linalg/blocks.js';
import { regularFactor } from '../numerics/linalg/least-squares.js';
import { solve } from '../numerics/linalg/lu.js';
import {
  add,
  columnNorms,
  diagonal,
  identity,
  scale,
  scaleColumns,
  scaleRows,
  subtract,
  toRows,
  transpose,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { gram, multiply } from '../numerics/linalg/product.js';
import { rescaled } from '../numerics/linalg/schur.js';
import type { Assessment } from './assess.js';
import { fittedRows, type ScaledLog } from './log.js';
import { innovationForm, predict, segment, type Predictor } from './predictor.js';
import type { Estimate, Frame } from './refine.js';

/** How an identified model was chosen, and how well it fits. */
export interface IdentificationReport extends Assessment {
  readonly order: number;
  readonly suggestedOrder: number;
  /** Each order tried, with its Bayesian information criterion above the lowest. */
  readonly orders: { readonly order: number; readonly criterion: number }[];
  readonly samples: { readonly fitted: number; readonly tested: number };
  /** Whether the inputs were seen to depend on earlier outputs. */
  readonly feedback: boolean;
}

/** x⁺ = A x + B u + v and y = C x + D u + w, with u and y measured from their offsets, and cov [v; w] = [V Y; Yᵀ W]. */
export interface IdentifiedPlant extends Readonly<Record<'A' | 'B' | 'C' | 'V' | 'W' | 'Y', Matrix>> {
  readonly D?: Matrix;
  readonly offsets: { readonly inputs: number[]; readonly outputs: number[] };
}

/** A discrete model with its noise, its period in seconds and its channels' names, as `identify` gives it. */
export interface IdentifiedModel extends IdentifiedPlant {
  readonly period: number;
  readonly inputs: string[];
  readonly outputs: string[];
  readonly identification: IdentificationReport;
}

/** One noise drives the innovation form. This share more on the diagonal of V keeps it definite through rounding. */
const NOISE_MARGIN = 1e-6;

/** The constant z = [u; y] that is predicted without error and has the least |spans⁻¹ z|. */
function equilibrium({ F, G, C, D, bias }: Predictor, spans: Matrix): Matrix {
  const settled = multiply(C, solve(subtract(identity(F.rows), F), G));
  const M = multiply(add(settled, beside(D, scale(identity(C.rows), -1))), spans);
  const R = regularFactor(transpose(M));
  const orthonormal = solve(transpose(R), M);
  return multiply(spans, multiply(transpose(orthonormal), solve(transpose(R), scale(bias, -1))));
}

/** The estimate in the log's units, with states of unit size. */
export function plantOf(
  { model, spread }: Estimate,
  { samples, means, units }: ScaledLog,
  { white, colour, direct }: Frame,
): IdentifiedPlant {
  const m = samples.inputs;
  const { A, B, K } = innovationForm(model);
  const sizesOf = (rows: Matrix): number[] => columnNorms(rows).map((norm) => norm / Math.sqrt(rows.rows) || 1);
  const fitted = segment(white, 0, fittedRows(white.rows));
  const sizes = sizesOf(predict(model, fitted).states);
  const perState = sizes.map((size) => 1 / size);
  const perInput = units.slice(0, m).map((unit) => 1 / unit);
  const toOutputs = scaleRows(transpose(colour), units.slice(m));
  const process = scaleRows(multiply(K, transpose(spread)), perState);
  const sensor = multiply(toOutputs, transpose(spread));
  const margins = columnNorms(transpose(process)).map((norm) => NOISE_MARGIN * norm ** 2);
  const rest = transpose(equilibrium(model, diagonal(sizesOf(fitted))));
  const outputs = multiply(columnBlock(rest, m), transpose(toOutputs)).data;
  return {
    A: rescaled(A, sizes),
    B: scaleColumns(scaleRows(B, perState), perInput),
    C: scaleColumns(multiply(toOutputs, model.C), sizes),
    ...(direct && { D: scaleColumns(multiply(toOutputs, model.D), perInput) }),
    V: add(gram(process), diagonal(margins)),
    W: gram(sensor),
    Y: multiply(process, transpose(sensor)),
    offsets: {
      inputs: range(m).map((j) => means[j] + units[j] * rest.data[j]),
      outputs: Array.from(outputs, (value, j) => means[m + j] + value),
    },
  };
}

/** The JSON text of a model file, which a problem's `plant.file` can name. Throws nothing. */
export function formatModel(model: IdentifiedModel): string {
  const { period, inputs, outputs, offsets, identification } = model;
  const matrices = (['A', 'B', 'C', 'D', 'V', 'W', 'Y'] as const).flatMap((key) =>
    model[key] ? [[key, toRows(model[key])] as const] : [],
  );
  const head = { format: 'minloop-model-1', time: 'discrete', period };
  const content = { ...head, ...Object.fromEntries(matrices), inputs, outputs, offsets, identification };
  const onOneLine = (list: string): string => list.replace(/\s+/g, '').replaceAll(',', ', ');
  return `${JSON.stringify(content, undefined, 2).replace(/\[\n[\d\s,.e+-]+\]/g, onOneLine)}\n`;
}
