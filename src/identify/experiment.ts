// What a log shows about how it was taken: whether the inputs were rich, and whether a loop was closed.
import { quoted } from '../formats/schema.js';
import { range } from '../numerics/linalg/blocks.js';
import { refusal, type Log } from './log.js';
import { presentColumns, unexplained, type Past } from './observer.js';
import { logVolume, segment, type Samples } from './predictor.js';

/** The samples that a small controller remembers. */
const RECENT = 8;
/** The share of an input's surprises that the outputs should leave unexplained. */
const LEAST_NEWS = 0.3;

/** The `rows` consecutive samples in which the quietest input varies most, or more if it hardly varies in any. */
export function liveliestSegment(samples: Samples, rows: number): Samples {
  if (rows >= samples.rows) return samples;
  const candidates = range(17).map((k) => segment(samples, Math.floor((k * (samples.rows - rows)) / 16), rows));
  const liveliness = candidates.map(({ data, cols, inputs }) => {
    const variances = range(inputs).map((j) => {
      let sum = 0;
      let squares = 0;
      for (let at = j; at < data.length; at += cols) [sum, squares] = [sum + data[at], squares + data[at] ** 2];
      return squares - sum ** 2 / rows;
    });
    return Math.min(...variances);
  });
  const best = Math.max(...liveliness);
  return best < 0.1 * rows ? liveliestSegment(samples, Math.ceil(1.5 * rows)) : candidates[liveliness.indexOf(best)];
}

/** The constant, and the first `taps` past values of the inputs or of all channels. */
function pastColumns({ inputs, outputs, taps: most }: Past, of: 'inputs' | 'all', taps = most): number[] {
  const width = inputs + outputs;
  return [0, ...range(Math.min(taps, most) * width, 1).filter((j) => of === 'all' || (j - 1) % width < inputs)];
}

/**
 * Refuses an input that holds nothing new: a ramp, one sine, a delayed copy, or the work of a controller alone. Returns
 * a warning for each that comes near the last.
 */
export function checkExcitation(log: Log, past: Past): string[] {
  const { u, y } = presentColumns(past);
  return u.flatMap((target, j) => {
    const left = (given: readonly number[]): number => Math.abs(unexplained(past, [target], given).data[0]);
    const name = quoted(log.inputs[j].name);
    const step = left([0, 1 + j]);
    if (left(pastColumns(past, 'inputs', 2)) <= 1e-3 * step || step < 1e-9) {
      throw refusal(
        log,
        `The input ${name} follows from the last two samples of the inputs, as a ramp, a single sine or a delayed ` +
          'copy does, so it cannot reveal the dynamics. Drive it with random steps.',
      );
    }
    const leftByInputs = left(pastColumns(past, 'inputs'));
    if (Math.min(left(pastColumns(past, 'all', RECENT)), left([0, ...y])) < 1e-3 * leftByInputs) {
      throw refusal(
        log,
        `The input ${name} follows from the outputs alone, so the log shows the controller and not the plant. ` +
          'Add a random signal to the input or to the setpoint.',
      );
    }
    if (left(pastColumns(past, 'all')) > LEAST_NEWS * leftByInputs) return [];
    return (
      `Feedback sets nearly all of ${name}, so the model may be wrong however well it fits. Add a larger random ` +
      'signal to the input or to the setpoint.'
    );
  });
}

/** Whether the columns `extra` explain clearly more of `targets` than chance would: a likelihood-ratio test. */
function explains(past: Past, targets: number[], given: number[], extra: number[]): boolean {
  const fall =
    logVolume(unexplained(past, targets, given)) - logVolume(unexplained(past, targets, [...given, ...extra]));
  return (past.rows - given.length - extra.length) * fall > 20 + 6 * Math.sqrt(2 * targets.length * extra.length);
}

/** Whether y moves with the u of the same sample. Either a direct term D or a controller without delay does that. */
export function movesAtOnce(past: Past): boolean {
  const { u, y } = presentColumns(past);
  return explains(past, y, pastColumns(past, 'all'), u);
}

/** Whether past outputs help to predict the inputs, as they do in a closed loop. */
export function showsFeedback(past: Past): boolean {
  const inputColumns = pastColumns(past, 'inputs');
  const outputs = pastColumns(past, 'all', RECENT).filter((j) => !inputColumns.includes(j));
  return explains(past, presentColumns(past).u, inputColumns, outputs);
}
