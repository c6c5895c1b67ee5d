// What can be told of a scenario's loop by linearising it wherever the scenario takes it. Nothing is said unchecked.
import { MinloopError, short } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import type { Design } from '../../src/problem/design.js';
import type { PlantModel } from '../../src/problem/model/plant.js';
import { hasPlant, isTracked, nominalAt, type Problem } from '../../src/problem/model/problem.js';
import type { ChannelFault } from '../../src/problem/model/scenario.js';
import type { Point } from '../../src/problem/nonlinear/trim.js';
import { variantOf, type Variant } from '../../src/problem/plant-variant.js';
import { withIntegrators } from '../../src/synthesis/tracking/tracking.js';
import { frictionOf } from '../sim/nonlinear-plant.js';
import type { RunPlan } from '../sim/run-plan.js';
import { FAR, FaultedLoop } from './faulted-loop.js';
import { withOutsideModesDamped } from './outside-modes.js';
import { beyondLimits, restPointAt, type RestPoint } from './rest-point.js';
import { frozenLoops } from './scheduled-loop.js';

/** A linear loop that costs this many times its design is a failure in itself. */
const TOO_FAR = 30;
/** Of a scenario with more phases, only the last so many are linearised. */
const MAX_PHASES = 100;

/** What an expression keeps changing is linearised at so many times, as if it stood still at each. */
const MOVING_PHASES = 16;
/** How often a scheduled loop's rest is solved for, each time with the gains of the last. */
const MAX_ROUNDS = 3;
export const HIDDEN_FLAW = 'The loop does not hold the plant, though this run hides it.';

/** From the gravest to the least. With `unchecked`, the analysis could not be done. */
const KINDS = ['flipped', 'unstable', 'limited', 'costly', 'unchecked'] as const;

interface Finding {
  readonly kind: (typeof KINDS)[number];
  readonly message: string;
  /** The equilibrium at which the plant was linearised, or the time from which none was found. */
  readonly place?: string;
}

function isSameFaults(a: readonly ChannelFault[], b: readonly ChannelFault[]): boolean {
  return a.length === b.length && a.every((fault, k) => fault === b[k]);
}

/** The loop of a scenario in each of its phases, between which a setpoint, a load or a fault changes. */
class Examination {
  private readonly loop: Design;
  private readonly model: PlantModel;
  private readonly frozenAt?: (reading: number) => Design;
  private readonly faulted: { around: Design; faults: readonly ChannelFault[]; loop: FaultedLoop }[] = [];

  constructor(private readonly plan: RunPlan) {
    this.loop = withIntegrators(plan.design.steady ?? plan.design);
    const { problem, gainSchedule } = plan.design;
    this.frozenAt = gainSchedule && frozenLoops(problem, gainSchedule);
    this.model = variantOf(plan.design.problem).model;
  }

  /** The first step of each phase. */
  get phases(): number[] {
    const { plan } = this;
    const { events, faults } = plan.scenario;
    const times = [...events.map((event) => event.at), ...faults.flatMap(({ from, to }) => [from, to])];
    const first = plan.endlessSteps && plan.steps - plan.endlessSteps;
    const { lastMotion } = plan;
    const passing = range(lastMotion < 0 ? 0 : MOVING_PHASES, 1).map((k) =>
      Math.round((k * lastMotion) / MOVING_PHASES),
    );
    const marks = [
      ...times.map((time) => plan.stepAt(time)),
      ...plan.signals.jumps.map(({ step }) => step),
      ...passing,
    ];
    const steps = new Set([first, ...marks.map((step) => Math.max(first, step))]);
    return [...steps].filter((step) => step < plan.steps).sort((a, b) => a - b);
  }

  faultsAt(step: number): ChannelFault[] {
    const { plan } = this;
    return plan.scenario.faults.filter(({ from, to }) => plan.stepAt(from) <= step && step < plan.stepAt(to));
  }

  /** What is wrong in the phase of a step, with the gravest first. */
  findings(
    step: number,
    faults: readonly ChannelFault[],
    variant: () => Variant,
    most: number,
    seeksMildFlips = true,
  ): Finding[] {
    try {
      return this.examine(step, faults, variant(), most, seeksMildFlips);
    } catch (error) {
      if (!(error instanceof MinloopError)) throw error;
      return [{ kind: 'unchecked', message: `The linear loop could not be checked. ${error.message}` }];
    }
  }

  private examine(
    step: number,
    faults: readonly ChannelFault[],
    variant: Variant,
    most: number,
    seeksMildFlips: boolean,
  ): Finding[] {
    const { plan } = this;
    const { run, scenario } = plan;
    const { point, around } = this.restAt(step, faults, variant);
    const loop = this.faultedLoop(around, faults);
    const differs = loop.hasFaults || !variant.isModel;
    const beyond = point ? beyondLimits(run, point) : [];
    const isAway =
      point?.x.some((value, k) => value !== nominalAt(run, 'states', step, k)) ||
      point?.u.some((value, j) => value !== nominalAt(run, 'inputs', step, j));
    const at = variant.dynamics && isAway && beyond.length === 0 ? point : undefined;
    const place = at && this.placeOf(at);
    const findings: Finding[] = [];
    if (at || differs) {
      const flaw = loop.flawOn(this.linearised(variant, at), most, seeksMildFlips && differs, place);
      // Away from the design's point the cost may rise with no fault of the plant's, and the run shows that.
      if (flaw && (flaw.kind !== 'costly' || differs || most < TOO_FAR)) findings.push({ ...flaw, place });
    }
    const when = `From ${short(plan.times[step])} s on`;
    if (beyond.length) {
      const message = `${when}, the loop has no equilibrium within the limits: it would need ${beyond.join(', and ')}.`;
      findings.push({ kind: 'limited', message });
    }
    const mayMove = differs || plan.leavesNominal || scenario.faults.length > 0;
    if (plan.endlessSteps && !point && mayMove) {
      const outcome = variant.dynamics
        ? "so it was checked only at the design's own point"
        : 'so its limits were not checked';
      findings.push({
        kind: 'unchecked',
        message: `${when}, no equilibrium of the loop was found, ${outcome}.`,
        place: when,
      });
    }
    return findings;
  }

  /** Where the loop rests, and the linear loop there. A schedule's is that of its reading, which takes some rounds to find. */
  private restAt(
    step: number,
    faults: readonly ChannelFault[],
    variant: Variant,
  ): { point?: RestPoint; around: Design } {
    const { plan, frozenAt } = this;
    const restWith = (loop: Design): RestPoint | undefined =>
      plan.endlessSteps ? restPointAt(plan, loop, variant, step, faults) : undefined;
    const sensor = plan.design.gainSchedule?.sensor;
    if (!frozenAt || sensor === undefined) return { point: restWith(this.loop), around: this.loop };
    const { targets, centre } = plan.settingAt(step);
    let around = frozenAt(targets[sensor] + (centre?.outputs[sensor] ?? 0));
    for (let round = 1; ; round++) {
      const point = restWith(around);
      // Without an equilibrium, the plant is checked at the design's own point.
      if (!point) return { around: frozenAt(nominalAt(plan.run, 'outputs', 0, sensor)) };
      const next = frozenAt(point.readings[sensor]);
      if (next === around || round === MAX_ROUNDS) return { point, around: next };
      around = next;
    }
  }

  private faultedLoop(around: Design, faults: readonly ChannelFault[]): FaultedLoop {
    const known = this.faulted.find((entry) => entry.around === around && isSameFaults(entry.faults, faults));
    if (known) return known.loop;
    const loop = new FaultedLoop(around, faults);
    this.faulted.push({ around, faults, loop });
    return loop;
  }

  /** The sampled plant of what the loop is judged on: the endless part, or else the finite horizon. */
  private linearised(variant: Variant, point?: Point): Problem {
    const { plan } = this;
    if (!plan.endlessSteps) return variant.problem();
    const linear = variant.linearModel(point && { ...point, instant: plan.lastInstant });
    const damped = withOutsideModesDamped(linear, this.model, plan.run.stages[0].duration);
    const problem = point || damped !== linear ? variant.sampled(damped) : variant.problem();
    return problem.afterwards ?? problem;
  }

  private placeOf({ outputs, u }: RestPoint): string {
    const { sensors, actuators } = this.plan.run;
    const text = (name: string, value: number): string => `${name} = ${short(Math.abs(value) < 1e-12 ? 0 : value, 4)}`;
    const named = sensors.flatMap((sensor, k) =>
      isTracked(sensor) || !sensors.some(isTracked) ? [text(sensor.name, outputs[k])] : [],
    );
    return [...named, ...actuators.map(({ name }, j) => text(name, u[j]))].join(', ');
  }
}

function gravest(findings: readonly Finding[]): string | undefined {
  const [first, ...others] = findings.toSorted((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
  if (findings.length === 0) return undefined;
  const last = others.findLast(({ kind, place }) => kind === 'unstable' && place && place !== first.place);
  return first.kind === 'unstable' && last
    ? `${first.message} It is also unstable at ${String(last.place)}.`
    : first.message;
}

/** Why a loop did not hold the scenario's plant, or one that was drawn from its spread. */
export function diagnose(plan: RunPlan, parameters?: Record<string, number>): string {
  if (!hasPlant(plan.run)) return 'There is no plant, so the loop was not checked.';
  const examination = new Examination(plan);
  const variant = plan.variant(parameters);
  const { phases } = examination;
  const findingsWith = (faultsAt: (step: number) => ChannelFault[]): Finding[] =>
    phases
      .slice(-MAX_PHASES)
      .flatMap((step) => examination.findings(step, faultsAt(step), () => plan.variant(parameters, step), FAR));
  const findings = findingsWith((step) => examination.faultsAt(step));
  const hasFaults = plan.scenario.faults.length > 0;
  const unfaulted = hasFaults && findings.every(({ kind }) => kind === 'unchecked') ? findingsWith(() => []) : findings;
  const cause = gravest(unfaulted);
  if (cause) return unfaulted === findings ? cause : `Even without the scenario's faults: ${cause}`;
  const equilibria = phases.length > MAX_PHASES ? `each of the last ${MAX_PHASES} equilibria` : 'each equilibrium';
  const where = plan.endlessSteps ? `at ${equilibria} of this scenario` : "along the design's path";
  if (hasFaults) return `Without the scenario's faults, the linear loop would hold ${where}.`;
  if (variant.dynamics && frictionOf(plan.run, variant.dynamics))
    return `The linearised loop is stable ${where}, but that leaves out the dry friction or other jumps in the equations, with which a loop can stick or hunt.`;
  const sound = `The linear loop is sound ${where}`;
  if (plan.wantedSteps) return `${sound}, but may be too slow for this run. Try --steps ${plan.wantedSteps}.`;
  const left = variant.dynamics ? ', how far the plant strays from where it was linearised' : '';
  return `${sound}, so check the ranges and limits${left}, and that the signals are resolved${plan.endlessSteps ? ', or try a longer run' : ''}.`;
}

/**
 * Returns a function that says why the loop, as the run leaves it, is unsound with the scenario's plant or with one that
 * was drawn from its spread. A short run, or limits that bound its swings, can hide that.
 */
export function flawFinder(plan: RunPlan): (drawn?: () => Variant) => string | undefined {
  const { steps, endlessSteps } = plan;
  const examination = new Examination(plan);
  const lasting = examination.faultsAt(steps - 1).filter(({ from }) => endlessSteps || plan.stepAt(from) === 0);
  const step = examination.phases.at(-1) ?? 0;
  const flawOn = (variant: () => Variant, seeksMildFlips: boolean): string | undefined => {
    // A run may well end at a limit, or at a rest that was not solved for. Its own checks judge that.
    const finding = examination
      .findings(step, lasting, variant, TOO_FAR, seeksMildFlips)
      .find(({ kind, place }) => kind !== 'limited' && !(kind === 'unchecked' && place));
    if (finding?.kind === 'unchecked') return finding.message;
    return finding && `${HIDDEN_FLAW} ${finding.message}`;
  };
  const common = flawOn(() => plan.variant(), true);
  // A finite horizon is run to its end, so its cost shows what a drawn plant does.
  return (drawn) => (drawn && endlessSteps ? flawOn(drawn, false) : common);
}

/** Where the loop is unstable on the way, which a run that only passes through may not show. */
export function passingWarnings(plan: RunPlan): string[] {
  if ((!plan.variant().dynamics && plan.plants.isConstant) || !plan.endlessSteps) return [];
  const examination = new Examination(plan);
  const findings = examination.phases
    .slice(-MAX_PHASES, -1)
    .flatMap((step) => examination.findings(step, [], () => plan.variant(undefined, step), Number.MAX_VALUE, false))
    .filter(({ kind }) => kind === 'unstable');
  return findings.length ? [`This run is too brief to show a flaw on its way. ${String(gravest(findings))}`] : [];
}
