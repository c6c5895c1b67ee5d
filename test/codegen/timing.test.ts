// The estimates of a step, against the emulated chips, and the budgets and flags that use them.
import { describe, expect, it } from 'vitest';
import {
  generatedController,
  limitedCounts,
  ORDINARY_STEPS,
  stimulusFor,
  timeController,
} from '../../bench/controller-timing.js';
import { everydayDesign } from '../../bench/everyday.js';
import { buildTable } from '../../codegen/index.js';
import { stepTime } from '../../codegen/timing/step-time.js';
import { design, parseProblem } from '../../src/index.js';
import { CHIP_NAMES } from '../../targets/hardware/chips.js';
import { example, workspace } from '../support/workspace.js';

const { json, quickly, run, write } = workspace();

const motor = design(parseProblem(example('motor')));
const designs = {
  motor,
  tanks: everydayDesign('two-tanks'),
  beam: everydayDesign('beam-damper'),
  move: design(
    parseProblem({
      plant: { time: 'continuous', equations: { angle: 'speed', speed: '40 * volts - 3 * speed' } },
      inputs: [{ name: 'volts', limits: [-6, 6], maxEffort: 2, disturbance: 0.3 }],
      outputs: [
        {
          ...{ name: 'angle', range: [-3, 3], noise: 1e-3, maxError: 0.05, integral: true },
          setpoint: { value: 0.2, maxSpeed: 5, maxAcceleration: 50 },
        },
      ],
      sampling: { period: 0.005 },
    }),
  ),
};

describe('the estimate of a step', () => {
  // A seeded run need not take a guide's longest path, so that estimate may lie further above it.
  it.each([
    ['motor', 'f32', 'compiled', 1.35],
    ['tanks', 'q15', 'compiled', 1.35],
    ['beam', 'q31', 'compiled', 1.35],
    ['move', 'q15', 'compiled', 1.7],
    ['motor', 'q15', 'interpreted', 1.45],
    ['tanks', 'f32', 'interpreted', 1.45],
  ] as const)('of the %s in %s, %s, is above each chip, by a factor under %s', async (name, format, form, slack) => {
    const table = buildTable(designs[name], { format });
    const stimulus = await stimulusFor(table);
    const controller = generatedController(table, { interpreted: form === 'interpreted' });
    for (const chip of CHIP_NAMES) {
      const { times, longest, outputs } = timeController(chip, controller, stimulus);
      const estimate = stepTime(table, { chip, compiled: form === 'compiled' });
      const limited = limitedCounts(table, outputs);
      const ordinary = times.filter((_, step) => step > 3 && step < ORDINARY_STEPS && !limited[step]);
      expect(limited.slice(ORDINARY_STEPS).some(Boolean)).toBe(true);
      expect(estimate.longest / longest, chip).toBeGreaterThanOrEqual(1);
      expect(estimate.longest / longest, chip).toBeLessThan(slack);
      expect(estimate.ordinary, chip).toBeGreaterThanOrEqual(Math.max(...ordinary));
    }
  });

  it('changes no byte of a table that has no budget', () => {
    const plain = buildTable(motor);
    expect(stepTime(plain).longest).toBe(plain.cycles);
    for (const chip of CHIP_NAMES) {
      const table = buildTable(motor, { chip, compiled: true });
      expect(table.bytes).toEqual(plain.bytes);
      expect(table.cycles).toBeLessThan(buildTable(motor, { chip }).cycles);
    }
  });

  it("is the runtime's where generated C keeps the table", () => {
    const finite = buildTable(design(parseProblem(example('cartpole', { horizon: 30, order: 'full' }))));
    expect(stepTime(finite, { compiled: true })).toMatchObject({ isCompiled: false, longest: finite.cycles });
  });
});

describe('a budget of cycles', () => {
  json('design', write('motor.yaml', example('motor')), '-o', 'motor.json');
  const build = (...flags: string[]) => ['build', 'motor.json', '-o', 'out', ...flags];

  it('is for the chip and the form that are built', () => {
    const compiled = json(...build('--target', 'c', '--chip', 'cortex-m4'));
    expect(compiled.timing).toMatchObject({ unit: 'instructions', isCompiled: true, longest: compiled.cycles });
    const budget = ['--max-cycles', `${compiled.cycles}@cortex-m4`];
    expect(json(...build('--target', 'c', ...budget))).toMatchObject({ cycles: compiled.cycles, trades: [] });
    expect(quickly(...build('--target', 'c', '--interpreted', ...budget)).stderr).toMatch(
      /fits in \d+ instructions on a Cortex-M4/,
    );
    expect(json('hil', 'motor.json', '--board', 'node', '--scenario', 'nominal', '--compiled', ...budget).passed).toBe(
      true,
    );
  });

  it('takes fixed point where float is too slow', () => {
    const options = { chip: 'cortex-m0plus', compiled: true } as const;
    const maxCycles = Math.floor(buildTable(motor, options).cycles / 2);
    const table = buildTable(motor, { ...options, maxCycles });
    expect(table.format).not.toBe('f32');
    expect(table.cycles).toBeLessThanOrEqual(maxCycles);
  });

  it('prints the share of the period, where the clock is known', () => {
    const { cycles, timing } = json(...build());
    expect(timing.periodShare).toBeCloseTo(cycles / (16e6 * 0.005), 6);
    expect(quickly(...build()).stdout).toMatch(
      /cycles on an ATmega328P[^]*an ordinary step[^]*% of the period at 16 MHz/,
    );
    expect(quickly(...build('--chip', 'cortex-m4')).stdout).toMatch(/instructions on a Cortex-M4[^]*counts no cycles/);
  });

  it.each([
    [['--target', 'uno', '--chip', 'cortex-m4'], /The Uno has an ATmega328P, so the chip cannot be cortex-m4/],
    [['--max-cycles', '900@cortex-m4', '--chip', 'atmega328p'], /is for cortex-m4, but --chip is atmega328p/],
    [['--max-cycles', '900@z80'], /must be one of atmega328p, cortex-m0plus, cortex-m4/],
    [['--max-cycles', '@cortex-m4'], /must be a whole number/],
  ])('refuses %j', (flags, message) => {
    const { status, stderr } = run(...build(...flags));
    expect(stderr).toMatch(message);
    expect(status).toBe(2);
  });
});
