import { crc32 } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { readWiring } from '../../runtime/index.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { tableId } from '../../targets/index.js';
import { Command } from '../../targets/protocol/codes.js';
import { encodeMessage, words } from '../../targets/protocol/messages.js';
import { slipDecoder, slipEncode } from '../../targets/protocol/slip.js';
import { heater, hostOf, MACHINES, NativeMachine, steady, tableOf } from '../support/boards.js';

const [first, second] = [steady(0.1), steady(0.3)];

/** A frame as docs/protocol.md spells it out, made with nothing of minloop's. */
function frame(hex) {
  const message = Buffer.from(hex.replaceAll(' ', ''), 'hex');
  const crc = Buffer.from(Uint32Array.of(crc32(message)).buffer);
  const escaped = [...message, ...crc].flatMap((byte) => ({ 0xc0: [0xdb, 0xdc], 0xdb: [0xdb, 0xdd] })[byte] ?? byte);
  return { crc, bytes: [0xc0, ...escaped, 0xc0] };
}
const hexOf = (...values) => Buffer.from(Uint32Array.from(values).buffer).toString('hex');

it('finds the same messages however the line is cut up, and holds no more than one of them', () => {
  const messages = [[0xc0], [0xdb, 0xdc, 0xdd, 0xdb], [1, 2, 3]].map((bytes) => Uint8Array.from(bytes));
  const line = messages.flatMap((message) => [...slipEncode(message)]);
  for (let cut = 0; cut <= line.length; cut++) {
    const found = [];
    const receive = slipDecoder((message) => found.push(message));
    [line.slice(0, cut), line.slice(cut)].forEach(receive);
    expect(found).toEqual(messages);
  }
  const lengths = [];
  slipDecoder(({ length }) => lengths.push(length))([...new Uint8Array(200_000), 0xc0]);
  expect(lengths).toEqual([66_000]);
});

describe.each(Object.entries(MACHINES))('%s', (_, make) => {
  /** Sends frames, and returns each reply's parts. */
  async function rawHost(table) {
    const machine = await make(table);
    const host = hostOf(machine);
    const link = await host.line.connector();
    const replies = [];
    link.onMessage = (message) => replies.push(Buffer.from(message));
    await host.wait(30);
    return async (hex) => {
      const { bytes, crc } = frame(hex);
      machine.write(bytes);
      await host.wait(15);
      const reply = replies.pop();
      if (!reply) return undefined;
      expect([reply.readUInt32LE(reply.length - 4), reply.subarray(4, 8)]).toEqual([crc32(reply.subarray(0, -4)), crc]);
      return { head: reply.toString('hex', 0, 4), result: reply[8], body: reply.subarray(9, -4) };
    };
  }

  it('answers the bytes of the specification', async () => {
    const send = await rawHost(first);
    const hello = await send('01 01 c0db');
    expect([hello.head, hello.result, hello.body.length, hello.body[4] & 1, hello.body[8]]).toEqual([
      '01810000',
      0,
      24,
      1,
      1,
    ]);
    const { body } = await send('01 02 0000');
    expect([body.length, body[6], body[7], body.readUInt32LE(8), body[24]]).toEqual([28, 1, 0, tableId(first), 2]);
    expect((await send('01 03 0000 04000000')).body.subarray(0, 32)).toEqual(Buffer.from(first.subarray(4, 36)));
    expect(await send('02 01 0000')).toMatchObject({ head: '01810000', result: 1 });
    expect([(await send('01 0f 0000')).result, (await send('01 3f 0100')).result]).toEqual([2, 2]);
    expect(await send('01 82 0000')).toBeUndefined();
  });

  it('carries a command out once, and never one that comes late', async () => {
    const send = await rawHost(first);
    const start = `01 14 0100 ${hexOf(tableId(first))}`;
    const steps = (await send(start)).body.readUInt32LE(12);
    const again = await send(start);
    expect([again.result, again.body[6], again.body.readUInt32LE(12) > steps]).toEqual([0, 2, true]);
    expect((await send('01 15 0100')).result).toBe(3);
    expect((await send('01 15 0200')).body[6]).toBe(1);
    const late = await send(start);
    expect([late.head, late.result, late.body[6]]).toEqual(['01940200', 3, 1]);
  });

  it('refuses what is out of place in an upload', async () => {
    const send = await rawHost(first);
    const [id, chunk] = [tableId(second), Buffer.from(second.subarray(0, 8)).toString('hex')];
    const results = [];
    for (const hex of [
      `01 05 0000 ${hexOf(0)} ${chunk}`,
      `01 10 0100 ${hexOf(id, 1e9)}`,
      `01 10 0200 ${hexOf(id, 16)}`,
      `01 05 0100 ${hexOf(0)} ${chunk}`,
      `01 05 0200 ${hexOf(8)} ${chunk}`,
      `01 05 0200 ${hexOf(0)} ${chunk.repeat(3)}`,
      `01 11 0300 ${hexOf(id, 1000)}`,
      `01 12 0400 ${hexOf(id)}`,
      `01 14 0500 ${hexOf(id)}`,
      `01 14 0600 ${hexOf(tableId(first), 3)}`,
    ])
      results.push((await send(hex)).result);
    expect(results).toEqual([5, 7, 0, 5, 6, 4, 6, 13, 13, 4]);
  });

  it('gives its table back by name, takes setpoints within their range, and sends telemetry', async () => {
    const table = tableOf(heater(1));
    const machine = await make(table);
    const { talk, line } = hostOf(machine);
    const samples = [];
    machine.sense([50]);
    await talk(async (board) => {
      const wait = (milliseconds) => new Promise((resolve) => line.clock.after(milliseconds, resolve));
      expect((await board.describe()).wiring).toEqual(readWiring(table));
      await expect(board.setSetpoints({ heat: 101 })).rejects.toThrow(
        'heat reads from 0 to 100, so it cannot be held at 101.',
      );
      await expect(board.setSetpoints({ power: 1 })).rejects.toThrow(/power has no setpoint.* has heat/);
      await expect(board.setSetpoint(0, NaN)).rejects.toMatchObject({ result: 'argument' });
      await expect(board.setSetpoint(1, 5)).rejects.toMatchObject({ result: 'argument' });
      board.onSample((sample) => samples.push(sample));
      await board.setTelemetry(5);
      await board.start(tableId(table));
      await wait(300);
      expect(machine.outputs()[0]).toBeLessThan(-2);
      await board.setSetpoints({ heat: 90 });
      await wait(300);
      expect(machine.outputs()[0]).toBeCloseTo(12, 1);
    });
    expect(samples.slice(0, 11).map(({ step }) => step)).toEqual([0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50]);
    expect(samples.at(-1)).toMatchObject({ y: [50], u: [12] });
  });
});

it.each(['f32', 'q15'])(
  'the C core in %s survives any command with any arguments, under the sanitizers',
  async (format) => {
    const tables = [steady(0.1, {}, { format }), steady(0.3, {}, { format }), tableOf(heater(1), { format })];
    const machine = new NativeMachine(tables[0]);
    const random = new Random(5);
    const pick = (list) => list[Math.floor(random.uniform() * list.length)];
    const visited = new Set();
    let sequence = 0;
    const receive = slipDecoder(
      (reply) => reply[1] > 0x80 && reply.length === 41 && visited.add(`${reply[15]}${reply[33]}${reply[34]}`),
    );
    const send = (...message) => (
      machine.write(slipEncode(encodeMessage(...message))),
      machine.advance(pick([1, 1, 12]))
    );
    for (let round = 0; round < 6000; round++) {
      const table = pick(tables);
      const any = () =>
        pick([
          0,
          0,
          1,
          2,
          40,
          400,
          1008,
          2 ** 31,
          2 ** 32 - 1,
          tableId(table),
          table.length,
          2 ** 32 * random.uniform(),
        ]);
      const command = pick(Object.values(Command));
      if (command === Command.write && random.uniform() < 0.7) {
        const streams = pick([0, 0, 1]);
        const bytes = table.map((byte) => (random.uniform() < 0.001 ? any() : byte));
        send(Command.begin, ++sequence, words(tableId(table), streams ? 500 : table.length, streams));
        for (let at = 0; at < bytes.length; at += 64) send(command, sequence, words(at), bytes.subarray(at, at + 64));
        send(Command.commit, ++sequence, words(tableId(table), any(), any()));
        send(Command.start, ++sequence, words(tableId(table), pick([0, 1, 2])));
      } else
        send(
          command,
          command < Command.begin ? sequence : ++sequence,
          words(any(), any(), any()).subarray(0, pick([0, 5, 12, 12])),
        );
      receive(machine.read());
    }
    expect(visited.size).toBeGreaterThan(15);
    await hostOf(machine).push(tables[1], { stop: true });
    expect(await hostOf(machine).status()).toMatchObject({ table: tableId(tables[1]), update: 'none' });
  },
);
