import { describe, expect, it } from 'vitest';
import { parseRobustProblem } from '../../../src/index.js';
import { range } from '../../../src/numerics/linalg/blocks.js';
import { add, clone, column, identity, scale } from '../../../src/numerics/linalg/matrix.js';
import { Random } from '../../../src/numerics/linalg/random.js';
import { penalised } from '../../../src/numerics/semidefinite/spectral.js';
import { H2Error } from '../../../src/reduce/h2-error.js';
import { inputNormalObjective } from '../../../src/reduce/homotopy.js';
import { RobustDesigner } from '../../../src/synthesis/robust/designer.js';
import { familyOf, floorOf } from '../../../src/synthesis/robust/floor.js';
import { StateRemoval } from '../../../src/synthesis/robust/free-parameter.js';
import { AugmentedLagrangian } from '../../../src/synthesis/robust/inequalities/lagrangian.js';
import { Synthesis } from '../../../src/synthesis/robust/inequalities/synthesis.js';
import { SearchObjective } from '../../../src/synthesis/robust/objective.js';
import { BalancedSystem } from '../../../src/systems/balanced-system.js';
import { gainOf } from '../../../src/systems/general-plant.js';
import { systemOf } from '../../../src/systems/system.js';
import { randomRows } from '../../support/random.js';
import { gradientGap, randomGeneralPlant, randomModel, TIMES, withMatrices } from '../../support/systems.js';

/** A cost's gradient at a small, stable controller of the problem's structure. */
function objectiveGap(content, costOf) {
  const problem = parseRobustProblem(content);
  const [random, pattern] = [new Random(2), new RobustDesigner(problem, {}).patternAt(2)];
  const objective = new SearchObjective(
    problem.goal,
    pattern,
    problem.structure,
    range(pattern.count).map((k) => 1 + k / 9),
  );
  const small = (rows, cols) => scale(random.normalMatrix(rows, cols), 0.02);
  const { order } = pattern;
  const start = {
    A: add(small(order, order), identity(order), -0.6),
    B: small(order, 2),
    C: small(2, order),
    D: small(2, 2),
  };
  const position = objective.positionOf(gainOf(start));
  const plain = problem.goal.uncertain.length ? objective.withMultipliers(position, 30, 1) : position;
  const [x, cost] = [add(plain, small(plain.rows, 1), 0.3), costOf(objective, problem.goal.decay)];
  const gradient = clone(cost(x).gradient());
  return gradientGap((own) => cost(own).cost, x, gradient);
}

const whole = (objective, decay) => objective.cost({ norm: 1, barrier: 0.1, gains: 0.1, decay, range: 0.9 });

describe.each(TIMES)('in %s time, finite differences confirm the gradient of', (time) => {
  const [plant, direct] = [randomGeneralPlant(1, time), randomGeneralPlant(1, time, true)];
  const { A, B, C } = plant;
  const uncertainty = [
    { A: randomRows(new Random(3), 3, 3, 0.003) },
    {
      B: [
        [0.01, 0],
        [0, 0],
        [0, 0],
      ],
    },
  ];
  const loops = [0, 1].map((k) => ({ inputs: [k], outputs: [k], order: 1 }));
  const weight = { time, A: [[time === 'discrete' ? 0.999 : -0.001]], B: [[0.01]], C: [[1]], D: [[0.5]] };
  const problems = {
    'the H2 norm': { plant },
    'the H∞ norm with D11 and D22': { plant: direct, objective: 'hinf', feedthrough: true },
    'a decay rate': { plant, decay: 0.02 },
    'a decay rate inside weights': {
      plant: { time, A, B, C },
      weights: { sensitivity: weight, effort: 1 },
      decay: 0.02,
    },
    'loop shaping': { plant: { time, A, B, C }, objective: 'loopshaping' },
    'several plants': { plant, plants: [{ B1: randomGeneralPlant(2, time).B1 }] },
    'separate loops with bounded gains': { plant, structure: { loops, maxGain: 0.9 } },
    'a controller that rolls off': { plant, structure: { form: 'rolloff' } },
    'shared gains': {
      plant: direct,
      objective: 'hinf',
      structure: {
        D: [
          ['a', 0],
          ['-a', 'free'],
        ],
      },
    },
    'the scaled small gain': { plant, objective: 'stabilize', uncertainty, decay: 0.01 },
    ...(time === 'continuous' && {
      'the Popov bound': { plant, uncertainty },
      'a bound on the speed of the poles': { plant, structure: { maxPoleSpeed: 1 } },
    }),
  };
  it.each(Object.keys(problems))('%s', (name) => expect(objectiveGap(problems[name], whole)).toBeLessThan(1e-5));

  it('the p-norm that softens the H∞ norm', () => {
    const softening = { power: 8, frequencies: [0, 0.3, 1, 4, Infinity] };
    const costOf = (objective) => objective.cost({ norm: 1, barrier: 0, gains: 0, decay: 0, softening });
    expect(objectiveGap({ plant: direct, objective: 'hinf' }, costOf)).toBeLessThan(1e-5);
  });

  it('the spectral abscissa, also of a PID', () => {
    for (const structure of [{}, { form: 'pid' }])
      expect(
        objectiveGap({ plant: direct, objective: 'stabilize', structure }, (objective) => objective.excess),
      ).toBeLessThan(1e-5);
  });

  it('the H2 error of a reduced model', () => {
    const system = systemOf(withMatrices(randomModel(4, time)));
    const [error, model] = [
      new H2Error(system),
      new BalancedSystem({ ...system, B: scale(system.B, 1.5) }).reduced(2, 'truncation'),
    ];
    for (const key of ['A', 'B', 'C'])
      expect(
        gradientGap(
          (own) => error.fit({ ...model, [key]: own }, true).cost,
          model[key],
          error.fit(model, true).slope()[key],
        ),
      ).toBeLessThan(1e-5);
  });
});

describe('finite differences confirm', () => {
  const { goal } = parseRobustProblem({ plant: randomGeneralPlant(5, 'continuous'), objective: 'hinf' });

  it('the gradient in the input normal form of the homotopy', () => {
    const { objective } = inputNormalObjective(
      new H2Error(
        systemOf(
          withMatrices({
            ...randomModel(4, 'continuous'),
            B: randomRows(new Random(1), 7, 1),
            C: randomRows(new Random(2), 1, 7),
          }),
        ),
      ),
    );
    const x = { rows: 2, cols: 2, data: Float64Array.of(1, 2, 0.7, -0.3) };
    expect(gradientGap((own) => objective(own).cost, x, objective(x).slope().gradient)).toBeLessThan(1e-5);
  });

  it("the gradient of the free system's norm", () => {
    const level = 2 * floorOf(goal.plants[0], 'hinf', true).cost;
    const removal = new StateRemoval(familyOf(goal.plants[0], 1e-5).family.generator(level), 2);
    const [cost, x] = [removal.cost(0.1), add(column(removal.search(1e9).data), column([0.01, 0.02]))];
    expect(gradientGap((own) => cost(own).cost, x, cost(x).gradient())).toBeLessThan(1e-5);
  });

  it('the gradients and Hessians of the augmented Lagrangian and of the spectral penalty', () => {
    const [random, lagrangian] = [new Random(1), new AugmentedLagrangian(new Synthesis(goal, 0))];
    const program = lagrangian.lmi.program(({ γ }) => γ.data[0]);
    const [x, Λ] = [random.normalMatrix(program.c.rows, 1), random.normalMatrix(3, 3)];
    const factors = program.blocks.map(({ constant }) => random.normalMatrix(constant.rows, constant.rows));
    for (const at of [(own) => lagrangian.model(own, Λ, 3), (own) => penalised(program, factors, 2, own)]) {
      const { gradient, hessian } = at(x).derivatives();
      expect(gradientGap((own) => at(own).value, x, gradient)).toBeLessThan(1e-5);
      for (const k of [0, 4, 9]) {
        const row = column(hessian.data.subarray(k * x.rows, (k + 1) * x.rows));
        expect(gradientGap((own) => at(own).derivatives().gradient.data[k], x, row)).toBeLessThan(1e-5);
      }
    }
  });
});
