// The servo of docs/table.md as straight-line code. What is constant is no field, and what has not changed is not worked out again.
import type { RunSettings, ServoSettings } from '../../runtime/sections.js';
import type { Body, Declarations } from './builder.js';
import {
  add,
  all,
  any,
  clamped,
  constant,
  greater,
  isConstant,
  less,
  not,
  notFinite,
  real,
  select,
  small,
  subtract,
  unequal,
} from './expressions.js';
import type { Expression, Local, Place, ValueType } from './ir.js';
import { limitOutput } from './limit.js';
import type { ChannelWords } from './names.js';
import type { RawSetpoint, RawStep, Vector } from './raw-steps.js';
import type { ScheduleCompiler } from './schedule.js';
import { isZero, type Column, type KeptZeros, type Sums } from './sums.js';

const TRIM_NOTE = "The integrators' share of the output, and what rounding has left over of it.";
const FLAGS_NOTE = 'Set where a step has more to do than an ordinary one.';
const SHARED = { isShared: true };
const SETPOINT_NOTE = 'The setpoint as given, and the one in use less its nominal value.';

/** What the parts of the compiler share. */
export interface Setting {
  readonly type: ValueType;
  readonly settings: RunSettings;
  readonly steps: readonly RawStep[];
  readonly words: ChannelWords;
  readonly declarations: Declarations;
  readonly state: readonly Place[];
}

/** What a guide does to the servo's offsets and setpoints, at every step. */
export interface SetpointSource {
  /** Whether it adds to the actuators' offsets. */
  readonly feeds: boolean;
  /** A truth, if the loop may be at its setpoints already, and so is told of no change. */
  readonly isThere?: Expression;
  /** Writes its step. It gives the setpoint of each sensor that it has, and what each actuator's offset gains. */
  step(body: Body): { setpoints: ReadonlyMap<number, Expression>; feeds: readonly Expression[] };
  /** Writes what follows the setpoints' effects. */
  end(body: Body): void;
}

export class ServoCompiler {
  /** Set when a setpoint has changed. With a source, the setpoints are followed at every step instead. */
  readonly moved?: Place;
  /** The setpoint whose changes a schedule's turns follow. A source keeps it up to date. */
  readonly watched?: { readonly sensor: number; readonly place: Place };
  /** Set in a step in which a limit cuts an output. It is undefined if nothing depends on that. */
  private readonly limited?: Place;
  /** For each actuator: a truth, once its trim has gained a term in this step, that a term of zero would change nothing. */
  private readonly settled = new Map<number, Local>();
  /** For each sensor and then each actuator. */
  private readonly offsets: Expression[];
  private readonly trims: (Place | undefined)[];
  private readonly items: readonly RawSetpoint[];

  /** @param isFed Whether a setter moves the actuators' nominal values. */
  constructor(
    private readonly setting: Setting,
    private readonly servo: ServoSettings,
    private readonly source?: SetpointSource,
    private readonly isFed = false,
    private readonly schedule?: ScheduleCompiler,
  ) {
    const { declarations, steps, words, type } = setting;
    const [{ setpoints = [], integral = [], integralWindup = [], nextOrder }] = steps;
    this.items = setpoints;
    // The first step has nothing to follow if the first setpoints are the nominal values.
    const hasMoved = !!schedule || setpoints.some(({ sensor }) => servo.setpoints[sensor] !== servo.nominals[sensor]);
    if ((schedule ? !schedule.alwaysMoves : setpoints.length) && !source)
      this.moved = declarations.field('has_moved', 'small', Number(hasMoved), FLAGS_NOTE, SHARED);
    if (steps.some((step) => step.antiWindup ?? step.integralWindup))
      this.limited = declarations.field('is_limited', 'small', 0, FLAGS_NOTE, SHARED);
    const target = schedule?.takesTurns ? schedule.settings.target : undefined;
    if (target !== undefined) this.watched = { sensor: target, place: this.setpointOf(target) };
    const moves = (vector: Vector | undefined, k: number): boolean => !!vector && !isConstant(vector.entries[k], 0);
    const isTrimmed = (j: number): boolean =>
      [integral.at(j), integralWindup.at(j)].some((row) => row && !isZero(row)) ||
      setpoints.some(({ trims }) => moves(trims, j)) ||
      (j === 0 && nextOrder === 0 && integral.length > 0);
    this.trims = words.actuators.map((word, j) => {
      if (!isTrimmed(j)) return undefined;
      const trim = declarations.field(`trim_${word}`, type, 0, TRIM_NOTE);
      if (servo.carries && (integral.length || integralWindup.length)) this.restOf(j);
      return trim;
    });
    const startsSafe = setting.settings.guide?.start === 'readings while safe';
    this.offsets = [...words.sensors, ...words.actuators].map((word, channel) => {
      const j = channel - words.sensors.length;
      const varies =
        j < 0
          ? setpoints.some(({ sensor, sensors }) => sensor === channel || moves(sensors, channel))
          : isFed ||
            source?.feeds ||
            startsSafe ||
            setpoints.some(({ actuators }) => moves(actuators, j) || (j === 0 && nextOrder === 0));
      // Adding 0 makes a -0 into 0, as the servo's last sum does.
      const first = (j >= 0 && startsSafe ? setting.settings.safe[j] : servo.nominals[channel]) + 0;
      if (!varies && (!schedule || isConstant(schedule.intercepts[channel], 0))) return constant(type, first);
      return declarations.field(`${j < 0 ? 'y' : 'u'}0_${word}`, type, first, 'The point of rest at the setpoints.');
    });
  }

  /** Where a sensor's setpoint is kept, as stored. */
  setpointOf(sensor: number): Place {
    const { declarations, words, type } = this.setting;
    return declarations.field(
      `setpoint_${words.sensors[sensor]}`,
      type,
      this.servo.setpoints[sensor],
      SETPOINT_NOTE,
      SHARED,
    );
  }

  /** Where an actuator's nominal value is kept, if a setter moves it. */
  nominalOf(actuator: number): Place {
    const { declarations, words, type } = this.setting;
    const first = this.servo.nominals[words.sensors.length + actuator] + 0;
    return declarations.field(`nominal_${words.actuators[actuator]}`, type, first, "With the references' feedforward.");
  }

  /** What the compensator reads: the reading less its offset, by the shortest way round. */
  errorOf(sensor: number, reading: Expression): Expression {
    return this.setting.declarations.wrapped(subtract(reading, this.offsets[sensor]), this.servo.wraps[sensor]);
  }

  /** Takes the plant to be at rest with this error, as if that had been the last move of the sensor's setpoint. */
  startAt(body: Body, sensor: number, error: Expression): void {
    if (this.items.some((item) => item.sensor === sensor)) body.assign(this.lastMoveOf(sensor), error);
  }

  forgetExcesses({ body, zero }: Sums, { writes }: RawStep): void {
    if (this.limited) for (const j of writes) body.assign(this.excessOf(j), zero);
  }

  /** Writes an output from the compensator's sum, and keeps what the limits take off it. */
  output(body: Body, actuator: number, sum: Expression): void {
    const { words, settings, type } = this.setting;
    const offset = this.offsets[words.sensors.length + actuator];
    const trim = this.trims[actuator];
    const withOffset = trim && isConstant(offset, 0) ? sum : isConstant(sum, 0) ? offset : add(sum, offset);
    const value = body.declare(`u_${words.actuators[actuator]}`, trim ? add(withOffset, trim) : withOffset);
    const keepExcess = (limited: Expression, request: Expression): void => {
      const excess = subtract(limited, request);
      if (!this.limited) return void body.declare('excess', excess);
      body.assign(this.excessOf(actuator), excess);
      body.assign(this.limited, small(1));
    };
    if (this.servo.rates[actuator] > 0) {
      const request = body.declare('request', value);
      if (type === 'real') body.rarely(notFinite(request), () => body.push({ kind: 'fault', status: 'notFinite' }));
      this.limitRate(body, actuator, request, value);
      body.assign(value, clamped(value, settings.low[actuator], settings.high[actuator]));
      body.rarely(unequal(value, request), () => keepExcess(value, request));
    } else limitOutput(body, value, settings, actuator, (limited) => keepExcess(limited, value));
    body.assign({ kind: 'output', type, index: actuator }, value);
  }

  /** Writes the items that follow a step. The state and the trims each gain their terms in the table's order. */
  advance(sums: Sums, step: RawStep, errors: readonly Expression[]): void {
    const { body } = sums;
    const jumpsTrims = this.items.some(({ trims }) => trims);
    const { limited } = this;
    if (jumpsTrims) {
      if (limited) body.rarely(limited, () => this.unwindState(sums, step));
      this.whenMoved(sums, step, errors);
    }
    if (step.integral) this.integrate(sums, step, errors);
    const settle = (): void =>
      step.integralWindup &&
      this.addToTrims(
        sums,
        step.integralWindup,
        this.trims.map(() => sums.zero),
        'none',
      );
    if (!limited) settle();
    else
      body.rarely(
        limited,
        () => {
          if (!jumpsTrims) this.unwindState(sums, step);
          const excesses = this.trims.map((_, j) => (step.writes.includes(j) ? this.excessOf(j) : sums.zero));
          if (step.integralWindup) this.addToTrims(sums, step.integralWindup, excesses, 'none');
          // Another actuator's limit may raise the flag next.
          if (this.trims.length > 1) for (const j of step.writes) body.assign(this.excessOf(j), sums.zero);
          body.assign(limited, small(0));
        },
        settle,
      );
    if (!jumpsTrims) this.whenMoved(sums, step, errors);
  }

  private lastMoveOf(sensor: number): Place {
    const { declarations, words, type } = this.setting;
    return declarations.field(`move_${words.sensors[sensor]}`, type, 0, SETPOINT_NOTE, { isShared: !this.source });
  }

  private restOf(actuator: number): Place {
    const { declarations, words, type } = this.setting;
    return declarations.field(`rest_${words.actuators[actuator]}`, type, 0, TRIM_NOTE);
  }

  private excessOf(actuator: number): Place {
    const { declarations, words, type } = this.setting;
    return declarations.field(
      `excess_${words.actuators[actuator]}`,
      type,
      0,
      'What the limits have added to the request in this step.',
    );
  }

  /** Brings `value`, which is the request so far, within the largest change from the last output. */
  private limitRate(body: Body, actuator: number, request: Expression, value: Place): void {
    const { declarations, words, type } = this.setting;
    const before: Place = { kind: 'output', type, index: actuator };
    const bits = this.servo.rateBits?.[actuator] ?? 0;
    const rate = constant(type, this.servo.rates[actuator] * 2 ** bits);
    body.note('The rate limit.');
    if (!this.servo.carries) {
      const least = body.declare('least', subtract(before, rate));
      const most = body.declare('most', add(before, rate));
      return body.assign(value, select(less(value, least), least, select(greater(value, most), most, value)));
    }
    const rest = declarations.field(`ramp_${words.actuators[actuator]}`, type, 0, 'What its rate limit has left over.');
    body.if(unequal(request, before), () => {
      const rises = body.declare('rises', greater(request, before));
      body.assign(value, before);
      body.push({ kind: 'carry', sum: value, rest, term: select(rises, rate, constant(type, -rate.value)), bits });
      body.if(select(rises, less(request, value), greater(request, value)), () => {
        body.assign(value, request);
        body.assign(rest, constant(type, 0));
      });
    });
  }

  private unwindState(sums: Sums, { antiWindup, writes, nextOrder }: RawStep): void {
    sums.body.note('Anti-windup: the controller is told what the limits took off.');
    const columns = (antiWindup ?? []).map((vector, k) => ({
      name: 'cut',
      vector,
      factor: this.excessOf(writes[k]),
      staysPut: true,
    }));
    sums.addColumns(this.setting.state.slice(0, nextOrder), columns, 'needed');
  }

  private integrate(sums: Sums, step: RawStep, errors: readonly Expression[]): void {
    const holds = step.antiWindup !== undefined && !step.integralWindup;
    sums.body.note(`trim += Ki e${holds ? ', unless that would push the output further into its limit' : ''}`);
    this.addToTrims(sums, step.integral ?? [], errors, step.nextOrder ? 'none' : 'needed', {
      held: holds ? step.writes : [],
      settles: step.integralWindup !== undefined,
    });
  }

  /** `held` are the actuators whose trims stand still at a limit. With `settles`, a term of zero may follow. */
  private addToTrims(
    sums: Sums,
    rows: readonly Vector[],
    values: readonly Expression[],
    kept: KeptZeros,
    { held = [], settles = false }: { held?: readonly number[]; settles?: boolean } = {},
  ): void {
    const { body, zero } = sums;
    const { carries } = this.servo;
    for (const [j, terms] of sums.termsOfRows(rows, values, kept).entries()) {
      const trim = this.trims[j];
      if (!trim || values.length === 0) continue;
      if (terms.length === 0) {
        // A float's rest can still reach its sum.
        if (!carries || sums.type !== 'real') continue;
        const settle = (): void =>
          body.push({ kind: 'carry', sum: trim, rest: this.restOf(j), term: real(-0), bits: 0 });
        const isSettled = this.settled.get(j);
        if (isSettled) body.if(not(isSettled), settle);
        else settle();
        continue;
      }
      const fine = carries ? sums.fineDot('sum', rows[j], terms) : { term: sums.dot('sum', rows[j], terms), bits: 0 };
      const term = held.includes(j) ? body.keep('gain', fine.term) : fine.term;
      const isSettled = settles && sums.type === 'real' ? body.name('small', 'is_settled') : undefined;
      if (isSettled) this.settled.set(j, isSettled);
      const gain = (): void =>
        carries
          ? body.push({ kind: 'carry', sum: trim, rest: this.restOf(j), term, bits: fine.bits, isSettled })
          : body.assign(trim, add(trim, term));
      if (!held.includes(j) || !this.limited) {
        gain();
        continue;
      }
      const excess = this.excessOf(j);
      const opposes = any(all(greater(term, zero), less(excess, zero)), all(less(term, zero), greater(excess, zero)));
      body.if(not(all(this.limited, opposes)), gain);
    }
  }

  private whenMoved(sums: Sums, step: RawStep, errors: readonly Expression[]): void {
    const { body } = sums;
    const { moved, source, schedule, watched } = this;
    const given =
      source && step.setpoints ? source.step(body) : { setpoints: new Map<number, Expression>(), feeds: [] };
    const aim = (): void => schedule?.aim(body, (k) => given.setpoints.get(k) ?? this.setpointOf(k), moved);
    const follow = (): void => {
      if (!schedule?.takesTurns) aim();
      this.followSetpoints(sums, step, errors, given);
    };
    if (watched) body.assign(watched.place, given.setpoints.get(watched.sensor) ?? watched.place);
    if (schedule?.takesTurns) aim();
    if (moved)
      body.rarely(moved, () => {
        body.assign(moved, small(0));
        follow();
      });
    else if (schedule || (source && step.setpoints)) follow();
    if (step.setpoints) source?.end(body);
  }

  private followSetpoints(
    sums: Sums,
    { nextOrder }: RawStep,
    errors: readonly Expression[],
    given: ReturnType<SetpointSource['step']>,
  ): void {
    const { body, type } = sums;
    const { declarations, words, state } = this.setting;
    const l = words.sensors.length;
    const offsets = this.offsets.map((_, channel): Expression => {
      const nominal =
        this.isFed && channel >= l ? this.nominalOf(channel - l) : constant(type, this.servo.nominals[channel] + 0);
      const feed = channel >= l && given.feeds.at(channel - l);
      const fed = feed ? body.keep('fed', add(nominal, feed)) : nominal;
      const intercept = this.schedule?.intercepts[channel];
      return intercept && !isConstant(intercept, 0) ? add(fed, intercept) : fed;
    });
    const gain = (first: number, column: Column, kept: KeptZeros): void => {
      for (const [i, terms] of sums.termsOfColumns([column], column.vector.entries.length, kept).entries())
        offsets[first + i] = sums.total('sum', offsets[first + i], terms);
    };
    for (const item of this.items) {
      const k = item.sensor;
      const word = words.sensors[k];
      const turn = item.trims ? this.servo.wraps[k] : 0;
      body.note(`The setpoint of ${word} moves the point of rest, and the state jumps with its change.`);
      const setpoint = body.keep('setpoint', given.setpoints.get(k) ?? this.setpointOf(k));
      const fromNominal = subtract(setpoint, constant(type, this.servo.nominals[k]));
      const move = body.keep('move', declarations.wrapped(fromNominal, turn));
      const last = this.lastMoveOf(k);
      const isThere = this.source?.isThere;
      const change = body.declare('change', subtract(move, isThere ? select(isThere, move, last) : last));
      if (item.trims)
        body.if(unequal(change, sums.zero), () =>
          body.assign(change, subtract(errors[k], declarations.wrapped(subtract(errors[k], change), turn))),
        );
      body.assign(last, move);
      sums.addColumns(state.slice(0, nextOrder), [{ name: 'jump', vector: item.state, factor: change }], 'needed');
      gain(0, { name: 'share', vector: item.sensors, factor: move }, 'none');
      gain(l, { name: 'share', vector: item.actuators, factor: move }, nextOrder ? 'none' : 'needed');
      if (item.trims) {
        const terms = sums.termsOfColumns(
          [{ name: 'jump', vector: item.trims, factor: change }],
          this.trims.length,
          'none',
        );
        this.trims.forEach((trim, j) => trim && body.assign(trim, sums.total('sum', trim, terms[j])));
      }
      if (offsets[k].kind === 'operation') body.declare('replaced', offsets[k]);
      offsets[k] = setpoint;
    }
    this.offsets.forEach((offset, channel) => offset.kind === 'field' && body.assign(offset, offsets[channel]));
  }
}
