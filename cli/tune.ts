import type { Score, TuneOptions } from '../hil/trials/tune.js';
import { MinloopError } from '../src/errors.js';
import { command, wholeNumber } from './options.js';
import { figure, grouped, printResult, progressLine, rise, warn } from './output.js';
import { chosenScenario, withScenarioOptions, type ScenarioFlags } from './scenarios.js';
import { shareText } from './trials.js';

interface Flags extends ScenarioFlags, Pick<TuneOptions, 'count' | 'rounds'> {
  output: string;
  json?: boolean;
}

function scoreText({ meanCost, standardError, failureRate, linearCost }: Score): string {
  return `${figure(meanCost, 5)} ± ${figure(standardError, 2)}, failing ${shareText(failureRate)}; its LQG cost is ${figure(linearCost, 5)}`;
}

async function run(path: string, flags: Flags): Promise<void> {
  const { checkOutputPaths } = await import('../src/node/files.js');
  const { loadDesign, saveDesign } = await import('../src/node/design-files.js');
  const { stabilityOf } = await import('../src/analysis/margins.js');
  const { tune } = await import('../hil/trials/tune.js');
  const { output, count, rounds, seed, steps, json } = flags;
  checkOutputPaths([output], [path, flags.scenarios]);
  const given = loadDesign(path);
  const progress = progressLine();
  const { design, ...result } = await tune(given, {
    ...{ count, rounds, seed, steps, scenario: await chosenScenario(given, flags) },
    onProgress: (activity) => progress.show(() => `Tuning: ${activity}`),
  });
  progress.clear();
  const { improved, before, after, reason } = result;
  if (improved) saveDesign(output, design);
  const warnings = improved ? stabilityOf(design).warnings : [];
  warn(warnings);
  printResult(json, { ...result, output: improved ? output : undefined, warnings }, [
    ['Before', scoreText(before)],
    ['After', scoreText(after)],
    [
      'Change',
      `${before.meanCost < Infinity ? `${rise(after.meanCost, before.meanCost)} ` : ''}on ${grouped(result.count)} fresh trials, in float64`,
    ],
    ...(improved ? [['Wrote', output] as const] : []),
  ]);
  if (reason) throw new MinloopError('failed', reason);
}

export const tuneCommand = withScenarioOptions(
  command('tune', 'improve a design for its limits and its spread of parameters', 'positioner.json -o tuned.json'),
  'the one to tune for (default: the model itself)',
)
  .argument('<design>', 'a design file')
  .requiredOption('-o, --output <design>', 'the design file to write, if the result is better')
  .option('--count <count>', 'how many fresh trials judge the result (default: 2000)', wholeNumber)
  .option('--rounds <count>', 'the most rounds of descent (default: 6)', wholeNumber)
  .action(run);
