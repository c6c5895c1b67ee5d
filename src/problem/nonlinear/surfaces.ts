// A plant's equations with their switches as inputs, which is how dry friction is integrated.
import { Random } from '../../numerics/linalg/random.js';
import type { Dynamics } from './dynamics.js';
import { SHAPES, type SwitchShape } from './switches.js';
import type { Operation, Switch } from './tape.js';

/** Switches that turn together, such as sign(a - b) and sign(b - a). The first one's argument is the surface's. */
export interface Surface {
  readonly shape: SwitchShape;
  readonly members: readonly (Switch & { readonly direction: number })[];
}

const PROBES = 3;

/** Groups the switches whose arguments are multiples of each other. Of unlike ones, only the steepest is kept. */
export function surfacesOf({ tape, states, inputs, rateSlots }: Dynamics): Surface[] {
  const used = new Set(tape.operationsFor(rateSlots).map(({ into }) => into));
  const switches = tape.switches.filter(
    ({ slot, argument }) => used.has(slot) && tape.dependsOn(argument, states.length),
  );
  const random = new Random(1);
  const points = Array.from({ length: switches.length && PROBES }, () =>
    Array.from({ length: states.length + inputs.length + 2 }, () => random.uniform()),
  );
  const samples = switches.map((term) => ({
    term,
    z: points.map((point) => (tape.evaluate(point, [term.argument])[0] - term.centre) / term.width),
  }));
  const steepness = ({ term, z }: (typeof samples)[number]): number =>
    term.shape === SHAPES.jump ? Number.MAX_VALUE : Math.abs(z[0]);
  const isNear = (a: number, b: number): boolean => Math.abs(a - b) <= 1e-9 * Math.abs(a);
  const groups: { z: number[]; shape: SwitchShape; members: Surface['members'][number][] }[] = [];
  for (const { term, z } of samples.sort((a, b) => steepness(b) - steepness(a))) {
    const group = groups.find((known) => z.every((value, k) => isNear(value * known.z[0], z[0] * known.z[k])));
    const ratio = group ? z[0] / group.z[0] : 1;
    const member = { ...term, direction: Math.sign(ratio) };
    if (!group) groups.push({ z, shape: term.shape, members: [member] });
    else if (group.shape === term.shape && (term.shape === SHAPES.jump || isNear(1, Math.abs(ratio))))
      group.members.push(member);
  }
  return groups.map(({ shape, members }) => ({ shape, members }));
}

/** The rates and the surfaces' arguments, with each surface either left to its formula or set from outside. */
export class SwitchedEquations {
  private readonly values: Float64Array;
  /** By slot: the value that takes the place of a switch's, or NaN. */
  private readonly forced: Float64Array;
  private readonly forRates: Operation[];
  private readonly forArguments: Operation[];
  private readonly timeSlot: number;

  constructor(
    private readonly dynamics: Dynamics,
    readonly surfaces: readonly Surface[],
  ) {
    const { tape, states, inputs, rateSlots } = dynamics;
    this.timeSlot = states.length + inputs.length;
    this.values = tape.snapshot();
    this.forced = new Float64Array(this.values.length).fill(NaN);
    const varying = (slots: readonly number[]): Operation[] =>
      tape.operationsFor(slots).filter(({ into }) => tape.dependsOn(into));
    this.forRates = varying(rateSlots);
    this.forArguments = varying(surfaces.map(({ members }) => members[0].argument));
  }

  hold(u: ArrayLike<number>, step: number): void {
    for (let j = 0; j < u.length; j++) this.values[this.timeSlot - u.length + j] = u[j];
    this.values[this.timeSlot + 1] = step;
  }

  /** Sets a surface's shape to a value from -1 to 1, or with NaN leaves it to its formula. */
  force(surface: number, share: number): void {
    for (const { slot, middle, half, direction } of this.surfaces[surface].members)
      this.forced[slot] = middle + half * direction * share;
  }

  rates(x: Float64Array, time: number, into: Float64Array): void {
    const { values } = this;
    const { rateSlots } = this.dynamics;
    for (let k = 0; k < x.length; k++) values[k] = x[k];
    this.run(this.forRates, time);
    for (let k = 0; k < x.length; k++) into[k] = values[rateSlots[k]];
  }

  /** Each surface's argument in widths from its centre, at x + ahead × rates. */
  arguments(x: Float64Array, time: number, rates: Float64Array, ahead: number, into: Float64Array): void {
    const { values, surfaces } = this;
    for (let k = 0; k < x.length; k++) values[k] = ahead ? x[k] + ahead * rates[k] : x[k];
    this.run(this.forArguments, time + ahead);
    for (let i = 0; i < surfaces.length; i++) {
      const { argument, centre, width } = surfaces[i].members[0];
      into[i] = (values[argument] - centre) / width;
    }
  }

  private run(operations: readonly Operation[], time: number): void {
    const { values, forced } = this;
    values[this.timeSlot] = time;
    for (const { name, into, args, run } of operations) {
      const a = values[args[0]];
      const b = args.length > 1 ? values[args[1]] : 0;
      if (!Number.isNaN(forced[into])) values[into] = forced[into];
      else if (name === '*') values[into] = a * b;
      else if (name === '-') values[into] = a - b;
      else if (name === '+') values[into] = a + b;
      else values[into] = name === '/' ? a / b : run(a, b);
    }
  }
}
