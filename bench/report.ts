/** One line of the benchmark: a measurement, its baseline from the same run, and its target. */
export interface Figure {
  readonly name: string;
  readonly measured: string;
  readonly baseline: string;
  /** `none` for a figure that is only for comparison. */
  readonly target: string;
  /** Undefined if it could not be measured here. */
  readonly met?: boolean;
}

/** The least of several timings in milliseconds, which is the one that other processes disturbed least. */
export function fastest(runs: number, work: () => unknown): number {
  let least = Infinity;
  for (let run = 0; run < runs; run++) {
    const start = performance.now();
    work();
    least = Math.min(least, performance.now() - start);
  }
  return least;
}

export function formatFigure({ name, measured, baseline, target, met }: Figure): string {
  return `| ${[name, measured, baseline, target, met === undefined ? 'SKIPPED' : target === 'none' ? '' : met ? 'met' : 'MISSED'].join(' | ')} |`;
}

export function skipped(name: string): Figure {
  return { name, measured: 'needs ../shared/cases', baseline: '', target: '' };
}
