export { runHil, type HilOptions, type HilReport, type TraceRow } from './bench.js';
