// The parts that every report is made of.
import { readFileSync } from 'node:fs';
import { packageFile } from '../../src/node/package-file.js';
import { signalsOf } from '../../src/problem/fields/scenario-fields.js';
import type { Problem } from '../../src/problem/model/problem.js';
import type { SignalRef } from '../../src/problem/model/scenario.js';
import { guidesOf, type Guides } from '../guides.js';
import { markup, Markup, type Content } from '../markup.js';

/** A plant may have hundreds of states, of which a page shows this many. */
const MAX_STATES = 12;

/** One file that needs no other, and no script. */
export function page(title: string, body: Content): string {
  const style = new Markup(readFileSync(packageFile('dashboard/page/style.css'), 'utf8'));
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${style}</style></head>
<body><h1>${title}</h1>\n${body}</body></html>\n`.text;
}

export function facts(list: readonly (readonly [label: string, value: Content] | false | undefined)[]): Markup {
  return markup`<dl>${list.map((fact) => fact && markup`<div><dt>${fact[0]}</dt><dd>${fact[1]}</dd></div>`)}</dl>\n`;
}

export function table(heading: readonly string[], rows: readonly (readonly Content[])[]): Markup {
  const cells = rows.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`);
  return markup`<div class="scroll"><table><tr>${heading.map((text) => markup`<th>${text}</th>`)}</tr>\n${cells}</table></div>\n`;
}

export function charts(list: readonly Content[]): Markup {
  return markup`<div class="charts">\n${list}</div>\n`;
}

export function note(text: string): Markup {
  return markup`<p class="note">${text}</p>\n`;
}

export function warnings(list: readonly string[]): Markup {
  return markup`${[...new Set(list)].map((text) => markup`<p class="warning">${text}</p>\n`)}`;
}

export function verdict(isGood: boolean, text: string): Markup {
  return markup`<span class="${isGood ? 'good' : 'bad'}">${text}</span>`;
}

/** The sensors, the first states that no sensor stands for, and the actuators, each with its guides. */
export function shownSignals(problem: Problem): (SignalRef & { guides: Guides; colour: number })[] {
  return signalsOf(problem)
    .filter(
      ({ kind, name, index }) =>
        kind !== 'states' || (index < MAX_STATES && !problem.sensors.some((sensor) => sensor.name === name)),
    )
    .map((signal) => ({
      ...signal,
      guides: guidesOf(problem, signal),
      colour: { outputs: 0, states: 2, inputs: 1 }[signal.kind],
    }));
}
