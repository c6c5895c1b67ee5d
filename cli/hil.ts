import { parse } from 'node:path';
import { Option } from 'commander';
import type { BuildOptions } from '../codegen/table/build.js';
import type { BenchOptions, BenchReport } from '../hil/bench.js';
import type { HilReport } from '../hil/bench-run.js';
import { BOARDS, boardTitle, pinLevelProfile, type EmulatedBoard } from '../hil/boards.js';
import { limitUseText, moveText, peakText, trackingText } from '../hil/checks/behaviour-text.js';
import type { TrackingError } from '../hil/checks/tracking.js';
import { stepText } from '../src/analysis/step-figures.js';
import { MinloopError } from '../src/errors.js';
import type { Design } from '../src/problem/design.js';
import { DEFAULT_BOARD } from '../targets/boards/registry.js';
import { onlyBoard, withBoards, withHostOptions, type HostFlags } from './connection.js';
import { loadController } from './controller-file.js';
import { interruptibly } from './interruption.js';
import { command, compiledOption, picked, withBuildOptions } from './options.js';
import {
  figure,
  grouped,
  printable,
  printResult,
  progressLine,
  warn,
  wiringRows,
  wrappedRows,
  type Row,
} from './output.js';
import { chosenScenarios, withScenarioOptions, type ScenarioFlags } from './scenarios.js';

interface Flags
  extends BuildOptions, HostFlags, ScenarioFlags, Pick<BenchOptions, 'stream' | 'realTime' | 'stop' | 'feedback'> {
  board?: EmulatedBoard;
  image?: string;
  replay?: string;
  plot?: string;
  trace?: string;
  junit?: string;
  report?: string;
  json?: boolean;
}

export function cyclesRow({ worstCycles, periodCycles }: HilReport): Row {
  const share = figure((100 * worstCycles) / periodCycles, 2);
  return [
    'Cycles',
    `${grouped(worstCycles)} in the longest step, of ${grouped(periodCycles)} in the period (${share}%)`,
  ];
}

function timeRow({ worstCycles, periodCycles, cyclesPerSecond }: HilReport): Row {
  const [longest, period] = [worstCycles, periodCycles].map((count) =>
    grouped(Math.round((1e6 * count) / cyclesPerSecond)),
  );
  return ['Time', `${longest} µs in the longest step, of ${period} in the period`];
}

/** A plant may have hundreds of states, of which the terminal shows this many. */
const MAX_STATE_PEAKS = 12;

function peakRows({ peaks }: BenchReport): Row[] {
  const states = peaks.filter(({ kind }) => kind === 'states');
  const hidden = states.slice(MAX_STATE_PEAKS);
  const texts = peaks.filter((peak) => !hidden.includes(peak)).map((peak) => `${peak.name} ${peakText(peak)}`);
  return wrappedRows('Peaks', hidden.length ? [...texts, `${hidden.length} more in --json`] : texts);
}

export function trackingRows(errors: readonly TrackingError[] = []): Row[] {
  return errors.map((error) => ['Tracking', `${error.name}: ${trackingText(error)}`]);
}

function runRows(run: BenchReport, place: string, isNamed: boolean): Row[] {
  const { scenario, passed, steps, streamed, steadyErrors, cost, expectedCost, latency, checks } = run;
  const costs: Row[] = steadyErrors
    ? Object.entries(steadyErrors).map(([name, error]) => [
        'Error',
        `${name}: ${figure(error, 3)} on average, in the last tenth of the run`,
      ])
    : [['Cost', `${figure(cost, 4)} in this run, ${figure(expectedCost, 4)} expected on average`]];
  return [
    [
      'Result',
      `${isNamed ? `${scenario}: ` : ''}${passed ? 'passed' : 'FAILED'} after ${grouped(steps)} steps on ${place}${streamed ? ', streamed' : ''}`,
    ],
    ...(checks[0].name === 'board' && checks[0].passed ? costs : []),
    ...run.setpointSteps.map((step): Row => ['Step', `${moveText(step)}: ${stepText(step)}`]),
    ...peakRows(run),
    ...(run.limits ?? []).map((use): Row => ['Limit', limitUseText(use)]),
    ...trackingRows(run.trackingErrors),
    ...checks
      .filter(({ name }) => name !== 'board' && name !== 'holds')
      .map((check): Row => [check.passed ? 'Met' : 'MISSED', check.message]),
    pinLevelProfile(run.board) ? cyclesRow(run) : timeRow(run),
    ...(latency ? [['Latency', `${figure(latency, 2)} s from a tick to its output`] as const] : []),
  ];
}

/** The first run gets the path itself, and each other one its number and its name as well. */
function pathFor(path: string, { scenario }: BenchReport, index: number): string {
  const { ext } = parse(path);
  return index
    ? `${path.slice(0, path.length - ext.length)}-${index}-${scenario.replace(/[^\w-]+/g, '-')}${ext}`
    : path;
}

async function writeFiles(
  runs: BenchReport[],
  path: string,
  place: string,
  { plot, trace, junit, report, scenarios }: Flags,
): Promise<void> {
  const { writeTogether } = await import('../src/node/files.js');
  const { traceText } = await import('../hil/trace.js');
  const { plotRun } = await import('../dashboard/run-plot.js');
  const { benchReport, junitXml } = await import('../dashboard/index.js');
  const files = new Map<string, string>();
  for (const [index, run] of runs.entries()) {
    if (plot) files.set(pathFor(plot, run, index), plotRun(run.table.design.problem, run.trace, `${path} on ${place}`));
    if (trace) files.set(pathFor(trace, run, index), traceText(run));
  }
  if (junit) files.set(junit, junitXml(runs, path));
  if (report) files.set(report, benchReport(runs, `${path} on the bench`, place));
  writeTogether(files, path, ...(scenarios ? [scenarios] : []));
}

async function test(design: Design, path: string, place: string, options: BenchOptions, flags: Flags): Promise<void> {
  const { runScenarios } = await import('../hil/bench.js');
  const progress = progressLine();
  const { passed, runs } = await runScenarios(design, {
    ...options,
    scenarios: await chosenScenarios(design, flags),
    onProgress: (activity) =>
      progress.show(
        () =>
          `Testing: ${activity}${pinLevelProfile(options.board) && performance.now() > 10_000 ? ' (--board node is much quicker)' : ''}`,
      ),
  });
  progress.clear();
  await writeFiles(runs, path, place, flags);
  const isNamed = runs.length > 1 || flags.scenarios !== undefined || flags.scenario !== undefined;
  const named = (run: BenchReport, text: string): string =>
    runs.length > 1 && !run.table.warnings.includes(text) ? `In ${run.scenario}: ${text}` : text;
  warn([...new Set(runs.flatMap((run) => run.warnings.map((text) => named(run, text))))]);
  const summaries = runs.map((run) => ({ ...run, table: undefined, trace: undefined }));
  const failure = runs.flatMap((run) => (run.failure ? [named(run, run.failure)] : [])).join('\n') || undefined;
  const { bytes, wiring } = runs[0].table;
  const emulated = typeof options.board === 'string' || undefined;
  printResult(
    flags.json,
    {
      emulated,
      ...summaries[0],
      seconds: undefined,
      passed,
      failure,
      bytes: bytes.length,
      scenarios: summaries.map((run) => ({ ...run, seconds: undefined })),
    },
    [
      ...runs.flatMap((run) => runRows(run, place, isNamed)),
      ...(typeof options.board === 'string' && pinLevelProfile(options.board) ? wiringRows(wiring, options.board) : []),
    ],
  );
  if (failure) process.stderr.write(printable(`${failure}\n`));
  if (!passed) process.exitCode = 1;
}

async function replay(
  design: Design,
  file: string,
  place: string,
  options: BenchOptions,
  json?: boolean,
): Promise<void> {
  const { readText } = await import('../src/node/files.js');
  const { replayTrace } = await import('../hil/replay-trace.js');
  const report = await replayTrace(design, readText(file), { ...options, name: file });
  printResult(json, report, [
    [
      'Result',
      `${report.passed ? 'passed' : 'FAILED'}: ${grouped(report.steps)} steps gave the recorded outputs on ${place}`,
    ],
  ]);
  if (report.failure) throw new MinloopError('failed', report.failure);
}

async function run(path: string, flags: Flags): Promise<void> {
  const { checkOutputPaths, readText } = await import('../src/node/files.js');
  const { format, tolerance, maxBytes, maxCycles, seed, steps, feedback, stream, realTime, stop, timeout, image } =
    flags;
  checkOutputPaths([flags.plot, flags.trace, flags.junit, flags.report], [path, flags.scenarios, image]);
  const design = await loadController(path, flags);
  const options = {
    format,
    tolerance,
    maxBytes,
    maxCycles,
    ...picked(flags, 'chip', 'compiled'),
    seed,
    steps,
    feedback,
    stream,
    realTime,
    stop,
    timeout,
    image: image && readText(image),
  };
  const on = (place: string, choices: Partial<BenchOptions>): Promise<void> =>
    flags.replay
      ? replay(design, flags.replay, place, { ...options, ...choices }, flags.json)
      : test(design, path, place, { ...options, ...choices }, flags);
  const { board = DEFAULT_BOARD, port, mqtt } = flags;
  if (port === undefined && mqtt === undefined) return on(boardTitle(board), { board });
  await withBoards(flags, (boards) =>
    interruptibly((signal) => on([...boards.keys()][0], { board: onlyBoard(boards), signal })),
  );
}

const base = command(
  'hil',
  'run a design on a board against its simulated plant',
  'crane.json --board uno --report run.html --junit run.xml',
);
export const hilCommand = withHostOptions(
  withScenarioOptions(
    withBuildOptions(base).addOption(compiledOption()),
    "run only this one (default: the model itself, and then all the problem's)",
  )
    .argument('<design>', 'a design file')
    .addOption(
      new Option('--board <board>', 'the board to emulate (default: uno)').choices(BOARDS).conflicts(['port', 'mqtt']),
    )
    .option('--real-time', 'let the board step by its own clock, and not in lock step with the plant')
    .option('--stop', "end a board's own run for the test")
    .option('--image <hex>', 'test this firmware image against the design, instead of a fresh one')
    .option('--stream', 'stream the table to the Uno, as happens unasked if it is too big for the flash')
    .option('--no-feedback', 'run the nominal outputs alone, to see what the feedback is worth')
    .option('--junit <xml>', 'write the checks as JUnit XML')
    .option('--trace <csv>', 'write every step; each scenario after the first gets a file of its own')
    .option('--plot <svg>', 'write a plot of the run, likewise')
    .option('--report <html>', 'write one page with the checks, the runs and the margins')
    .addOption(
      new Option(
        '--replay <csv>',
        "give the board a trace's readings, and check that its outputs are the trace's",
      ).conflicts('scenario scenarios seed steps realTime stream feedback junit trace plot report'.split(' ')),
    ),
).action(run);
