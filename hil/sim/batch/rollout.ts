import { range } from '../../../src/numerics/linalg/blocks.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import type { Variant } from '../../../src/problem/plant-variant.js';
import type { Frame } from '../frame.js';
import type { RunPlan } from '../run-plan.js';
import { Noise, Stream } from '../run-random.js';
import type { Batch } from './batch.js';
import type { BatchPlant } from './batch-plant.js';
import type { BatchController } from './control-law.js';
import { EquationBatchPlant } from './equation-plant.js';
import { Faults } from './faults.js';
import { LinearBatchPlant } from './linear-plant.js';
import { shownBy } from './turns.js';

/** A linear estimate takes a plant that drifts at no more than about this many times. */
const ESTIMATE_STRETCHES = 100;

/** Some trials, each given by its seed, with the parameters and the plant that come of that. */
export class Draws {
  /** Empty if the scenario has no spread. */
  readonly parameters: Record<string, number>[];
  /** By the step that they stand for. */
  private readonly variants = new Map<number, Variant[]>();

  constructor(
    readonly plan: RunPlan,
    readonly seeds: readonly number[],
  ) {
    const { spread } = plan.scenario;
    this.parameters = (spread.length ? seeds : []).map((seed) => {
      const random = new Random(seed, Stream.parameters);
      return Object.fromEntries(spread.map(([name, [low, high]]) => [name, low + (high - low) * random.uniform()]));
    });
  }

  /** A run's plant in a step, by default the last. */
  variant(run: number, step = this.plan.steps - 1): Variant {
    const mark = this.plan.plants.markOf(step);
    const known = this.variants.get(mark) ?? [];
    this.variants.set(mark, known);
    return (known[run] ??= this.plan.variant(this.parameters[run], mark));
  }

  /** With `linearBound`, even a plant of equations is linear, and its states stay within that. */
  plantIn<Tensor>(batch: Batch<Tensor>, linearBound?: number): BatchPlant<Tensor> {
    const { plan, parameters } = this;
    const randoms = this.seeds.map((seed) => new Noise(seed, plan.scenario.noise));
    if (!linearBound && this.variant(0, 0).dynamics) return new EquationBatchPlant(batch, plan, parameters, randoms);
    const markOf = (step: number): number => plan.plants.markOf(step, linearBound && ESTIMATE_STRETCHES);
    const variantsAt = (mark: number): Variant[] => range(parameters.length || 1).map((run) => this.variant(run, mark));
    return new LinearBatchPlant(batch, plan, { markOf, variantsAt }, randoms, linearBound);
  }
}

export interface Rollout<Tensor> {
  readonly batch: Batch<Tensor>;
  readonly draws: Draws;
  readonly plant: BatchPlant<Tensor>;
  readonly controller: BatchController<Tensor>;
  /** What it is handed lasts only until it returns. */
  readonly observe?: (step: number, frame: Frame) => void;
}

/** Runs a batch of closed loops through their scenario, and gives each one's cost, in a column. */
export function rollOut<Tensor>({
  batch,
  draws: { plan, seeds },
  plant,
  controller,
  observe,
}: Rollout<Tensor>): Tensor {
  const [atSensors, atActuators] = (['outputs', 'inputs'] as const).map((side) => new Faults(batch, plan, side, seeds));
  let sensorState = atSensors.initial;
  let actuatorState = atActuators.initial;
  const errors = plan.sensorErrors;
  const shown = shownBy(batch, plan.run);
  for (const [k, value] of plan.scenario.initial) plant.kick(k, value, 0);
  for (let step = 0; step < plan.steps; step++) {
    const setting = plan.settingAt(step);
    for (const [k, change] of setting.kicks) plant.kick(k, change);
    controller.prepare(step);
    const prepared = controller.u;
    let driven = atActuators.apply(actuatorState, step, prepared);
    const sensed = atSensors.apply(sensorState, step, plant.measure(batch.shifted(driven.values, setting.loads)));
    const readings = shown(sensed.values);
    controller.measure(step, readings);
    if (controller.u !== prepared) driven = atActuators.apply(actuatorState, step, controller.u);
    const loaded = batch.shifted(driven.values, setting.loads);
    const tensors = {
      states: () => plant.states(),
      outputs: () =>
        errors
          ? batch.apply('-', plant.truths(loaded), batch.sum(errors.rows, [[errors, plant.states()]]))
          : plant.truths(loaded),
      inputs: () => controller.u,
      readings: () => readings,
    };
    const read = new Map<string, ArrayLike<number>>();
    const values: Frame['values'] = (kind) =>
      read.get(kind) ?? read.set(kind, batch.algebra.read(tensors[kind]())).get(kind) ?? [];
    const referenceOf: Frame['referenceOf'] = (k, run) => {
      const reading = step === 0 ? values('readings')[run * plan.run.sensors.length + k] : undefined;
      return plan.movePlace(step, k, controller.guide?.referenceOf(k, run), reading);
    };
    observe?.(step, { ...setting, values, ...(controller.guide && { referenceOf }) });
    controller.advance(step, setting);
    plant.advance(loaded, setting.centre);
    [sensorState, actuatorState] = [sensed.state, driven.state];
    batch.algebra.sweep([plant.live, controller.live, Faults.tensorsOf(sensorState), Faults.tensorsOf(actuatorState)]);
  }
  return batch.apply('/', plant.cost, plan.span);
}
