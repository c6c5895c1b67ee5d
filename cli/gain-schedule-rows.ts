// What design and analyze print of a schedule.
import {
  endsText,
  type FrozenLoop,
  type ScheduleAnalysis,
  type ScheduleInterval,
} from '../src/analysis/gain-schedule.js';
import { short } from '../src/errors.js';
import { leastOf } from '../src/synthesis/margins/margin-goal.js';
import { figure, rise, type Row } from './output.js';

function marginText({ margins }: FrozenLoop): string {
  const { phase, gain } = leastOf(margins);
  return `margins ${gain < Infinity ? `×${figure(gain, 3)}` : 'any gain'} and ${phase < Infinity ? `${figure(phase, 3)}°` : 'any phase'}`;
}

function intervalText(by: string, interval: ScheduleInterval): string {
  const { at, cost, loss } = interval;
  const place = `${endsText(interval)}, worst at ${by} = ${figure(at, 4)}`;
  if (cost === Infinity) return `${place}: NOT STABLE`;
  return `${place}: cost ${figure(cost, 4)}${loss === undefined ? '' : ` (${rise(1 + loss, 1)} against a design there)`}, ${marginText(interval)}`;
}

/** A row for each point, with the inputs that hold the plant there, and one for the worst loop between each two. */
export function scheduleRows({ by, points, between }: ScheduleAnalysis): Row[] {
  return [
    ...points.map((point, k): Row => {
      const inputs = point.margins.filter(({ side }) => side === 'input');
      const trims = inputs.map(({ name }) => `${name} = ${figure(point.operatingPoint[name], 4)}`).join(', ');
      return [
        k ? '' : 'Schedule',
        `${by} = ${short(point.at, 6)}: ${trims}; cost ${figure(point.cost, 4)}, ${marginText(point)}`,
      ];
    }),
    ...between.map((interval, k): Row => [k ? '' : 'Between', intervalText(by, interval)]),
    ['', '(margins are the least of any channel; the other rows are for plant.operatingPoint)'],
  ];
}
