// The functions of minloop/dashboard, with their arguments checked.
import type { BenchReport } from '../hil/bench.js';
import type { TrialsReport } from '../hil/trials/trials.js';
import { badKey } from '../src/errors.js';
import { aText, checked, listOf, resultWith } from '../src/node/library/checked.js';
import { aDesign, designOptions } from '../src/node/library/kinds.js';

import * as junit from './junit.js';
import * as bench from './reports/bench-report.js';
import * as designs from './reports/design-report.js';
import * as trials from './reports/trials-report.js';

const someRuns = listOf(
  resultWith<BenchReport>('the report of a run, as runBench gives it', 'checks', 'table', 'trace'),
);

export const junitXml = checked(junit.junitXml, { runs: someRuns, title: aText });
export const benchReport = checked(bench.benchReport, {
  runs(value, path) {
    if (someRuns(value, path).length) return value;
    throw badKey(path, 'is empty, so there is nothing to report.');
  },
  title: aText,
  place: aText,
});
export const designReport = checked(designs.designReport, { design: aDesign, title: aText, options: designOptions });
export const trialsReport = checked(trials.trialsReport, {
  design: aDesign,
  report: resultWith<TrialsReport>('what runTrials gives', 'percentiles', 'count'),
  title: aText,
});
