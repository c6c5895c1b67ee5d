// The frequency response of a closed loop, with its derivatives by the compensator's gains.
import { pickRows, range, rowBlock, stack } from '../../numerics/linalg/blocks.js';
import { complexAbs, complexAt, divide, times, type Complex } from '../../numerics/linalg/complex.js';
import { add, generate, identity, shifted, subtract, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { multiply } from '../../numerics/linalg/product.js';
import type { Stage } from '../../problem/model/problem.js';
import { FrequencyResponse } from '../../systems/frequency-response.js';
import { unpacked } from '../../systems/system.js';
import { flatten } from '../lqg/steady/descent.js';
import type { DriftingLoads, ServoParts } from '../tracking/drifting-loads.js';

/** From an addition to one input, to what one input receives or one held sensor reads. */
export interface LoopPath {
  readonly from: number;
  readonly to: number;
}

const POINTS_PER_DECADE = 12;

/** e^(iω) - 1 */
function deltaAt(angle: number): Complex {
  return { re: -2 * Math.sin(angle / 2) ** 2, im: angle < Math.PI ? Math.sin(angle) : 0 };
}

/** Frequencies are angles, from 0 to π in a step. */
export class LoopResponse {
  private readonly response: FrequencyResponse;
  private readonly inputs: number;

  /**
   * The state is [x; z; x̂]. The inputs add to u, to Θ's results and to z⁺. The outputs are u, the held sensors'
   * readings, and what Θ acts on.
   */
  constructor(
    { A, B, C, D = zeros(C.rows, B.cols) }: Stage,
    { held, directions }: DriftingLoads,
    private readonly parts: ServoParts,
  ) {
    const { gain, integral } = parts;
    const m = B.cols;
    const widths = [A.rows, held.length, gain.rows - m, m, gain.rows, held.length];
    const total = (count: number): number => widths.slice(0, count).reduce((sum, width) => sum + width, 0);
    const all = identity(total(widths.length));
    const [x, z, core, added, toResults, toIntegrators] = widths.map((width, k) => rowBlock(all, total(k), width));
    const outside = add(multiply(directions, z), added);
    const read = stack(add(multiply(C, x), multiply(D, outside)), core);
    const results = add(multiply(gain, read), toResults);
    const u = add(rowBlock(results, 0, m), outside);
    const readings = pickRows(add(multiply(C, x), multiply(D, u)), held);
    const changes = stack(
      add(multiply(shifted(A, -1), x), multiply(B, u)),
      add(multiply(integral, readings), toIntegrators),
      subtract(rowBlock(results, m), core),
    );
    this.inputs = m;
    this.response = new FrequencyResponse(unpacked(stack(changes, u, readings, read), total(3), 1));
  }

  /** To the held sensor with this place among them, from an input. */
  toHeldSensor(place: number, from: number): LoopPath {
    return { from, to: this.inputs + place };
  }

  at(angle: number, { from, to }: LoopPath): Complex {
    return this.response.at(deltaAt(angle), to, from);
  }

  /** The gradient of Re(weight × response), as a point of `ServoCost`. A gain's entry joins two paths of the loop. */
  gradient(angle: number, { from, to }: LoopPath, weight: Complex): Matrix {
    const { inputs, parts } = this;
    const byEntries = ({ rows, cols }: Matrix, firstResult: number, firstRead: number): Matrix => {
      const after = range(rows, firstResult).map((result) => times(weight, this.at(angle, { from: result, to })));
      const before = range(cols, firstRead).map((read) => this.at(angle, { from, to: read }));
      return generate(rows, cols, (i, j) => after[i].re * before[j].re - after[i].im * before[j].im);
    };
    return flatten([
      byEntries(parts.gain, inputs, inputs + parts.integral.rows),
      byEntries(parts.integral, inputs + parts.gain.rows, inputs),
    ]);
  }

  /** The gradient of a simple pole's rate of decay. A pole moves with a gain by the residue of the path around that gain. */
  decayGradient(pole: Complex): Matrix {
    const { inputs, parts } = this;
    const offset = 1e-7 * complexAbs(pole);
    const near = this.response.matrixAt({ re: pole.re + offset, im: pole.im });
    const weight = divide({ re: -offset, im: 0 }, { re: 1 + pole.re, im: pole.im });
    const byEntries = ({ rows, cols }: Matrix, firstResult: number, firstRead: number): Matrix =>
      generate(rows, cols, (i, j) => times(weight, complexAt(near, firstRead + j, firstResult + i)).re);
    return flatten([
      byEntries(parts.gain, inputs, inputs + parts.integral.rows),
      byEntries(parts.integral, inputs + parts.gain.rows, inputs),
    ]);
  }

  /** In delta form. */
  get poles(): readonly Complex[] {
    return this.response.form.values;
  }

  /** Rising from 0 to π: even in the logarithm, and closer around each pole that is lightly damped. */
  grid(): number[] {
    const { poles } = this;
    const slowest = Math.max(1e-9, Math.min(1, ...poles.map(complexAbs)));
    const count = Math.ceil(POINTS_PER_DECADE * Math.log10((30 * Math.PI) / slowest));
    const even = range(count + 1).map((k) => Math.PI * 10 ** (-k / POINTS_PER_DECADE));
    const near = poles.flatMap(({ re, im }) => {
      const angle = Math.atan2(im, 1 + re);
      const width = Math.abs(1 - Math.hypot(1 + re, im));
      return width < 0.25 * angle ? [-3, -1, -0.3, 0.3, 1, 3].map((k) => angle + k * width) : [];
    });
    return [0, ...even, ...near.filter((angle) => angle > 0 && angle < Math.PI)].sort((a, b) => a - b);
  }
}
