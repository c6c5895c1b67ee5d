// The thread that starts the workers of a `WorkerPool`. Node tells only a worker's parent that it has died, and only
// through the event loop, which the pool's own thread blocks. This one does nothing else, so it always hears.
import { Worker, workerData } from 'node:worker_threads';
import { announce, type SupervisorSetup, type WorkerSetup } from './worker-protocol.js';

const { script, ports, failures, ...shared } = workerData as SupervisorSetup;

function report(cause: string): void {
  failures.postMessage(cause);
  announce(shared.tallies, 'failed');
}

for (const port of ports) {
  try {
    const setup: WorkerSetup = { ...shared, port };
    let thrown: string | undefined;
    new Worker(script, { workerData: setup, transferList: [port], execArgv: [] })
      .on('error', (error) => (thrown = String(error)))
      .on('exit', (code) => report(thrown ?? `it exited with code ${code}`));
  } catch (error) {
    report(String(error));
  }
}
