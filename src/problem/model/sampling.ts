import { badKey } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { add, subtract } from '../../numerics/linalg/matrix.js';
import {
  checkCrossTerm,
  mapMatrices,
  matricesOf,
  plantValues,
  whiteValues,
  type PlantModel,
  type PlantValues,
} from './plant.js';
import type { Stage, WhiteTerm } from './problem.js';
import { Timeline, type Schedule, type StepRegisters } from './schedule.js';
import { sampleStep, type SampledValues } from './step-sampling.js';

/** Whether every channel is used at every step, at once. */
export function isSynchronous({ steps, inputDelays, outputDelays, averaging }: Schedule): boolean {
  const usesAll = steps.every(
    ({ reads, writes }) => reads.length === outputDelays.length && writes.length === inputDelays.length,
  );
  return usesAll && !averaging && [...inputDelays, ...outputDelays].every((delay) => delay === 0);
}

function stageAt(model: PlantModel, schedule: Schedule, step: number, timing?: StepRegisters): Stage {
  const { start, duration, reads, writes } = schedule.steps[step];
  const instant = { step, time: start };
  const nominal = plantValues(model, instant);
  const { averaging } = schedule;
  const sample = (values: PlantValues): SampledValues => {
    const valuesAt = (time: number): PlantValues => (time === start ? values : plantValues(model, { step, time }));
    return timing ? sampleStep({ model, valuesAt, step, reads, averaging }, timing) : { ...values, offset: 0 };
  };
  const sampled = sample(nominal);
  checkCrossTerm(model, 'Y', averaging ? nominal : sampled, instant);
  // A discrete step is linear in A, B and C, so a white parameter is sampled by the change that it makes.
  const white = whiteValues(model, instant, nominal).map(({ key, value }): WhiteTerm => {
    const changed = sample({ ...nominal, [key]: add(nominal[key], value) });
    return { A: subtract(changed.A, sampled.A), ...(key !== 'A' && { [key]: subtract(changed[key], sampled[key]) }) };
  });
  const channels = timing ? { reads, writes } : { reads: range(sampled.C.rows), writes: range(sampled.B.cols) };
  return { ...sampled, ...channels, duration, white };
}

/** What makes two steps of a constant plant alike. */
function signatureOf(
  step: number,
  reads: readonly number[],
  { start, end, before, written, begun, after }: StepRegisters,
): string {
  const relative = (time: number): string => ((time - start) / (end - start)).toFixed(9);
  const lists = [before, written, begun, after].map((registers) =>
    registers.map(({ kind, channel, from, to, step: registerStep }) => [
      kind,
      channel,
      registerStep - step,
      relative(from),
      relative(to),
    ]),
  );
  return JSON.stringify([(end - start).toPrecision(9), reads, lists]);
}

/** The discrete steps of a plant on a schedule. Inputs are held between their updates, and start at zero. */
export function sampleStages(model: PlantModel, schedule: Schedule): Stage[] {
  const synchronous = isSynchronous(schedule);
  const timeline = model.time === 'discrete' && synchronous ? undefined : new Timeline(schedule);
  const constant = matricesOf(model).every((matrix) => matrix.varies === 'never');
  const alike = new Map<string, Stage>();
  const stages: Stage[] = [];
  const sizeAt = (step: number, side: 'rows' | 'cols'): number =>
    model.A.at({ step, time: schedule.steps[step].start })[side];
  for (const [step, { reads, duration }] of schedule.steps.entries()) {
    const earlier = step === 0 && schedule.periodic ? schedule.steps.length - 1 : step - 1;
    if (model.A.length !== undefined && earlier >= 0 && sizeAt(step, 'cols') !== sizeAt(earlier, 'rows')) {
      const sizes = `has ${sizeAt(step, 'cols')} columns at step ${step}, but ${sizeAt(earlier, 'rows')} rows`;
      throw badKey(model.A.path, `${sizes} at the step before.`);
    }
    const key = synchronous || !timeline ? String(duration) : signatureOf(step, reads, timeline.registersOf(step));
    const stage = alike.get(key) ?? stageAt(model, schedule, step, timeline?.registersOf(step));
    if (constant) alike.set(key, stage);
    stages.push(stage);
  }
  return stages;
}

/**
 * The stages of a regular, single-rate finite horizon that another follows, and then the stage that repeats there. Held
 * and delayed values carry over, and beyond the horizon the plant stays as it is at its end.
 */
export function sampleWithSequel(model: PlantModel, schedule: Schedule): { stages: Stage[]; sequel: Stage } {
  const { steps, end, inputDelays, outputDelays } = schedule;
  const horizon = steps.length;
  const interval = end / steps.length;
  const lag = Math.ceil(Math.max(0, ...inputDelays, ...outputDelays) / interval) + 1;
  if (horizon <= lag) throw badKey(['horizon'], `must be longer than ${lag} steps to hand over.`);
  const lastTime = model.time === 'continuous' ? end : steps[horizon - 1].start;
  const frozen = mapMatrices(model, (matrix) => ({
    ...matrix,
    at: ({ step, time }) => matrix.at({ step: Math.min(step, horizon - 1), time: Math.min(time, lastTime) }),
  }));
  const later = range(lag + 2).map((k) => ({ ...steps[0], start: end + k * interval }));
  const stages = sampleStages(frozen, { ...schedule, steps: [...steps, ...later], end: end + later.length * interval });
  return { stages: stages.slice(0, horizon), sequel: stages[horizon] };
}
