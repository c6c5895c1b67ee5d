// The part of a design's report on its gain schedule.
import { analyzeSchedule, type FrozenLoop } from '../../src/analysis/gain-schedule.js';
import type { Design } from '../../src/problem/design.js';
import { leastOf } from '../../src/synthesis/margins/margin-goal.js';
import { markup, type Markup } from '../markup.js';
import { numberText } from '../ticks.js';
import { note, table, warnings } from './page.js';

function loopCells({ at, cost, margins }: FrozenLoop): string[] {
  if (cost === Infinity) return [numberText(at), 'not stable', '', ''];
  const { gain, phase } = leastOf(margins);
  return [
    numberText(at),
    numberText(cost),
    gain < Infinity ? `×${numberText(gain, 3)}` : 'any',
    phase < Infinity ? `${numberText(phase, 3)}°` : 'any',
  ];
}

/** A row for each point, and for the worst frozen loop between each two. */
export function scheduleSection(design: Design): Markup | undefined {
  const analysis = analyzeSchedule(design);
  if (!analysis) return undefined;
  const { by, points, between } = analysis;
  const rows = points.flatMap((point, k) => [
    ['Point', ...loopCells(point)],
    ...between.slice(k, k + 1).map((worst) => ['Worst between', ...loopCells(worst)]),
  ]);
  return markup`<h2>Schedule</h2>${[
    warnings(analysis.warnings),
    note(
      'The linear loop while the reading stays put, with the least margins of any channel. The rest of this page is for plant.operatingPoint.',
    ),
    table(['', by, 'Cost', 'Gain margin', 'Phase margin'], rows),
  ]}`;
}
