// A structured controller's gains, as the engineer who asked for the structure knows them.
import { range } from '../../numerics/linalg/blocks.js';
import { at } from '../../numerics/linalg/matrix.js';
import type { RobustDesign } from '../../problem/design.js';
import { nearest, patternOf } from '../../problem/robust/pattern.js';
import { timeUnitOf } from '../../problem/robust/problem.js';
import { gainOf } from '../../systems/general-plant.js';
import { innerController } from './result.js';

/** u = -(kp + ki / s + kd s / (lag s + 1)) y. In discrete time, s stands for (z - 1) / period. */
export interface PidGains {
  readonly input: string;
  readonly output: string;
  readonly kp: number;
  readonly ki: number;
  readonly kd?: number;
  readonly lag?: number;
}

/**
 * The gains of u = -(kp + ki / s + kd s / (lag s + 1)) y, for each pair of an input and an output in a loop. Empty
 * unless every loop is a PI or a PID, and the controller still has that form. Throws nothing.
 */
export function pidGains(design: RobustDesign): PidGains[] {
  const { structure, goal, actuators, sensors } = design.problem;
  const controller = innerController(design);
  const unit = timeUnitOf(design.problem);
  const { A, B, C, D } = controller;
  if (structure.pattern || !structure.loops.every(({ form }) => form.startsWith('pi'))) return [];
  const { loops, order } = patternOf(structure.loops, { ...goal.plants[0], order: 0 }, () => true);
  if (order !== A.rows || A.data.some((value, k) => value !== 0 && k % (order + 1) !== 0)) return [];
  return loops.flatMap(({ inputs, outputs, first, order: count, form }) => {
    const integrators = form === 'pi' ? count : count / 2;
    const residue = (j: number, k: number, from: number): number =>
      -range(integrators, from).reduce((sum, state) => sum + at(C, j, state) * at(B, state, k), 0) / unit;
    return inputs.flatMap((j) =>
      outputs.map((k) => {
        const gains = { input: actuators[j].name, output: sensors[k].name, kp: -at(D, j, k), ki: residue(j, k, first) };
        if (form === 'pi') return gains;
        // kd s / (s / a + 1) = kd a - kd a² / (s + a)
        const a = -at(A, first + integrators, first + integrators) / unit;
        const rest = residue(j, k, first + integrators);
        return { ...gains, kp: gains.kp + rest / a, kd: -rest / a ** 2, lag: 1 / a };
      }),
    );
  });
}

/**
 * The value of each name in a structure whose matrices were written out. Empty for any other design. Throws nothing.
 */
export function namedGains(design: RobustDesign): Record<string, number> {
  const { pattern } = design.problem.structure;
  const controller = innerController(design);
  if (pattern?.order !== controller.A.rows) return {};
  const { data } = nearest(pattern, gainOf(controller));
  return Object.fromEntries(Array.from(pattern.names, ([name, parameter]) => [name, data[parameter]]));
}
