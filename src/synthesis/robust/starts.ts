// Starts for the fixed-structure search: reductions of full-order controllers.
import { unlessFailed } from '../../errors.js';
import { pickColumns, pickRows, range } from '../../numerics/linalg/blocks.js';
import { diagonal, identity, scale, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { Random } from '../../numerics/linalg/random.js';
import { BalancedSystem } from '../../systems/balanced-system.js';
import { LoopReducer } from '../../systems/in-loop.js';
import { between, sum, type System } from '../../systems/system.js';
import { outcomeOf, type Goal } from '../../problem/robust/goal.js';
import { gainAt, isBasisFree, nearest, type Pattern } from '../../problem/robust/pattern.js';
import { controllerFrom, gainOf, innerOf, middleSpeed } from '../../systems/general-plant.js';

/** How many reductions of each controller are kept. */
const KEPT = 2;

/** With more states that are barely connected, as a descent cannot wake one that is quite idle. */
export function grown(controller: System, order: number, goal: Goal): System {
  const { D, h } = controller;
  const random = new Random(order);
  const count = order - controller.A.rows;
  if (count <= 0) return controller;
  const speed = Math.min(middleSpeed(innerOf(goal.plants[0])) + 2 * goal.decay, h ? 0.9 / h : Infinity);
  const faint = (rows: number, cols: number): Matrix => scale(random.normalMatrix(rows, cols), 1e-4 * Math.sqrt(speed));
  const A = diagonal(range(count).map((k) => -speed * (1 + k / count)));
  return sum(controller, { A, B: faint(count, D.cols), C: faint(D.rows, count), D: zeros(D.rows, D.cols), h });
}

/** Each loop's own channels of the controller, reduced to that loop's order. */
function decentralised(controller: System, { loops }: Pattern, goal: Goal): System | undefined {
  const toInputs = identity(controller.D.rows);
  const toOutputs = identity(controller.D.cols);
  const parts = loops.flatMap(({ inputs, outputs, order }) => {
    const part = between(pickRows(toInputs, inputs), controller, pickColumns(toOutputs, outputs));
    const reduced = unlessFailed(() =>
      new BalancedSystem(part, {}, true).reduced(order, order ? 'truncation' : 'perturbation'),
    );
    return reduced
      ? [between(pickColumns(toInputs, inputs), grown(reduced, order, goal), pickRows(toOutputs, outputs))]
      : [];
  });
  return parts.length === loops.length ? parts.reduce(sum) : undefined;
}

/** Gains for a pattern, from controllers of any order that hold the goal's first plant. */
export function startsFrom(controllers: readonly System[], goal: Goal, pattern: Pattern): Matrix[] {
  const { order, loops } = pattern;
  const plant = innerOf(goal.plants[0]);
  return controllers.flatMap((controller) => {
    if (order && !isBasisFree(pattern)) {
      const split =
        loops.length && loops.every(({ form }) => form === 'free')
          ? decentralised(controller, pattern, goal)
          : undefined;
      return split ? [gainOf(split)] : [];
    }
    const systems =
      controller.A.rows <= order
        ? [controller]
        : (unlessFailed(() => new LoopReducer(controller, plant).variants(order)) ?? []).map(({ system }) => system);
    const scored = systems.map((system) => {
      const gain = gainAt(pattern, nearest(pattern, gainOf(grown(system, order, goal))).data);
      return { gain, ...outcomeOf(goal, controllerFrom(gain, order, plant.h)) };
    });
    return scored
      .sort((a, b) => a.cost - b.cost || a.abscissa - b.abscissa || 0)
      .slice(0, KEPT)
      .map(({ gain }) => gain);
  });
}
