// The functions of minloop/hil, with their arguments checked.
import { aBuiltTable, BENCH_KEYS, BUILD_OPTIONS } from '../codegen/library.js';
import {
  aChoice,
  aFlag,
  aFunction,
  aNumber,
  aRecord,
  aText,
  checked,
  checkedAsync,
  kindOf,
  listOf,
  objectWith,
  optionsOf,
  type OptionKinds,
} from '../src/node/library/checked.js';
import { aDesign, aScenario } from '../src/node/library/kinds.js';
import { isRecord } from '../src/numerics/linalg/arguments.js';
import type { HilOptions } from './bench-run.js';

import * as bench from './bench.js';
import * as replaying from './replay-trace.js';
import * as traces from './trace.js';
import * as trials from './trials/trials.js';
import * as tuning from './trials/tune.js';

const RUN_OPTIONS = { scenario: aScenario, seed: aNumber, steps: aNumber, onProgress: aFunction };
const HIL_OPTIONS: OptionKinds<HilOptions> = { ...BUILD_OPTIONS, ...RUN_OPTIONS, image: aText, feedback: aFlag };
const BENCH_OPTIONS: OptionKinds<bench.BenchOptions> = {
  ...HIL_OPTIONS,
  board: kindOf(
    'the name of an emulated board, or a connector',
    (value) => typeof value === 'string' || typeof value === 'function',
  ),
  stream: aFlag,
  realTime: aFlag,
  signal: kindOf('an AbortSignal', (value) => isRecord(value) && typeof value.aborted === 'boolean'),
  stop: aFlag,
  timeout: aNumber,
};

export const runHil = checked(bench.runHil, { design: aDesign, options: optionsOf(HIL_OPTIONS, BENCH_KEYS) });
export const runBench = checkedAsync(bench.runBench, {
  design: aDesign,
  options: optionsOf(BENCH_OPTIONS, BENCH_KEYS),
});
export const runScenarios = checkedAsync(bench.runScenarios, {
  design: aDesign,
  options: optionsOf({ ...BENCH_OPTIONS, scenarios: listOf(aScenario) }, BENCH_KEYS),
});
export const replayTrace = checkedAsync(replaying.replayTrace, {
  design: aDesign,
  text: aText,
  options: optionsOf({ ...BENCH_OPTIONS, name: aText }, BENCH_KEYS),
});
export const traceText = checked(traces.traceText, {
  report: objectWith('the report of a run', { trace: listOf(aRecord), table: aBuiltTable }),
});

const TRIALS_OPTIONS: OptionKinds<trials.TrialsOptions> = {
  ...RUN_OPTIONS,
  count: aNumber,
  backend: aChoice('wasm', 'float64'),
  envelopes: aFlag,
};
const TUNE_OPTIONS: OptionKinds<tuning.TuneOptions> = { ...RUN_OPTIONS, count: aNumber, rounds: aNumber };

// One object may serve the trials before and after a tuning, and the tuning too.
export const runTrials = checkedAsync(trials.runTrials, {
  design: aDesign,
  options: optionsOf(TRIALS_OPTIONS, Object.keys(TUNE_OPTIONS)),
});
export const tune = checkedAsync(tuning.tune, {
  design: aDesign,
  options: optionsOf(TUNE_OPTIONS, Object.keys(TRIALS_OPTIONS)),
});
