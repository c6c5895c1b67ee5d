import {
  Control,
  END_ACTIONS,
  MAX_MASKED_CHANNELS,
  MAX_SLOTS,
  NO_PIN,
  Section,
  SECTION_SKIPPABLE,
  START_MODES,
  StepFlag,
} from '../runtime/format.js';
import type { RunSettings } from '../runtime/sections.js';
import type { Wiring } from '../runtime/wiring.js';
import { MinloopError } from '../src/errors.js';
import { maxAbs, scale, toRows, transpose, type Matrix } from '../src/linalg/matrix.js';
import type { StepSchedule } from '../src/model/problem.js';
import { BlockWriter, floatBytes, littleEndian } from './block-writer.js';
import type { CanonicalStep } from './canonical.js';

export type TableStep = CanonicalStep & StepSchedule;

/** Everything that a table holds. */
export interface TableContent {
  readonly settings: RunSettings;
  readonly wiring: Wiring;
  readonly steps: readonly TableStep[];
}

function writeSections(writer: BlockWriter, { settings, wiring }: TableContent): void {
  const section = (tag: number, flags: number, payload: ArrayLike<number>): void => {
    writer.item([tag]);
    writer.item([flags, ...littleEndian(payload.length, 2)]);
    writer.item(payload);
  };
  const { sensors, actuators, startPin } = wiring;
  const limits = [...settings.low, ...settings.high];
  section(Section.run, 0, [END_ACTIONS.indexOf(settings.end), START_MODES.indexOf(settings.start)]);
  if (limits.some(Number.isFinite)) section(Section.limits, 0, floatBytes(limits));
  if (settings.safe.some((value) => value !== 0)) section(Section.safe, 0, floatBytes(settings.safe));
  if (settings.initialState.length) section(Section.initialState, 0, floatBytes(settings.initialState));

  const scales = [...sensors.flatMap(({ range }) => range), ...actuators.map(({ fullScale }) => fullScale)];
  if (scales.every((value) => value !== undefined)) section(Section.scales, SECTION_SKIPPABLE, floatBytes(scales));
  const drives = actuators.flatMap(({ pins }) => [pins?.pwm, pins?.direction, pins?.enable]);
  const pins = [startPin, ...sensors.map(({ pin }) => pin), ...drives].map((pin) => pin ?? NO_PIN);
  if (pins.some((pin) => pin !== NO_PIN)) section(Section.pins, SECTION_SKIPPABLE, pins);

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

function writeStep(writer: BlockWriter, step: TableStep, { sensors, actuators }: Wiring, period: number): void {
  const { L, D, C, pivots, reads, writes, duration } = step;
  const flags =
    (C.rows !== L.cols ? StepFlag.order : 0) |
    (reads.length < sensors.length || writes.length < actuators.length ? StepFlag.channels : 0) |
    (Math.fround(duration) !== period ? StepFlag.interval : 0) |
    (D ? StepFlag.feedthrough : 0);
  const writeRows = (matrix: Matrix): void => {
    if (!Number.isFinite(Math.fround(maxAbs(matrix)))) {
      throw new MinloopError('failed', 'A coefficient is too large for float32. Choose units that are nearer to 1.');
    }
    for (const row of toRows(matrix)) writer.item(floatBytes(row));
  };
  writer.item([flags]);
  if (flags & StepFlag.order) writer.item([C.rows]);
  if (flags & StepFlag.channels) {
    writer.item(maskBytes(reads, sensors.length));
    writer.item(maskBytes(writes, actuators.length));
  }
  if (flags & StepFlag.interval) writer.item(floatBytes([duration]));
  writeRows(scale(L, -1));
  if (D) writeRows(scale(D, -1));
  writer.item(pivots);
  writeRows(transpose(C));
}

/** The bytes of a float32 table, as docs/table.md specifies them. */
export function encodeTable(content: TableContent): Uint8Array {
  const { settings, wiring, steps } = content;
  const [sensors, actuators] = [wiring.sensors.length, wiring.actuators.length];
  const maxOrder = steps.reduce((most, step) => Math.max(most, step.C.rows), settings.initialState.length);
  if (maxOrder + sensors > MAX_SLOTS || actuators > MAX_SLOTS) {
    const limits = `${MAX_SLOTS} states and sensors together, and ${MAX_SLOTS} actuators`;
    throw new MinloopError('input', `A table holds at most ${limits}, not ${maxOrder + sensors} and ${actuators}.`);
  }
  const period = Math.fround(steps[0].duration);
  const writer = new BlockWriter();
  writeSections(writer, content);
  for (const step of steps) writeStep(writer, step, wiring, period);
  writer.item([Control.end]);
  return writer.finish({
    format: 'f32',
    period,
    steps: steps.length,
    sensors,
    actuators,
    maxOrder,
    workValues: maxOrder + sensors,
  });
}
