// Generalised plants that are made of a plain one and some weights.
import { unlessFailed } from '../errors.js';
import { beside, blocks, padded, stack } from '../numerics/linalg/blocks.js';
import { inverse, solve } from '../numerics/linalg/lu.js';
import { identity, maxAbs, scale, subtract, zeros, type Matrix } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import type { GeneralPlant } from './general-plant.js';
import { appended, between, channels, gainSystem, lowerLft, series, type System } from './system.js';

function unit(size: number, h: number): System {
  return gainSystem(identity(size), h);
}

/** From [w; u] to [G u; w; u]. */
function withCopies(plant: System, count: number): System {
  const { rows: l, cols: m } = plant.D;
  return between(
    identity(l + count + m),
    appended(plant, unit(count + m, plant.h)),
    stack(beside(zeros(m, count), identity(m)), identity(count + m)),
  );
}

/** z = [W1 S; W2 K S; W3 T] w, for a disturbance w at the output. */
export function mixedSensitivity(
  plant: System,
  weights: Partial<Record<'sensitivity' | 'effort' | 'complementary', System>>,
): GeneralPlant {
  const { rows: l, cols: m } = plant.D;
  const y = beside(identity(l), identity(l), zeros(l, m));
  const taps = {
    sensitivity: y,
    effort: beside(zeros(m, 2 * l), identity(m)),
    complementary: padded(identity(l), l, 2 * l + m),
  };
  const used = (['sensitivity', 'effort', 'complementary'] as const).flatMap((key) =>
    weights[key] ? [{ weight: weights[key], tap: taps[key] }] : [],
  );
  const after = series(
    appended(...used.map(({ weight }) => weight), unit(l, plant.h)),
    gainSystem(stack(...used.map(({ tap }) => tap), y), plant.h),
  );
  return { ...series(after, withCopies(plant, l)), inputs: m, outputs: l };
}

/** z = [K; I] (I - G K)⁻¹ [I G] w, whose norm is one over the margin of G's normalised coprime factors. Prempain 2005, (10). */
export function fourBlock(plant: System): GeneralPlant {
  const { rows: l, cols: m } = plant.D;
  const y = beside(identity(l), identity(l), zeros(l, m));
  const u = beside(zeros(m, 2 * l), identity(m));
  const spread = blocks(
    [zeros(m, l), identity(m), identity(m)],
    [identity(l), zeros(l, 2 * m)],
    [zeros(m, l + m), identity(m)],
  );
  return { ...between(stack(u, y, y), appended(plant, unit(l + m, plant.h)), spread), inputs: m, outputs: l };
}

/** With a reference r as well: the controller also reads ρ r, and z gains ρ (y - ρ M r). Choi 1993, (7.5). */
function twoDegrees(plant: System, { model, emphasis: ρ }: NonNullable<Shaping['reference']>): GeneralPlant {
  const { rows: l, cols: m } = plant.D;
  const count = model.D.cols;
  const wanted = between(
    identity(l + count),
    appended(model, unit(count, plant.h)),
    stack(identity(count), identity(count)),
  );
  // From [r; w; u] to [M r; r; u; y; y], and from those to [error; u; y; y; ρ r].
  const whole = appended(wanted, fourBlock(plant));
  const error = beside(scale(identity(l), -ρ * ρ), zeros(l, count + m), scale(identity(l), ρ), zeros(l, l));
  const told = beside(zeros(count, l), scale(identity(count), ρ), zeros(count, m + 2 * l));
  const taps = stack(error, beside(zeros(m + 2 * l, l + count), identity(m + 2 * l)), told);
  return { ...between(taps, whole, identity(whole.D.cols)), inputs: m, outputs: l + count };
}

export function shapedPlant(plant: System, { input, output, reference }: Shaping): GeneralPlant {
  const shaped = series(output, plant, input);
  return reference ? twoDegrees(shaped, reference) : fourBlock(shaped);
}

export function staticGain({ A, B, C, D }: System): Matrix {
  return subtract(D, multiply(C, solve(A, B)));
}

/**
 * The controller with the weights around it. A reference gets the factor that makes the loop's static gain the model's.
 * @param plant From u to the sensors and then the references.
 */
export function unshaped(controller: System, plant: System, { input, output, reference }: Shaping): System {
  const { h } = controller;
  const around = (factor: Matrix): System => series(input, controller, appended(output, gainSystem(factor, h)));
  if (!reference) return around(zeros(0, 0));
  const count = reference.model.D.cols;
  const l = output.D.cols;
  const m = plant.D.cols;
  const open = appended(channels(plant, 0, 0, l, m), unit(count, h));
  const loop = between(
    stack(padded(identity(l), l, l + count), identity(l + count)),
    open,
    blocks([zeros(m, count), identity(m)], [identity(count), zeros(count, m)]),
  );
  const factor = unlessFailed(() =>
    multiply(inverse(staticGain(lowerLft(loop, around(identity(count))))), staticGain(reference.model)),
  );
  return around(factor && maxAbs(factor) < 1e8 ? factor : identity(count));
}

/** The shaped plant is output G input. With a reference model, the controller has a second degree of freedom. */
export interface Shaping {
  readonly input: System;
  readonly output: System;
  readonly reference?: { readonly model: System; readonly emphasis: number };
}
