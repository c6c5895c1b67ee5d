/** Round values within [low, high], about `count` of them. */
export function ticks(low: number, high: number, count: number): number[] {
  const unit = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = unit * ([1, 2, 5].find((factor) => (high - low) / (unit * factor) <= count) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) =>
    Number(((first + k) * step).toPrecision(12)),
  );
}

/** Short, and in powers of ten where it would be long. */
export function numberText(value: number, digits = 4): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'none' : value > 0 ? '∞' : '-∞';
  const rounded = Number(value.toPrecision(digits));
  return rounded && (Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-3)
    ? rounded.toExponential().replace('e+', 'e')
    : String(rounded);
}
