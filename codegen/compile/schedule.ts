// The gain schedule of docs/table.md as straight-line code. A number that is the same at every point stays a constant.
import { HIGHEST_FIXED } from '../../runtime/format.js';
import type { ScheduleSettings } from '../../runtime/schedule.js';
import type { ServoSettings } from '../../runtime/sections.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import type { Body } from './builder.js';
import {
  add,
  all,
  any,
  constant,
  divide,
  equal,
  greater,
  less,
  local,
  not,
  operation,
  small,
  subtract,
  unequal,
} from './expressions.js';
import type { Blend, Expression, Local, Place } from './ir.js';
import type { RawPoints, RawSchedule, RawStep, Vector } from './raw-steps.js';
import type { Setting } from './servo.js';

/** Where a value lies among the operating points: the one at or below it, and the weight of the next. */
interface Location {
  readonly point: Place;
  readonly weight: Place;
}

/** What a vector is blended for. The rows of -L take the reading of the step before. */
type Use = 'nextOutputs' | 'outputs' | 'update' | 'equilibrium';

/** A blended number that is kept from one of its turns to the next. */
interface Kept {
  readonly use: Use;
  readonly turn: number;
  readonly field: Place;
  readonly blend: Blend;
}

/** Between floats up to this size, no difference and no blend is infinite. */
const LARGEST_BLENDED = 2 ** 126;

/** Why a table with a schedule cannot be compiled, or undefined. `build` writes no such table. */
export function scheduleObstacle(steps: readonly RawStep[], { stride }: ScheduleSettings): string | undefined {
  const [{ schedule }] = steps;
  if (steps.length > 1 || !schedule) return 'its schedule is not of one steady step';
  const { points, targetPoints, items } = schedule;
  const isUsable = (entry: Expression): boolean =>
    entry.kind === 'constant' && Math.abs(entry.value) <= LARGEST_BLENDED;
  if (!items.every(({ entries }) => entries.every(isUsable))) return 'its schedule has numbers too large to blend';
  const widest = schedule.intercepts.entries.some(({ type }) => type === 'fixed') ? HIGHEST_FIXED : LARGEST_BLENDED;
  const rises = ({ values }: RawPoints): boolean =>
    values.slice(1).every((value, k) => value > values[k] && value - values[k] <= widest);
  if (!rises(points) || (targetPoints && !rises(targetPoints)))
    return 'its operating points do not rise by steps that fit its numbers';
  return stride === 1 && [...items, targetPoints].some((item) => item?.turn)
    ? 'an item of its schedule has no turn'
    : undefined;
}

/**
 * With a stride of 1, a number is blended where it is used, and takes no memory. With a longer one it is a field, which is
 * worked out in its turn.
 */
export class ScheduleCompiler {
  /** The step, with each vector as its blend. */
  readonly step: RawStep;
  /** What the offset of each sensor and then each actuator gains. */
  readonly intercepts: readonly Expression[];
  readonly isFirst: Place;
  /** Whether the equilibrium can change at any step, with no word from a setter or from `aim`. */
  readonly alwaysMoves: boolean;

  private readonly raw: RawSchedule;
  private readonly kept: Kept[] = [];
  private readonly reading: Location;
  private readonly target: Location;
  private readonly turn = local('small', 'turn');
  /** The location that the rows of -L take, if they are blended where they are used. */
  private last?: Location;

  constructor(
    private readonly setting: Setting,
    readonly settings: ScheduleSettings,
    private readonly servo: ServoSettings,
  ) {
    const [step] = setting.steps;
    this.raw = step.schedule as RawSchedule;
    this.isFirst = setting.declarations.field('is_first', 'small', 1, 'No step has been taken yet.');
    this.alwaysMoves = !this.takesTurns && settings.target === undefined;
    const located = (prefix: string): Location => ({
      point: local('small', `${prefix}point`),
      weight: local(setting.type, `${prefix}weight`),
    });
    this.reading = located('');
    this.target = settings.target === undefined ? this.reading : located('aim_');

    const each = (vectors: readonly Vector[], name: string, use: Use): Vector[] =>
      vectors.map((vector, k) => this.blended(vector, `${name}_${k}`, use));
    const { ofState, ofReadings, blocks, columns, antiWindup, integral, integralWindup, setpoints } = step;
    this.step = {
      ...step,
      ofState: each(ofState, 'L', 'nextOutputs'),
      ofReadings: ofReadings && each(ofReadings, 'D', 'outputs'),
      blocks: blocks && { ...blocks, rows: each(blocks.rows, 'E', 'update') },
      columns: each(columns, 'K', 'update'),
      integral: integral && each(integral, 'Ki', 'update'),
      antiWindup: antiWindup && each(antiWindup, 'Kw', 'update'),
      integralWindup: integralWindup && each(integralWindup, 'Kt', 'update'),
      setpoints: setpoints?.map(({ sensor, state, sensors, actuators, trims }, k) => ({
        sensor,
        state: this.blended(state, `Nx_${k}`, 'equilibrium'),
        sensors: this.blended(sensors, `Ny_${k}`, 'equilibrium'),
        actuators: this.blended(actuators, `Nu_${k}`, 'equilibrium'),
        trims: trims && this.blended(trims, `Nt_${k}`, 'equilibrium'),
      })),
    };
    this.intercepts = this.blended(this.raw.intercepts, 'Intercept', 'equilibrium').entries;
  }

  /** Whether the blending is shared among the steps of a round. */
  get takesTurns(): boolean {
    return this.settings.stride > 1;
  }

  /** Writes what comes before the readings are used. */
  read(body: Body, setpointOf: (sensor: number) => Expression): void {
    const { sensor, target } = this.settings;
    if (this.takesTurns) this.takeTurn(body, target === undefined ? undefined : setpointOf(target));
    body.note(`The gains are blended by the reading of ${this.setting.words.sensors[sensor]}.`);
    this.declare(body, this.reading);
    this.locate(
      body,
      this.reading,
      sensor,
      { kind: 'reading', type: this.setting.type, index: sensor },
      this.raw.points,
    );
    this.startAtNearest(body, this.reading);
    this.refresh(body, ['outputs']);
  }

  /** Writes what follows the outputs: the blends for the rest of this step, and for the next one's outputs. */
  afterOutputs(body: Body): void {
    this.refresh(body, ['update', 'nextOutputs']);
    if (this.last) this.copy(body, this.last, this.reading);
  }

  /**
   * Writes the blends for the equilibrium.
   * @param moved A flag to raise when one of them is worked out afresh in its turn.
   */
  aim(body: Body, setpointOf: (sensor: number) => Expression, moved?: Place): void {
    const { target } = this.settings;
    const { targetPoints } = this.raw;
    if (target !== undefined && targetPoints) {
      const locate = (into: Location): void => this.locate(body, into, target, setpointOf(target), targetPoints);
      body.note(`The point of rest is blended by the setpoint of ${this.setting.words.sensors[target]}.`);
      if (this.takesTurns) {
        const kept = this.locationField('aimed', 'Where the setpoint lies among the points.');
        body.if(this.isDue(targetPoints.turn), () => {
          this.copy(body, kept, { point: small(0), weight: constant(this.setting.type, 0) });
          locate(kept);
        });
        this.declare(body, this.target, kept);
        this.startAtNearest(body, this.target);
      } else {
        this.declare(body, this.target);
        locate(this.target);
      }
    }
    this.refresh(body, ['equilibrium'], moved);
  }

  end(body: Body): void {
    body.assign(this.isFirst, small(0));
  }

  private blended({ shift, entries, turn = 0 }: Vector, prefix: string, use: Use): Vector {
    const { declarations, type } = this.setting;
    const { points } = this.settings;
    const length = entries.length / points;
    const entryAt = (k: number): Expression => {
      const values = range(points).flatMap((point) => {
        const entry = entries[point * length + k];
        return entry.kind === 'constant' ? [entry.value] : [];
      });
      if (values.every((value) => value === values[0])) return entries[k];
      const name = `${prefix}_${k}`;
      const { point, weight } = this.locationFor(use);
      const blend: Blend = { kind: 'blend', type, name, values, operands: [point, weight] };
      if (!this.takesTurns) return blend;
      const field = declarations.field(name, type, 0, `The blend for ${prefix.replace(/_.*/, '')}.`);
      this.kept.push({ use, turn, field, blend });
      return field;
    };
    return { shift, entries: range(length).map(entryAt) };
  }

  private locationFor(use: Use): Location {
    if (use === 'nextOutputs' && !this.takesTurns)
      return (this.last ??= this.locationField('last', 'Where the last reading lay among the points.'));
    return use === 'equilibrium' ? this.target : this.reading;
  }

  private locationField(prefix: string, note: string): Location {
    const { declarations, type } = this.setting;
    return {
      point: declarations.field(`${prefix}_point`, 'small', 0, note),
      weight: declarations.field(`${prefix}_weight`, type, 0, note),
    };
  }

  private declare(body: Body, location: Location, from?: Location): void {
    for (const part of ['point', 'weight'] as const) {
      const declared = location[part] as Local;
      body.push({ kind: 'declare', local: declared, value: from?.[part] ?? constant(declared.type, 0) });
    }
  }

  private copy(body: Body, into: Location, from: Record<keyof Location, Expression>): void {
    body.assign(into.point, from.point);
    body.assign(into.weight, from.weight);
  }

  /** Finds where a sensor's value lies, by bisection. The location has to be that of the first point so far. */
  private locate(body: Body, into: Location, sensor: number, value: Expression, { values }: RawPoints): void {
    const { declarations, type } = this.setting;
    const fromNominal = subtract(value, constant(type, this.servo.nominals[sensor]));
    const place = body.declare('place', declarations.wrapped(fromNominal, this.servo.wraps[sensor]));
    const pointAt = (k: number): Expression => constant(type, values[k]);
    const spanAt = (k: number): Expression => constant(type, values[k + 1] - values[k]);
    const last = values.length - 1;
    const within = (): void => {
      const low = body.declare('low', pointAt(0));
      const span = body.declare('span', spanAt(0));
      const bisect = (first: number, end: number): void => {
        const middle = (first + end) >> 1;
        if (middle > first) {
          const below = (): void => bisect(first, middle);
          const above = (): void => bisect(middle, end);
          const isBelow = less(place, pointAt(middle));
          return middle === 1 ? body.if(not(isBelow), above) : body.if(isBelow, below, above);
        }
        if (first === 0) return;
        body.assign(into.point, small(first));
        body.assign(low, pointAt(first));
        body.assign(span, spanAt(first));
      };
      bisect(0, last);
      const distance = subtract(place, low);
      body.assign(into.weight, type === 'real' ? divide(distance, span) : operation('weight', type, distance, span));
    };
    body.if(greater(place, pointAt(0)), () =>
      body.if(less(place, pointAt(last)), within, () => body.assign(into.point, small(last))),
    );
  }

  /** With turns, the first step takes every number from the nearer point. */
  private startAtNearest(body: Body, { point, weight }: Location): void {
    const { type } = this.setting;
    if (!this.takesTurns) return;
    body.rarely(this.isFirst, () => {
      const half = constant(type, type === 'real' ? 0.5 : 2 ** 15);
      body.if(not(less(weight, half)), () => body.assign(point, add(point, small(1))));
      body.assign(weight, constant(type, 0));
    });
  }

  private takeTurn(body: Body, setpoint?: Expression): void {
    const { declarations, type } = this.setting;
    const { stride } = this.settings;
    const { turn } = this;
    const next = declarations.field('next_turn', 'small', 0, 'Which share of the blending is due next.');
    const rotate = (): void => {
      body.assign(next, add(turn, small(1)));
      body.if(equal(next, small(stride)), () => body.assign(next, small(0)));
    };
    body.note(
      `The blending is shared among ${stride} steps${setpoint ? '. A setpoint that starts to move gets turn 0 at once' : ''}.`,
    );
    body.push({ kind: 'declare', local: turn, value: next });
    if (!setpoint) return rotate();
    const note = 'The setpoint at the last reading, and whether it was a new one.';
    const seen = declarations.field('seen_setpoint', type, 0, note);
    const wasNew = declarations.field('was_new', 'small', 0, note);
    const isNew = body.declare('is_new', unequal(setpoint, seen));
    body.if(all(isNew, not(wasNew)), () => body.assign(turn, small(0)), rotate);
    body.assign(seen, setpoint);
    body.assign(wasNew, isNew);
  }

  private isDue(turn = 0): Expression {
    return turn < this.settings.stride ? any(equal(this.turn, small(turn)), this.isFirst) : this.isFirst;
  }

  /** Works out the kept numbers for these uses, each in its turn. */
  private refresh(body: Body, uses: readonly Use[], moved?: Place): void {
    const kept = this.kept.filter(({ use }) => uses.includes(use));
    for (const due of [...new Set(kept.map(({ turn }) => turn))].sort((a, b) => a - b))
      body.if(this.isDue(due), () => {
        for (const { turn, field, blend } of kept) if (turn === due) body.assign(field, blend);
        if (moved) body.assign(moved, small(1));
      });
  }
}
