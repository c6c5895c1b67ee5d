// The states and inputs that cancel a lasting mode d, x = Π d and u = Γ d, and the cost about them.
import {
  beside,
  block,
  padded,
  pickColumns,
  pickRows,
  range,
  rowBlock,
  stack,
  symmetricBlocks,
} from '../../numerics/linalg/blocks.js';
import { squareRoot } from '../../numerics/linalg/cholesky.js';
import { asReal, type Complex } from '../../numerics/linalg/complex.js';
import { equilibratingScales } from '../../numerics/linalg/equilibrate.js';
import { inverse } from '../../numerics/linalg/lu.js';
import {
  add,
  column,
  generate,
  identity,
  magnitudes,
  maxAbs,
  scale,
  scaleColumns,
  scaleRows,
  shifted,
  subtract,
  symmetrize,
  transpose,
  zeros,
  type Matrix,
} from '../../numerics/linalg/matrix.js';
import { gram, multiply, product } from '../../numerics/linalg/product.js';
import { complementOf, spanOf } from '../../numerics/linalg/qr.js';
import { pseudoInverse } from '../../numerics/linalg/svd.js';
import type { LastingMode, Leak } from './lasting.js';
import type { PlantModel } from './plant.js';
import type { Stage } from './problem.js';

/** Rows that act on [x; u], and what they should give for each state of the mode. By default that is zero. */
export interface Aim {
  readonly rows: Matrix;
  readonly target?: Matrix;
}

/** A plant's lasting modes, with what is asked of its answer to them. */
export interface Lasting {
  readonly modes: readonly LastingMode[];
  /** [Π; Γ] of each mode before sampling. The rows of Π for the mode's own states are the identity. */
  readonly responses: readonly Matrix[];
  /** Take the state and the inputs to the true values of the sensors that are held. */
  readonly held: Record<'C' | 'D', Matrix>;
  /** Takes the state to the errors that the cost weighs. */
  readonly errors: Matrix;
}

/** Once the unknowns are scaled alike, an effect below this share of an aim's size is rounding. */
const FAINT = 1e-11;

/** The z that meets each equation in least squares, as far as those before it leave z free. */
function inOrder(equations: readonly { left: Matrix; right: Matrix }[]): Matrix {
  let free = identity(equations[0].left.cols);
  let z = zeros(free.rows, 1);
  for (const { left, right } of equations) {
    if (free.cols === 0 || left.rows === 0) continue;
    const acting = spanOf(transpose(multiply(left, free)), FAINT * maxAbs(left));
    if (acting.cols === 0) continue;
    const moves = multiply(free, acting);
    z = add(z, product(moves, pseudoInverse(multiply(left, moves), 1e-15), subtract(right, multiply(left, z))));
    free = multiply(free, complementOf(acting));
  }
  return z;
}

/**
 * [Π; Γ] from the regulator equation Π S = A Π + B Γ, where S is the mode's own block of A. Of its solutions, it is
 * the one that best meets `held`, and then each of `others` in turn. The lasting modes other than this one are zero.
 * @param pole The eigenvalue of S that goes with the mode's basis.
 */
export function steadyResponse(
  { A, B }: Record<'A' | 'B', Matrix>,
  modes: readonly LastingMode[],
  { states, basis }: LastingMode,
  pole: Complex,
  [held, ...others]: readonly Aim[],
): Matrix {
  const size = A.cols + B.cols;
  const unknowns = range(size).filter((k) => modes.every((mode) => !mode.states.includes(k)));
  const moving = unknowns.filter((k) => k < A.rows);
  const given = pickColumns(identity(size), states);
  const dynamics = pickRows(beside(shifted(A, -pole.re), B), moving);
  const turning = pickRows(padded(scale(identity(A.rows), -pole.im), A.rows, size), moving);

  const magnitude = add(magnitudes(dynamics), magnitudes(turning));
  const scales = equilibratingScales(pickColumns(stack(magnitude, held.rows), unknowns));
  const spread = scaleColumns(pickColumns(identity(size), unknowns), scales.cols);
  // A sine's equations are complex, with the real parts above the imaginary ones.
  const equationOf = ({ rows, target }: Aim, imaginary = scale(rows, 0)): { left: Matrix; right: Matrix } => {
    const rest = multiply(subtract(target ?? zeros(rows.rows, states.length), multiply(rows, given)), basis);
    const re = multiply(rows, spread);
    return {
      left: states.length > 1 ? asReal({ re, im: multiply(imaginary, spread) }) : re,
      right: column(transpose(rest).data),
    };
  };
  const heldScales = scales.rows.slice(moving.length);
  const z = inOrder([
    equationOf({ rows: scaleRows(dynamics, scales.rows) }, scaleRows(turning, scales.rows)),
    equationOf({ rows: scaleRows(held.rows, heldScales), target: held.target && scaleRows(held.target, heldScales) }),
    ...others.map((aim) => equationOf(aim)),
  ]);
  const parts = generate(unknowns.length, states.length, (row, part) => z.data[part * unknowns.length + row]);
  return add(given, product(spread, parts, inverse(basis)));
}

/** Takes [x; u] to the sum of the modes' steady responses. */
function steadyPart(modes: readonly LastingMode[], responses: readonly Matrix[]): Matrix {
  const all = beside(...responses);
  return multiply(
    all,
    pickRows(
      identity(all.rows),
      modes.flatMap(({ states }) => states),
    ),
  );
}

type Cost = Record<'Q' | 'M' | 'R', Matrix>;

function split(weight: Matrix, states: number): Cost {
  const inputs = weight.rows - states;
  return {
    Q: symmetrize(block(weight, 0, 0, states, states)),
    M: block(weight, 0, states, states, inputs),
    R: symmetrize(block(weight, states, states, inputs, inputs)),
  };
}

/** The same weights on x - Π d and u - Γ d. */
export function costAbout({ Q, M, R }: Cost, modes: readonly LastingMode[], responses: readonly Matrix[]): Cost {
  const steady = steadyPart(modes, responses);
  const root = multiply(transpose(subtract(identity(steady.rows), steady)), squareRoot(symmetricBlocks(Q, M, R)));
  return split(gram(root), Q.rows);
}

/** A held input cannot follow a sine. This is the response that has the errors of the unsampled one at each sample. */
function sampledResponse(stage: Stage, { modes, responses, held, errors }: Lasting, k: number, span: number): Matrix {
  const { A, B, R } = stage;
  const { pole } = modes[k];
  const states = errors.cols;
  const wanted = stack(
    padded(rowBlock(responses[k], 0, states), A.rows, responses[k].cols),
    rowBlock(responses[k], states),
  );
  const aim = (ofStates: Matrix, ofInputs = zeros(ofStates.rows, B.cols)): Aim => {
    const rows = beside(padded(ofStates, ofStates.rows, A.cols), ofInputs);
    return { rows, target: multiply(rows, wanted) };
  };
  const effort = transpose(squareRoot(R));
  const stepped = span ? { re: Math.cos(pole.im * span), im: Math.sin(pole.im * span) } : pole;
  return steadyResponse(stage, modes, modes[k], stepped, [
    aim(held.C, held.D),
    aim(errors),
    aim(zeros(effort.rows, 0), effort),
  ]);
}

/**
 * A stage that repeats for ever, in which each lasting mode leaks. It leaks together with its steady response, so that
 * x - Π d, and with it the regulator's gain, is as it would be with no leak.
 * @param isAlone Whether it is the only stage. The cost is then about the sampled plant's own steady response.
 */
export function leakingStage(stage: Stage, lasting: Lasting, time: PlantModel['time'], isAlone: boolean): Stage {
  const { modes, errors } = lasting;
  const { A, Q, M, R } = stage;
  const responses = lasting.responses.map((response, k) =>
    isAlone
      ? sampledResponse(stage, lasting, k, time === 'continuous' ? stage.duration : 0)
      : rowBlock(response, 0, errors.cols),
  );
  const leaks = modes.map(({ states, memory, isServed }, k): Leak => {
    const moved = padded(rowBlock(responses[k], 0, Math.min(responses[k].rows, A.rows)), A.rows, states.length);
    return {
      kind: states.length > 1 ? 'sine' : isServed ? 'served' : 'constant',
      states,
      change: scale(multiply(moved, pickRows(A, states)), 1 / memory),
    };
  });
  const leaking = { ...stage, A: leaks.reduce((rest, { change }) => subtract(rest, change), A), leaks };
  if (!isAlone) return leaking;
  // What the steady response itself costs between the samples stays in the cost.
  const ripple = multiply(transpose(steadyPart(modes, responses)), squareRoot(symmetricBlocks(Q, M, R)));
  const cost = costAbout(stage, modes, responses);
  return { ...leaking, ...cost, Q: add(cost.Q, gram(rowBlock(ripple, 0, A.cols))) };
}
