import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, describe, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { canBeResident, runResident } from './resident.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));

const cases = join(root, '../shared/cases');
export const hasCases = existsSync(cases);
/** A suite on the published cases. It shows as skipped where the folder `../shared` is absent. */
export const describeCases = describe.skipIf(!hasCases);
export const readCase = (name) => JSON.parse(readFileSync(join(cases, `${name}.json`), 'utf8'));
export const caseNames = (folder, pattern = /./) =>
  hasCases
    ? readdirSync(join(cases, folder))
        .filter((file) => file.endsWith('.json') && pattern.test(file))
        .map((file) => `${folder}/${file.slice(0, -5)}`)
    : [`${folder} (absent)`];

export const example = (name, changes = {}) => ({
  ...parse(readFileSync(join(root, 'examples', `${name}.yaml`), 'utf8')),
  ...changes,
});

/** A mass on a spring, the smallest whole problem. */
export const spring = (changes = {}) => ({
  plant: {
    time: 'continuous',
    A: [
      [0, 1],
      [-4, -0.1],
    ],
    B: [[0], [1]],
    C: [[1, 0]],
  },
  noise: {
    V: [
      [0, 0],
      [0, 1],
    ],
    W: 0.01,
  },
  cost: {
    Q: [
      [1, 0],
      [0, 0],
    ],
    R: 0.1,
  },
  initial: {
    mean: [1, 0],
    covariance: [
      [0.1, 0],
      [0, 0.1],
    ],
  },
  sampling: { period: 0.01 },
  horizon: 30,
  ...changes,
});

/** A draining tank, whose level at rest moves with its parameter. */
export const tank = () => ({
  parameters: { k: 0.5 },
  plant: { time: 'continuous', equations: { h: 'q - k * sqrt(h)' }, operatingPoint: { h: 1 } },
  inputs: [{ name: 'q', limits: [0, 2], maxEffort: 0.5 }],
  outputs: [{ name: 'h', range: [0, 3], maxError: 0.1, noise: 0.01 }],
  sampling: { period: 0.1 },
});

/** A temporary folder for one test file, with the built command line running in it. */
export function workspace() {
  const folder = mkdtempSync(join(tmpdir(), 'minloop-test-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const path = (name) => join(folder, name);
  const run = (...args) =>
    spawnSync(process.execPath, [join(root, 'dist/cli/main.js'), ...args.map(String)], {
      cwd: folder,
      encoding: 'utf8',
      maxBuffer: 1e9,
    });
  /** Like `run`, for a command that must succeed. It need not start a process. */
  const quickly = (...args) => (canBeResident(args) ? runResident(folder, args.map(String)) : run(...args));
  return {
    folder,
    path,
    run,
    quickly,
    /** Starts a command beside the test. `done` gives what `run` does, and `output` what it has printed so far. */
    start(args, env = {}) {
      const child = spawn(process.execPath, [join(root, 'dist/cli/main.js'), ...args.map(String)], {
        cwd: folder,
        env: { ...process.env, XDG_STATE_HOME: path('state'), ...env },
      });
      const output = { stdout: '', stderr: '' };
      for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
      const done = new Promise((resolve) =>
        child.on('close', (status, signal) => resolve({ status, signal, ...output })),
      );
      onTestFinished(() => (child.kill('SIGKILL'), done));
      return { child, output, done };
    },
    read: (name) => readFileSync(path(name), 'utf8'),
    write(name, content) {
      writeFileSync(
        path(name),
        typeof content === 'string' || ArrayBuffer.isView(content) ? content : JSON.stringify(content),
      );
      return name;
    },
    /** What a command that must succeed prints with --json. */
    json(...args) {
      const result = quickly(...args, '--json');
      if (result.status !== 0)
        throw new Error(`minloop ${args.join(' ')} exited with ${result.status}: ${result.stderr}`);
      return JSON.parse(result.stdout);
    },
  };
}
