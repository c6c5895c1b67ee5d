// A worker thread of a `WorkerPool`.
import { workerData } from 'node:worker_threads';
import type { Runner } from '../numerics/parallel/pool.js';
import { FiniteSearch, type FiniteSetting } from '../synthesis/lqg/finite/search.js';
import { SteadyStarts, type SteadySetting } from '../synthesis/lqg/steady/starts.js';
import { LocalSearch, type LocalSearchSetting } from '../synthesis/robust/local-search.js';
import { ANSWERED, NEXT_TASK, type Answer, type Batch, type WorkerSetup } from './worker-pool.js';

const { job, setting, port } = workerData as WorkerSetup;
const runner: Runner<unknown, unknown> = {
  finite: () => new FiniteSearch(setting as FiniteSetting),
  steady: () => new SteadyStarts(setting as SteadySetting),
  robust: () => new LocalSearch(setting as LocalSearchSetting),
}[job]();

port.on('message', ({ number, tasks, counters }: Batch) => {
  for (let index; (index = Atomics.add(counters, NEXT_TASK, 1)) < tasks.length;) {
    port.postMessage({ batch: number, index, result: runner.run(tasks[index]) } satisfies Answer);
    Atomics.add(counters, ANSWERED, 1);
    Atomics.notify(counters, ANSWERED);
  }
});
