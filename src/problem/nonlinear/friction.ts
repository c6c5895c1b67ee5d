// Integrates equations with dry friction, in Filippov's sense: on a surface such as v = 0, sign(v) takes whichever value
// from -1 to 1 keeps the plant there.
import type { Instant } from '../model/varying.js';
import type { Dynamics, Vector } from './dynamics.js';
import { surfacesOf, SwitchedEquations, type Surface } from './surfaces.js';
import { SHAPES, type SwitchShape } from './switches.js';
import type { Point } from './trim.js';

/** As shares of the whole duration: how closely a stop or a reversal is timed, and the shortest step for accuracy. */
const EVENT_SHARE = 1e-7;
const LEAST_SHARE = 1 / 4096;
/** After this many tries at events, their timing is loosened, so that endless chatter ends. */
const PATIENCE = 40;
/** A smooth switch is solved for where its own rate, times the duration, is above this. */
const STIFF = 4;
/** The error that a step may have, as a share of its change, while the plant creeps inside a smooth switch. */
const CREEP_ACCURACY = 0.05;
const MAX_SWEEPS = 500;

/** The s with s = shape(z + pull × s), for a pull below zero. */
function settledShare(shape: SwitchShape, z: number, pull: number): number {
  if (shape === SHAPES.jump) return Math.max(-1, Math.min(1, -z / pull));
  // The shape is concave, so Newton's steps from zero rise to the root.
  let root = 0;
  for (let k = 0, change = 1; k < 100 && change > 1e-13 * root; k++) {
    change = (Math.abs(z) + pull * shape.value(root) - root) / (1 - pull * shape.slope(root));
    root += change;
  }
  return Math.sign(z) * shape.value(root);
}

/**
 * The classical Runge-Kutta method, with steps that end where a surface is crossed. Between those, a surface slides on
 * one side, or is held: its switch then has the value that its argument would give it one step later.
 */
export class FrictionFlow {
  private readonly equations: SwitchedEquations;
  private readonly drift: Float64Array;
  private readonly stages: Float64Array[];
  private readonly trial: Float64Array;
  private readonly flipped: Float64Array;
  /** For each surface: what a unit of its switch adds to the rates, and to every surface's argument one step later. */
  private readonly columns: Float64Array[];
  private readonly pulls: Float64Array[];
  /** For each surface: its argument at the step's start and at present, and one step later with every switch at 1. */
  private readonly first: Float64Array;
  private readonly present: Float64Array;
  private readonly later: Float64Array;
  /** For each surface: its switch while held, the side that it slides on or else 0, and how near counts as on it. */
  private readonly shares: Float64Array;
  private readonly sides: Float64Array;
  private readonly edges: Float64Array;
  private readonly all: number[];
  private held: number[] = [];

  private constructor(
    dynamics: Dynamics,
    private readonly surfaces: readonly Surface[],
  ) {
    const perState = (): Float64Array => new Float64Array(dynamics.states.length);
    const perSurface = (): Float64Array => new Float64Array(surfaces.length);
    this.equations = new SwitchedEquations(dynamics, surfaces);
    this.drift = perState();
    this.stages = Array.from({ length: 5 }, perState);
    this.trial = perState();
    this.flipped = perState();
    this.columns = surfaces.map(perState);
    this.pulls = surfaces.map(perSurface);
    this.first = perSurface();
    this.present = perSurface();
    this.later = perSurface();
    this.shares = perSurface();
    this.sides = perSurface();
    this.edges = perSurface();
    this.all = surfaces.map((_, i) => i);
  }

  /** Undefined if the equations have no jump, and near this point no switch that acts within a period. */
  static of(dynamics: Dynamics, point: Point, period: number): FrictionFlow | undefined {
    const surfaces = surfacesOf(dynamics);
    const probe = new FrictionFlow(dynamics, surfaces);
    const steep = surfaces.filter(({ shape }, i) => shape === SHAPES.jump || probe.isSteep(i, point, period));
    return steep.length ? new FrictionFlow(dynamics, steep) : undefined;
  }

  /**
   * The state after `duration` with u held.
   * @param drift Adds to the rates, so that friction resists it as it does any force.
   * @param accuracy The error of a step, as a share of each state's size and its change.
   */
  flow(start: Vector, u: Vector, { time, step }: Instant, duration: number, drift: Vector, accuracy: number): number[] {
    const x = Float64Array.from(start);
    this.equations.hold(u, step);
    for (let k = 0; k < x.length; k++) this.drift[k] = drift[k] ?? 0;
    let eventStep = EVENT_SHARE * duration;
    for (let done = 0, tries = 0, longest = duration; done < duration * (1 - 1e-12);) {
      this.chooseModes(x, time + done, duration, eventStep);
      let h = Math.min(longest, duration - done);
      for (;;) {
        const error = this.attempt(x, time + done, h, accuracy);
        const share = this.crossingShare();
        if (share < 1 && h > eventStep) {
          if (++tries > PATIENCE) eventStep *= 1.5;
          h = Math.min(h, Math.max(eventStep, h * Math.min(share, 1 - EVENT_SHARE)));
        } else if (!(error <= 1) && h > LEAST_SHARE * duration) longest = h /= 2;
        else {
          if (error < 1 / 20) longest *= 2;
          break;
        }
      }
      x.set(this.trial);
      if (!x.every(Number.isFinite)) break;
      done += h;
    }
    return Array.from(x);
  }

  /** Whether a smooth switch pulls its own argument back within a period, and the rates are linear in it. */
  private isSteep(i: number, { x, u }: Point, period: number): boolean {
    const { equations, stages, columns, flipped } = this;
    const state = Float64Array.from(x);
    equations.hold(u, 0);
    this.all.forEach((other) => equations.force(other, NaN));
    this.linearise(state, 0, period, [i], stages[0]);
    equations.force(i, 0);
    equations.rates(state, 0, flipped);
    const isLinear = stages[0].every(
      (rate, k) => Math.abs(rate - columns[i][k] - flipped[k]) <= 1e-9 * (Math.abs(rate) + Math.abs(columns[i][k])),
    );
    return isLinear && this.pulls[i][i] < -0.5;
  }

  private chooseModes(x: Float64Array, time: number, duration: number, eventStep: number): void {
    const { first, sides, edges, surfaces } = this;
    this.equations.arguments(x, time, x, 0, first);
    this.linearise(x, time, duration, this.all, this.stages[0]);
    this.held = [];
    for (let i = 0; i < surfaces.length; i++) {
      const { shape } = surfaces[i];
      const pull = Math.max(0, -this.pulls[i][i]);
      const isSolved = shape === SHAPES.jump ? pull > 0 : pull > STIFF;
      let edge = (4 * pull * eventStep) / duration;
      if (shape !== SHAPES.jump) for (edge = Math.max(edge, 1); pull * shape.slope(edge) > 1;) edge *= 1.5;
      const isHeld = isSolved && Math.abs(first[i]) <= edge;
      if (isHeld) this.held.push(i);
      edges[i] = edge;
      sides[i] = isHeld || !(isSolved || shape === SHAPES.jump) ? 0 : Math.sign(first[i]);
      this.equations.force(i, sides[i] || NaN);
    }
  }

  /** The rates with the `chosen` switches at 1, and the columns and pulls of each. */
  private linearise(x: Float64Array, time: number, ahead: number, chosen: number[], rates: Float64Array): void {
    const { equations, flipped, later } = this;
    for (const i of chosen) equations.force(i, 1);
    this.driven(x, time, rates);
    equations.arguments(x, time, rates, ahead, later);
    for (const i of chosen) {
      const column = this.columns[i];
      const pull = this.pulls[i];
      equations.force(i, -1);
      this.driven(x, time, flipped);
      equations.force(i, 1);
      equations.arguments(x, time, flipped, ahead, pull);
      for (let k = 0; k < x.length; k++) column[k] = (rates[k] - flipped[k]) / 2;
      for (let j = 0; j < pull.length; j++) pull[j] = (later[j] - pull[j]) / 2;
    }
  }

  private driven(x: Float64Array, time: number, rates: Float64Array): void {
    this.equations.rates(x, time, rates);
    for (let k = 0; k < x.length; k++) rates[k] += this.drift[k];
  }

  private ratesAt(x: Float64Array, time: number, h: number, rates: Float64Array): void {
    const { equations, held, shares, pulls, sides, present, surfaces } = this;
    equations.arguments(x, time, x, 0, present);
    for (let i = 0; i < surfaces.length; i++)
      if (sides[i] && surfaces[i].shape !== SHAPES.jump)
        equations.force(i, sides[i] * surfaces[i].shape.value(Math.max(sides[i] * present[i], this.edges[i])));
    if (held.length === 0) return this.driven(x, time, rates);
    this.linearise(x, time, h, held, rates);
    // Surfaces that are held together share the load, which Gauss-Seidel sweeps find.
    for (let sweep = 0, change = 1; sweep < (held.length > 1 ? MAX_SWEEPS : 1) && change > 1e-14; sweep++) {
      change = 0;
      for (const i of held) {
        let z = this.later[i] - pulls[i][i];
        for (const j of held) if (j !== i) z += pulls[j][i] * (shares[j] - 1);
        const { shape } = surfaces[i];
        const share = pulls[i][i] < 0 ? settledShare(shape, z, pulls[i][i]) : shape.value(z);
        change = Math.max(change, Math.abs(share - shares[i]));
        shares[i] = share;
      }
    }
    for (let k = 0; k < x.length; k++) {
      const whole = rates[k];
      for (const i of held) rates[k] += (shares[i] - 1) * this.columns[i][k];
      // Forces that cancel leave only rounding.
      if (Math.abs(rates[k]) < 1e-14 * Math.abs(whole)) rates[k] = 0;
    }
  }

  /** Takes a step into `trial`, and returns its error as a share of what is allowed. */
  private attempt(x: Float64Array, time: number, h: number, accuracy: number): number {
    const { stages, trial } = this;
    const [k1, k2, k3, k4, k5] = stages;
    this.ratesAt(x, time, h, k1);
    for (let stage = 1; stage < 4; stage++) {
      const by = stage < 3 ? h / 2 : h;
      for (let k = 0; k < x.length; k++) trial[k] = x[k] + by * stages[stage - 1][k];
      this.ratesAt(trial, time + by, h, stages[stage]);
    }
    for (let k = 0; k < x.length; k++) trial[k] = x[k] + (h / 6) * (k1[k] + 2 * (k2[k] + k3[k]) + k4[k]);
    this.ratesAt(trial, time + h, h, k5);
    const ofChange = this.held.some((i) => this.surfaces[i].shape !== SHAPES.jump) ? CREEP_ACCURACY : accuracy;
    let error = 0;
    for (let k = 0; k < x.length; k++) {
      let allowed = accuracy * Math.abs(trial[k]) + ofChange * Math.abs(trial[k] - x[k]) + 1e-14;
      // What is left of a held surface's argument dies out, and need not be followed closely.
      for (const i of this.held) allowed += EVENT_SHARE * h * Math.abs(this.columns[i][k]);
      // The method of third order that has k5 in the place of k4 differs by this.
      error = Math.max(error, Math.abs((h / 6) * (k4[k] - k5[k])) / allowed);
    }
    return error;
  }

  /** The share of the last attempt at which a sliding surface was crossed, by the secant. 1 if none was. */
  private crossingShare(): number {
    const { first, present, sides, edges } = this;
    let share = 1;
    for (let i = 0; i < sides.length; i++)
      if (sides[i] * present[i] < -edges[i]) share = Math.min(share, first[i] / (first[i] - present[i]));
    return share;
  }
}
