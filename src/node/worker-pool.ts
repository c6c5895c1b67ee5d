import { accessSync } from 'node:fs';
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import type { Job, Runner, TaskPool } from '../numerics/parallel/pool.js';
import { packageFile } from './package-file.js';
import { claimedTasks, Tally, type Answer, type Batch, type SupervisorSetup } from './worker-protocol.js';

export interface WorkerPoolOptions {
  readonly job: Job;
  /** Plain data, from which each worker makes its runner. */
  readonly setting: unknown;
  /** This thread included. */
  readonly threads: number;
  /** Hears why a worker could not start, or ended. */
  readonly onFailure: (cause: string) => void;
  /** The path of a module that calls `serveTasks`. Default: the one that has every job. */
  readonly script?: string;
}

const LONGEST_LOAD_MS = 30_000;

/** The scripts that have been seen to load, or to fail. */
const triedScripts = new Set<string | undefined>();

function sharedCounters(count: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT));
}

function* messagesOn<Message>(port: MessagePort): Generator<Message> {
  for (let received; (received = receiveMessageOnPort(port));) yield received.message as Message;
}

/**
 * Shares independent tasks between this thread and worker threads, and blocks until all are done. This thread does
 * whatever the workers do not, so one that is slow to start, or that fails, costs only time.
 */
export class WorkerPool<Task, Result> implements TaskPool<Task, Result> {
  private readonly tallies = sharedCounters(Object.keys(Tally).length);
  private threads?: { supervisor: Worker; ports: MessagePort[]; failures: MessagePort };
  private batches = 0;
  private hasUnfinishedBatch = false;

  constructor(
    private readonly runner: Runner<Task, Result>,
    private readonly options: WorkerPoolOptions,
  ) {
    try {
      this.start();
    } catch (error) {
      options.onFailure(String(error));
    }
  }

  /** How many results the workers have sent. */
  get answered(): number {
    return Atomics.load(this.tallies, Tally.answered);
  }

  /** How many workers are loading or working. */
  get alive(): number {
    return (this.threads?.ports.length ?? 0) - Atomics.load(this.tallies, Tally.failed);
  }

  map(tasks: readonly Task[], onResult?: (result: Result, done: number) => void): Result[] {
    const batch: Batch = { number: ++this.batches, tasks, next: sharedCounters(1) };
    const aliveAtStart = this.alive;
    this.hasUnfinishedBatch = true;
    for (const port of this.threads?.ports ?? []) port.postMessage(batch);
    const results = new Map<number, Result>();
    const record = (index: number, result: Result): void => {
      if (!results.has(index)) onResult?.(result, results.size + 1);
      results.set(index, result);
    };
    let longest = 0;
    for (const index of claimedTasks(batch)) {
      const start = performance.now();
      record(index, this.runner.run(tasks[index]));
      longest = Math.max(longest, performance.now() - start);
      this.collect(record);
    }
    for (;;) {
      const events = Atomics.load(this.tallies, Tally.events);
      this.collect(record);
      const missing = tasks.findIndex((_, index) => !results.has(index));
      if (missing < 0) break;
      // A worker that has ended may have taken a task with it, and one that is very late may never answer.
      if (this.alive < aliveAtStart || !this.awaitEvent(events, 3 * longest + 2000))
        record(missing, this.runner.run(tasks[missing]));
    }
    this.hasUnfinishedBatch = false;
    this.reportFailures();
    return tasks.map((_, index) => results.get(index) as Result);
  }

  close(): void {
    if (!this.threads) return;
    const { supervisor, ports, failures } = this.threads;
    // A task that throws here too is at fault itself, and its error says more than the workers' ends do.
    if (!this.hasUnfinishedBatch) {
      this.awaitFirstLoad();
      this.reportFailures();
    }
    this.threads = undefined;
    for (const port of [...ports, failures]) port.close();
    void supervisor.terminate();
  }

  private start(): void {
    const { job, setting, threads, onFailure, script = packageFile('dist/src/node/worker.js') } = this.options;
    const supervisorScript = packageFile('dist/src/node/worker-supervisor.js');
    accessSync(supervisorScript);
    const channels = Array.from({ length: threads - 1 }, () => new MessageChannel());
    const failureChannel = new MessageChannel();
    const ports = channels.map(({ port2 }) => port2);
    const failures = failureChannel.port2;
    const workerData: SupervisorSetup = { job, setting, script, ports, failures, tallies: this.tallies };
    const supervisor = new Worker(supervisorScript, { workerData, transferList: [...ports, failures], execArgv: [] });
    supervisor.on('error', (error) => onFailure(String(error))).unref();
    this.threads = { supervisor, ports: channels.map(({ port1 }) => port1), failures: failureChannel.port1 };
  }

  /** Whether the count of events passes `seen` in time. */
  private awaitEvent(seen: number, milliseconds: number): boolean {
    return Atomics.wait(this.tallies, Tally.events, seen, milliseconds) !== 'timed-out';
  }

  /** A short search can end before a worker has loaded. The first one waits, so that a broken script is always noticed. */
  private awaitFirstLoad(): void {
    const { script, onFailure } = this.options;
    if (triedScripts.has(script)) return;
    triedScripts.add(script);
    if (!this.awaitEvent(0, LONGEST_LOAD_MS)) onFailure(`it did not start within ${LONGEST_LOAD_MS / 1000} s`);
  }

  private collect(record: (index: number, result: Result) => void): void {
    for (const port of this.threads?.ports ?? [])
      for (const { batch, index, result } of messagesOn<Answer>(port))
        if (batch === this.batches) record(index, result as Result);
  }

  private reportFailures(): void {
    if (this.threads) for (const cause of messagesOn<string>(this.threads.failures)) this.options.onFailure(cause);
  }
}
