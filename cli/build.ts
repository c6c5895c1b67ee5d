import { statSync } from 'node:fs';
import { basename, dirname, join, parse, resolve } from 'node:path';
import { Option } from 'commander';
import type { BuildOptions, BuiltTable } from '../codegen/table/build.js';
import type { StepTime } from '../codegen/timing/step-time.js';
import type { NumberFormat } from '../runtime/format.js';
import { MinloopError } from '../src/errors.js';
import { boardsWith, profileNamed } from '../targets/boards/registry.js';
import { imageFor, timingWarnings } from '../targets/hardware/fit.js';
import { hasParts } from '../targets/hardware/profile.js';
import { loadController } from './controller-file.js';
import { guideRows } from './guide-rows.js';
import { command, picked, withBuildOptions } from './options.js';
import { figure, grouped, printResult, progressLine, rise, warn, wiringRows, type Row } from './output.js';
import { samplingRows } from './sampling-rows.js';

const IMAGE_BOARDS = boardsWith('images');
const TARGETS = ['c', 'js', 'python', 'arduino', 'sketch', ...IMAGE_BOARDS.keys()];

interface Flags extends BuildOptions {
  period?: number;
  output: string;
  target?: string;
  interpreted?: boolean;
  json?: boolean;
}

/** The files to write, by path. */
async function filesFor(
  table: BuiltTable,
  { target, output, interpreted }: Flags,
  designPath: string,
): Promise<Map<string, string | Uint8Array>> {
  const within = (folder: string, files: Map<string, string>): Map<string, string> =>
    new Map(Array.from(files, ([file, text]) => [join(folder, file), text]));
  const { arduinoFiles, cFiles, jsFiles, pythonFiles } = await import('../codegen/index.js');
  if (target === 'arduino') return within(output, arduinoFiles(table, basename(resolve(output)), { interpreted }));
  if (target === 'sketch') {
    const { arduinoSketch } = await import('../targets/boards/arduino/sketch.js');
    return within(output, arduinoSketch(table.bytes, basename(resolve(output))));
  }
  const board = IMAGE_BOARDS.get(target ?? '');
  if (!target || board) return new Map([[output, board ? imageFor(board, table.bytes) : table.bytes]]);
  const sourceFiles = (stem: string): Map<string, string> =>
    target === 'c' ? cFiles(table, stem, { interpreted }) : (target === 'js' ? jsFiles : pythonFiles)(table, stem);
  const isFolder = /[/\\]$/.test(output) || statSync(output, { throwIfNoEntry: false })?.isDirectory();
  return isFolder
    ? within(output, sourceFiles(parse(designPath).name))
    : within(dirname(output), sourceFiles(target === 'c' ? basename(output).replace(/\.[ch]$/, '') : basename(output)));
}

function targetWarnings({ bytes, cycles, wiring }: BuiltTable, { target }: Flags): string[] {
  if ((target === 'c' || target === 'arduino') && wiring.hostTimeout)
    return ['Generated C has no host, so it does not check board.hostTimeout. --target sketch and --target uno do.'];
  if ((target === 'js' || target === 'python') && wiring.hostTimeout)
    return ['A generated script has no host, so it does not check board.hostTimeout.'];
  const board = IMAGE_BOARDS.get(target ?? '');
  if (!board) return [];
  return [
    ...(hasParts(board, 'pins', 'cycles') ? timingWarnings(board, bytes, cycles) : []),
    ...(board.images.warnings?.(bytes) ?? []),
  ];
}

function stepRows(operations: number, format: NumberFormat, timing?: StepTime): Row[] {
  if (!timing) return [['Step', `${grouped(operations)} multiplications`]];
  const { title, hertz = 0, unit, isCompiled, longest, ordinary, periodShare } = timing;
  const form = !isCompiled ? 'from the table' : format === 'f32' ? 'compiled' : 'compiled, on whole numbers';
  const notes = [
    ordinary < longest && `an ordinary step, with no limit or new setpoint, takes at most about ${grouped(ordinary)}`,
    periodShare && `the longest is ${figure(100 * periodShare, 3)}% of the period at ${hertz / 1e6} MHz`,
    unit === 'instructions' && 'the emulator counts no cycles, and the chip takes more of those',
  ].filter(Boolean);
  return [
    [
      'Step',
      `${grouped(operations)} multiplications, and at most about ${grouped(longest)} ${unit} on ${title} (${form})`,
    ],
    ...(notes.length ? [['Timing', notes.join('; ')] as const] : []),
  ];
}

function tableRows(
  {
    bytes,
    denseBytes,
    format,
    form,
    cost,
    loss,
    headroom,
    operations,
    trades,
    integrators,
    controller,
    guidePlan,
  }: BuiltTable,
  timing?: StepTime,
): (Row | false | undefined)[] {
  const { sampling, judge } = controller;
  const isResponse = judge.measure === 'response';
  return [
    [
      'Table',
      `${grouped(bytes.length)} bytes in ${format}, against ${grouped(denseBytes)} dense${form ? `; what repeats is in ${form} form` : ''}`,
    ],
    isResponse
      ? ['Error', `${figure(100 * loss, 3)}% of the response, as packed`]
      : ['Cost', `${figure(cost)} as packed (${rise(1 + loss, 1)} against the ${sampling ? 'sampled ' : ''}design)`],
    ...stepRows(operations, format, timing),
    ...(headroom
      ? [['Headroom', `values saturate at ${figure(headroom, 2)} times their predicted peaks`] as const]
      : []),
    ...(integrators
      ? [
          [
            'Integral',
            `${Object.entries(integrators.seconds)
              .map(([name, time]) => `${name} in ${figure(time, 3)} s`)
              .join(', ')}, which makes the steady cost ${figure(integrators.cost)}`,
          ] as const,
        ]
      : []),
    ...(guidePlan ? guideRows(controller.problem, guidePlan) : []),
    ...(trades.length ? [['Traded', trades.join('; ')] as const] : []),
  ];
}

async function run(path: string, flags: Flags): Promise<void> {
  const { output, target, json } = flags;
  const { checkOutputPath, writeTogether } = await import('../src/node/files.js');
  const { buildTable } = await import('../codegen/index.js');
  const { stepTime } = await import('../codegen/timing/step-time.js');
  if (flags.interpreted && target !== 'c' && target !== 'arduino')
    throw new MinloopError('input', '--interpreted is for --target c and --target arduino.');
  const isScript = target === 'js' || target === 'python';
  if (isScript && flags.chip)
    throw new MinloopError('input', `--chip counts a step in C, and says nothing of --target ${target}.`);
  if (!target || IMAGE_BOARDS.has(target)) checkOutputPath(output, path);
  const progress = progressLine();
  const counting = {
    chip: flags.chip,
    compiled: (target === 'c' || target === 'arduino') && !flags.interpreted,
    wiredFor: hasParts(profileNamed(target), 'pins', 'cycles') ? target : undefined,
  };
  const table = buildTable(await loadController(path, flags), {
    ...picked(flags, 'format', 'tolerance', 'maxBytes', 'maxCycles'),
    ...counting,
    onProgress: (activity) => progress.show(() => `Building: ${activity}`),
  });
  progress.clear();
  const files = await filesFor(table, flags, path);
  writeTogether(files, path);
  const warnings = [...table.warnings, ...targetWarnings(table, flags)];
  warn(warnings);
  const written = [...files.keys()];
  const { sampling } = table.controller;
  const sampled = await samplingRows(sampling);
  const timing = isScript ? undefined : stepTime(table, counting);
  printResult(
    json,
    {
      output,
      files: written,
      ...table,
      warnings,
      bytes: table.bytes.length,
      timing,
      sampling,
      moves: table.guidePlan?.moves,
      limits: table.guidePlan?.limits,
      guidePlan: undefined,
      controller: undefined,
      design: undefined,
    },
    [...sampled, ...tableRows(table, timing), ...wiringRows(table.wiring, target), ['Wrote', written.join(', ')]],
  );
}

export const buildCommand = withBuildOptions(
  command(
    'build',
    'pack a design into a table, source in C, JavaScript or Python, or an image for a board',
    'crane.json -o crane.hex --target uno --format q15',
  ),
)
  .argument('<design>', 'a design file')
  .requiredOption(
    '-o, --output <path>',
    'the file to write; for c, the name of both files; for arduino and sketch, the folder',
  )
  .addOption(
    new Option(
      '--target <target>',
      `c: a header and a source; js, python: one file with no imports; arduino: a library; sketch: firmware on the Arduino API; ${[...IMAGE_BOARDS.keys()].join(', ')}: an Intel HEX image`,
    ).choices(TARGETS),
  )
  .option('--interpreted', 'for c and arduino: keep the table and its runtime, in place of straight-line code')
  .action(run);
