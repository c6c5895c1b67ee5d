// Connections. Their formulas are the same for dx/dt and x⁺, so the matrices are used as they are.
import { badKey, counted, MinloopError } from '../errors.js';
import { wrongKind } from '../numerics/linalg/arguments.js';
import { beside, stack } from '../numerics/linalg/blocks.js';
import { generate, identity, scale } from '../numerics/linalg/matrix.js';
import { multiply } from '../numerics/linalg/product.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { between, dual, gainSystem, lowerLft, series as productOf, sum, type System } from '../systems/system.js';
import { refuseExtra } from './arguments.js';
import {
  describeSignals,
  plainSystem,
  readSystem,
  stepLength,
  type Checked,
  type Clock,
  type LinearSystem,
  type SystemLike,
} from './linear-system.js';

function describeClock({ time, period }: Clock): string {
  return period ? `discrete with a period of ${period}` : time;
}

/** A continuous gain fits any time base, and a discrete system with no period fits any period. */
function commonClock(systems: readonly Checked[]): Clock {
  const timed = systems.filter(({ A, time }) => A.rows || time === 'discrete');
  const leader = timed.find(({ period }) => period) ?? timed.at(0) ?? systems[0];
  const odd = timed.find(
    ({ time, period }) => time !== leader.time || (period && Math.abs(period / stepLength(leader) - 1) > 1e-9),
  );
  if (!odd) return leader;
  const [first, second] = [leader, odd].map((one) => `sys${systems.indexOf(one) + 1} is ${describeClock(one)}`);
  throw new MinloopError('input', `${first}, but ${second}. Sample them at one period with c2d.`);
}

function readOperands(given: readonly unknown[]): { parts: System[]; clock: Clock } {
  const systems = (given.length ? given : [undefined]).map((value, k) => readSystem(value, `sys${k + 1}`));
  return { parts: systems.map((system) => ({ ...system, h: 0 })), clock: commonClock(systems) };
}

/** A number acts on each of `size` channels alike. */
function widened(part: System, given: unknown, size: number): System {
  return typeof given === 'number' ? gainSystem(scale(identity(size), given), 0) : part;
}

/**
 * … sys2 · sys1: the signal passes through the systems in the order given. A number scales every channel.
 * The states are in the order of the arguments.
 * @throws MinloopError if the time bases differ, or the outputs of one system are not as many as the next one's inputs.
 */
export function series(...systems: SystemLike[]): LinearSystem {
  const { parts, clock } = readOperands(systems);
  const width = parts.find((_, k) => typeof systems[k] !== 'number')?.D.cols ?? 1;
  const chain = parts.reduce(
    (before, part, k) => {
      const after = widened(part, systems[k], before.D.rows);
      if (after.D.cols !== before.D.rows) {
        const outputs = counted(before.D.rows, 'output');
        throw badKey([`sys${k + 1}`], `has ${counted(after.D.cols, 'input')}, but sys${k} has ${outputs}.`);
      }
      return dual(productOf(dual(before), dual(after)));
    },
    gainSystem(identity(width), 0),
  );
  return plainSystem(chain, clock);
}

/**
 * sys1 + sys2 + …: the systems share their input, and their outputs add. A number is added to every entry.
 * @throws MinloopError if the time bases or the numbers of inputs and outputs differ.
 */
export function parallel(...systems: SystemLike[]): LinearSystem {
  const { parts, clock } = readOperands(systems);
  const leader = Math.max(
    0,
    systems.findIndex((system) => typeof system !== 'number'),
  );
  const { rows, cols } = parts[leader].D;
  const terms = parts.map((part, k) => {
    const given = systems[k];
    if (typeof given === 'number')
      return gainSystem(
        generate(rows, cols, () => given),
        0,
      );
    if (part.D.rows === rows && part.D.cols === cols) return part;
    const other = `sys${leader + 1} has ${describeSignals(parts[leader])}`;
    throw badKey([`sys${k + 1}`], `has ${describeSignals(part)}, but ${other}.`);
  });
  return plainSystem(terms.reduce(sum), clock);
}

/**
 * The loop y = sys1 (r + sign · sys2 y), from r to y: (I - sign · sys1 sys2)⁻¹ sys1. The states of sys1 come first.
 * A number acts on every channel, so `feedback(L)` is the complementary sensitivity and `feedback(1, L)` the sensitivity.
 * @param sys2 1 if it is left out.
 * @param sign -1, which is the default, or 1 for positive feedback.
 * @throws MinloopError if the time bases or sizes differ, or the feedthroughs form a loop that has no solution.
 */
export function feedback(sys1: SystemLike, sys2?: SystemLike, sign?: 1 | -1): LinearSystem;
export function feedback(sys1: unknown, sys2: unknown = 1, sign: unknown = -1, ...extra: unknown[]): LinearSystem {
  refuseExtra(extra, 'feedback(sys1, sys2, sign)');
  if (sign !== 1 && sign !== -1) throw wrongKind(['sign'], '-1 or 1', sign);
  const { parts, clock } = readOperands([sys1, sys2]);
  const forward = widened(parts[0], sys1, parts[1].D.cols);
  const { rows, cols } = forward.D;
  const back = widened(parts[1], sys2, rows);
  if (back.D.cols !== rows || back.D.rows !== cols)
    throw badKey(['sys2'], `must have ${describeSignals(dual(forward))}, as sys1 has ${describeSignals(forward)}.`);
  const around = eigenvalues(scale(multiply(forward.D, back.D), sign));
  if (around.some(({ re, im }) => Math.hypot(re - 1, im) < 1e-14))
    throw new MinloopError('failed', 'The feedthroughs of sys1 and sys2 form an algebraic loop that has no solution.');
  const doubled = between(
    stack(identity(rows), identity(rows)),
    forward,
    beside(identity(cols), scale(identity(cols), sign)),
  );
  return plainSystem(lowerLft(doubled, back), clock);
}
