import { spawnSync } from 'node:child_process';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it, vi } from 'vitest';
import { design, designRobust, formatDesign, parseProblem, parseRobustProblem } from '../../../src/index.js';
import { WorkerPool } from '../../../src/node/worker-pool.js';
import { useThreads } from '../../../src/numerics/parallel/pool.js';
import { randomGeneralPlant } from '../../support/systems.js';
import { example, root, workspace } from '../../support/workspace.js';

const { folder, path, read, run, write } = workspace();

/** A pool whose own thread stays in its first task until a worker has answered, or none is left. */
function yieldingPool(runner, options) {
  const seen = { causes: [], ranHere: 0 };
  const yielding = {
    run(task) {
      while (pool.answered === 0 && pool.alive > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      seen.ranHere++;
      return runner.run(task);
    },
  };
  const pool = new WorkerPool(yielding, { ...options, onFailure: (cause) => seen.causes.push(cause) });
  return { pool, seen };
}

const beam = (horizon) => (threads) =>
  design(parseProblem(example('beam', { horizon, order: 2 })), { threads, starts: 4 });
const general = (threads) =>
  designRobust(parseRobustProblem({ plant: randomGeneralPlant(1, 'continuous'), order: 1 }), { threads, starts: 2 });

it.each([
  ['finite', beam(60)],
  ['steady', beam('infinite')],
  ['robust', general],
])('workers do a share of the %s job, and the design has the same bytes as on one thread', (expected, designOn) => {
  const opened = [];
  let results = 0;
  useThreads({
    usual: 1,
    open(runner, job, setting, threads) {
      const { pool, seen } = yieldingPool(runner, { job, setting, threads });
      opened.push({ job, pool, seen });
      return { map: (tasks) => pool.map(tasks, () => results++), close: () => pool.close() };
    },
  });
  expect(formatDesign(designOn(3)) === formatDesign(designOn(1))).toBe(true);
  expect(opened.map(({ job, seen }) => [job, seen.causes])).toEqual([[expected, []]]);
  expect(opened[0].pool.answered).toBeGreaterThan(0);
  expect(opened[0].seen.ranHere).toBeLessThan(results);
});

describe('a worker that fails', () => {
  const protocol = pathToFileURL(join(root, 'dist/src/node/worker-protocol.js'));
  const serving = (body) => `import { serveTasks } from '${protocol}'; serveTasks(() => ({ run() { ${body} } }));`;
  const poolOf = (runner, script, setting = {}) => yieldingPool(runner, { job: 'finite', setting, threads: 2, script });
  const squares = { run: (task) => task ** 2 };

  it.each([
    ['is missing', undefined, /Cannot find module/],
    ['throws as it loads', 'throw new Error("no luck");', /Error: no luck/],
    ['serves nothing', '', /exited with code 0/],
    ['throws in a task', serving('throw new RangeError("too far");'), /RangeError: too far/],
    ['dies in a task', serving('process.exit(7);'), /exited with code 7/],
    ['has a result that cannot be sent', serving('return () => 1;'), /could not be cloned/],
  ])('is reported if it %s, and its tasks are taken over with no wait', (name, source, cause) => {
    const file = `${name.replaceAll(' ', '-')}.mjs`;
    if (source !== undefined) write(file, source);
    const { pool, seen } = poolOf(squares, path(file));
    const wait = vi.spyOn(Atomics, 'wait');
    expect([pool.map([1, 2, 3]), pool.map([4, 5])]).toEqual([
      [1, 4, 9],
      [16, 25],
    ]);
    pool.close();
    const timeouts = wait.mock.calls.filter((call, k) => call[3] > 5 && wait.mock.results[k].value === 'timed-out');
    wait.mockRestore();
    expect([seen.causes, timeouts]).toEqual([[expect.stringMatching(cause)], []]);
  });

  it('is reported if its setting cannot be sent', () => {
    const { pool, seen } = poolOf(squares, undefined, { callback: () => 1 });
    expect([pool.map([2, 3]), seen.causes]).toEqual([[4, 9], [expect.stringContaining('could not be cloned')]]);
    pool.close();
  });

  it("is not blamed for a task that throws on every thread: the caller gets the task's error", () => {
    const refusing = {
      run() {
        throw new Error('bad task');
      },
    };
    const { pool, seen } = poolOf(refusing, path(write('bad-task.mjs', serving('throw new Error("bad task");'))));
    expect(() => pool.map([1, 2])).toThrow('bad task');
    pool.close();
    expect(seen.causes).toEqual([]);
  });

  it('gives one warning on the command line and in the library, and the same design', () => {
    for (const name of ['dist', 'package.json']) cpSync(join(root, name), path(`broken/${name}`), { recursive: true });
    symlinkSync(join(root, 'node_modules'), path('broken/node_modules'));
    write('broken/dist/src/node/worker.js', 'throw new Error("no luck");');
    const node = (...args) => spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
    const args = ['design', write('beam.json', example('beam', { horizon: 5, order: 1 })), '--threads', '3', '-o'];
    const library = `const { design, loadProblem } = await import('./broken/dist/src/index.js');
      design(loadProblem('beam.json'), { threads: 3 });`;
    const warnings = ({ status, stderr }) => [status, stderr.match(/\w*Warning: A worker thread failed \(.*?\)/g)];
    const said = 'Warning: A worker thread failed (Error: no luck)';
    expect(warnings(run(...args, 'sound.json'))).toEqual([0, null]);
    expect(warnings(node('broken/dist/cli/main.js', ...args, 'broken.json'))).toEqual([0, [said]]);
    expect(warnings(node('--input-type=module', '-e', library))).toEqual([0, [`Minloop${said}`]]);
    expect(read('broken.json') === read('sound.json')).toBe(true);
  });
});

it.each(['cli/program', 'src/index', 'codegen/index', 'hil/index', 'dashboard/index'])(
  'loading %s alone gives its searches threads',
  (entry) => {
    const url = (name) => pathToFileURL(join(root, `dist/${name}.js`));
    const script = `await import('${url(entry)}');
      const pool = (await import('${url('src/numerics/parallel/pool')}')).openPool({}, 'finite', {}, 2);
      process.stdout.write(pool.constructor.name);`;
    const { stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
    expect(stdout).toBe('WorkerPool');
  },
);
