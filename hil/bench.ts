import type { BuiltTable } from '../codegen/table/build.js';
import { MinloopError } from '../src/errors.js';
import type { AnyDesign } from '../src/problem/design.js';
import { scenariosOf } from '../src/problem/fields/scenario-fields.js';
import type { ScenarioChoice } from '../src/problem/scenario-choice.js';
import { DEFAULT_BOARD, profileNamed } from '../targets/boards/registry.js';
import { unoImage } from '../targets/boards/uno/profile.js';
import { imageFor } from '../targets/hardware/fit.js';
import { NodeBoard } from '../targets/node/node-board.js';
import type { Connector } from '../targets/protocol/link.js';
import { BenchRun, type HilOptions, type HilReport } from './bench-run.js';
import { BOARDS, pinLevelProfile, type EmulatedBoard } from './boards.js';
import { cortexConnector } from './emulators/emulated-cortex.js';
import { EmulatedLine } from './emulators/emulated-line.js';
import { EmulatedUno } from './emulators/emulated-uno.js';
import { BenchSession, type SessionOptions } from './rigs/bench-session.js';
import { LinkRig } from './rigs/link-rig.js';
import type { Rig } from './rigs/rig.js';
import { StreamedUnoRig } from './rigs/streamed-uno-rig.js';
import { UnoRig } from './rigs/uno-rig.js';
import { tableFor } from './scenario-table.js';
import { explicitRanges } from './sim/frame.js';

/** A run on the bench, and the board that it is on. */
export interface BenchOptions extends HilOptions, SessionOptions {
  /** One that the bench brings along, or a link to one of yours. Default `uno`. */
  readonly board?: EmulatedBoard | Connector;
  /** Whether the emulated Uno gets its table as a stream. Default: only if it is too big for the flash. */
  readonly stream?: boolean;
  /** Whether any other board steps by its own clock, and not in lock step with the plant. */
  readonly realTime?: boolean;
  /** Ends the run with an error, and leaves the board as it was found. */
  readonly signal?: AbortSignal;
}

/** The report of one run, with the board that it was on. */
export interface BenchReport extends HilReport {
  /** The name of an emulated board, or the kind of one on a link. */
  readonly board: string;
  readonly streamed: boolean;
  /** How long the test took on the wall clock. */
  readonly seconds: number;
}

/** The runs of several scenarios. It has passed if they all have. */
export interface SuiteReport {
  readonly passed: boolean;
  readonly runs: BenchReport[];
}

/** A busy computer may keep an emulator waiting this many seconds. */
const EMULATOR_TIMEOUT = 30;

function everyOf({ plan }: BenchRun): number[] {
  return plan.run.sensors.map(({ every }) => every);
}

/**
 * Runs the Uno firmware on an emulated ATmega328P against one random run of the design's plant. It fails on a missed
 * deadline, on any difference from the TypeScript runtime, and if the loop does not hold the plant. Such a failure is
 * in the report, and is no error.
 * @throws {MinloopError} if the scenario is wrong, or as `buildTable` does.
 * @throws {TableError} if the Uno cannot run the table.
 */
export function runHil(design: AnyDesign, options: HilOptions = {}): HilReport {
  const run = new BenchRun(design, options);
  const rig = new UnoRig(run.bytes, options.image ?? unoImage(run.bytes), run.plant, everyOf(run));
  try {
    rig.start();
    for (const [index, setting] of run.steps()) run.record(rig.step(index, setting));
    rig.finish();
  } catch (error) {
    run.fail(error);
  }
  return run.report(rig);
}

export function checkBoard({ board = DEFAULT_BOARD, image, stream, realTime }: BenchOptions): void {
  if (typeof board !== 'function' && !BOARDS.includes(board))
    throw new MinloopError('input', `The board must be one of ${BOARDS.join(', ')}, or a connector.`);
  if (!pinLevelProfile(board) && (image !== undefined || stream))
    throw new MinloopError('input', 'An image and a stream are for the emulated Uno alone.');
  if (pinLevelProfile(board) && realTime)
    throw new MinloopError('input', 'The emulated Uno always steps by its own clock, on emulated time.');
}

/** The options, with the table wired for the emulated board unless they name another. */
export function wiredForBoard<Options extends BenchOptions>(options: Options): Options {
  const { board, wiredFor } = options;
  return typeof board === 'string' && pinLevelProfile(board) ? { ...options, wiredFor: wiredFor ?? board } : options;
}

/** Borrows a board by way of the wire protocol. `release` ends what was started for it. */
export async function openSession(
  table: BuiltTable,
  options: BenchOptions,
): Promise<{ session: BenchSession; release?: () => Promise<void> }> {
  const { board = DEFAULT_BOARD, image } = options;
  const { bytes, format } = table;
  if (typeof board === 'function') return { session: await BenchSession.open(board, options) };
  const open = (connector: Connector): Promise<BenchSession> =>
    BenchSession.open(connector, { timeout: EMULATOR_TIMEOUT, stop: true });
  const chip = pinLevelProfile(board);
  if (chip) {
    const firmware =
      image ?? (bytes.length > chip.capacity.tableBytes ? chip.images.forStream(bytes) : imageFor(chip, bytes));
    return { session: await open(new EmulatedLine(new EmulatedUno(firmware)).runningConnector) };
  }
  const profile = profileNamed(board);
  if (profile?.emulator?.kind === 'qemu-arm') {
    const { emulator, name } = profile;
    return { session: await open(cortexConnector(name, emulator.machine, emulator.imagePath(format))) };
  }
  if (profile) throw new MinloopError('input', `The profile of the ${profile.name} lacks what its emulator needs.`);
  const node = await NodeBoard.open();
  return { session: await open(node.connector), release: () => node.close() };
}

async function rigFor(run: BenchRun, options: BenchOptions): Promise<Rig> {
  const { board = DEFAULT_BOARD, image, stream, realTime } = options;
  const { bytes, plant, table, plan } = run;
  const chip = pinLevelProfile(board);
  if (!chip) {
    const { session, release } = await openSession(table, options);
    return new LinkRig(session, bytes, plant, { realTime, release, ranges: explicitRanges(plan.run) });
  }
  if (stream ?? (!image && bytes.length > chip.capacity.tableBytes))
    return new StreamedUnoRig(bytes, plant, everyOf(run), image ?? chip.images.forStream(bytes));
  return new UnoRig(bytes, image ?? imageFor(chip, bytes), plant, everyOf(run));
}

async function carryOut(run: BenchRun, options: BenchOptions): Promise<BenchReport> {
  const { board = DEFAULT_BOARD, signal } = options;
  const start = performance.now();
  const rig = await rigFor(run, options);
  try {
    await rig.start();
    for (const [index, setting] of run.steps()) {
      if (signal?.aborted) throw new MinloopError('failed', 'The test was interrupted.');
      run.record(await rig.step(index, setting));
    }
    await rig.finish();
  } catch (error) {
    run.fail(error);
  } finally {
    await rig.close?.();
  }
  const session = rig instanceof LinkRig ? rig.session : undefined;
  return {
    board: typeof board === 'string' ? board : (session?.board.info.kind ?? ''),
    streamed: session?.isStreamed ?? rig instanceof StreamedUnoRig,
    seconds: (performance.now() - start) / 1000,
    ...run.report(rig, board !== 'node'),
  };
}

/**
 * Runs one scenario on any board, with a table of any size. A check that fails is in the report, and is no error.
 * @throws {MinloopError} if the board or the scenario is wrong, or as `buildTable` does.
 * @throws {TableError} or `DeployError` if the board cannot be reached, or cannot take the table.
 */
export async function runBench(design: AnyDesign, options: BenchOptions = {}): Promise<BenchReport> {
  checkBoard(options);
  return carryOut(new BenchRun(design, wiredForBoard(options)), options);
}

/**
 * Runs each of several scenarios: by default, the model itself and then all that the problem file has.
 * @throws {MinloopError} if the list is empty, and otherwise whatever `runBench` does. Every scenario is checked before
 * the first one runs.
 */
export async function runScenarios(
  design: AnyDesign,
  options: Omit<BenchOptions, 'scenario'> & { readonly scenarios?: readonly ScenarioChoice[] } = {},
): Promise<SuiteReport> {
  checkBoard(options);
  const table = tableFor(design, wiredForBoard(options), options.scenarios ?? []);
  // A fault in the last scenario should not wait for the others to run.
  const planned = (options.scenarios ?? scenariosOf(table.design.problem)).map(
    (scenario) => new BenchRun(design, { ...options, scenario }, table),
  );
  if (planned.length === 0) throw new MinloopError('input', 'There is no scenario to run.');
  const runs: BenchReport[] = [];
  for (const run of planned) runs.push(await carryOut(run, options));
  return { passed: runs.every(({ passed }) => passed), runs };
}
