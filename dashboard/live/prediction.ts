import type { BuiltTable } from '../../codegen/table/build.js';
import { predictedBands, steadyBands, type Band, type Bands } from '../../src/analysis/bands.js';
import { at } from '../../src/numerics/linalg/matrix.js';
import { setpointTargets, type Targets } from '../../src/synthesis/tracking/tracking.js';
import { nominalAt, type Problem } from '../../src/problem/model/problem.js';

/** A Gaussian signal stays within this many standard deviations 95% of the time. */
export const DEVIATIONS = 2;
/** How many steps of an infinite horizon's start get bands of their own. */
const START_STEPS = 2000;

/** Where a table's design expects its sensors and then its actuators to be, at each step. */
export class Prediction {
  readonly problem: Problem;
  private readonly start: Band[];
  private readonly steady?: Band[];
  private readonly targets?: Targets;

  constructor({ design }: BuiltTable) {
    const channels = (bands: Bands): Band[] => [...bands.outputs, ...bands.inputs];
    const steady = steadyBands(design);
    this.problem = design.problem;
    this.steady = steady && channels(steady);
    this.targets = steady && setpointTargets(design.problem.afterwards ?? design.problem);
    // A loop that starts away from its setpoints does not follow the linear start.
    this.start =
      design.periodic && this.targets ? [] : channels(predictedBands(design, this.targets ? 1 : START_STEPS));
  }

  /** @param setpoints Those that are known to differ from the table's own. A knob's never is. */
  bandsAt(count: number, setpoints: ReadonlyMap<number, number>): (readonly [number, number])[] {
    const { problem, steady, targets, start } = this;
    const { sensors, stages, board } = problem;
    const step = !steady && board.end === 'restart' ? count % stages.length : count;
    const isSteady = steady && step >= (start.at(0)?.mean.length ?? 0);
    const moves = (isSteady ? (targets?.sensors ?? []) : []).map((k) => {
      const [nominal, { pin, value } = {}] = [nominalAt(problem, 'outputs', Infinity, k), sensors[k].setpoint];
      return pin === undefined ? (setpoints.get(k) ?? value ?? nominal) - nominal : NaN;
    });
    const shiftOf = (channel: number): number =>
      moves.reduce((total, move, column) => {
        if (!targets) return total;
        if (channel >= sensors.length) return total + move * at(targets.inputs, channel - sensors.length, column);
        return total + move * (targets.sensors[column] === channel ? 1 : at(targets.outputs, channel, column));
      }, 0);
    return (isSteady ? steady : start).map(({ mean, deviation }, channel) => {
      const index = isSteady ? step % mean.length : step;
      const centre = mean[index] + shiftOf(channel);
      return [centre - DEVIATIONS * deviation[index], centre + DEVIATIONS * deviation[index]];
    });
  }
}
