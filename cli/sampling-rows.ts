// What import, design and build print of what sampling changed.
import type { Sampling } from '../src/problem/design.js';
import { figure, type Row } from './output.js';

/** @param hasLoss Whether there is a continuous design whose cost it is compared with. */
export async function samplingRows(sampling: Sampling | undefined, hasLoss: boolean): Promise<(Row | undefined)[]> {
  if (!sampling) return [];
  const { responseText } = await import('../src/analysis/sampled-response.js');
  const { marginChangeText } = await import('../src/analysis/sampled-margins.js');
  const { period, way, loss, response, margins } = sampling;
  return [
    ['Sampled', `every ${period} s by ${way}${hasLoss ? `, with a loss of ${figure(100 * loss, 3)}%` : ''}`],
    response && ['Response', responseText(response)],
    margins?.after && ['As sampled', marginChangeText(margins)],
  ];
}
