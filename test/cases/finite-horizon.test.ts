import { statSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parseProblem } from '../../src/index.js';
import { denseCost } from '../support/dense.js';
import { caseNames, describeCases, readCase, workspace } from '../support/workspace.js';

const { path, read, write, json } = workspace();

function designCase(problem, order) {
  json('design', write('problem.json', { ...problem, order }), '-o', 'design.json');
  return JSON.parse(read('design.json'));
}

describeCases('the published cases, through the command line', () => {
  it.each([
    ...caseNames('vanwilligenburg-2004'),
    ...caseNames('footprint', /-300\./),
    ...caseNames('random-lqg', /^varying/),
  ])('%s reaches its costs', (name) => {
    const { problem, expected } = readCase(name);
    for (const { order, recomputed, lowestKnown, rtol = 1e-4 } of expected) {
      const result = designCase(problem, order);
      const excess = result.cost / (recomputed ?? lowestKnown) - 1;
      expect(order === 'full' ? Math.abs(excess) : excess, `order ${order}`).toBeLessThan(rtol);
      expect(denseCost(parseProblem(problem), result) / result.cost).toBeCloseTo(1, 8);
    }
  });

  it('returns the minimal orders for a list that is not minimal', () => {
    const { problem, expected } = readCase('vanwilligenburg-2004/example-1');
    expect(designCase(problem, expected.at(-1).order).orders).toEqual([1, 1, 1, 1, 1, 1, 1, 2, 1, 0]);
  });

  // beam-10000 takes half a minute, and is in `npm run bench -- footprint`.
  it.each([
    ['beam-1000', '--format f32', 88_000, 1e-6],
    ['cartpole-1khz', '--format f32', 110_000, 1e-6],
    ['beam-1000', '--format q15', 48_000, 1e-4],
    ['cartpole-1khz', '--format q15', 64_000, 1e-3],
  ])('%s with %s fits in %d bytes, within %d of the optimum', (name, flags, limit, loss) => {
    const { problem, expected } = readCase(`footprint/${name}`);
    designCase(problem, 'full');
    json('build', 'design.json', '-o', 'table.mlt', ...flags.split(' '));
    expect(statSync(path('table.mlt')).size).toBeLessThanOrEqual(limit);
    expect(
      Math.abs(denseCost(parseProblem(problem), json('inspect', 'table.mlt')) / expected[0].recomputed - 1),
    ).toBeLessThan(loss);
  });
});
