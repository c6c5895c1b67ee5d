import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { figure, grouped } from '../cli/output.js';
import { encodeTable } from '../codegen/encode.js';
import { buildTable, decodeTable } from '../codegen/index.js';
import { EmulatedUno } from '../hil/emulated-uno.js';
import { design } from '../src/index.js';
import { beside } from '../src/linalg/blocks.js';
import { Random } from '../src/linalg/random.js';
import { packageFile } from '../targets/package-file.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

const [ORDER, STEPS, FIRST, LIMIT] = [10, 32, 150, 50];
const GPIOR0 = 0x3e;
const Mark = { empty: 2, table: 3, dense: 4, done: 5 } as const;

/** A stretch from the middle of the full-order beam, as a table and as the same design's dense matrices. */
function stepsHeader(): string {
  const beam = design(exampleProblem('beam', { order: 'full' }));
  const random = new Random(1);
  const draw = (count: number): number[] => Array.from(random.normalMatrix(count, 1).data);
  const whole = decodeTable(buildTable(beam).bytes);
  const settings = { ...whole.settings, initialState: draw(ORDER), low: [-LIMIT], high: [LIMIT] };
  const table = encodeTable({
    ...whole,
    settings,
    pieces: [{ runs: 1, steps: whole.pieces[0].steps.slice(FIRST, FIRST + STEPS) }],
  });
  const dense = beam.steps.slice(FIRST, FIRST + STEPS).flatMap(({ F, K, L }) => [...L.data, ...beside(F, K).data]);
  if (dense.length !== STEPS * ORDER * (ORDER + 2)) throw new Error(`The stretch is not of order ${ORDER}.`);
  return [
    ...Object.entries({ ORDER, STEPS, LIMIT }).map(([name, value]) => `#define ${name} ${value}`),
    `static const uint8_t table[] PROGMEM = {${table.join()}};`,
    `static const float dense[] PROGMEM = {${dense.join()}};`,
    `static const float initial_state[] = {${settings.initialState.join()}}, measurements[] = {${draw(STEPS).join()}};\n`,
  ].join('\n');
}

function compile(header: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'minloop-bench-'));
  try {
    const runtime = packageFile('runtime/c/minloop.c');
    writeFileSync(join(folder, 'steps.h'), header);
    const flags = ['-mmcu=atmega328p', '-std=c99', '-Os', '-Wl,--relax', '-I.', `-I${dirname(runtime)}`];
    execFileSync('avr-gcc', [...flags, packageFile('bench/chip/avr-step.c'), runtime, '-lm', '-o', 'image.elf'], {
      cwd: folder,
    });
    execFileSync('avr-objcopy', ['-O', 'ihex', 'image.elf', 'image.hex'], { cwd: folder });
    return readFileSync(join(folder, 'image.hex'), 'utf8');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function* avrFigures(): Generator<Figure> {
  const board = new EmulatedUno(compile(stepsHeader()));
  const marks: { mark: number; cycle: number }[] = [];
  board.cpu.writeHooks[GPIOR0] = (mark) => void marks.push({ mark, cycle: board.cycles });
  board.runUntil(1e8, () => (marks.at(-1)?.mark ?? 0) >= Mark.done);
  if (marks.at(-1)?.mark !== Mark.done) throw new Error('The benchmark faulted on the emulated chip.');
  const spans = (wanted: number): number[] =>
    marks.flatMap(({ mark, cycle }, k) => (mark === wanted ? [marks[k + 1].cycle - cycle] : []));
  const mean = (wanted: number): number =>
    spans(wanted).reduce((sum, span) => sum + span, 0) / STEPS - spans(Mark.empty)[0];
  const [table, dense] = [mean(Mark.table), mean(Mark.dense)];
  yield {
    name: 'ATmega328P (emulated), f32 step at order 10',
    measured: `${grouped(Math.round(table))} cycles (${figure(dense / table, 3)} times as fast; worst ${grouped(Math.max(...spans(Mark.table)))})`,
    baseline: `${grouped(Math.round(dense))} cycles dense`,
    target: '5 times as fast',
    met: dense / table >= 5,
  };
}
