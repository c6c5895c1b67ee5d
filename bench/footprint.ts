import { figure, grouped } from '../cli/output.js';
import { buildTable, type BuildOptions } from '../codegen/index.js';
import { runHil } from '../hil/index.js';
import { readHeader } from '../runtime/header.js';
import { design, type Design } from '../src/index.js';
import { evaluateCost } from '../src/synthesis/lqg/cost.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';
import { stepTimes } from './step-times.js';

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

function unoFigure(full: Design, options: BuildOptions): Figure {
  const { failure, steps, worstCycles, periodCycles } = runHil(full, options);
  return {
    name: 'That table on the emulated Uno',
    measured: failure ?? `${grouped(steps)} steps, the longest ${grouped(worstCycles)} cycles`,
    baseline: `${grouped(periodCycles)} in the period`,
    target: 'it runs',
    met: !failure,
  };
}

/** The longest step of a table with repeats, against the median and the longest of one with none. */
function* longestStepFigures(repeated: Uint8Array, exact: Uint8Array): Generator<Figure> {
  for (const [chip, label] of [
    ['atmega328p', 'ATmega328P'],
    ['cortex-m0plus', 'Cortex-M0+'],
    ['cortex-m4', 'Cortex-M4'],
  ] as const) {
    const longest = Math.max(...stepTimes(repeated, chip));
    const plain = stepTimes(exact, chip).sort((a, b) => a - b);
    const median = plain[plain.length >> 1];
    const isAvr = chip === 'atmega328p';
    yield {
      name: `${label} (emulated), longest ${readHeader(repeated).format} step with those repeats`,
      measured: `${grouped(longest)} ${chip === 'cortex-m4' ? 'instructions' : 'cycles'} (${figure(longest / median, 3)} times)`,
      baseline: `${grouped(median)} for a plain step; the longest with no repeats ${grouped(plain[plain.length - 1])}`,
      target: isAvr ? '2.2 times' : '2.2 times the longest',
      met: longest <= 2.2 * (isAvr ? median : plain[plain.length - 1]),
    };
  }
}

/** What an engineer would store in place of a long table: the steady LQG, run over the same horizon from the same start. */
function steadyFigure(name: string, long: Design, steady: Design): Figure {
  const steps = long.steps.map(() => steady.steps[0]);
  const loss = evaluateCost(long.problem, { steps, initialState: steady.initialState }) / long.cost - 1;
  const { bytes, denseBytes } = buildTable(steady, { format: 'q15' });
  return {
    name: `${name}, by a steady LQG`,
    measured: `${grouped(denseBytes)} bytes dense, losing ${Number(figure(loss, 2)).toExponential()}`,
    baseline: `${grouped(bytes.length)} bytes as a table in q15`,
    target: 'none',
    met: true,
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
  yield unoFigure(long, options);
  yield steadyFigure('Beam, 10,000 steps', long, fullOrder('beam', { horizon: 'infinite' }));
  const short = fullOrder('beam', { horizon: 100 });
  for (const format of ['q15', 'f32'] as const)
    yield* longestStepFigures(buildTable(long, { ...options, format }).bytes, buildTable(short, { format }).bytes);

  const swingUp = design(exampleProblem('swing-up', {}));
  const compressed = { format: 'q15', tolerance: 0.01 } as const;
  yield {
    ...sizeFigure('Swing-up', swingUp, compressed, 4600, 0.01),
    baseline: `${grouped(buildTable(swingUp, { format: 'q15' }).bytes.length)} bytes exact`,
  };
  yield unoFigure(swingUp, compressed);
}
