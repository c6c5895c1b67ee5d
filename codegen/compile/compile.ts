// From a table to the intermediate form. Constants go into the code, pivots become renaming, and zeros and ones vanish.
import { Loop } from '../../runtime/loop.js';
import { readWiring } from '../../runtime/wiring.js';
import { MinloopError } from '../../src/errors.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { Body, Declarations } from './builder.js';
import { constant, equal, real, small } from './expressions.js';
import { GuideCompiler } from './guide.js';
import type { Program, Statement } from './ir.js';
import { channelWords } from './names.js';
import { plausibility } from './plausible.js';
import { readCycle, type RawSetpoint, type RawStep } from './raw-steps.js';
import { ScheduleCompiler, scheduleObstacle } from './schedule.js';
import { ServoCompiler, type Setting } from './servo.js';
import { Setters, type ReferenceLaw } from './setters.js';
import { StepCompiler } from './step.js';
import { Sums } from './sums.js';
import { usedHelpers, wholeProgram } from './walk.js';

/** A longer cycle, or one with more coefficients, is smaller and hardly slower as a table. */
const MAX_STEPS = 16;
const MAX_COEFFICIENTS = 2000;

/** The steps that would be compiled, or why there are none. */
function cycleOf(table: Uint8Array, { settings }: Loop): RawStep[] | string {
  const steps = readCycle(table, settings, MAX_STEPS);
  if (!steps) return `it is not one endless cycle of at most ${MAX_STEPS} steps`;
  const obstacle = settings.schedule && scheduleObstacle(steps, settings.schedule);
  if (obstacle) return obstacle;
  const vectors = steps.flatMap((step) =>
    [step.ofState, step.ofReadings, step.blocks?.rows, step.columns].flatMap((list) => list ?? []),
  );
  if (
    vectors.reduce((count, { entries }) => count + entries.length, 0) >
    MAX_COEFFICIENTS * (settings.schedule?.points ?? 1)
  )
    return `it has over ${MAX_COEFFICIENTS} coefficients`;
  const isSteady = steps.length === 1;
  if (steps.some((step) => step.nominals ?? (!isSteady && (step.setpoints ?? step.integral ?? step.integralWindup))))
    return 'its setpoints, integrators or nominal values change from step to step';
  const isGuided = ({ sensor }: RawSetpoint): boolean =>
    settings.guide?.channels.some((channel) => channel.sensor === sensor) ?? true;
  return !settings.guide || steps[0].setpoints?.every(isGuided) ? steps : 'its guide does not match its setpoints';
}

/**
 * Why a table cannot be compiled to straight-line code, as words that follow "because". It is undefined if it can.
 * @throws {TableError} if the table is damaged.
 */
export function whyNotCompiled(table: Uint8Array): string | undefined {
  const cycle = cycleOf(table, new Loop(table));
  return typeof cycle === 'string' ? cycle : undefined;
}

function maskOf(used: readonly number[], channels: number): number {
  return used.length === channels ? 0xffffffff : used.reduce((mask, channel) => mask + 2 ** channel, 0);
}

/**
 * The program that gives a table's bits.
 * @param law The feedforward for `set_reference`, where the table has no guide.
 * @throws {MinloopError} of kind `input` if the table is not one that can be compiled.
 */
export function compileTable(table: Uint8Array, law?: ReferenceLaw): Program {
  const loop = new Loop(table);
  const steps = cycleOf(table, loop);
  if (typeof steps === 'string') throw new MinloopError('input', `The table cannot be compiled, because ${steps}.`);
  const { header, settings } = loop;
  const { format, sensors, actuators } = header;
  const wiring = readWiring(table);
  const type = format === 'f32' ? 'real' : 'fixed';
  const declarations = new Declarations();
  // A schedule's first step gives the state its initial value, of which the outputs then see nothing.
  const initialState = range(header.maxOrder).map((i) => (settings.schedule ? 0 : (settings.initialState.at(i) ?? 0)));
  const state = declarations.array('x', type, initialState, "The compensator's state.");
  const setting: Setting = { type, settings, steps, words: channelWords(wiring), declarations, state };
  const guide = settings.guide && new GuideCompiler(setting, settings.guide);
  const schedule =
    settings.schedule && settings.servo && new ScheduleCompiler(setting, settings.schedule, settings.servo);
  const blended = schedule ? { ...setting, steps: [schedule.step] } : setting;
  const isFed = !guide && !!law?.feeds.length;
  const servo = settings.servo && new ServoCompiler(blended, settings.servo, guide, isFed, schedule);
  const compiler = new StepCompiler(blended, servo, guide, schedule);

  const schedules = steps.map(({ interval, reads, writes }) => ({
    interval: real(interval),
    reads: constant('mask', maskOf(reads, sensors)),
    writes: constant('mask', maskOf(writes, actuators)),
  }));
  const published = (['interval', 'reads', 'writes'] as const).map((name) => ({
    name,
    place: declarations.field(name, schedules[0][name].type, schedules[0][name].value, '', { isPublic: true }),
    varies: schedules.some((other) => other[name].value !== schedules[0][name].value),
  }));
  const phase = steps.length > 1 && declarations.field('phase', 'small', 0, 'Which step of the cycle is due.');
  const inEachPhase = (body: Body, write: (sums: Sums, i: number) => void, i = 0): void => {
    const writePhase = (): void => write(new Sums(body, format), i);
    if (!phase || i === steps.length - 1) writePhase();
    else body.if(equal(phase, small(i)), writePhase, () => inEachPhase(body, write, i + 1));
  };
  const keepsOutputs =
    steps.some(({ writes, ofReadings }) => writes.length < actuators || ofReadings) ||
    !!settings.servo?.rates.some((rate) => rate > 0);
  const prepare = Body.of((body) => {
    if (keepsOutputs && settings.servo?.carries) {
      const isFresh = declarations.field('is_fresh', 'small', 1, 'The outputs have yet to take their safe values.');
      body.rarely(isFresh, () => {
        settings.safe.forEach((value, index) => body.assign({ kind: 'output', type, index }, constant(type, value)));
        body.assign(isFresh, small(0));
      });
    }
    inEachPhase(body, (sums, i) => {
      for (const { name, place, varies } of published) if (varies) body.assign(place, schedules[i][name]);
      compiler.prepare(sums, blended.steps[i]);
    });
  });
  const finish = Body.of((body) =>
    inEachPhase(body, (sums, i) => {
      compiler.finish(sums, blended.steps[i]);
      if (phase) body.assign(phase, small((i + 1) % steps.length));
    }),
  );

  const skipsReadings = steps.some(({ reads }) => reads.length < sensors);
  const checks = (of: 'real' | 'fixed'): Statement[] =>
    plausibility(loop, wiring, declarations, of, skipsReadings ? published[1].place : undefined);
  const plausible = { real: checks('real'), fixed: type === 'fixed' ? checks('fixed') : [] };
  const settable = [...new Set(steps[0].setpoints?.map(({ sensor }) => sensor))];
  const writer = new Setters(loop, declarations, setting.words);
  const setters = guide
    ? writer.guided(guide, servo?.watched)
    : servo && settable.length
      ? writer.plain(settable, servo, law)
      : [];
  // The offsets may be what saturated, and the table counts that at every step.
  const afterOverflow = Body.of((body) => type === 'fixed' && servo?.moved && body.assign(servo.moved, small(1)));
  const parts = { prepare, finish, afterOverflow, plausible, setters };
  return {
    format,
    wiring,
    exponents: settings.exponents.map((exponent) => (format === 'f32' ? 0 : exponent)),
    safe: settings.safe,
    keepsOutputs,
    skipsReadings,
    fields: declarations.fields,
    helpers: usedHelpers(declarations.helpers, wholeProgram({ ...parts, helpers: [] })),
    ...parts,
  };
}
