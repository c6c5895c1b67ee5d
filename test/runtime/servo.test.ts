import { describe, expect, it } from 'vitest';
import { buildTable, decodeTable } from '../../codegen/index.js';
import { worstCycles } from '../../codegen/table/cycles.js';
import { encodeTable } from '../../codegen/table/encode.js';
import { Loop, Status } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { UNO_PROFILE } from '../../targets/boards/uno/profile.js';
import { seeds } from '../support/random.js';
import { mutated, randomJob, servoJob } from '../support/random-tables.js';
import { compileC, FORMATS, runInTypeScript, runJobsOnChip, verdictOf } from '../support/runtimes.js';
import { example, workspace } from '../support/workspace.js';

const { path } = workspace();

describe.each(FORMATS)('a %s table with a servo section', (format) => {
  const jobs = seeds(120).map((seed) => ({ ...servoJob(seed, format), kind: seed % 3 }));

  it('runs alike in C and TypeScript, also when damaged, and leaves other tables as they were', () => {
    const runInC = compileC(path(format), format, ['-DMINLOOP_SERVO']);
    const whole = [...jobs, ...seeds(30).map((seed) => randomJob(seed, format))];
    const results = runInC(whole);
    whole.forEach((job, k) => expect(results[k], `job ${k}`).toEqual(runInTypeScript(job)));
    expect(new Set(results.map(({ opened }) => opened))).toEqual(new Set([Status.ok]));
    const damaged = seeds(1500).map((seed) => mutated(jobs[seed % 60], seed));
    const verdicts = runInC(damaged).map(verdictOf);
    damaged.forEach((job, k) => expect(verdicts[k], `seed ${k + 1}`).toEqual(verdictOf(runInTypeScript(job))));
  });

  it.each(['atmega328p', 'cortex-m0plus', 'cortex-m4'])(
    'runs alike on the emulated %s, but not without MINLOOP_SERVO',
    (chip) => {
      const few = jobs.slice(0, 8).map((job) => ({ ...job, kind: 0 }));
      expect(runJobsOnChip(chip, format, few, ['-DMINLOOP_SERVO'])).toEqual(few.map(runInTypeScript));
      expect(runJobsOnChip(chip, format, few.slice(0, 1))[0].opened).toBe(Status.unsupported);
    },
  );

  it('takes no longer on the ATmega328P than its estimate, and not much less', () => {
    const limited = { inputs: [{ limits: [-1, 1], rateLimit: 20 }], horizon: 'infinite' };
    const problems = [
      example('motor'),
      {
        plant: { time: 'continuous', A: 0, B: 100, C: 1 },
        inputs: [{ limits: [-12, 12], disturbance: 0.2 }],
        outputs: [{ wrap: 360, range: [0, 360], noise: 0.1, maxError: 10, setpoint: 350, integral: true }],
        sampling: { period: 0.01 },
      },
      example('cartpole', { ...limited, order: 'full' }),
      example('beam', { ...limited, order: 'full' }),
    ];
    const built = problems.map((content) => buildTable(design(parseProblem(content)), { format }));
    const { wiring: motorWiring, bytes: motorBytes } = built[0];
    const motor = decodeTable(motorBytes);
    const unwinding = (step) => ({ ...step, servo: { ...step.servo, integralWindup: [[1e-5]] } });
    const pieces = motor.pieces.map(({ steps, runs }) => ({ runs, steps: steps.map(unwinding) }));
    const withWindup = {
      bytes: encodeTable({ ...motor, pieces }),
      cycles: worstCycles(pieces, format, 1, 1, UNO_PROFILE.cycles, motor.settings.servo),
      wiring: motorWiring,
    };
    const ratios = [...built, withWindup].map(({ bytes, cycles, wiring }) => {
      const { units } = decodeTable(bytes);
      const random = new Random(1);
      const reading = (k) =>
        wiring.sensors[k] ? (wiring.sensors[k].range[1] * random.normal()) / units.sensors[k] : 0;
      // Each step is given a new setpoint, and its readings drive it to a limit.
      const rows = range(20).map(() => [...range(3).map(reading), 1, 0.3 * reading(0), 0, 0]);
      const flags = ['-DTIMED', '-DMINLOOP_SERVO', '-DCOMMANDS'];
      const [{ steps }] = runJobsOnChip('atmega328p', format, [{ table: bytes, rows }], flags);
      return cycles / Math.max(...steps.map((step) => step.status));
    });
    expect(Math.min(...ratios), String(ratios)).toBeGreaterThanOrEqual(1);
    expect(Math.max(...ratios), String(ratios)).toBeLessThan(1.3);
  });

  it('refuses a setpoint that it cannot hold', () => {
    const loop = new Loop(buildTable(design(parseProblem(example('motor'))), { format }).bytes);
    for (const [sensor, value] of [
      [1, 0],
      [0, NaN],
      [0, 1e40],
    ])
      expect(() => loop.setSetpoint(sensor, value)).toThrow(RangeError);
  });
});
