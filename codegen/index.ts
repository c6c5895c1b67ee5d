import '../src/node/threads.js';

export {
  arduinoFiles,
  buildTable,
  canonicalForm,
  cFiles,
  decodeTable,
  expandCanonical,
  fromNumberArray,
  jsFiles,
  leftToRightForm,
  pythonFiles,
  replay,
  sweepDesigns,
  sweepOrders,
  sweepRobustOrders,
  toNumberArray,
} from './library.js';
export type { ChipName } from '../targets/hardware/chips.js';
export type { COptions } from './emit/c-source.js';
export type { SweepRow } from './order-sweep.js';
export type { Replay, ReplayOptions } from './replay.js';
export type { BuildOptions, BuiltTable } from './table/build.js';
export type { CanonicalCompensator, CanonicalOptions } from './table/canonical.js';
export type { DecodedTable } from './table/decode.js';
export type { CanonicalStep } from './table/stored-step.js';
