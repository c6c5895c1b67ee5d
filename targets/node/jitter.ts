/** How well a run has kept its schedule. Times are in seconds. */
export interface Timing {
  readonly steps: number;
  /** Steps that ended after the next was due. */
  readonly overruns: number;
  /** How long after its instant a step began: the median, the 99th percentile and the most. */
  readonly medianLate: number;
  readonly p99Late: number;
  readonly worstLate: number;
}

const BINS_PER_OCTAVE = 8;

/** A histogram of fixed size, whose percentiles are at most 9% too high. */
export class Jitter {
  overruns = 0;
  /** Set this to a step's lateness in milliseconds, and call `count`. An argument would be boxed, and so allocate. */
  late = 0.5;
  private worst = 0;
  private steps = 0;
  private readonly bins = new Float64Array(32 * BINS_PER_OCTAVE);

  count(): void {
    this.steps++;
    if (this.late > this.worst) this.worst = this.late;
    this.bins[Math.min(this.bins.length - 1, Math.ceil(BINS_PER_OCTAVE * Math.log2(1 + 1000 * this.late)))]++;
  }

  get timing(): Timing {
    const { steps, overruns, bins, worst } = this;
    const percentile = (share: number): number => {
      let seen = 0;
      const bin = bins.findIndex((count) => (seen += count) >= share * steps);
      return Math.min(worst / 1000, (2 ** (bin / BINS_PER_OCTAVE) - 1) / 1e6);
    };
    return { steps, overruns, medianLate: percentile(0.5), p99Late: percentile(0.99), worstLate: worst / 1000 };
  }
}
