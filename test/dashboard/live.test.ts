import { once } from 'node:events';
import { get } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { Mosquitto } from '../../bench/mosquitto.js';
import { Dashboard } from '../../dashboard/index.js';
import { Access } from '../../dashboard/live/access.js';
import { Gateway, NodeBoard } from '../../targets/index.js';
import { heater, tableOf } from '../support/boards.js';
import { ODD_NAME, openPage, overflowOf } from '../support/browser.js';
import { eventually } from '../support/serial.js';
import { workspace } from '../support/workspace.js';

const { start } = workspace();
const closing = (thing, how = 'close') => (onTestFinished(() => thing[how]()), thing);
const TOKEN = '0123456789abcdef';

async function nodeBoard() {
  const outputs = [{ name: ODD_NAME, range: [0, 100], plausible: [1, 90], setpoint: 40, integral: 0.3 }];
  const plant = { reading: 20 };
  const io = { read: (y) => void (y[0] = plant.reading), write: () => undefined };
  return { plant, board: closing(await NodeBoard.open({ io, table: tableOf(heater(1, { outputs })), maxLate: 60 })) };
}

async function served(...flags) {
  const { output, child, done } = start(['dashboard', '--listen', 0, ...flags]);
  await eventually(() => output.stdout + output.stderr).toMatch(/http:\S+\n/);
  return { url: /http:\S+/.exec(output.stdout)[0], stop: () => (child.kill('SIGINT'), done) };
}

it('the demo holds the emulated Uno in its band, follows a setpoint, stops and starts', async () => {
  const { url, stop } = await served('--demo');
  const [page, rows] = [await openPage(url), []];
  page.on('websocket', (socket) =>
    socket.on('framereceived', ({ payload }) => rows.push(...(JSON.parse(payload).rows ?? []))),
  );
  await page.reload();
  await page.getByLabel('heat (K)').fill('25');
  await page.getByRole('button', { name: 'Set', exact: true }).click();
  const isHeld = ([, heat, low, high]) =>
    Math.abs(low + high - 50) < 0.01 && heat > low && heat < high && high - low < 4;
  await eventually(() => rows.slice(-40).filter(isHeld).length).toBeGreaterThan(35);
  expect(Math.abs((await page.locator('#plots output').first().textContent()) - 25)).toBeLessThan(2);
  const painted = `document.querySelector('canvas').getContext('2d').getImageData(60, 20, 500, 150).data.filter((v, k, all) => k % 4 === 2 && v > all[k - 2] + 80).length`;
  expect(await page.evaluate(painted)).toBeGreaterThan(300);
  expect(await page.innerText('#facts')).toMatch(/running[^]*order 2, f32[^]*(\d{3} µs|1\.\d+ ms) of 20 ms/);
  for (const [button, state] of Object.entries({ Stop: 'waiting', Start: 'running' })) {
    await page.getByRole('button', { name: button }).click();
    await eventually(() => page.innerText('#facts')).toContain(state);
  }
  await page.setViewportSize({ width: 360, height: 700 });
  await eventually(() => overflowOf(page)).toBe(0);
  expect((await stop()).status).toBe(0);
  await eventually(() => page.innerText('#link')).toContain('what is shown is old');
});

it("a broker's devices appear, with their names as text, their faults and their going", async () => {
  const broker = closing(await Mosquitto.start(), 'stop');
  const [{ url }, { board, plant }] = [await served('--mqtt', broker.url), await nodeBoard()];
  const page = await openPage(url);
  const gateway = closing(await Gateway.open(board.connector, { url: broker.url, device: 'rig-1' }));
  await page.getByRole('button', { name: 'Start' }).click();
  await eventually(() => page.locator('#plots output').first().textContent()).toBe('20.00');
  plant.reading = 99;
  await eventually(() => page.innerText('#trouble')).toContain(`a reading of ${ODD_NAME} was implausible`);
  expect([await page.locator('u').count(), await page.locator('figcaption b').first().textContent()]).toEqual([
    0,
    ODD_NAME,
  ]);
  await gateway.close();
  await eventually(() => page.innerText('#devices')).toMatch(/rig-1\s*offline/);
});

describe('its own server on loopback', () => {
  async function withBoard(options) {
    const [{ board }, dashboard] = [await nodeBoard(), closing(await Dashboard.start({ port: 0, ...options }))];
    dashboard.add('rig', board.connector);
    const { origin, host, port } = new URL(dashboard.url);
    const connect = async (headers) => {
      const [socket, heard] = [new WebSocket(`ws://${host}/live`, { headers }), []];
      await once(
        socket.on('message', (data) => heard.push(JSON.parse(data))),
        'open',
      );
      return { socket, heard, send: (message) => socket.send(JSON.stringify(message)) };
    };
    return { board, dashboard, origin, port, connect };
  }

  it('refuses another origin and another host name', async () => {
    const { dashboard, origin, port, connect } = await withBoard();
    const other = `other.example:${port}`;
    for (const headers of [
      {},
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
      { origin, host: other },
      { origin: `http://${other}`, host: other },
    ])
      await expect(connect(headers)).rejects.toThrow('403');
    const statusOf = async (path, headers) =>
      (await once(get(dashboard.url, { path, headers }), 'response'))[0].resume().statusCode;
    expect([await statusOf('/'), await statusOf('/', { host: other }), await statusOf('/../package.json')]).toEqual([
      200, 403, 404,
    ]);
  });

  it('answers a bad command with its cause, and goes on', async () => {
    const { board, origin, connect } = await withBoard();
    const { socket, heard, send } = await connect({ origin });
    await eventually(() => heard.at(-1)?.device.state).toBe('waiting');
    for (const text of ['{', 'null']) socket.send(text);
    send({ type: 'close', device: 'rig' });
    send({ type: 'set', device: 'rig', name: ODD_NAME, value: 500 });
    await eventually(() => heard.flatMap(({ error }) => error ?? []).length).toBe(4);
    expect(heard.at(-1).error).toContain('500');
    send({ type: 'start', device: 'rig' });
    await eventually(() => board.status.state).toBe('running');
  });

  it('with a token, shows and obeys nothing until it is given', async () => {
    const { board, dashboard, origin, connect } = await withBoard({ token: TOKEN });
    for (const first of [
      { type: 'start', device: 'rig' },
      { type: 'token', token: 'wrong' },
    ]) {
      const { socket, heard, send } = await connect({ origin });
      [first, { type: 'start', device: 'rig' }].forEach(send);
      expect([(await once(socket, 'close'))[0], heard, board.status.state]).toEqual([4401, [], 'waiting']);
    }
    await (await openPage(`${dashboard.url}#token=${TOKEN}`)).getByRole('button', { name: 'Start' }).click();
    await eventually(() => board.status.state).toBe('running');
  });
});

// The guard alone: a broken one must not make the test listen beyond loopback.
it.each(['0.0.0.0', '::', '', '192.168.1.2', '127.0.0.1.example'])('listening on "%s" needs a token', (host) => {
  expect(() => new Access(host)).toThrow('needs a token');
  expect(() => new Access(host, 'short')).toThrow('at least 16');
  expect(new Access(host, TOKEN).accepts(TOKEN)).toBe(true);
});
