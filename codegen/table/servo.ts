import type { NumberFormat } from '../../runtime/format.js';
import type { RunSettings } from '../../runtime/sections.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { scale, scaleColumns, scaleRows, toRows, transpose, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { multiply } from '../../src/numerics/linalg/product.js';
import type { Design } from '../../src/problem/design.js';
import { nominalAt, type LqgProblem } from '../../src/problem/model/problem.js';
import { servoGains } from '../../src/synthesis/tracking/anti-windup.js';
import {
  designIntegrators,
  toldTargets,
  type Integrators,
  type Targets,
} from '../../src/synthesis/tracking/tracking.js';
import type { Compensator } from '../../src/systems/compensator.js';
import type { TableStep } from './realise.js';
import type { Scaled } from './scaling.js';
import type { ServoItems } from './servo-items.js';

/** Whether the nominal values change, so that no step can stand for another. */
export function followsTrajectory({ problem }: Design): boolean {
  return (problem.nominal?.inputs.length ?? 0) > 1;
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
  ) {
    this.endless = design.steady ?? (design.periodic ? design : undefined);
    this.targets = this.endless && toldTargets(this.endless.problem);
    this.integrators = this.endless && designIntegrators(this.endless);
  }

  /** `compensator` has the dense steps of `scaled` in its own bases, and in the plant's units for y and u. */
  addTo(scaled: Scaled, compensator: Compensator, format: NumberFormat): Omit<Scaled, 'stateExponent'> {
    const { design, checked, endless } = this;
    const { problem } = design;
    const factors = scaled.settings.exponents.map((exponent) => (format === 'f32' ? 1 : 2 ** exponent));
    const units = {
      state: 2 ** scaled.stateExponent,
      sensors: factors.slice(0, problem.sensors.length),
      actuators: factors.slice(problem.sensors.length),
    };
    const stored = (values: number[], per: number[]): number[] =>
      values.map((value, k) => (format === 'f32' ? value : Math.round(value * per[k])));
    const nominalsAt = (step: number): number[] => [
      ...stored(
        units.sensors.map((_, k) => nominalAt(problem, 'outputs', step, k)),
        units.sensors,
      ),
      ...stored(
        units.actuators.map((_, j) => nominalAt(problem, 'inputs', step, j)),
        units.actuators,
      ),
    ];
    const lastOnly = {
      ...compensator,
      steps: compensator.steps.slice(-1),
      initialState: design.steady?.initialState ?? [],
    };
    const [own, steady] = [
      servoGains(problem, checked, compensator),
      design.steady && servoGains(problem, design.steady.problem, lastOnly),
    ];

    let index = 0;
    const pieces = scaled.pieces.map(({ steps, runs }, k) => {
      const isEndless = endless && k === scaled.pieces.length - 1;
      const withItems = steps.map((step, i): TableStep => {
        const [gains, at] = isEndless && steady ? [steady, 0] : [own, index + i];
        const G = gains.antiWindup?.[at];
        const [now, next] = [nominalsAt(index + i), nominalsAt(index + i + 1)];
        const servo: ServoItems = {
          antiWindup:
            G &&
            toRows(
              scale(
                scaleRows(
                  transpose(G),
                  step.writes.map((j) => 1 / units.actuators[j]),
                ),
                units.state,
              ),
            ),
          nominals: next.some((value, channel) => value !== now[channel]) ? next : undefined,
          ...(isEndless && this.trackingItems(gains.following[at], units)),
        };
        return { ...step, servo };
      });
      index += steps.length * runs;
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
      carries: rates.some(Boolean) || pieces.some(({ steps }) => steps.some((step) => step.servo?.integral)),
      nominals: nominalsAt(0),
      setpoints: stored(
        problem.sensors.map(({ setpoint }, k) => setpoint?.value ?? nominalAt(problem, 'outputs', Infinity, k)),
        units.sensors,
      ),
    };
    return { pieces, settings: { ...scaled.settings, servo } };
  }

  /** A setpoint that moves leaves the plant that much further from its target, which the compensator is told at once. */
  private trackingItems(H: Matrix, units: { state: number; sensors: number[]; actuators: number[] }): ServoItems {
    const { targets, integrators } = this;
    const perSensor = units.sensors.map((unit) => 1 / unit);
    const columns =
      targets &&
      [
        scale(multiply(H, targets.states), -units.state),
        scaleRows(targets.outputs, units.sensors),
        scaleRows(targets.inputs, units.actuators),
      ].map((matrix) =>
        toRows(
          transpose(
            scaleColumns(
              matrix,
              targets.sensors.map((k) => perSensor[k]),
            ),
          ),
        ),
      );
    return {
      setpoints:
        columns &&
        range(targets.sensors.length).map((k) => ({
          sensor: targets.sensors[k],
          vectors: columns.map((list) => list[k]),
        })),
      integral: integrators && toRows(scaleColumns(scaleRows(integrators.gain, units.actuators), perSensor)),
    };
  }
}
