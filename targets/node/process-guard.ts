// Whatever ends the process, short of SIGKILL, first leaves every board's outputs safe.

export interface Guarded {
  /** Writes the safe outputs at once. */
  stop(): void;
  /** Waits for that write to go out. */
  close(): Promise<void>;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const CLOSING_MS = 2000;
const boards = new Set<Guarded>();

function stopAll(): void {
  for (const board of boards) board.stop();
}

/** A program that listens for the event itself decides what follows. Otherwise the process ends as it would have. */
function thenEnd(event: string, end: () => void): void {
  stopAll();
  if (process.listenerCount(event) > 1) return;
  const timer = setTimeout(end, CLOSING_MS);
  void Promise.allSettled(Array.from(boards, (board) => board.close())).then(() => (clearTimeout(timer), end()));
}

function onSignal(signal: NodeJS.Signals): void {
  thenEnd(signal, () => (process.off(signal, onSignal), process.kill(process.pid, signal)));
}

function onException(error: unknown): void {
  thenEnd('uncaughtException', () => (console.error(error), process.exit(1)));
}

function listen(how: 'prependListener' | 'off'): void {
  const emitter: NodeJS.EventEmitter = process;
  for (const signal of SIGNALS) emitter[how](signal, onSignal);
  emitter[how]('uncaughtException', onException)[how]('exit', stopAll);
}

/** Returns a function that ends the guarding. */
export function guardProcess(board: Guarded): () => void {
  if (boards.size === 0) listen('prependListener');
  boards.add(board);
  return () => void (boards.delete(board) && boards.size === 0 && listen('off'));
}
