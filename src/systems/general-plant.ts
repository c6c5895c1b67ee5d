import {
  beside,
  block,
  blockDiagonal,
  blocks,
  columnBlock,
  padded,
  quadrants,
  range,
  rowBlock,
  stack,
} from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import { at, identity, maxAbs, scale, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { FrequencyResponse } from './frequency-response.js';
import { between, channels, difference, gainSystem, lowerLft, packed, type System } from './system.js';

/** A system from [w; u] to [z; y]. A controller closes u = K y, and is judged by what w then does to z. */
export interface GeneralPlant extends System {
  /** The sizes of u and of y. */
  readonly inputs: number;
  readonly outputs: number;
}

export type PlantParts = Record<'A' | 'B1' | 'B' | 'C1' | 'C' | 'D11' | 'D12' | 'D21' | 'D22', Matrix>;

export function generalPlant({ A, B1, B, C1, C, D11, D12, D21, D22 }: PlantParts, h: number): GeneralPlant {
  return { A, B: beside(B1, B), C: stack(C1, C), D: quadrants(D11, D12, D21, D22), h, inputs: B.cols, outputs: C.rows };
}

export function partsOf({ A, B, C, D, inputs: m, outputs: l }: GeneralPlant): PlantParts {
  const w = B.cols - m;
  const z = C.rows - l;
  return {
    ...{ A, B1: columnBlock(B, 0, w), B: columnBlock(B, w), C1: rowBlock(C, 0, z), C: rowBlock(C, z) },
    ...{ D11: block(D, 0, 0, z, w), D12: block(D, 0, w, z, m), D21: block(D, z, 0, l, w), D22: block(D, z, w, l, m) },
  };
}

/** From u to y. */
export function innerOf(plant: GeneralPlant): System {
  const { D, inputs, outputs } = plant;
  return channels(plant, D.rows - outputs, D.cols - inputs, outputs, inputs);
}

/** With no w and no z. */
export function barePlant(system: System): GeneralPlant {
  return { ...system, inputs: system.D.cols, outputs: system.D.rows };
}

/** The plant with more disturbances after its own, and more errors. `B` acts on [δx; y], and `C` on [x; u]. */
export function withChannels(plant: GeneralPlant, B: Matrix, C: Matrix): GeneralPlant {
  const parts = partsOf(plant);
  const n = parts.A.rows;
  return generalPlant(
    {
      ...parts,
      ...{ B1: beside(parts.B1, rowBlock(B, 0, n)), D21: beside(parts.D21, rowBlock(B, n)) },
      ...{ C1: stack(parts.C1, columnBlock(C, 0, n)), D12: stack(parts.D12, columnBlock(C, n)) },
      D11: padded(parts.D11, parts.D11.rows + C.rows, parts.D11.cols + B.cols),
    },
    plant.h,
  );
}

/** The controller for a plant with D22, from one that was made as if it had none. */
export function allowingFor(controller: System, D22: Matrix): System {
  const { rows: l, cols: m } = D22;
  return maxAbs(D22) > 0
    ? lowerLft(gainSystem(quadrants(zeros(m, l), identity(m), identity(l), scale(D22, -1)), controller.h), controller)
    : controller;
}

/** A controller as one gain Θ = [D C; B A], which takes [y; x] to [u; δx]. */
export function gainOf({ A, B, C, D }: System): Matrix {
  return quadrants(D, C, B, A);
}

export function controllerFrom(Θ: Matrix, order: number, h: number): System {
  const m = Θ.rows - order;
  const l = Θ.cols - order;
  return {
    A: block(Θ, m, l, order, order),
    B: block(Θ, m, 0, order, l),
    C: block(Θ, 0, l, m, order),
    D: block(Θ, 0, 0, m, l),
    h,
  };
}

/** The plant with idle states, for which a controller of that order is the static gain Θ. Erwin 1998, Section 3. */
export function augmented(plant: GeneralPlant, order: number): GeneralPlant {
  const { A, B1, B, C1, C, D11, D12, D21, D22 } = partsOf(plant);
  const n = A.rows + order;
  const m = B.cols + order;
  const l = C.rows + order;
  const unit = identity(order);
  return generalPlant(
    {
      ...{
        A: padded(A, n, n),
        B1: padded(B1, n, B1.cols),
        B: blockDiagonal(B, unit),
        C1: padded(C1, C1.rows, n),
        C: blockDiagonal(C, unit),
      },
      ...{ D11, D12: padded(D12, D12.rows, m), D21: padded(D21, l, D21.cols), D22: padded(D22, l, m) },
    },
    plant.h,
  );
}

/** But for D22, the loop's [A B; C D] under a static gain Θ is open + into Θ from. */
export function affineLoop(plant: GeneralPlant): Record<'open' | 'into' | 'from', Matrix> {
  const { A, B1, B, C1, C, D11, D12, D21 } = partsOf(plant);
  return { open: packed({ A, B: B1, C: C1, D: D11 }), into: stack(B, D12), from: blocks([C, D21]) };
}

/** The sizes of the poles that are not zero but for rounding, rising. There is always one. */
export function speedsOf({ A, h }: System): number[] {
  const sizes = eigenvalues(A)
    .map(complexAbs)
    .sort((a, b) => a - b);
  const kept = sizes.filter((size) => size > 1e-4 * Math.max(sizes[sizes.length - 1], 1e-3 * maxAbs(A)));
  return kept.length ? kept : [h ? 0.1 / h : 1];
}

export function middleSpeed(system: System): number {
  const speeds = speedsOf(system);
  return Math.exp(speeds.reduce((total, speed) => total + Math.log(speed), 0) / speeds.length);
}

/** Units for the inputs and the outputs in which the system's gains near this frequency are about 1. */
export function signalUnits(system: System, speed: number): Record<'inputs' | 'outputs', number[]> {
  // Off the edge of stability, so that no resonance and no zero decides.
  const { re, im } = new FrequencyResponse(system).matrixAt({ re: 0.6 * speed, im: 0.8 * speed });
  const gain = (i: number, j: number): number => Math.hypot(at(re, i, j), at(im, i, j));
  const units = { inputs: range(re.cols).map(() => 1), outputs: range(re.rows).map(() => 1) };
  for (let pass = 0; pass < 8; pass++) {
    const balanced = (unit: number, size: number): number =>
      size > 0 && size < Infinity ? unit * Math.sqrt(size) : unit;
    const scaled = (i: number, j: number): number => (gain(i, j) * units.inputs[j]) / units.outputs[i];
    units.outputs = units.outputs.map((unit, i) =>
      balanced(unit, Math.hypot(...units.inputs.map((_, j) => scaled(i, j)))),
    );
    units.inputs = units.inputs.map((unit, j) =>
      balanced(unit, 1 / Math.hypot(...units.outputs.map((_, i) => scaled(i, j)))),
    );
  }
  return units;
}

/** The plant whose loop is the difference from its loop under this controller. Sou 2010, Section VI-A. */
export function withLoopSubtracted(plant: GeneralPlant, controller: System): GeneralPlant {
  const loop = lowerLft(plant, controller);
  const { rows: z, cols: w } = loop.D;
  const widened = between(padded(identity(z), plant.D.rows, z), loop, padded(identity(w), w, plant.D.cols));
  return { ...plant, ...difference(plant, widened) };
}
