// The method `exact`, on the free parameter of Choi 1993.
import { short, unlessFailed } from '../../errors.js';
import { quickRiccati } from '../../numerics/equations/riccati.js';
import { range, stack } from '../../numerics/linalg/blocks.js';
import { solve } from '../../numerics/linalg/lu.js';
import { diagonal, identity, scale, transpose, zeros, type Matrix } from '../../numerics/linalg/matrix.js';
import { Random } from '../../numerics/linalg/random.js';
import { patternOf } from '../../problem/robust/pattern.js';
import { minimalSystem } from '../../systems/balanced-system.js';
import { barePlant, innerOf, speedsOf } from '../../systems/general-plant.js';
import { shiftPoles } from '../../systems/system.js';
import { bisectLevel, type Attempt } from './attempt.js';
import { familyOf } from './floor.js';
import { followedStates, stabiliser, StateRemoval } from './free-parameter.js';
import { multistart } from './search.js';

/** Chapter 4: a stable filter of the order asked for, and a static gain on its states and the outputs. */
export function exactStabiliser(attempt: Attempt): void {
  const { goal } = attempt;
  const plant = minimalSystem(innerOf(goal.plants[0]));
  const { A, B, C, h } = plant;
  const speeds = speedsOf(plant);
  const most = A.rows - C.rows;
  for (const order of attempt.order === undefined
    ? range(Math.max(0, most) + 1)
    : [Math.max(0, Math.min(attempt.order, most))]) {
    for (let draw = 1; draw <= (order ? 6 : 1) && !attempt.best; draw++) {
      const random = new Random(draw, order);
      const poles = range(order).map(
        () => 2 * goal.decay + speeds[random.integer(0, speeds.length - 1)] * Math.exp(random.normal()),
      );
      const Aq = diagonal(poles.map((speed) => (h ? Math.expm1(-speed * h) / h : -speed)));
      const Bt = random.normalMatrix(order, C.rows);
      const X = followedStates(plant, Aq, Bt);
      const seen = barePlant({ A, B, C: stack(X, C), D: zeros(order + C.rows, B.cols), h });
      // With as many signals as states, any state feedback will do.
      const shifted = shiftPoles(plant, 1.02 * goal.decay);
      const K =
        order === most
          ? quickRiccati({ A: shifted.A, B: shifted.B, Q: identity(A.rows), R: identity(B.cols), time: { delta: h } })
              ?.K
          : undefined;
      const starts = K && unlessFailed(() => [scale(transpose(solve(transpose(seen.C), transpose(K))), -1)]);
      const pattern = patternOf(
        [{ inputs: range(B.cols), outputs: range(seen.outputs), form: 'free' }],
        { ...seen, order: 0 },
        () => true,
      );
      attempt.report(`a filter of order ${order}, draw ${draw}`);
      const W =
        starts?.[0] ??
        multistart({ goal: { ...goal, plants: [seen] }, pattern, limits: {}, seed: draw }, [], {
          starts: 3,
          threads: 1,
        }).at(0)?.gain;
      attempt.offer(W && unlessFailed(() => ({ controller: stabiliser(plant, Aq, Bt, X, W) })));
    }
  }
}

/** Chapters 5 to 7: one state less for each measurement, at the lowest level at which a free system is found. */
export function exactHinf(attempt: Attempt): void {
  const [plant] = attempt.goal.plants;
  const family = familyOf({ ...plant, ...shiftPoles(plant, attempt.goal.decay) }, 1e-5)?.family;
  let hint: Matrix | undefined;
  bisectLevel(
    attempt,
    (level) => {
      attempt.report(`the free system, at the level ${short(level, 5)}`);
      const generator = family?.generator(level);
      const removal = generator && unlessFailed(() => new StateRemoval(generator, plant.outputs));
      const X1 = removal?.search(level, hint);
      const controller = X1 && removal && family?.finished(removal.controller((hint = X1)));
      return attempt.offer(controller && { controller: shiftPoles(controller, -attempt.goal.decay) });
    },
    9,
  );
}
