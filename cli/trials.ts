import { Option } from 'commander';
import type { TrialsOptions, TrialsReport } from '../hil/trials/trials.js';
import { MinloopError } from '../src/errors.js';
import { loadController } from './controller-file.js';
import { trackingRows } from './hil.js';
import { command, fraction, periodOption, wholeNumber } from './options.js';
import { figure, grouped, printResult, progressLine, warn, type Row } from './output.js';
import { chosenScenario, withScenarioOptions, type ScenarioFlags } from './scenarios.js';

interface Flags extends ScenarioFlags, Pick<TrialsOptions, 'count' | 'backend'> {
  maxFailures?: number;
  period?: number;
  saveWorst?: string;
  report?: string;
  json?: boolean;
}

export function shareText(share: number): string {
  return `${figure(100 * share, 3)}%`;
}

function resultRows(result: TrialsReport): Row[] {
  const {
    count,
    scenario,
    steps,
    meanCost,
    standardError,
    exactCost,
    percentiles,
    failures,
    failureRate,
    failureBound,
    failedChecks,
    worst,
  } = result;
  const drawn = Object.entries(worst.parameters).map(([name, value]) => `, ${name} = ${figure(value, 4)}`);
  return [
    ['Trials', `${grouped(count)} of ${scenario}, with ${grouped(steps)} steps each`],
    ['Mean cost', `${figure(meanCost, 5)}, with a standard error of ${figure(standardError, 2)}`],
    ...(exactCost === undefined
      ? []
      : [['Exact', `${figure(exactCost, 5)} for the linear loop on the model`] as const]),
    [
      'Percentiles',
      Object.entries(percentiles)
        .map(([key, cost]) => `${key.slice(1)}%: ${figure(cost, 4)}`)
        .join(', '),
    ],
    [
      'Failed',
      `${grouped(failures)} (${shareText(failureRate)}); the rate is below ${shareText(failureBound)} with 95% confidence`,
    ],
    ...Object.entries(failedChecks).map(([name, times]): Row => ['', `${name}: ${grouped(times)}`]),
    ...trackingRows(result.trackingErrors),
    [
      'Worst',
      `cost ${figure(worst.cost, 4)}, seed ${worst.seed}${drawn.join('')}${worst.failure ? `. ${worst.failure}` : ''}`,
    ],
  ];
}

async function run(path: string, flags: Flags): Promise<void> {
  const { checkOutputPaths, writeTogether } = await import('../src/node/files.js');
  const { formatScenario } = await import('../src/index.js');
  const { runTrials } = await import('../hil/trials/trials.js');
  const { count, backend, seed, steps, maxFailures = Infinity, saveWorst, report, json } = flags;
  checkOutputPaths([saveWorst, report], [path, flags.scenarios]);
  const design = await loadController(path, flags);
  const progress = progressLine();
  const result = await runTrials(design, {
    ...{ count, backend, seed, steps, envelopes: report !== undefined, scenario: await chosenScenario(design, flags) },
    onProgress: (activity) => progress.show(() => `Running ${activity}`),
  });
  progress.clear();
  const files = new Map<string, string>();
  if (saveWorst) files.set(saveWorst, formatScenario(result.worst.scenario));
  if (report)
    files.set(report, (await import('../dashboard/index.js')).trialsReport(design, result, `Trials of ${path}`));
  writeTogether(files);
  warn(result.warnings);
  printResult(json, { ...result, trials: undefined, envelopes: undefined }, resultRows(result));
  if (result.failureBound <= maxFailures) return;
  const advice = result.failureRate < maxFailures ? ' More trials may show that it is not.' : '';
  throw new MinloopError(
    'failed',
    `The failure rate may be ${shareText(result.failureBound)}, above the ${shareText(maxFailures)} allowed.${advice}`,
  );
}

export const trialsCommand = withScenarioOptions(
  command(
    'trials',
    'run many random trials of a design, over its noise, limits and spread',
    'heater.json --count 10000 --save-worst worst.yaml',
  ),
  'the one to run (default: the model itself)',
)
  .argument('<design>', 'a design file')
  .addOption(periodOption())
  .option('--count <count>', 'how many trials (default: 1000)', wholeNumber)
  .option('--max-failures <share>', 'exit with 1 unless the failure rate is below this, with 95% confidence', fraction)
  .option('--save-worst <yaml>', 'write the worst trial as a scenario, for hil --scenarios')
  .option('--report <html>', 'write one page with the costs, the responses and the margins')
  .addOption(
    new Option('--backend <backend>', 'TensorFlow.js in float32 (default), or plain JavaScript').choices([
      'wasm',
      'float64',
    ]),
  )
  .action(run);
