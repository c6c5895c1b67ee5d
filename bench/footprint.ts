import { figure, grouped } from '../cli/output.js';
import { buildTable } from '../codegen/index.js';
import { design } from '../src/index.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

export function* footprintFigures(): Generator<Figure> {
  const cases = [
    ['Beam, 1,000 steps', exampleProblem('beam', { horizon: 1000 }), 88_000],
    [
      'Cart-pole, 2,000 steps at 1 kHz',
      exampleProblem('cartpole', { horizon: 2000, sampling: { period: 0.001 } }),
      110_000,
    ],
  ] as const;
  for (const [name, problem, limit] of cases) {
    const { bytes, denseBytes, loss } = buildTable(design(problem, { order: 'full' }));
    yield {
      name: `${name}, f32`,
      measured: `${grouped(bytes.length)} bytes, losing ${figure(loss, 1)}`,
      baseline: `${grouped(denseBytes)} bytes dense`,
      target: `${grouped(limit)} bytes, 1e-6`,
      met: bytes.length <= limit && loss <= 1e-6,
    };
  }
}
