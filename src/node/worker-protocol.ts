// What the threads of a `WorkerPool` tell each other. The pool's thread blocks, so news comes through shared counters.
import { workerData, type MessagePort } from 'node:worker_threads';
import type { Job, Runner } from '../numerics/parallel/pool.js';

export interface WorkerSetup {
  readonly job: Job;
  readonly setting: unknown;
  /** Brings each `Batch`, and takes each `Answer`. */
  readonly port: MessagePort;
  /** Shared by the whole pool, and indexed by `Tally`. */
  readonly tallies: Int32Array;
}

export interface SupervisorSetup extends Omit<WorkerSetup, 'port'> {
  /** The path of the workers' module. */
  readonly script: string;
  /** One for each worker. */
  readonly ports: readonly MessagePort[];
  /** Takes the cause of each worker's end, as text. */
  readonly failures: MessagePort;
}

export interface Batch {
  readonly number: number;
  readonly tasks: readonly unknown[];
  /** Its one entry is the index of the next task to take. */
  readonly next: Int32Array;
}

export interface Answer {
  readonly batch: number;
  readonly index: number;
  readonly result: unknown;
}

/** Workers that have loaded, results that they have sent, workers that have ended, and the sum, which is waited on. */
export const Tally = { ready: 0, answered: 1, failed: 2, events: 3 } as const;

/** Counts an event, and wakes the pool's thread. */
export function announce(tallies: Int32Array, event: Exclude<keyof typeof Tally, 'events'>): void {
  Atomics.add(tallies, Tally[event], 1);
  Atomics.add(tallies, Tally.events, 1);
  Atomics.notify(tallies, Tally.events);
}

/** The indices of the tasks that this thread gets. No other thread gets the same one. */
export function* claimedTasks({ tasks, next }: Batch): Generator<number> {
  for (let index; (index = Atomics.add(next, 0, 1)) < tasks.length;) yield index;
}

/** The life of a worker thread. Whatever it throws ends the thread, which the supervisor reports. */
export function serveTasks(runnerFor: (job: Job, setting: unknown) => Runner<unknown, unknown>): void {
  const { job, setting, port, tallies } = workerData as WorkerSetup;
  const runner = runnerFor(job, setting);
  port.on('message', (batch: Batch) => {
    for (const index of claimedTasks(batch)) {
      try {
        port.postMessage({ batch: batch.number, index, result: runner.run(batch.tasks[index]) } satisfies Answer);
      } catch (error) {
        // A DOMException, as from a result that cannot be cloned, would reach the supervisor without its message.
        throw error instanceof DOMException ? new Error(error.message) : error;
      }
      announce(tallies, 'answered');
    }
  });
  announce(tallies, 'ready');
}
