// The key `weights` of a problem file.
import { badKey } from '../../errors.js';
import { identity } from '../../numerics/linalg/matrix.js';
import { hasStablePoles } from '../../systems/gramians.js';
import { bilinear, gainSystem, inSteps, type System } from '../../systems/system.js';
import type { Shaping } from '../../systems/weights.js';
import type { Objective } from '../schemas/objectives.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { readWeight, type FieldContext } from './system-fields.js';

type WeightKey = Exclude<keyof NonNullable<ProblemDocument['weights']>, 'emphasis'>;

export class WeightReader {
  readonly contents: NonNullable<ProblemDocument['weights']>;

  constructor(
    private readonly given: NonNullable<ProblemDocument['weights']>,
    private readonly context: FieldContext,
    allowed: readonly string[],
    objective: Objective,
    /** Where a continuous plant is taken as sampled: its period, to which Tustin's rule maps the weights. */
    private readonly period?: number,
  ) {
    const stray = Object.keys(given).find((key) => !allowed.includes(key));
    if (stray)
      throw badKey(
        ['weights', stray],
        `does not go with the objective ${objective}${allowed.length ? `, whose weights are ${allowed.join(', ')}` : ' of this plant'}.`,
      );
    this.contents = { ...given };
  }

  read(key: WeightKey, count: number, side: 'rows' | 'cols'): System | undefined {
    if (this.given[key] === undefined) return undefined;
    const { system, content } = readWeight(this.given[key], ['weights', key], count, side, this.context);
    this.contents[key] = content;
    // These are outside the loop, where no controller can move their poles.
    if (key !== 'input' && key !== 'output' && !hasStablePoles(system))
      throw badKey(['weights', key], 'must be stable. Move an integrator a little to the left, as in s + 0.001.');
    if (!this.period) return system;
    const mapped = bilinear(system, this.period);
    if (!mapped) throw badKey(['weights', key], "has a pole that Tustin's rule cannot map at this period.");
    return inSteps(mapped);
  }
}

export function readShaping(reader: WeightReader, { D, h }: System, emphasis: number | undefined): Shaping {
  const [input, output] = (['input', 'output'] as const).map((key) => {
    const count = key === 'input' ? D.cols : D.rows;
    const weight = reader.read(key, count, key === 'input' ? 'rows' : 'cols') ?? gainSystem(identity(count), h);
    if (weight.D.rows !== weight.D.cols) throw badKey(['weights', key], 'must have as many inputs as outputs.');
    return weight;
  });
  const model = reader.read('reference', D.rows, 'rows');
  if (emphasis && !model) throw badKey(['weights', 'emphasis'], 'goes with weights.reference.');
  return { input, output, reference: model && { model, emphasis: emphasis ?? 1 } };
}
