// Which poles lie on the edge of stability, to within the rounding of the model. If no entry of A changes by more than
// that of E, a pole can come to lie at z only if |(z I - A)⁻¹| E has a spectral radius of 1 or more. That test needs no
// eigenvector, so it holds for repeated poles, and the units of the states drop out of it.
import { short } from '../errors.js';
import { normOf } from '../numerics/equations/lyapunov.js';
import { growthRate } from '../numerics/equations/time-base.js';
import { padded } from '../numerics/linalg/blocks.js';
import {
  adjoint,
  asComplex,
  asReal,
  complexAbs,
  complexAt,
  complexMultiply,
  conjugate,
  divide,
  mapParts,
  minus,
  times,
  type Complex,
  type ComplexMatrix,
} from '../numerics/linalg/complex.js';
import { trySolve } from '../numerics/linalg/lu.js';
import {
  add,
  at,
  frobeniusNorm,
  generate,
  identity,
  isFiniteMatrix,
  magnitudes,
  scale,
  shifted,
  transpose,
  zeros,
  type Matrix,
} from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import {
  balancedSchur,
  rescaled,
  spectralRadius,
  transposedForm,
  type BalancedSchur,
} from '../numerics/linalg/schur.js';
import { backSubstitute } from './frequency-response.js';
import { naturalScales } from './natural-units.js';
import { marginalFlags } from './split.js';
import { storedPrecision, type StoredPrecision } from './stored-precision.js';
import type { System } from './system.js';

/** The rounding of an entry that was computed in float64, as a share of its size. */
const DOUBLE_ROUNDING = 16 * Number.EPSILON;
/** The test is of first order, so it stops a little short of 1. */
const REACHED = 0.9;
/** Where the way from a pole to the edge is tested. No other pole is likely to lie at such shares of it. */
const WAYPOINTS = [0.382, 0.707];
/** An estimate of the radius that is below this settles the test. */
const CLEAR = 0.01;
/** With more states, the exact test is worth a second estimate that may spare it. */
const FEW_STATES = 30;
/** A pole this far from its point of the edge, as a share of the sampling rate or of A, may well be a slow one. */
const APPRECIABLE = 1e-4;
const ORIGIN = { re: 0, im: 0 };

/** The points to which rounding could move a pole. */
class RoundingReach {
  private readonly A: Matrix;
  /** The errors of the arithmetic, and those of a file's digits. */
  private readonly fine: Matrix;
  private readonly coarse: Matrix;
  private readonly errorNorm: number;
  private transposed?: BalancedSchur;
  private readonly answers = new Map<string, boolean>();

  constructor(
    system: System,
    private readonly form: BalancedSchur,
    errors = zeros(system.A.rows, system.A.rows),
    iterationError = 0,
  ) {
    this.A = rescaled(system.A, form.scales);
    this.fine = add(
      generate(this.A.rows, this.A.rows, () => iterationError),
      shifted(magnitudes(this.A), system.h && 1 / system.h),
      DOUBLE_ROUNDING,
    );
    this.coarse = rescaled(errors, form.scales);
    this.errorNorm = frobeniusNorm(add(this.fine, this.coarse));
  }

  /** @param way Only a move in this direction counts: the digits of a resonance's frequency do not change its damping. */
  has(z: Complex, way?: Complex): boolean {
    const key = `${z.re} ${z.im}`;
    const direction = z.im && way && complexAbs(way) ? divide(way, { re: complexAbs(way), im: 0 }) : undefined;
    const answer =
      this.answers.get(key) ?? (!(this.estimate(z, direction) < CLEAR) && this.radius(z, direction) >= REACHED);
    this.answers.set(key, answer);
    return answer;
  }

  /** What the file's digits can do through an entry of the resolvent. A pair's real part has rank two, hence the 2. */
  private static along(entry: Complex, direction?: Complex): number {
    return direction ? 2 * Math.abs(times(entry, direction).re) : complexAbs(entry);
  }

  /** In n² operations: by the resolvent's norm and then by its part of rank one, x yᵀ / |x|². */
  private estimate(z: Complex, direction?: Complex): number {
    const n = this.A.rows;
    const x = resolved(this.form, z, asComplex(generate(n, 1, (i) => Math.sin((i + 1) ** 2))));
    const length = Math.hypot(frobeniusNorm(x.re), frobeniusNorm(x.im));
    if (n <= FEW_STATES || length * this.errorNorm < CLEAR) return length * this.errorNorm;
    this.transposed ??= transposedForm(this.form);
    const y = resolved(this.transposed, z, { re: x.re, im: scale(x.im, -1) });
    let total = 0;
    for (let i = 0; i < n; i++)
      for (let j = 0; j < n; j++) {
        if (at(this.fine, i, j) === 0) continue;
        const entry = times(complexAt(y, i, 0), complexAt(x, j, 0));
        total +=
          complexAbs(entry) * at(this.fine, i, j) + RoundingReach.along(entry, direction) * at(this.coarse, i, j);
      }
    return total / length ** 2;
  }

  private radius(z: Complex, direction?: Complex): number {
    const n = this.A.rows;
    const gap = { re: shifted(scale(this.A, -1), z.re), im: scale(identity(n), z.im) };
    const parts = z.im ? trySolve(asReal(gap), padded(identity(n), 2 * n, n)) : trySolve(gap.re, identity(n));
    if (!parts) return Infinity;
    const entry = (i: number, j: number): Complex => ({ re: at(parts, i, j), im: z.im && at(parts, n + i, j) });
    const effect = add(
      multiply(
        generate(n, n, (i, j) => complexAbs(entry(i, j))),
        this.fine,
      ),
      multiply(
        generate(n, n, (i, j) => RoundingReach.along(entry(i, j), direction)),
        this.coarse,
      ),
    );
    return isFiniteMatrix(effect) ? spectralRadius(effect) : Infinity;
  }
}

/** (z I - A)⁻¹ v, for the balanced A = U T Uᴴ. */
function resolved({ U, T }: BalancedSchur, z: Complex, v: ComplexMatrix): ComplexMatrix {
  const row = complexMultiply(adjoint(v), U);
  const turned = { re: row.re, im: scale(row.im, -1) };
  backSubstitute(T, z, turned);
  return complexMultiply(U, mapParts(turned, transpose));
}

/** The point of the edge that is nearest to a pole, in delta form. */
function nearestOnEdge({ re, im }: Complex, h: number): Complex {
  if (!h) return { re: 0, im };
  if (!im) return { re: 1 + h * re >= 0 ? 0 : -2 / h, im: 0 };
  const angle = Math.atan2(h * im, 1 + h * re);
  return { re: (-2 * Math.sin(angle / 2) ** 2) / h, im: Math.sin(angle) / h };
}

/**
 * For each pole of the form, the point of the edge from which rounding may have moved it, if there is one.
 * @param errors Those of A's entries, beyond the rounding of float64.
 */
export function edgePoints(system: System, form: BalancedSchur, errors?: Matrix): (Complex | undefined)[] {
  const { h } = system;
  const { values } = form;
  const reach = new RoundingReach(system, form, errors);
  // The computed poles are those of a matrix in which any entry may be off by a share of all of A.
  const blur = new RoundingReach(system, form, errors, 2 * Number.EPSILON * normOf(form));
  // Some pole can come to lie at the point, and the way there shows that this computed one is among them.
  const joins = (pole: Complex, point: Complex): boolean => {
    const way = minus(point, pole);
    return (
      reach.has(point, way) &&
      WAYPOINTS.every((share) => blur.has({ re: pole.re + share * way.re, im: pole.im + share * way.im }))
    );
  };
  const isMarginal = marginalFlags(form, h);
  const ends = h ? [ORIGIN, { re: -2 / h, im: 0 }] : [ORIGIN];
  const upper = values.map((pole, k) => {
    if (pole.im < 0) return undefined;
    const nearest = nearestOnEdge(pole, h);
    const found = [...ends, nearest].find((point) => joins(pole, point));
    // An entry that should be zero may hold the rounding of all of A, which no share of its own size covers.
    return found ?? (isMarginal[k] ? (complexAbs(nearest) < 1e-8 * normOf(form) ? ORIGIN : nearest) : undefined);
  });
  return values.map((pole, k) => {
    if (pole.im >= 0) return upper[k];
    const distances = values.map((other) => (other.im < 0 ? Infinity : complexAbs(minus(other, conjugate(pole)))));
    const point = upper[distances.indexOf(Math.min(...distances))];
    return point && { re: point.re, im: 0 - point.im };
  });
}

/** A system's poles, in delta form, and how they lie to the edge of stability. */
export class PoleVerdict {
  readonly poles: readonly Complex[];
  /** For each pole that counts as on the edge, its point there. */
  readonly points: readonly (Complex | undefined)[];
  /** Whether every pole is strictly inside the edge. */
  readonly isStable: boolean;
  readonly isOnEdge: boolean;
  /** Whether there are integrators, and every other pole is stable. */
  readonly isIntegrating: boolean;
  readonly form: BalancedSchur;
  private readonly precision?: StoredPrecision;

  /** @param isComputed Whether A was worked out here, as a loop's is, so that its digits say nothing of a file. */
  constructor(
    private readonly system: System,
    isComputed = false,
  ) {
    this.form = balancedSchur(system.A, naturalScales(system));
    this.precision = isComputed ? undefined : storedPrecision(system);
    this.poles = this.form.values;
    this.points = edgePoints(system, this.form, this.precision?.isEvident ? this.precision.errors : undefined);
    const grows = this.poles.some((pole, k) => !this.points[k] && !(growthRate(pole, system.h) < 0));
    this.isOnEdge = this.points.some(Boolean);
    this.isStable = !grows && !this.isOnEdge;
    this.isIntegrating = !grows && this.isOnEdge && this.points.every((point) => !point || complexAbs(point) === 0);
  }

  /** For each pole that is on the edge beyond reasonable doubt, its point there. */
  surePoints(): (Complex | undefined)[] {
    const { system, form, poles } = this;
    const tolerance = APPRECIABLE * (system.h ? 1 / system.h : normOf(form));
    const points = this.precision?.isEvident ? edgePoints(system, form) : this.points;
    return points.map((point, k) => (point && complexAbs(minus(point, poles[k])) <= tolerance ? point : undefined));
  }

  /** Names the poles of which the model's digits cannot tell whether they are on the edge. */
  warnings(): string[] {
    const { system, form, precision, poles, points } = this;
    const sure = this.surePoints();
    const possible = precision && !precision.isEvident ? edgePoints(system, form, precision.errors) : points;
    const listOf = (isListed: (k: number) => unknown): string[] => {
      const { h } = system;
      const listed = poles.filter((pole, k) => pole.im >= 0 && isListed(k));
      const texts = listed.slice(0, 6).map(({ re, im }) => {
        const real = Number((h ? 1 + h * re : re).toPrecision(h ? 12 : 3));
        return im ? `${real} ± ${short(im * (h || 1))}j` : String(real);
      });
      return listed.length ? [`${texts.join(', ')}${listed.length > 6 ? ' and more' : ''}`] : [];
    };
    const cause = `With the model's numbers in ${precision?.name ?? 'double precision'}, it cannot be told whether a pole at`;
    const advice = 'Give more digits, or the poles themselves.';
    return [
      ...listOf((k) => points[k] && !sure[k]).map(
        (list) => `${cause} ${list} is on the edge of stability. It is taken to be. ${advice}`,
      ),
      ...listOf((k) => possible[k] && !points[k]).map(
        (list) => `${cause} ${list} is on the edge of stability. The numbers are taken as exact. ${advice}`,
      ),
    ];
  }
}

/** Whether every pole is inside the edge of stability by more than the model's rounding. */
export function isStable(system: System): boolean {
  return new PoleVerdict(system).isStable;
}
