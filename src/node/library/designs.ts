// The public functions that make, store, analyse and reduce designs.
import type { SamplingOptions } from '../../analysis/sampled-design.js';
import type { ImportOptions } from '../../design/import.js';
import { isRecord } from '../../numerics/linalg/arguments.js';
import type { ChannelMargins } from '../../systems/channel-margins.js';
import {
  aCount,
  aFlag,
  aFunction,
  aNumber,
  aPath,
  aRecord,
  aText,
  checked,
  kindOf,
  listOf,
  objectWith,
  optional,
  optionsOf,
  resultWith,
} from './checked.js';
import {
  aDesign,
  aMatrix,
  anLqgProblem,
  aProblem,
  aRobustDesign,
  aRobustProblem,
  aSampledDesign,
  aTime,
  designOptions,
} from './kinds.js';
import * as analysis from '../../analysis/analyze.js';
import * as bands from '../../analysis/bands.js';
import * as margins from '../../analysis/margins.js';
import * as designFile from '../../design/design-file.js';
import * as anyKind from '../../design/design.js';
import * as stepping from '../../design/setpoint-steps.js';
import * as released from '../../design/released.js';
import * as controllerReduction from '../../reduce/design.js';
import * as plantReduction from '../../reduce/plant-in-loop.js';
import * as lqg from '../../synthesis/lqg-design.js';
import * as robust from '../../synthesis/robust/design.js';
import * as gains from '../../synthesis/robust/named-gains.js';
import * as files from '../design-files.js';
import * as exporting from '../export.js';
import * as uncertainty from '../uncertainty-file.js';

export const designController = checked(anyKind.designController, { problem: aProblem, options: designOptions });
export const designEachOrderOf = checked(anyKind.designEachOrderOf, { problem: aProblem, options: designOptions });
export const design = checked(lqg.design, { problem: anLqgProblem, options: designOptions });
export const designEachOrder = checked(lqg.designEachOrder, { problem: anLqgProblem, options: designOptions });
export const designRobust = checked(robust.designRobust, { problem: aRobustProblem, options: designOptions });
export const designRobustEachOrder = checked(robust.designRobustEachOrder, {
  problem: aRobustProblem,
  options: designOptions,
});

const samplingOptions = optionsOf<SamplingOptions>({ period: aNumber, tolerance: aNumber });

export const boardController = checked(anyKind.boardController, { design: aDesign, options: samplingOptions });
export const readDesign = checked(designFile.readDesign, { content: aRecord });
export const openDesign = checked(files.openDesign, { path: aPath });
export const boardDesign = checked(released.boardDesign, { design: aDesign, options: samplingOptions });
export const formatDesign = checked(designFile.formatDesign, { design: aDesign });
export const parseAnyDesign = checked(released.parseAnyDesign, { content: aRecord });
export const parseDesign = checked(released.parseDesign, { content: aRecord });
export const loadAnyDesign = checked(files.loadAnyDesign, { path: aPath });
export const loadDesign = checked(files.loadDesign, { path: aPath });
export const saveDesign = checked(files.saveDesign, { path: aPath, design: aDesign });
export const exportDesign = checked(exporting.exportDesign, { design: aDesign, format: aText });

const aPathOrKeys = kindOf('the path of a file, or its keys', (value) => typeof value === 'string' || isRecord(value));
const importOptions = optionsOf<ImportOptions>({ feedback: aText, problem: aPathOrKeys, time: aTime, period: aNumber });

export const importController = checked(files.importController, {
  controller: aPathOrKeys,
  options: (value, path) => importOptions(value, path) ?? {},
});

export const namedGains = checked(gains.namedGains, { design: aRobustDesign });
export const pidGains = checked(gains.pidGains, { design: aRobustDesign });
export const analyseLoop = checked(margins.analyseLoop, { design: aSampledDesign });
export const setpointSteps = checked(stepping.setpointSteps, { design: aDesign });
export const predictedBands = checked(bands.predictedBands, {
  design: aSampledDesign,
  steps: optional(aCount),
});
export const steadyBands = checked(bands.steadyBands, { design: aSampledDesign });
export const marginWarnings = checked(margins.marginWarnings, {
  margins: optional(listOf(resultWith<ChannelMargins>("a channel's margins, as analyseLoop gives them", 'phase'))),
  advice: optional(aText),
});

export const loadUncertainty = checked(uncertainty.loadUncertainty, { path: aPath, design: aDesign });

const anUncertainty = objectWith('what loadUncertainty returns', {
  plant: objectWith('a system { A, B, C, D, h }', { A: aMatrix, B: aMatrix, C: aMatrix, D: aMatrix, h: aNumber }),
  directions: listOf(aMatrix),
});

export const analyzeDesign = checked(analysis.analyzeDesign, {
  design: aDesign,
  options: optionsOf<analysis.AnalyzeOptions>({ period: aNumber, uncertainty: anUncertainty }),
});

const reduceOptions = optionsOf<controllerReduction.ReduceOptions>({
  order: aNumber,
  level: aNumber,
  maxLoss: aNumber,
  method: aText,
  feedthrough: aFlag,
  onProgress: aFunction,
});

export const reduceDesign = checked(controllerReduction.reduceDesign, {
  design: aDesign,
  options: (value, path) => reduceOptions(value, path) ?? {},
});
export const reducePlant = checked(plantReduction.reducePlant, {
  design: aDesign,
  order: aNumber,
  method: optional(aText),
});
