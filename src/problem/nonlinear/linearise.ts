import { badKey } from '../../errors.js';
import { isFiniteMatrix, maxAbs, type Matrix } from '../../numerics/linalg/matrix.js';
import type { PlantModel } from '../model/plant.js';
import type { Nominal } from '../model/problem.js';
import type { Instant, VaryingMatrix } from '../model/varying.js';
import { splitJacobian, type Dynamics } from './dynamics.js';
import type { Point } from './trim.js';

/** The exact Jacobians along the nominal path, which between samples follows the equations with its inputs held. */
export function linearise(
  dynamics: Dynamics,
  { states = [], inputs }: Nominal,
  period: number,
): Pick<PlantModel, 'A' | 'B' | 'C' | 'D'> {
  const last = states.length - 1;
  const order = dynamics.states.length;
  const path = ['plant', 'equations'];
  let known: { key: string; parts: Matrix[] } | undefined;
  const partsAt = (instant: Instant): Matrix[] => {
    const key = `${instant.step} ${instant.time}`;
    if (known?.key === key) return known.parts;
    const step = instant.time >= last * period * (1 - 1e-12) ? last : Math.min(instant.step, last);
    const since = step === last ? 0 : instant.time - step * period;
    const u = inputs[step];
    const x = since > 0 ? dynamics.flow(states[step], u, { step, time: step * period }, since, 1e-11).x : states[step];
    const jacobians = [dynamics.rateSlots, dynamics.outputSlots].map((slots) =>
      dynamics.jacobian(slots, x, u, instant),
    );
    if (!jacobians.every(isFiniteMatrix)) {
      const place = dynamics.states.map((name, k) => `${name} = ${Number(x[k].toPrecision(6))}`).join(', ');
      throw badKey(path, `have no finite derivative at ${place}.`);
    }
    known = { key, parts: jacobians.flatMap((jacobian) => splitJacobian(jacobian, order)) };
    return known.parts;
  };
  const [A, B, C, D] = [0, 1, 2, 3].map((part): VaryingMatrix => ({
    path,
    varies: last ? 'time' : 'never',
    usesClock: last > 0,
    at: (instant) => partsAt(instant)[part],
  }));
  const hasD = states.some((_, step) => maxAbs(D.at({ step, time: step * period })) > 0);
  return { A, B, C, D: hasD ? D : undefined };
}

/** The constant Jacobians at one point and instant. */
export function lineariseAt(dynamics: Dynamics, { x, u }: Point, instant: Instant): ReturnType<typeof linearise> {
  const frozen = (matrix: VaryingMatrix): VaryingMatrix => ({ ...matrix, at: () => matrix.at(instant) });
  const { A, B, C, D } = linearise(dynamics, { states: [x], inputs: [u], outputs: [] }, 0);
  return { A: frozen(A), B: frozen(B), C: frozen(C), D: D && frozen(D) };
}
