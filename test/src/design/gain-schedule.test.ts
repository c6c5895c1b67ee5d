import { describe, expect, it } from 'vitest';
import { sweepDesigns } from '../../../codegen/index.js';
import { designReport } from '../../../dashboard/index.js';
import { tune } from '../../../hil/trials/tune.js';
import { analyzeSchedule } from '../../../src/analysis/gain-schedule.js';
import { restingError } from '../../../src/analysis/schedule-offset.js';
import { design as designLoop } from '../../../src/control/index.js';
import { designArrays } from '../../../src/design/design-arrays.js';
import {
  analyzeDesign,
  design,
  formatDesign,
  loadAnyProblem,
  parseDesign,
  parseProblem,
  reduceDesign,
  reducePlant,
  toRows,
} from '../../../src/index.js';
import { operatingPointOf, operatingProblems } from '../../../src/problem/operating-points.js';
import { frozenDesign } from '../../../src/synthesis/gain-schedule/blend.js';
import { designGainSchedule } from '../../../src/synthesis/gain-schedule/schedule-design.js';
import { followingGains } from '../../../src/synthesis/tracking/anti-windup.js';
import { denseAverageCost, gap, respond, sum, times } from '../../support/dense.js';
import { maglevWith } from '../../support/maglev.js';
import { workspace } from '../../support/workspace.js';

const { path, write, read, json, quickly } = workspace();

const maglev = (changes = {}, integral = true) =>
  maglevWith({ range: [0, 0.02], integral }, { schedule: { by: 'gap', at: [0.012, 0.003, 0.006, 0.009] }, ...changes });
const over = (...at) => ({ schedule: { by: 'gap', at } });

const pendulum = (at, changes = {}) => ({
  plant: { time: 'continuous', equations: { angle: 'rate', rate: '-20*sin(angle) - 0.2*rate + 10*torque' } },
  inputs: [{ name: 'torque', limits: [-4, 4], maxEffort: 1, disturbance: 0.2, delay: 0.015 }],
  outputs: [{ name: 'angle', range: [-4, 4], noise: 0.003, maxError: 0.1, setpoint: 0 }],
  sampling: { period: 0.01 },
  schedule: { by: 'angle', at },
  ...changes,
});

/** Hot and cold water mix in a tank, whose outflow is measured. */
const mixer = (schedule = {}) => ({
  plant: {
    time: 'continuous',
    where: { outflow: '0.5*sqrt(level)' },
    equations: { level: 'hot + cold - outflow', heat: '(hot*(80 - heat) + cold*(10 - heat))/level' },
    operatingPoint: { level: 1, heat: 45 },
  },
  inputs: ['hot', 'cold'].map((name) => ({ name, limits: [0, 1], maxEffort: 0.2 })),
  outputs: [
    { name: 'outflow', range: [0, 1], noise: 0.003, maxError: 0.03, setpoint: true, integral: 2 },
    { name: 'heat', range: [0, 100], noise: 0.1, maxError: 2 },
  ],
  sampling: { period: 0.05 },
  schedule: { by: 'outflow', at: [0.3, 0.4, 0.8], ...schedule },
});

const pointAt = (content, reading) => operatingPointOf(operatingProblems(parseProblem(content))(reading));
const impulse = (compensator, sensor) =>
  respond(
    compensator,
    Array.from({ length: 12 }, (_, i) => toRows(compensator.steps[0].K)[0].map((__, k) => Number(!i && k === sensor))),
  );
const scheduled = design(parseProblem(maglev()));

describe('the points of a schedule', () => {
  it('are sorted, and trimmed as the closed form has them', () => {
    const { sensor, at, designs } = scheduled.gainSchedule;
    expect([sensor, at]).toEqual([0, [0.003, 0.006, 0.009, 0.012]]);
    for (const [k, { problem }] of designs.entries())
      expect(operatingPointOf(problem).volts).toBeCloseTo(11 * at[k] * Math.sqrt((2 * 0.068 * 9.81) / 6.5308e-5), 8);
  });

  it.each([
    [0.5, -1],
    [0.99, 1],
  ])('stay on the branch of a boost converter that has a duty of %f', (duty, sign) => {
    const boost = {
      plant: {
        time: 'continuous',
        equations: { amps: '(12 - 0.1*amps - (1 - duty)*volts)/470e-6', volts: '((1 - duty)*amps - volts/24)/220e-6' },
        operatingPoint: { duty },
      },
      inputs: [{ name: 'duty', maxEffort: 0.1 }],
      outputs: [{ name: 'volts', noise: 0.05, maxError: 1 }],
      sampling: { period: 5e-5 },
      schedule: { by: 'volts', at: [15, 90] },
    };
    // 12 i - 0.1 i² = v² / 24
    for (const volts of [15, 90])
      expect(pointAt(boost, volts).amps).toBeCloseTo((12 + sign * Math.sqrt(144 - volts ** 2 / 60)) / 0.2, 7);
  });

  it('keep what the operating point names and the sensor leaves free, or what is fixed', () => {
    expect(gap(Object.values(pointAt(mixer(), 0.8)), [2.56, 45, 0.4, 0.4])).toBeLessThan(1e-9);
    expect(gap(Object.values(pointAt(mixer({ fixed: ['hot'] }), 0.8)), [2.56, 31.875, 0.25, 0.55])).toBeLessThan(1e-9);
  });

  it('start at the setpoint if the file has no operating point', () => {
    expect(operatingPointOf(parseProblem(pendulum([-1, 'pi / 2', 3])))).toEqual({ angle: 0, rate: 0, torque: 0 });
  });
});

describe('the designs of a schedule', () => {
  it('each act as the design for that point alone', () => {
    const content = maglev({ schedule: undefined });
    const alone = design(parseProblem({ ...content, plant: { ...content.plant, operatingPoint: { gap: 0.012 } } }));
    const point = scheduled.gainSchedule.designs[3];
    expect(point.cost / alone.cost).toBeCloseTo(1, 6);
    for (const sensor of [0, 1]) expect(gap(impulse(point, sensor), impulse(alone, sensor))).toBeLessThan(1e-6);
  });

  it('are observers of one and the same H x at full order', () => {
    const { designs } = design(parseProblem(maglev({}, false))).gainSchedule;
    const H = toRows(followingGains(designs[0].problem, designs[0])[0]);
    for (const { problem, steps } of designs) {
      const [A, B, C] = ['A', 'B', 'C'].map((key) => toRows(problem.stages[0][key]));
      const [F, K, L] = ['F', 'K', 'L'].map((key) => toRows(steps[0][key]));
      // H (A - B L H) = F H + K C
      expect(gap(times(H, sum(A, times(B, times(L, H)), -1)), sum(times(F, H), times(K, C)))).toBeLessThan(1e-6);
    }
  });

  it.each([
    ['a reduced order', maglev({ order: 2, ...over(0.004, 0.007) }), 3],
    ['a delay, and the order auto', pendulum([0, 0.5], { order: 'auto' }), 2],
    [
      'an input to spare, and a sine',
      { ...mixer({ at: [0.4, 0.5] }), disturbances: [{ at: 'hot', frequency: 0.2, size: 0.02 }] },
      5,
    ],
  ])('blend nearly as well as a design between them, with %s', (_, content, states) => {
    const found = design(parseProblem(content), { starts: 0 });
    expect(found.gainSchedule.designs.map(({ initialState }) => initialState.length)).toEqual([states, states]);
    const [{ loss }] = analyzeSchedule(parseDesign(JSON.parse(formatDesign(found)))).between;
    expect(Math.abs(loss)).toBeLessThan(0.05);
  });

  it('have one order where a mode is hidden at one point', () => {
    const equations = { angle: '-angle + torque + 2*angle*lag', lag: '-3*lag + torque - angle' };
    const inputs = [{ name: 'torque', limits: [-4, 4], maxEffort: 1 }];
    const found = design(parseProblem(pendulum([-0.5, 0, 0.5], { plant: { time: 'continuous', equations }, inputs })));
    const alone = design(found.gainSchedule.designs[1].problem);
    expect([alone, ...found.gainSchedule.designs].map(({ initialState }) => initialState.length)).toEqual([1, 2, 2, 2]);
    expect(gap(impulse(found, 0), impulse(alone, 0))).toBeLessThan(1e-9);
    for (const { loss } of analyzeSchedule(found).between) expect(loss).toBeLessThan(0.02);
  });

  it('give up a little at a point for a better blend, where the best of each would damp another mode', () => {
    const equations = { mix: 0, p: 'v', v: '-p - 0.05*v + (1 + mix)*u', q: 'w', w: '-9*q - 0.05*w + 3*(1 - mix)*u' };
    const problem = parseProblem({
      plant: { time: 'continuous', equations, where: { y: 'p + q' }, operatingPoint: { mix: -0.3, u: 0 } },
      inputs: [{ name: 'u', maxEffort: 1, disturbance: 1 }],
      outputs: [
        { name: 'mix', noise: 1 },
        { name: 'y', noise: 1, maxError: 10 },
      ],
      sampling: { period: 0.1 },
      schedule: { by: 'mix', at: [-0.3, 0.3] },
    });
    const best = (point) => design(point, { order: 2, starts: 0 });
    const followed = best(problem).gainSchedule;
    const apart = designGainSchedule(problem, problem.gainSchedule, { best, near: () => undefined }).gainSchedule;
    const halfway = (schedule) => frozenDesign(schedule, 0, operatingProblems(problem)(0)).cost;
    expect(halfway(followed) / halfway(apart)).toBeLessThan(0.95);
    expect(followed.designs[1].cost / apart.designs[1].cost).toBeLessThan(1.02);
  });

  it('name the point at which an order fails', () => {
    expect(() => design(parseProblem(maglev({}, false)), { order: 0, starts: 0 })).toThrow(
      /^At gap = 0.003: No compensator of order 0/,
    );
  });

  it('are whole at each order of a sweep', () => {
    const rows = [...sweepDesigns(parseProblem(mixer({ at: [0.4, 0.5] })), { starts: 0 })];
    expect(rows.map((row) => row.design.gainSchedule.designs.length)).toEqual([2, 2, 2]);
    expect(rows[0].design.cost).toBeGreaterThan(rows[2].design.cost);
  });
});

describe('the loop between the points', () => {
  it('has the cost that a dense recursion gives the mean of the two compensators', () => {
    const found = design(parseProblem(maglev(over(0.004, 0.008), false)));
    const [first, second] = found.gainSchedule.designs.map(({ steps }) => steps[0]);
    const mean = (key) => ({
      ...first[key],
      data: first[key].data.map((value, k) => (value + second[key].data[k]) / 2),
    });
    const blend = { initialState: [0, 0, 0], steps: [{ F: mean('F'), K: mean('K'), L: mean('L') }] };
    expect(found.cost / denseAverageCost(found.problem, blend)).toBeCloseTo(1, 6);
  });

  it('is sound for the maglev at four points', () => {
    const { between, warnings } = analyzeSchedule(scheduled);
    expect(between.map(({ loss }) => Math.abs(loss) < 0.05)).toEqual([true, true, true]);
    expect(warnings.join()).not.toContain('too far');
  });

  it('is warned of where it is unstable, and the points that the warnings name mend it', () => {
    const at = [0.001, 0.013];
    const warningsAt = () => analyzeDesign(design(parseProblem(maglev(over(...at))))).warnings.join('\n');
    let warnings = warningsAt();
    expect(warnings).toMatch(/The points 0.001 and 0.013 are too far apart: at gap = .* is unstable/);
    for (let round = 0; round < 3 && warnings.includes('too far'); round++) {
      at.push(...[...warnings.matchAll(/Add (\S+) to schedule.at/g)].map((match) => Number(match[1])));
      warnings = warningsAt();
    }
    expect(warnings).not.toContain('too far');
  });

  it('keeps the last design beyond the ends, and says if that loses the operating point', () => {
    const found = design(
      parseProblem(
        maglev({ ...over(0.012, 0.014), plant: { ...maglev().plant, operatingPoint: { gap: 0.002 } } }, false),
      ),
    );
    const { problem, steps } = found.gainSchedule.designs[1];
    expect(gap(toRows(frozenDesign(found.gainSchedule, 0.5, problem).steps[0].K), toRows(steps[0].K))).toBeLessThan(
      1e-12,
    );
    expect(analyzeSchedule(found).warnings.join()).toContain("gap = 0.002 is beyond the schedule's points");
  });

  it('rests as far from a setpoint as the bench finds, with no integrator', () => {
    const found = design(parseProblem(pendulum([0, 1.6])));
    const predicted = restingError(
      found.gainSchedule,
      0.8,
      frozenDesign(found.gainSchedule, 0.8, operatingProblems(found.problem)(0.8)),
    );
    expect(analyzeSchedule(found).warnings.join()).toMatch(/rests about 0.08\d* from the setpoint.*Add 0.8 to/);
    const scenario = { duration: 3, noise: 0, events: [{ at: 0.1, setpoints: { angle: 0.8 } }] };
    const files = [write('rest.json', formatDesign(found)), '--scenarios', write('scenario.json', scenario)];
    quickly('hil', ...files, '--board', 'node', '--trace', 'rest.csv');
    const angle = Number(read('rest.csv').trim().split('\n').at(-1).split(',')[1]);
    expect((angle - 0.8) / predicted).toBeCloseTo(1, 1);
  });
});

describe('a design with a schedule', () => {
  const stored = () => JSON.parse(formatDesign(scheduled));

  it('is the same when its file is read back', () => {
    expect(JSON.parse(formatDesign(parseDesign(stored())))).toEqual(stored());
  });

  it.each([
    [(file) => delete file.gainSchedule, 'one entry for each point'],
    [(file) => delete file.problem.schedule, 'one entry for each point'],
    [(file) => file.gainSchedule.reverse(), 'gainSchedule[0].operatingPoint has gap = 0.012'],
    [(file) => (file.gainSchedule[2].operatingPoint.volts = 1), 'In gainSchedule[2].operatingPoint'],
    [(file) => file.gainSchedule[1].step.F.pop(), 'gainSchedule[1].step.F must be 4 by 4'],
  ])('is refused if its file was changed: %#', (change, message) => {
    const file = stored();
    change(file);
    expect(() => parseDesign(file)).toThrow(message);
  });

  it('is exported with a page for each point', () => {
    const arrays = new Map(designArrays(scheduled, 0).map((array) => [array.name, array]));
    expect(arrays.get('schedule_F').shape).toEqual([4, 4, 4]);
    expect([...arrays.get('schedule_L').data.slice(12)]).toEqual([
      ...scheduled.gainSchedule.designs[3].steps[0].L.data,
    ]);
    expect(arrays.get('schedule_outputs').data[6]).toBe(0.012);
  });

  it('is refused by what takes one controller', async () => {
    expect(() => reduceDesign(scheduled, { order: 2 })).toThrow('design --order');
    expect(() => reducePlant(scheduled, 2)).toThrow('has a schedule');
    expect(() => designLoop(maglev())).toThrow('a controller for each point');
    await expect(tune(scheduled)).rejects.toThrow('has a schedule');
    const files = [write('pid.json', { kp: 1 }), '--problem', write('maglev.json', maglev())];
    expect(quickly('import', ...files, '--feedback', 'negative', '-o', 'x.json').stderr).toContain('an import has one');
  });

  it('has its points and its warnings in its report', () => {
    const page = designReport(design(parseProblem(pendulum([0, 1.6], { order: 2 })), { starts: 0 }), 'Pendulum', {
      starts: 0,
    });
    expect(page).toMatch(/<h2>Schedule<\/h2>[^]*too far apart[^]*Worst between[^]*<td>1.6<\/td>/);
  });

  it('has a row for each point and each interval in design and analyze', () => {
    const { gainSchedule } = json('design', write('maglev.json', maglev()), '-o', 'design.json');
    expect(gainSchedule).toMatchObject({ by: 'gap', points: [0.003, 0.006, 0.009, 0.012].map((at) => ({ at })) });
    expect(quickly('analyze', 'design.json').stdout).toMatch(
      /gap = 0.012: volts = 18.87;[^]*0.009 and 0.012, worst at/,
    );
  });
});

describe('a problem with a schedule', () => {
  const [gapSensor, current] = maglev().outputs;
  const linear = { time: 'continuous', A: -1, B: 1, C: [[1], [2]] };

  it.each([
    [{ plant: linear }, 'schedule needs plant.equations'],
    [
      { schedule: { by: 'speed', at: [0, 1] } },
      'schedule.by is "speed", but a board can blend only by one of its outputs',
    ],
    [over(0.003), 'schedule.at has 1 point'],
    [over(0.003, 0.006, 0.003), 'schedule.at[2] repeats the point 0.003'],
    [over(0.003, 0.03), "schedule.at[1] is 0.03, outside the sensor's range"],
    [over(0.006, 0), 'schedule.at[1] is 0, but no equilibrium was found'],
    [over(0.003, 0.018), 'schedule.at[1] is 0.018, where the plant rests only with volts = 28.3'],
    [{ schedule: { by: 'gap', at: [0.003, 0.009], fixed: ['volts'] } }, 'with volts as at plant.operatingPoint'],
    [{ horizon: 100 }, 'horizon cannot go with schedule'],
    [{ plant: { ...maglev().plant, trajectory: { duration: 1 } } }, 'plant.trajectory cannot go with schedule'],
    [{ objective: 'hinf' }, 'schedule does not go with the objective hinf'],
    [{ outputs: [gapSensor, { ...current, every: 2 }] }, 'outputs[1].every cannot go with schedule'],
    [{ outputs: [gapSensor, { ...current, limits: [0, 2] }] }, 'outputs[1].limits cannot go with schedule'],
    [{ outputs: [{ ...gapSensor, wrap: 0.01 }, current] }, 'schedule.at[0] is 0.012, but gap wraps'],
  ])('is refused with its line: %#', (changes, message) => {
    const load = () => loadAnyProblem(path(write('bad.json', maglev(changes))));
    expect(load).toThrow(message);
    expect(load).toThrow('bad.json:1: ');
  });
});
