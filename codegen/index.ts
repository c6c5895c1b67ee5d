export { buildTable, type BuildOptions, type BuiltTable } from './build.js';
export { canonicalForm, expandCanonical, type CanonicalCompensator, type CanonicalOptions } from './canonical.js';
export { decodeTable, type DecodedTable } from './decode.js';
export { fromNumberArray, leftToRightForm, toNumberArray } from './paper-form.js';
export { replay, type Replay, type ReplayOptions } from './replay.js';
export { sweepOrders, sweepRobustOrders, type SweepRow } from './order-sweep.js';
export type { CanonicalStep } from './stored-step.js';
export { arduinoFiles } from './arduino.js';
export { cFiles } from './c-source.js';
