import { command } from './options.js';
import { figure, formatOrders, formatRows, grouped, wiringRows } from './output.js';

async function run(path: string, { json }: { json?: boolean }): Promise<void> {
  const { loadTable } = await import('./table-file.js');
  const { jsonWithSteps, stepRows } = await import('../src/io/design-file.js');
  const { ordersOf } = await import('../src/model/compensator.js');
  const { header, settings, wiring, steps, compensator } = loadTable(path);
  const { version, format, length, workValues, actuators, largestBlock } = header;
  const period = Number(figure(header.period));
  const orders = ordersOf(compensator);
  if (json) {
    const decoded = compensator.steps.map((step, i) => {
      const { reads, writes, duration } = steps[i];
      return { ...stepRows(step), reads, writes, duration: Number(figure(duration)) };
    });
    const fields = { version, format, bytes: length, period, workValues, largestBlock, ...settings, ...wiring, orders };
    process.stdout.write(jsonWithSteps(fields, decoded));
    return;
  }
  const limits = wiring.actuators.map(({ name }, j) => {
    const [low, high, safe] = [settings.low[j], settings.high[j], settings.safe[j]].map((value) => figure(value));
    return ['Limits', `${name}: ${low} to ${high}, safe at ${safe}`] as const;
  });
  process.stdout.write(
    formatRows([
      ['Table', `${grouped(length)} bytes, ${format}, format version ${version}, checksums good`],
      ['Steps', `${grouped(steps.length)}, every ${period} s; start: ${settings.start}, end: ${settings.end}`],
      ['Orders', formatOrders(orders)],
      [
        'Memory',
        `MINLOOP_MEMORY(${workValues}, ${actuators}), and MINLOOP_BUFFER(${largestBlock}) for a read callback`,
      ],
      ...wiringRows(wiring),
      ...limits,
    ]),
  );
}

export const inspectCommand = command('inspect', 'verify a table and show what it holds', 'crane.mlt --json')
  .argument('<table>', 'a table, or an Uno image')
  .action(run);
