import {
  Control,
  END_ACTIONS,
  HIGHEST_FIXED,
  MAX_MASKED_CHANNELS,
  MAX_SLOTS,
  NO_PIN,
  Section,
  SECTION_SKIPPABLE,
  SensorFlag,
  servoValues,
  START_MODES,
  StepFlag,
  type NumberFormat,
} from '../../runtime/format.js';
import { guideValues } from '../../runtime/guide-section.js';
import type { RunSettings } from '../../runtime/sections.js';
import { hasExtras, hasGuard, type Wiring } from '../../runtime/wiring.js';
import { MinloopError } from '../../src/errors.js';
import { block } from '../../src/numerics/linalg/blocks.js';
import { scale, toRows, transpose, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { BlockWriter, floatBytes, littleEndian } from './block-writer.js';
import { encodeGuide } from './guide.js';
import type { Piece } from './plan.js';
import type { TableStep } from './realise.js';
import { encodeSchedule, sideBySide, type SideBySide, type VectorWriter } from './schedule-items.js';
import { encodeServoItems, storedRate } from './servo-items.js';
import { blockOf, isBlockStep } from './stored-step.js';
import { encodeValues, encodeVector } from './vectors.js';

/** Everything that a table holds, in the numbers that it stores. */
export interface TableContent {
  readonly format: NumberFormat;
  readonly settings: RunSettings;
  readonly wiring: Wiring;
  readonly pieces: readonly Piece<TableStep>[];
  /** With a schedule: the pieces as each operating point has them. They are stored, and `pieces` is not. */
  readonly variants?: readonly (readonly Piece<TableStep>[])[];
}

function hardwareBytes({ sensors, actuators, pwmFrequency = 0 }: Wiring): number[] {
  const ofSensors = sensors.flatMap(({ encoder, setpoint }) => [
    ...(encoder?.pins ?? [NO_PIN, NO_PIN]),
    setpoint?.pin ?? NO_PIN,
    (encoder?.speed ? SensorFlag.speed : 0) | (setpoint ? SensorFlag.setpoint : 0),
    ...floatBytes([encoder?.perCount ?? 0, encoder?.atReset ?? 0]),
    ...littleEndian(encoder?.countsPerTurn ?? 0, 4),
  ]);
  return [...floatBytes([pwmFrequency]), ...ofSensors, ...floatBytes(actuators.map(({ deadBand = 0 }) => deadBand))];
}

function guardBytes({ sensors, hostTimeout = 0 }: Wiring): number[] {
  const bounds = sensors.flatMap(({ plausible = [-Infinity, Infinity] }) => plausible);
  return [...littleEndian(Math.round(1000 * hostTimeout), 4), ...floatBytes(bounds)];
}

/** Whether the servo carries what rounding leaves over. Only such a one feeds the excesses into its trims, or turns. */
function carries({ settings, pieces }: TableContent): boolean {
  return (
    Boolean(settings.servo?.carries) ||
    pieces.some(({ steps }) => steps.some(({ servo }) => servo?.integralWindup ?? servo?.turning))
  );
}

function writeSections(writer: BlockWriter, content: TableContent): void {
  const { format, settings, wiring } = content;
  const section = (tag: number, flags: number, payload: ArrayLike<number>): void => {
    writer.item([tag]);
    writer.item([flags, ...littleEndian(payload.length, 2)]);
    writer.item(payload);
  };
  const { sensors, actuators, startPin } = wiring;
  const limits = [...settings.low, ...settings.high];
  section(Section.run, 0, [END_ACTIONS.indexOf(settings.end), START_MODES.indexOf(settings.start)]);
  const values = (list: number[]): ArrayLike<number> => encodeValues(list, format);
  const unlimited = format === 'f32' ? Infinity : HIGHEST_FIXED;
  if (limits.some((limit) => Math.abs(limit) < unlimited)) section(Section.limits, 0, values(limits));
  if (settings.safe.some((value) => value !== 0)) section(Section.safe, 0, values(settings.safe));
  if (settings.initialState.length) section(Section.initialState, 0, values(settings.initialState));
  const { servo } = settings;
  if (servo) {
    const tag = carries(content) ? Section.carryingServo : Section.servo;
    const rates = tag === Section.servo ? servo.rates : servo.rates.map((rate) => storedRate(rate, format));
    section(tag, 0, values([...servo.wraps, ...rates, ...servo.nominals, ...servo.setpoints]));
  }
  if (settings.guide) section(Section.guide, 0, encodeGuide(settings.guide));
  if (settings.schedule) section(Section.schedule, 0, encodeSchedule(settings.schedule));
  if (settings.spline) section(Section.spline, 0, []);
  if (format !== 'f32')
    section(
      Section.exponents,
      SECTION_SKIPPABLE,
      settings.exponents.map((exponent) => exponent & 0xff),
    );

  const scales = [...sensors.flatMap(({ range }) => range), ...actuators.map(({ fullScale }) => fullScale)];
  if (scales.every((value) => value !== undefined)) section(Section.scales, SECTION_SKIPPABLE, floatBytes(scales));
  const drives = actuators.flatMap(({ pins }) => [pins?.pwm, pins?.direction, pins?.enable]);
  const pins = [startPin, ...sensors.map(({ pin }) => pin), ...drives].map((pin) => pin ?? NO_PIN);
  if (pins.some((pin) => pin !== NO_PIN)) section(Section.pins, SECTION_SKIPPABLE, pins);
  if (hasExtras(wiring)) section(Section.hardware, SECTION_SKIPPABLE, hardwareBytes(wiring));
  if (hasGuard(wiring)) section(Section.guard, SECTION_SKIPPABLE, guardBytes(wiring));

  for (const [kind, channels] of [sensors, actuators].entries()) {
    for (const [index, { name, unit }] of channels.entries()) {
      if (name === `${'yu'[kind]}${index}` && !unit) continue;
      const [nameBytes, unitBytes] = [name, unit].map((text) => new TextEncoder().encode(text));
      section(Section.name, SECTION_SKIPPABLE, [kind, index, nameBytes.length, ...nameBytes, ...unitBytes]);
    }
  }
  writer.item([Section.end]);
}

function maskBytes(used: readonly number[], channels: number): number[] {
  if (channels > MAX_MASKED_CHANNELS) {
    const limit = `${MAX_MASKED_CHANNELS} sensors and ${MAX_MASKED_CHANNELS} actuators`;
    throw new MinloopError('input', `A table whose steps use different channels has at most ${limit}.`);
  }
  return littleEndian(
    used.reduce((mask, channel) => mask | (1 << channel), 0),
    Math.ceil(channels / 8),
  );
}

function stepItems(
  step: TableStep,
  { format, wiring, settings }: TableContent,
  period: number,
  blend: SideBySide,
): ArrayLike<number>[] {
  const items: ArrayLike<number>[] = [];
  const { L, D, C, reads, writes, duration } = step;
  const { sensors, actuators } = wiring;
  const flags =
    (C.rows !== L.cols ? StepFlag.order : 0) |
    (reads.length < sensors.length || writes.length < actuators.length ? StepFlag.channels : 0) |
    (Math.fround(duration) !== period ? StepFlag.interval : 0) |
    (D ? StepFlag.feedthrough : 0) |
    (isBlockStep(step) ? StepFlag.blocks : step.pivots.length > C.cols ? StepFlag.permuted : 0);
  const writeRows = (matrix: Matrix): void => toRows(matrix).forEach((row) => items.push(blend.vector(row)));
  items.push([flags]);
  if (flags & StepFlag.order) items.push([C.rows]);
  if (flags & StepFlag.channels) {
    items.push(maskBytes(reads, sensors.length));
    items.push(maskBytes(writes, actuators.length));
  }
  if (flags & StepFlag.interval) items.push(floatBytes([duration]));
  writeRows(scale(L, -1));
  items.push(...blend.afterOutputs);
  if (D) writeRows(scale(D, -1));
  items.push(isBlockStep(step) ? [step.blockSize] : step.pivots);
  if (isBlockStep(step)) {
    for (let row = 0; row < C.rows; row++)
      writeRows(block(step.E, row, blockOf(step, row).first, 1, blockOf(step, row).size));
  }
  writeRows(transpose(C));
  return settings.servo ? [...items, ...encodeServoItems(step.servo ?? {}, format, blend)] : items;
}

/** The bytes of a table, as docs/table.md specifies them. */
export function encodeTable(given: TableContent): Uint8Array {
  const { variants } = given;
  const content = { ...given, pieces: variants?.[0] ?? given.pieces };
  const { format, settings, wiring, pieces } = content;
  const sensors = wiring.sensors.length;
  const actuators = wiring.actuators.length;
  const stored = pieces.flatMap((piece) => piece.steps);
  const maxOrder = stored.reduce((most, step) => Math.max(most, step.C.rows), settings.initialState.length);
  if (maxOrder + sensors > MAX_SLOTS || actuators > MAX_SLOTS) {
    const limits = `${MAX_SLOTS} states and sensors together, and ${MAX_SLOTS} actuators`;
    throw new MinloopError('input', `A table holds at most ${limits}, not ${maxOrder + sensors} and ${actuators}.`);
  }
  const period = Math.fround(stored[0].duration);
  const writer = new BlockWriter();
  writeSections(writer, content);
  const plain: SideBySide = {
    vector: (values) => encodeVector(values, format),
    afterOutputs: [],
    afterNominals: () => [],
  };
  const write = (step: TableStep, vector: VectorWriter): unknown =>
    stepItems(step, content, period, { ...plain, vector });
  for (const [k, { steps, runs }] of pieces.entries()) {
    const groups = steps.map((step, i) =>
      stepItems(
        step,
        content,
        period,
        variants
          ? sideBySide(
              variants.map((point) => point[k].steps[i]),
              format,
              write,
            )
          : plain,
      ),
    );
    if (runs !== 1) {
      groups.unshift([[Control.mark], littleEndian(runs, 4)]);
      groups.push([[Control.repeat]]);
      // A repeat within one block is fetched once, however often it runs.
      writer.keepTogether(groups.flat());
    }
    for (const items of groups) writer.group(items);
  }
  writer.item([Control.end]);
  const steps = pieces.some(({ runs }) => runs === 0)
    ? 0
    : pieces.reduce((total, piece) => total + piece.steps.length * piece.runs, 0);
  const scratch = stored.reduce((most, step) => Math.max(most, isBlockStep(step) ? step.blockSize : 0), 0);
  return writer.finish({
    format,
    period,
    steps,
    sensors,
    actuators,
    maxOrder,
    workValues:
      maxOrder +
      sensors +
      scratch +
      (settings.servo ? servoValues(sensors, actuators, carries(content)) : 0) +
      (settings.guide ? guideValues(settings.guide) : 0) +
      (settings.schedule?.values ?? 0),
  });
}
