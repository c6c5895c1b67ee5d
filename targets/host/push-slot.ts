// A table goes to the spare slot, takes over, passes its trial, and is kept.
import { DeployError } from '../errors.js';
import { Command } from '../protocol/codes.js';
import { pause } from '../protocol/link.js';
import { encodeMessage, words, type BoardStatus } from '../protocol/messages.js';
import { describeFault } from '../protocol/wording.js';
import { Refusal, type BoardClient } from './board-client.js';
import { stoppedFirst, wantsStart, type Delivered, type Delivery } from './push-options.js';
import { provingSteps, warmUpSteps, wiringChanges } from './takeover.js';

const POLL_MS = 25;
const TRIAL_SECONDS = 1;
const UNCONFIRMED_SECONDS = 30;

/** Sends the bytes a chunk at a time, each after the last is stored. */
export async function upload(
  board: BoardClient,
  id: number,
  bytes: Uint8Array,
  { onProgress, signal }: Delivery['options'] = {},
): Promise<void> {
  const { requests, info } = board;
  const begun = board.accepted('take the table', await requests.order(Command.begin, words(id, bytes.length, 0)));
  if (!info.chunkBytes) throw new DeployError('failed', `${board.name} takes no bytes.`);
  for (let offset = 0; offset < bytes.length; offset += info.chunkBytes) {
    signal?.throwIfAborted();
    onProgress?.(`sending byte ${offset} of ${bytes.length}`);
    const chunk = bytes.subarray(offset, offset + info.chunkBytes);
    const write = encodeMessage(Command.write, begun.sequence, words(offset), chunk);
    board.accepted('take the table', await requests.exchange(write));
  }
}

/** Refuses what cannot join a run, before any of it is sent. */
async function checkWiring(board: BoardClient, delivery: Delivery, isLive: boolean): Promise<void> {
  const old = await board.describe();
  delivery.oldPeriod = old?.header.period ?? 0;
  const changes = old ? wiringChanges(old.wiring, delivery.wiring).join(', ') : '';
  if (changes && isLive) {
    const advice = 'Ranges that the problem file leaves out change with each design.';
    throw new DeployError('failed', `${stoppedFirst(`the new table changes ${changes}`)} ${advice}`);
  }
  const shafts = changes.includes('encoder') ? ' An encoder on new pins counts from where its shaft is now.' : '';
  if (changes) delivery.warnings.add(`The new table changes ${changes}. Check that the hardware agrees.${shafts}`);
  if (isLive && delivery.loop.settings.guide?.governors.length)
    delivery.warnings.add(
      'The new table takes the plant to be at rest, so a change of setpoint that is under way may pass its limits.',
    );
  if (isLive && delivery.loop.followsPath)
    throw new DeployError('failed', stoppedFirst('a trajectory has to begin where the plant does'));
}

function trialSeconds({ options }: Delivery): number {
  return options.trial ?? (options.confirm === false ? UNCONFIRMED_SECONDS : TRIAL_SECONDS);
}

async function commit(board: BoardClient, delivery: Delivery): Promise<BoardStatus> {
  const { id, table, loop, options } = delivery;
  const isLive = (await (options.stop ? board.stop() : board.status())).state === 'running';
  const warm = isLive && loop.header.steps === 0 ? warmUpSteps(table) : 0;
  const longest = Math.max(loop.intervals.longest, delivery.oldPeriod);
  // The board's own limit leaves room for the start and the confirmation, each with its retries.
  const slack = options.confirm === false ? 0 : 3 * board.requests.patience;
  const limit =
    1000 * (trialSeconds(delivery) + (options.confirm === false ? 0 : (provingSteps(table) + 1) * longest)) + slack;
  const before = delivery.hasRun;
  delivery.hasRun = delivery.tookOver = isLive;
  try {
    return await board.order('take the table', Command.commit, words(id, Math.min(2 ** 32 - 1, limit), warm));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    [delivery.hasRun, delivery.tookOver] = [before, false];
    if (error.result !== 'running') throw error;
    throw new DeployError('failed', stoppedFirst('its memory does not hold both tables at once'));
  }
}

function trialFailure(board: BoardClient, status: BoardStatus, { wiring }: Delivery): DeployError {
  const cause = status.fault === 'none' ? 'it did not stay active' : describeFault(status, wiring);
  const state = status.state === 'running' ? 'is running' : 'is stopped, with';
  return new DeployError('failed', `The new table failed its trial: ${cause}. ${board.name} ${state} the old one.`);
}

/** Follows the board until `isOver`. Throws if it gives the table up. */
async function follow(
  board: BoardClient,
  delivery: Delivery,
  first: BoardStatus,
  isOver: (status: BoardStatus) => boolean,
): Promise<BoardStatus> {
  for (let status = first; ; status = await board.keepAlive()) {
    delivery.options.signal?.throwIfAborted();
    const isAlive = status.update === 'warming' || (status.table === delivery.id && status.state !== 'faulted');
    if (!isAlive) throw trialFailure(board, status, delivery);
    if (status.update !== 'warming' && isOver(status)) return status;
    await pause(board.clock, POLL_MS);
  }
}

/** Also takes up a push whose link was lost, wherever that left the board. */
export async function pushToSlot(board: BoardClient, delivery: Delivery): Promise<Delivered> {
  const { id, options } = delivery;
  const { clock } = board;
  let status = await board.status();
  // A bench that was cut off leaves the board waiting for a step that will never come.
  if (status.state === 'running' && status.mode === 'lock step') status = await board.stop();
  const isThere = status.table === id && status.place !== 'stream' && status.update !== 'warming';
  // A board that fell back on this table, as its newest is damaged, has to be told to keep it.
  const isKept = isThere && status.update !== 'trial' && status.fault !== 'table';
  if (isKept && !delivery.hasRun) {
    if (options.stop || status.state === 'faulted') status = await board.stop();
    return { outcome: 'unchanged', status: wantsStart(delivery) ? await board.start(id) : status };
  }
  // A commit that never arrived has not run.
  if (status.update === 'receiving') delivery.hasRun = false;
  if (!delivery.hasRun) {
    if (status.update === 'trial' || status.update === 'warming') {
      delivery.warnings.add('A table that was on trial has been given up.');
      for (status = await board.revert(); status.update === 'warming'; status = await board.keepAlive()) {
        options.signal?.throwIfAborted();
        await pause(clock, POLL_MS);
      }
    }
    await checkWiring(board, delivery, status.state === 'running' && !options.stop);
    await upload(board, id, isThere && status.place === 'built in' ? new Uint8Array() : delivery.table, options);
    status = await commit(board, delivery);
  }
  options.onProgress?.('warming up');
  status = await follow(board, delivery, status, () => true);
  if (!delivery.hasRun && wantsStart(delivery)) {
    delivery.hasRun = delivery.hasStarted = true;
    status = await board.start(id);
  }
  if (options.confirm === false) return { outcome: 'on trial', status };
  options.onProgress?.('on trial');
  const end = clock.now() + 1000 * trialSeconds(delivery);
  const first = status.steps;
  const needed = provingSteps(delivery.table);
  status = await follow(
    board,
    delivery,
    status,
    ({ state, steps }) => state !== 'running' || (clock.now() >= end && steps - first >= needed),
  );
  // To stop the board is how a person says that the new table is no good.
  if (delivery.hasRun && status.state === 'waiting' && status.update === 'trial') {
    await board.revert();
    throw new DeployError(
      'failed',
      `${board.name} was stopped during the trial, so it has gone back to the old table.`,
    );
  }
  return { outcome: delivery.tookOver ? 'taken over' : 'stored', status: await board.confirm(id) };
}
