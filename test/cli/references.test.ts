// Moves and references from the command line, on the bench, and through a real broker. All boards are emulated.
import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Mosquitto } from '../../bench/mosquitto.js';
import { Loop } from '../../runtime/index.js';
import { BoardClient, Fleet, Gateway, NodeBoard, tableId } from '../../targets/index.js';
import { hostOf, NativeMachine, tableOf } from '../support/boards.js';
import { axis, guidedHeater, trapezoid, twinLags } from '../support/guided.js';
import { eventually, plugIn } from '../support/serial.js';
import { workspace } from '../support/workspace.js';

const { json, path, run, start, write } = workspace();
const closing = (thing, how = 'close') => (onTestFinished(() => thing[how]()), thing);

it('moves the axis 0.1 m against its dry friction from one board set, within 40 µm', async () => {
  const table = tableOf(axis(0.001));
  expect(table.length).toBeLessThan(1024);
  const machine = new NativeMachine(table);
  const advance = machine.advance.bind(machine);
  const positions: number[] = [];
  let position = 0;
  let speed = 0;
  machine.advance = (milliseconds: number) => {
    for (let left = milliseconds; left > 0; left--) {
      machine.sense([position]);
      advance(1);
      const [force] = machine.outputs();
      positions.push(position);
      for (let i = 0, h = 1e-5; i < 100; i++) {
        // Friction takes off as much speed as it can, and never turns the axis round.
        const free = speed + (h * (force - 203.5034 * speed)) / 95.1089;
        speed = Math.sign(free) * Math.max(0, Math.abs(free) - (h * 20.3935) / 95.1089);
        position += h * speed;
      }
    }
  };
  await hostOf(machine).talk((board) => board.start(tableId(table)));
  await plugIn(machine, path('axis'));
  expect(await start(['board', 'set', 'pos=0.1', '--port', path('axis')]).done).toMatchObject({ status: 0 });
  const setAt = positions.length;
  await eventually(() => positions.length).toBeGreaterThan(setAt + 1400);
  // The move began in one of the steps just before the axis did.
  const moved = positions.findIndex((it) => it > 1e-6);
  const errorFrom = (first: number): number =>
    Math.max(...positions.slice(first, first + 1300).map((it, ms) => Math.abs(it - trapezoid(ms / 1000, 0.1, 0.1, 1))));
  const errors = [0, 1, 2, 3, 4].map((early) => errorFrom(moved - early));
  expect(Math.min(...errors)).toBeLessThan(40e-6);
});

it.each(['f32', 'q31', 'q15'])('passes a move on the emulated ATmega328P in %s, bit for bit', (format) => {
  const scenarios = [
    {
      name: 'move',
      duration: 1,
      events: [
        { at: 0.1, setpoints: { heat: 50 } },
        { at: 0.4, setpoints: { heat: 30 } },
      ],
    },
  ];
  const problem = { ...guidedHeater(1, { maxSpeed: 80, maxAcceleration: 400 }), scenarios };
  json('design', write('p.json', problem), '-o', 'd.json');
  const report = json('hil', 'd.json', '--format', format, '--scenario', 'move');
  expect(report).toMatchObject({ passed: true, board: 'uno' });
});

it.each([
  [['start', '--speed', '1'], /go with "set" alone/],
  [['set', 'a=1', 'b=2', '--speed', '1'], /needs a name, as in --speed a=1/],
  [['set', 'a=1', '--acceleration', 'b=1'], /names b, which is not being set/],
  [['set', 'a=1', '--speed', 'fast'], /must be a number or NAME=NUMBER/],
  [['set', 'a=1', '--speed', '1', '--speed', 'a=2'], /twice for a/],
])('refuses board %j before it opens a port', (words, message) => {
  expect(run('board', ...words, '--port', path('absent'))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

describe('through Mosquitto', () => {
  it('signed references reach a fleet from the command line and from a program, and unsigned ones do not', async () => {
    const { url } = closing(await Mosquitto.start(), 'stop');
    const { publicKey, privateKey } = generateKeyPairSync('ed25519', {
      publicKeyEncoding: { type: 'spki', format: 'pem' },
      privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    });
    const table = tableOf(twinLags({ feedforward: true }));
    const devices = ['rig-1', 'rig-2'];
    const boards: BoardClient[] = [];
    for (const device of devices) {
      const node = closing(await NodeBoard.open({ table }));
      closing(await Gateway.open(node.connector, { url, device, publicKey }));
      boards.push(closing(await BoardClient.connect(node.connector)));
      await boards.at(-1)?.start(tableId(table), 'lock step');
    }
    const loop = new Loop(table);
    const u = new Float64Array(2);
    const expectStep = async (): Promise<void> => {
      loop.step([0, 0], u);
      for (const board of boards) expect((await board.sense([0, 0])).u).toEqual(Array.from(u));
    };
    const fleet = closing(await Fleet.connect({ url, signingKey: privateKey }));
    await eventually(() => fleet.matching(['*'])).toEqual(devices);

    const set = [
      'board',
      'set',
      'a=1',
      'b=-2',
      '--speed',
      'b=-4',
      '--acceleration',
      'a=9',
      '--mqtt',
      url,
      '--device',
      'rig-*',
    ];
    expect(await start([...set, '--sign-key', write('key.pem', privateKey)]).done).toMatchObject({ status: 0 });
    loop.setReference(0, 1, 0, 9);
    loop.setReference(1, -2, -4, 0);
    for (let k = 0; k < 3; k++) await expectStep();
    expect(u[1]).toBeLessThan(-1);

    for (let k = 0; k < 10; k++) {
      const results = await fleet.setReferences([{ sensor: 0, value: k / 8, speed: 12.5 }], devices);
      expect(results).toMatchObject(devices.map((device) => ({ device, ok: true })));
      loop.setReference(0, k / 8, 12.5, 0);
      await expectStep();
    }

    const keyless = closing(await Fleet.connect({ url }));
    expect(await keyless.setReferences([{ sensor: 0, value: 50, speed: 1 }], ['rig-1'])).toMatchObject([
      { ok: false, error: expect.stringMatching(/only signed commands/) },
    ]);
    for (let k = 0; k < 2; k++) await expectStep();
  });
});
