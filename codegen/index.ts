import '../src/node/threads.js';

export { buildTable, type BuildOptions, type BuiltTable } from './table/build.js';
export { canonicalForm, expandCanonical, type CanonicalCompensator, type CanonicalOptions } from './table/canonical.js';
export { decodeTable, type DecodedTable } from './table/decode.js';
export { fromNumberArray, leftToRightForm, toNumberArray } from './table/paper-form.js';
export { replay, type Replay, type ReplayOptions } from './replay.js';
export { sweepDesigns, sweepOrders, sweepRobustOrders, type SweepRow } from './order-sweep.js';
export type { CanonicalStep } from './table/stored-step.js';
export { arduinoFiles } from './emit/arduino.js';
export { cFiles } from './emit/c-source.js';
