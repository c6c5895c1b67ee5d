import '../src/node/threads.js';

export type { HilOptions, HilReport, TraceRow } from './bench-run.js';
export { runBench, runHil, runScenarios, type BenchOptions, type BenchReport, type SuiteReport } from './bench.js';
export type { Check } from './checks/monitors.js';
export { replayTrace, type ReplayReport } from './replay-trace.js';
export { traceText } from './trace.js';
export type { Trial } from './trials/trial-runner.js';
export { runTrials, type Envelope, type TrialsOptions, type TrialsReport } from './trials/trials.js';
export { tune, type Score, type TuneOptions, type TuneReport } from './trials/tune.js';
