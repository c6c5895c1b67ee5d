// Pushing to a fleet, and the Node loop's timing.
import { generateKeyPairSync } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapSpaceStatistics } from 'node:v8';
import { buildTable } from '../codegen/index.js';
import { design } from '../src/index.js';
import { Fleet, Gateway, NodeBoard, tableId, type BoardIo, type Timing } from '../targets/index.js';
import { Mosquitto } from './mosquitto.js';
import { exampleProblem } from './plants.js';
import type { Figure } from './report.js';

const DEVICES = 200;
const LOOP_SECONDS = 10;

function seconds(since: number): number {
  return (performance.now() - since) / 1000;
}

async function fleetFigure(table: Uint8Array, isSigned: boolean): Promise<Figure> {
  const broker = await Mosquitto.start();
  const { url } = broker;
  const pair = isSigned ? generateKeyPairSync('ed25519') : undefined;
  const publicKey = pair?.publicKey.export({ type: 'spki', format: 'pem' }).toString();
  const signingKey = pair?.privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
  const opened: { close(): Promise<void> }[] = [];
  try {
    const boards = await Promise.all(Array.from({ length: DEVICES + 1 }, () => NodeBoard.open()));
    const open = (board: NodeBoard, k: number): Promise<Gateway> =>
      Gateway.open(board.connector, { url, publicKey, device: k ? `rig-${k}` : 'alone' });
    opened.push(...(await Promise.all(boards.map(open))), ...boards);
    const timedPush = async (pattern: string): Promise<number> => {
      const start = performance.now();
      const fleet = await Fleet.connect({ url, signingKey });
      await fleet.push(table, fleet.select([pattern])).finally(() => fleet.close());
      return seconds(start);
    };
    const [one, all] = [await timedPush('alone'), await timedPush('rig-*')];
    const reached = boards
      .slice(1)
      .filter(({ status }) => status.table === tableId(table) && status.update === 'none').length;
    return {
      name: `Push of ${table.length.toLocaleString('en-US')} bytes to ${DEVICES} simulated devices through Mosquitto${isSigned ? ', signed' : ''}`,
      measured: `${all.toFixed(1)} s, ${reached} reached`,
      baseline: `${one.toFixed(2)} s for one device`,
      target: 'about 10 s',
      met: all <= 10 && reached === DEVICES,
    };
  } finally {
    await Promise.all(opened.map((thing) => thing.close()));
    await broker.stop();
  }
}

function youngBytes(): number {
  return getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_used_size ?? NaN;
}

/** The median of several spans, as one with a collection in it shows less than was allocated. */
async function bytesPerSecond(): Promise<number> {
  const rates: number[] = [];
  for (let span = 0; span < 5; span++) {
    globalThis.gc?.({ type: 'minor' });
    const [bytes, start] = [youngBytes(), performance.now()];
    await sleep(1000);
    rates.push((youngBytes() - bytes) / seconds(start));
  }
  return rates.sort((a, b) => a - b)[2];
}

async function timeLoop(rate: number): Promise<{ timing: Timing; elapsed: number; allocated: number }> {
  const steady = exampleProblem('beam', { horizon: 'infinite', order: 'full', sampling: { period: 1 / rate } });
  const io: BoardIo = { isDirect: true, read: (y) => void (y[0] = 0.25), write: () => undefined };
  const board = await NodeBoard.open({ io, table: buildTable(design(steady)).bytes, maxLate: 1 });
  const start = performance.now();
  board.start();
  await sleep(1000 * LOOP_SECONDS);
  const result = { timing: board.timing, elapsed: seconds(start), allocated: await bytesPerSecond() };
  return board.close().then(() => result);
}

async function timeInterval(): Promise<{ drift: number; allocated: number }> {
  let ticks = 0;
  const [start, timer] = [performance.now(), setInterval(() => ticks++, 1)];
  await sleep(1000 * LOOP_SECONDS);
  const [drift, rate] = [seconds(start) - ticks / 1000, ticks / seconds(start)];
  const allocated = (await bytesPerSecond()) / rate;
  clearInterval(timer);
  return { drift, allocated };
}

async function* loopFigures(): AsyncIterable<Figure> {
  const micro = (time: number): string => Math.round(1e6 * time).toLocaleString('en-US');
  const [{ timing, elapsed, allocated }, faster, bare] = [
    await timeLoop(1000),
    await timeLoop(5000),
    await timeInterval(),
  ];
  const { medianLate, p99Late, worstLate, overruns, steps } = timing;
  yield {
    name: `Node loop at 1 kHz, for ${LOOP_SECONDS} s`,
    measured: `late by ${micro(medianLate)} µs (median), ${micro(p99Late)} (99%), ${micro(worstLate)} (worst); ${overruns} overruns`,
    baseline: `setInterval falls ${bare.drift.toFixed(2)} s behind`,
    target: 'no drift',
    met: Math.abs(steps / 1000 - elapsed) < 0.005,
  };
  // Node's timers allocate at either rate, and an object in each step would add 64 KB a second or more at the higher one.
  const perStep = (faster.allocated - allocated) / 4000;
  yield {
    name: 'Heap allocated by that loop',
    measured: `${(allocated / 1000).toFixed(0)} KB a second at 1 kHz, and ${(faster.allocated / 1000).toFixed(0)} KB at 5 kHz`,
    baseline: `${bare.allocated.toFixed(0)} bytes a tick of an empty setInterval`,
    target: 'none by a step',
    met: perStep < 4,
  };
}

export async function* deployFigures(): AsyncIterable<Figure> {
  yield* loopFigures();
  const { bytes } = buildTable(design(exampleProblem('beam', { horizon: 610, order: 'full' })));
  for (const isSigned of [false, true]) yield await fleetFigure(bytes, isSigned);
}
