import '../src/node/threads.js';

export type { HilOptions, HilReport, TraceRow } from './bench-run.js';
export type { BenchOptions, BenchReport, SuiteReport } from './bench.js';
export type { Peak, RunStep } from './checks/behaviour.js';
export type { LimitUse } from './checks/limit-use.js';
export type { Check } from './checks/monitors.js';
export type { TrackingError } from './checks/tracking.js';
export { replayTrace, runBench, runHil, runScenarios, runTrials, traceText, tune } from './library.js';
export type { ReplayReport } from './replay-trace.js';
export type { Trial } from './trials/trial-runner.js';
export type { Envelope, TrialsOptions, TrialsReport } from './trials/trials.js';
export type { Score, TuneOptions, TuneReport } from './trials/tune.js';
