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

const EQUATION_PROBES = 8;

/** Some trials, each given by its seed, with the parameters and the plant that come of that. */
export class Draws {
  /** Empty if the scenario has no spread. */
  readonly parameters: Record<string, number>[];
  private readonly variants: Variant[] = [];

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

  variant(run: number): Variant {
    return (this.variants[run] ??= this.plan.variant(this.parameters[run]));
  }

  /** With `linearBound`, even a plant of equations is linear, and its states stay within that. */
  plantIn<Tensor>(batch: Batch<Tensor>, linearBound?: number): BatchPlant<Tensor> {
    const { plan, parameters } = this;
    const randoms = this.seeds.map((seed) => new Noise(seed, plan.scenario.noise));
    const variants = (count: number): Variant[] =>
      Array.from({ length: Math.max(1, Math.min(count, parameters.length)) }, (_, k) => this.variant(k));
    if (linearBound || !variants(1)[0].dynamics)
      return new LinearBatchPlant(batch, plan, variants(Infinity), randoms, linearBound);
    const plants = variants(EQUATION_PROBES).flatMap(({ dynamics, reference, model }) =>
      dynamics && reference ? [{ dynamics, reference, model }] : [],
    );
    return new EquationBatchPlant(
      batch,
      plan,
      plants,
      parameters,
      randoms,
      (run) => this.variant(run).dynamics ?? plants[0].dynamics,
    );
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
    observe?.(step, { ...setting, values });
    controller.advance(step, setting);
    plant.advance(loaded, setting.centre);
    [sensorState, actuatorState] = [sensed.state, driven.state];
    batch.algebra.sweep([plant.live, controller.live, Faults.tensorsOf(sensorState), Faults.tensorsOf(actuatorState)]);
  }
  return batch.apply('/', plant.cost, plan.span);
}
