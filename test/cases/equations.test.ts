import { expect, it } from 'vitest';
import { exponential, fromRows, solveRiccati, toRows } from '../../src/index.js';
import { dot, gap, plus } from '../support/dense.js';
import { caseNames, describeCases, readCase } from '../support/workspace.js';

const solve = (data, time) =>
  solveRiccati({
    ...Object.fromEntries([...'ABQRS'].filter((key) => data[key]).map((key) => [key, fromRows(data[key])])),
    time,
  });

function frobeniusError(actual, expected) {
  const difference = plus(toRows(actual).flat(), expected.flat(), -1);
  return Math.sqrt(dot(difference, difference) / (dot(expected.flat(), expected.flat()) || 1));
}

describeCases('Riccati equations', () => {
  it.each([...caseNames('slicot-benchmarks/darex'), ...caseNames('slicot-benchmarks/carex')])('%s', (name) => {
    const data = readCase(name);
    const attempt = () => solve(data, name.includes('darex') ? 'discrete' : 'continuous');
    if (data.reference.spectralAbscissa === 0) expect(attempt).toThrow(/edge of stability/);
    else expect(frobeniusError(attempt().X, data.reference.X)).toBeLessThan(1e-12);
  });

  it.each(caseNames('erwin-undated'))('%s', (name) => {
    const {
      data,
      expected: [ofX, ofK],
    } = readCase(name);
    const { X, K } = solve(data, { delta: data.h });
    expect(frobeniusError(X, ofX.recomputed)).toBeLessThan(ofX.rtol);
    expect(
      frobeniusError(
        K,
        ofK.recomputed.map((row) => row.map((value) => -value)),
      ),
    ).toBeLessThan(ofK.rtol);
  });

  it.each(caseNames('pitfalls', /^0[1-4]/))('%s', (name) => {
    const { input, expected, relativeTolerance } = readCase(name);
    const { X, K, poles } = solve(input, 'discrete');
    expect(Math.max(frobeniusError(X, expected.X), frobeniusError(K, expected.K))).toBeLessThan(relativeTolerance);
    expect(Math.max(...poles.map(({ re, im }) => Math.hypot(re, im)))).toBeCloseTo(expected.spectralRadius, 9);
    if (input.QToReject)
      expect(() => solve({ ...input, Q: input.QToReject }, 'discrete')).toThrow(/Q is not symmetric/);
  });

  it('pitfalls 05 and 06 are refused, with their modes', () => {
    expect(() => solve(readCase('pitfalls/05-unstabilisable-hidden-mode').input, 'discrete')).toThrow(
      'The mode at 1.25 (mostly `x1` and `x0`) is not stable and no input reaches it',
    );
    expect(() => solve(readCase('pitfalls/06-care-unweighted-oscillator').input, 'continuous')).toThrow(
      /mode at 0 ± 3i .* Q does not weight it/,
    );
  });
});

describeCases('exponentials', () => {
  it.each(caseNames('bernstein-1993'))('%s', (name) => {
    const { data, expected } = readCase(name);
    for (const { what, recomputed, rtol } of expected) {
      expect(
        gap(toRows(exponential(fromRows(data[/^exp\((\w+) t/.exec(what)[1]]), data.t)), recomputed),
        what,
      ).toBeLessThan(rtol);
    }
  });
});
