// The plant on the bench, where it differs from the model. Its noise and its cost stay the model's.
import { badKey } from '../errors.js';
import { at, generate, type Matrix } from '../numerics/linalg/matrix.js';
import { disturbanceStates, disturbedPlant, withMoreStates, withReaderRows } from './fields/disturbance-fields.js';
import { Equations } from './fields/equation-fields.js';
import type { PlantFields } from './fields/plant-fields.js';
import { modelFieldsOf, sampleProblem, sequelOf } from './lqg-problem.js';
import type { PlantModel } from './model/plant.js';
import type { Problem } from './model/problem.js';
import type { PlantChanges } from './model/scenario.js';
import type { Instant } from './model/varying.js';
import type { Dynamics } from './nonlinear/dynamics.js';
import { linearise, lineariseAt } from './nonlinear/linearise.js';
import type { Point } from './nonlinear/trim.js';
import { readMatrix } from './values/matrix-field.js';
import { Parameters } from './values/parameters.js';

export interface Variant {
  readonly model: PlantModel;
  /** For a plant of equations: its own, and the model's, which its nominal path follows. */
  readonly dynamics?: Dynamics;
  readonly reference?: Dynamics;
  /** Sampled, and for equations linearised along the model's path. */
  problem(): Problem;
  /** Whether nothing has been changed. */
  readonly isModel: boolean;
  /** Before sampling. Equations are linearised at the point if there is one, and otherwise along the model's path. */
  linearModel(point?: Point & { readonly instant: Instant }): PlantModel;
  /** The problem with such a model for its plant. */
  sampled(model: PlantModel): Problem;
  /** A vector of the model's sampled state, with zeros for the states that only this plant has. */
  widen(vector: readonly number[]): number[];
}

const START = { step: 0, time: 0 };

function changedModel(
  fields: PlantFields,
  problem: Problem,
  { parameters, ...plant }: PlantChanges,
  isSimulated: boolean,
): Pick<Variant, 'model' | 'dynamics'> {
  const { document, model, nominal, disturbances = [] } = fields;
  // Names that the file lacks come first, so that any of its own may use them.
  const fresh = Object.entries(parameters ?? {}).filter(([name]) => !Object.hasOwn(document.parameters ?? {}, name));
  const changed = { ...document, parameters: { ...Object.fromEntries(fresh), ...document.parameters, ...parameters } };
  if (document.plant.equations && nominal) {
    const [equations, where] = (['equations', 'where'] as const).map((key) => ({
      ...document.plant[key],
      ...plant[key],
    }));
    const { dynamics, period } = new Equations(
      { ...changed, plant: { ...document.plant, equations, where } },
      disturbances,
      isSimulated,
    );
    let linear: PlantModel | undefined;
    return {
      dynamics,
      get model() {
        return (linear ??= { ...model, ...linearise(dynamics, nominal, period) });
      },
    };
  }
  const names = new Parameters(changed.parameters, Boolean(problem.stages[0].duration));
  const stated = fields.matricesWith(changed.parameters, names);
  const [A, B, C, D] = (['A', 'B', 'C', 'D'] as const).map((key) => {
    return plant[key] === undefined ? stated[key] : readMatrix(plant[key], ['plant', key], names);
  });
  const given = withReaderRows({ A: A ?? stated.A, B: B ?? stated.B, C: C ?? stated.C, D }, document);
  const added = disturbanceStates(disturbances).length;
  const states = given.A.at(START).cols;
  const least = model.A.at(START).cols - added;
  if (states < least) throw badKey(['plant', 'A'], `must have the model's ${least} states first, and may have more.`);
  const whole = { ...model, ...disturbedPlant(given, disturbances, model.time, problem.stages[0].duration) };
  return { model: states === least ? whole : withMoreStates(whole, states + added) };
}

/** @param isSimulated True if only its `dynamics` are wanted, whose parameters may then depend on time. */
export function variantOf(problem: Problem, changes: PlantChanges = {}, isSimulated = false): Variant {
  const fields = modelFieldsOf(problem);
  const reference = fields.dynamics;
  const isModel = Object.values(changes).every((value) => value === undefined);
  const changed = isModel ? fields : changedModel(fields, problem, changes, isSimulated);
  const modelStates = fields.model.A.at(START).cols;
  const extra = reference || isModel ? 0 : changed.model.A.at(START).cols - modelStates;
  // Held and delayed values come after the plant's states, and so after the new ones.
  const source = (k: number): number => (k < modelStates ? k : k < modelStates + extra ? -1 : k - extra);
  const spread = (matrix: Matrix): Matrix =>
    generate(matrix.rows + extra, matrix.rows + extra, (i, j) =>
      source(i) < 0 || source(j) < 0 ? 0 : at(matrix, source(i), source(j)),
    );
  const widen = (vector: ArrayLike<number>): number[] =>
    Array.from({ length: vector.length + extra }, (_, k) => vector[source(k)] ?? 0);
  let sampled = isModel ? problem : undefined;
  const sample = (model: PlantModel): Problem => {
    const { stages, sequel } = sampleProblem({ ...fields, model });
    const mean = widen(problem.initialMean.data);
    const ends = { Z: spread(problem.Z), initialCovariance: spread(problem.initialCovariance) };
    const result = { ...problem, stages, ...ends, initialMean: generate(mean.length, 1, (k) => mean[k]) };
    return { ...result, afterwards: sequel && sequelOf(result, sequel) };
  };
  // The equations are simulated as they are, so their noise and cost need no linearisation.
  return {
    model: reference ? fields.model : changed.model,
    dynamics: changed.dynamics,
    reference,
    problem: () => (sampled ??= sample(changed.model)),
    isModel,
    linearModel: (point) =>
      point && changed.dynamics
        ? { ...fields.model, ...lineariseAt(changed.dynamics, point, point.instant) }
        : changed.model,
    sampled: sample,
    widen,
  };
}
