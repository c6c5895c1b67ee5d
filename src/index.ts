export { MinloopError, type ErrorKind, type KeyPath } from './errors.js';
export { formatDesign, loadDesign, parseDesign, saveDesign } from './io/design-file.js';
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
