import type { TrialsReport } from '../../hil/trials/trials.js';
import { boardDesign } from '../../src/design/released.js';
import { percent } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import type { AnyDesign } from '../../src/problem/design.js';
import { markup, type Markup } from '../markup.js';
import { numberText } from '../ticks.js';
import { trackingTable } from './bench-report.js';
import { chart, setpointSeries, type Series } from './chart.js';
import { loopSection } from './loop-section.js';
import { charts, facts, note, page, shownSignals, table, verdict, warnings } from './page.js';

const BINS = 40;
const MAX_DOTS = 600;

function histogram({ trials, percentiles, exactCost }: TrialsReport): Markup {
  const costs = trials
    .map(({ cost }) => cost)
    .filter((cost) => cost > 0 && cost < Infinity)
    .sort((a, b) => a - b);
  const [least = 1, most = 1] = [costs.at(0), costs.at(-1)];
  const logX = most > 30 * percentiles.p5;
  const edgeOf = (bin: number): number =>
    logX ? least * (most / least) ** (bin / BINS) : least + ((most - least) * bin) / BINS;
  const counts = range(BINS).map(
    (bin) => costs.filter((cost) => cost >= edgeOf(bin) && (cost < edgeOf(bin + 1) || bin === BINS - 1)).length,
  );
  const x = range(BINS).flatMap((bin) => [edgeOf(bin), edgeOf(bin + 1)]);
  const upper = counts.flatMap((count) => [count, count]);
  const exact: Series[] = exactCost
    ? [
        {
          label: 'mean of the linear model',
          x: [exactCost, exactCost],
          y: [0, Math.max(...counts)],
          style: 'dashed',
          colour: 1,
        },
      ]
    : [];
  return chart({
    title: 'Trials by their cost',
    xLabel: 'cost',
    logX,
    series: [{ x, y: x.map(() => 0), upper }, { x, y: upper }, ...exact],
  });
}

function againstParameters({ trials }: TrialsReport): Markup[] {
  const shown = trials.slice(0, MAX_DOTS);
  return Object.keys(shown[0].parameters).map((name) => {
    const series = [false, true].map((hasFailed): Series => {
      const group = shown.filter(({ failed }) => failed.length > 0 === hasFailed);
      return {
        label: hasFailed ? 'failed' : 'passed',
        x: group.map(({ parameters }) => parameters[name]),
        y: group.map(({ cost }) => cost),
        style: 'dots',
        colour: Number(hasFailed),
      };
    });
    return chart({ title: `Cost against ${name}`, xLabel: name, logY: true, series });
  });
}

/**
 * A page about Monte Carlo trials. Its responses need them to have been run with `envelopes`. The result is
 * self-contained HTML. Throws nothing.
 */
export function trialsReport(given: AnyDesign, report: TrialsReport, title: string): string {
  const design = boardDesign(given);
  const {
    count,
    meanCost,
    standardError,
    exactCost,
    percentiles,
    failures,
    failureRate,
    failureBound,
    failedChecks,
    worst,
    envelopes,
  } = report;
  const responses = shownSignals(design.problem).flatMap(({ name, guides, colour }) => {
    const envelope = envelopes.find(({ signal }) => signal.name === name);
    if (!envelope) return [];
    const {
      times: x,
      percentiles: [y, median, upper],
    } = envelope;
    return [
      chart({
        ...guides,
        xLabel: 'time (s)',
        series: [
          { label: 'median', x, y: median, colour },
          { label: '5% to 95%', x, y, upper, colour },
          ...(envelope.setpoints ? [setpointSeries(x, envelope.setpoints)] : []),
        ],
      }),
    ];
  });
  const drawn = Object.entries(worst.parameters).map(([name, value]) => `, ${name} = ${numberText(value)}`);
  return page(title, [
    facts([
      ['Trials', `${count.toLocaleString('en-US')} of ${report.scenario}`],
      ['Mean cost', `${numberText(meanCost)} ± ${numberText(standardError, 2)}`],
      exactCost !== undefined && ['Linear model, exactly', numberText(exactCost)],
      [
        'Median, 95%, 99%',
        [percentiles.p50, percentiles.p95, percentiles.p99].map((cost) => numberText(cost, 3)).join(', '),
      ],
      ['Failed', verdict(!failures, `${failures} (${percent(failureRate)})`)],
      ['Failure rate, 95% sure', `below ${percent(failureBound)}`],
    ]),
    warnings(report.warnings),
    failures > 0 && table(['Check', 'Trials that failed it'], Object.entries(failedChecks)),
    trackingTable(report.trackingErrors),
    note(
      `The worst trial cost ${numberText(worst.cost)}, with seed ${worst.seed}${drawn.join('')}. ${worst.failure ?? ''}`,
    ),
    markup`<h2>Cost</h2>${charts([histogram(report), againstParameters(report)])}`,
    responses.length > 0 && markup`<h2>Responses</h2>${charts(responses)}`,
    loopSection(design),
  ]);
}
