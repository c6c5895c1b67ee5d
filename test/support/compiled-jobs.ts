// Runs jobs of cycle-tables.ts through their generated C, all in one program, on this computer or on an emulated chip.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runOnChip } from '../../bench/chips.js';
import { cFilesOfTable } from '../../codegen/emit/c-source.js';
import { Loop } from '../../runtime/index.js';
import { answersTo } from './cycle-tables.js';

const bitsOf = (values) => Array.from(new Uint32Array(Float32Array.from(values).buffer));

/** Every other fixed-point job whose readings fit takes and gives whole numbers. */
function storedRows({ table, rows }, k) {
  const { header, settings } = new Loop(table);
  const stored = rows.map(({ y }) => y.map((value, i) => Math.round(value * 2 ** settings.exponents[i])));
  return header.format !== 'f32' && k % 2 && stored.flat().every((value) => Math.abs(value) < 2 ** 31)
    ? stored
    : undefined;
}

function jobText(job, k, header) {
  const { sensors: l, actuators: m } = new Loop(job.table).header;
  const stored = storedRows(job, k);
  const words = job.rows.flatMap(({ y, command = [] }, i) => [
    ...(stored?.[i].map((value) => value >>> 0) ?? bitsOf(y)),
    command.length,
    command[0] ?? 0,
    ...bitsOf([1, 2, 3].map((place) => command[place] ?? 0)),
  ]);
  const has = (name) => header.includes(`int t${k}_${name}(`);
  const step = stored
    ? `status = t${k}_step_fixed(&c, &y[0].whole, &u[0].whole);`
    : `if (i % 3) status = t${k}_step(&c, &y[0].real, &u[0].real);
        else if (!(status = t${k}_prepare(&c, &u[0].real))) status = t${k}_finish(&c, &y[0].real, &u[0].real);`;
  return `#include "t${k}.c"
static const uint32_t rows${k}[] CHIP_FLASH = {${words.map((word) => `${word}UL`)}};
static __attribute__((noinline)) void job${k}(void) {
    t${k}_controller c;
    word y[${l + 5}], u[${m}] = {{0}};
    int status = t${k}_init(&c);
    for (int i = 0; i < ${job.rows.length}; i++) {
        for (int k = 0; k < ${l + 5}; k++) y[k].bits = chip_word(rows${k} + i * ${l + 5} + k);
        ${has('set_setpoint') ? `if (y[${l}].bits == 2) t${k}_set_setpoint(&c, (int)y[${l + 1}].bits, y[${l + 2}].real);` : ''}
        ${has('set_reference') ? `if (y[${l}].bits == 4) t${k}_set_reference(&c, (int)y[${l + 1}].bits, y[${l + 2}].real, y[${l + 3}].real, y[${l + 4}].real);` : ''}
        ${step}
        chip_send((uint32_t)(int32_t)status);
        chip_send(c.loop.overflows);
        for (int j = 0; j < ${m}; j++) chip_send(u[j].bits);
    }
}
`;
}

const HOST = `#include <stdint.h>
#include <stdio.h>
#define CHIP_FLASH
#define chip_word(at) (*(at))
#define chip_start()
#define chip_stop()
static void chip_send(uint32_t value) { fwrite(&value, 4, 1, stdout); }`;

/** For each job and step: its status, overflows and outputs' bits, by the TypeScript runtime. */
export function expectedWords(jobs) {
  return jobs.map((job, k) => {
    const { header, settings } = new Loop(job.table);
    const wordsOf = (u) =>
      storedRows(job, k) ? u.map((value, j) => (value * 2 ** settings.exponents[header.sensors + j]) >>> 0) : bitsOf(u);
    return answersTo(job).map(({ status, overflows, u }) => [status >>> 0, overflows, ...wordsOf(u)]);
  });
}

/** The same by generated C. With no `chip` it runs here, under the sanitizers, and must compile with no warning. */
export function generatedWords(jobs, folder, { chip, flags = [], interpreted } = {}) {
  const files = jobs.map(({ table }, k) => cFilesOfTable(table, `t${k}`, { interpreted }));
  for (const [name, text] of files.flatMap((map) => [...map])) writeFileSync(join(folder, name), text);
  const source = join(folder, 'jobs.c');
  writeFileSync(
    source,
    `${chip ? '#include "chip.h"' : HOST}
${(interpreted ? ['pedantic'] : ['pedantic', 'conversion']).map((name) => `#pragma GCC diagnostic error "-W${name}"`).join('\n')}
typedef union { uint32_t bits; int32_t whole; float real; } word;
${jobs.map((job, k) => jobText(job, k, files[k].get(`t${k}.h`))).join('')}
int main(void) {
    chip_start();
    ${jobs.map((_, k) => `job${k}();`).join(' ')}
    chip_stop();
    return 0;
}
`,
  );
  let output;
  if (chip) output = runOnChip({ chip, format: 'f32', source, flags: ['-fno-strict-aliasing', ...flags] });
  else {
    const checks =
      '-std=c99 -O0 -Dalways_inline=unused -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all';
    execFileSync('gcc', [...checks.split(' '), '-fno-strict-aliasing', ...flags, source, '-o', join(folder, 'jobs')]);
    output = execFileSync(join(folder, 'jobs'), { env: { ...process.env, ASAN_OPTIONS: 'detect_leaks=0' } });
  }
  let at = 0;
  return jobs.map(({ table, rows }) =>
    rows.map(() =>
      Array.from({ length: 2 + new Loop(table).header.actuators }, () => output.readUInt32LE((at += 4) - 4)),
    ),
  );
}
