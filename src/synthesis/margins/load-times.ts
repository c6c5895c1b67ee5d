// How long the error lasts that a step of a load leaves in a held sensor.
import { range } from '../../numerics/linalg/blocks.js';
import { divide } from '../../numerics/linalg/complex.js';
import { add, at, type Matrix } from '../../numerics/linalg/matrix.js';
import type { DriftingLoads } from '../tracking/drifting-loads.js';
import type { LoopResponse } from './loop-response.js';

/** The mean time of that error, in steps, with its gradient. */
export interface LoadTime {
  readonly steps: number;
  gradient(): Matrix;
}

/**
 * The error's spectrum is H(z) / (1 - z⁻¹), for the path H from the load, and its mean time is its phase delay at a low
 * frequency.
 * @param place Of the sensor among those that are held.
 * @param angle That frequency.
 */
export function loadTime(loop: LoopResponse, { directions }: DriftingLoads, place: number, angle: number): LoadTime {
  const paths = range(directions.rows).map((j) => ({
    path: loop.toHeldSensor(place, j),
    size: at(directions, j, place),
  }));
  const H = paths.reduce(
    (sum, { path, size }) => {
      const { re, im } = loop.at(angle, path);
      return { re: sum.re + size * re, im: sum.im + size * im };
    },
    { re: 0, im: 0 },
  );
  return {
    steps: Math.atan(H.re / H.im) / angle - 0.5,
    gradient: () =>
      paths
        .map(({ path, size }) => loop.gradient(angle, path, divide({ re: 0, im: size / angle }, H)))
        .reduce((sum, part) => add(sum, part)),
  };
}
