export interface Estimate {
  readonly mean: number;
  readonly standardError: number;
}

export function estimate(values: ArrayLike<number>): Estimate {
  const list = Array.from(values);
  const mean = list.reduce((sum, value) => sum + value, 0) / list.length;
  const squares = list.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return {
    mean,
    standardError: Number.isFinite(mean) ? Math.sqrt(squares / (list.length - 1) / list.length) : Infinity,
  };
}

/** The least of the sorted values that this share of them does not exceed. */
export function quantile(sorted: ArrayLike<number>, share: number): number {
  return sorted[Math.max(0, Math.ceil(share * sorted.length - 1e-9) - 1)];
}

/** Clopper and Pearson's bound: at any higher rate, so few failures would have a probability below 1 - `confidence`. */
export function failureBound(failures: number, count: number, confidence = 0.95): number {
  const atMost = (rate: number): number => {
    let total = 0;
    let logTerm = count * Math.log1p(-rate);
    for (let k = 0; k <= failures; k++) {
      total += Math.exp(logTerm);
      logTerm += Math.log(((count - k) / (k + 1)) * (rate / (1 - rate)));
    }
    return total;
  };
  let low = failures / count;
  let high = 1;
  for (let halving = 0; halving < 50 && low < 1; halving++) {
    const middle = (low + high) / 2;
    [low, high] = atMost(middle) > 1 - confidence ? [middle, high] : [low, middle];
  }
  return high;
}
