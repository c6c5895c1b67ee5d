import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { workspace } from '../support/workspace.js';

const { folder, read, write, json } = workspace();

const TURN = 2 * Math.PI;
const shaft = {
  plant: { time: 'continuous', equations: { angle: 'speed', speed: '5*volts - speed' } },
  inputs: [{ name: 'volts', limits: [-12, 12], safe: 0.5, maxEffort: 3, disturbance: 1 }],
  outputs: [
    { name: 'angle', range: [-4, 4], noise: 0.005, maxError: 0.2, setpoint: 0, wrap: true, plausible: [-1, 2.5] },
    { name: 'speed', range: [-50, 50], noise: 0.1, plausible: [-20, 30] },
  ],
  sampling: { period: 0.01 },
};

/** For each pair of readings: the status and the output of a first step, and the status of a harmless one after it. */
const DRIVER = `#include <math.h>
#include <stdio.h>
#include "loop.h"
static loop_controller controller, idle;
int main(void) {
  float y[2], u[1], calm[2] = {0, 0};
  printf("[[%d, %d", loop_step(&idle, calm, u) == LOOP_RT_ERROR_SEQUENCE, loop_init(&controller));
  printf(", %d]", loop_finish(&controller, calm, u));
  while (scanf("%f %f", y, y + 1) == 2) {
    loop_init(&controller);
    const int status = loop_step(&controller, y, u);
    printf(", [%d, %g", status, u[0]);
    printf(", %d", loop_step(&controller, calm, u));
#ifdef ANGLE_BITS
    int32_t stored[] = {(int32_t)ldexp(y[0], ANGLE_BITS), (int32_t)ldexp(y[1], SPEED_BITS)}, out[1] = {0};
    loop_init(&controller);
    printf(", %d", isnan(y[0] + y[1]) ? status : loop_step_fixed(&controller, stored, out));
#endif
    printf("]");
  }
  printf("]");
}
`;

describe.each([
  ['f32', []],
  ['q15', []],
  ['f32', ['--interpreted']],
  ['q31', ['--interpreted']],
])('generated C in %s %s', (format, flags) => {
  it('goes safe, and stays so, at a reading that is not plausible or a call out of turn', () => {
    json('design', write('shaft.json', shaft), '-o', 'design.json');
    const { warnings } = json('build', 'design.json', '-o', 'loop', '--target', 'c', '--format', format, ...flags);
    expect(warnings.join()).not.toMatch(/plausible/);
    expect(read('loop.c').includes('loop_table[]')).toBe(flags.length > 0);
    const bits = Array.from(
      read('loop.h').matchAll(/LOOP_Y_(\w+) .*2\^(-?\d+)/g),
      ([, name, e]) => `-D${name}_BITS=${e}`,
    );
    write('driver.c', DRIVER);
    execFileSync('gcc', ['-Wall', '-Wextra', '-Werror', ...bits, 'driver.c', 'loop.c', '-lm', '-o', 'driver'], {
      cwd: folder,
    });
    const good = [[0, 0], [-1, 30], [2.5, -20], [2.4 - TURN, 0], [TURN - 0.9, 0]]; // prettier-ignore
    const bad = [[0, 30.1], [0, -20.1], [2.6, 0], [-1.1, 0], [2.6 - TURN, 0], [TURN - 1.1, 0], [NaN, 0], [0, NaN]]; // prettier-ignore
    const input = [...good, ...bad].flat().join(' ');
    const [turns, ...results] = JSON.parse(execFileSync('./driver', { cwd: folder, input, encoding: 'utf8' }));
    expect(turns).toEqual([1, 0, -8]);
    const whole = format === 'f32' ? 0 : 1;
    expect(results.slice(0, good.length)).toEqual(good.map(() => [0, 0, 0, 0].slice(0, 3 + whole)));
    expect(results.slice(good.length)).toEqual(bad.map(() => [-9, 0.5, -9, -9].slice(0, 3 + whole)));
  });
});
