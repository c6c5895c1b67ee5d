import { balance, type Balancing, type Basis } from '../../../numerics/linalg/balance.js';
import { blockDiagonal } from '../../../numerics/linalg/blocks.js';
import { column, identity, maxAbs, type Matrix } from '../../../numerics/linalg/matrix.js';
import { multiply, product } from '../../../numerics/linalg/product.js';
import { udBlock, udRoot, type UdFactors } from '../../../numerics/linalg/ud.js';
import type { LqgProblem } from '../../../problem/model/problem.js';
import { loopMoments, runForward, type Gains, type LoopMoments } from './closed-loop.js';

/** The size of the plant's state before each step and, in a finite horizon, after the last. */
export function plantOrders({ stages, periodic }: LqgProblem): number[] {
  return [...stages.map((stage) => stage.A.cols), ...(periodic ? [] : [stages[stages.length - 1].A.rows])];
}

/**
 * The largest orders within `ceilings` that a minimal compensator can have. No step gains more states than it has
 * measurements or loses more than it has outputs, and a finite horizon has at most one state at the start and none at
 * the end. Van Willigenburg 2002, (13).
 */
export function attainableOrders(problem: LqgProblem, ceilings: readonly number[]): number[] {
  const { stages, periodic } = problem;
  const orders = [...ceilings];
  if (!periodic) {
    orders[0] = Math.min(orders[0], maxAbs(problem.initialMean) > 0 ? 1 : 0);
    orders[stages.length] = 0;
  }
  const after = (i: number): number => (i + 1) % orders.length;
  // A second pass carries the bounds round a cycle.
  for (let pass = 0; pass < 2; pass++) {
    stages.forEach(({ C }, i) => (orders[after(i)] = Math.min(orders[after(i)], orders[i] + C.rows)));
    for (let i = stages.length - 1; i >= 0; i--) orders[i] = Math.min(orders[i], orders[after(i)] + stages[i].B.cols);
  }
  return orders;
}

/** The square root of the compensator's block of P′ or S′. */
function compensatorRoot(moment: UdFactors, states: number): Matrix {
  return udRoot(udBlock(moment, states, moment.U.rows - states));
}

/** At each step, balances the compensator's blocks of P′ and S′. Dropping a state costs about its value squared. */
export function balanceInLoop(problem: LqgProblem, { moments, costsToGo }: LoopMoments): Balancing[] {
  return plantOrders(problem).map((states, i) =>
    balance(compensatorRoot(moments[i], states), compensatorRoot(costsToGo[i], states)),
  );
}

/** Below this share of the largest value of its step, a state changes the cost by about the float64 precision. */
const NEGLIGIBLE_VALUE = 1e-9;
/** A step whose largest value is below this share of the root of the cost is judged as if it were that large. */
const NEGLIGIBLE_STEP = 1e-4;

/** The orders left once states that do nothing in the loop are dropped. */
function usefulOrders(
  problem: LqgProblem,
  balancings: readonly Balancing[],
  cost: number,
  share = NEGLIGIBLE_VALUE,
): number[] {
  const floor = share * NEGLIGIBLE_STEP * Math.sqrt(cost);
  const ranks = balancings.map(({ values }) => values.filter((value) => value > Math.max(share * values[0], floor)));
  return attainableOrders(
    problem,
    ranks.map((kept) => kept.length),
  );
}

export function projectGains({ stages }: LqgProblem, { initialState, gains }: Gains, bases: readonly Basis[]): Gains {
  return {
    initialState: Array.from(multiply(bases[0].toNew, column(initialState)).data),
    gains: stages.map(({ B, C }, i) =>
      product(
        blockDiagonal(identity(B.cols), bases[(i + 1) % bases.length].toNew),
        gains[i],
        blockDiagonal(identity(C.rows), bases[i].fromNew),
      ),
    ),
  };
}

/**
 * The minimal realisation as the closed loop sees it, in balanced coordinates. With W > 0 and R > 0, P′ and S′ have the
 * ranks of the compensator's own Gramians, and unlike those they stay bounded when the compensator alone is unstable.
 */
export function minimalInLoop(problem: LqgProblem, design: Gains): Gains {
  const balancings = balanceInLoop(problem, loopMoments(problem, design));
  const cost = runForward(problem, design);
  // An unstable plant can amplify what looked negligible, so each truncation is confirmed on the cost.
  for (const share of [NEGLIGIBLE_VALUE, 1e-12, 1e-15]) {
    const orders = usefulOrders(problem, balancings, cost, share);
    const bases = balancings.map((balancing, i) => balancing.basis(orders[i]));
    const minimal = projectGains(problem, design, bases);
    if (runForward(problem, minimal) <= cost * (1 + 1e-9)) return minimal;
  }
  return design;
}

/** The size of the compensator's state before each step and, in a finite horizon, after the last. */
export function gainOrders({ stages, periodic }: LqgProblem, gains: readonly Matrix[]): number[] {
  const last = stages.length - 1;
  return [
    ...stages.map(({ C }, i) => gains[i].cols - C.rows),
    ...(periodic ? [] : [gains[last].rows - stages[last].B.cols]),
  ];
}
