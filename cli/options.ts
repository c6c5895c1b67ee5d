import { Command, InvalidArgumentError, Option } from 'commander';
import { NUMBER_FORMATS } from '../runtime/format.js';
import { MinloopError } from '../src/errors.js';
import { CHIP_NAMES, DEFAULT_CHIP, type ChipName } from '../targets/hardware/chips.js';

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

/** A share, as `0.02` or `2%`. */
export function fraction(text: string): number {
  const digits = text.replace(/%$/, '');
  const value = Number(digits) / (digits === text ? 1 : 100);
  if (digits.trim() === '' || !(value >= 0 && value < Infinity)) {
    throw new InvalidArgumentError('It must be a share, such as 0.02 or 2%.');
  }
  return value;
}

export function seconds(text: string): number {
  const value = Number(text.replace(/\s*s$/, ''));
  if (!/\d/.test(text) || !(value >= 0 && value <= 1e6))
    throw new InvalidArgumentError('It must be a time in seconds.');
  return value;
}

export function positiveNumber(text: string): number {
  if (!(Number(text) > 0 && Number(text) < Infinity)) throw new InvalidArgumentError('It must be a number above zero.');
  return Number(text);
}

/** For a flag that may be given more than once. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

/** Just these flags, for a function of the library, which refuses an option that it does not know. */
export function picked<Flags, Key extends keyof Flags>(flags: Flags, ...keys: Key[]): Pick<Flags, Key> {
  return Object.fromEntries(keys.map((key) => [key, flags[key]])) as Pick<Flags, Key>;
}

export function periodOption(): Option {
  return new Option(
    '--period <seconds>',
    "at which to sample a continuous controller (default: the problem's)",
  ).argParser((text) => positiveNumber(text.replace(/\s*s$/, '')));
}

export function timeOption(): Option {
  return new Option('--time <time>', 'for a model file that does not say').choices(['continuous', 'discrete']);
}

/** A command with what they all have: `--json`, and an example in its help. */
export function command(name: string, description: string, example: string): Command {
  return new Command(name)
    .description(description)
    .option('--json', 'print the result as JSON')
    .addHelpText('after', `\nExample:\n  minloop ${name} ${example}`);
}

/** A count, as `2000` or `2000@cortex-m4`. */
function cycleBudget(text: string): { count: number; chip?: ChipName } {
  const [count, ...rest] = text.split('@');
  const chip = CHIP_NAMES.find((name) => name === rest.join('@'));
  if (rest.length && !chip) throw new InvalidArgumentError(`The chip after @ must be one of ${CHIP_NAMES.join(', ')}.`);
  return { count: wholeNumber(count), chip };
}

/** Leaves the count in `maxCycles`, and any chip that came with it in `chip`. */
function partCycleBudget(given: Command): void {
  const { maxCycles, chip } = given.opts<{ maxCycles?: ReturnType<typeof cycleBudget>; chip?: ChipName }>();
  if (!maxCycles) return;
  if (chip && maxCycles.chip && chip !== maxCycles.chip)
    throw new MinloopError('input', `--max-cycles is for ${maxCycles.chip}, but --chip is ${chip}.`);
  given.setOptionValue('maxCycles', maxCycles.count).setOptionValue('chip', chip ?? maxCycles.chip);
}

export function compiledOption(): Option {
  return new Option(
    '--compiled',
    'count --max-cycles for straight-line C, to get the table that build --target c gets',
  );
}

/** Adds the options of `BuildOptions`, and the period at which a continuous design is sampled. */
export function withBuildOptions(base: Command): Command {
  return base
    .addOption(periodOption())
    .addOption(
      new Option('--format <format>', 'the number format (default: f32, or the best within a budget)').choices(
        NUMBER_FORMATS,
      ),
    )
    .option(
      '--tolerance <share>',
      'the rise in cost to spend on rounding and repeats (default: no repeats, and 1%)',
      fraction,
    )
    .option('--max-bytes <count>', 'find the best order, format and repeats within this size', wholeNumber)
    .option(
      '--max-cycles <count>',
      'the same, for the longest step on the chip; or with both, as 2000@cortex-m4',
      cycleBudget,
    )
    .addOption(
      new Option(
        '--chip <chip>',
        `on which a step is counted; on cortex-m4, in instructions (default: ${DEFAULT_CHIP})`,
      ).choices(CHIP_NAMES),
    )
    .hook('preAction', partCycleBudget);
}
