import { ASSUMED_PERIOD } from '../../codegen/table/pack.js';
import { MinloopError } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { at, column, generate, maxAbs, scale, subtract, zeros, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import { eigenvalues } from '../../src/numerics/linalg/schur.js';
import type { Design } from '../../src/problem/design.js';
import { reachedPlant, sensorErrors } from '../../src/problem/model/lasting.js';
import { hasPlant, nominalAt, unrolled, type Problem, type ScenarioEvent } from '../../src/problem/model/problem.js';
import type { Scenario } from '../../src/problem/model/scenario.js';
import type { Instant } from '../../src/problem/model/varying.js';
import type { Motion } from '../../src/problem/nonlinear/motion.js';
import type { Variant } from '../../src/problem/plant-variant.js';
import { gainsOf, runForward, stageCost } from '../../src/synthesis/lqg/core/closed-loop.js';
import { factoredStages } from '../../src/synthesis/lqg/core/factored-stage.js';
import { clamp } from '../../src/synthesis/lqg/core/search.js';
import { continued } from '../../src/synthesis/lqg/handover.js';
import { setpointTargets, withIntegrators, type Targets } from '../../src/synthesis/tracking/tracking.js';
import { abscissaOf, controllerOf, lowerLft, plantOf } from '../../src/systems/system.js';
import { arrivalStep, guideLawOf, takesTime } from './guide-course.js';
import type { Centre } from './plant.js';
import { PlantCourse } from './plant-course.js';
import { ScheduleEquilibria } from './schedule-equilibria.js';
import { SignalCourse } from './signal-course.js';
import { turnsOf, wholeTurns, type Turn } from './turns.js';

const DEFAULT_SECONDS = 3;
const MAX_STEPS = 1_000_000;
/** A run with no length of its own waits at most this many steps for a move to end. */
const LONGEST_WAIT = 20_000;

export interface PlannedStep extends StepSetting {
  /** For each actuator: what adds to it at the plant. */
  readonly loads: readonly number[];
  /** What is added to the plant's states as the step begins. */
  readonly kicks: readonly (readonly [state: number, change: number])[];
  /** The equilibrium at the setpoints, if they have moved it. */
  readonly centre?: Centre;
}

/** Steps per second of what runs forever. */
export function rateOf({ stages }: Problem): number {
  return stages.length / stages.reduce((total, stage) => total + (stage.duration || ASSUMED_PERIOD), 0);
}

/** How long a loop that has to come to rest may need: by its own slowest pole and, at a limit, by the plant's. */
function settlingSteps(design: Design, isDisturbed: boolean): number {
  const { problem, steps } = design.steady ?? design;
  if (steps.length > 1 || !hasPlant(problem) || !(isDisturbed || problem.sensors.some(({ setpoint }) => setpoint)))
    return 0;
  const plant = plantOf(reachedPlant(problem.stages[0]));
  const loop = lowerLft(plant, controllerOf(withIntegrators(design.steady ?? design).steps[0], 1));
  const [closed, open] = [loop, plant].map(({ A }) => -1 / abscissaOf(eigenvalues(A), 1));
  // An integrator's time constant is only rounding.
  return Math.max(6 * closed, open < 100 * closed ? 3 * open : 0);
}

/** The step of what runs forever at which the moves and the governors have brought the scenario's last setpoints to the loop. */
function arrivalOfEvents(design: Design, scenario: Scenario, rate: number): number {
  const law = guideLawOf(design);
  if (!law || !takesTime(law)) return -1;
  const { problem } = design;
  const before = problem.periodic ? 0 : problem.stages.length;
  const steps = scenario.events.map((event) => Math.ceil(event.at * rate) - before);
  const setpointsAt = (step: number): (number | undefined)[] => {
    const given = new Map(scenario.events.flatMap(({ setpoints }, k) => (steps[k] <= step ? setpoints : [])));
    return problem.sensors.map((_, k) => given.get(k));
  };
  const patience = clamp(settlingSteps(design, true), 20, 1000);
  return arrivalStep(law, problem, scenario, {
    setpointsAt,
    last: Math.max(0, ...steps),
    patience,
    most: LONGEST_WAIT,
  });
}

/** How many steps to run of what runs forever. */
function endlessSteps(design: Design, scenario: Scenario, given?: number): number {
  const { problem } = design;
  const endless = problem.afterwards ?? problem;
  const { duration, events, faults, costFrom = 0 } = scenario;
  const steps = given ?? scenario.steps;
  if (!endless.periodic) {
    if ((steps ?? duration) !== undefined)
      throw new MinloopError('input', 'The number of steps can be set only for an infinite horizon.');
    return 0;
  }
  const rate = rateOf(endless);
  const before = problem.periodic ? 0 : problem.stages.length;
  const marks = [costFrom, ...events.map((event) => event.at), ...faults.flatMap(({ from, to }) => [from, to])];
  const usual = (): number =>
    Math.max(Math.ceil(Math.max(...marks.filter(Number.isFinite)) * rate), arrivalOfEvents(design, scenario, rate)) +
    clamp(Math.max(DEFAULT_SECONDS * rate, settlingSteps(design, events.length > 0)), 20, 1000);
  const count = steps ?? (duration === undefined ? usual() : Math.round(duration * rate) - before);
  if (Number.isInteger(count) && count >= 1 && count <= MAX_STEPS) return count;
  throw new MinloopError('input', `The number of steps must be from 1 to ${MAX_STEPS}, but it is ${count}.`);
}

/** A design under a scenario, step by step: all that is the same for every random run. */
export class RunPlan {
  /** Of the part that runs forever. */
  readonly endlessSteps: number;
  /** The model, with a stage for each step of the run. */
  readonly run: Problem;
  /** When each step begins, and then when the run ends. */
  readonly times = [0];
  /** The first step whose cost counts, and what the sum is divided by. */
  readonly costFrom: number;
  readonly span: number;
  /** How the equilibrium moves with the setpoints. */
  readonly targets?: Targets;
  private readonly equilibria?: ScheduleEquilibria;
  /** Whether the caller chose the length of a run that claims nothing of its scenario, so that a miss is only warned of. */
  readonly mayMiss: boolean;
  /** Whole turns count as no deviation. */
  readonly turns: Turn[];
  /** Takes the states to what disturbs each sensor, which is no part of its true value. */
  readonly sensorErrors?: Matrix;
  /** What the scenario changes on the way: setpoints and loads by expressions, and the plant's parameters. */
  readonly signals: SignalCourse;
  readonly plants: PlantCourse;
  private arrived?: number;

  constructor(
    readonly design: Design,
    readonly scenario: Scenario,
    steps?: number,
  ) {
    const { problem } = design;
    if (design.steps.some((step) => step.D) && problem.stages.some((stage) => stage.D && maxAbs(stage.D) > 0)) {
      const loop =
        'With both feedthrough and plant.D, u and y depend on each other at one instant, which no board can do.';
      throw new MinloopError(
        'input',
        `${loop} Give the plant the lag of its sensor or its drive in place of D or, for LQG, set sampling.computationDelay. Then design again.`,
      );
    }
    this.endlessSteps = endlessSteps(design, scenario, steps);
    const { settle, overshoot, tracking = [], bounds, cost, saturation, fault } = scenario.expect;
    const claims = [...settle, ...overshoot, ...tracking, ...bounds, cost, saturation, fault];
    this.mayMiss = steps !== undefined && claims.every((claim) => claim === undefined);
    this.run = this.lengthened(problem);
    this.turns = turnsOf(problem);
    this.sensorErrors = sensorErrors(problem);
    for (const stage of this.run.stages)
      this.times.push(this.times[this.times.length - 1] + (stage.duration || ASSUMED_PERIOD));
    this.costFrom = this.stepAt(scenario.costFrom ?? 0);
    if (this.costFrom >= this.steps)
      throw new MinloopError('input', `In ${scenario.name}, costFrom is after the run's ${this.duration} s.`);
    const counted = (this.times[this.steps] - this.times[this.costFrom]) / this.times[this.steps];
    this.span = problem.periodic ? this.run.span * counted : 1;
    this.targets = this.endlessSteps ? setpointTargets(problem.afterwards ?? problem) : undefined;
    this.equilibria = design.gainSchedule && new ScheduleEquilibria(problem, design.gainSchedule);
    this.signals = new SignalCourse(this);
    this.plants = new PlantCourse(this);
    this.plants.check();
  }

  get steps(): number {
    return this.run.stages.length;
  }

  get duration(): number {
    return Number(this.times[this.steps].toPrecision(9));
  }

  /** From this instant on, the plant stays as it is. */
  get lastInstant(): Instant {
    const horizon = this.steps - this.endlessSteps;
    return { step: Math.max(0, horizon - 1), time: this.times[horizon] };
  }

  /** Whether setpoints, loads or kicks take the plant away from the nominal values, about which its cost is known. */
  get leavesNominal(): boolean {
    const { run, scenario } = this;
    const isMoved = run.sensors.some(({ setpoint }, k) => {
      return (
        setpoint && (setpoint.pin !== undefined || (setpoint.value ?? NaN) - nominalAt(run, 'outputs', Infinity, k))
      );
    });
    return isMoved || scenario.events.length > 0 || this.startsFromReadings;
  }

  /** Whether the loop's setpoints set out from the first readings, as in a soft start. */
  get startsFromReadings(): boolean {
    return (guideLawOf(this.design)?.settings.start ?? 'nominal') !== 'nominal';
  }

  /** The last step in which a move or a governor is still on its way to a setpoint, or -1. */
  get arrival(): number {
    const { design, scenario, endlessSteps: most } = this;
    const law = guideLawOf(design);
    if (!law || !takesTime(law)) return -1;
    const first = this.steps - most;
    const setpointsAt = (step: number): readonly (number | undefined)[] => this.settingAt(first + step).setpoints;
    this.arrived ??= arrivalStep(law, design.problem, scenario, { setpointsAt, last: most, patience: 0, most });
    return this.arrived < 0 ? -1 : first + this.arrived;
  }

  /**
   * Where a sensor's move is in a step, given what its guide says. It has none before a handover or while references bypass
   * it, and a soft start sets out from the first reading.
   */
  movePlace(step: number, sensor: number, guided?: number, reading?: number): number | undefined {
    if (guided === undefined || !this.isEndless(step) || this.signals.glides(sensor, step)) return undefined;
    return step === 0 && this.startsFromReadings ? reading : guided;
  }

  /** How many steps of what runs forever the loop needs to come to rest after the last event, if the run has fewer. */
  get wantedSteps(): number | undefined {
    const last = Math.max(0, this.arrival, ...this.scenario.events.map((event) => this.stepAt(event.at)));
    const missing = this.endlessSteps && last + this.settlingSteps - this.steps;
    return missing > 0 ? Math.ceil((this.endlessSteps + missing) / 100) * 100 : undefined;
  }

  /** What the scenario has that acts in none of the run's first `steps` steps, as a sentence. */
  missed(steps = this.steps): string | undefined {
    const { events, faults, name } = this.scenario;
    const late = [...events.map((event) => event.at), ...faults.map(({ from }) => from)].filter(
      (time) => this.stepAt(time) >= steps,
    );
    const end = Number(this.times[steps].toPrecision(9));
    if (late.length) return `The run of ${name} ends at ${end} s, before what it has at ${late.join(', ')} s.`;
    const idle = faults.find(({ side, channel, from, to }) =>
      this.run.stages
        .slice(this.stepAt(from), this.stepAt(to))
        .every(({ reads, writes }) => !(side === 'outputs' ? reads : writes).includes(channel)),
    );
    if (idle) return `In ${name}, the fault from ${idle.from} s covers no step that uses its channel.`;
    const replaces = (later: ScenarioEvent, event: ScenarioEvent): boolean =>
      later.at > event.at &&
      this.stepAt(later.at) === this.stepAt(event.at) &&
      ((['setpoints', 'loads'] as const).some((key) => event[key].some(([k]) => new Map(later[key]).has(k))) ||
        Object.keys(event.parameters ?? {}).some((parameter) => Object.hasOwn(later.parameters ?? {}, parameter)));
    const brief = events.find((event, k) => events[k + 1] && replaces(events[k + 1], event));
    return brief && `In ${name}, the event at ${brief.at} s is replaced by the next before any step has had it.`;
  }

  /** The first step that begins at this time or later. */
  stepAt(time: number): number {
    let low = 0;
    let high = this.steps;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (time <= this.times[middle] * (1 + 1e-9)) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  isEndless(step: number): boolean {
    return step >= this.steps - this.endlessSteps;
  }

  /** The plant on the bench as it is in a step, by default the last, with these parameters on top of the scenario's. */
  variant(parameters?: Record<string, number>, step = this.steps - 1): Variant {
    return this.plants.frozenAt(step, parameters);
  }

  /** The instant whose value stands for a whole step: its middle, unless the plant is discrete. */
  heldInstant(step: number): Instant {
    const { times, run } = this;
    return { step, time: run.time === 'continuous' ? (times[step] + times[step + 1]) / 2 : times[step] };
  }

  /** The last step in which an expression changes a setpoint, a load or the plant, or -1. */
  get lastMotion(): number {
    const { plants, signals } = this;
    const marks = plants.starts.map((start) => plants.markOf(plants.phaseOf(start)[1] - 1));
    return Math.max(signals.lastChange, ...marks.filter((mark) => !plants.starts.includes(mark)));
  }

  /** How many steps the loop may need to come to rest. */
  get settlingSteps(): number {
    return settlingSteps(this.design, this.scenario.events.length > 0 || this.plants.drifts);
  }

  /** The model or a variant of it, with a stage for each step of the run. */
  lengthened(problem: Problem): Problem {
    if (problem.periodic) return { ...problem, ...unrolled(problem, this.endlessSteps) };
    if (!problem.afterwards) return problem;
    const { stages, Z } = unrolled(problem.afterwards, this.endlessSteps);
    return { ...problem, stages: [...problem.stages, ...stages], Z, afterwards: undefined };
  }

  /** The exact mean cost of the linear loop on the model, from the scenario's initial state and with its noise. */
  expectedCost(noise = this.scenario.noise): number {
    const { run, scenario, costFrom } = this;
    const design = continued(withIntegrators(this.design), this.endlessSteps);
    const loop = gainsOf(design.problem, design);
    const given = new Map(scenario.initial);
    const start = range(run.initialMean.rows).map((k) =>
      given.has(k) ? Number(given.get(k)) - nominalAt(run, 'states', 0, k) : run.initialMean.data[k],
    );
    const initialMean = subtract(column(start), column(wholeTurns(this.turns, start)));
    const initialCovariance = generate(initialMean.rows, initialMean.rows, (i, j) =>
      given.has(i) || given.has(j) ? 0 : at(run.initialCovariance, i, j),
    );
    const stages = factoredStages(run);
    const costOf = (problem: Problem, initialState: readonly number[]): number => {
      let before = 0;
      return (
        runForward(
          problem,
          { ...loop, initialState },
          (i, signals) => void (before += i < costFrom ? stageCost(stages[i], signals) : 0),
        ) - before
      );
    };
    const whole = costOf({ ...run, initialMean, initialCovariance }, loop.initialState);
    if (noise === 1) return whole / this.span;
    // The cost is that of the mean, plus that of the noise, which goes with its square.
    const ofNoise = costOf(
      { ...run, initialMean: scale(initialMean, 0), initialCovariance },
      loop.initialState.map(() => 0),
    );
    return Math.max(0, whole + (noise ** 2 - 1) * ofNoise) / this.span;
  }

  /** The setpoint that the board takes for this one, which the limits of outputs and states may not allow. */
  private reachable(sensor: number, setpoint: number): number {
    const channel = guideLawOf(this.design)?.settings.channels.find((guided) => guided.sensor === sensor);
    return channel ? Math.min(Math.max(setpoint, channel.low), channel.high) : setpoint;
  }

  /** What the scenario has reached by a step. */
  settingAt(step: number): PlannedStep {
    const { run, signals, targets: moves } = this;
    const past = this.scenario.events.filter((event) => this.stepAt(event.at) <= step);
    const [setpoints, loads] = (['setpoints', 'loads'] as const).map(
      (key) =>
        new Map(past.flatMap((event) => event[key]).map(([k, value]) => [k, signals.at(key, k, step)?.value ?? value])),
    );
    const nominal = (k: number): number => nominalAt(run, 'outputs', step, k);
    const targets = run.sensors.map(({ setpoint }, k) => {
      const asked = this.isEndless(step) ? (setpoints.get(k) ?? setpoint?.value) : undefined;
      return asked === undefined || signals.glides(k, step) ? (asked ?? nominal(k)) : this.reachable(k, asked);
    });
    const move = moves ? column(moves.sensors.map((k) => targets[k] - nominal(k))) : zeros(0, 1);
    const [states, inputs, outputs] =
      move.data.some(Boolean) && moves
        ? [moves.states, moves.inputs, moves.outputs].map((matrix) => Array.from(multiply(matrix, move).data))
        : [];
    return {
      targets,
      setpoints: run.sensors.map((_, k) => (this.isEndless(step) ? setpoints.get(k) : undefined)),
      motions: targets.map((value, k) => {
        // A knob has no derivatives.
        if (run.sensors[k].setpoint?.pin !== undefined) return undefined;
        if (signals.glides(k, step)) return signals.at('setpoints', k, step);
        return step > 0 && signals.glides(k, step - 1) ? { value, speed: 0, acceleration: 0 } : undefined;
      }),
      after: (count) => this.settingAt(Math.min(step + count, this.steps - 1)),
      loads: run.actuators.map((_, j) => loads.get(j) ?? 0),
      kicks: past.flatMap((event) => (this.stepAt(event.at) === step ? event.kicks : [])),
      centre: states && (this.scheduledCentre(targets, Array.from(move.data)) ?? { states, inputs, outputs }),
    };
  }

  /** With a schedule whose points a setpoint chooses among: the equilibrium that it gives. */
  private scheduledCentre(targets: readonly number[], moves: readonly number[]): Centre | undefined {
    const sensor = this.equilibria?.target.sensor;
    return sensor === undefined
      ? undefined
      : this.equilibria?.centre(this.equilibria.weightsBy(sensor, targets[sensor]), moves);
  }
}

/** What the world does to the board in one step. */
export interface StepSetting {
  /** For each sensor: the value at which it should be, which is where any knob is turned to. */
  readonly targets: readonly number[];
  /** Those of them that an event has set, which a host has to send. */
  readonly setpoints: readonly (number | undefined)[];
  /** Those of them that move or have just stopped, with their derivatives at the time of this step's reading. */
  readonly motions?: readonly (Motion | undefined)[];
  /** The setting so many steps later, for a host that has to send ahead. */
  readonly after?: (steps: number) => StepSetting;
}
