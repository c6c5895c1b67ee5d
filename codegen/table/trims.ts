// A controller's own integrators, kept as the table's trims: their poles are exactly 1, and their sums lose nothing.
import type { LoopSizes } from '../../src/analysis/signal-sizes.js';
import type { BoardController } from '../../src/design/board/controller.js';
import { padded, rowBlock } from '../../src/numerics/linalg/blocks.js';
import { at, fromRows, scaleColumns, scaleRows, toRows } from '../../src/numerics/linalg/matrix.js';
import type { Design } from '../../src/problem/design.js';
import type { Compensator } from '../../src/systems/compensator.js';
import { bankOf, joinIntegrators, type IntegratorBank, type Parted } from '../../src/systems/integrators.js';
import type { DecodedTable } from './decode.js';

/** The design as its table stores it. Before a handover, the last step no longer starts the integrators. */
export function withoutBank(design: Design, parted: Parted | undefined): Design {
  const { steady, steps } = design;
  if (!steady || !parted) return { ...design, ...parted?.core };
  const last = steps[steps.length - 1];
  const order = parted.core.initialState.length;
  const ending = { ...last, F: rowBlock(last.F, 0, order), K: rowBlock(last.K, 0, order) };
  return { ...design, steps: steps.with(-1, ending), steady: { ...steady, ...parted.core, integral: undefined } };
}

/**
 * The whole controller, from the steps that a table stores and the integrators beside them.
 * @param first The step at which the integrators start, from zero.
 */
export function withBank(core: Compensator, bank: IntegratorBank | undefined, first = 0): Compensator {
  if (!bank) return core;
  const joined = joinIntegrators({ ...core, steps: core.steps.slice(first) }, bank);
  if (first === 0) return joined;
  const [steady] = joined.steps;
  const steps = core.steps.map((step, i) => {
    if (i !== first - 1) return i < first ? step : steady;
    return { ...step, F: padded(step.F, steady.F.rows, step.F.cols), K: padded(step.K, steady.F.rows, step.K.cols) };
  });
  return { ...core, steps };
}

/** The integrators of a decoded table, in the plant's units. */
export function decodedBank({ pieces, units }: DecodedTable): IntegratorBank {
  const stored = fromRows(pieces[pieces.length - 1].steps[0].servo?.integral ?? [], units.sensors.length);
  return bankOf(
    scaleColumns(
      scaleRows(stored, units.actuators),
      units.sensors.map((unit) => 1 / unit),
    ),
  );
}

/**
 * How much further than its final value each output's sum may go on the way. The trim, the setpoints' share and the
 * rest may each be large while they cancel.
 */
export function partialSums(
  { signals, problem, feedforward }: BoardController,
  { core, bank }: Parted,
  whole: Compensator,
): number[] {
  const first = problem.sensors.length + core.initialState.length;
  const sums = problem.actuators.map(() => 0);
  signals.visit(whole, (_, sizes) => {
    for (const [j, weights] of toRows(bank.output).entries()) {
      const trim = weights.reduce(
        (sum, weight, i) => sum + Math.abs(weight) * signals.crest * (sizes[first + i] ?? 0),
        0,
      );
      sums[j] = Math.max(sums[j], trim);
    }
  });
  return sums.map((sum, j) =>
    problem.sensors.reduce((total, { range: ends = [0] }, k) => {
      const direct = feedforward ? Math.abs(at(feedforward.inputs, j, k)) : 0;
      return total + 2 * direct * Math.max(...ends.map(Math.abs));
    }, sum),
  );
}

/** The sizes without those of the integrators' states. */
export function coreSizes(sizes: LoopSizes, { core }: Parted, first: number): LoopSizes {
  return {
    ...sizes,
    stateRoot: (step) =>
      step < first ? sizes.stateRoot(step) : rowBlock(sizes.stateRoot(step), 0, core.initialState.length),
  };
}
