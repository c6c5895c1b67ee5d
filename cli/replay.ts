import { counted } from '../src/errors.js';
import { command } from './options.js';
import { warn } from './output.js';

async function run(tablePath: string, csvPath: string, { json }: { json?: boolean }): Promise<void> {
  const { loadTable } = await import('./table-file.js');
  const { replay } = await import('../codegen/replay.js');
  const { readSetpoints, valueText } = await import('../hil/trace.js');
  const { csvText, parseNumberTable } = await import('../src/formats/csv.js');
  const { readText } = await import('../src/node/files.js');
  const { bytes, wiring, settings, format } = loadTable(tablePath);
  const [sensors, names] = [wiring.sensors, wiring.actuators].map((channels) => channels.map(({ name }) => name));
  const text = readText(csvPath);
  const { hasHeader, rows } = parseNumberTable(text, csvPath, sensors);
  const measurements = rows.map((row) => row.values);
  const { outputs, rowsAfterEnd, overflows } = replay(bytes, measurements, {
    placeOf: (row) => `${csvPath}:${rows[row].line}`,
    isSpacing: (row) => rows[row].spacing,
    ...readSetpoints(text, csvPath, wiring),
  });
  if (rowsAfterEnd)
    warn([
      `${counted(rowsAfterEnd, 'row')} came after the horizon, where the outputs are ${settings.end === 'hold' ? 'held' : 'safe'}.`,
    ]);
  if (overflows)
    warn([
      `A fixed-point value saturated in ${counted(overflows, 'step')}: the measurements are too large for this table.`,
    ]);
  const lines = [
    ...(hasHeader ? [names.map(csvText)] : []),
    ...outputs.map((row) => row.map((value) => valueText(value, format))),
  ];
  process.stdout.write(
    `${json ? JSON.stringify({ names, outputs, overflows }) : lines.map((cells) => cells.join(',')).join('\n')}\n`,
  );
}

export const replayCommand = command(
  'replay',
  'run a table on recorded measurements',
  'crane.mlt log.csv > outputs.csv',
)
  .argument('<table>', 'a table, or an Uno image')
  .argument('<measurements>', 'a CSV file with one row of y for each step')
  .action(run);
