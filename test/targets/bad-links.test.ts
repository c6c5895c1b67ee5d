import { describe, expect, it } from 'vitest';
import { Random } from '../../src/numerics/linalg/random.js';
import { BoardClient, framedLink, LinkError, pushTable, tableId } from '../../targets/index.js';
import { Command } from '../../targets/protocol/codes.js';
import { slipDecoder } from '../../targets/protocol/slip.js';
import { hostOf, NativeMachine, NodeMachine, steady, tableOf, UnoMachine } from '../support/boards.js';
import { describeCases, readCase, spring } from '../support/workspace.js';

const tables = [0.1, 0.2, 0.3, 0.4, 0.5].map((R) => steady(R));

/** A line that drops, repeats, splits and corrupts bytes, and replays old bursts, in both directions. */
function noisy(machine, random, rate) {
  const chance = (share) => random.uniform() < share;
  const direction = () => {
    const [queue, past] = [[], []];
    return (bytes) => {
      const burst = [...bytes];
      if (burst.length) past.push(burst);
      if (past.length > 50) past.shift();
      const replayed = burst.length && chance(30 * rate()) ? past[Math.floor(random.uniform() * past.length)] : [];
      for (const byte of [...burst, ...replayed]) {
        if (chance(rate()))
          queue.push(
            ...[[], [byte, byte], [byte ^ (1 + Math.floor(255 * random.uniform()))]][Math.floor(3 * random.uniform())],
          );
        else queue.push(byte);
      }
      return queue.splice(0, chance(0.3) ? Math.floor(random.uniform() * queue.length) : queue.length);
    };
  };
  const [down, up] = [direction(), direction()];
  return {
    get milliseconds() {
      return machine.milliseconds;
    },
    write: (bytes) => machine.write(down(bytes)),
    read: () => up(machine.read()),
    advance: (milliseconds) => (machine.write(down([])), machine.advance(milliseconds)),
  };
}

it.each([
  ['the C core', 1000, (table) => new NativeMachine(table)],
  ['the Node board', 200, (table) => Object.assign(new NodeMachine(table), { stateFile: undefined }).restart()],
  ['the emulated Uno', 4, (table) => new UnoMachine(table)],
])('%s never activates a wrong table in %d uploads over a bad link', async (_, count, make) => {
  const machine = await make(tables[0]);
  const random = new Random(count);
  let rate = 0;
  const line = noisy(machine, random, () => rate);
  // Whatever the host makes of the noise, this is what the board itself says.
  const allowed = new Set();
  const overhear = slipDecoder((reply) => {
    if (reply[1] > 0x81 && reply.length === 41) expect(allowed).toContain(Buffer.from(reply).readUInt32LE(17));
  });
  const read = machine.read;
  machine.read = () => {
    const bytes = read();
    return (overhear(bytes), bytes);
  };
  const { push, talk, wait } = hostOf(machine, { seenAs: line, slice: 25 });
  let [kept, failures] = [tables[0], 0];
  for (let k = 1; k <= count; k++) {
    const others = tables.filter((table) => table !== kept);
    const next = others[Math.floor(random.uniform() * others.length)];
    allowed.clear();
    [kept, next].forEach((table) => allowed.add(tableId(table)));
    rate = k % 10 ? 0.004 : 0.025;
    const hasWorked = await push(next, {
      start: k % 7 === 0,
      stop: k % 7 === 2,
      trial: 0.05,
      timeout: 3,
      retries: 1,
    }).then(
      () => true,
      (error) => (expect(error.name).toMatch(/LinkError|Refusal|DeployError/), false),
    );
    rate = 0;
    if (!hasWorked) await wait(12_000);
    await talk(async (board) => {
      const { table, state, update } = await board.status();
      kept = hasWorked || table === tableId(next) ? next : kept;
      expect([table, state === 'faulted', update === 'trial']).toEqual([tableId(kept), false, false]);
      const stored = [];
      while (k % 10 < 2 && stored.length < kept.length)
        stored.push(
          ...(await board.requests.ask(Command.read, new Uint8Array(Uint32Array.of(stored.length).buffer))).body,
        );
      if (stored.length) expect(Uint8Array.from(stored.slice(0, kept.length))).toEqual(kept);
    });
    failures += !hasWorked;
  }
  // The worst tenth is meant to defeat some pushes, and the rest to defeat hardly any.
  expect(failures).toBeGreaterThanOrEqual(Math.floor(count / 50));
  expect(failures).toBeLessThanOrEqual(count / 8);
});

describe('a stream', () => {
  const wiring = { outputs: [{ range: [-4, 4] }], inputs: [{ fullScale: 20, safe: -2 }] };
  const long = (changes = {}, options = {}) => tableOf(spring({ horizon: 400, ...wiring, ...changes }), options);

  it.each([
    ['a plain table', () => long(), 400],
    ['repeats', () => long({ horizon: 1500 }, { tolerance: 1e-4 }), 1500],
    ['a handover to a steady state', () => long({ horizon: 100, board: { end: 'steady' } }), 500],
    ['a table that restarts', () => long({ horizon: 90, board: { end: 'restart' } }), 500],
    ['a cycle of several blocks', () => long({ horizon: 'infinite', outputs: [{ range: [-4, 4], every: 40 }] }), 500],
  ])('of %s gives the outputs of the table in memory, over a link that loses bytes', async (_, build, steps) => {
    const table = build();
    const samplesOf = async (machine, seenAs, run) => {
      const samples = new Map();
      const receive = slipDecoder((message) => {
        const bytes = Buffer.from(message);
        if (bytes[1] === 0x40 && bytes.readUInt32LE(4) < steps)
          samples.set(bytes.readUInt32LE(4), bytes.readFloatLE(14));
      });
      const [read, enough] = [machine.read, new AbortController()];
      machine.read = () => {
        const bytes = read();
        receive(bytes);
        if (samples.size === steps && steps === 500) setImmediate(() => enough.abort());
        return bytes;
      };
      machine.sense([0.5]);
      const host = hostOf(machine, { seenAs, slice: 2 });
      await host.talk((board) => board.setTelemetry(1));
      await run(host, enough.signal);
      return [...samples.values()];
    };
    const node = await new NodeMachine(table).restart();
    const expected = await samplesOf(node, node, async ({ wait }) => (node.node.start(), wait(10 * steps + 50)));
    const machine = new NativeMachine(tables[0]);
    const streamed = await samplesOf(
      machine,
      noisy(machine, new Random(3), () => 0.0005),
      async ({ push }, signal) =>
        expect(await push(table, { tier: 'stream', start: true, signal })).toMatchObject({ outcome: 'streamed' }),
    );
    expect([streamed.length, streamed]).toEqual([steps, expected]);
  });

  it.each([
    ['the emulated Uno', () => new UnoMachine(tables[0])],
    ['the C core', () => new NativeMachine(tables[0])],
  ])('that dries up leaves %s with safe outputs and a fault, and its stored table a revert away', async (_, make) => {
    const machine = make();
    const { push, status, talk } = hostOf(machine, { slice: 2 });
    const write = machine.write;
    const onProgress = (activity) => /step [1-9]\d/.test(activity) && (machine.write = () => undefined);
    machine.sense([1]);
    await expect(push(long(), { start: true, timeout: 1, onProgress })).rejects.toThrow(/did not answer.*safe outputs/);
    machine.write = write;
    expect(await status()).toMatchObject({ state: 'faulted', fault: 'underrun', place: 'stream' });
    expect(machine.outputs()[0]).toBeCloseTo(-2, 1);
    expect((await talk((board) => board.revert())).table).toBe(tableId(tables[0]));
  });

  it('is refused at once if the line cannot carry it, or the loop is running', async () => {
    const { push, talk } = hostOf(new UnoMachine(tables[0]));
    await expect(push(long({ horizon: 1500, sampling: { period: 0.001 } }))).rejects.toThrow(
      /slot: the table has \d+ bytes, and a slot 496\n {2}stream: .*\n {2}flash: only an Uno on a serial port/,
    );
    await talk((board) => board.start(tableId(tables[0])));
    await expect(push(long())).rejects.toThrow(/The board is running, and this table has to be streamed/);
  });
});

describeCases('pitfalls', () => {
  const sized = (bytes) => {
    const labels = (size) => ({ name: 'n'.repeat(size), unit: 'm'.repeat(50) });
    const named = (size) =>
      steady(0.3, { outputs: [{ ...labels(size), range: [-4, 4] }], inputs: [{ ...labels(10), fullScale: 20 }] });
    return named(1 + bytes - named(1).length);
  };

  it('18: waits for a board that resets as its port opens', async () => {
    const { input, expected } = readCase('pitfalls/18-reset-on-open');
    const machine = new UnoMachine(tables[0]);
    const table = sized(input.tableBytes);
    const [unread, sent] = [[...Buffer.from(input.bootNoiseHex, 'hex')], []];
    let [milliseconds, reads, hasAnswered] = [0, 0, false];
    const overhear = slipDecoder((message) => sent.push({ command: message[1], sequence: message[2], hasAnswered }));
    const seenAs = {
      get milliseconds() {
        return milliseconds;
      },
      advance: (slice) => (milliseconds += slice) > input.dropsInputForMs && machine.advance(slice),
      write: (bytes) => (overhear(bytes), milliseconds > input.dropsInputForMs && machine.write(bytes)),
      read() {
        const fresh = machine.read();
        hasAnswered ||= fresh.length > 0;
        unread.push(...fresh);
        return unread.splice(0, input.readChunkBytes[reads++ % input.readChunkBytes.length]);
      },
    };
    const { status, restarted } = await hostOf(machine, { seenAs }).push(table);
    expect(table.length).toBe(input.tableBytes);
    expect({
      uploadSucceeds: status.table === tableId(table),
      tableBytesSentBeforeHandshake: sent.filter((it) => it.command === Command.write && !it.hasAnswered).length,
      commits: new Set(sent.filter((it) => it.command === Command.commit).map((it) => it.sequence)).size,
      restartReported: restarted,
    }).toEqual(expected);
  });

  it('19: releases the port after each failure, and recovers from an unplug', async () => {
    const { expected } = readCase('pitfalls/19-unplug-and-reopen');
    const machine = new NativeMachine(tables[0]);
    const { line, until } = hostOf(machine);
    const table = sized(300);
    const nameOf = (id) => ({ [tableId(tables[0])]: 'old', [tableId(table)]: 'new' })[id];
    let [isLocked, openings, lockedOut, afterUnplug] = [false, 0, 0];
    const connector = async () => {
      if (isLocked) throw (lockedOut++, new LinkError('The port is locked.'));
      if (openings === 2) afterUnplug = await BoardClient.connect(line.connector).then((board) => board.status());
      const [inner, opening] = [await line.connector(), ++openings];
      const link = framedLink({
        name: 'port',
        clock: line.clock,
        write: () => undefined,
        close: async () => void (isLocked = false),
      });
      let uploaded = 0;
      isLocked = true;
      inner.onMessage = (message) => link.onMessage(message);
      link.send = (message) => {
        if (opening === 2 && uploaded >= 120) return (machine.restart(), link.onLost(new LinkError('Unplugged.')));
        if (message[1] === Command.write) uploaded += message.length - 12;
        if (opening > 1) inner.send(message);
      };
      return link;
    };
    await expect(until(pushTable(connector, table, { timeout: 1 }))).rejects.toThrow('port did not answer within 1 s.');
    const { status, attempts } = await until(pushTable(connector, table));
    expect(attempts).toBe(2);
    expect({
      portReleasedAfterEachFailure: lockedOut === 0 && !isLocked,
      activeTableAfterUnplug: nameOf(afterUnplug.table),
      activeTableAtEnd: nameOf(status.table),
    }).toEqual(expected);
  });
});
