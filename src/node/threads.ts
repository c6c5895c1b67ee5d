// Importing this lets the searches use worker threads.
import { availableParallelism } from 'node:os';
import { useThreads } from '../numerics/parallel/pool.js';
import { WorkerPool } from './worker-pool.js';

let warn = (warning: string): void => process.emitWarning(warning, 'MinloopWarning');

/** Replaces `process.emitWarning` as the way to say that a worker thread has failed. */
export function sendThreadWarningsTo(listener: (warning: string) => void): void {
  warn = listener;
}

/** A design may run many searches, each with several workers, and one warning for each cause is enough. */
const reportedCauses = new Set<string>();

function onFailure(cause: string): void {
  if (reportedCauses.has(cause)) return;
  reportedCauses.add(cause);
  warn(`A worker thread failed (${cause}). The other threads take over its work: the result is the same, but slower.`);
}

useThreads({
  usual: Math.min(8, availableParallelism()),
  open: (runner, job, setting, threads) => new WorkerPool(runner, { job, setting, threads, onFailure }),
});
