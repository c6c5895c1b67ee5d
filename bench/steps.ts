import { figure, grouped } from '../cli/output.js';
import { encodeTable } from '../codegen/table/encode.js';
import { buildTable, decodeTable } from '../codegen/index.js';
import type { NumberFormat } from '../runtime/index.js';
import { design, type Design } from '../src/index.js';
import { packageFile } from '../src/node/package-file.js';
import { beside, range } from '../src/numerics/linalg/blocks.js';
import { Random } from '../src/numerics/linalg/random.js';
import { measureImage, QEMU_TICKS_PER_INSTRUCTION, runOnChip, type ChipName } from './chips.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

const [ORDER, STEPS, FIRST, LIMIT] = [10, 32, 150, 50];

/** A stretch from the middle of the full-order beam, as a table and as the same design's dense matrices. */
function stepsHeader(beam: Design, format: NumberFormat): string {
  const random = new Random(1);
  const [state, measurements] = [ORDER, STEPS].map((count) => Array.from(random.normalMatrix(count, 1).data));
  const whole = decodeTable(buildTable(beam, { format }).bytes);
  const initialState = state.map((value) => (format === 'f32' ? value : Math.round(value / whole.units.state)));
  const pieces = [{ runs: 1, steps: whole.pieces[0].steps.slice(FIRST, FIRST + STEPS) }];
  const table = encodeTable({ ...whole, settings: { ...whole.settings, initialState }, pieces });
  const dense = beam.steps.slice(FIRST, FIRST + STEPS).flatMap(({ F, K, L }) => [...L.data, ...beside(F, K).data]);
  if (dense.length !== STEPS * ORDER * (ORDER + 2)) throw new Error(`The stretch is not of order ${ORDER}.`);
  return [
    ...Object.entries({ ORDER, STEPS, LIMIT, SENSOR_FACTOR: 1 / whole.units.sensors[0] }).map(
      ([name, value]) => `#define ${name} ${value}`,
    ),
    `static const uint8_t table[] CHIP_FLASH = {${table.join()}};`,
    `static const float dense[] CHIP_FLASH = {${dense.join()}};`,
    `static const float initial_state[] = {${state.join()}}, measurements[] = {${measurements.join()}};\n`,
  ].join('\n');
}

/** The mean and the longest of the runtime's steps, and the mean dense step: in cycles, or on the M4 in instructions. */
function timeSteps(beam: Design, chip: ChipName, format: NumberFormat): { mean: number; worst: number; dense: number } {
  const output = runOnChip({
    chip,
    format,
    source: packageFile('bench/chip/time-step.c'),
    headers: { 'steps.h': stepsHeader(beam, format) },
  });
  const words = range(output.length / 4).map((k) => output.readUInt32LE(4 * k));
  if (words.length !== 2 * STEPS + 2 || words.at(-1) !== 0)
    throw new Error(`The benchmark faulted or saturated on the ${chip}.`);
  const unit = chip === 'cortex-m4' ? QEMU_TICKS_PER_INSTRUCTION : 1;
  const [packed, dense] = [1, 2].map((first) =>
    range(STEPS).map((step) => (words[first + 2 * step] - words[0]) / unit),
  );
  const mean = (times: number[]): number => Math.round(times.reduce((a, b) => a + b) / STEPS);
  return { mean: mean(packed), worst: Math.round(Math.max(...packed)), dense: mean(dense) };
}

function sizeFigure(): Figure {
  const program = { chip: 'atmega328p', format: 'q15', source: packageFile('bench/chip/footprint.c') } as const;
  const [whole, empty, float] = [
    program,
    { ...program, flags: ['-DEMPTY'] },
    { ...program, format: 'f32' } as const,
  ].map(measureImage);
  const [flash, ram] = [whole.flash - empty.flash, whole.symbols.get('loop') ?? NaN];
  return {
    name: 'ATmega328P, q15 runtime alone',
    measured: `${grouped(flash)} bytes of flash, ${ram} of RAM`,
    baseline: `${grouped(float.flash - empty.flash)} bytes of flash in f32`,
    target: '3,072 and 64',
    met: flash <= 3072 && ram <= 64,
  };
}

export function* stepFigures(): Generator<Figure> {
  const beam = design(exampleProblem('beam', { order: 'full', inputs: [{ limits: [-LIMIT, LIMIT] }] }));
  const cases = [
    { label: 'ATmega328P', chip: 'atmega328p', format: 'f32', times: 5 },
    { label: 'ATmega328P', chip: 'atmega328p', format: 'q15', most: 2300 },
    { label: 'Cortex-M4', chip: 'cortex-m4', format: 'f32', most: 200 },
    { label: 'Cortex-M0+', chip: 'cortex-m0plus', format: 'q15', times: 20 },
  ] as { label: string; chip: ChipName; format: NumberFormat; times?: number; most?: number }[];
  for (const { label, chip, format, times = 0, most = Infinity } of cases) {
    const { mean, worst, dense } = timeSteps(beam, chip, format);
    yield {
      name: `${label} (emulated), ${format} step at order 10`,
      measured: `${grouped(mean)} ${chip === 'cortex-m4' ? 'instructions' : 'cycles'} (${figure(dense / mean, 3)} times as fast; worst ${grouped(worst)})`,
      baseline: `${grouped(dense)} dense float`,
      target: times ? `${times} times as fast` : `${grouped(most)} or fewer`,
      met: mean <= most && dense / mean >= times,
    };
  }
  yield sizeFigure();
}
