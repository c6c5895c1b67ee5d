import { Loop } from '../../runtime/loop.js';
import { readWiring } from '../../runtime/wiring.js';
import { DEFAULT_PROFILE, flashableBoards, profileOfKind } from '../boards/registry.js';
import { DeployError, LinkError } from '../errors.js';
import { imageFor } from '../hardware/fit.js';
import { hasParts, type ProfileWith } from '../hardware/profile.js';
import { Command } from '../protocol/codes.js';
import { pause, type Clock, type Connector } from '../protocol/link.js';
import { formatId, tableId, words } from '../protocol/messages.js';
import { describeFault } from '../protocol/wording.js';
import { BoardClient, Refusal } from './board-client.js';
import {
  stoppedFirst,
  wantsStart,
  type Delivered,
  type Delivery,
  type PushOptions,
  type PushResult,
} from './push-options.js';
import { pushToSlot, upload } from './push-slot.js';
import { pushAsStream } from './push-stream.js';
import { chooseTier, firmwareAdvice, TIERS, type TierChoice } from './tiers.js';

const RECONNECT_MS = 1000;
const ON_TRIAL = 'Only a table that goes to a slot can be left on trial.';

function checkOptions({ tier, timeout = 5, trial = 0, retries = 0, flash, confirm }: PushOptions): void {
  if (tier !== undefined && !TIERS.includes(tier))
    throw new DeployError('input', `The tier must be one of ${TIERS.join(', ')}.`);
  if (tier === 'flash' && !flash)
    throw new DeployError('input', `Only ${flashableBoards()} on a serial port can be flashed.`);
  if (tier && tier !== 'slot' && confirm === false) throw new DeployError('input', ON_TRIAL);
  if (!(timeout > 0)) throw new DeployError('input', `The timeout must be above 0, but it is ${timeout}.`);
  for (const [name, value] of Object.entries({ trial, retries }))
    if (!(value >= 0)) throw new DeployError('input', `${name} must be 0 or more, but it is ${value}.`);
}

function isWorthRetrying(error: unknown): boolean {
  return (
    error instanceof LinkError || (error instanceof Refusal && ['no upload', 'damaged', 'gap'].includes(error.result))
  );
}

/** After a flash. A table that was pushed beside this very image before would still override it. */
async function adoptBuiltIn(board: BoardClient, delivery: Delivery): Promise<Delivered> {
  const { id } = delivery;
  let status = await board.status();
  if (status.table !== id && (status.place === 'slot 0' || status.place === 'slot 1')) {
    await board.stop();
    await upload(board, id, new Uint8Array());
    await board.order('take the flashed table', Command.commit, words(id, 3 * board.requests.patience));
    status = await board.confirm(id);
  }
  if (status.table !== id || status.state === 'faulted')
    throw new DeployError('failed', `The flashed table is not ready: ${describeFault(status, delivery.wiring)}.`);
  // A table that starts at every reset has done so.
  if (!wantsStart(delivery) && status.state === 'running') status = await board.stop();
  return { outcome: 'flashed', status: wantsStart(delivery) ? await board.start(id) : status };
}

/** One push, over as many links as it takes. */
class Push {
  private choice?: TierChoice;
  /** Whose image a flash writes. */
  private profile: ProfileWith<'images'> = DEFAULT_PROFILE;
  private isFlashed = false;
  private restarted = false;
  /** Undefined until a board has answered. */
  clock?: Clock;

  constructor(
    private readonly connector: Connector,
    private readonly delivery: Delivery,
  ) {
    // A board with no firmware yet cannot be asked, so it is taken to be the default one.
    if (delivery.options.tier === 'flash') this.choice = { tier: 'flash', reasons: [] };
  }

  async attempt(attempts: number): Promise<PushResult> {
    const { options, table, id, warnings } = this.delivery;
    if (this.choice?.tier === 'flash' && !this.isFlashed) {
      options.onProgress?.('flashing');
      await options.flash?.(imageFor(this.profile, table), this.profile.kind);
      this.isFlashed = true;
    }
    const board = await BoardClient.connect(this.connector, options);
    this.clock = board.clock;
    try {
      const choice = (this.choice ??= await this.choose(board));
      if (choice.tier !== 'flash' || this.isFlashed) {
        const deliver = { slot: pushToSlot, stream: pushAsStream, flash: adoptBuiltIn }[choice.tier];
        const delivered = await deliver(board, this.delivery);
        if (delivered.status.state === 'faulted')
          throw new DeployError(
            'failed',
            `${board.name} has the table, but has stopped: ${describeFault(delivered.status, this.delivery.wiring)}.`,
          );
        const restarted = this.restarted || board.restarted;
        const facts = { table: formatId(id), bytes: table.length, restarted, attempts, board: board.info };
        return { ...choice, ...delivered, ...facts, warnings: [...warnings] };
      }
    } catch (error) {
      if (options.signal?.aborted && this.delivery.hasStarted) await board.stop().catch(() => undefined);
      if (options.signal?.aborted) await board.revert().catch(() => undefined);
      throw error;
    } finally {
      this.restarted ||= board.restarted;
      await board.close();
    }
    return this.attempt(attempts);
  }

  private async choose(board: BoardClient): Promise<TierChoice> {
    const { table, id, loop, options, wiring, warnings } = this.delivery;
    const status = await board.status();
    // The image holds this table already, however big it is.
    if (status.table === id && status.place === 'built in' && !options.tier) return { tier: 'slot', reasons: [] };
    const line = { bytesPerSecond: board.requests.link.bytesPerSecond, canFlash: !!options.flash, only: options.tier };
    const choice = chooseTier(table, loop, board.info, line);
    if (choice.tier !== 'slot' && status.state === 'running' && !options.stop) {
      const way = choice.tier === 'stream' ? 'streamed' : 'flashed';
      throw new DeployError(
        'failed',
        stoppedFirst(`this table has to be ${way} (${choice.reasons.join('; ') || 'as asked'})`) +
          firmwareAdvice(loop, board.info),
      );
    }
    if (choice.tier !== 'slot' && options.confirm === false) throw new DeployError('input', ON_TRIAL);
    const profile = profileOfKind(board.info.kind);
    if (hasParts(profile, 'images')) this.profile = profile;
    if (choice.tier === 'flash' && status.state === 'running') await board.stop();
    if (choice.tier === 'slot' && !board.info.persistent)
      warnings.add('The board keeps its table only until it loses power.');
    if (choice.tier !== 'stream' && wiring.hostTimeout)
      warnings.add(
        `The table stops if its host is silent for ${wiring.hostTimeout} s. "minloop board watch" is such a host.`,
      );
    return choice;
  }
}

/**
 * Puts a table on a board. Whatever fails on the way, the board is left with its old table or the new one, whole, and
 * the link is closed. A streamed table resolves when its run is over.
 * @throws {TableError} if the table is not whole.
 * @throws {DeployError} if an option is wrong, no tier fits, the board refuses the table, the link stays lost, or the
 * push is interrupted.
 */
export async function pushTable(
  connector: Connector,
  bytes: Uint8Array,
  options: PushOptions = {},
): Promise<PushResult> {
  checkOptions(options);
  const loop = new Loop(bytes);
  const table = bytes.subarray(0, loop.header.length);
  const delivery = { table, id: tableId(table), loop, wiring: readWiring(table), options };
  const push = new Push(connector, {
    ...delivery,
    warnings: new Set(),
    hasRun: false,
    tookOver: false,
    hasStarted: false,
    oldPeriod: 0,
  });
  for (let attempts = 1; ; attempts++) {
    try {
      return await push.attempt(attempts);
    } catch (error) {
      if (options.signal?.aborted && error === options.signal.reason)
        throw new DeployError('failed', 'The push was interrupted. The board keeps its old table.');
      if (!push.clock || !isWorthRetrying(error) || attempts > (options.retries ?? 3)) throw error;
      options.onProgress?.(`trying again: ${(error as Error).message}`);
      await pause(push.clock, attempts * RECONNECT_MS);
    }
  }
}
