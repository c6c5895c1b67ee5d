import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import type { Job, Runner, TaskPool } from '../numerics/parallel/pool.js';
import { packageFile } from './package-file.js';

export interface WorkerSetup {
  readonly job: Job;
  readonly setting: unknown;
  readonly port: MessagePort;
}

export interface Batch {
  readonly number: number;
  readonly tasks: readonly unknown[];
  /** The next task to take, and how many results the workers have sent. */
  readonly counters: Int32Array;
}

export interface Answer {
  readonly batch: number;
  readonly index: number;
  readonly result: unknown;
}

export const [NEXT_TASK, ANSWERED] = [0, 1];

/**
 * Shares independent tasks between this thread and worker threads, and blocks until all are done. This thread does
 * whatever the workers do not, so one that is slow to start, or that dies, costs only time.
 */
export class WorkerPool<Task, Result> implements TaskPool<Task, Result> {
  private readonly workers: { worker: Worker; port: MessagePort }[] = [];
  private batches = 0;

  constructor(
    private readonly runner: Runner<Task, Result>,
    job: Job,
    setting: unknown,
    threads: number,
  ) {
    try {
      for (let count = 1; count < threads; count++) {
        const { port1: port, port2: theirs } = new MessageChannel();
        const script = packageFile('dist/src/node/worker.js');
        const workerData: WorkerSetup = { job, setting, port: theirs };
        const worker = new Worker(script, { workerData, transferList: [theirs], execArgv: [] });
        worker.on('error', () => undefined).unref();
        this.workers.push({ worker, port });
      }
    } catch {
      // Where threads cannot be had, as in a bundle, this one works alone.
    }
  }

  map(tasks: readonly Task[], onResult?: (result: Result, done: number) => void): Result[] {
    const batch: Batch = { number: ++this.batches, tasks, counters: new Int32Array(new SharedArrayBuffer(8)) };
    for (const { port } of this.workers) port.postMessage(batch);
    const results = new Map<number, Result>();
    const record = (index: number, result: Result): void =>
      void (results.set(index, result), onResult?.(result, results.size));
    let longest = 0;
    for (let index; (index = Atomics.add(batch.counters, NEXT_TASK, 1)) < tasks.length;) {
      const start = performance.now();
      record(index, this.runner.run(tasks[index]));
      longest = Math.max(longest, performance.now() - start);
      this.collect(record);
    }
    for (;;) {
      const answered = Atomics.load(batch.counters, ANSWERED);
      this.collect(record);
      const missing = tasks.findIndex((_, index) => !results.has(index));
      if (missing < 0) return tasks.map((_, index) => results.get(index) as Result);
      const patience = 3 * longest + 2000;
      if (Atomics.wait(batch.counters, ANSWERED, answered, patience) === 'timed-out')
        record(missing, this.runner.run(tasks[missing]));
    }
  }

  close(): void {
    for (const { worker, port } of this.workers.splice(0)) {
      port.close();
      void worker.terminate();
    }
  }

  private collect(record: (index: number, result: Result) => void): void {
    for (const { port } of this.workers) {
      for (let received; (received = receiveMessageOnPort(port));) {
        const { batch, index, result } = received.message as Answer;
        if (batch === this.batches) record(index, result as Result);
      }
    }
  }
}
