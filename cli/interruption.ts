const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Runs work that has to wind down by itself. The first signal aborts it, and a second ends the process as usual. */
export async function interruptibly<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const stopListening = (): void => SIGNALS.forEach((name) => process.off(name, abort));
  const abort = (): void => (stopListening(), controller.abort());
  for (const name of SIGNALS) process.on(name, abort);
  try {
    return await work(controller.signal);
  } finally {
    stopListening();
  }
}

/** Resolves when any of the signals aborts, or after so many seconds. It keeps the process alive until then. */
export function untilAborted(signals: readonly AbortSignal[], seconds = Infinity): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => (clearInterval(timer), resolve());
    const timer = seconds < Infinity ? setTimeout(end, 1000 * seconds) : setInterval(() => undefined, 1e9);
    for (const signal of signals) signal.addEventListener('abort', end);
    if (signals.some(({ aborted }) => aborted)) end();
  });
}
