import { readFileSync } from 'node:fs';
import type { TableHeader } from '../../runtime/header.js';
import type { RunSettings } from '../../runtime/sections.js';
import { packageFile } from '../../src/node/package-file.js';

function runtimeFile(name: string): string {
  return readFileSync(packageFile(`runtime/c/${name}`), 'utf8');
}

/** Gives every name of the runtime its own prefix, so that several generated controllers link into one program. */
function renamed(text: string, name: string): string {
  const tokens = /\/\*[^]*?\*\/|\bminloop(?=_|\b)|\bMINLOOP(?=_)/g;
  const inComment = (comment: string): string =>
    comment.replace(/\b(minloop|MINLOOP)(?=_)/g, replace).replace(/ Part of minloop\.c\./, '');
  function replace(token: string): string {
    return token.startsWith('/*') ? inComment(token) : token === 'minloop' ? `${name}_rt` : `${name.toUpperCase()}_RT`;
  }
  return text.replace(tokens, replace);
}

/** The runtime for one number format, as a header part and a source part that include no file of ours. */
export function embeddedRuntime(
  { format, steps }: TableHeader,
  name: string,
  { servo, guide, schedule, spline }: RunSettings,
): { header: string; source: string } {
  const isEndless = steps === 0;
  const included = new Set([
    'minloop.h',
    format === 'f32' ? 'minloop_fixed.h' : 'minloop_f32.h',
    ...(servo
      ? []
      : [
          'minloop_servo.h',
          'minloop_servo_lists.h',
          'minloop_servo_items.h',
          'minloop_servo_avr.h',
          'minloop_f32_avr.h',
        ]),
    ...(guide ? [] : ['minloop_guide.h', 'minloop_guide_section.h']),
    ...(schedule ? [] : ['minloop_schedule.h', 'minloop_schedule_section.h']),
    ...(spline ? [] : ['minloop_spline.h']),
    ...(isEndless ? [] : ['minloop_steady.h']),
  ]);
  const inline = (file: string): string => {
    if (included.has(file)) return '';
    included.add(file);
    // The table is in memory, so the code for a table behind a callback is left out.
    if (file === 'minloop_source.h') return inline('minloop_open.h');
    return runtimeFile(file).replace(/^#include "(.+)"\n/gm, (_, other: string) => inline(other));
  };
  const choices = { SERVO: servo, GUIDE: guide, SCHEDULE: schedule, SPLINE: spline, NO_STEADY_STEP: !isEndless };
  const features = Object.entries(choices).flatMap(([macro, isChosen]) => (isChosen ? [macro] : []));
  const header = runtimeFile('minloop.h')
    .replace(
      /^\/\*[^]*?\*\/\n/,
      [`FORMAT MINLOOP_${format.toUpperCase()}`, ...features].map((macro) => `#define MINLOOP_${macro}\n`).join(''),
    )
    .replace(/^\/\* The same for a table behind a callback[^;]*;\n/m, '');
  const source = inline('minloop.c').replace(/^\/\*[^]*?\*\/\n+/, '');
  return { header: renamed(header, name), source: renamed(source, name) };
}
