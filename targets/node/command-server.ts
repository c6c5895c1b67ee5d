import { FORMAT_VERSION, MAX_SLOTS, NUMBER_FORMATS } from '../../runtime/format.js';
import {
  Command,
  Event,
  MODES,
  PROTOCOL_VERSION,
  REPLY,
  RESULTS,
  type Result,
  type RunMode,
} from '../protocol/codes.js';
import type { Clock, Link } from '../protocol/link.js';
import { decodeReferences } from '../protocol/references.js';
import type { Runner } from './runner.js';
import { SampleQueue } from './sample-queue.js';
import { Misfit, type Updater } from './updater.js';
import * as wire from '../protocol/messages.js';

const CHUNK_BYTES = 16_384;
const READ_BYTES = 1024;
const SLOT_BYTES = 64 * 2 ** 20;
/** Requests beyond this many are dropped while one is being carried out. Their hosts ask again. */
const MAX_WAITING = 32;

interface Hooks {
  readonly builtIn?: Uint8Array;
  readonly save?: (table: Uint8Array) => Promise<void>;
  start(mode: RunMode): Result;
  /** A host has shown that it is in charge. */
  heard(): void;
  warn(error: unknown): void;
}

/** The commands of the wire protocol on a Node board, as firmware/device_commands.h has them on a chip. */
export class CommandServer {
  private readonly links = new Set<Link>();
  private readonly samples: SampleQueue;
  private readonly bootedAt: number;
  private last = { sequence: 0, crc: -1, result: 'ok' as Result };
  private upload = { id: 0, sequence: 0, received: 0, bytes: new Uint8Array() };
  private turn: Promise<unknown> = Promise.resolve();
  private waiting = 0;
  private isClosed = false;

  constructor(
    private readonly runner: Runner,
    private readonly updater: Updater,
    private readonly clock: Clock,
    private readonly hooks: Hooks,
  ) {
    this.bootedAt = clock.now();
    this.samples = new SampleQueue(runner, clock, (sample) => this.send(Event.sample, wire.encodeSample(sample)));
  }

  get status(): wire.BoardStatus {
    const { state, fault, sensor, mode, table, steps, longest } = this.runner;
    return {
      ...{ state, fault, sensor, mode, steps, received: this.upload.received, room: CHUNK_BYTES },
      table: table?.id ?? 0,
      place: table?.place ?? 'none',
      update: this.updater.phase,
      uptime: Math.floor(this.clock.now() - this.bootedAt),
      longestTicks: Math.min(2 ** 32 - 1, Math.ceil(1000 * longest)),
    };
  }

  get isOnTrial(): boolean {
    return this.updater.phase === 'trial' || this.updater.phase === 'warming';
  }

  /** Every link hears all that the board sends. */
  link(): Link {
    const link: Link = {
      name: 'the Node board',
      clock: this.clock,
      send: (bytes) => void (this.waiting < MAX_WAITING && this.inTurn(() => this.serve(bytes))),
      close: () => Promise.resolve(void this.links.delete(link)),
    };
    this.links.add(link);
    return link;
  }

  /** Runs work after the commands before it, so that none sees a table half installed. */
  inTurn(work: () => unknown): void {
    this.waiting++;
    this.turn = this.turn
      .then(() => this.isClosed || work())
      .catch((error) => this.hooks.warn(error))
      .finally(() => this.waiting--);
  }

  /** Takes no more commands, and waits for the one under way. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.turn;
    this.samples.flush();
  }

  private send(type: number, ...parts: ArrayLike<number>[]): void {
    const message = wire.encodeMessage(type, this.last.sequence, ...parts);
    for (const link of this.links) link.onMessage?.(message);
  }

  private async serve(bytes: Uint8Array): Promise<void> {
    const request = wire.decodeMessage(bytes);
    if (!request || request.type >= Event.sample) return;
    const result = await this.resultOf(request);
    if (request.type > Command.read && result !== 'stale') this.hooks.heard();
    const command = result === 'ok' || request.type === Command.write ? request.type : Command.status;
    this.send(REPLY | request.type, wire.words(request.crc), [RESULTS.indexOf(result)], this.bodyOf(command, request));
  }

  private async resultOf(request: wire.Message): Promise<Result> {
    const { version, type, sequence, crc, body } = request;
    if (version !== PROTOCOL_VERSION) return 'version';
    if (type === Command.write) return this.write(request);
    if (type === Command.read && !this.runner.table) return 'other table';
    if (type === Command.read) return this.bodyOf(type, request).length ? 'ok' : 'argument';
    if (type < Command.begin) return type >= Command.hello && type <= Command.keepAlive ? 'ok' : 'unknown';
    if (sequence === ((this.last.sequence + 1) & 0xffff)) {
      this.last = { sequence, crc, result: 'ok' };
      try {
        this.last.result = await this.carryOut(type, wire.fieldsOf(body, 4 * MAX_SLOTS));
      } catch (error) {
        this.hooks.warn(error);
        this.last.result = error instanceof Misfit ? error.result : 'unsupported';
      }
    }
    return this.last.crc === crc ? this.last.result : 'stale';
  }

  private bodyOf(command: number, { body }: wire.Message): Uint8Array {
    if (command === Command.hello) {
      return wire.encodeInfo({
        ...{ kind: 'node', formats: [...NUMBER_FORMATS], tableVersion: FORMAT_VERSION, ticksPerSecond: 1e6 },
        ...{ servo: true, carries: true, persistent: this.hooks.save !== undefined, streams: false, inPlace: true },
        ...{ guide: true, schedule: true, spline: true, maxSensors: MAX_SLOTS, maxActuators: MAX_SLOTS },
        ...{ chunkBytes: CHUNK_BYTES, slotBytes: SLOT_BYTES, memoryBytes: SLOT_BYTES },
      });
    }
    if (command === Command.sense) return wire.encodeSample(this.samples.latest);
    if (command === Command.write) return wire.encodeStatus(this.status).subarray(0, wire.PROGRESS_BYTES);
    if (command !== Command.read) return wire.encodeStatus(this.status);
    const offset = wire.fieldsOf(body, 4).getUint32(0, true);
    return this.runner.table?.bytes.subarray(offset, offset + READ_BYTES) ?? new Uint8Array();
  }

  private carryOut(command: number, fields: DataView): Result | Promise<Result> {
    const { runner } = this;
    const [first, second, third] = [0, 4, 8].map((at) => fields.getUint32(at, true));
    switch (command) {
      case Command.begin:
        return this.begin(first, second, third & 0xff);
      case Command.commit:
        return this.commit(first, second, third & 0xffff);
      case Command.confirm:
        return this.confirm(first);
      case Command.revert:
        return this.updater.revert().then(() => 'ok');
      case Command.start:
        if ((second & 0xff) >= MODES.length) return 'argument';
        return first === runner.table?.id ? this.hooks.start(MODES[second & 0xff]) : 'other table';
      case Command.stop:
        runner.settle('waiting');
        return 'ok';
      case Command.setpoint:
        return runner.setSetpoint(second & 0xff, fields.getFloat32(0, true));
      case Command.reference:
        return runner.setReferences(decodeReferences(fields));
      case Command.telemetry:
        this.samples.flush();
        this.samples.setEvery(first & 0xffff);
        return 'ok';
      case Command.sense:
        return this.sense(fields);
      default:
        return 'unknown';
    }
  }

  private begin(id: number, length: number, streams: number): Result {
    if (this.isOnTrial) return 'busy';
    if (streams) return 'unsupported';
    if (length > SLOT_BYTES) return 'too big';
    this.upload = { id, sequence: this.last.sequence, received: 0, bytes: new Uint8Array(length) };
    this.updater.phase = 'receiving';
    return 'ok';
  }

  private write({ sequence, body }: wire.Message): Result {
    const { upload } = this;
    if (body.length <= 4) return 'argument';
    if (this.updater.phase !== 'receiving' || sequence !== upload.sequence) return 'no upload';
    const offset = wire.fieldsOf(body, 4).getUint32(0, true);
    const chunk = body.subarray(4);
    if (offset !== upload.received) return offset > upload.received ? 'gap' : 'ok';
    const left = upload.bytes.length - offset;
    if (chunk.length > left || (chunk.length < left && chunk.length % 8)) return 'argument';
    upload.bytes.set(chunk, offset);
    upload.received += chunk.length;
    return 'ok';
  }

  private async commit(id: number, trialMilliseconds: number, warmSteps: number): Promise<Result> {
    const { upload, updater, runner } = this;
    const { builtIn } = this.hooks;
    if (id !== upload.id) return 'no upload';
    if (updater.phase !== 'receiving')
      return updater.phase === 'warming' || runner.table?.id === id ? 'ok' : 'no upload';
    if (upload.received < upload.bytes.length) return 'gap';
    const isBuiltIn = builtIn && wire.tableId(builtIn) === id;
    const table = isBuiltIn ? updater.open(builtIn, 'built in') : updater.open(upload.bytes, 'slot 0');
    if (table.id !== id) return 'damaged';
    await updater.commit(table, trialMilliseconds, warmSteps);
    return 'ok';
  }

  private async confirm(id: number): Promise<Result> {
    const { updater, runner } = this;
    if (id !== runner.table?.id) return 'other table';
    if (updater.phase !== 'trial') return updater.phase === 'warming' ? 'busy' : 'ok';
    if (runner.state === 'faulted') return 'faulted';
    try {
      await this.hooks.save?.(runner.table.bytes);
    } catch (error) {
      this.hooks.warn(error);
      await updater.revert();
      return 'storage';
    }
    updater.keep();
    return 'ok';
  }

  private sense(fields: DataView): Result {
    const { runner } = this;
    if (runner.isRunning && runner.mode === 'pins') return 'running';
    runner.y.forEach((_, k) => (runner.y[k] = fields.getFloat32(4 * k, true)));
    if (!runner.table || !runner.isRunning || runner.isTimed) return 'ok';
    runner.stepNow(runner.table);
    return runner.state === 'faulted' ? 'faulted' : 'ok';
  }
}
