import { figure, grouped } from '../cli/output.js';
import { buildTable, type BuildOptions } from '../codegen/index.js';
import { runHil } from '../hil/index.js';
import { design, type Design } from '../src/index.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

function sizeFigure(name: string, full: Design, options: BuildOptions, limit: number, mostLoss: number): Figure {
  const { bytes, denseBytes, loss, format } = buildTable(full, options);
  return {
    name: `${name}, ${format}${options.tolerance ? ' with repeats' : ''}`,
    measured: `${grouped(bytes.length)} bytes, losing ${Number(figure(loss, 2)).toExponential()}`,
    baseline: `${grouped(denseBytes)} bytes dense`,
    target: `${grouped(limit)} bytes, ${mostLoss.toExponential()}`,
    met: bytes.length <= limit && loss <= mostLoss,
  };
}

export function* footprintFigures(): Generator<Figure> {
  const fullOrder = (example: string, changes: object): Design =>
    design(exampleProblem(example, { ...changes, order: 'full' }));
  const beam = fullOrder('beam', { horizon: 1000 });
  const cartpole = fullOrder('cartpole', { horizon: 2000, sampling: { period: 0.001 } });
  yield sizeFigure('Beam, 1,000 steps', beam, {}, 88_000, 1e-6);
  yield sizeFigure('Beam, 1,000 steps', beam, { format: 'q15' }, 48_000, 1e-4);
  yield sizeFigure('Cart-pole, 2,000 steps at 1 kHz', cartpole, {}, 110_000, 1e-6);
  yield sizeFigure('Cart-pole, 2,000 steps at 1 kHz', cartpole, { format: 'q15' }, 64_000, 1e-3);

  const [long, options] = [fullOrder('beam', { horizon: 10_000 }), { format: 'q15', tolerance: 1e-3 } as const];
  yield sizeFigure('Beam, 10,000 steps', long, options, 8000, 1e-3);
  const { failure, steps, worstCycles, periodCycles } = runHil(long, options);
  yield {
    name: 'That table on the emulated Uno',
    measured: failure ?? `${grouped(steps)} steps, the longest ${grouped(worstCycles)} cycles`,
    baseline: `${grouped(periodCycles)} in the period`,
    target: 'it runs',
    met: !failure,
  };
}
