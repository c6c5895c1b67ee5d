import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { range } from '../../src/numerics/linalg/blocks.js';
import { analogReading, analogShare, driveLevels, driveOf, driveValue } from '../../targets/hardware/channels.js';
import { root, workspace } from '../support/workspace.js';

const { path, write } = workspace();
const TOP = 1023;
const drives = [8, undefined].flatMap((direction) =>
  [0, 0.75].map((deadBand) => driveOf({ fullScale: 12, deadBand, pins: { pwm: 9, direction } })),
);
const values = [0, ...range(400).map((k) => Math.fround(14 * Math.sin(k * k + 1)))];
const RANGE = [Math.fround(-1.3), Math.fround(7.7)];

it.each(drives)('a $kind drive with a dead band of $deadBand gives back its value, to half a count', (drive) => {
  const most = drive.fullScale - drive.deadBand;
  const least = drive.kind === 'one-way pwm' ? 0 : -most;
  for (const value of values) {
    const { duty, reverse } = driveLevels(drive, value, TOP);
    const given = driveValue(drive, ((reverse ? -1 : 1) * duty) / TOP);
    expect(Math.abs(given - Math.max(least, Math.min(most, value)))).toBeLessThan((0.501 * drive.fullScale) / TOP);
  }
  expect(driveLevels(drive, 0, TOP)).toEqual({ duty: 0, reverse: false });
});

it('an analog reading stands for the voltage of its code', () => {
  for (const code of range(4096))
    expect(4096 * analogShare(analogReading(code, RANGE, 4096), RANGE)).toBeCloseTo(code, 2);
});

it('the C header gives the same bits', () => {
  write(
    'main.c',
    `#include <stdio.h>
#include "minloop_channels.h"
static const float values[] = {${values}}, range[] = {${RANGE}};
static void sweep(uint8_t direction, float dead_band) {
    const uint8_t pins[] = {9, direction, MINLOOP_NO_PIN};
    minloop_drive drive;
    minloop_drive_begin(&drive, pins, 12, ${TOP});
    for (int k = 0; k < ${values.length}; k++) {
        minloop_drive_stage(&drive, values[k], dead_band ? &dead_band : NULL);
        printf("%d %d ", drive.duty, drive.reverse);
    }
}
int main(void) {
    ${drives.map(({ direction = 'MINLOOP_NO_PIN', deadBand }) => `sweep(${direction}, ${deadBand});`).join(' ')}
    const minloop_analog analog = minloop_analog_over(range, 1024);
    for (uint16_t code = 0; code < 1024; code++) printf("%.17g ", minloop_analog_reading(&analog, code));
}`,
  );
  const flags =
    '-std=c99 -pedantic -Wall -Werror -Itargets/boards/cortex-m4/firmware -Itargets/firmware -Iruntime/c'.split(' ');
  execFileSync('gcc', [...flags, path('main.c'), '-lm', '-o', path('main')], { cwd: root });
  expect(execFileSync(path('main'), { encoding: 'utf8' }).trim().split(' ').map(Number)).toEqual([
    ...drives.flatMap((drive) => values.flatMap((value) => Object.values(driveLevels(drive, value, TOP)).map(Number))),
    ...range(1024).map((code) => analogReading(code, RANGE, 1024)),
  ]);
});
