import type { AnalyzeOptions } from '../analysis/analyze.js';
import { badKey } from '../errors.js';
import type { AnyDesign } from '../problem/design.js';
import { innerOf } from '../systems/general-plant.js';
import { interpretText } from '../formats/document.js';
import { readText } from './files.js';
import { readStatedPlant, readUncertainty } from '../problem/fields/general-plant-fields.js';
import type { ProblemDocument } from '../problem/schemas/problem-schema.js';
import { robustKeys } from '../problem/schemas/robust-schema.js';
import { checkShape, keys } from '../formats/schema.js';

/** Reads a file whose one key is `uncertainty`, as directions of the design's continuous plant. */
export function loadUncertainty(path: string, design: AnyDesign): NonNullable<AnalyzeOptions['uncertainty']> {
  return interpretText(readText(path), path, (content) => {
    const { uncertainty } = checkShape(keys({ uncertainty: robustKeys.uncertainty.unwrap().min(1) }), content);
    const document = 'problem' in design ? (design.problem.document as ProblemDocument) : undefined;
    if (document?.plant.time !== 'continuous' || document.objective === 'estimate')
      throw badKey(['uncertainty'], 'needs a design whose plant is continuous, and in a loop.');
    const { physical } = readStatedPlant({ ...document, weights: undefined }, 'stabilize');
    const directions = readUncertainty({ ...document, uncertainty }, physical).map(({ direction }) => direction);
    return { plant: innerOf(physical), directions };
  });
}
