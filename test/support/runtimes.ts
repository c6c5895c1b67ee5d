// The two runtimes behind one interface. A job is { table, rows, kind }. Its rows, and the outputs of its result, are as
// the table stores them: floats, or whole numbers in fixed point.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { runOnChip } from '../../bench/chips.js';
import { Loop, TableError } from '../../runtime/index.js';
import { root } from './workspace.js';

export const FORMATS = ['f32', 'q31', 'q15'];
export const Kind = { memory: 0, stored: 1, streamed: 2 };

function sourceOf(table, kind) {
  if (kind === Kind.memory) return table;
  const read = (offset, into, at, count) =>
    offset + count <= table.length && !into.set(table.subarray(offset, offset + count), at);
  return { read, streamed: kind === Kind.streamed };
}

/** The twin of row-command.h. */
function obeyRow(loop, [command, value, speed, acceleration], factor) {
  try {
    if (command > 3) loop.setReference(command - 4, value / 64, speed / 64, acceleration / 64);
    else if (command > 0) loop.setSetpoint(command - 1, value / factor(command - 1));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

export function runInTypeScript({ table, rows, kind = Kind.memory, hasCommands = false }) {
  const u = new Float64Array(256);
  try {
    const loop = new Loop(sourceOf(table, kind));
    const { sensors, format } = loop.header;
    const factor = (channel) => (format === 'f32' ? 1 : 2 ** (loop.settings.exponents[channel] ?? 0));
    const steps = rows.map((row) => {
      if (hasCommands) obeyRow(loop, row.slice(3), factor);
      const status = loop.step(
        Array.from({ length: sensors }, (_, k) => (row[k] ?? 0) / factor(k)),
        u,
      );
      return { status, overflows: loop.overflows, outputs: row.map((_, j) => u[j] * factor(sensors + j)) };
    });
    return { opened: 0, steps };
  } catch (error) {
    if (!(error instanceof TableError)) throw error;
    return {
      opened: error.status,
      steps: rows.map((row) => ({ status: error.status, overflows: 0, outputs: row.map(() => 0) })),
    };
  }
}

function encodeJobs(jobs, format, alignment = 1) {
  const bytes = (Type, values) => Buffer.from(Type.from(values).buffer);
  const parts = jobs.flatMap(({ table, rows, kind = Kind.memory }) => [
    bytes(Int32Array, [kind, table.length, rows.length, rows[0].length]),
    table,
    Buffer.alloc((alignment - (table.length % alignment)) % alignment),
    bytes(format === 'f32' ? Float32Array : Int32Array, rows.flat()),
  ]);
  return Buffer.concat(parts);
}

function decodeResults(output, jobs, format) {
  let at = 0;
  const word = () => output.readInt32LE((at += 4) - 4);
  const value = () => (format === 'f32' ? output.readFloatLE((at += 4) - 4) : word());
  return jobs.map(({ rows }) => ({
    opened: word(),
    steps: rows.map((row) => ({ status: word(), overflows: word(), outputs: row.map(value) })),
  }));
}

/** Compiles the C runtime under the sanitizers, and returns a function that runs a list of jobs. */
export function compileC(executable, format, extra = []) {
  const flags = `-std=c99 -O2 -Wall -Wextra -pedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all -DMINLOOP_FORMAT=${FORMATS.indexOf(format)}`;
  const sources = ['test/support/host-runner.c', 'runtime/c/minloop.c'].map((file) => join(root, file));
  execFileSync('gcc', [...flags.split(' '), ...extra, `-I${join(root, 'runtime/c')}`, ...sources, '-o', executable]);
  const env = { ...process.env, ASAN_OPTIONS: 'detect_leaks=0' };
  return (jobs) =>
    decodeResults(execFileSync(executable, { input: encodeJobs(jobs, format), maxBuffer: 1e9, env }), jobs, format);
}

/** Runs jobs on an emulated chip. With the flag -DTIMED, each step's `status` is its time instead. */
export function runJobsOnChip(chip, format, jobs, flags = []) {
  const words = Buffer.concat(jobs.map((job) => encodeJobs([job], format, 4)));
  const list = Array.from({ length: words.length / 4 }, (_, k) => `${words.readUInt32LE(4 * k)}UL`);
  const headers = { 'jobs.h': `static const uint32_t jobs[] CHIP_FLASH = {${list.join()}};\n` };
  return decodeResults(
    runOnChip({ chip, format, flags, headers, source: join(root, 'test/support/chip-runner.c') }),
    jobs,
    format,
  );
}

/** As `runJobsOnChip`, in batches that fit an ATmega328P's flash. */
export function runManyOnChip(chip, format, jobs, flags = []) {
  const batches = [[]];
  const sizeOf = (batch) =>
    batch.reduce((total, { table, rows }) => total + table.length + 4 * rows.flat().length + 20, 0);
  for (const job of jobs) {
    if (chip === 'atmega328p' && sizeOf([...batches.at(-1), job]) > 20_000) batches.push([]);
    batches.at(-1).push(job);
  }
  return batches.flatMap((batch) => runJobsOnChip(chip, format, batch, flags));
}

/** What must agree on a malformed table: the runtimes may name different faults, but not stop at different steps. */
export function verdictOf({ opened, steps }) {
  return { refused: opened < 0, steps: steps.map(({ status, outputs }) => [Math.sign(status), outputs]) };
}
