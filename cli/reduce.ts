import { Option } from 'commander';
import type { ImportOptions } from '../src/design/import.js';
import { MinloopError } from '../src/errors.js';
import type { AnyDesign } from '../src/problem/design.js';
import type { ReduceOptions } from '../src/reduce/design.js';
import type { ModelOptions } from '../src/reduce/model.js';
import { command, fraction, picked, positiveNumber, timeOption, wholeNumber } from './options.js';
import { figure, figureList, printResult, progressLine, rise, warn, type Row } from './output.js';

const METHODS = [
  'auto',
  'truncation',
  'balanced',
  'perturbation',
  'minimal',
  'h2',
  'projection',
  'homotopy',
  'riccati',
  'sdp',
] as const;

interface Flags
  extends Omit<ModelOptions & ReduceOptions, 'method' | 'inputWeight' | 'outputWeight'>, Pick<ImportOptions, 'time'> {
  output: string;
  method?: (typeof METHODS)[number];
  inputWeight?: string;
  outputWeight?: string;
  plant?: boolean;
  json?: boolean;
}

function errorBudget(text: string): ModelOptions['maxError'] {
  return text.endsWith('%') ? { share: fraction(text) } : fraction(text);
}

/** An error is never rounded down. */
function atLeast(value: number, digits: number): string {
  const nearest = Number(value.toPrecision(digits));
  return figure(nearest < value ? nearest + 10 ** (Math.floor(Math.log10(value)) + 1 - digits) : nearest, digits);
}

function refuseFlags(flags: Flags, names: readonly (keyof Flags)[], subject: string): void {
  const name = names
    .find((flag) => flags[flag] !== undefined)
    ?.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  if (name) throw new MinloopError('input', `--${name} does not go with ${subject}.`);
}

async function reduceModelFile(path: string, flags: Flags): Promise<void> {
  const { formatModelFile, loadModel, reduceModel } = await import('../src/index.js');
  const { writeWhole } = await import('../src/node/files.js');
  const { lossesInFile } = await import('../src/node/model-files.js');
  refuseFlags(
    flags,
    ['level', 'maxLoss', 'plant', 'feedthrough'],
    'a model. It is for a design, which minloop import makes of a controller',
  );
  const { output, json, method } = flags;
  const given = loadModel(path, flags.time);
  const [inputWeight, outputWeight] = [flags.inputWeight, flags.outputWeight].map((weightPath) =>
    weightPath === undefined ? undefined : loadModel(weightPath, undefined, given.time),
  );
  const { model, ...result } = reduceModel(given, {
    ...picked(flags, 'order', 'maxError', 'crossover', 'seed', 'starts'),
    method: method === 'auto' ? undefined : (method as ModelOptions['method']),
    inputWeight,
    outputWeight,
  });
  writeWhole(output, formatModelFile(model, output));
  const { order, minimalOrder, unstableOrder, hankelValues, error, errorBound, h2Cost, h2Whole } = result;
  const warnings = [...result.warnings, ...lossesInFile(model, output)];
  warn(warnings);
  const isWeighted = inputWeight ?? outputWeight ?? flags.crossover;
  const kept = order - unstableOrder;
  printResult(json, { output, ...result, warnings }, [
    [
      'Order',
      `${order}, from ${given.A.rows}${minimalOrder < given.A.rows ? `, of which ${minimalOrder} are needed` : ''}${unstableOrder ? `; ${unstableOrder} not stable, and kept whole` : ''}`,
    ],
    [
      'Hankel values',
      `kept: ${figureList(hankelValues.slice(0, kept))}; dropped: ${figureList(hankelValues.slice(kept))}`,
    ],
    [
      isWeighted ? 'Weighted error' : 'Error',
      `a peak gain of ${atLeast(error, 4)}${errorBound ? `, within the bound of ${atLeast(errorBound, 4)}` : ''}`,
    ],
    ...(h2Cost === undefined || isWeighted
      ? []
      : [['H2 error', `${figure(h2Cost)} squared, against ${figure(h2Whole, 4)} for the model`] as const]),
    ['Wrote', output],
  ]);
}

async function reducePlantOf(design: AnyDesign, flags: Flags): Promise<void> {
  const { formatModelFile, reducePlant } = await import('../src/index.js');
  const { writeWhole } = await import('../src/node/files.js');
  refuseFlags(flags, ['level', 'maxLoss', 'feedthrough'], '--plant');
  const { model, ...result } = reducePlant(design, flags.order ?? NaN, flags.method as 'auto');
  writeWhole(flags.output, formatModelFile(model, flags.output));
  printResult(flags.json, { output: flags.output, ...result }, [
    ['Order', String(result.order)],
    ['Way', result.name],
    ['Loop', `stable; its sensitivity changes by at most ${atLeast(result.change, 3)}`],
    ['Wrote', flags.output],
  ]);
}

async function reduceController(given: AnyDesign, flags: Flags): Promise<void> {
  const { reduceDesign, saveDesign } = await import('../src/index.js');
  const progress = progressLine();
  const { design, ...result } = reduceDesign(given, {
    ...picked(flags, 'order', 'level', 'maxLoss', 'feedthrough'),
    method: flags.method as ReduceOptions['method'],
    onProgress: ({ activity }) => progress.show(() => `Reducing: ${activity}`),
  });
  progress.clear();
  saveDesign(flags.output, design);
  const { order, from, name, cost, change, certifiedLevel, variants, warnings } = result;
  warn(warnings);
  const unstable = variants.filter((variant) => variant.change === Infinity).length;
  const what =
    'problem' in design ? 'the loop is stable, and its sensitivity changes' : "the controller's response changes";
  const rows: (Row | false)[] = [
    [
      'Order',
      `${order}, from ${from.order}${'shaped' in design && design.shaped ? ', and the states of the weights' : ''}`,
    ],
    [
      'Way',
      `${name}${variants.length ? `; the best of ${variants.length + 1}${unstable ? `, of which ${unstable} failed the check` : ''}` : ''}`,
    ],
    cost !== undefined && ['Cost', `${figure(cost)} (${rise(cost, from.cost ?? NaN)})`],
    change !== undefined && order < from.order && ['Change', `${what} by at most ${atLeast(change, 3)}`],
    certifiedLevel !== undefined && [
      'Certificate',
      `stable and below the level ${atLeast(certifiedLevel, 5)}, rechecked on the result`,
    ],
    ['Wrote', flags.output],
  ];
  printResult(flags.json, { output: flags.output, ...result }, rows);
}

async function run(path: string, given: Flags): Promise<void> {
  const { checkOutputPaths } = await import('../src/node/files.js');
  const { isDesignFile, loadAnyDesign } = await import('../src/node/design-files.js');
  const flags = { ...given, method: given.method === 'balanced' ? 'truncation' : given.method } satisfies Flags;
  checkOutputPaths([flags.output], [path, flags.inputWeight, flags.outputWeight]);
  if (!isDesignFile(path)) return reduceModelFile(path, flags);
  refuseFlags(flags, ['maxError', 'inputWeight', 'outputWeight', 'crossover', 'time', 'starts'], 'a design');
  return (flags.plant ? reducePlantOf : reduceController)(loadAnyDesign(path), flags);
}

export const reduceCommand = command(
  'reduce',
  "shrink a model, or a design's controller with its plant in the loop",
  'beam.mat -o small.json --order 6 --method h2',
)
  .argument('<model>', 'a model file of any kind, a problem file, or a design file')
  .requiredOption('-o, --output <file>', 'the model (.json, .yaml, .mat or .npz) or the design to write')
  .option('--order <order>', 'the states to keep (default for a model: all that matter)', wholeNumber)
  .addOption(
    new Option('--method <method>', 'default: truncation for a model, and the best of all for a design').choices(
      METHODS,
    ),
  )
  .optionsGroup('For a model:')
  .option(
    '--max-error <gain>',
    "the lowest order whose error has a peak gain within this, or within this % of the model's",
    errorBudget,
  )
  .option('--input-weight <model>', 'a filter before the error')
  .option('--output-weight <model>', 'a filter after the error')
  .option('--crossover <rad/s>', 'weight the error for a loop that is to cross over here', positiveNumber)
  .addOption(timeOption())
  .option('--seed <seed>', 'seeds the random starts of h2 (default: 1)', wholeNumber)
  .option('--starts <count>', 'how many of those to try', wholeNumber)
  .optionsGroup('For a design:')
  .option('--max-loss <share>', 'the lowest order whose cost rises by at most this', fraction)
  .option(
    '--level <norm>',
    'the lowest order below this H∞ norm or, for another objective, this change in the sensitivity',
    positiveNumber,
  )
  .option('--feedthrough', 'let the result have feedthrough, even if the design has none')
  .option('--plant', 'reduce the plant, with the controller in the loop, and write a model')
  .action(run);
