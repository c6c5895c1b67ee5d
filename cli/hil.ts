import { Option } from 'commander';
import type { BuildOptions } from '../codegen/build.js';
import type { HilReport } from '../hil/bench.js';
import { command, wholeNumber, withBuildOptions } from './options.js';
import { figure, grouped, printable, printResult, progressLine, warn, wiringRows, type Row } from './output.js';

interface Flags extends BuildOptions {
  board: 'uno';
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

async function run(path: string, { board, image, plot, json, ...options }: Flags): Promise<void> {
  const { checkOutputPath, readText, writeWhole } = await import('../src/io/files.js');
  const { loadDesign } = await import('../src/io/design-file.js');
  const { runHil } = await import('../hil/bench.js');
  const { plotRun } = await import('../dashboard/run-plot.js');
  if (plot) checkOutputPath(plot, path);
  const design = loadDesign(path);
  const progress = progressLine();
  const report = runHil(design, {
    ...options,
    image: image && readText(image),
    onProgress: (activity) => progress.show(() => `Testing: ${activity}`),
  });
  progress.clear();
  const { table, trace, ...summary } = report;
  if (plot) writeWhole(plot, plotRun(design.problem, trace, `${path} on the emulated Uno`));
  warn(report.warnings);
  printResult(json, { board, emulated: true, ...summary, bytes: table.bytes.length }, [
    ['Result', `${report.passed ? 'passed' : 'FAILED'} after ${grouped(report.steps)} steps on the emulated Uno`],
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
    cyclesRow(report),
    ...(report.latency ? [['Latency', `${figure(report.latency, 2)} s from a tick to its output`] as const] : []),
    ...wiringRows(table.wiring),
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
  .addOption(new Option('--board <board>', 'the board to emulate').choices(['uno']).default('uno'))
  .option('--seed <seed>', "seeds the plant's initial state and noise (default: 1)", wholeNumber)
  .option('--steps <count>', 'how many steps of an infinite horizon to run (default: about 3 s)', wholeNumber)
  .option('--image <hex>', 'test this firmware image against the design, instead of a fresh one')
  .option('--no-feedback', 'run the nominal outputs alone, to see what the feedback is worth')
  .option('--plot <svg>', 'write a plot of the run')
  .action(run);
