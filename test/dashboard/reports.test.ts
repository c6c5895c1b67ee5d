import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { ODD_NAME, openPage, overflowOf } from '../support/browser.js';
import { randomProblem } from '../support/random.js';
import { example, spring, workspace } from '../support/workspace.js';

const { path, read, write, run, json } = workspace();

async function opened(name) {
  const page = await openPage(pathToFileURL(path(name)).href, 375);
  expect([await overflowOf(page), await page.locator('u, script').count()]).toEqual([0, 0]);
  expect(read(name)).not.toMatch(/NaN|undefined|Infinity/);
  return { page, titles: await page.locator('figcaption b').allTextContents(), text: await page.innerText('body') };
}

const odd = JSON.parse(JSON.stringify(example('heater')).replaceAll('"heat"', JSON.stringify(ODD_NAME)));
const { margins, cost, setpointSteps } = json(
  'design',
  write('odd.json', odd),
  '-o',
  'design.json',
  '--report',
  'design.html',
);

it('the report of a design has its responses, orders, poles, Bode plots and margins', async () => {
  const { titles, text } = await opened('design.html');
  expect(titles).toEqual(
    expect.arrayContaining([
      `${ODD_NAME} (K)`,
      'Cost against order',
      'Poles in the z-plane',
      'Loop at the input power (dB)',
    ]),
  );
  expect(text).toMatch(/Steps[^]*The setpoint of[^]*A load of[^]*is back after[^]*Start and noise/);
  expect(text).toContain(`settling ${setpointSteps[0].settlingTime} s`);
  expect(text).toContain(String(Number(cost.toPrecision(6))));
  expect(text).toContain(`${margins[0].phase.toPrecision(3)}°`);
});

it('the report and the JUnit file of the bench show a failure, with names as text', async () => {
  const scenarios = [{ name: ODD_NAME, duration: 4, expect: { overshoot: { [ODD_NAME]: '1%' } } }, { duration: 4 }];
  const flags = ['--board', 'node', '--report', 'hil.html', '--junit', 'hil.xml'];
  expect(run('hil', 'design.json', '--scenarios', write('s.json', scenarios), ...flags).status).toBe(1);
  const { page, text } = await opened('hil.html');
  expect(text).toMatch(/1 of 2 failed[^]*overshot by/);
  const cases = await page.evaluate((xml) => {
    const document = new globalThis.DOMParser().parseFromString(xml, 'text/xml');
    return Array.from(document.querySelectorAll('testsuites[tests="5"][failures="1"] failure, parsererror'), (node) =>
      ['classname', 'name'].map((key) => node.parentNode.getAttribute(key)),
    );
  }, read('hil.xml'));
  expect(cases).toEqual([[ODD_NAME, `overshoot ${ODD_NAME}`]]);
});

it('the report of trials has their costs, by each parameter too', async () => {
  json('trials', 'design.json', '--count', 100, '--report', 'trials.html');
  expect((await opened('trials.html')).titles).toEqual(
    expect.arrayContaining(['Trials by their cost', 'Cost against capacity', `${ODD_NAME} (K)`]),
  );
});

it.each([
  ['sizes that change', randomProblem(7), 'this one changes with time'],
  ['two rates', spring({ horizon: 'infinite', outputs: [{ every: 3 }] }), 'this one changes with time'],
  ['a handover', spring({ board: { end: 'steady' } }), 'Stability, after the handover'],
  ['a static gain', spring({ horizon: 'infinite', order: 0, feedthrough: true }), 'Poles in the z-plane'],
])('each report takes %s', async (_, content, expected) => {
  json('design', write('p.json', content), '-o', 'd.json', '--report', 'a.html', '--starts', 0);
  json('hil', 'd.json', '--board', 'node', '--report', 'b.html');
  json('trials', 'd.json', '--count', 20, '--backend', 'float64', '--report', 'c.html');
  for (const name of ['a.html', 'b.html', 'c.html']) expect((await opened(name)).text).toContain(expected);
});
