// Debian's CSDP, as the yardstick for the semidefinite solver.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { range } from '../src/numerics/linalg/blocks.js';
import type { Program } from '../src/numerics/semidefinite/blocks.js';

/** The sparse SDPA format, whose constraint is Σ xᵢ Fᵢ - F₀ ⪰ 0. */
function sdpaText({ c, blocks }: Program): string {
  const entries = blocks.flatMap(({ constant, unknowns, terms }, b) => {
    const size = constant.rows;
    const lines = (index: number, data: ArrayLike<number>, sign: number): string[] =>
      range(size * size).flatMap((k) => {
        const [i, j] = [Math.floor(k / size), k % size];
        return i <= j && data[k] ? [`${index} ${b + 1} ${i + 1} ${j + 1} ${sign * data[k]}`] : [];
      });
    return [
      ...lines(0, constant.data, -1),
      ...unknowns.flatMap((unknown, row) => lines(unknown + 1, terms.data.subarray(row * terms.cols), 1)),
    ];
  });
  return [
    c.rows,
    blocks.length,
    blocks.map(({ constant }) => constant.rows).join(' '),
    c.data.join(' '),
    ...entries,
    '',
  ].join('\n');
}

/** `status` is 0 for an optimum, 1 if the objective is unbounded and 2 if the inequalities are infeasible. */
export function solveWithCsdp(program: Program): { status: number | null; value: number; milliseconds: number } {
  const folder = mkdtempSync(join(tmpdir(), 'minloop-csdp-'));
  try {
    writeFileSync(join(folder, 'problem'), sdpaText(program));
    const start = performance.now();
    const { status, error } = spawnSync('csdp', ['problem', 'solution'], { cwd: folder });
    const milliseconds = performance.now() - start;
    if (error) throw new Error('The command csdp is missing. Install the package coinor-csdp.', { cause: error });
    const x = readFileSync(join(folder, 'solution'), 'utf8').split('\n', 1)[0].trim().split(/\s+/).map(Number);
    return { status, value: x.reduce((sum, value, k) => sum + value * program.c.data[k], 0), milliseconds };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
