// A generalised plant as a board meets it: sampled, with its dead times, computation delay and averaging sensors.
import type { KeyPath } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { identity, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { GeneralPlant } from '../../systems/general-plant.js';
import { modelOf, plantOf } from '../../systems/system.js';
import type { PlantModel } from '../model/plant.js';
import { sampleStages } from '../model/sampling.js';
import { constant, type VaryingMatrix } from '../model/varying.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { Parameters } from '../values/parameters.js';
import { readActuators, readSensors } from './channel-fields.js';
import { readSchedule } from './schedule-fields.js';

/** The first key that only the sampled plant can show. */
export function timingKeyIn({ sampling = {}, inputs = [], outputs = [] }: ProblemDocument): KeyPath | undefined {
  for (const [list, entries] of Object.entries({ inputs, outputs })) {
    const k = entries.findIndex((entry) => typeof entry === 'object' && entry.delay);
    if (k >= 0) return [list, k, 'delay'];
  }
  if (sampling.computationDelay) return ['sampling', 'computationDelay'];
  return sampling.adc === 'averaging' ? ['sampling', 'adc'] : undefined;
}

/**
 * The exact step of the plant, with its time in steps. The values on their way are states after its own. w is held
 * over each period, and neither it nor z has a delay.
 */
export function timedPlant(plant: GeneralPlant, document: ProblemDocument): GeneralPlant {
  const { A, B, C, D } = modelOf(plant);
  const { inputs, outputs } = plant;
  const fixed = (key: string, matrix: Matrix): VaryingMatrix => constant(matrix, ['plant', key]);
  const none = (key: string, size: number): VaryingMatrix => fixed(key, zeros(size, size));
  const model: PlantModel = {
    ...{ time: document.plant.time, A: fixed('A', A), B: fixed('B', B), C: fixed('C', C), D: fixed('D', D) },
    ...{ V: none('V', A.rows), Q: none('Q', A.rows), white: [] },
    ...{ W: fixed('W', identity(C.rows)), R: fixed('R', identity(B.cols)) },
  };
  // A reference model lists its references after the plant's sensors.
  const listed = document.outputs?.slice(0, outputs);
  const sensors = readSensors(
    { ...document, outputs: listed },
    outputs,
    new Parameters(document.parameters ?? {}, true),
  );
  const schedule = readSchedule(document, model, { sensors, actuators: readActuators(document, inputs) });
  const [stage] = sampleStages(model, {
    ...schedule,
    steps: [{ ...schedule.steps[0], reads: range(C.rows), writes: range(B.cols) }],
    inputDelays: [...range(B.cols - inputs).map(() => 0), ...schedule.inputDelays],
    outputDelays: [...range(C.rows - outputs).map(() => 0), ...schedule.outputDelays],
  });
  return { ...plantOf(stage), inputs, outputs };
}
