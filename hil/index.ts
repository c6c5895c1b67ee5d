export type { HilOptions, HilReport, TraceRow } from './bench-run.js';
export { runBench, runHil, type BenchOptions, type BenchReport } from './bench.js';
