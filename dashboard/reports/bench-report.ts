import type { BenchReport } from '../../hil/bench.js';
import { moveText, peakText, trackingText } from '../../hil/checks/behaviour-text.js';
import type { TrackingError } from '../../hil/checks/tracking.js';
import { wrapped } from '../../hil/sim/turns.js';
import { predictedBands } from '../../src/analysis/bands.js';
import { stepText } from '../../src/analysis/step-figures.js';
import type { Design } from '../../src/problem/design.js';
import { setpointsOf } from '../guides.js';
import { markup, type Markup } from '../markup.js';
import { numberText } from '../ticks.js';
import { chart, setpointSeries, type Series } from './chart.js';
import { loopSection } from './loop-section.js';
import { charts, facts, page, shownSignals, table, verdict, warnings } from './page.js';

function runCharts({ trace, table: built, steadyErrors, peaks }: BenchReport, design: Design): Markup {
  const x = trace.map(({ time }) => time);
  const endless = trace.length - (design.periodic ? 0 : design.steps.length);
  // Events take the loop away from what the design predicts.
  const bands = steadyErrors ? undefined : predictedBands(design, Math.max(1, endless));
  return charts(
    shownSignals(built.design.problem).map(({ kind, index, name, guides, colour }) => {
      const band = bands?.[kind][index];
      const [y, upper] = [-2, 2].map((count) => x.map((_, k) => band && band.mean[k] + count * band.deviation[k]));
      const column = (key: 'states' | 'readings' | 'setpoints' | 'outputs' | 'drives'): (number | undefined)[] =>
        trace.map((row) => row[key][index]);
      const wrap = kind === 'outputs' ? design.problem.sensors[index].wrap : undefined;
      // The true value of a sensor that wraps is drawn in the turn of its reading.
      const truths = trace.map(({ truths: { [index]: truth }, readings: { [index]: reading } }) =>
        wrap ? (reading ?? NaN) + wrapped(truth - (reading ?? NaN), wrap) : truth,
      );
      const seriesByKind: Record<typeof kind, Series[]> = {
        outputs: [
          { label: 'read', x, y: column('readings'), colour: 4 },
          { label: 'true', x, y: truths, colour },
          setpointSeries(x, kind === 'outputs' ? setpointsOf(design.problem, index, column('setpoints')) : []),
        ],
        states: [{ x, y: column('states'), colour }],
        inputs: [
          { label: 'asked', x, y: column('outputs'), colour: 4 },
          { label: 'given', x, y: column('drives'), colour },
        ],
      };
      const series = [{ label: 'designed ±2σ', x, y, upper, colour }, ...seriesByKind[kind]].filter((one) =>
        one.y.some(Number.isFinite),
      );
      const peak = peaks.find((found) => found.kind === kind && found.name === name);
      return chart({
        ...guides,
        remark: peak && `peaks ${peakText({ ...peak, unit: '' })}`,
        xLabel: 'time (s)',
        series,
      });
    }),
  );
}

export function trackingTable(errors: readonly TrackingError[] = []): Markup | false {
  return (
    errors.length > 0 &&
    table(
      ['Sensor', 'Tracking error'],
      errors.map((error) => [error.name, trackingText(error)]),
    )
  );
}

function runSection(run: BenchReport): Markup {
  const { scenario, passed, checks, steps, seed, cost, expectedCost, worstCycles, periodCycles, steadyErrors } = run;
  return markup`<h2>${scenario}: ${verdict(passed, passed ? 'passed' : 'failed')}</h2>${[
    facts([
      ['Steps', `${steps}, with seed ${seed}`],
      ['Cost', `${numberText(cost)}${steadyErrors ? '' : `, of ${numberText(expectedCost)} expected`}`],
      run.board !== 'node' && ['Longest step', `${numberText((100 * worstCycles) / periodCycles, 2)}% of the period`],
    ]),
    table(
      ['Check', 'Result', 'What happened'],
      checks.map((check) => [check.name, verdict(check.passed, check.passed ? 'passed' : 'failed'), check.message]),
    ),
    warnings(run.warnings),
    run.setpointSteps.length > 0 &&
      table(
        ['Step', 'How the true value follows it'],
        run.setpointSteps.map((step) => [moveText(step), stepText(step)]),
      ),
    trackingTable(run.trackingErrors),
    run.trace.length > 0 && runCharts(run, run.table.design),
  ]}`;
}

/**
 * A page about runs of one design on the bench. `place` says which board they were on, and whether it was emulated. The
 * result is self-contained HTML. There must be at least one run. Throws nothing.
 */
export function benchReport(runs: readonly BenchReport[], title: string, place: string): string {
  const [{ table: built }] = runs;
  const failed = runs.filter(({ passed }) => !passed).length;
  const summary = facts([
    [
      'Result',
      verdict(!failed, failed ? `${failed} of ${runs.length} failed` : `${runs.length} of ${runs.length} passed`),
    ],
    ['Board', place],
    ['Table', `${built.bytes.length.toLocaleString('en-US')} bytes in ${built.format}, order ${built.order}`],
  ]);
  return page(title, [summary, runs.map(runSection), loopSection(built.design)]);
}
