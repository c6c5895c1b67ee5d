import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { workspace } from '../support/workspace.js';

const { folder, write, json } = workspace();

/** Two damped masses. With `link`, the first force also pushes the second. */
const masses = (link, setpoint, extra = {}) => ({
  plant: {
    time: 'continuous',
    equations: { a: 'va', va: 'fa - va', b: 'vb', vb: `fb + ${link} * fa - 2 * vb - ${link} * 4 * (b - a)` },
  },
  inputs: ['fa', 'fb'].map((name) => ({ name, limits: [-20, 20], maxEffort: 2, disturbance: 0.5 })),
  outputs: ['a', 'b'].map((name) => ({ name, range: [-3, 3], noise: 0.001, maxError: 0.1, setpoint, integral: true })),
  sampling: { period: 0.01 },
  ...extra,
});

/** Prints the worst error along two sines, the error left after a last setpoint, and how many bad calls were taken. */
const driver = (link) => `#include <math.h>
#include <stdio.h>
#include "loop.h"
int main(int count, char **words) {
  static loop_controller controller;
  double x[2] = {0}, v[2] = {0}, worst = 0;
  float y[2], u[2];
  (void)words;
  if (loop_init(&controller)) return 1;
  const int taken = loop_set_reference(&controller, 2, 0, 0, 0) + loop_set_reference(&controller, -1, 0, 0, 0) +
    loop_set_reference(&controller, 0, NAN, 0, 0) + loop_set_reference(&controller, 0, 0, INFINITY, 1);
  for (int step = 0; step < 2000; step++) {
    for (int k = 0; k < 2; k++) {
      const double w = 0.6 + 0.3 * k, phase = w * step / 100, r = sin(phase);
      if (step < 1000 && count > 1 && !loop_set_reference(&controller, k, r, w * cos(phase), -w * w * r)) return 1;
      if ((step < 1000 && count == 1) || step == 1000) loop_set_setpoint(&controller, k, step < 1000 ? r : 0.5);
      if (step > 500 && step < 1000) worst = fmax(worst, fabs(x[k] - r));
      y[k] = x[k];
    }
    if (loop_step(&controller, y, u)) return 1;
    for (int part = 0; part < 100; part++) {
      v[0] += 1e-4 * (u[0] - v[0]);
      v[1] += 1e-4 * (u[1] + ${link} * u[0] - 2 * v[1] - ${link} * 4 * (x[1] - x[0]));
      for (int k = 0; k < 2; k++) x[k] += 1e-4 * v[k];
    }
  }
  printf("[%g, %g, %d]", worst, fmax(fabs(x[0] - 0.5), fabs(x[1] - 0.5)), taken);
}
`;

describe('NAME_set_reference', () => {
  it.each([
    ['apart, with no guide', 'f32', 0, masses(0, true)],
    ['linked, with no guide', 'f32', 0.5, masses(0.5, true)],
    ['linked, with no guide', 'q15', 0.5, masses(0.5, true)],
    ['that read only the error', 'q31', 0.5, masses(0.5, true, { tracking: 'error' })],
    ['that read only the error, interpreted', 'q31', 0.5, masses(0.5, true, { tracking: 'error' }), '--interpreted'],
    ['linked, with a guide, interpreted', 'f32', 0.5, masses(0.5, { feedforward: true }), '--interpreted'],
    ['linked, with a guide', 'f32', 0.5, masses(0.5, { feedforward: true })],
    ['linked, with moves', 'q15', 0.5, masses(0.5, { maxSpeed: 1, maxAcceleration: 2 })],
  ])(
    'follows sines far more closely than setpoints do, on two masses %s in %s',
    (_, format, link, problem, ...flags) => {
      json('design', write('masses.json', problem), '-o', 'design.json');
      json('build', 'design.json', '-o', 'loop', '--target', 'c', '--format', format, ...flags);
      write('driver.c', driver(link));
      const tool = (line) =>
        execFileSync(line.split(' ')[0], line.split(' ').slice(1), { cwd: folder, encoding: 'utf8' });
      tool('g++ -x c++ -Wall -Wextra -pedantic -Werror -fsyntax-only loop.c');
      tool('gcc -std=c99 -Wall -Wextra -pedantic -Werror driver.c loop.c -lm -o driver');
      const [lagging] = JSON.parse(tool('./driver'));
      const [worst, left, taken] = JSON.parse(tool('./driver references'));
      expect(worst).toBeLessThan(Math.min(0.01, lagging / 4));
      expect(left).toBeLessThan(1e-3);
      expect(taken).toBe(0);
    },
  );
});
