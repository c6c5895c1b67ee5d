// The functions of minloop/codegen, with their arguments checked.
import {
  aCount,
  aFlag,
  aFunction,
  aNumber,
  aText,
  checked,
  kindOf,
  listOf,
  objectWith,
  optional,
  optionsOf,
  resultWith,
  someBytes,
  type OptionKinds,
} from '../src/node/library/checked.js';
import {
  aCompensator,
  aDesign,
  aMatrix,
  anLqgProblem,
  aProblem,
  aRobustProblem,
  designOptions,
  someNumbers,
  type CompensatorInput,
} from '../src/node/library/kinds.js';
import type { MatrixInput } from '../src/numerics/linalg/arguments.js';
import type { Compensator } from '../src/systems/compensator.js';
import type { BuildOptions, BuiltTable } from './table/build.js';
import * as building from './build.js';
import * as arduino from './emit/arduino.js';
import * as source from './emit/c-source.js';
import * as js from './emit/js-source.js';
import * as python from './emit/python-source.js';
import * as sweeps from './order-sweep.js';
import * as replaying from './replay.js';
import * as canonical from './table/canonical.js';
import * as decoding from './table/decode.js';
import * as paper from './table/paper-form.js';

export const BUILD_OPTIONS: OptionKinds<BuildOptions> = {
  format: aText,
  tolerance: aNumber,
  maxBytes: aNumber,
  maxCycles: aNumber,
  chip: aText,
  compiled: aFlag,
  wiredFor: aText,
  references: aFlag,
  onProgress: aFunction,
};

/** What the bench's options add to those of a build. They extend them, so a program may pass one object to both. */
export const BENCH_KEYS = [
  'scenario',
  'seed',
  'steps',
  'image',
  'feedback',
  'board',
  'stream',
  'realTime',
  'signal',
  'stop',
  'timeout',
  'scenarios',
  'name',
] as const;

export const aBuiltTable = resultWith<BuiltTable>('a table as buildTable returns it', 'bytes', 'design', 'wiring');

export const buildTable = checked(building.buildTable, {
  design: aDesign,
  options: optionsOf(BUILD_OPTIONS, BENCH_KEYS),
});
export const decodeTable = checked(decoding.decodeTable, { table: someBytes });
const cOptions = optionsOf<source.COptions>({ interpreted: aFlag });
export const arduinoFiles = checked(arduino.arduinoFiles, {
  table: aBuiltTable,
  libraryName: aText,
  options: cOptions,
});
export const cFiles = checked(source.cFiles, { table: aBuiltTable, stem: aText, options: cOptions });
export const jsFiles = checked(js.jsFiles, { table: aBuiltTable, stem: aText });
export const pythonFiles = checked(python.pythonFiles, { table: aBuiltTable, stem: aText });
export const sweepDesigns = checked(sweeps.sweepDesigns, { problem: aProblem, options: designOptions });
export const sweepOrders = checked(sweeps.sweepOrders, { problem: anLqgProblem, options: designOptions });
export const sweepRobustOrders = checked(sweeps.sweepRobustOrders, { problem: aRobustProblem, options: designOptions });

/** A NaN is a reading that a sensor may give. */
const someReadings = listOf(listOf(optional(kindOf('a number', (value) => typeof value === 'number'))));

const someMotion = kindOf('a speed and an acceleration', (value) => {
  const { speed, acceleration } = Object(value) as Record<string, unknown>;
  return typeof speed === 'number' && typeof acceleration === 'number';
});

export const replay = checked(replaying.replay, {
  table: someBytes,
  rows: someReadings,
  options: optionsOf<replaying.ReplayOptions>({
    placeOf: aFunction,
    isSpacing: aFunction,
    setpoints: someReadings,
    motions: listOf(listOf(optional(someMotion))),
  }),
});

/**
 * A minimal finite-horizon compensator in the modified reachability canonical form, by the largest-volume search.
 * @throws {MinloopError} if the compensator is not minimal.
 */
export const canonicalForm = checked(canonical.canonicalForm, {
  compensator: aCompensator,
  options: optionsOf<canonical.CanonicalOptions>({ measurementSizes: aFunction, stateLengths: someNumbers }),
}) as (compensator: CompensatorInput, options?: canonical.CanonicalOptions) => canonical.CanonicalCompensator;

/**
 * The dense matrices F, K and L of a canonical compensator.
 * @throws {MinloopError} if it is not what `canonicalForm` returns.
 */
export const expandCanonical = checked(canonical.expandCanonical, {
  compensator: objectWith('what canonicalForm returns', {
    initialState: someNumbers,
    steps: listOf(
      objectWith('a step { pivots, C, L }', { pivots: someNumbers, C: aMatrix, L: aMatrix, D: optional(aMatrix) }),
    ),
  }),
}) as (compensator: {
  readonly initialState: readonly number[];
  readonly steps: readonly {
    readonly pivots: readonly number[];
    readonly C: MatrixInput;
    readonly L: MatrixInput;
    readonly D?: MatrixInput;
  }[];
}) => Compensator;

/**
 * The same compensator in the basis of the first independent columns of [K, F P], from left to right.
 * @throws {MinloopError} if the compensator is not minimal.
 */
export const leftToRightForm = checked(paper.leftToRightForm, {
  compensator: aCompensator,
  tolerance: optional(aNumber),
}) as (compensator: CompensatorInput, tolerance?: number) => Compensator;

/**
 * A compensator in the left-to-right form as one list: N, x₀, then m, l, n⁺, Q and C for each step, and only m and C for the last.
 * @throws {MinloopError} if it is in another form, is not minimal or has feedthrough.
 */
export const toNumberArray = checked(paper.toNumberArray, { compensator: aCompensator }) as (
  compensator: CompensatorInput,
) => number[];

export const fromNumberArray = checked(paper.fromNumberArray, {
  numbers: someNumbers,
  lastMeasurements: optional(aCount),
});
