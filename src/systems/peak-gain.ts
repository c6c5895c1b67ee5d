// The largest gain over all frequencies. A frequency here is that of the system's continuous equivalent under Tustin's map.
import { quadrants, range } from '../numerics/linalg/blocks.js';
import { complexAbs, divide, type Complex } from '../numerics/linalg/complex.js';
import { largestGain } from '../numerics/linalg/largest-gain.js';
import { trySolve } from '../numerics/linalg/lu.js';
import { add, identity, isFiniteMatrix, scale, subtract, transpose } from '../numerics/linalg/matrix.js';
import { gram, multiply, product } from '../numerics/linalg/product.js';
import { balancedSchur, eigenvalues, type BalancedSchur } from '../numerics/linalg/schur.js';
import { FrequencyResponse } from './frequency-response.js';
import { bilinear, type System } from './system.js';

export interface Peak {
  readonly gain: number;
  readonly frequency: number;
}

const GOLDEN = (3 - Math.sqrt(5)) / 2;
const MAX_LEVELS = 12;
const MAX_REFINED_PEAKS = 8;
const POINTS_PER_DECADE = 40;

/** The point of the edge of stability at this frequency. */
export function pointAt(frequency: number, h: number): Complex {
  if (frequency === Infinity) return h ? { re: -2 / h, im: 0 } : { re: 0, im: Infinity };
  return divide({ re: 0, im: frequency }, { re: 1, im: (-frequency * h) / 2 });
}

/** The frequency in radians for each unit of time. */
export function trueFrequency(frequency: number, h: number): number {
  return h ? (2 / h) * Math.atan((frequency * h) / 2) : frequency;
}

function higher(a: Peak, b: Peak): Peak {
  return b.gain > a.gain ? b : a;
}

export class GainCurve {
  readonly response: FrequencyResponse;
  /** Of the continuous equivalent. */
  private readonly poles: Complex[];

  constructor(
    private readonly system: System,
    form: BalancedSchur = balancedSchur(system.A),
  ) {
    const { h } = system;
    this.response = new FrequencyResponse(system, form);
    this.poles = form.values
      .map((pole) => divide(pole, { re: 1 + (h * pole.re) / 2, im: (h * pole.im) / 2 }))
      .filter((pole) => complexAbs(pole) > 0 && complexAbs(pole) < Infinity);
  }

  at(frequency: number): Peak {
    // A pole on the edge gives NaN.
    const gain = largestGain(this.response.matrixAt(pointAt(frequency, this.system.h)));
    return { gain: gain >= 0 ? gain : Infinity, frequency };
  }

  /** By the Hamiltonian's level sets (Bruinsma and Steinbuch), from the resonances and a `hint`. */
  peak(hint = 1): Peak {
    const resonances = this.poles.flatMap((pole) => (pole.im > Math.abs(pole.re) ? [pole.im] : []));
    let best = [0, Infinity, hint, ...resonances].map((frequency) => this.at(frequency)).reduce(higher);
    if (best.frequency > 0 && best.frequency < Infinity)
      best = this.refinePeak(best, best.frequency / 1.02, best.frequency * 1.02);
    // Next to the gain at infinity the Hamiltonian is ill-conditioned, and misses a peak that is barely higher.
    return this.confirmed(
      best.gain < (1 + 1e-4) * this.at(Infinity).gain || best.gain === 0 ? higher(best, this.swept(3)) : best,
    );
  }

  /** By a dense sweep and the two ends alone, and so a lower bound. */
  sweptPeak(): Peak {
    return [this.at(0), this.at(Infinity), this.swept()].reduce(higher);
  }

  /** The highest of the hills that a grid shows. It is even in the logarithm, and closer around each resonance. */
  swept(perDecade = POINTS_PER_DECADE, lowest?: number, highest?: number): Peak {
    const sizes = this.poles.length ? this.poles.map(complexAbs) : [1];
    const low = lowest ?? Math.min(...sizes) / 300;
    const high = highest ?? 300 * Math.max(...sizes);
    const even = range(1 + Math.ceil(perDecade * Math.log10(high / low))).map((k) => low * 10 ** (k / perDecade));
    const offsets = perDecade < POINTS_PER_DECADE ? [0] : [-2, -0.7, 0, 0.7, 2];
    const near = this.poles.flatMap(({ re, im }) => (im > 2 * Math.abs(re) ? offsets.map((k) => im + k * re) : []));
    const points = [...new Set([...even, ...near.filter((frequency) => frequency > low && frequency < high)])]
      .sort((a, b) => a - b)
      .map((frequency) => this.at(frequency));
    const tops = range(points.length)
      .filter((k) => points[k].gain >= Math.max(points[k - 1]?.gain ?? 0, points[k + 1]?.gain ?? 0))
      .sort((a, b) => points[b].gain - points[a].gain)
      .slice(0, perDecade < POINTS_PER_DECADE ? 2 : MAX_REFINED_PEAKS);
    return tops
      .map((k) =>
        k > 0 && k < points.length - 1
          ? this.refinePeak(points[k], points[k - 1].frequency, points[k + 1].frequency)
          : points[k],
      )
      .reduce(higher);
  }

  /** Raises `start` until the Hamiltonian shows no frequency with a gain above it. */
  confirmed(start: Peak): Peak {
    let best = start;
    const continuous = best.gain > 0 && best.gain < Infinity ? bilinear(this.system, 0) : undefined;
    for (let level = 0; continuous && level < MAX_LEVELS; level++) {
      const edges = crossingsOf(continuous, best.gain * (1 + 1e-9));
      const middles = edges.slice(1).map((edge, k) => this.at(Math.sqrt(edge * edges[k])));
      const top = middles.reduce(higher, best);
      if (!(top.gain > best.gain * (1 + 1e-10))) break;
      best = this.refinePeak(top, edges[middles.indexOf(top)], edges[middles.indexOf(top) + 1]);
    }
    return best;
  }

  /** The local maximum near `start`: parabolas through a bracket, in the logarithm of the frequency. */
  private refinePeak(start: Peak, from: number, to: number): Peak {
    const x = ({ frequency }: Peak): number => Math.log(frequency);
    let low = this.at(from);
    let best = start;
    let high = this.at(to);
    for (let stride = 0; stride < 8 && Math.max(low.gain, high.gain) > best.gain; stride++) {
      [low, best, high] =
        low.gain > high.gain
          ? [this.at(low.frequency * (low.frequency / best.frequency) ** 2), low, best]
          : [best, high, this.at(high.frequency * (high.frequency / best.frequency) ** 2)];
    }
    for (let step = 0; step < 40; step++) {
      const left = x(best) - x(low);
      const right = x(high) - x(best);
      const rise = (best.gain - low.gain) / left;
      const fall = (best.gain - high.gain) / right;
      const move = (rise * right - fall * left) / (2 * (rise + fall));
      if (
        !(rise >= 0 && fall >= 0 && ((rise + fall) / (left + right)) * move ** 2 > 1e-14 * best.gain) &&
        step % 4 !== 0
      )
        break;
      const isLopsided = step % 4 === 3 || !(Math.abs(move) > 1e-3 * Math.min(left, right));
      const next = this.at(Math.exp(x(best) + (isLopsided ? GOLDEN * (right > left ? right : -left) : move)));
      const isAbove = next.frequency > best.frequency;
      if (next.gain > best.gain) [low, best, high] = isAbove ? [best, next, high] : [low, next, best];
      else [low, high] = isAbove ? [low, next] : [next, high];
    }
    return [low, high].reduce(higher, best);
  }
}

/** Frequencies that include all at which a singular value of a continuous system equals `level`, rising. */
function crossingsOf({ A, B, C, D }: System, level: number): number[] {
  const b = scale(B, level ** -0.5);
  const c = scale(C, level ** -0.5);
  const d = scale(D, 1 / level);
  const R = trySolve(subtract(identity(D.cols), gram(transpose(d))), identity(D.cols));
  if (!R) return [];
  const cross = multiply(transpose(d), c);
  const drift = add(A, product(b, R, cross));
  const weight = add(gram(transpose(c)), product(transpose(cross), R, cross));
  const H = quadrants(drift, product(b, R, transpose(b)), scale(weight, -1), scale(transpose(drift), -1));
  // Rounding moves eigenvalues off the axis, and a false one costs only one evaluation.
  const found = (isFiniteMatrix(H) ? eigenvalues(H) : []).flatMap(({ re, im }) =>
    Math.abs(re) < 1e-2 * im ? [im] : [],
  );
  found.sort((a, b) => a - b);
  return found.length ? [found[0] / 100, ...found, 100 * found[found.length - 1]] : [];
}

/** The H∞ norm of a stable system, and the L∞ norm of any other. */
export function peakGain(system: System): Peak {
  const curve = new GainCurve(system);
  return curve.confirmed(curve.sweptPeak());
}
