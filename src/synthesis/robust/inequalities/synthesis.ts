// What the design methods on inequalities share: the conditions that a controller exists, and its reconstruction.
import { unlessFailed } from '../../../errors.js';
import {
  beside,
  blockDiagonal,
  blocks,
  padded,
  range,
  rowBlock,
  stack,
  symmetricBlocks,
} from '../../../numerics/linalg/blocks.js';
import { cholesky } from '../../../numerics/linalg/cholesky.js';
import { inverse } from '../../../numerics/linalg/lu.js';
import {
  add,
  diagonal,
  diagonalOf,
  identity,
  maxAbs,
  plusTranspose,
  scale,
  transpose,
  zeros,
  type Matrix,
} from '../../../numerics/linalg/matrix.js';
import { congruence, multiply, product } from '../../../numerics/linalg/product.js';
import { nullSpace } from '../../../numerics/linalg/qr.js';
import { Lmi, unknown } from '../../../numerics/semidefinite/lmi.js';
import { uncertainSize, type Candidate, type Goal } from '../../../problem/robust/goal.js';
import {
  affineLoop,
  allowingFor,
  augmented,
  controllerFrom,
  generalPlant,
  innerOf,
  middleSpeed,
  partsOf,
  signalUnits,
  type GeneralPlant,
  type PlantParts,
} from '../../../systems/general-plant.js';
import { contragredient } from '../../../systems/projection.js';
import {
  between,
  bilinear,
  equilibrated,
  inBasis,
  shiftPoles,
  transformed,
  unpacked,
  type StateSpace,
  type System,
} from '../../../systems/system.js';

/** X is the plant's block of the loop's Lyapunov matrix, and Y that of its inverse. D and T are the same for the uncertainty's scales. */
export type Pair = Record<'X' | 'Y' | 'D' | 'T', Matrix>;

/** The bounded-real matrix of a system at the level γ, for the Lyapunov matrix P. */
export function boundedReal({ A, B, C, D }: StateSpace, P: Matrix, γ: number): Matrix {
  const level = (size: number): Matrix => scale(identity(size), -γ);
  return symmetricBlocks(
    plusTranspose(multiply(P, A)),
    beside(multiply(P, B), transpose(C)),
    symmetricBlocks(level(B.cols), transpose(D), level(C.rows)),
  );
}

/** A goal as a continuous plant with no D22, in natural units, with its decay rate as a shift. */
export class Synthesis {
  /** Its w and z are those of the inequalities: none for stability, the uncertainty's if there is any, and for H2 no w. */
  readonly parts: PlantParts;
  readonly states: number;
  private readonly back: (controller: System) => System | undefined;
  /** For H2: where the disturbance enters. */
  readonly noise: Matrix;

  /** @param isScaled False keeps the plant's own units and coordinates. */
  constructor(
    readonly goal: Goal,
    private readonly rate: number,
    private readonly isScaled = true,
    private readonly basis?: Matrix,
  ) {
    const [given] = goal.plants;
    const continuous = { ...given, ...(bilinear(shiftPoles(given, rate), 0) ?? given) };
    const ones = { inputs: range(given.inputs).map(() => 1), outputs: range(given.outputs).map(() => 1) };
    const { inputs, outputs } = isScaled ? signalUnits(innerOf(continuous), middleSpeed(continuous)) : ones;
    const toInputs = diagonal(inputs);
    const toOutputs = diagonal(outputs.map((unit) => 1 / unit));
    const z = given.D.rows - given.outputs;
    const w = given.D.cols - given.inputs;
    const kept =
      goal.norm === 'stabilize'
        ? [z, w].map((size) => rowBlock(identity(size), size - uncertainSize(goal)))
        : [identity(z), identity(w)];
    const restricted = between(
      blockDiagonal(kept[0], toOutputs),
      continuous,
      blockDiagonal(transpose(kept[1]), toInputs),
    );
    const scaled = isScaled ? equilibrated(restricted) : restricted;
    const parts = partsOf({ ...continuous, ...(basis ? transformed(scaled, basis) : scaled) });
    const none = (M: Matrix): Matrix => zeros(M.rows, 0);
    this.parts =
      goal.norm === 'h2' ? { ...parts, B1: none(parts.B1), D11: none(parts.D11), D21: none(parts.D21) } : parts;
    [this.noise, this.states] = [parts.B1, parts.A.rows];
    this.back = (controller) => {
      const whole = bilinear(between(toInputs, allowingFor(controller, parts.D22), toOutputs), given.h);
      return whole && shiftPoles(whole, -rate);
    };
  }

  /** The same in the states toNew x. */
  inStates(toNew: Matrix): Synthesis {
    return new Synthesis(this.goal, this.rate, this.isScaled, this.basis ? multiply(toNew, this.basis) : toNew);
  }

  get unknowns(): Record<keyof Pair, ReturnType<typeof unknown.symmetric>> {
    const lyapunov = unknown.symmetric(this.states);
    const scales = unknown.diagonal(uncertainSize(this.goal));
    return { X: lyapunov, Y: lyapunov, D: scales, T: scales };
  }

  /**
   * Adds the conditions for a controller of any order: El Ghaoui 1997, (3) and Theorem 3.1; Apkarian 2004, (3) to (9).
   * The order is then the rank of X - Y⁻¹, provided that D T = I.
   */
  constrain<Name extends string>(
    lmi: Lmi<keyof Pair | Name>,
    level: (values: Record<keyof Pair | Name, Matrix>) => number,
    margin: number,
  ): Lmi<keyof Pair | Name> {
    const { A, B1, B, C1, C, D11, D12, D21 } = this.parts;
    const w = B1.cols;
    const z = C1.rows;
    const isUncertain = this.goal.uncertain.length > 0;
    const dual = { A: transpose(A), B: transpose(C1), C: transpose(B1), D: transpose(D11) };
    const sides = [
      { system: { A, B: B1, C: C1, D: D11 }, free: nullSpace(beside(C, D21)), more: z, lyapunov: 'X', scales: 'D' },
      { system: dual, free: nullSpace(transpose(stack(B, D12))), more: w, lyapunov: 'Y', scales: 'T' },
    ] as const;
    for (const { system, free, more, lyapunov, scales } of sides) {
      const scaled = (P: Matrix, S: Matrix): Matrix =>
        add(
          symmetricBlocks(plusTranspose(multiply(P, system.A)), multiply(P, system.B), scale(S, -1)),
          congruence(transpose(beside(system.C, system.D)), S),
        );
      lmi.negative(
        (values) =>
          isUncertain
            ? congruence(transpose(free), scaled(values[lyapunov], values[scales]))
            : congruence(
                transpose(blockDiagonal(free, identity(more))),
                boundedReal(system, values[lyapunov], level(values)),
              ),
        margin,
      );
    }
    lmi.positive(({ X, Y }) => symmetricBlocks(X, identity(X.rows), Y));
    for (const k of range(uncertainSize(this.goal)))
      lmi.positive(({ D, T }) =>
        blocks([diagonal([diagonalOf(D)[k]]), identity(1)], [identity(1), diagonal([diagonalOf(T)[k]])]),
      );
    return lmi;
  }

  /** How many eigenvalues of X Y are clearly above 1. */
  orderOf({ X, Y }: Pair): number {
    return contragredient(Y, X).values.filter((value) => value ** 2 > 1 + 1e-3).length;
  }

  /** The controller of this order for the pair, with the smaller part of X - Y⁻¹ left out. El Ghaoui 1997, (8) and (9). */
  rebuild({ X, Y, D }: Pair, order: number, level: number): Candidate | undefined {
    const { values, ...basis } = contragredient(Y, X);
    if (values.length < this.states) return undefined;
    const R = padded(
      diagonal(values.slice(0, order).map((value) => Math.sqrt(Math.max(0, value - 1 / value)))),
      this.states,
      order,
    );
    const root = cholesky(symmetricBlocks(diagonal(values), R, identity(order)));
    const scales = diagonalOf(D).map(Math.sqrt);
    const plant = generalPlant({ ...this.parts, D22: scale(this.parts.D22, 0) }, 0);
    const scaled = scales.length
      ? between(
          blockDiagonal(diagonal(scales), identity(plant.outputs)),
          plant,
          blockDiagonal(inverse(diagonal(scales)), identity(plant.inputs)),
        )
      : plant;
    const whole = augmented({ ...plant, ...inBasis(scaled, basis) }, order);
    const gain = root && gainFor({ ...whole, ...transformed(whole, transpose(root)) }, level);
    const controller = gain && unlessFailed(() => this.back(controllerFrom(gain, order, 0)));
    return controller && { controller, multipliers: scales.length ? { kind: 'smallGain', scales } : undefined };
  }
}

/** The static gain that best meets the bounded-real inequality with I as its Lyapunov matrix, and is not needlessly large. */
export function gainFor(plant: GeneralPlant, level: number): Matrix | undefined {
  const { open, into, from } = affineLoop(plant);
  const n = plant.A.rows;
  const loop = (Θ: Matrix): Matrix =>
    boundedReal(unpacked(add(open, product(into, Θ, from)), n, 0), identity(n), level);
  const times = (scalar: Matrix, size: number): Matrix => scale(identity(size), scalar.data[0]);
  const size = open.rows + open.cols - n;
  const { values, isFeasible } = new Lmi({
    Θ: unknown.full(plant.inputs, plant.outputs),
    excess: unknown.scalar,
    bound: unknown.scalar,
  })
    .negative(({ Θ, excess }) => add(loop(Θ), times(excess, size), -1))
    .positive(({ Θ, bound }) => symmetricBlocks(times(bound, Θ.rows), Θ, times(bound, Θ.cols)))
    .positive(({ excess }) => excess, -0.1 * (maxAbs(plant.A) || 1))
    .minimise(({ excess, bound }) => excess.data[0] + 1e-8 * bound.data[0], 1e-10);
  return isFeasible ? values.Θ : undefined;
}
