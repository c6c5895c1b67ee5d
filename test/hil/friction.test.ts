import { describe, expect, it } from 'vitest';
import { Equations } from '../../src/problem/fields/equation-fields.js';
import { FrictionFlow } from '../../src/problem/nonlinear/friction.js';

/** The states after each `period`, with the force held. */
function simulate(equations, start, { force = 0, period = 0.01, steps = 100, where = {} } = {}) {
  const { dynamics } = new Equations({
    plant: { time: 'continuous', equations, where },
    inputs: ['force'],
    outputs: [Object.keys(equations)[0]],
    sampling: { period },
  });
  const friction = FrictionFlow.of(dynamics, { x: start.map(() => 0), u: [0] }, period);
  let x = start;
  return Array.from({ length: steps }, () => (x = friction.flow(x, [force], { step: 0, time: 0 }, period, [], 1e-7)));
}

describe.each([
  ['3*sign(v)', 1e-12],
  ['-3*sign(-20*v)', 1e-12],
  ['drag', 1e-12],
  ['3*v/abs(v)', 1e-12],
  ['3*abs(v)/v', 1e-12],
  ['6*v/(2*speed)', 1e-12],
  ['3*v/sqrt(v^2)', 1e-12],
  ['sign(v) + 2*sign(v)', 1e-12],
  ['3*step(v) - 3*step(-v)', 1e-12],
  ['3*tanh(v/1e-9)', 1e-8],
  ['6/pi*atan(1e12*v)', 1e-8],
  ['3*v/(abs(v) + 1e-12)', 1e-8],
  ['3*v/sqrt(v*v + 1e-20)', 1e-8],
  ['max(-3, min(3, 1e9*v))', 1e-8],
])('a block under the friction %s', (friction, creep) => {
  const block = (speed, force) =>
    simulate({ x: 'v', v: `(force - (${friction}))/2` }, [0, speed], {
      force,
      where: { drag: '3*sign(v)', speed: 'abs(v)' },
    });

  it('stops after v² / 2a, and stays there against a smaller force', () => {
    const path = block(0.777, 1);
    expect(path[99][0]).toBeCloseTo(0.777 ** 2 / 2, 7);
    expect(Math.abs(path[99][0] - path[80][0])).toBeLessThan(creep);
  });

  it('breaks away under a larger force, and turns round without a pause', () => {
    expect(block(0, 3.02)[99][0]).toBeCloseTo(0.01 / 2, 7);
    expect(block(0.777, -5)[99][1]).toBeCloseTo(-(1 - 0.777 / 4), 6);
  });
});

it('a steep tanh creeps at the speed at which it balances the force', () => {
  const [, speed] = simulate({ x: 'v', v: 'force - 3*tanh(v/1e-6)' }, [0, 0], { force: 2 })[99];
  expect(speed / (1e-6 * Math.atanh(2 / 3))).toBeCloseTo(1, 6);
});

it('a spring with dry friction loses 2F/k in each swing, and stops within F/k', () => {
  const path = simulate({ x: 'v', v: 'force - pi^2*x - pi^2*sign(v)' }, [7.5, 0], { steps: 500 });
  [-5.5, 3.5, -1.5, -0.5, -0.5].forEach((turn, k) => expect(path[100 * k + 99][0]).toBeCloseTo(turn, 5));
});

it('a block on a belt sticks until the spring passes the static friction, and then slips', () => {
  const friction = '(1 + exp(-((v - 1)/1e-3)^2))*sign(v - 1)';
  const path = simulate({ x: 'v', v: `force - x - ${friction}` }, [0, 1], { steps: 900 });
  expect(path.findIndex(([, v]) => Math.abs(v - 1) > 1e-9)).toBe(200);
  // It swings about x = 1 from (2, 1), with an amplitude of √2, and catches the belt again at x = 0.
  expect(Math.min(...path.map(([x]) => x))).toBeCloseTo(1 - Math.SQRT2, 1);
  expect(path[799][1]).toBeCloseTo(1, 9);
});

it('a clutch locks two shafts at the speed of their momentum, and both then stop on their bearing', () => {
  const clutch = { a: 'force - 2*sign(a - b)', b: '(-2*sign(b - a) - drag*sign(b))/3' };
  const run = (drag) => simulate(clutch, [1, 0], { steps: 300, where: { drag } });
  for (const speed of run(0)[299]) expect(speed).toBeCloseTo(1 / 4, 9);
  for (const speed of run(0.5)[99]) expect(speed).toBeCloseTo((1 - 0.5) / 4, 7);
  for (const speed of run(0.5)[299]) expect(speed).toBeCloseTo(0, 12);
});
