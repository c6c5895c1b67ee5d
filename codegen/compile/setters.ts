// The procedures that set a setpoint or a reference.
import { readHeader } from '../../runtime/header.js';
import type { Loop } from '../../runtime/loop.js';
import { designGuide } from '../../src/design/board/guide.js';
import { at, identity, toRows, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { nominalAt } from '../../src/problem/model/problem.js';
import type { BuiltTable } from '../table/build.js';
import { procedure, type Body, type Declarations } from './builder.js';
import {
  all,
  any,
  call,
  divide,
  equal,
  multiply,
  not,
  notFinite,
  operation,
  outside,
  plusProducts,
  real,
  select,
  small,
  subtract,
  toReal,
  unequal,
} from './expressions.js';
import type { GuideCompiler } from './guide.js';
import type { Expression, Local, Place, Procedure } from './ir.js';
import type { ChannelWords } from './names.js';

/** Where the setters put their results. */
export interface SetterPlaces {
  /** A sensor's setpoint, and an actuator's nominal value, as stored. */
  setpointOf(sensor: number): Place;
  nominalOf(actuator: number): Place;
  /** A flag to raise after a change. */
  readonly moved?: Place;
}

/** The feedforward of a table with no guide, as rows for each setpoint's value, then each speed, and then each acceleration. */
export interface ReferenceLaw {
  readonly sensors: readonly number[];
  /** For each of those sensors: the loop's setpoint. */
  readonly setpoints: readonly number[][];
  /** For each actuator, or for none: what its nominal value gains, for values that are counted from their `origins`. */
  readonly feeds: readonly number[][];
  readonly origins: readonly number[];
}

const SETPOINT = { sensor: 'small', value: 'real' } as const;
const REFERENCE = { ...SETPOINT, speed: 'real', acceleration: 'real' } as const;
const SET_SETPOINT = { name: 'set_setpoint', note: '', returns: 'small' } as const;
const SET_REFERENCE = { name: 'set_reference', note: '', returns: 'small' } as const;
/** The largest float below 2³¹. */
const LARGEST_STORED = 2 ** 31 - 128;

/**
 * The feedforward for a table that has a setpoint and no guide. A setpoint acts a step later, so
 * the reference is first taken that far on: r⁺ = r + h v + h² a / 2 and v⁺ = v + h a.
 */
export function referenceLawOf({
  controller,
  bytes,
  guidePlan,
}: Pick<BuiltTable, 'controller' | 'bytes' | 'guidePlan'>): ReferenceLaw | undefined {
  const { period } = readHeader(bytes);
  const guide = guidePlan ? undefined : designGuide(controller);
  if (!guide) return undefined;
  const { speedLead, accelerationLead, inputFeed } = guide;
  const sensors = guide.setpoints.map(({ sensor }) => sensor);
  const rowsOf = (value: Matrix, speed: Matrix, acceleration: Matrix): number[][] =>
    toRows(value).map((row, i) =>
      [
        ...row,
        ...row.map((r, k) => at(speed, i, k) + period * r),
        ...row.map((r, k) => at(acceleration, i, k) + period * at(speed, i, k) + (period ** 2 / 2) * r),
      ].map(Math.fround),
    );
  return {
    sensors,
    setpoints: rowsOf(identity(sensors.length), speedLead, accelerationLead),
    feeds: inputFeed ? rowsOf(inputFeed.value, inputFeed.speed, inputFeed.acceleration) : [],
    origins: sensors.map((sensor) => nominalAt(controller.problem, 'outputs', Infinity, sensor)),
  };
}

/** Writes the setters of one table. */
export class Setters {
  constructor(
    private readonly loop: Pick<Loop, 'header' | 'settings'>,
    private readonly declarations: Declarations,
    private readonly words: ChannelWords,
  ) {}

  /** For a table with no guide. With no law there is only `set_setpoint`. */
  plain(sensors: readonly number[], places: SetterPlaces, law?: ReferenceLaw): Procedure[] {
    const size = law?.sensors.length ?? 0;
    const isCoupled =
      law && (law.feeds.length > 0 || law.setpoints.some((row, i) => row.some((gain, k) => gain && k % size !== i)));
    const isFollowing =
      isCoupled && this.declarations.field('has_references', 'small', 0, 'A reference has been given.');
    const setSetpoint = procedure(SET_SETPOINT, SETPOINT, (body, sensor, value) => {
      if (isFollowing)
        body.if(isFollowing, () => body.return(call('small', SET_REFERENCE.name, sensor, value, real(0), real(0))));
      const write = (k: number): void => {
        body.assign(places.setpointOf(k), this.stored(k, value));
        if (places.moved) body.assign(places.moved, small(1));
        body.return(small(1));
      };
      this.forEach(body, sensor, sensors, write, (k) => this.isUnfit(k, value));
    });
    if (!law) return [setSetpoint];
    if (isFollowing) return [setSetpoint, this.coupled(law, places, isFollowing)];
    const ledBy = (i: number, sensor: Local, given: readonly Local[]): Expression => {
      const row = given.map((_, list) => law.setpoints[i][list * size + i]);
      return call('small', SET_SETPOINT.name, sensor, plusProducts(real(-0), row, given));
    };
    const note = 'The setpoint leads the reference by as much as the closed loop lags.';
    const setReference = procedure({ ...SET_REFERENCE, note }, REFERENCE, (body, sensor, ...given) => {
      if (size === 1) return body.return(ledBy(0, sensor, given));

      this.forEach(body, sensor, law.sensors, (_, i) => body.return(ledBy(i, sensor, given)));
    });
    return [setSetpoint, setReference];
  }

  /** For a table whose guide is compiled. A schedule may have `watched` one sensor's setpoint, as stored. */
  guided(compiler: GuideCompiler, watched?: { sensor: number; place: Place }): Procedure[] {
    const { channels, coast } = compiler.guide;
    const sensors = [...new Set(channels.map(({ sensor }) => sensor))];
    const period = real(this.loop.header.period);
    const setSetpoint = procedure(SET_SETPOINT, SETPOINT, (body, sensor, value) =>
      this.forEach(body, sensor, sensors, (k) => {
        const i = compiler.channelOf(k);
        body.if(this.isUnfit(k, value), () => body.return(small(0)));
        body.assign(compiler.references[i].given, divide(toReal(this.stored(k, value)), real(channels[i].scale)));
        body.assign(compiler.references[i].coasting, real(0));
        if (watched?.sensor === k) body.assign(watched.place, this.stored(k, value));
        body.return(small(1));
      }),
    );
    const setReference = procedure(SET_REFERENCE, REFERENCE, (body, sensor, value, speed, acceleration) => {
      body.rarely(any(...[value, speed, acceleration].map(notFinite)), () => body.return(small(0)));
      const isMoving = body.declare('is_moving', any(unequal(speed, real(0)), unequal(acceleration, real(0))));
      this.forEach(body, sensor, sensors, (k) => {
        const i = compiler.channelOf(k);
        const fields = compiler.references[i];
        if (this.loop.header.format !== 'f32')
          body.rarely(outside(multiply(real(channels[i].scale), value), -LARGEST_STORED, LARGEST_STORED), () =>
            body.return(small(0)),
          );
        body.assign(fields.given, value);
        body.assign(fields.coasting, select(isMoving, real(coast), real(0)));
        body.if(isMoving, () => {
          body.assign(fields.residue, real(0));
          body.assign(fields.value, value);
          body.assign(fields.speed, multiply(period, speed));
          body.assign(fields.acceleration, multiply(period, multiply(period, acceleration)));
        });
        body.return(small(1));
      });
    });
    return [setSetpoint, setReference];
  }

  /** Where one reference acts on another's setpoint or on the inputs, all of them are kept. */
  private coupled(
    { sensors, setpoints, feeds, origins }: ReferenceLaw,
    places: SetterPlaces,
    isFollowing: Place,
  ): Procedure {
    const { header, settings } = this.loop;
    const kept = ['value', 'speed', 'acceleration'].map((name) =>
      sensors.map((k) =>
        this.declarations.field(`${name}_${this.words.sensors[k]}`, 'real', 0, `Its reference's ${name}.`),
      ),
    );
    return procedure(SET_REFERENCE, REFERENCE, (body, sensor, ...given) => {
      body.rarely(any(all(...sensors.map((k) => unequal(sensor, small(k)))), ...given.map(notFinite)), () =>
        body.return(small(0)),
      );
      body.if(not(isFollowing), () =>
        sensors.forEach((k, i) =>
          body.assign(kept[0][i], divide(toReal(places.setpointOf(k)), real(this.factorOf(k)))),
        ),
      );
      const references = kept.flatMap((list, order) =>
        list.map((field, i) => body.declare('r', select(equal(sensor, small(sensors[i])), given[order], field))),
      );
      const fromOrigins = references.map((value, k) =>
        k < sensors.length ? subtract(value, real(origins[k])) : value,
      );
      const results = [
        ...setpoints.map((row, i) => ({
          channel: sensors[i],
          place: places.setpointOf(sensors[i]),
          sum: plusProducts(real(-0), row, references),
        })),
        ...feeds.map((row, j) => {
          const channel = header.sensors + j;
          const nominal = real((settings.servo?.nominals[channel] ?? 0) / this.factorOf(channel));
          return { channel, place: places.nominalOf(j), sum: plusProducts(nominal, row, fromOrigins) };
        }),
      ].map((result) => ({ ...result, sum: body.declare('led', result.sum) }));
      for (const { channel, sum } of results) body.if(this.isUnfit(channel, sum), () => body.return(small(0)));
      kept.flat().forEach((field, k) => body.assign(field, references[k]));
      for (const { channel, place, sum } of results) body.assign(place, this.stored(channel, sum));
      for (const flag of [isFollowing, places.moved]) if (flag) body.assign(flag, small(1));
      body.return(small(1));
    });
  }

  /** Writes what is done for each sensor. Any other is refused, and so is one for which `refuses` holds. */
  private forEach(
    body: Body,
    sensor: Local,
    sensors: readonly number[],
    write: (sensor: number, place: number) => void,
    refuses?: (sensor: number) => Expression,
  ): void {
    const writeUnless = (i: number, ...causes: Expression[]): void => {
      if (refuses) causes.push(refuses(sensors[i]));
      if (causes.length) body.if(any(...causes), () => body.return(small(0)));
      write(sensors[i], i);
    };
    sensors.slice(0, -1).forEach((k, i) => body.if(equal(sensor, small(k)), () => writeUnless(i)));
    writeUnless(sensors.length - 1, unequal(sensor, small(sensors[sensors.length - 1])));
  }

  private factorOf(channel: number): number {
    return this.loop.header.format === 'f32' ? 1 : 2 ** this.loop.settings.exponents[channel];
  }

  private isUnfit(channel: number, value: Expression): Expression {
    const largest = this.loop.header.format === 'f32' ? Infinity : LARGEST_STORED / this.factorOf(channel);
    return outside(value, -largest, largest);
  }

  private stored(channel: number, value: Expression): Expression {
    return this.loop.header.format === 'f32'
      ? value
      : operation('toStored', 'fixed', value, real(this.factorOf(channel)));
  }
}
