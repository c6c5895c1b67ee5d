import type { SensorWiring } from '../../runtime/wiring.js';
import type { EmulatedUno } from '../emulators/emulated-uno.js';
import { EmulatedEncoder, turnEncoders } from '../emulators/encoders.js';
import { BoardFailure } from './failure.js';
import type { PlantAtPins } from '../sim/plant.js';

/** Encoders rest this long either side of a tick, so that the count that the firmware takes there is known. */
const QUIET_CYCLES = 1500;
/** Slow enough for any number of encoders. */
const CYCLES_PER_EDGE_AT_START = 1000;
/** No firmware could count edges that come this close. */
const LEAST_CYCLES_PER_EDGE = 40;

/** Turns the board's encoders as the plant moves. */
export class Shafts {
  /** By sensor. */
  readonly encoders = new Map<number, EmulatedEncoder>();
  /** How many edges each encoder gave in the step before. */
  private readonly paces = new Map<EmulatedEncoder, number>();

  /** @param every For each sensor, how many steps lie between its readings. */
  constructor(
    private readonly board: EmulatedUno,
    private readonly sensors: readonly SensorWiring[],
    private readonly plant: PlantAtPins,
    private readonly every: readonly number[],
  ) {
    for (const [k, { encoder }] of sensors.entries())
      if (encoder) this.encoders.set(k, new EmulatedEncoder(board, encoder));
  }

  /** Brings each shaft from where it was at reset to where the plant starts. */
  moveToStart(): void {
    const { board, plant } = this;
    for (const [k, encoder] of this.encoders) {
      if (encoder.wiring.speed) continue;
      encoder.place = encoder.placeFor(plant.truth(k), 0, 0);
      const target = Math.round(encoder.place);
      turnEncoders(board, new Map([[encoder, target]]), board.cycles + CYCLES_PER_EDGE_AT_START * Math.abs(target));
    }
  }

  /** While the board computes, the shafts keep their pace. Its outputs then tell where they will be at the next tick. */
  turn(step: number, tick: number, period: number, isBusy: () => boolean, actuators: () => number[]): void {
    const { board, plant, encoders, paces } = this;
    if (encoders.size === 0) return;
    const end = tick + period - QUIET_CYCLES;
    const before = new Map(Array.from(encoders.values(), (encoder) => [encoder, encoder.edges]));
    const coasting = new Map(Array.from(before, ([encoder, edges]) => [encoder, edges + (paces.get(encoder) ?? 0)]));
    board.runUntil(tick + QUIET_CYCLES);
    turnEncoders(board, coasting, end, () => !isBusy());
    const next = plant.foresee(actuators());
    const targets = new Map<EmulatedEncoder, number>();
    for (const [k, encoder] of encoders) {
      encoder.place = encoder.placeFor(next[k], plant.truth(k), 1 / this.every[k]);
      const target = Math.round(encoder.place);
      if (!(Math.abs(target - encoder.edges) * LEAST_CYCLES_PER_EDGE <= period))
        throw new BoardFailure(
          `At step ${step}, the encoder of ${this.sensors[k].name} turns faster than the board can count.`,
          undefined,
          true,
        );
      targets.set(encoder, target);
      paces.set(encoder, target - (before.get(encoder) ?? 0));
    }
    if (!isBusy()) turnEncoders(board, targets, end);
  }
}
