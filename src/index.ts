import './node/threads.js';

export { MinloopError, type ErrorKind, type KeyPath } from './errors.js';
export { EXAMPLES, type ExampleName } from './node/examples.js';

// Every function is exported from library/, where its arguments are checked.
export * from './node/library/designs.js';
export * from './node/library/lmi.js';
export * from './node/library/matrices.js';
export * from './node/library/models.js';
export * from './node/library/problems.js';

export type { AnalyzeOptions, DesignAnalysis, ModelAnalysis } from './analysis/analyze.js';
export type { Band, Bands } from './analysis/bands.js';
export type { FrozenLoop, ScheduleAnalysis, ScheduleInterval } from './analysis/gain-schedule.js';
export type { LoopAnalysis } from './analysis/margins.js';
export type { ChannelMargins } from './systems/channel-margins.js';
export type { SamplingOptions } from './analysis/sampled-design.js';
export type { StepFigures } from './analysis/step-figures.js';
export type { SetpointStep } from './design/setpoint-steps.js';
export type { BoardController } from './design/board/controller.js';
export type { AnyProblem, ControllerOptions, OrderDesign } from './design/design.js';
export type { ImportOptions } from './design/import.js';
export type {
  Channel,
  ComonicModel,
  IdentificationReport,
  IdentifiedModel,
  IdentifyOptions,
  InputEffect,
  Log,
  LogColumns,
  OutputFit,
  ParsedLog,
  Polynomial,
  PolynomialModel,
  RankOptions,
  ScalarModel,
} from './identify/index.js';
export type { ControllerInput } from './node/design-files.js';
export type { ExportFormat } from './node/export.js';
export type { CompensatorInput } from './node/library/kinds.js';
export type { ProblemOptions } from './node/problem-files.js';
export type { RiccatiProblem, RiccatiSolution } from './numerics/equations/riccati.js';
export type { TimeBase } from './numerics/equations/time-base.js';
export type { MatrixInput, Rows } from './numerics/linalg/arguments.js';
export type { Complex } from './numerics/linalg/complex.js';
export type { Matrix } from './numerics/linalg/matrix.js';
export type { LmiSolution } from './numerics/semidefinite/lmi.js';
export type {
  AnyDesign,
  BareDesign,
  ControllerDesign,
  Design,
  GainSchedule,
  LqgDesign,
  RobustDesign,
} from './problem/design.js';
export type {
  Actuator,
  LqgProblem,
  Nominal,
  Order,
  Problem,
  Sensor,
  SetpointSettings,
  Stage,
} from './problem/model/problem.js';
export type { Scenario } from './problem/model/scenario.js';
export type { ModelInput } from './problem/models/model-values.js';
export type { AnyModel, MatrixField, PlantInput, ProblemInput, WeightInput } from './problem/problem-input.js';
export type { RobustMethod, RobustProblem } from './problem/robust/problem.js';
export type { ScenarioChoice } from './problem/scenario-choice.js';
export type { Objective } from './problem/schemas/objectives.js';
export type { ScenarioDocument } from './problem/schemas/scenario-schema.js';
export type { DesignReduction, ReduceOptions } from './reduce/design.js';
export type { ModelOptions, ModelReduction } from './reduce/model.js';
export type { PlantReduction } from './reduce/plant-in-loop.js';
export type { Method, Progress } from './synthesis/lqg/core/search.js';
export type { DesignOptions, OrderResult } from './synthesis/lqg-design.js';
export type { Compensatability, CompensatabilityOptions } from './synthesis/lqg/steady/compensatability.js';
export type { RobustOptions } from './synthesis/robust/designer.js';
export type { PidGains } from './synthesis/robust/named-gains.js';
export type { Compensator, CompensatorStep } from './systems/compensator.js';
export type { Model } from './systems/system.js';
