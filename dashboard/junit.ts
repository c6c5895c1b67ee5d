import type { BenchReport } from '../hil/bench.js';
import { markup } from './markup.js';

/** JUnit XML: a suite for each scenario, and a case for each of its checks. Throws nothing. */
export function junitXml(runs: readonly BenchReport[], title: string): string {
  const counts = (list: readonly BenchReport[]): ReturnType<typeof markup> => {
    const checks = list.flatMap((run) => run.checks);
    const seconds = list.reduce((total, run) => total + run.seconds, 0).toFixed(3);
    return markup`tests="${checks.length}" failures="${checks.filter(({ passed }) => !passed).length}" errors="0" time="${seconds}"`;
  };
  const suites = runs.map((run) => {
    const cases = run.checks.map(({ name, passed, message }) => {
      const outcome = passed
        ? markup`<system-out>${message}</system-out>`
        : markup`<failure message="${message}">${message}</failure>`;
      return markup`    <testcase classname="${run.scenario}" name="${name}">${outcome}</testcase>\n`;
    });
    const properties = markup`<property name="board" value="${run.board}"/><property name="seed" value="${run.seed}"/>`;
    return markup`  <testsuite name="${run.scenario}" ${counts([run])}>
    <properties>${properties}</properties>
${cases}    <system-err>${run.warnings.join('\n')}</system-err>
  </testsuite>\n`;
  });
  return markup`<?xml version="1.0" encoding="UTF-8"?>\n<testsuites name="${title}" ${counts(runs)}>\n${suites}</testsuites>\n`
    .text;
}
