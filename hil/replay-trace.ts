import { buildTable } from '../codegen/build.js';
import { replay } from '../codegen/replay.js';
import { MinloopError } from '../src/errors.js';
import type { AnyDesign } from '../src/problem/design.js';
import { checkBoard, openSession, wiredForBoard, type BenchOptions } from './bench.js';
import { BoardFailure } from './rigs/failure.js';
import { LinkRig } from './rigs/link-rig.js';
import { readTrace, valueText } from './trace.js';

/** Whether a board gave a trace's outputs and, if not, where it first differed. */
export interface ReplayReport {
  readonly passed: boolean;
  readonly failure?: string;
  /** How many steps gave the recorded outputs. */
  readonly steps: number;
}

/**
 * Gives a board a trace's readings and setpoints in lock step, and checks that its outputs are the trace's, to the bit.
 * A difference is in the report, and is no error.
 * @throws {MinloopError} of kind `input` if the trace is malformed, lacks a reading or outlasts the horizon, and
 * otherwise whatever `runBench` does.
 */
export async function replayTrace(
  design: AnyDesign,
  text: string,
  options: BenchOptions & { readonly name?: string } = {},
): Promise<ReplayReport> {
  checkBoard(options);
  const usual = buildTable(design, wiredForBoard(options));
  const recorded = readTrace(text, options.name ?? 'trace', usual.wiring);
  const lacksGuide = !usual.guidePlan && recorded.some(({ motions }) => motions?.some(Boolean));
  const table = lacksGuide ? buildTable(design, { ...wiredForBoard(options), references: true }) : usual;
  const { wiring, format, bytes } = table;
  if (recorded.length === 0) throw new MinloopError('input', `${options.name ?? 'trace'}: The trace has no step.`);
  // This refuses a trace that lacks a reading, before any board is touched.
  const { rowsAfterEnd } = replay(
    bytes,
    recorded.map(({ readings }) => readings),
    { placeOf: (row) => recorded[row].place },
  );
  if (rowsAfterEnd)
    throw new MinloopError(
      'input',
      `${recorded[recorded.length - rowsAfterEnd].place}: The trace goes on after the table's horizon.`,
    );
  let steps = 0;
  const measure = (): Map<number, number> => new Map(recorded[steps].readings.map((reading, k) => [k, reading ?? 0]));
  const { session, release } = await openSession(table, options);
  const rig = new LinkRig(session, bytes, { measure }, { release });
  try {
    await rig.start();
    for (; steps < recorded.length; steps++) {
      const { place, setpoints, motions, outputs } = recorded[steps];
      const replayed = (await rig.step(steps, { targets: [], setpoints, motions })).outputs;
      const j = replayed.findIndex((value, k) => value !== (format === 'f32' ? Math.fround(outputs[k]) : outputs[k]));
      if (j < 0) continue;
      const advice = steps > 2 ? '' : ' Was it recorded with this design, and the same flags?';
      throw new BoardFailure(
        `${place}: ${wiring.actuators[j].name} is ${outputs[j]} in the trace, but the board gives ${valueText(replayed[j], format)}.${advice}`,
      );
    }
    return { passed: true, steps };
  } catch (error) {
    if (!(error instanceof BoardFailure)) throw error;
    return { passed: false, failure: error.message, steps };
  } finally {
    await rig.close();
  }
}
