import { Option } from 'commander';
import type { BuildOptions } from '../codegen/build.js';
import type { HilReport } from '../hil/bench-run.js';
import { BOARD_NAMES, BOARDS, type EmulatedBoard } from '../hil/boards.js';
import { command, wholeNumber, withBuildOptions } from './options.js';
import { figure, grouped, printable, printResult, progressLine, warn, wiringRows, type Row } from './output.js';

interface Flags extends BuildOptions {
  board: EmulatedBoard;
  stream?: boolean;
  seed?: number;
  steps?: number;
  image?: string;
  feedback: boolean;
  plot?: string;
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

async function run(path: string, { board, image, plot, json, ...options }: Flags): Promise<void> {
  const { checkOutputPath, readText, writeWhole } = await import('../src/io/files.js');
  const { loadDesign } = await import('../src/io/design-file.js');
  const { runBench } = await import('../hil/bench.js');
  const { plotRun } = await import('../dashboard/run-plot.js');
  if (plot) checkOutputPath(plot, path);
  const design = loadDesign(path);
  const progress = progressLine();
  const report = await runBench(design, {
    ...options,
    board,
    image: image && readText(image),
    onProgress: (activity) => progress.show(() => `Testing: ${activity}`),
  });
  progress.clear();
  const { table, trace, ...summary } = report;
  if (plot) writeWhole(plot, plotRun(design.problem, trace, `${path} on ${BOARD_NAMES[board]}`));
  warn(report.warnings);
  printResult(json, { emulated: true, ...summary, bytes: table.bytes.length }, [
    [
      'Result',
      `${report.passed ? 'passed' : 'FAILED'} after ${grouped(report.steps)} steps on ${BOARD_NAMES[board]}${report.streamed ? ', streamed' : ''}`,
    ],
    ...(report.steadyErrors
      ? Object.entries(report.steadyErrors).map(([name, error]): Row => [
          'Error',
          `${name}: ${figure(error, 3)} on average, in the last tenth of the run`,
        ])
      : [
          [
            'Cost',
            `${figure(report.cost, 4)} in this run, ${figure(report.expectedCost, 4)} expected on average`,
          ] as const,
        ]),
    board === 'uno' ? cyclesRow(report) : timeRow(report),
    ...(report.latency ? [['Latency', `${figure(report.latency, 2)} s from a tick to its output`] as const] : []),
    ...(board === 'uno' ? wiringRows(table.wiring) : []),
  ]);
  if (!report.failure) return;
  process.stderr.write(printable(`${report.failure}\n`));
  process.exitCode = 1;
}

export const hilCommand = withBuildOptions(
  command(
    'hil',
    'run a design on an emulated board against its simulated plant',
    'crane.json --board uno --plot run.svg',
  ),
)
  .argument('<design>', 'a design file')
  .addOption(new Option('--board <board>', 'the board to emulate').choices(BOARDS).default('uno'))
  .option('--seed <seed>', "seeds the plant's initial state and noise (default: 1)", wholeNumber)
  .option('--steps <count>', 'how many steps of an infinite horizon to run (default: about 3 s)', wholeNumber)
  .option('--image <hex>', 'test this firmware image against the design, instead of a fresh one')
  .option('--stream', 'stream the table to the Uno, as happens unasked if it is too big for the flash')
  .option('--no-feedback', 'run the nominal outputs alone, to see what the feedback is worth')
  .option('--plot <svg>', 'write a plot of the run')
  .action(run);
