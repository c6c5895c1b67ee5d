// Runs one command line after another, and answers with what a process would have ended with.
import { parentPort, workerData } from 'node:worker_threads';

const { program } = await import(workerData.program);
const { replies, signal } = workerData;

parentPort.on('message', async (args) => {
  const result = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) process[name].write = (text) => Boolean((result[name] += text));
  process.exitCode = 0;
  const error = await program.parseAsync(args, { from: 'user' }).then(
    () => undefined,
    (own) => own,
  );
  replies.postMessage({
    status: error ? 'an error' : process.exitCode,
    ...result,
    ...(error && { stderr: error.stack }),
  });
  Atomics.store(signal, 0, 1);
  Atomics.notify(signal, 0);
});
