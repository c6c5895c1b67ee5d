// `minloop/control`: linear systems as plain data, with python-control's names and signs. It imports no Node module.
export { MinloopError } from '../errors.js';
export type { Complex } from '../numerics/linalg/complex.js';
export type { ProblemInput } from '../problem/problem-input.js';
export type { MatrixLike } from './arguments.js';
export { feedback, parallel, series } from './connect.js';
export { ss, tf, zpk, type Polynomials, type Root } from './create.js';
export { design, type DesignedLoop, type DesignOptions } from './design.js';
export { bode, norm, type BodeData } from './frequency.js';
export type { LinearSystem, SystemLike } from './linear-system.js';
export { margins, type MarginOptions, type Margins } from './margins.js';
export { lqe, lqr, type Estimator, type Regulator } from './optimal.js';
export { poles, zeros } from './roots.js';
export { c2d, type SamplingMethod, type SamplingOptions } from './sample.js';
export { lsim, step, type Simulation, type StepResponse } from './time-response.js';
