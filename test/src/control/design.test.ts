import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { rolldown } from 'rolldown';
import { expect, it, onTestFinished } from 'vitest';
import { openPage } from '../../support/browser.js';
import { apply, gap, plus } from '../../support/dense.js';
import { root } from '../../support/workspace.js';
import * as control from '../../../src/control/index.js';

const { c2d, design, feedback, lqe, lqr, margins, norm, poles, series, ss, step, tf, MinloopError } = control;

const motor = {
  plant: tf(10, [1, 2, 0]),
  sampling: { period: 0.05 },
  inputs: [{ name: 'volts', maxEffort: 5, disturbance: 1 }],
  outputs: [{ name: 'angle', maxError: 1, noise: 0.01 }],
};

it('an LQG loop has the poles of the regulator and of the estimator', () => {
  const given = c2d(
    ss(
      [
        [0, 1],
        [4, -0.1],
      ],
      [0, 1],
      [1, 0],
    ),
    0.1,
  );
  const weight = [
    [1, 0],
    [0, 1],
  ];
  const found = design(
    { plant: given, noise: { V: weight, W: 0.1 }, cost: { Q: weight, R: 2 } },
    { feedthrough: false },
  );
  expect(JSON.parse(JSON.stringify(found))).toEqual(found);
  expect(found).toMatchObject({ kind: 'lqg', plant: given, controller: { period: 0.1 } });
  const wanted = [...lqr(given, 1, 2).E, ...lqe({ ...given, B: weight, D: 0 }, 1, 0.1).E];
  const realParts = (roots) => roots.map(({ re }) => re).sort((a, b) => a - b);
  expect(gap(realParts(poles(feedback(found.plant, found.controller))), realParts(wanted))).toBeLessThan(1e-6);
});

it('the controller has the integrators that the problem asks for', () => {
  const outputs = [{ ...motor.outputs[0], range: [-1, 1], setpoint: true, integral: true }];
  const inputs = [{ ...motor.inputs[0], limits: [-5, 5] }];
  const { controller, plant } = design({ ...motor, plant: tf(2, [1, 1]), inputs, outputs });
  expect(step(feedback(series(controller, plant)), [1000]).y[0]).toBeCloseTo(1, 8);
});

it.each([tf(1, [1, -1]), c2d(tf(1, [1, -1]), 0.1)])(
  'a robust design in $time time has the norm that it reports',
  (given) => {
    const { kind, controller, plant, cost } = design({
      plant: given,
      objective: 'hinf',
      weights: { sensitivity: 1, effort: 0.5 },
    });
    expect([kind, controller.time, controller.period]).toEqual(['robust', given.time, given.period]);
    expect(margins(series(controller, plant)).stable).toBe(true);
    const { C, D } = controller;
    const both = { ...controller, C: [C[0].map(() => 0), C[0]], D: [[1], D[0]] };
    const weighted = series(feedback(1, series(controller, plant)), both, [
      [1, 0],
      [0, 0.5],
    ]);
    expect(norm(weighted, 'inf') / cost).toBeCloseTo(1, 4);
  },
);

it.each([
  [[3], /^problem must be/],
  [[{ ...motor, plnt: 1 }], /plnt/],
  [[motor, { ordr: 1 }], /^options.ordr/],
  [[motor, null], /^options/],
  [[motor, { order: 'x' }], /order/],
  [[motor, { order: {} }], /order/],
  [[motor, { method: 'x' }], /method/],
  [[motor, { onProgress: 1 }], /onProgress/],
  [[motor, { starts: 'x' }], /starts/],
  [[{ ...motor, horizon: 5 }], /vary in time/],
])('refuses wrong arguments, case %#', (given, message) => {
  expect(() => design(...given)).toThrow(MinloopError);
  expect(() => design(...given)).toThrow(message);
});

it('a page bundles the toolbox, designs a controller and computes its step response', async () => {
  const warnings = [];
  const input = join(root, 'dist/src/control/index.js');
  const bundle = await rolldown({ input, platform: 'browser', onwarn: ({ message }) => warnings.push(message) });
  const [{ code, imports }] = (await bundle.generate({ format: 'iife', name: 'control', minify: true })).output;
  expect([warnings, imports, code.match(/\bBuffer\b|\bprocess\.\w+|["'`]node:/g)]).toEqual([[], [], null]);
  const server = createServer((request, response) => {
    const isScript = request.url === '/control.js';
    response.setHeader('content-type', `text/${isScript ? 'javascript' : 'html'}; charset=utf-8`);
    response.end(isScript ? code : '<script src="/control.js"></script>');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const page = await openPage(`http://127.0.0.1:${server.address().port}/`);
  const { controller, plant, y } = await page.evaluate((problem) => {
    const { design, feedback, series, step } = globalThis.control;
    const found = design(problem);
    return { ...found, y: step(feedback(series(found.controller, found.plant)), 5).y };
  }, motor);

  let [x, state] = [plant, controller].map(({ A }) => A.map(() => 0));
  const wanted = y.map(() => {
    const [output] = apply(plant.C, x);
    const u = plus(apply(controller.C, state), apply(controller.D, [1 - output]));
    state = plus(apply(controller.A, state), apply(controller.B, [1 - output]));
    x = plus(apply(plant.A, x), apply(plant.B, u));
    return output;
  });
  expect(gap(y, wanted)).toBeLessThan(1e-10);
  expect([y.length, y.at(-1)]).toEqual([101, expect.closeTo(1, 4)]);
});
