// What design, import and build print of a guide's moves and feedforward.
import type { GuidePlan } from '../src/design/board/guide.js';
import type { MoveSummary } from '../src/design/board/setpoint-plan.js';
import type { Problem } from '../src/problem/model/problem.js';
import { limitRows } from './limit-rows.js';
import { figure, type Row } from './output.js';

const OBJECTIONS: Record<NonNullable<MoveSummary['objection']>, string> = {
  off: 'the problem turns it off',
  plant: 'there is no plant',
  error: 'more would follow some references worse',
  overshoot: 'more would overshoot at this acceleration',
  effort: "more would pass an actuator's limits",
  rate: "more would pass an actuator's rateLimit",
  gap: 'more would lead further than the sensor can tell',
};

function feedforwardText({ feedforward, route, share, objection }: MoveSummary): string {
  const reason = objection ? `, as ${OBJECTIONS[objection]}` : '';
  if (feedforward === 'none') return `none${reason || ', as it would gain little'}`;
  const part = share < 1 ? ` that undoes ${figure(100 * share, 3)}% of the lag` : '';
  return `${feedforward}, ${route === 'feed' ? 'through the model to the inputs' : 'by a lead'}${part}${reason}`;
}

function rowsOf(move: MoveSummary, unit: string): (Row | undefined)[] {
  const { name, maxSpeed, maxAcceleration, isDerived, predicted, feedforward } = move;
  const amount = (value: number, per = ''): string => `${figure(value, 3)}${unit && ` ${unit}`}${per}`;
  const speed = maxSpeed === undefined ? '' : `${amount(maxSpeed, '/s')} and `;
  const plain = predicted && feedforward !== 'none' ? `, against ${amount(predicted.plainError)} with none` : '';
  return [
    maxAcceleration === undefined
      ? undefined
      : [
          'Move',
          `${name}: at most ${speed}${amount(maxAcceleration, '/s²')}${move.isSetByLimits ? ' (to keep the limits)' : isDerived ? ' (derived)' : ''}`,
        ],
    ['Feedforward', `${name}: ${feedforwardText(move)}`],
    predicted && [
      '',
      `on the model, a move of ${amount(predicted.distance)} is off by at most ${amount(predicted.error)}${plain}, and overshoots by ${(100 * predicted.overshoot).toFixed(1)}%`,
    ],
  ];
}

export function guideRows(problem: Problem, plan: GuidePlan): (Row | false | undefined)[] {
  const unitOf = (move: MoveSummary): string => problem.sensors.find(({ name }) => name === move.name)?.unit ?? '';
  return [...plan.moves.flatMap((move) => rowsOf(move, unitOf(move))), ...limitRows(problem, plan)];
}
