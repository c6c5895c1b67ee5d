// A minute of 10,000 samples a second, to a broker and to the dashboard.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { buildTable } from '../codegen/index.js';
import { Dashboard } from '../dashboard/index.js';
import { design } from '../src/index.js';
import { Gateway, NodeBoard, type BoardIo } from '../targets/index.js';
import { Mosquitto } from './mosquitto.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

const [RATE, SECONDS, WARM_SECONDS] = [10_000, 60, 15];

function megabytes(): number {
  globalThis.gc?.();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 1e6;
}

async function openPage({ url }: Dashboard, onRows: (count: number) => void): Promise<WebSocket> {
  const { origin, host } = new URL(url);
  const socket = new WebSocket(`ws://${host}/live`, { origin });
  socket.on('message', (data: Buffer) => onRows((JSON.parse(data.toString()) as { rows?: [] }).rows?.length ?? 0));
  await once(socket, 'open');
  socket.send(JSON.stringify({ type: 'watch', device: 'rig' }));
  return socket;
}

export async function* telemetryFigures(): AsyncIterable<Figure> {
  const table = buildTable(design(exampleProblem('beam', { horizon: 'infinite', sampling: { period: 1 / RATE } })));
  const io: BoardIo = { isDirect: true, read: (y) => void (y[0] = Math.random() / 100), write: () => undefined };
  const broker = await Mosquitto.start();
  const reader = spawn('mosquitto_sub', ['-L', `${broker.url}/minloop/rig/telemetry`, '-F', 'x', '-N']);
  const board = await NodeBoard.open({ io, table: table.bytes, maxLate: 1 });
  const dashboard = await Dashboard.start({ port: 0, every: 1, tables: [table] });
  const gateway = await Gateway.open(board.connector, { url: broker.url, device: 'rig', every: 1 });
  const counts = { broker: 0, page: 0 };
  try {
    reader.stdout.on('data', (text: Buffer) => (counts.broker += text.length));
    dashboard.add('rig', board.connector);
    await openPage(dashboard, (count) => (counts.page += count));
    (await openPage(dashboard, () => undefined)).on('error', () => undefined).pause();
    await sleep(1000);
    board.start();
    await sleep(1000 * WARM_SECONDS);
    const early = megabytes();
    await sleep(1000 * (SECONDS - WARM_SECONDS));
    const [late, { steps, state }] = [megabytes(), board.status];
    board.stop();
    await sleep(1000);
    const text = (count: number): string => count.toLocaleString('en-US');
    yield {
      name: `Telemetry at ${text(RATE)} samples a second, for ${SECONDS} s`,
      measured: `${text(counts.broker)} reached mosquitto_sub, and ${text(counts.page)} a page`,
      baseline: `${text(steps)} steps`,
      target: '99.9% or more',
      met: state === 'running' && Math.min(counts.broker, counts.page) >= 0.999 * RATE * SECONDS,
    };
    yield {
      name: 'Memory at its end, with a stalled page',
      measured: `${late.toFixed(1)} MB; that page missed ${text(dashboard.skipped)} samples`,
      baseline: `${early.toFixed(1)} MB after ${WARM_SECONDS} s`,
      target: 'flat',
      met: late - early < 2 && dashboard.skipped > 0,
    };
  } finally {
    reader.kill();
    for (const thing of [dashboard, gateway, board]) await thing.close();
    await broker.stop();
  }
}
