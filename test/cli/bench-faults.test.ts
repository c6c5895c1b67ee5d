import { describe, expect, it } from 'vitest';
import { example, workspace } from '../support/workspace.js';

const { read, write, run, json } = workspace();
const designing = (name, content) =>
  json('design', write(`${name}-problem.json`, content), '-o', `${name}.json`, '--starts', 0);
const designed = (name, content) => designing(name, content).output;
const under = (scenario) => ['--scenarios', write('scenario.json', scenario)];
const onNode = (design, scenario, ...flags) =>
  JSON.parse(run('hil', design, '--board', 'node', ...under(scenario), '--json', ...flags).stdout);
const trials = (design, scenario) => json('trials', design, ...under(scenario), '--count', 4, '--backend', 'float64');

function traced(name) {
  const [header, ...rows] = read('run.csv').trim().split('\n');
  return rows.map((row) => Number(row.split(',')[header.split(',').indexOf(name)]));
}

describe('a sensor that wraps', () => {
  const motor = (plant, sensor = {}) => ({
    plant: { time: 'continuous', ...plant },
    inputs: [{ name: 'v', limits: [-12, 12], disturbance: 0.2 }],
    outputs: [{ name: 'angle', wrap: 360, range: [0, 360], noise: 0.1, maxError: 10, setpoint: 10, ...sensor }],
    sampling: { period: 0.01 },
  });
  // prettier-ignore
  const matrices = { A: [[0, 1], [0, -8]], B: [[0], [1700]], C: [[1, 0]] };
  const equations = { equations: { x0: 'x1', x1: '1700*v - 8*x1' }, where: { angle: 'x0' } };
  const seam = {
    ...{ duration: 2, initial: { x0: 10 }, events: [{ at: 0.5, setpoints: { angle: 350 } }], costFrom: 1.5 },
    expect: { settle: { x0: { within: 3, by: 1 } }, bounds: { angle: [300, 390] }, cost: 0.1 },
  };

  it.each([
    ['uno', motor(matrices), []],
    ['node', motor(equations, { delay: 0.005 }), [{ sensor: 'angle', dropped: 0.05, from: 1 }]],
  ])('goes the short way over its seam on %s, and in trials', (board, problem, faults) => {
    const design = designed(board, problem);
    json('hil', design, '--board', board, ...under({ ...seam, faults }), '--trace', 'run.csv');
    expect(Math.abs(traced('true angle').at(-1) + 10)).toBeLessThan(1);
    expect(Math.abs(traced('angle').at(-1) - 350)).toBeLessThan(1);
    expect(traced('angle').every((reading) => reading >= 0 && reading <= 360)).toBe(true);
    expect(trials(design, { ...seam, faults }).failures).toBe(0);
  });
});

const axis = (friction) => ({
  parameters: { M: 95.1089, Fv: 203.5034, Fc: 20.3935 },
  plant: { time: 'continuous', equations: { pos: 'vel', vel: `(force - Fv*vel - ${friction})/M` } },
  inputs: [{ name: 'force', limits: [-350, 350], maxEffort: 100, disturbance: 20 }],
  outputs: [{ name: 'pos', range: [-0.3, 0.3], noise: 3e-7, maxError: 1e-4, setpoint: 0, integral: true }],
  sampling: { period: 0.001 },
});

describe('dry friction', () => {
  it('holds an axis still until the force passes it, on the bench and in trials', () => {
    const design = designed('axis', axis('Fc*sign(vel)'));
    const step = { duration: 1, noise: 0, events: [{ at: 0.05, setpoints: { pos: 0.0002 } }] };
    const { passed, cost } = onNode(design, step, '--trace', 'run.csv');
    const [pos, vel, force] = ['state pos', 'state vel', 'drive force'].map(traced);
    const resting = vel.slice(0, -1).flatMap((speed, k) => (Math.abs(speed) < 1e-12 ? [k] : []));
    expect([passed, resting.length > 500]).toEqual([true, true]);
    for (const k of resting) expect(pos[k + 1] !== pos[k]).toBe(Math.abs(force[k]) > 20.3935);
    expect(trials(design, step).meanCost / cost).toBeCloseTo(1, 2);
  });

  it('resists noise as it does any force', () => {
    onNode(
      designed('ratio', axis('Fc*vel/abs(vel)')),
      { steps: 100, noise: 0.1, initial: { pos: 0, vel: 0 } },
      '--trace',
      'run.csv',
    );
    expect(Math.max(...traced('state pos').map(Math.abs))).toBeLessThan(1e-15);
  });

  it.each([
    ['Fc*tanh(vel/1e-4)', /slope of the rate of vel by vel to be -2150/],
    ['max(-Fc, min(Fc, 1e6*vel))', /rate of vel by vel/],
    ['1e7*(pos - max(-1e-9, min(1e-9, pos)))', /rate of vel by pos to be 0/],
    ['Fc*tanh(vel/0.1) + 1e3*vel*abs(vel) + Fc*sign(vel)', /^$/],
  ])('design says whether the slope of %s is narrow', (term, warning) => {
    const { warnings } = designing('narrow', axis(term));
    expect(warnings.filter((text) => text.includes('inside the noise')).join()).toMatch(warning);
  });
});

describe('a diagnosis', () => {
  const maglev = (limits) => ({
    parameters: { Lc: 0.4125, Rt: 11, Km: 6.5308e-5, Mb: 0.068, g: 9.81 },
    plant: {
      time: 'continuous',
      equations: { gap: 'speed', speed: 'g - Km*current^2/(2*Mb*gap^2)', current: '(volts - Rt*current)/Lc' },
      operatingPoint: { gap: 0.006 },
    },
    inputs: [{ name: 'volts', limits, maxEffort: 5, disturbance: 0.5 }],
    outputs: [
      { name: 'gap', range: [0, 0.014], noise: 2e-5, maxError: 0.0005, setpoint: 0.006, integral: true },
      { name: 'current', range: [0, 5], noise: 0.005 },
    ],
    sampling: { period: 0.002 },
  });
  const design = designed('maglev', maglev([0, 24]));
  const stairs = (...gaps) => gaps.map((gap, k) => ({ at: 0.2 + 0.5 * k, setpoints: { gap } }));
  const voltsAt = (gap) => 11 * gap * Math.sqrt((2 * 0.068 * 9.81) / 6.5308e-5);

  it('finds the loop unstable at the equilibrium that a setpoint leads to', () => {
    const scenario = { duration: 1.6, events: stairs(0.005, 0.004, 0.003) };
    for (const failure of [onNode(design, scenario).failure, trials(design, scenario).worst.failure]) {
      expect(failure).toContain(`unstable at gap = 0.003, volts = ${voltsAt(0.003).toPrecision(4)}`);
      expect(failure).not.toContain('sound');
    }
  });

  it('does not blame a fault for that', () => {
    const faults = [{ sensor: 'current', dropped: 0.01 }];
    expect(onNode(design, { duration: 0.6, events: stairs(0.003), faults }).failure).toMatch(
      /linearised at gap = 0\.003, .* unstable/,
    );
  });

  it('finds a load that leaves no equilibrium within the limits', () => {
    expect(onNode(design, { duration: 0.6, events: [{ at: 0.1, loads: { volts: -20 } }] }).failure).toContain(
      `no equilibrium within the limits: it would need volts = ${(voltsAt(0.006) + 20).toPrecision(4)}`,
    );
  });

  it('does not count an undamped disturbance against the loop, but does a plant that is cut off', () => {
    const hum = designed('hum', {
      parameters: { M: 95.1089, Fv: 203.5034, w: '2*pi*50', z: 1e-4, drive: 1 },
      plant: {
        time: 'continuous',
        equations: { pos: 'vel', vel: '(drive*force - Fv*vel + d1)/M', d1: 'w*d2', d2: '-w*d1 - 2*z*w*d2' },
      },
      states: ['pos', 'vel', 'd1', { name: 'd2', disturbance: 2000 }],
      inputs: [{ name: 'force', limits: [-350, 350], disturbance: 20 }],
      outputs: [{ name: 'pos', range: [-0.3, 0.3], noise: 3e-7, setpoint: 0, integral: true }],
      cost: { Q: { diagonal: [1e8, 0, 1e-4, 0] }, M: [[0], [0], [1e-4], [0]], R: 1e-4 },
      sampling: { period: 0.001 },
    });
    const scenario = { duration: 1, noise: 0, initial: { d1: 100 }, plant: { parameters: { z: 0 } } };
    expect(onNode(hum, scenario, '--trace', 'run.csv').passed).toBe(true);
    expect(Math.max(...traced('true pos').slice(-100).map(Math.abs))).toBeLessThan(2e-7);
    expect(trials(hum, { ...scenario, duration: 0.2 }).failures).toBe(0);
    expect(onNode(hum, { steps: 20, noise: 0, plant: { parameters: { z: 0, drive: 0 } } }).failure).toContain(
      'unstable',
    );
  });
});

describe('what never ran does not pass', () => {
  const heater = designed('heater', example('heater'));
  const expecting = (wanted) => ({ expect: { holds: false, ...wanted } });

  it.each([
    [{ events: [{ at: 2, loads: { power: 1 } }] }, 'ends at 1 s, before what it has at 2 s'],
    [{ faults: [{ sensor: 'heat', from: 0.101, to: 0.102, gain: -1 }] }, 'covers no step'],
    [{ events: [0.101, 0.102].map((at, k) => ({ at, loads: { power: 9 - 9 * k } })) }, 'replaced by the next'],
    [expecting({ settle: { heat: { within: 99, by: 0.1, to: 5 } } }), 'watched until 5 s, but the run ends at 1 s'],
  ])('%j', (scenario, message) => {
    for (const command of [
      ['hil', '--board', 'node'],
      ['trials', '--count', 4, '--backend', 'float64', '--max-failures', '90%'],
    ]) {
      const { status, stderr } = run(...command, heater, ...under({ duration: 1, ...expecting(), ...scenario }));
      expect([status === 0, stderr]).toEqual([false, expect.stringContaining(message)]);
    }
  });

  it('nor what an expected fault cuts short', () => {
    const broken = example('heater').scenarios.find(({ name }) => name === 'broken wire');
    const skipped = run('hil', heater, ...under({ ...broken, expect: { fault: 'reading', cost: 0.001 } }));
    expect(skipped.stderr).toContain('expect.cost cannot be checked');
    const later = { ...broken, duration: 9, events: [{ at: 8, loads: { power: 1 } }] };
    expect(onNode(heater, later).failure).toContain('before what it has at 8 s');
  });

  it('a run that --steps cuts short only warns, unless it expects something', () => {
    const events = [{ at: 2, loads: { power: 1 } }];
    const cut = (wanted) =>
      run('hil', heater, '--board', 'node', '--steps', 20, ...under({ events, ...expecting(wanted) }));
    const [plain, claiming] = [{}, { bounds: { power: [0, 24] } }].map(cut);
    expect([plain.status, claiming.status, plain.stderr]).toEqual([
      0,
      1,
      expect.stringContaining('before what it has at 2 s'),
    ]);
  });
});
