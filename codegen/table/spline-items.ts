import type { NumberFormat } from '../../runtime/format.js';
import { viewOf } from '../../runtime/header.js';
import { Spline, splinePlace } from '../../runtime/spline.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import type { TableContent } from './encode.js';
import type { Piece } from './plan.js';
import type { TableStep } from './realise.js';
import { encodeVector } from './vectors.js';

/** For each sensor and then each actuator: the polynomial in a run's place that its nominal value gains. */
export interface SplineItem {
  readonly stride: number;
  readonly rows: number[][];
}

/** The nominal values that a table goes through, as it stores them, by the runtime's own arithmetic. */
export class NominalCourse {
  private readonly values: Float32Array | Int32Array;

  constructor(
    first: readonly number[],
    private readonly format: NumberFormat,
  ) {
    this.values = format === 'f32' ? Float32Array.from(first) : Int32Array.from(first);
  }

  get now(): number[] {
    return Array.from(this.values);
  }

  /** Runs a piece, and returns the nominal values after each of its steps. One that runs forever is run once. */
  through({ steps, runs }: Piece<Pick<TableStep, 'servo'>>): number[][] {
    const moves = steps.map(({ servo }) => servo?.spline && this.moveBy(servo.spline));
    return range(runs || 1).flatMap((run) =>
      steps.map(({ servo }, i) => {
        if (servo?.nominals) this.values.set(servo.nominals);
        moves[i]?.(runs - run);
        return this.now;
      }),
    );
  }

  private moveBy({ stride, rows }: SplineItem): (runsLeft: number) => void {
    const bytes = Uint8Array.from(rows.flatMap((row) => Array.from(encodeVector(row, this.format))));
    let end = 0;
    const spline = new Spline({ view: viewOf(bytes), claim: (size) => (end += size) - size }, this.format);
    return (runsLeft) => {
      end = 0;
      spline.advance(this.values, 0, rows.length, rows[0].length, splinePlace(runsLeft, stride));
    };
  }
}

/** The nominal values at each step of a table with a servo, repeats expanded, and after the last. */
export function storedNominals({ settings, pieces, format }: TableContent): number[][] {
  const course = new NominalCourse(settings.servo?.nominals ?? [], format);
  return [course.now, ...pieces.flatMap((piece) => course.through(piece))];
}
