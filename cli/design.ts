import { InvalidArgumentError, Option } from 'commander';
import type { ChannelMargins } from '../src/analysis/margins.js';
import { MinloopError } from '../src/errors.js';
import type { DesignOptions } from '../src/lqg/design.js';
import { METHODS } from '../src/lqg/search.js';
import type { Order, Problem } from '../src/model/problem.js';
import { command, fraction, wholeNumber } from './options.js';
import {
  figure,
  formatColumns,
  formatOrders,
  grouped,
  printResult,
  progressLine,
  rise,
  warn,
  type Row,
} from './output.js';

interface Flags extends DesignOptions {
  output?: string;
  sweep?: boolean;
  report?: string;
  json?: boolean;
}

function parseOrder(text: string): Order {
  if (text === 'full' || text === 'auto') return text;
  const list = text.replace(/^\[(.*)\]$/, '$1');
  if (!/^\d+(\s*,\s*\d+)*$/.test(list))
    throw new InvalidArgumentError('It must be a whole number, a list such as 1,2,2,0, full or auto.');
  return list.includes(',') ? list.split(',').map(Number) : Number(list);
}

async function sweep(
  problem: Problem,
  options: DesignOptions,
  json: boolean | undefined,
  done: () => void,
): Promise<void> {
  const { sweepOrders } = await import('../codegen/order-sweep.js');
  const rows = Array.from(sweepOrders(problem, options), ({ order, design, table }) => {
    return {
      order,
      cost: design?.cost ?? null,
      bytes: table?.bytes.length ?? null,
      operations: table?.operations ?? null,
    };
  });
  done();
  const fullOrderCost = rows[rows.length - 1].cost ?? NaN;
  const cells = rows.map(({ order, cost, bytes, operations }) => [
    String(order),
    ...(cost === null ? ['none found', ''] : [figure(cost), rise(cost, fullOrderCost)]),
    ...[bytes, operations].map((count) => (count === null ? '' : grouped(count))),
  ]);
  const heading = ['Order', 'Cost', 'Against full order', 'Bytes', 'Multiplications'];
  process.stdout.write(
    json ? `${JSON.stringify({ fullOrderCost, sweep: rows }, undefined, 2)}\n` : formatColumns([heading, ...cells]),
  );
}

/** What every channel can take, one at a time. */
function marginRow(margins: readonly ChannelMargins[]): Row {
  const [least, most] = [
    Math.max(...margins.map(({ gain }) => gain[0])),
    Math.min(...margins.map(({ gain }) => gain[1])),
  ];
  const phase = Math.min(...margins.map((channel) => channel.phase));
  const gains = most < Infinity ? `from ${figure(least, 3)} to ${figure(most, 3)}` : `above ${figure(least, 3)}`;
  return [
    'Margins',
    `gain factors ${gains}, and ${phase < Infinity ? `${figure(phase, 3)}° of phase` : 'any phase'}, on any one channel`,
  ];
}

async function run(path: string, { output, json, report, sweep: sweeping, ...flags }: Flags): Promise<void> {
  const { stabilityOf } = await import('../src/analysis/margins.js');
  const { checkOutputPaths, writeWhole } = await import('../src/io/files.js');
  const { design, loadProblem, ordersOf, saveDesign } = await import('../src/index.js');
  const { loadProblemWithFiles } = await import('../src/io/problem-file.js');
  const progress = progressLine();
  const options: DesignOptions = {
    ...flags,
    onProgress: ({ activity, cost }) =>
      progress.show(() => `Designing: ${activity}${cost < Infinity ? `, cost ${figure(cost)}` : ''}`),
  };
  if (sweeping) return sweep(loadProblem(path), options, json, progress.clear);
  if (output === undefined) throw new MinloopError('input', 'Name the design file to write, with -o DESIGN.');
  checkOutputPaths([output, report], [path]);
  const loaded = loadProblemWithFiles(path);
  checkOutputPaths([output, report], loaded.files);
  const result = design(loaded.problem, options);
  saveDesign(output, result);
  if (report)
    writeWhole(report, (await import('../dashboard/index.js')).designReport(result, `Design of ${path}`, options));
  progress.clear();
  const { margins, warnings } = stabilityOf(result);
  warn(warnings);
  const { cost, fullOrderCost = NaN, problem, steady } = result;
  const orders = ordersOf(result);
  const per = problem.periodic ? ` per ${problem.time === 'continuous' ? 'second' : 'step'}` : '';
  const { states, inputs } = problem.nominal ?? {};
  const point = states?.length === 1 && inputs ? [...states[0], ...inputs[0]] : undefined;
  const named = point && [...problem.states, ...problem.actuators].map(({ name }, k) => [name, point[k]] as const);
  printResult(
    json,
    { output, cost, fullOrderCost, orders, margins, warnings, operatingPoint: named && Object.fromEntries(named) },
    [
      ...(named
        ? [['Trimmed at', named.map(([name, value]) => `${name} = ${figure(value, 6)}`).join(', ')] as const]
        : []),
      ['Cost', `${figure(cost)}${per} (${rise(cost, fullOrderCost)} against full order)`],
      ['Full order', figure(fullOrderCost)],
      ['Orders', formatOrders(orders)],
      ...(steady
        ? [['Afterwards', `${figure(steady.cost)} on average, at order ${steady.initialState.length}`] as const]
        : []),
      ...(margins ? [marginRow(margins)] : []),
      ['Wrote', [output, report].filter(Boolean).join(', ')],
    ],
  );
}

export const designCommand = command(
  'design',
  'design the best compensator of a given order',
  'crane.yaml -o crane.json --order 3',
)
  .argument('<problem>', 'a problem file, in YAML or JSON')
  .option('-o, --output <design>', 'the design file to write')
  .option('--order <order>', "a ceiling, a list of them, full or auto (default: the file's)", parseOrder)
  .option('--max-loss <share>', 'for --order auto: the most cost to give up against full order (default: 1%)', fraction)
  .addOption(
    new Option('--sweep', 'write no design, but show cost, bytes and operations for each order').conflicts([
      'output',
      'order',
      'maxLoss',
      'report',
    ]),
  )
  .option('--report <html>', 'write one page with responses, cost against order, poles, Bode plots and margins')
  .option('--feedthrough', 'let u depend on the measurement of the same step')
  .addOption(new Option('--method <method>', 'how to search a reduced order').choices(METHODS).default('auto'))
  .option('--seed <seed>', 'seeds the random starts (default: 1)', wholeNumber)
  .option('--starts <count>', 'how many random starts to try (default: by the size of the problem)', wholeNumber)
  .option('--threads <count>', 'the most threads to use; the result is the same for any', wholeNumber)
  .action(run);
