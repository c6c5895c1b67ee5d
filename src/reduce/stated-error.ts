// The error that a reduction states, which is measured against the model as it was given.
import type { Complex } from '../numerics/linalg/complex.js';
import { largestGain } from '../numerics/linalg/largest-gain.js';
import { subtract } from '../numerics/linalg/matrix.js';
import { eigenvalues } from '../numerics/linalg/schur.js';
import { certifiedPeak, frequenciesNear, jittered } from '../systems/crossings.js';
import { FrequencyResponse } from '../systems/frequency-response.js';
import { typicalSpeed } from '../systems/natural-units.js';
import { pointAt } from '../systems/peak-gain.js';
import { difference, type System } from '../systems/system.js';

function frequenciesOf(poles: readonly Complex[], h: number): number[] {
  return frequenciesNear(
    poles.filter(({ im }) => im >= 0),
    h,
  );
}

/** The largest gain of the difference between two systems at these frequencies. */
function largestGap(first: System, second: System, frequencies: readonly number[]): number {
  const [a, b] = [first, second].map((system) => new FrequencyResponse(system));
  const gaps = frequencies.map((frequency) => {
    const [left, right] = [a, b].map((response) => response.matrixAt(pointAt(frequency, first.h)));
    return largestGain({ re: subtract(left.re, right.re), im: subtract(left.im, right.im) });
  });
  return Math.max(0, ...gaps.filter(Number.isFinite));
}

/** A model and its reduction, each with any weights. */
type Pair = readonly [given: System, reduced: System];

/**
 * The peak gain of the error, with an allowance for the rounding in working it out.
 * @param stable The two without the modes that are kept whole, at which any rounding makes an error without bound.
 * @param whole The two with those modes. Away from them, these are compared too, which checks how they were parted.
 */
export function statedError(stable: Pair, whole: Pair, keptPoles: readonly Complex[]): number {
  const [given] = stable;
  const { gain, frequency } = certifiedPeak(difference(...stable));
  const corners = frequenciesOf(eigenvalues(given.A), given.h);
  const rounding = Math.max(
    ...stable.map((system) => largestGap(system, jittered(system, 1), [0, frequency, ...corners, Infinity])),
  );
  const kept = frequenciesOf(keptPoles, given.h);
  const slowest = Math.min(...corners);
  const clear = [frequency, ...corners, 1.1 * typicalSpeed(whole[0])].filter(
    (place) => place >= slowest / 10 && kept.every((other) => Math.abs(place - other) > 0.01 * other),
  );
  return Math.max(gain, keptPoles.length ? largestGap(...whole, clear) : 0) * (1 + 1e-9) + 4 * rounding;
}
