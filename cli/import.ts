import { Option } from 'commander';
import type { ImportOptions } from '../src/design/import.js';
import { printDesign } from './design-rows.js';
import { command, periodOption, timeOption } from './options.js';

interface Flags extends ImportOptions {
  output: string;
  json?: boolean;
}

async function run(path: string, { output, json, ...options }: Flags): Promise<void> {
  const { checkOutputPaths } = await import('../src/node/files.js');
  const { importWithNotes, saveDesign } = await import('../src/node/design-files.js');
  checkOutputPaths([output], [path, options.problem]);
  const { design, ...notes } = importWithNotes(path, options);
  saveDesign(output, design);
  await printDesign(design, [output], json, notes);
}

export const importCommand = command(
  'import',
  'make a design file of a controller that you already have',
  'pid.mat --feedback negative --problem motor.yaml -o pid.json',
)
  .argument('<controller>', 'a model file: PID gains, state space, a transfer function, or matrices for each step')
  .requiredOption('-o, --output <design>', 'the design file to write')
  .addOption(
    new Option('--feedback <sign>', 'negative: u = -K y; positive: u = K y')
      .choices(['negative', 'positive'])
      .makeOptionMandatory(),
  )
  .option('--problem <file>', 'its plant, on which it is checked, or just its channels, period and board')
  .addOption(timeOption())
  .addOption(periodOption())
  .action(run);
