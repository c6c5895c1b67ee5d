// What import, design and build print of what sampling changed.
import type { Sampling } from '../src/problem/design.js';
import { figure, type Row } from './output.js';

export async function samplingRows(sampling: Sampling | undefined): Promise<(Row | undefined)[]> {
  if (!sampling) return [];
  const { responseText } = await import('../src/analysis/sampled-response.js');
  const { marginChangeText } = await import('../src/analysis/sampled-margins.js');
  const { period, way, loss, hasLoss, response, margins } = sampling;
  return [
    ['Sampled', `every ${period} s by ${way}${hasLoss ? `, with a loss of ${figure(100 * loss, 3)}%` : ''}`],
    response && ['Response', responseText(response)],
    margins?.after && ['As sampled', marginChangeText(margins)],
  ];
}
