import { InvalidArgumentError, Option } from 'commander';
import type { AnyProblem, ControllerOptions } from '../src/design/design.js';
import { MinloopError } from '../src/errors.js';
import type { Order } from '../src/problem/model/problem.js';
import { ROBUST_METHODS } from '../src/problem/robust/problem.js';
import { OBJECTIVES, type Objective } from '../src/problem/schemas/objectives.js';
import { METHODS } from '../src/synthesis/lqg/core/search.js';
import { printDesign } from './design-rows.js';
import { command, fraction, positiveNumber, wholeNumber } from './options.js';
import { figure, formatColumns, grouped, progressLine, rise, warn } from './output.js';

interface Flags extends ControllerOptions {
  objective?: Objective;
  level?: number;
  decay?: number;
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
  problem: AnyProblem,
  options: ControllerOptions,
  json: boolean | undefined,
  done: () => void,
): Promise<void> {
  const { sweepDesigns } = await import('../codegen/order-sweep.js');
  const found = [...sweepDesigns(problem, options)];
  const rows = found.map(({ order, design, table }) => {
    return {
      order,
      cost: design?.cost ?? null,
      bytes: table?.bytes.length ?? null,
      operations: table?.operations ?? null,
    };
  });
  done();
  const last = found[found.length - 1].design;
  if ('margins' in problem && problem.margins)
    warn([
      `An order has a design here only if one was found with the problem's margins.${last ? '' : ' None was: minloop design -o says which margins can be had.'}`,
    ]);
  const fullOrderCost = last?.fullOrderCost ?? NaN;
  const cells = rows.map(({ order, cost, bytes, operations }) => [
    String(order),
    ...(cost === null
      ? ['none found', '']
      : [figure(cost), Number.isNaN(fullOrderCost) ? '' : rise(cost, fullOrderCost)]),
    ...[bytes, operations].map((count) => (count === null ? '' : grouped(count))),
  ]);
  const heading = ['Order', 'Cost', 'Against full order', 'Bytes', 'Multiplications'];
  process.stdout.write(
    json ? `${JSON.stringify({ fullOrderCost, sweep: rows }, undefined, 2)}\n` : formatColumns([heading, ...cells]),
  );
}

async function run(
  path: string,
  { output, json, report, sweep: sweeping, objective, level, decay, ...flags }: Flags,
): Promise<void> {
  const { checkOutputPaths, writeTogether } = await import('../src/node/files.js');
  const { designController, formatDesign, loadAnyProblem } = await import('../src/index.js');
  const progress = progressLine();
  const options: ControllerOptions = {
    ...flags,
    onProgress: ({ activity, cost }) =>
      progress.show(() => `Designing: ${activity}${cost < Infinity ? `, cost ${figure(cost)}` : ''}`),
  };
  if (output === undefined && !sweeping)
    throw new MinloopError('input', 'Name the design file to write, with -o DESIGN.');
  checkOutputPaths([output, report], [path]);
  const { problem, files } = loadAnyProblem(
    path,
    { objective, level, decay },
    !METHODS.some((method) => method === (flags.method ?? 'auto')),
  );
  if (output === undefined) return sweep(problem, options, json, progress.clear);
  checkOutputPaths([output, report], files);
  const result = designController(problem, options);
  const written = new Map([[output, formatDesign(result)]]);
  try {
    if (report)
      written.set(report, (await import('../dashboard/index.js')).designReport(result, `Design of ${path}`, options));
  } finally {
    // A design may have taken minutes, so it is kept even if its report cannot be made.
    writeTogether(written);
  }
  progress.clear();
  await printDesign(result, [...written.keys()], json);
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
  .addOption(
    new Option('--objective <objective>', "a norm or stability, instead of the file's own objective").choices(
      OBJECTIVES,
    ),
  )
  .option('--level <norm>', 'an H∞ norm that is good enough', positiveNumber)
  .option('--decay <rate>', 'make every pole of the loop decay at least this fast, per second', positiveNumber)
  .addOption(
    new Option('--method <method>', 'how to search a reduced order')
      .choices([...new Set([...METHODS, ...ROBUST_METHODS])])
      .default('auto'),
  )
  .option('--seed <seed>', 'seeds the random starts (default: 1)', wholeNumber)
  .option('--starts <count>', 'how many random starts to try (default: by the size of the problem)', wholeNumber)
  .option('--threads <count>', 'the most threads to use; the result is the same for any', wholeNumber)
  .action(run);
