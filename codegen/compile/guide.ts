// The guide of docs/table.md as straight-line code. runtime/guide.ts has the same operations, and their reasons.
import { ALL_WHOLE, ARRIVED } from '../../runtime/guide.js';
import type { GovernorSettings, GuidedChannel, GuideSettings } from '../../runtime/guide-section.js';
import { procedure, type Body } from './builder.js';
import {
  add,
  all,
  any,
  call,
  clamped,
  divide,
  equal,
  greater,
  isConstant,
  less,
  multiply,
  negate,
  not,
  operation,
  plusProducts,
  real,
  select,
  small,
  subtract,
  toReal,
  unequal,
} from './expressions.js';
import type { Expression, Place } from './ir.js';
import type { SetpointSource, Setting } from './servo.js';

const QUICKEST = procedure(
  {
    name: 'quickest',
    note: 'The acceleration that closes the gap soonest, within the highest speed and acceleration, and with no overshoot.',
    returns: 'real',
  },
  { gap: 'real', speed: 'real', fastest: 'real', most: 'real' },
  (body, gap, speed, fastest, most) => {
    const ahead = body.declare('ahead', subtract(gap, multiply(real(0.5), speed)));
    const isBehind = body.declare('is_behind', less(ahead, real(0)));
    const signed = (value: Expression): Expression => select(isBehind, negate(value), value);
    const distance = body.declare('distance', signed(ahead));
    const closing = body.declare('closing', signed(speed));
    const half = body.declare('half', multiply(real(0.5), most));
    body.note(
      'With n steps of full braking left, the next speed may be distance / (n + 1) + n most / 2. This is n + 1.',
    );
    const steps = body.declare('steps', select(greater(closing, most), divide(closing, most), real(1)));
    body.if(less(steps, real(ALL_WHOLE)), () => body.assign(steps, operation('truncate', 'real', steps)));
    const needsMore = greater(distance, multiply(multiply(half, steps), add(steps, real(1))));
    const lengthen = (): void => body.assign(steps, add(steps, real(1)));
    body.if(needsMore, () => {
      lengthen();
      body.if(needsMore, lengthen);
    });
    const highest = body.declare('highest', add(divide(distance, steps), multiply(half, subtract(steps, real(1)))));
    const wanted = body.declare('wanted', subtract(select(greater(highest, fastest), fastest, highest), closing));
    const least = negate(most);
    body.return(
      signed(body.declare('change', select(greater(wanted, most), most, select(less(wanted, least), least, wanted)))),
    );
  },
);

const ALLOWED_SHARE = procedure(
  {
    name: 'allowed_share',
    note: 'The share, or less of it, at which level + share * push does not move beyond its bounds.',
    returns: 'real',
  },
  { share: 'real', push: 'real', level: 'real', low: 'real', high: 'real' },
  (body, share, push, level, low, high) => {
    const taken = body.declare('taken', multiply(share, push));
    const room = body.declare('room', subtract(high, level));
    const keepsShare = (isCut: Expression): void => body.if(not(isCut), () => body.return(share));
    body.if(
      greater(push, real(0)),
      () => keepsShare(greater(taken, room)),
      () => {
        body.assign(room, subtract(low, level));
        keepsShare(all(less(taken, room), less(push, real(0))));
      },
    );
    const cut = body.declare('cut', divide(room, push));
    body.return(select(greater(cut, real(0)), cut, real(0)));
  },
);

const NEAR = procedure(
  { name: 'near', note: 'The same place, within half a turn of the origin.', returns: 'real' },
  { value: 'real', origin: 'real', turn: 'real' },
  (body, value, origin, turn) => {
    const whole = body.declare('whole', subtract(value, origin));
    const gap = body.declare('gap', call('real', 'wrapped', whole, turn));
    body.return(select(equal(gap, whole), value, add(origin, gap)));
  },
);

const REFERENCE_FIELDS = {
  given: "Its setpoint, or its reference's value, as last given.",
  start: 'Where its reference started.',
  value: 'Where it should be at the next reading.',
  speed: "That reference's speed, per step.",
  acceleration: 'And its acceleration.',
  residue: 'What rounding has left over of its value.',
  coasting: 'For how many more steps a reference goes on.',
} as const;

/** The fields of one channel of a guide. */
export type ReferenceFields = Record<keyof typeof REFERENCE_FIELDS, Place>;

export class GuideCompiler implements SetpointSource {
  readonly feeds: boolean;
  readonly isThere?: Expression;
  readonly references: readonly ReferenceFields[];
  private readonly isFirst?: Place;

  constructor(
    private readonly setting: Setting,
    readonly guide: GuideSettings,
  ) {
    const { declarations, words } = setting;
    this.feeds = guide.feeds.length > 0;
    if (guide.start !== 'nominal' || guide.governors.length)
      this.isFirst = declarations.field('is_first', 'small', 1, 'No step has been taken yet.');
    this.isThere = guide.start === 'nominal' ? undefined : this.isFirst;
    this.references = guide.channels.map(({ sensor, setpoint, origin }, i) => {
      const firsts: Partial<Record<string, number>> = { given: setpoint, start: origin, value: origin };
      const word = this.channelOf(sensor) === i ? words.sensors[sensor] : String(i);
      const fields = Object.entries(REFERENCE_FIELDS).map(([name, note]) => [
        name,
        declarations.field(`${name}_${word}`, 'real', firsts[name] ?? 0, note),
      ]);
      return Object.fromEntries(fields) as ReferenceFields;
    });
  }

  channelOf(sensor: number): number {
    return this.guide.channels.findIndex((channel) => channel.sensor === sensor);
  }

  /** Takes a reading of the step that only reads. */
  startAt(body: Body, sensor: number, reading: Expression): void {
    const i = this.channelOf(sensor);
    if (i < 0) return;
    const channel = this.guide.channels[i];
    body.assign(this.references[i].start, this.nearOrigin(channel, divide(toReal(reading), real(channel.scale))));
  }

  step(body: Body): ReturnType<SetpointSource['step']> {
    const { channels, leads, feeds, governors } = this.guide;
    const { references, isThere } = this;
    const listOf = (name: keyof ReferenceFields): Place[] => references.map((fields) => fields[name]);
    channels.forEach((channel, i) => this.move(body, channel, references[i]));
    body.note('w = r + T1 v + T2 a: each setpoint leads its reference by as much as the closed loop lags.');
    const derivatives = [...listOf('speed'), ...listOf('acceleration')];
    const led = references.map(({ value, start }, i) => {
      const sum = plusProducts(value, leads[i], derivatives);
      return body.declare('w', isThere ? select(isThere, start, sum) : sum);
    });
    governors.forEach((governor, k) => this.govern(body, governor, k, led));
    const stored = (value: Expression): Expression =>
      this.setting.type === 'real' ? value : operation('toFixed', 'fixed', value);
    const path = [...listOf('start'), ...listOf('value'), ...derivatives];
    return {
      feeds: feeds.map(([first, ...row]) => body.keep('feed', stored(plusProducts(real(first), row, path)))),
      setpoints: new Map(
        channels.map(({ sensor, scale }, i) => [sensor, body.keep('setpoint', stored(multiply(real(scale), led[i])))]),
      ),
    };
  }

  end(body: Body): void {
    if (this.isFirst) body.assign(this.isFirst, small(0));
  }

  private nearOrigin({ wrap, origin }: GuidedChannel, value: Expression): Expression {
    if (!(wrap > 0)) return value;
    // It calls this helper, which has to come before it.
    this.setting.declarations.wrapped(value, wrap);
    return this.setting.declarations.call(NEAR, value, real(origin), real(wrap));
  }

  private move(body: Body, channel: GuidedChannel, fields: ReferenceFields): void {
    const { declarations, words } = this.setting;
    const { given, start, value, speed, acceleration, residue, coasting } = fields;
    const { low, high, wrap, maxSpeed, maxAcceleration } = channel;
    const restAt = (place: Expression): void => {
      body.assign(value, place);
      for (const field of [speed, acceleration, residue]) body.assign(field, real(0));
    };
    const advance = (): void => {
      body.push({
        kind: 'carry',
        sum: value,
        rest: residue,
        term: add(speed, multiply(real(0.5), acceleration)),
        bits: 0,
      });
      body.assign(value, this.nearOrigin(channel, value));
      body.assign(speed, add(speed, acceleration));
    };
    const coast = (): void => {
      advance();
      body.assign(coasting, subtract(coasting, real(1)));
      const within = body.declare('within', clamped(value, low, high));
      body.rarely(unequal(within, value), () => restAt(within));
    };
    const approach = (): void => {
      const target = body.declare('target', clamped(given, low, high));
      if (!(maxAcceleration > 0)) return restAt(this.nearOrigin(channel, target));
      advance();
      const gap = body.declare('gap', subtract(declarations.wrapped(subtract(target, value), wrap), residue));
      const little = Math.fround(ARRIVED * maxAcceleration);
      const exceeds = (size: Expression): Expression => any(greater(size, real(little)), less(size, real(-little)));
      const limits = [maxSpeed, maxAcceleration].map(real);
      body.if(
        any(exceeds(gap), exceeds(speed)),
        () => body.assign(acceleration, declarations.call(QUICKEST, gap, speed, ...limits)),
        () => restAt(this.nearOrigin(channel, target)),
      );
    };
    const { isThere } = this;
    body.note(`The reference of ${words.sensors[channel.sensor]}, a step on: r += v + a / 2 and v += a.`);
    body.if(
      greater(coasting, real(0)),
      coast,
      isThere ? () => body.rarely(isThere, () => restAt(start), approach) : approach,
    );
  }

  private govern(body: Body, governor: GovernorSettings, number: number, led: readonly Place[]): void {
    const { first, count, updates, constraints } = governor;
    const { declarations } = this.setting;
    const channels = this.guide.channels.slice(first, first + count);
    const zeros = (list: readonly unknown[]): number[] => list.map(() => 0);
    const governed = declarations.array(
      `governed_${number}`,
      'real',
      zeros(channels),
      'The setpoints that a governor has let through.',
    );
    const model = declarations.array(
      `model_${number}`,
      'real',
      zeros(updates),
      'How far its model of the loop is from rest there.',
    );
    const step = (): void => {
      const changes = channels.map(({ wrap }, c) =>
        body.declare('change', declarations.wrapped(subtract(led[first + c], governed[c]), wrap)),
      );
      const share = body.declare('share', real(1));
      const values = [...governed, ...model].map((value) => body.keep('now', value));
      const constrain = (row: readonly number[]): void => {
        const push = plusProducts(real(-0), row.slice(values.length, -2), changes);
        const level = plusProducts(real(-0), row.slice(0, values.length), values);
        if (!isConstant(push))
          body.assign(share, declarations.call(ALLOWED_SHARE, share, push, level, ...row.slice(-2).map(real)));
      };
      if (count)
        body.if(any(...changes.map((change) => unequal(change, real(0)))), () => constraints.forEach(constrain));
      for (const [c, channel] of channels.entries()) {
        const next = body.declare('next', add(values[c], multiply(share, changes[c])));
        body.assign(changes[c], subtract(next, values[c]));
        body.assign(led[first + c], this.nearOrigin(channel, next));
        body.assign(governed[c], led[first + c]);
      }
      const inputs = [...values.slice(count), ...changes];
      updates.forEach((row, k) => body.assign(model[k], add(inputs[k], plusProducts(real(-0), row, inputs))));
    };
    const start = (): void =>
      channels.forEach(({ low, high }, c) =>
        body.assign(governed[c], clamped(this.references[first + c].start, low, high)),
      );
    body.note('A governor takes as much of the change as keeps its model of the loop within the limits.');
    if (this.isThere) return body.rarely(this.isThere, start, step);
    if (this.isFirst) body.rarely(this.isFirst, start);
    step();
  }
}
