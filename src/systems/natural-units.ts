// Units of time, states and signals that a system chooses for itself, so that no tolerance depends on the user's.
import { quadrants, range } from '../numerics/linalg/blocks.js';
import { complexAbs } from '../numerics/linalg/complex.js';
import {
  at,
  column,
  columnNorms,
  diagonal,
  divideRows,
  generate,
  scale,
  scaleColumns,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { balancingScales, eigenvalues, rescaled } from '../numerics/linalg/schur.js';
import { signalUnits } from './general-plant.js';
import { between, sensitivities, type System } from './system.js';

/** The geometric mean of the sizes of the poles that are not zero but for rounding. */
export function typicalSpeed({ A, h }: System): number {
  const sizes = eigenvalues(A).map(complexAbs);
  const floor = Math.max(1e-7 * Math.max(0, ...sizes), h && 1e-12 / h);
  const kept = sizes.filter((size) => size > floor);
  return kept.length ? Math.exp(kept.reduce((total, size) => total + Math.log(size), 0) / kept.length) : 1 / (h || 1);
}

/** The system whose poles, zeros and frequencies are divided by `speed`. */
export function slowed({ A, B, C, D, h }: System, speed: number): System {
  return { A: scale(A, 1 / speed), B: scale(B, 1 / speed), C, D, h: h * speed };
}

/** Balancing scales that ignore the diagonal, which would otherwise hide how unequal two small couplings are. */
export function couplingScales(M: Matrix): number[] {
  return balancingScales(generate(M.rows, M.rows, (i, j) => (i === j ? 0 : at(M, i, j))));
}

export function powerOfTwo(value: number): number {
  return 2 ** Math.round(Math.log2(value));
}

/** The system with each input multiplied by its unit, and each output divided by its unit. */
export function inSignalUnits(system: System, { inputs, outputs }: Record<'inputs' | 'outputs', number[]>): System {
  return between(diagonal(outputs.map((unit) => 1 / powerOfTwo(unit))), system, diagonal(inputs.map(powerOfTwo)));
}

/** Powers of two for the states, which take out their units and those of the signals. */
export function naturalScales(system: System): number[] {
  const n = system.A.rows;
  const speed = typicalSpeed(system);
  const { A, B, C } = slowed(inSignalUnits(system, signalUnits(system, 1.1 * speed)), speed);
  const reach = column(columnNorms(transpose(B)));
  const all = couplingScales(quadrants(A, reach, transpose(column(columnNorms(C))), zeros(1, 1)));
  return range(n).map((k) => all[k] / all[n]);
}

/** The same transfer function in states that are scaled by powers of two, whatever their units were. */
export function inNaturalStates(system: System, scales = naturalScales(system)): System {
  return {
    ...system,
    A: rescaled(system.A, scales),
    B: divideRows(system.B, scales),
    C: scaleColumns(system.C, scales),
  };
}

/** `sensitivities`, with signals and states in units of the loop's choosing. That changes nothing on its diagonal. */
export function unitlessSensitivities(plant: System, controller: System): System {
  const { inputs, outputs } = signalUnits(plant, 1.1 * typicalSpeed(plant));
  return inNaturalStates(
    sensitivities(
      inSignalUnits(plant, { inputs, outputs }),
      inSignalUnits(controller, { inputs: outputs, outputs: inputs }),
    ),
  );
}
