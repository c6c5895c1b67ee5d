import { Option } from 'commander';
import type { BuildOptions } from '../codegen/build.js';
import { command, withBuildOptions } from './options.js';
import { figure, grouped, printResult, rise, warn, wiringRows } from './output.js';

interface Flags extends BuildOptions {
  output: string;
  target?: 'uno';
  json?: boolean;
}

async function run(path: string, { output, target, json, ...options }: Flags): Promise<void> {
  const { checkOutputPath, writeWhole } = await import('../src/io/files.js');
  const { loadDesign } = await import('../src/io/design-file.js');
  const { buildTable } = await import('../codegen/build.js');
  const { unoImage } = await import('../targets/uno/image.js');
  checkOutputPath(output, path);
  const design = loadDesign(path);
  const { bytes, ...table } = buildTable(design, options);
  writeWhole(output, target === 'uno' ? unoImage(bytes) : bytes);
  warn(table.warnings);
  printResult(json, { output, bytes: bytes.length, ...table }, [
    ['Table', `${grouped(bytes.length)} bytes, against ${grouped(table.denseBytes)} dense`],
    ['Cost', `${figure(table.cost)} as rounded (${rise(table.cost, design.cost)} against the design)`],
    ...wiringRows(table.wiring),
    ['Wrote', output],
  ]);
}

export const buildCommand = withBuildOptions(
  command('build', 'pack a design into a table, or into an image for a board', 'crane.json -o crane.hex --target uno'),
)
  .argument('<design>', 'a design file')
  .requiredOption('-o, --output <file>', 'the file to write')
  .addOption(new Option('--target <target>', 'uno: firmware and table in one Intel HEX file').choices(['uno']))
  .action(run);
