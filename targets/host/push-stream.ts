// A table is fed to the board for one run, and the board then goes back to the one that it keeps.
import { DeployError, LinkError } from '../errors.js';
import { pause } from '../protocol/link.js';
import type { BoardStatus } from '../protocol/messages.js';
import { describeFault } from '../protocol/wording.js';
import type { BoardClient } from './board-client.js';
import { wantsStart, type Delivered, type Delivery } from './push-options.js';
import { StreamFeeder } from './stream-feeder.js';
import { windowBytes } from './tiers.js';

const POLL_MS = 100;

/** Feeds the board until its run is over, or until the signal says to stop. */
async function run(board: BoardClient, delivery: Delivery): Promise<BoardStatus> {
  const { id, loop, options } = delivery;
  const of = loop.header.steps ? ` of ${loop.header.steps}` : '';
  delivery.hasRun = true;
  let status = await (wantsStart(delivery) ? board.start(id) : board.status());
  const stepsBefore = status.state === 'waiting' ? status.steps : -1;
  for (; ; status = await board.keepAlive()) {
    if (status.table !== id) throw new DeployError('failed', `${board.name} has reset, or has taken another table.`);
    const isWaiting = status.state === 'waiting' && status.steps === stepsBefore;
    if (status.state !== 'running' && !isWaiting) return status;
    if (options.signal?.aborted) return board.stop();
    options.onProgress?.(isWaiting ? 'waiting for the start button' : `streaming step ${status.steps}${of}`);
    await pause(board.clock, POLL_MS);
  }
}

export async function pushAsStream(board: BoardClient, delivery: Delivery): Promise<Delivered> {
  const { table, loop, wiring, options } = delivery;
  const { update } = await (options.stop ? board.stop() : board.status());
  if (update === 'trial') await board.revert();
  const feeder = await StreamFeeder.begin(board, table, windowBytes(loop.header, board.info));
  let status: BoardStatus;
  try {
    status = await run(board, delivery);
  } catch (error) {
    if (!(error instanceof LinkError)) throw error;
    throw new DeployError(
      'failed',
      `${error.message} A run that is under way ends with safe outputs once its window is spent.`,
    );
  } finally {
    feeder.stop();
  }
  // Another wiring would let go of outputs that the table means to hold.
  const holds = status.state === 'finished' && loop.settings.end === 'hold';
  if (!holds && !loop.settings.safe.some(Boolean)) {
    // A link that fails now must not make the push run the table again.
    await board.revert().catch((error: Error) => delivery.warnings.add(error.message));
  } else
    delivery.warnings.add('The board holds the last outputs. "minloop board revert" brings back its stored table.');
  if (status.state === 'faulted') {
    const cause = describeFault(status, wiring);
    throw new DeployError('failed', `The run ended with safe outputs after ${status.steps} steps: ${cause}.`);
  }
  if (status.state !== 'finished' && loop.header.steps && loop.settings.end !== 'restart')
    throw new DeployError('failed', `The run was stopped after ${status.steps} of its ${loop.header.steps} steps.`);
  return { outcome: 'streamed', status };
}
