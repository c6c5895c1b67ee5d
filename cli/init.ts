import { Argument } from 'commander';
import { EXAMPLES, writeExample, type ExampleName } from '../src/node/examples.js';
import { command } from './options.js';
import { printResult } from './output.js';

function run(example: ExampleName, { output, json }: { output: string; json?: boolean }): void {
  const schema = writeExample(example, output);
  printResult(json, { output, schema, example }, [
    ['Wrote', `${output}, and ${schema} for your editor`],
    ['Next', `minloop design ${output} -o design.json`],
  ]);
}

export const initCommand = command('init', 'start a problem file from an example', 'motor -o motor.yaml')
  .addArgument(new Argument('[example]', 'the example to start from').choices(EXAMPLES).default('motor'))
  .option('-o, --output <problem>', 'the file to write, which must not exist yet', 'problem.yaml')
  .action(run);
