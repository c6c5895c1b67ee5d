// Independent tasks, shared with whatever threads the platform has.

/** Runs tasks whose results depend on nothing but the task and the setting that the runner was made from. */
export interface Runner<Task, Result> {
  run(task: Task): Result;
}

/** Names the class that a worker makes its own runner from. */
export type Job = 'finite' | 'steady' | 'robust';

export interface TaskPool<Task, Result> {
  /** The results, in the order of the tasks. `onResult` hears of each as it comes. */
  map(tasks: readonly Task[], onResult?: (result: Result, done: number) => void): Result[];
  close(): void;
}

export interface Threads {
  /** How many to use where a job is large enough. */
  readonly usual: number;
  open<Task, Result>(runner: Runner<Task, Result>, job: Job, setting: unknown, threads: number): TaskPool<Task, Result>;
}

let platform: Threads | undefined;

/** The entry points for Node call this. Elsewhere every task runs on the caller's thread, with the same results. */
export function useThreads(threads: Threads): void {
  platform = threads;
}

export function defaultThreads(): number {
  return platform?.usual ?? 1;
}

/** @param setting Plain data, from which a worker makes a runner like this one. */
export function openPool<Task, Result>(
  runner: Runner<Task, Result>,
  job: Job,
  setting: unknown,
  threads: number,
): TaskPool<Task, Result> {
  if (platform && threads > 1) return platform.open(runner, job, setting, threads);
  return {
    map: (tasks, onResult) =>
      tasks.map((task, index) => {
        const result = runner.run(task);
        onResult?.(result, index + 1);
        return result;
      }),
    close: () => undefined,
  };
}
