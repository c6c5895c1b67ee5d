export { MinloopError, type ErrorKind, type KeyPath } from './errors.js';
export {
  boardDesign,
  formatDesign,
  loadAnyDesign,
  loadDesign,
  parseAnyDesign,
  parseDesign,
  saveDesign,
} from './io/design-file.js';
export { loadProblem, parseProblem, type ProblemOptions } from './io/problem-file.js';
export { fromRows, toRows, type Matrix } from './linalg/matrix.js';
export { evaluateCost } from './lqg/cost.js';
export {
  compensatability,
  type Compensatability,
  type CompensatabilityOptions,
} from './lqg/steady/compensatability.js';
export { design, designEachOrder, type Design, type DesignOptions, type OrderResult } from './lqg/design.js';
export type { Method, Progress } from './lqg/search.js';
export { ordersOf, type Compensator, type CompensatorStep } from './model/compensator.js';
export type { Actuator, LqgProblem, Nominal, Order, Problem, Sensor, Stage } from './model/problem.js';
export { minimalRealisation } from './reduce/minimal.js';
export { solveLyapunov } from './equations/lyapunov.js';
export { solveRiccati, type RiccatiProblem, type RiccatiSolution } from './equations/riccati.js';
export type { TimeBase } from './equations/time-base.js';
export type { Complex } from './linalg/complex.js';
export { exponential } from './linalg/exponential.js';
export { eigenvalues } from './linalg/schur.js';
export { EXAMPLES, writeExample, type ExampleName } from './io/examples.js';
export { exportDesign, type ExportFormat } from './io/models/export.js';
export * from './identify/index.js';
export { analyseLoop, marginWarnings, type ChannelMargins, type LoopAnalysis } from './analysis/margins.js';
export { predictedBands, steadyBands, type Band, type Bands } from './analysis/bands.js';
export { formatScenario, loadScenarios, parseScenario, type ScenarioChoice } from './io/scenario-file.js';
export type { ScenarioDocument } from './io/scenario-schema.js';
export type { Scenario } from './model/scenario.js';
export type { AnyDesign, BareDesign } from './board/source.js';
export type { SamplingOptions } from './board/sampled-design.js';
export { importController, type ImportOptions } from './io/import.js';
export { formatModelFile, loadModel } from './io/model-files.js';
export type { Model } from './systems/system.js';
export { reduceModel, type ModelOptions, type ModelReduction } from './reduce/model.js';
export { reduceDesign, type DesignReduction, type ReduceOptions } from './reduce/design.js';
export { reducePlant, type PlantReduction } from './reduce/plant-in-loop.js';
export { loadAnyProblem, loadRobustProblem, parseRobustProblem } from './io/robust-problem.js';
export { designRobust, designRobustEachOrder } from './robust/design.js';
export type { RobustOptions } from './robust/designer.js';
export type { Objective, RobustMethod, RobustProblem } from './robust/problem.js';
export type { RobustDesign } from './robust/result.js';
export { namedGains, pidGains, type PidGains } from './robust/named-gains.js';
export {
  analyzeDesign,
  analyzeModel,
  type AnalyzeOptions,
  type DesignAnalysis,
  type ModelAnalysis,
} from './analysis/analyze.js';
export { loadUncertainty } from './io/uncertainty-file.js';
export { Lmi, unknown, type LmiSolution } from './lmi/lmi.js';
export { add, identity, plusTranspose, scale, subtract, trace, transpose, zeros } from './linalg/matrix.js';
export { multiply } from './linalg/product.js';
export { blocks, symmetricBlocks } from './linalg/blocks.js';
