// Which gains of a controller are free, fixed or shared. Erwin 1998, Section 3.
import { range } from '../../numerics/linalg/blocks.js';
import { column, scale, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import type { Form } from '../schemas/robust-schema.js';

/** A part of the controller, from some sensors to some actuators. */
export interface LoopShape {
  readonly inputs: readonly number[];
  readonly outputs: readonly number[];
  readonly form: Form;
  /** Default: the whole controller's. PI and PID have their own. */
  readonly order?: number;
}

/** An entry of Θ is its `base`, plus `factor` times a parameter. Several entries may share one. */
export interface Place {
  readonly at: number;
  readonly parameter: number;
  readonly factor: number;
}

export interface Pattern {
  readonly order: number;
  readonly base: Matrix;
  readonly places: readonly Place[];
  readonly count: number;
  /** The parts that it was made of, each with its order and its first state. None if it was written out. */
  readonly loops: readonly (LoopShape & { readonly order: number; readonly first: number })[];
  /** Of the parameters that have one. */
  readonly names: ReadonlyMap<string, number>;
}

export class PatternMaker {
  readonly base: Matrix;
  private readonly places: Place[] = [];
  private readonly keys = new Map<string | number, number>();

  constructor(
    readonly inputs: number,
    readonly outputs: number,
    readonly order: number,
  ) {
    this.base = zeros(inputs + order, outputs + order);
  }

  fix(row: number, col: number, value: number): void {
    this.base.data[row * this.base.cols + col] = value;
  }

  /** Entries with the same key share their parameter. A key that is text is its name. */
  free(row: number, col: number, key?: string | number, factor = 1): void {
    const at = row * this.base.cols + col;
    const parameter = this.keys.get(key ?? at) ?? this.keys.size;
    this.keys.set(key ?? at, parameter);
    this.places.push({ at, parameter, factor });
  }

  finish(loops: Pattern['loops'] = []): Pattern {
    const { order, base, places, keys } = this;
    const names = new Map([...keys].filter((entry): entry is [string, number] => typeof entry[0] === 'string'));
    return { order, base, places, count: keys.size, loops, names };
  }
}

function orderOfShape({ form, inputs, outputs, order }: LoopShape, otherwise: number): number {
  const channels = Math.min(inputs.length, outputs.length);
  return form === 'pi' ? channels : form === 'pid' ? 2 * channels : (order ?? otherwise);
}

/** An integrator for each sensor and, for PID, a lag whose pole they share. With more sensors than actuators, the dual. */
function addPid(maker: PatternMaker, { inputs, outputs, order, first }: Pattern['loops'][number], index: number): void {
  const isDual = outputs.length > inputs.length;
  const [chained, others] = isDual ? [inputs, outputs] : [outputs, inputs];
  for (const k of range(order)) {
    const row = maker.inputs + first + k;
    const col = maker.outputs + first + k;
    const channel = chained[k % chained.length];
    const link: [number, number] = isDual ? [channel, col] : [row, channel];
    for (const other of others) maker.free(isDual ? row : other, isDual ? other : col);
    if (k < chained.length) maker.fix(...link, 1);
    else {
      maker.free(...link, -1 - index);
      maker.free(row, col, -1 - index, -1);
    }
  }
}

/** @param isDirect Whether an actuator may answer a sensor at once. */
export function patternOf(
  shapes: readonly LoopShape[],
  size: Record<'inputs' | 'outputs' | 'order', number>,
  isDirect: (input: number, output: number) => boolean,
): Pattern {
  let total = 0;
  const loops = shapes.map((shape) => {
    const order = orderOfShape(shape, size.order);
    return { ...shape, order, first: (total += order) - order };
  });
  const maker = new PatternMaker(size.inputs, size.outputs, total);
  for (const [index, loop] of loops.entries()) {
    const { inputs, outputs, form, order, first } = loop;
    for (const j of form === 'rolloff' ? [] : inputs) for (const k of outputs) if (isDirect(j, k)) maker.free(j, k);
    if (form === 'pi' || form === 'pid') {
      addPid(maker, loop, index);
      continue;
    }
    const rows = range(order, size.inputs + first);
    const cols = range(order, size.outputs + first);
    // With y entering one stage and u leaving the other, C B = 0. Corrado 1999, (10).
    const stage = Math.max(
      1,
      Math.min(order - 1, Math.round((order * outputs.length) / (inputs.length + outputs.length))),
    );
    for (const [state, row] of rows.entries()) {
      for (const col of [...(form === 'rolloff' && state >= stage ? [] : outputs), ...cols]) maker.free(row, col);
      for (const j of form === 'rolloff' && state < stage ? [] : inputs) maker.free(j, cols[state]);
    }
  }
  return maker.finish(loops);
}

/** Whether a change of the controller's basis stays within the pattern. */
export function isBasisFree({ loops }: Pattern): boolean {
  return loops.length === 1 && loops[0].form === 'free';
}

export function gainAt({ base, places }: Pattern, values: ArrayLike<number>): Matrix {
  const Θ = scale(base, 1);
  for (const { at, parameter, factor } of places) Θ.data[at] += factor * values[parameter];
  return Θ;
}

/** The gradient by the parameters, from that by Θ. */
export function gathered({ places, count }: Pattern, slope: Matrix): Matrix {
  const sums = zeros(count, 1);
  for (const { at, parameter, factor } of places) sums.data[parameter] += factor * slope.data[at];
  return sums;
}

/** The parameters whose gain is nearest to Θ. */
export function nearest(pattern: Pattern, Θ: Matrix): Matrix {
  const { places, base, count } = pattern;
  const sums = new Float64Array(count);
  const weights = new Float64Array(count);
  for (const { at, parameter, factor } of places) {
    sums[parameter] += factor * (Θ.data[at] - base.data[at]);
    weights[parameter] += factor ** 2;
  }
  return column(sums.map((sum, k) => sum / weights[k]));
}
