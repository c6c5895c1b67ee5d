import type { AnalyzeOptions } from '../analysis/analyze.js';
import { badKey } from '../errors.js';
import { interpretText } from '../formats/document.js';
import { checkShape, keys } from '../formats/schema.js';
import { taggedDesign, type AnyDesign } from '../problem/design.js';
import { readStatedPlant, readUncertainty } from '../problem/fields/general-plant-fields.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { robustKeys } from '../problem/schemas/robust-schema.js';
import { innerOf } from '../systems/general-plant.js';
import { readText } from './files.js';

/**
 * Reads a file whose one key is `uncertainty`, as directions of the design's continuous plant.
 * @throws {MinloopError} of kind `input` if the file cannot be read or does not fit the plant, or the design has no
 * continuous plant in a loop.
 */
export function loadUncertainty(path: string, given: AnyDesign): NonNullable<AnalyzeOptions['uncertainty']> {
  return interpretText(readText(path), path, (content) => {
    const { uncertainty } = checkShape(keys({ uncertainty: robustKeys.uncertainty.unwrap().min(1) }), content);
    const design = taggedDesign(given);
    const document = design.kind === 'bare' ? undefined : (design.problem.document as ProblemDocument);
    if (document?.plant.time !== 'continuous' || document.objective === 'estimate')
      throw badKey(['uncertainty'], 'needs a design whose plant is continuous, and in a loop.');
    if (design.kind === 'robust' && design.problem.unsampled)
      throw badKey(['uncertainty'], 'needs a continuous controller, and a plant with no delays.');
    const { physical } = readStatedPlant({ ...document, weights: undefined }, 'stabilize');
    const directions = readUncertainty({ ...document, uncertainty }, physical).map(({ direction }) => direction);
    return { plant: innerOf(physical), directions };
  });
}
