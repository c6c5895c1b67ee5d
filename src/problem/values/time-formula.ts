import { badKey, type KeyPath, type MinloopError } from '../../errors.js';
import { quoted } from '../../formats/schema.js';
import type { Instant } from '../model/varying.js';
import { applyToMotions, motionOf, type Motion } from '../nonlinear/motion.js';
import { flat, PARTIALS, Tape } from '../nonlinear/tape.js';
import type { Parameters } from './parameters.js';

/** The time of a step for an expression: just past any rounding, so that floor(t / 0.1) is 3 at t = 0.3. */
export function justAfter(time: number): number {
  return Number(time.toPrecision(10)) * (1 + 1e-13);
}

/** An expression in `t`, `i` and the file's parameters. */
export class TimeFormula {
  readonly varies: boolean;
  /** Whether it has a slope, and does not only jump as stairs do. */
  readonly glides: boolean;
  private readonly tape = new Tape(['t', 'i']);
  private readonly slot: number;

  constructor(
    private readonly text: string,
    names: Parameters,
    private readonly path: KeyPath,
  ) {
    const { expression, varies } = names.parse(text, path);
    for (const [name, definition] of names.definitions) this.tape.define(name, definition);
    this.slot = this.tape.add(expression);
    this.varies = varies !== 'never';
    const [hasSlope] = this.tape.evaluateWith<boolean>(
      [true, false],
      new Map(),
      [this.slot],
      (name, args) => PARTIALS[name] !== flat && args.includes(true),
    );
    this.glides = hasSlope === true;
  }

  /** @throws {MinloopError} if it is not finite. */
  valueAt({ step, time }: Instant): number {
    const [exact, value] = [Number(time.toPrecision(10)), justAfter(time)].map(
      (t) => this.tape.evaluate([t, step], [this.slot])[0],
    );
    if (Number.isFinite(exact + value)) return Number(value.toPrecision(12));
    throw this.fault(`gives ${Number.isFinite(exact) ? value : exact}`, time);
  }

  /** @throws {MinloopError} if it or one of its two derivatives is not finite. */
  motionAt(instant: Instant): Motion {
    const value = this.valueAt(instant);
    const clock = { value: justAfter(instant.time), speed: 1, acceleration: 0 };
    const [result] = this.tape.evaluateWith<Motion>([clock, instant.step], new Map(), [this.slot], applyToMotions);
    const { speed, acceleration } = motionOf(result);
    if (Number.isFinite(Math.fround(speed) + Math.fround(acceleration))) return { value, speed, acceleration };
    throw this.fault(`has no finite ${Number.isFinite(Math.fround(speed)) ? 'acceleration' : 'speed'}`, instant.time);
  }

  /** An error at its key, which says what it does at a time. */
  fault(what: string, time: number, more = ''): MinloopError {
    const when = this.varies ? ` at t = ${Number(time.toPrecision(6))}` : '';
    return badKey(this.path, `is ${quoted(this.text)}, which ${what}${when}${more}.`);
  }
}
