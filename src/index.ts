import './node/threads.js';

export { MinloopError, type ErrorKind, type KeyPath } from './errors.js';
export { formatDesign } from './design/design-file.js';
export { loadAnyDesign, loadDesign, saveDesign } from './node/design-files.js';
export { parseProblem, parseRobustProblem } from './node/problem-files.js';
export { loadProblem, type ProblemOptions } from './node/problem-files.js';
export type { AnyModel, MatrixField, PlantInput, ProblemInput, WeightInput } from './problem/problem-input.js';
export type { ModelInput } from './problem/models/model-values.js';
export type { MatrixInput, Rows } from './numerics/linalg/arguments.js';
export { fromRows, toRows, type Matrix } from './numerics/linalg/matrix.js';
export { evaluateCost } from './synthesis/lqg/cost.js';
export {
  compensatability,
  type Compensatability,
  type CompensatabilityOptions,
} from './synthesis/lqg/steady/compensatability.js';
export { design, designEachOrder, type DesignOptions, type OrderResult } from './synthesis/lqg/design.js';
export { type Design } from './problem/design.js';
export type { Method, Progress } from './synthesis/lqg/core/search.js';
export { ordersOf, type Compensator, type CompensatorStep } from './systems/compensator.js';
export type { Actuator, LqgProblem, Nominal, Order, Problem, Sensor, Stage } from './problem/model/problem.js';
export { minimalRealisation } from './systems/minimal.js';
export { solveLyapunov } from './numerics/equations/lyapunov.js';
export { solveRiccati, type RiccatiProblem, type RiccatiSolution } from './numerics/equations/riccati.js';
export type { TimeBase } from './numerics/equations/time-base.js';
export type { Complex } from './numerics/linalg/complex.js';
export { exponential } from './numerics/linalg/exponential.js';
export { eigenvalues } from './numerics/linalg/schur.js';
export { EXAMPLES, writeExample, type ExampleName } from './node/examples.js';
export { exportDesign, type ExportFormat } from './node/export.js';
export * from './identify/index.js';
export { analyseLoop, marginWarnings, type ChannelMargins, type LoopAnalysis } from './analysis/margins.js';
export { predictedBands, steadyBands, type Band, type Bands } from './analysis/bands.js';
export { formatScenario, parseScenario, type ScenarioChoice } from './problem/scenario-choice.js';
export { loadScenarios } from './node/problem-files.js';
export type { ScenarioDocument } from './problem/schemas/scenario-schema.js';
export type { Scenario } from './problem/model/scenario.js';
export type { AnyDesign, BareDesign } from './problem/design.js';
export type { SamplingOptions } from './analysis/sampled-design.js';
export { type ImportOptions } from './design/import.js';
export { importController } from './node/design-files.js';
export { formatModelFile, loadModel } from './node/model-files.js';
export type { Model } from './systems/system.js';
export { reduceModel, type ModelOptions, type ModelReduction } from './reduce/model.js';
export { reduceDesign, type DesignReduction, type ReduceOptions } from './reduce/design.js';
export { reducePlant, type PlantReduction } from './reduce/plant-in-loop.js';

export { loadAnyProblem, loadRobustProblem } from './node/problem-files.js';
export { designRobust, designRobustEachOrder } from './synthesis/robust/design.js';
export type { RobustOptions } from './synthesis/robust/designer.js';
export type { RobustMethod, RobustProblem } from './problem/robust/problem.js';
export type { Objective } from './problem/schemas/robust-schema.js';
export type { RobustDesign } from './problem/design.js';
export { namedGains, pidGains, type PidGains } from './synthesis/robust/named-gains.js';
export {
  analyzeDesign,
  analyzeModel,
  type AnalyzeOptions,
  type DesignAnalysis,
  type ModelAnalysis,
} from './analysis/analyze.js';
export { loadUncertainty } from './node/uncertainty-file.js';
export { Lmi, unknown, type LmiSolution } from './numerics/semidefinite/lmi.js';
export { add, identity, plusTranspose, scale, subtract, trace, transpose, zeros } from './numerics/linalg/matrix.js';
export { multiply } from './numerics/linalg/product.js';
export { blocks, symmetricBlocks } from './numerics/linalg/blocks.js';
export {
  boardController,
  designController,
  designEachOrderOf,
  type AnyProblem,
  type ControllerOptions,
  type OrderDesign,
} from './design/design.js';
export type { BoardController } from './design/board/controller.js';
export type { ControllerDesign, LqgDesign } from './problem/design.js';
export { readDesign } from './design/design-file.js';
export { openDesign } from './node/design-files.js';
export { boardDesign, parseAnyDesign, parseDesign } from './design/released.js';
