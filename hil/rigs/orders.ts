// What a host tells a board of a scenario's setpoints, and the same for the TypeScript runtime that shadows the board.
import type { Loop } from '../../runtime/loop.js';
import { motionOf, type Motion } from '../../src/problem/nonlinear/motion.js';
import type { NumberedReference } from '../../targets/protocol/references.js';
import type { StepSetting } from '../sim/run-plan.js';
import { asStored } from './reference-runtime.js';
import type { StepOutcome } from './rig.js';

/** A new setpoint or, with a motion, a reference. */
export interface Order {
  readonly sensor: number;
  readonly value: number;
  readonly motion?: Motion;
}

/** The orders that are references, as they are sent. */
export function referencesIn(orders: readonly Order[]): NumberedReference[] {
  return orders.flatMap(({ sensor, motion }) => (motion ? [{ sensor, ...motion }] : []));
}

export class Orders {
  /** For each sensor: the last value that the scenario wanted, and its order if that has yet to be sent. */
  private readonly wanted: (number | undefined)[];
  private readonly waiting: (Order | undefined)[];
  private readonly inForce: (number | undefined)[];
  private motions: (Motion | undefined)[] = [];

  /** @param isSent Whether a sensor's setpoint comes from the host, and not from a knob. */
  constructor(
    private readonly referenceRuntime: Loop,
    private readonly isSent: (sensor: number) => boolean = () => true,
  ) {
    const none = (): undefined[] => new Array<undefined>(referenceRuntime.header.sensors).fill(undefined);
    this.wanted = none();
    this.waiting = none();
    this.inForce = none();
  }

  /**
   * The orders that have yet to be sent. A table with no guide gets a moving setpoint as a new one at each step.
   * @param later The setting of the step that a reference will be for.
   */
  due(setting: StepSetting, later = setting): Order[] {
    const { referenceRuntime, wanted, waiting } = this;
    for (const sensor of setting.setpoints.keys()) {
      const isReference = referenceRuntime.settings.guide && (later.motions?.[sensor] ?? setting.motions?.[sensor]);
      const given = (isReference ? later : setting).setpoints[sensor];
      if (given === undefined || !this.isSent(sensor)) continue;
      const { speed, acceleration } = later.motions?.[sensor] ?? motionOf(given);
      const motion = isReference && {
        value: Math.fround(given),
        speed: Math.fround(speed),
        acceleration: Math.fround(acceleration),
      };
      const value = motion?.value ?? asStored(referenceRuntime, Math.fround(given), sensor);
      if (motion ?? given !== wanted[sensor]) waiting[sensor] = { sensor, value, motion };
      wanted[sensor] = given;
    }
    return waiting.filter((order) => order !== undefined);
  }

  sent(orders: readonly Order[]): void {
    for (const { sensor } of orders) this.waiting[sensor] = undefined;
  }

  /** Call once the board has them, before the step that they are for. */
  taken(orders: readonly Order[]): void {
    const { referenceRuntime } = this;
    this.motions = [];
    for (const { sensor, value, motion } of orders) {
      this.inForce[sensor] = value;
      if (!motion) referenceRuntime.setSetpoint(sensor, value);
      else referenceRuntime.setReference(sensor, value, motion.speed, (this.motions[sensor] = motion).acceleration);
    }
  }

  /** What the board has for the step that is about to read. */
  get given(): Pick<StepOutcome, 'setpoints' | 'motions' | 'references'> {
    const { referenceRuntime, inForce, motions } = this;
    const moved = referenceRuntime.settings.guide?.channels.filter(({ maxAcceleration }) => maxAcceleration > 0) ?? [];
    const referenceOf = (k: number): number | undefined =>
      moved.some(({ sensor }) => sensor === k) ? referenceRuntime.referenceOf(k) : undefined;
    return {
      setpoints: [...inForce],
      ...(motions.length > 0 && { motions }),
      ...(moved.length > 0 && { references: inForce.map((_, k) => referenceOf(k)) }),
    };
  }
}
