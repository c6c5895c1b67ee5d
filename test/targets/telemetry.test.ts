import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { parse } from 'csv-parse/sync';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { openSink } from '../../targets/index.js';
import { formatter } from '../../targets/telemetry/formats.js';
import { recorder } from '../../targets/telemetry/records.js';
import { eventually } from '../support/serial.js';

const record = { timestamp: 1700000000.25, step: 7, names: ['heat', 'power'], values: [40.5, Math.fround(0.1)] };

describe('a format', () => {
  const names = ['a b,c=d\\', 'x"\ny', '=1+1', 'k:1;2|g', '__proto__', 'step', 'step_'];
  const wiring = { sensors: names.map((name) => ({ name })), actuators: [] };
  const odd = recorder({ wiring, header: { period: 0.01 } })({ step: 3, y: names.map((_, k) => k), u: [] });

  it('is what the manual says', () => {
    expect(['json', 'influx', 'teleplot', 'csv'].map((format) => formatter(format, 'rig-1')(record))).toEqual([
      '{"timestamp":1700000000.250000,"step":7,"heat":40.5,"power":0.1}',
      'minloop,device=rig-1 step=7i,heat=40.5,power=0.1 1700000000250000000',
      'heat:1700000000250.000:40.5\npower:1700000000250.000:0.1',
      'timestamp,step,heat,power\n1700000000.250000,7,40.5,0.1',
    ]);
  });

  it('keeps every name as text, and apart from the others', () => {
    const text = (format) => formatter(format, 'rig 1,x=2')(odd);
    expect(Object.entries(JSON.parse(text('json'))).slice(1)).toEqual([
      ['step', 3],
      ...[...names.slice(0, 5), 'step_', 'step__'].map((name, k) => [name, k]),
    ]);
    const [header, row] = parse(text('csv'));
    expect([header.slice(2, 5), row.slice(1).join('')]).toEqual([[names[0], names[1], "'=1+1"], '30123456']);
    const split = (line, mark) => line.split(new RegExp(`(?<!\\\\)${mark}`));
    const [tags, fields, ...rest] = split(text('influx'), ' ');
    expect([split(tags, ','), rest.length, text('influx').includes('\n')]).toEqual([
      ['minloop', 'device=rig\\ 1\\,x\\=2'],
      1,
      false,
    ]);
    expect(split(fields, ',').map((field) => split(field, '=').slice(1).join())).toEqual(['3i', ...'0123456']);
    expect(text('teleplot').split('\n')).toEqual(names.map((_, k) => expect.stringMatching(`^[^:;|]+:[\\d.]+:${k}$`)));
  });

  it('leaves out what is not a number', () => {
    const broken = { ...record, values: [NaN, 1] };
    expect(JSON.parse(formatter('json', '')(broken))).toEqual({ timestamp: 1700000000.25, step: 7, power: 1 });
    expect(formatter('csv', '')(broken)).toMatch(/,7,,1$/);
  });
});

it('each sample is one datagram', async () => {
  const [socket, heard] = [createSocket('udp4'), []];
  onTestFinished(() => socket.close());
  await once(socket.on('message', (data) => heard.push(JSON.parse(data))).bind(0, '127.0.0.1'), 'listening');
  const sink = await openSink(`udp://127.0.0.1:${socket.address().port}`);
  for (const step of [1, 2, 3]) sink.write({ ...record, step });
  await sink.close();
  await eventually(() => heard.map(({ step }) => step)).toEqual([1, 2, 3]);
});

it('a WebSocket server that stalls loses samples, which are counted, and one that comes back gets more', async () => {
  const [server, heard] = [new WebSocketServer({ host: '127.0.0.1', port: 0 }), []];
  onTestFinished(() => server.close());
  server.on('connection', (socket) => socket.on('message', (data) => heard.push(JSON.parse(data).step)));
  await once(server, 'listening');
  const sink = await openSink(`ws://127.0.0.1:${server.address().port}`);
  onTestFinished(() => sink.close());
  const [peer] = server.clients;
  const long = { ...record, names: ['n'.repeat(5000), 'power'] };
  peer.pause();
  let sent = 0;
  for (; sink.dropped < 100; await turn()) sink.write({ ...long, step: sent++ });
  peer.resume();
  await eventually(() => heard.length + sink.dropped).toBe(sent);
  peer.terminate();
  await eventually(() => (sink.write({ ...record, step: -1 }), heard.at(-1))).toBe(-1);
});

it.each([
  ['udp://127.0.0.1', {}, 'needs its port'],
  ['out.csv', {}, 'Telemetry goes to'],
  ['ws://me:secret@127.0.0.1:1', {}, 'shows in the process list'],
  ['mqtt://127.0.0.1:1', { device: 'a/#' }, 'a/#'],
  ['stdout', { format: 'xml' }, 'must be one of'],
])('%s with %j is refused', (destination, options, message) => {
  return expect(openSink(destination, options)).rejects.toThrow(message);
});
