import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import mqtt from 'mqtt';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePort, Mosquitto } from '../../bench/mosquitto.js';
import { BoardClient, Fleet, Gateway, NodeBoard, tableId } from '../../targets/index.js';
import { Command } from '../../targets/protocol/codes.js';
import { encodeMessage, formatId } from '../../targets/protocol/messages.js';
import { heater, NodeMachine, steady, tableOf, UnoMachine } from '../support/boards.js';
import { eventually, plugIn } from '../support/serial.js';
import { describeCases, readCase, spring, workspace } from '../support/workspace.js';

const { folder, path, read, start, write } = workspace();
const [first, second] = [0.1, 0.3].map((R) => steady(R));
const idOf = (table) => formatId(tableId(table));
const minloop = (args, env) => start(args, env).done;
const closing = (thing, how = 'close') => (onTestFinished(() => thing[how]()), thing);
const startMosquitto = async (settings) => closing(await Mosquitto.start(settings), 'stop');
const still = () => [
  '--io',
  write('io.mjs', 'export const read = (y) => { y[0] = 0.5; }; export const write = () => {};'),
  '--max-late',
  30,
];

/** Another client of the broker, which keeps all that it hears. */
async function observe({ url }) {
  const client = await mqtt.connectAsync(url, { reconnectPeriod: 100 });
  const heard = [];
  onTestFinished(() => client.endAsync(true));
  client
    .on('error', () => undefined)
    .on('message', (topic, payload, { retain }) => heard.push({ topic, payload, retain }));
  await client.subscribeAsync('#');
  const on = (topic) => heard.filter((message) => message.topic === `minloop/${topic}`);
  return { client, on, status: (device) => JSON.parse(on(`${device}/status`).at(-1)?.payload ?? '{}') };
}

async function device(url, name, options = {}) {
  const board = closing(await NodeBoard.open({ table: first }));
  return { board, gateway: closing(await Gateway.open(board.connector, { url, device: name, ...options })) };
}

describe('through Mosquitto', () => {
  it('a device takes a push as it runs, keeps it through a restart, and leaves a will', async () => {
    const broker = await startMosquitto();
    const { status, on } = await observe(broker);
    const command = ['run', write('first.mlt', first), ...still(), '--mqtt', broker.url, '--device', 'rig-1'];
    const running = start(command);
    await eventually(() => status('rig-1')).toMatchObject({ online: true, state: 'running', table: idOf(first) });
    const pushed = await minloop([
      'push',
      write('second.mlt', second),
      '--mqtt',
      broker.url,
      '--device',
      'rig-1',
      '--trial',
      0.1,
    ]);
    expect(pushed).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/rig-1 +slot: took over the running loop/),
    });
    expect(JSON.parse(on('rig-1/telemetry')[0].payload)).toEqual({
      timestamp: expect.closeTo(Date.now() / 1000, -3),
      step: 0,
      y0: 0.5,
      u0: expect.any(Number),
    });
    const late = await observe(broker);
    await eventually(() => late.on('rig-1/status')[0]?.retain).toBe(true);
    running.child.kill('SIGKILL');
    await eventually(() => status('rig-1')).toEqual({ online: false });
    const again = start(command);
    await eventually(() => status('rig-1')).toMatchObject({ online: true, table: idOf(second) });
    again.child.kill('SIGINT');
    expect((await again.done).status).toBe(0);
    await eventually(() => status('rig-1')).toEqual({ online: false });
  });

  it('one push reaches many devices, with a result for each', async () => {
    const { url } = await startMosquitto();
    const devices = await Promise.all(['a-1', 'a-2', 'a-10', 'a-gone', 'b'].map((name) => device(url, name)));
    await devices[3].gateway.close();
    const { status, stdout } = await minloop([
      'push',
      write('t.mlt', second),
      '--mqtt',
      url,
      '--device',
      'a-*,nobody',
      '--timeout',
      2,
      '--json',
    ]);
    expect([
      status,
      JSON.parse(stdout).results.map(({ device, outcome, error }) => `${device}: ${outcome ?? error}`),
    ]).toEqual([
      1,
      [
        'a-1: stored',
        'a-2: stored',
        'a-10: stored',
        'a-gone: a-gone is offline.',
        'nobody: nobody did not answer within 2 s.',
      ],
    ]);
    expect(devices.map(({ board }) => board.status.table)).toEqual([second, second, second, first, first].map(tableId));
    expect(await minloop(['push', 't.mlt', '--mqtt', url])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/--device.*a-1, /),
    });
    expect((await minloop(['push', '--list', '--mqtt', url])).stdout).toMatch(/a-gone +offline/);
  });

  it('a bridge carries pushes and setpoints to the emulated Uno, and outlasts an unplug', async () => {
    const broker = await startMosquitto();
    const { status, on } = await observe(broker);
    const [old, next] = [1, 5].map((R) => tableOf(heater(R)));
    const machine = new UnoMachine(old);
    const plug = await plugIn(machine, path('uno'));
    const there = ['--mqtt', broker.url, '--device', 'uno'];
    machine.sense([40]);
    start(['run', '--port', path('uno'), ...there]);
    await eventually(() => status('uno')).toMatchObject({ online: true, board: 'uno' });
    expect((await minloop(['push', write('t.mlt', next), ...there, '--start', '--trial', 0.1])).status).toBe(0);
    expect((await minloop(['board', 'set', 'heat=90', ...there])).status).toBe(0);
    await eventually(() => JSON.parse(on('uno/telemetry').at(-1).payload).power).toBe(12);
    await plug.unplug();
    await eventually(() => status('uno')).toMatchObject({ online: false, error: expect.any(String) });
    machine.restart();
    await plugIn(machine, path('uno'));
    await eventually(() => status('uno')).toMatchObject({ online: true, state: 'waiting', table: idOf(next) });
  });

  it('a push outlasts a restart of the broker', async () => {
    const broker = await startMosquitto();
    const { board } = await device(broker.url, 'rig');
    const big = tableOf(spring({ horizon: 2500 }));
    const fleet = closing(await Fleet.connect({ url: broker.url }));
    let restart;
    const onProgress = (activity) =>
      void (/byte 16384/.test(activity) && (restart ??= broker.stop().then(() => broker.resume())));
    expect(await fleet.push(big, ['rig'], { onProgress, timeout: 30 })).toMatchObject([{ ok: true }]);
    expect([restart !== undefined, board.status.table]).toEqual([true, tableId(big)]);
  });

  it('a retained command is never obeyed', async () => {
    const broker = await startMosquitto();
    const { client, status } = await observe(broker);
    const starting = encodeMessage(Command.start, 1, new Uint8Array(Uint32Array.of(tableId(first)).buffer));
    await client.publishAsync('minloop/rig/command', Buffer.from(starting), { retain: true, qos: 1 });
    const { board } = await device(broker.url, 'rig', { every: 0 });
    await eventually(() => status('rig').online).toBe(true);
    expect(board.status.state).toBe('waiting');
    client.publish('minloop/rig/command', Buffer.from(starting));
    await eventually(() => board.status.state).not.toBe('waiting');
  });

  it('a device with a public key obeys only what was signed for it, and that once', async () => {
    const broker = await startMosquitto();
    const { client, on } = await observe(broker);
    const [own, other] = [0, 1].map(() =>
      generateKeyPairSync('ed25519', {
        publicKeyEncoding: { type: 'spki', format: 'pem' },
        privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
      }),
    );
    const guarded = (name) => device(broker.url, name, { publicKey: own.publicKey });
    const [rig, twin] = [await guarded('rig'), await guarded('twin')];
    const push = (table, ...more) =>
      minloop(['push', write('t.mlt', table), '--mqtt', broker.url, '--device', 'rig', ...more]);
    expect(await push(second)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/obeys only signed commands/),
    });
    expect(await push(second, '--sign-key', write('other.pem', other.privateKey))).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/does not trust this key/),
    });
    expect((await push(second, '--sign-key', write('own.pem', own.privateKey))).status).toBe(0);
    const recorded = on('rig/command').map(({ payload }) => payload);
    expect((await push(first, '--sign-key', 'own.pem')).status).toBe(0);

    const replay = async (name, payloads) => {
      const [replies, challenges] = [on(`${name}/reply`).length, on(`${name}/challenge`).length];
      for (const payload of payloads) client.publish(`minloop/${name}/command`, payload);
      await eventually(() => on(`${name}/challenge`).length).toBe(challenges + payloads.length);
      expect(on(`${name}/reply`).length).toBe(replies);
    };
    await replay('rig', recorded);
    await replay('twin', recorded);
    await replay('rig', [Buffer.from(on('rig/command').at(-1).payload).fill(1, 17, 19)]);
    await rig.gateway.close();
    const reborn = await guarded('rig');
    await eventually(() => JSON.parse(on('rig/status').at(-1).payload).online).toBe(true);
    await replay('rig', recorded);
    expect([rig, twin, reborn].map(({ board }) => board.status.table)).toEqual([first, first, first].map(tableId));
    await expect(device(broker.url, 'x', { publicKey: own.privateKey })).rejects.toThrow('only the public key');
  });

  it('TLS and a password work, and the password shows nowhere', async () => {
    const secret = 'correct horse';
    const request = 'req -x509 -newkey ed25519 -nodes -days 2 -subj /CN=minloop -addext subjectAltName=IP:127.0.0.1';
    execFileSync('openssl', `${request} -keyout tls.key -out tls.crt`.split(' '), { cwd: folder, stdio: 'ignore' });
    execFileSync('mosquitto_passwd', ['-U', path(write('passwords', `ada:${secret}\n`))], { stdio: 'ignore' });
    const broker = await startMosquitto([
      `certfile ${path('tls.crt')}`,
      `keyfile ${path('tls.key')}`,
      `password_file ${path('passwords')}`,
    ]);
    const url = broker.url.replace('mqtt', 'mqtts');
    const { board } = await device(url, 'rig', { ca: read('tls.crt'), username: 'ada', password: secret });
    const outcomes = [];
    const push = async (target, more, env) => {
      outcomes.push(await minloop(['push', write('t.mlt', second), '--mqtt', target, '--device', 'rig', ...more], env));
      return [outcomes.at(-1).status, outcomes.at(-1).stderr];
    };
    const [trusting, env] = [['--ca', 'tls.crt'], { MINLOOP_MQTT_USERNAME: 'ada', MINLOOP_MQTT_PASSWORD: secret }];
    expect(await push(url, [], env)).toEqual([1, expect.stringMatching(/self-signed certificate/)]);
    expect(await push(url, trusting, { ...env, MINLOOP_MQTT_PASSWORD: `in${secret}` })).toEqual([
      1,
      expect.stringMatching(/Not authorized/),
    ]);
    expect(await push(url.replace('//', `//ada:${secret}@`), trusting)).toEqual([
      2,
      expect.stringMatching(/MINLOOP_MQTT_PASSWORD/),
    ]);
    expect(await push(broker.url, [], env)).toEqual([1, expect.stringMatching(/Cannot connect/)]);
    expect(board.status.table).toBe(tableId(first));
    expect(
      (await push(url, [...trusting, '--username', 'ada', '--password-file', write('secret', `${secret}\r\n`)]))[0],
    ).toBe(0);
    expect((await push(url, trusting, env))[0]).toBe(0);
    expect([board.status.table, /horse/.test(JSON.stringify(outcomes))]).toEqual([tableId(second), false]);
  });

  it('two hosts at once each get their own commands carried out', async () => {
    const { url } = await startMosquitto();
    await device(url, 'rig');
    const hosts = await Promise.all(
      [0, 1].map(async () =>
        closing(await BoardClient.connect(closing(await Fleet.connect({ url })).connector('rig'))),
      ),
    );
    for (let round = 0; round < 5; round++) {
      const [started, stopped] = await Promise.all([hosts[0].start(tableId(first), 'lock step'), hosts[1].stop()]);
      expect([started.state, stopped.state]).toEqual(['running', 'waiting']);
    }
  });
});

it('starts a broker of its own on loopback, and nowhere else', async () => {
  const port = await freePort();
  const { output, child } = start(['run', ...still(), '--broker', port, '--device', 'solo', '--no-state']);
  await eventually(() => output.stderr).toMatch(`mqtt://127.0.0.1:${port}`);
  const listening = readFileSync(`/proc/${child.pid}/net/tcp`, 'utf8').match(
    new RegExp(`\\w+(?=:${port.toString(16).padStart(4, '0')} 0+:0000 0A)`, 'gi'),
  );
  expect(listening).toEqual(['0100007F']);
  const { stdout } = await minloop([
    'push',
    write('t.mlt', first),
    '--mqtt',
    `mqtt://127.0.0.1:${port}`,
    '--device',
    '*',
    '--start',
    '--trial',
    0.1,
    '--json',
  ]);
  expect(JSON.parse(stdout).results).toMatchObject([{ device: 'solo', status: { state: 'running' } }]);
  expect(await minloop(['run', ...still(), '--broker', port, '--no-state'])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/it is taken/),
  });
});

describeCases('pitfall 20', () => {
  it('rides out an outage with a bounded queue, one subscription, and a commit applied once', async () => {
    const { input, expected } = readCase('pitfalls/20-mqtt-offline-backlog');
    const broker = await startMosquitto();
    const machine = await new NodeMachine(steady(0.1, { sampling: { period: 1 / input.telemetryHz } })).restart();
    const warnings = [];
    const options = {
      url: broker.url,
      device: 'rig',
      every: 1,
      queueLimit: input.queueLimit,
      onWarning: (text) => warnings.push(text),
    };
    const gateway = closing(await Gateway.open(machine.node.connector, options));
    await broker.stop();
    await eventually(() => warnings.join()).toMatch(/is away/);
    machine.node.start();
    for (let second = 0; second < input.outageSeconds; second++) {
      machine.advance(1000);
      machine.read();
    }
    const [samplesQueued, samplesReportedDropped] = [gateway.queued, gateway.status.dropped];
    machine.node.stop();
    await broker.resume();
    await eventually(() => gateway.queued).toBe(0);

    const { client, on, status } = await observe(broker);
    await eventually(() => status('rig').dropped).toBe(samplesReportedDropped);
    const fleet = closing(await Fleet.connect({ url: broker.url }));
    expect(await fleet.push(second, ['rig'], { confirm: false })).toMatchObject([{ ok: true }]);
    const commits = () => on('rig/command').filter(({ payload }) => payload[1] === Command.commit);
    const board = closing(await BoardClient.connect(fleet.connector('rig')));
    await board.revert();
    for (let k = 1; k < input.commitDeliveries; k++) client.publish('minloop/rig/command', commits()[0].payload);
    const results = () =>
      on('rig/reply')
        .filter(({ payload }) => payload[1] === 0x80 + Command.commit)
        .map(({ payload }) => payload[8]);
    await eventually(() => results().length).toBe(input.commitDeliveries);
    expect((await board.status()).table).not.toBe(tableId(second));
    expect({
      subscribesPerTopicAfterReconnect: broker.log.match(/ minloop\/rig\/command$/gm).length,
      samplesQueued,
      samplesReportedDropped,
      commitsApplied: results().filter((result) => result === 0).length,
    }).toEqual(expected);
  });
});
