import { MinloopError } from '../src/errors.js';
import type { Design } from '../src/lqg/design.js';
import { NodeBoard } from '../targets/node/node-board.js';
import { UNO } from '../targets/uno/board.js';
import { unoImage } from '../targets/uno/image.js';
import { BenchRun, type HilOptions, type HilReport } from './bench-run.js';
import { BOARDS, type EmulatedBoard } from './boards.js';
import { cortexConnector } from './emulated-cortex.js';
import { LockStepRig } from './lock-step-rig.js';
import type { Rig } from './rig.js';
import { StreamedUnoRig } from './streamed-uno-rig.js';
import { UnoRig } from './uno-rig.js';

export interface BenchOptions extends HilOptions {
  /** Default `uno`. */
  readonly board?: EmulatedBoard;
  /** Whether the Uno gets its table as a stream. Default: only if it is too big for the flash. */
  readonly stream?: boolean;
}

export interface BenchReport extends HilReport {
  readonly board: string;
  readonly streamed: boolean;
}

function everyOf({ problem }: BenchRun): number[] {
  return problem.sensors.map(({ every }) => every);
}

/**
 * Runs the Uno firmware on an emulated ATmega328P against one random run of the design's plant. It fails on a missed
 * deadline, on any difference from the TypeScript runtime, and if the loop does not hold the plant.
 */
export function runHil(design: Design, options: HilOptions = {}): HilReport {
  const run = new BenchRun(design, options);
  const rig = new UnoRig(run.bytes, options.image ?? unoImage(run.bytes), run.plant, everyOf(run));
  try {
    rig.start();
    for (const [index, setting] of run.steps()) run.record(setting, rig.step(index, setting));
    rig.finish();
  } catch (error) {
    run.fail(error);
  }
  return run.report(rig);
}

async function rigFor(run: BenchRun, board: EmulatedBoard, { image, stream }: BenchOptions): Promise<Rig> {
  const { bytes, plant, table } = run;
  if (board === 'cortex-m4') return LockStepRig.open(cortexConnector(table.format), bytes, plant);
  if (board === 'node') {
    const node = await NodeBoard.open();
    return LockStepRig.open(node.connector, bytes, plant, () => node.close());
  }
  if (stream ?? (!image && bytes.length > UNO.tableCapacity))
    return new StreamedUnoRig(bytes, plant, everyOf(run), image);
  return new UnoRig(bytes, image ?? unoImage(bytes), plant, everyOf(run));
}

/** The same on any emulated board, and with a table of any size. */
export async function runBench(design: Design, options: BenchOptions = {}): Promise<BenchReport> {
  const { board = 'uno' } = options;
  if (!BOARDS.includes(board)) throw new MinloopError('input', `The board must be one of ${BOARDS.join(', ')}.`);
  if (board !== 'uno' && (options.image !== undefined || options.stream))
    throw new MinloopError('input', 'An image and a stream are for the Uno alone.');
  const run = new BenchRun(design, options);
  const rig = await rigFor(run, board, options);
  try {
    await rig.start();
    for (const [index, setting] of run.steps()) run.record(setting, await rig.step(index, setting));
    await rig.finish();
  } catch (error) {
    run.fail(error);
  } finally {
    await rig.close?.();
  }
  return { board, streamed: rig instanceof StreamedUnoRig, ...run.report(rig) };
}
