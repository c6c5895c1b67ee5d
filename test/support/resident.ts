import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';

const COMMANDS = /^(init|design|reduce|import|analyze|build|inspect|identify|export|hil|trials|tune)$/;

/** Whether a command only reads and writes files. Much of its time in a new process goes on loading and compiling. */
export const canBeResident = ([name, ...words]) =>
  COMMANDS.test(name) && !words.some((word) => /^--(port|mqtt|real-time)$/.test(word));

const LONGEST_WAIT = 300_000;
let resident;

function start() {
  const [{ port1, port2: replies }, signal] = [new MessageChannel(), new Int32Array(new SharedArrayBuffer(4))];
  const worker = new Worker(new URL('resident-worker.js', import.meta.url), {
    execArgv: [],
    workerData: { program: new URL('../../dist/cli/program.js', import.meta.url).href, replies, signal },
    transferList: [replies],
  });
  worker.unref();
  return { worker, replies: port1, signal };
}

/** The built command line, in a thread that stays loaded for the whole test file. */
export function runResident(folder, args) {
  const [{ worker, replies, signal }, before] = [(resident ??= start()), process.cwd()];
  // The other core has a test file of its own.
  const threads = args[0] === 'design' && !args.includes('--threads') ? ['--threads', '1'] : [];
  process.chdir(folder);
  Atomics.store(signal, 0, 0);
  worker.postMessage([...args, ...threads]);
  const outcome = Atomics.wait(signal, 0, 0, LONGEST_WAIT);
  process.chdir(before);
  if (outcome !== 'timed-out') return receiveMessageOnPort(replies).message;
  void worker.terminate();
  resident = undefined;
  throw new Error(`minloop ${args.join(' ')} did not end.`);
}
