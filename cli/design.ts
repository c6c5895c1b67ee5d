import { InvalidArgumentError } from 'commander';
import type { Order } from '../src/model/problem.js';
import { command, wholeNumber } from './options.js';
import { figure, formatOrders, printResult, progressLine, rise } from './output.js';

interface Flags {
  output: string;
  order?: Order;
  seed?: number;
  starts?: number;
  json?: boolean;
}

function parseOrder(text: string): Order {
  if (text === 'full') return text;
  const list = text.replace(/^\[(.*)\]$/, '$1');
  if (!/^\d+(\s*,\s*\d+)*$/.test(list))
    throw new InvalidArgumentError('It must be a whole number, a list such as 1,2,2,0, or full.');
  return list.includes(',') ? list.split(',').map(Number) : Number(list);
}

async function run(path: string, { output, json, ...options }: Flags): Promise<void> {
  const { checkOutputPath } = await import('../src/io/files.js');
  const { design, loadProblem, ordersOf, saveDesign } = await import('../src/index.js');
  checkOutputPath(output, path);
  const progress = progressLine();
  const result = design(loadProblem(path), {
    ...options,
    onProgress: ({ activity, cost }) => progress.show(() => `Designing: ${activity}, cost ${figure(cost)}`),
  });
  progress.clear();
  saveDesign(output, result);
  const { cost, fullOrderCost = NaN } = result;
  const orders = ordersOf(result);
  printResult(json, { output, cost, fullOrderCost, orders }, [
    ['Cost', `${figure(cost)} (${rise(cost, fullOrderCost)} against full order)`],
    ['Full order', figure(fullOrderCost)],
    ['Orders', formatOrders(orders)],
    ['Wrote', output],
  ]);
}

export const designCommand = command(
  'design',
  'design the best compensator of a given order',
  'crane.yaml -o crane.json --order 3',
)
  .argument('<problem>', 'a problem file, in YAML or JSON')
  .requiredOption('-o, --output <design>', 'the design file to write')
  .option('--order <order>', "a ceiling, a list of N + 1 ceilings, or full (default: the file's)", parseOrder)
  .option('--seed <seed>', 'seeds the random starts (default: 1)', wholeNumber)
  .option('--starts <count>', 'how many random starts to try (default: by the size of the problem)', wholeNumber)
  .action(run);
