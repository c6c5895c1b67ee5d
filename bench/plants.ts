import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { parseProblem, type Problem } from '../src/index.js';
import { readText } from '../src/node/files.js';
import { place, range } from '../src/numerics/linalg/blocks.js';
import { columnNorms, fromRows, generate, maxAbs, scale, toRows, zeros } from '../src/numerics/linalg/matrix.js';
import { congruence } from '../src/numerics/linalg/product.js';
import { Random } from '../src/numerics/linalg/random.js';
import { svd } from '../src/numerics/linalg/svd.js';
import { packageFile } from '../src/node/package-file.js';

/** One of the examples, with some of its top-level keys replaced. */
export function exampleProblem(name: string, changes: object = {}): Problem {
  return parseProblem({ ...(parse(readText(packageFile(`examples/${name}.yaml`))) as object), ...changes });
}

const CASES = join(dirname(packageFile('package.json')), '../shared/cases');

/** The published cases in a folder, which are not part of the project. Empty where they are absent. */
export function sharedCases<Content>(folder: string): Map<string, Content> {
  const files = existsSync(join(CASES, folder))
    ? readdirSync(join(CASES, folder)).filter((file) => file.endsWith('.json'))
    : [];
  return new Map(files.map((file) => [file.slice(0, -5), JSON.parse(readText(join(CASES, folder, file))) as Content]));
}

/**
 * A random problem in the manner of Van Willigenburg and De Koning 2000, Appendix 2: real and complex poles, a few of
 * them repeated, in a random orthogonal basis; sparse B and C; and uniform diagonal weights and noise.
 */
export function randomLqg(
  seed: number,
  states: number,
  channels: number,
  radius: number,
): { content: object; unstable: number } {
  const random = new Random(seed, states);
  const modes = zeros(states, states);
  const sizes: number[] = [];
  for (let last = fromRows([[0]]); sizes.length < states;) {
    const [size, angle] = [random.uniform(), Math.PI * random.uniform()];
    const [c, s] = [size * Math.cos(angle), size * Math.sin(angle)];
    const fresh =
      random.uniform() < 0.5
        ? fromRows([
            [c, s],
            [-s, c],
          ])
        : fromRows([[c < 0 ? -size : size]]);
    const mode = sizes.length && random.uniform() < 0.05 ? last : fresh;
    if (sizes.length + mode.rows > states) continue;
    place(modes, sizes.length, sizes.length, (last = mode));
    sizes.push(...columnNorms(mode));
  }
  const factor = radius / Math.max(...sizes);
  const sparse = (rows: number, cols: number): number[][] => {
    const matrix = generate(rows, cols, () => (random.uniform() < 0.75 ? random.normal() : 0));
    return maxAbs(matrix) > 0 ? toRows(matrix) : sparse(rows, cols);
  };
  const uniform = (size: number): object => ({ diagonal: range(size).map(() => random.uniform()) });
  const A = toRows(congruence(svd(random.normalMatrix(states, states)).U, scale(modes, factor)));
  const content = {
    plant: { time: 'discrete', A, B: sparse(states, channels), C: sparse(channels, states) },
    noise: { V: uniform(states), W: uniform(channels) },
    cost: { Q: uniform(states), R: uniform(channels) },
  };
  return { content, unstable: sizes.filter((size) => size * factor >= 1).length };
}
