import { badKey } from '../errors.js';
import { beside, block, padded, range, symmetricBlocks } from '../linalg/blocks.js';
import { add, identity, maxAbs, symmetrize } from '../linalg/matrix.js';
import { integrateConstant, integrateVarying, type Flow } from './interval.js';
import { checkCrossTerm, matricesOf, plantValues, type PlantModel, type PlantValues } from './plant.js';
import type { Stage } from './problem.js';
import type { Instant } from './varying.js';

/** The flow of [x; u] while u is held. */
function heldInputFlow({ A, B, Q, M, R, V }: PlantValues): Flow {
  const size = A.rows + B.cols;
  return { A: padded(beside(A, B), size, size), Q: symmetricBlocks(Q, M, R), V: padded(V, size, size) };
}

/** The step of a continuous plant from one sample to the next, with the cost and the noise in between. */
function sampleContinuous(model: PlantModel, start: Instant, duration: number): PlantValues & { offset: number } {
  const values = plantValues(model, start);
  const flowAt = (time: number): Flow => heldInputFlow(plantValues(model, { step: start.step, time }));
  const { E, Q, V, offset } = (['A', 'B', 'Q', 'M', 'R', 'V'] as const).some((key) => model[key]?.varies === 'time')
    ? integrateVarying(flowAt, start.time, start.time + duration)
    : integrateConstant(heldInputFlow(values), duration);
  if (!Number.isFinite(maxAbs(E) + maxAbs(Q) + maxAbs(V))) {
    throw badKey(model.A.path, `grows past the range of float64 within one step of ${duration} s. Shorten the period.`);
  }
  const { rows: n, cols: m } = values.B;
  return {
    ...values,
    A: add(identity(n), block(E, 0, 0, n, n)),
    B: block(E, 0, n, n, m),
    V: symmetrize(block(V, 0, 0, n, n)),
    Q: symmetrize(block(Q, 0, 0, n, n)),
    M: block(Q, 0, n, n, m),
    R: symmetrize(block(Q, n, n, m, m)),
    offset,
  };
}

function stageAt(model: PlantModel, step: number, period: number): Stage {
  const start = { step, time: step * period };
  const values =
    model.time === 'continuous' ? sampleContinuous(model, start, period) : { ...plantValues(model, start), offset: 0 };
  checkCrossTerm(model, 'Y', values, start);
  return { ...values, reads: range(values.C.rows), writes: range(values.B.cols), duration: period };
}

/** The discrete steps of a plant whose inputs are held and whose outputs are sampled every `period`. */
export function sampleStages(model: PlantModel, steps: number, period: number): Stage[] {
  if (matricesOf(model).every((matrix) => matrix.varies === 'never')) {
    return new Array<Stage>(steps).fill(stageAt(model, 0, period));
  }
  const stages: Stage[] = [];
  for (let step = 0; step < steps; step++) {
    const taken = model.A.at({ step, time: step * period }).cols;
    const left = stages.at(-1)?.A.rows ?? taken;
    if (taken !== left) {
      throw badKey(model.A.path, `has ${taken} columns at step ${step}, but ${left} rows at the step before.`);
    }
    stages.push(stageAt(model, step, period));
  }
  return stages;
}
