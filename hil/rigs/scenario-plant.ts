import type { SensorWiring } from '../../runtime/wiring.js';
import { pickRows, range } from '../../src/numerics/linalg/blocks.js';
import { column, innerProduct, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { plantValues, type PlantModel } from '../../src/problem/model/plant.js';
import { nominalAt, type Bounds } from '../../src/problem/model/problem.js';
import { Batch } from '../sim/batch/batch.js';
import { Faults, type FaultState } from '../sim/batch/faults.js';
import { float64 } from '../sim/batch/float64.js';
import { NonlinearPlant } from '../sim/nonlinear-plant.js';
import type { BenchPlant, Centre, PlantAtPins } from '../sim/plant.js';
import type { PlannedStep, RunPlan } from '../sim/run-plan.js';
import { Noise } from '../sim/run-random.js';
import { SimulatedPlant } from '../sim/simulated-plant.js';
import { intoSpan, wholeTurns, wrapSpans } from '../sim/turns.js';

/** One side's faults, for one run. */
class FaultPath {
  private readonly faults: Faults<Matrix>;
  private state: FaultState<Matrix>;

  constructor(plan: RunPlan, side: 'outputs' | 'inputs', seed: number) {
    this.faults = new Faults(new Batch(float64, 1), plan, side, [seed]);
    this.state = this.faults.initial;
  }

  /** The last of these steps' values, as they come out. A channel that has none stays NaN. */
  peek(first: number, ...steps: (readonly number[])[]): number[] {
    return this.pass(first, steps).values;
  }

  take(step: number, values: readonly number[]): number[] {
    const passed = this.pass(step, [values]);
    this.state = passed.state;
    return passed.values;
  }

  private pass(first: number, steps: (readonly number[])[]): { values: number[]; state: FaultState<Matrix> } {
    let state = this.state;
    let values = [...steps[steps.length - 1]];
    for (const [k, given] of state.length ? steps.entries() : []) {
      const passed = this.faults.apply(
        state,
        first + k,
        float64.of(
          1,
          given.length,
          given.map((value) => value || 0),
        ),
      );
      [state, values] = [
        passed.state,
        given.map((value, channel) => (Number.isNaN(value) ? NaN : passed.values.data[channel])),
      ];
    }
    return { values, state };
  }
}

/** What the plant was in a step. A sensor's true value is NaN where a sampled model has none. */
export interface PlantRecord {
  readonly states: number[];
  readonly truths: number[];
  /** What each actuator gave, after its faults and without the loads. */
  readonly drives: number[];
}

/** One random run of a scenario's plant, as a board's pins see it: through its faults, and under its loads. */
export class ScenarioPlant implements PlantAtPins {
  private step = 0;
  private costBefore = 0;
  private ripple = 0;
  private readonly model: PlantModel;
  private setting: PlannedStep;
  private readonly plant: BenchPlant;
  private readonly widen: (vector: readonly number[]) => number[];
  private readonly spans: (Bounds | undefined)[];
  private readonly inputs: FaultPath;
  /** An encoder is turned by the true values, and has no noise. */
  private readonly readings: FaultPath;
  private readonly shafts: FaultPath;

  constructor(
    private readonly plan: RunPlan,
    seed: number,
    wiring?: readonly SensorWiring[],
  ) {
    this.spans = wrapSpans(plan.run, wiring);
    const variant = plan.variant(undefined, 0);
    const equations = plan.plants.equationsAt(0);
    const { design, scenario, run } = plan;
    this.model = variant.model;
    const noise = new Noise(seed, scenario.noise);
    this.plant = equations
      ? new NonlinearPlant(run, equations, design.periodic ? Infinity : design.steps.length, noise)
      : new SimulatedPlant(plan.plants.sampled(), noise, scenario.noise);
    this.widen = (vector) => variant.widen(vector);
    [this.inputs, this.readings, this.shafts] = (['inputs', 'outputs', 'outputs'] as const).map(
      (side) => new FaultPath(plan, side, seed),
    );
    for (const [k, value] of scenario.initial) this.plant.kick(k, value - this.plant.state[k]);
    this.setting = this.enter();
  }

  /** What the scenario does in the present step. */
  get planned(): PlannedStep {
    return this.setting;
  }

  /** So far, as the design counts it. */
  get cost(): number {
    const { plant, plan } = this;
    if (this.step <= plan.costFrom) return 0;
    const cost = (plant.cost - this.costBefore - this.ripple) / plan.span;
    return this.ripple ? Math.max(0, cost) : cost;
  }

  /** What the ripple of the PWM would add to the cost, if it counted as effort. */
  get rippleEffort(): number {
    return this.ripple / this.plan.span;
  }

  measure(actuators: readonly number[]): Map<number, number> {
    const values = this.readings.peek(this.step, this.measured(this.inputs.peek(this.step, actuators)));
    const { stages, sensors } = this.plan.run;
    return new Map(stages[this.step].reads.map((k) => [k, intoSpan(values[k], this.spans[k], sensors[k].wrap)]));
  }

  truth(sensor: number): number {
    return this.shafts.peek(this.step, this.truths())[sensor];
  }

  foresee(actuators: readonly number[]): number[] {
    return this.shafts.peek(
      this.step,
      this.truths(),
      this.plant.foresee(this.loaded(this.inputs.peek(this.step, actuators))),
    );
  }

  /** @param commands What the board asks for, where the waveform's mean over the step is not quite that. */
  advance(actuators: readonly number[], commands = actuators): PlantRecord {
    const { plant, step, plan } = this;
    const centre = this.nearestCentre();
    const asked = commands.some((value, j) => value !== actuators[j]) ? this.inputs.peek(step, commands) : undefined;
    const drives = this.inputs.take(step, actuators);
    const states = plant.state.slice(0, plan.run.states.length);
    const errors = plan.sensorErrors && multiply(plan.sensorErrors, column(states)).data;
    if (asked && step >= plan.costFrom) this.ripple += this.effortOf(drives, drives) - this.effortOf(asked, drives);
    const record = {
      states,
      truths: this.truths(this.loaded(drives)).map((value, k) => value - (errors?.[k] ?? 0)),
      drives,
    };
    if (plan.scenario.faults.length) this.readings.take(step, this.measured(drives));
    if (plan.scenario.faults.length) this.shafts.take(step, this.truths());
    if (step === plan.costFrom) this.costBefore = plant.cost;
    plant.advance(this.loaded(drives), centre && { ...centre, states: this.widen(centre.states) });
    if (++this.step < plan.steps) this.setting = this.enter();
    return record;
  }

  /**
   * uᵀ R u over this step. A step that holds no whole number of PWM periods has a mean that beats about the duty. That
   * moves the plant, but is no effort of the controller's. What a delay keeps until after the run stays as in `drives`.
   */
  private effortOf(values: readonly number[], drives: readonly number[]): number {
    const { step, setting } = this;
    const { run, times, duration, lastInstant } = this.plan;
    const length = times[step + 1] - times[step];
    const arriving = run.actuators.map(
      ({ delay }, j) => (times[step] + delay + length / 2 < duration ? values : drives)[j],
    );
    const u = column(
      this.loaded(arriving).map(
        (value, j) => value - nominalAt(run, 'inputs', step, j) - (setting.centre?.inputs[j] ?? 0),
      ),
    );
    const { R } = plantValues(this.model, this.plan.isEndless(step) ? lastInstant : { step, time: times[step] });
    // Where the number of inputs changes with time, R is of those that the step has.
    const used = R.rows === u.rows ? u : pickRows(u, run.stages[step].writes);
    return innerProduct(used, multiply(R, used)) * (run.time === 'continuous' ? length : 1);
  }

  /** The equilibrium, moved by as many whole turns as the plant is away from it. */
  private nearestCentre(): Centre | undefined {
    const { run, turns } = this.plan;
    const { centre } = this.setting;
    if (turns.length === 0) return centre;
    const { state } = this.plant;
    const states = centre?.states ?? run.states.map(() => 0);
    const deviation = run.states.map((_, k) => state[k] - nominalAt(run, 'states', this.step, k) - states[k]);
    const whole = wholeTurns(turns, deviation);
    const width = this.plant instanceof SimulatedPlant ? run.stages[this.step].A.cols : run.states.length;
    return {
      states: range(width).map((k) => (states[k] ?? 0) + (whole[k] ?? 0)),
      inputs: centre?.inputs ?? run.actuators.map(() => 0),
      outputs: centre?.outputs ?? [],
    };
  }

  private enter(): PlannedStep {
    const { plan, plant, step } = this;
    const setting = plan.settingAt(step);
    const equations = step > 0 && plan.plants.starts.includes(step) && plan.plants.equationsAt(step);
    if (equations && plant instanceof NonlinearPlant) plant.change(equations);
    for (const [k, change] of setting.kicks) plant.kick(k, change);
    return setting;
  }

  private loaded(drives: readonly number[]): number[] {
    return drives.map((value, j) => value + this.setting.loads[j]);
  }

  private measured(drives: readonly number[]): number[] {
    const values = this.plant.measure(this.loaded(drives));
    return this.plan.run.sensors.map((_, k) => values.get(k) ?? NaN);
  }

  private truths(actuators?: readonly number[]): number[] {
    return range(this.plan.run.sensors.length).map((k) => this.plant.truth(k, actuators));
  }
}
