import type { NumberFormat } from '../../runtime/format.js';
import type { GuideSettings } from '../../runtime/guide-section.js';
import type { RunSettings } from '../../runtime/sections.js';
import { unlessFailed } from '../../src/errors.js';
import { padded, pickColumns, range, rowBlock } from '../../src/numerics/linalg/blocks.js';
import { solve } from '../../src/numerics/linalg/lu.js';
import {
  add,
  at,
  column,
  generate,
  scale,
  scaleColumns,
  scaleRows,
  subtract,
  toRows,
  transpose,
  zeros,
  type Matrix,
} from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Design } from '../../src/problem/design.js';
import type { Guide } from '../../src/problem/model/guide.js';
import { nominalAt, type LqgProblem } from '../../src/problem/model/problem.js';
import { servoGains } from '../../src/synthesis/tracking/anti-windup.js';
import {
  designIntegrators,
  setpointTargets,
  toldTargets,
  type Integrators,
  type Targets,
} from '../../src/synthesis/tracking/tracking.js';
import type { Compensator } from '../../src/systems/compensator.js';
import type { Parted } from '../../src/systems/integrators.js';
import type { DecodedTable } from './decode.js';
import { guideSettings } from './guide.js';
import type { TableStep } from './realise.js';
import type { Scaled } from './scaling.js';
import type { ServoItems, SetpointItem } from './servo-items.js';
import { fitSpline } from './spline-fit.js';
import { NominalCourse, storedNominals } from './spline-items.js';
import { trimsTakeAll, turningSetpoints } from './turning.js';

/** Whether the nominal values change, so that a step can repeat only with a spline. */
export function followsTrajectory({ problem }: Design): boolean {
  return (problem.nominal?.inputs.length ?? 0) > 1;
}

/** What one of the plant's units is stored as. */
interface Units {
  readonly state: number;
  readonly sensors: number[];
  readonly actuators: number[];
}

function storedRows(gain: Matrix, results: readonly number[], factors: readonly number[]): number[][] {
  return toRows(
    scaleColumns(
      scaleRows(gain, results),
      factors.map((unit) => 1 / unit),
    ),
  );
}

/** Adds a design's offsets, setpoints, integrators, rate limits and anti-windup to its tables. */
export class ServoPacker {
  readonly integrators?: Integrators;
  private readonly targets?: Targets;
  /** The part of the design that runs forever, if any. */
  private readonly endless?: Design;

  /** @param checked The problem whose stages match the plan's steps, repeats expanded. */
  constructor(
    private readonly design: Design,
    private readonly checked: LqgProblem,
    private readonly parted?: Parted,
    private readonly guide?: Guide,
    private readonly isScheduled = false,
  ) {
    this.endless = design.steady ?? (design.periodic ? design : undefined);
    this.targets = this.endless && toldTargets(this.endless.problem);
    this.integrators = this.endless && designIntegrators(this.endless);
  }

  /**
   * @param compensator The dense steps of `scaled` in its own bases, in the plant's units for y and u, and then any integrators.
   * @param basis Of a steady controller: its state, without the integrators, is this times the table's.
   */
  addTo(scaled: Scaled, compensator: Compensator, format: NumberFormat, basis?: Matrix): Omit<Scaled, 'stateExponent'> {
    const { design, checked, endless } = this;
    const { problem } = design;
    const factors = scaled.settings.exponents.map((exponent) => (format === 'f32' ? 1 : 2 ** exponent));
    const units: Units = {
      state: 2 ** scaled.stateExponent,
      sensors: factors.slice(0, problem.sensors.length),
      actuators: factors.slice(problem.sensors.length),
    };
    const stored = (values: number[], per: number[]): number[] =>
      values.map((value, k) => (format === 'f32' ? value : Math.round(value * per[k])));
    const bank = this.parted?.bank;
    const nominalsAt = (step: number): number[] =>
      stored(this.nominalsAt(step), [...units.sensors, ...units.actuators]);
    const course = new NominalCourse(nominalsAt(0), format);
    let isOnPath = true;
    const lastOnly = {
      ...compensator,
      steps: compensator.steps.slice(-1),
      initialState: design.steady?.initialState ?? [],
    };
    const first = servoGains(problem, checked, compensator);
    const steady = design.steady && servoGains(problem, design.steady.problem, lastOnly);

    let index = 0;
    const pieces = scaled.pieces.map(({ steps, runs, splineTerms }, k) => {
      const splines =
        runs > 1 && splineTerms
          ? fitSpline(course.now, range(steps.length * runs, index + 1).map(nominalsAt), runs, splineTerms)
          : [];
      const isBetweenKnots = runs > 1 && splineTerms !== undefined;
      const isEndless = endless && k === scaled.pieces.length - 1;
      const withItems = steps.map((step, i): TableStep => {
        const [gains, at] =
          isEndless && steady ? [steady, 0] : [first, index + i + (isBetweenKnots ? steps.length * (runs >> 1) : 0)];
        const G = gains.antiWindup && this.parts(gains.antiWindup[at], step.C.rows);
        const now = nominalsAt(index + i);
        const next = nominalsAt(index + i + 1);
        const servo: ServoItems = {
          antiWindup:
            G &&
            toRows(
              scale(
                scaleRows(
                  transpose(G.state),
                  step.writes.map((j) => 1 / units.actuators[j]),
                ),
                units.state,
              ),
            ),
          ...(bank &&
            isEndless && {
              integralWindup: storedRows(
                G?.trims ?? zeros(bank.output.rows, bank.output.rows),
                units.actuators,
                units.actuators,
              ),
            }),
          nominals:
            !isBetweenKnots && (!isOnPath || next.some((value, channel) => value !== now[channel])) ? next : undefined,
          spline: splines.at(i),
          ...(isEndless && this.trackingItems(gains.following[at], units, basis)),
        };
        isOnPath = !isBetweenKnots;
        return { ...step, servo };
      });
      index += steps.length * runs;
      if (splineTerms !== undefined) course.through({ steps: withItems, runs });
      return { steps: withItems, runs };
    });
    const rates = problem.actuators.map(
      ({ rateLimit = 0, every }, j) => rateLimit * every * problem.stages[0].duration * units.actuators[j],
    );
    const servo: RunSettings['servo'] = {
      wraps: stored(
        problem.sensors.map(({ wrap = 0 }) => wrap),
        units.sensors,
      ),
      rates,
      carries:
        rates.some(Boolean) ||
        pieces.some(({ steps }) => steps.some((step) => step.servo?.integral ?? step.servo?.turning)),
      nominals: nominalsAt(0),
      setpoints: stored(
        problem.sensors.map(({ setpoint }, k) => setpoint?.value ?? nominalAt(problem, 'outputs', Infinity, k)),
        units.sensors,
      ),
    };
    const guide = this.guideIn(units, pieces[0].steps[0].duration, (steady ?? first).following[0], basis);
    const hasSpline = pieces.some(({ steps }) => steps[0]?.servo?.spline);
    const settings = { ...scaled.settings, servo, ...(hasSpline && { spline: true }) };
    if (!guide) return { pieces, settings };
    // A loop that starts from its readings takes the plant to be at rest there.
    const initialState = scaled.settings.initialState.map((value) => (guide.start === 'nominal' ? value : 0));
    return { pieces, settings: { ...settings, initialState, guide } };
  }

  /** How far a table's nominal values are from the design's at each step, for each sensor and then each actuator. */
  pathErrors(table: DecodedTable): number[][] {
    const units = [...table.units.sensors, ...table.units.actuators];
    return storedNominals(table).map((stored, step) =>
      this.nominalsAt(step).map((value, k) => stored[k] * units[k] - value),
    );
  }

  private nominalsAt(step: number): number[] {
    const { problem } = this.design;
    // Trims start at zero, so their first values go into the offsets.
    const bank = this.parted?.bank;
    const firstTrims = bank && multiply(bank.output, column(bank.initialState)).data;
    return [
      ...problem.sensors.map((_, k) => nominalAt(problem, 'outputs', step, k)),
      ...problem.actuators.map((_, j) => nominalAt(problem, 'inputs', step, j) + (firstTrims?.[j] ?? 0)),
    ];
  }

  private guideIn(units: Units, period: number, H: Matrix, basis?: Matrix): GuideSettings | undefined {
    const { guide, targets, endless, parted } = this;
    if (!guide || !targets || !endless) return undefined;
    const { problem } = endless;
    const turns = turningSetpoints(this.design, targets);
    // A loop that reads only the error takes the shortest way round by itself.
    const turning = targets.sensors.filter((_, k) => turns[k] || problem.tracking === 'error');
    const setting = { problem: this.design.problem, period, units, turning };
    const atRest =
      guide.start !== 'nominal' && (parted ?? this.integrators) && unlessFailed(() => setpointTargets(problem));
    if (!atRest) return guideSettings(guide, setting);
    const { offsets } = this.inputShares(targets, H, basis);
    return guideSettings(guide, {
      ...setting,
      lacking: { sensors: targets.sensors, inputs: subtract(atRest.inputs, offsets) },
    });
  }

  /** For each setpoint: whether its change moves the trims. In a schedule, that jump differs from point to point. */
  private actsByChange(targets: Targets): boolean[] {
    const jumps = this.isScheduled && this.parted !== undefined;
    return turningSetpoints(this.design, targets).map(
      (turns, k) => turns || (jumps && !this.design.problem.sensors[targets.sensors[k]].wrap),
    );
  }

  /** What each unit of a setpoint adds to the outputs' offsets, and each unit of its change to the trims. */
  private inputShares(targets: Targets, H: Matrix, basis?: Matrix): Record<'offsets' | 'trims', Matrix> {
    const { trims, inputs } = this.jumps(targets, H, basis);
    const turns = this.actsByChange(targets);
    const both = this.parted || this.design.feedforward ? add(inputs, trims) : inputs;
    const none = scale(both, 0);
    // Along a line the trims' jump can ride on the offsets. Round a circle the two would grow apart with each turn.
    const round = trimsTakeAll(this.parted) && !this.isScheduled ? [none, both] : [inputs, trims];
    const [offsets, jumps] = [both, none].map((line, part) =>
      generate(both.rows, both.cols, (j, k) => at(turns[k] ? round[part] : line, j, k)),
    );
    return { offsets, trims: jumps };
  }

  /** Changes of the whole controller's state, as changes of the table's state and of its trims. */
  private parts(
    changes: Matrix,
    order = changes.rows - (this.parted?.bank.gain.rows ?? 0),
  ): { state: Matrix; trims: Matrix } {
    const output = this.parted?.bank.output ?? zeros(this.design.problem.actuators.length, 0);
    const ofBank = padded(rowBlock(changes, order), output.cols, changes.cols);
    return { state: rowBlock(changes, 0, order), trims: multiply(output, ofBank) };
  }

  /**
   * What a change of each setpoint adds to the table's state, to its trims and to the inputs. It leaves the plant that much further
   * from its target, which the compensator is told at once.
   */
  private jumps(targets: Targets, H: Matrix, basis?: Matrix): Record<'state' | 'trims' | 'inputs', Matrix> {
    const { feedforward } = this.design;
    if (!feedforward) {
      return { ...this.parts(scale(multiply(H, targets.states), -1)), inputs: targets.inputs };
    }
    const changes = pickColumns(feedforward.states, targets.sensors);
    const { state, trims } = this.parts(this.parted ? multiply(this.parted.toParts, changes) : changes);
    return {
      state: basis && state.rows ? solve(basis, state) : state,
      trims,
      inputs: pickColumns(feedforward.inputs, targets.sensors),
    };
  }

  private trackingItems(H: Matrix, units: Units, basis?: Matrix): ServoItems {
    const { targets, integrators, parted } = this;
    const gain = parted ? multiply(parted.bank.output, parted.bank.gain) : integrators?.gain;
    const integral = gain && storedRows(gain, units.actuators, units.sensors);
    if (!targets) return { integral };
    const { state } = this.jumps(targets, H, basis);
    const perMove = targets.sensors.map((k) => 1 / units.sensors[k]);
    const itemsWith = (ofActuators: Matrix[]): SetpointItem[] => {
      const columns = [
        scale(state, units.state),
        scaleRows(targets.outputs, units.sensors),
        ...ofActuators.map((matrix) => scaleRows(matrix, units.actuators)),
      ].map((matrix) => toRows(transpose(scaleColumns(matrix, perMove))));
      return targets.sensors.map((sensor, k) => ({ sensor, vectors: columns.map((list) => list[k]) }));
    };
    const { offsets, trims } = this.inputShares(targets, H, basis);
    const turns = this.actsByChange(targets);
    const setpoints = itemsWith([offsets]).filter((_, k) => !turns[k]);
    const turning = itemsWith([offsets, trims]).filter((_, k) => turns[k]);
    return { integral, ...(setpoints.length && { setpoints }), ...(turning.length && { turning }) };
  }
}
