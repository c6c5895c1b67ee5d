// What design, import and build print of the limits on outputs and states.
import type { GuidePlan } from '../src/design/board/guide.js';
import type { LimitedSetpoint } from '../src/design/board/limit-plan.js';
import { counted } from '../src/errors.js';
import type { Governor } from '../src/problem/model/guide.js';
import { limitText } from '../src/problem/model/limits.js';
import type { Problem } from '../src/problem/model/problem.js';
import { figure, type Row } from './output.js';

function setpointRow(
  { low, high, name, isJoint, keptBy, change, time }: LimitedSetpoint,
  unit: string,
  timeUnit: string,
): Row {
  const amount = (value: number): string => `${figure(value, 4)} ${unit}`.trimEnd();
  const where = Number.isFinite(high - low) ? `from ${figure(low, 4)} to ${amount(high)}` : 'anywhere';
  const trip =
    change && time < Infinity
      ? `; by its ${keptBy}, a change of ${amount(change)} takes about ${figure(time, 2)} ${timeUnit}`
      : '';
  return ['Reachable', `${name} ${where}${isJoint ? ' at most, as the other setpoints allow' : ''}${trip}`];
}

export function limitRows(problem: Problem, { guide, limits }: GuidePlan): (Row | false)[] {
  if (!limits?.kept.length) return [];
  const { governors } = guide;
  const timeUnit = problem.stages[0].duration ? 's' : 'steps';
  const moved = limits.setpoints.filter(({ keptBy }) => keptBy === 'move').map(({ name }) => name);
  const references = moved.length
    ? `. References for ${moved.join(', ')} are not covered, unless its setpoint has feedforward: true`
    : '';
  const total = (count: (governor: Governor) => number): number =>
    governors.reduce((sum, governor) => sum + count(governor), 0);
  const products = total(
    ({ drift, push, ofState, ofSetpoints, ofChange }) =>
      [drift, push, ofState, ofSetpoints, ofChange].flatMap(({ data }) => [...data]).filter(Boolean).length,
  );
  return [
    ['Limits', limits.kept.map(limitText).join(', ')],
    [
      '',
      `(kept on the linear model, for changes of setpoint${moved.length ? '' : ' and references'}, and not against any disturbance${references})`,
    ],
    ...limits.setpoints.map((setpoint) =>
      setpointRow(setpoint, problem.sensors.find(({ name }) => name === setpoint.name)?.unit ?? '', timeUnit),
    ),
    governors.length > 0 && [
      'Governors',
      `${governors.length}, with ${counted(
        total(({ drift }) => drift.rows),
        'state',
      )} and ${counted(
        total(({ low }) => low.length),
        'inequality',
        'inequalities',
      )}: ${products} multiplications in a step`,
    ],
  ];
}
