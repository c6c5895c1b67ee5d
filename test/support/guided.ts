// Problems whose tables have a guide.
import { heater } from './boards.js';

/** The heater, with these keys on its setpoint. */
export const guidedHeater = (R: number, setpoint: object, output: object = {}): object =>
  heater(R, {
    outputs: [{ name: 'heat', range: [0, 100], setpoint: { value: 40, ...setpoint }, integral: 0.3, ...output }],
  });

/** The heater with a slight bend about its setpoint, and a design on either side. */
export const scheduledHeater = (R: number): object =>
  heater(R, {
    plant: { time: 'continuous', equations: { heat: '20*power - 2*heat - (heat - 40)^2/500' } },
    schedule: { by: 'heat', at: [20, 60] },
  });

/** Two equal lags that have nothing to do with each other, so that equal references give equal outputs. */
export const twinLags = (setpoint: object): object => ({
  plant: { time: 'continuous', equations: { a: '-2*a + 20*p', b: '-2*b + 20*q' } },
  inputs: ['p', 'q'].map((name) => ({ name, fullScale: 12, maxEffort: 4, disturbance: 0.1 })),
  outputs: ['a', 'b'].map((name) => ({
    ...{ name, range: [-100, 100], plausible: [-90, 90], noise: 0.1, maxError: 1 },
    setpoint: { value: 0, ...setpoint },
  })),
  sampling: { period: 0.01 },
});

/** A quick tank, h' = 10 (q - √h), with these keys on its level and on the whole problem. */
export const quickTank = (maxEffort: number, output: object, changes: object = {}): object => ({
  plant: { time: 'continuous', equations: { h: '10*(q - sqrt(h))' }, operatingPoint: { h: 1 } },
  inputs: [{ name: 'q', limits: [0, 4], fullScale: 4, maxEffort, disturbance: 0.1 }],
  outputs: [{ name: 'h', range: [0, 5], maxError: 0.1, noise: 0.01, setpoint: 1, integral: true, ...output }],
  sampling: { period: 0.01 },
  ...changes,
});
export const TANK_SCHEDULE = { schedule: { by: 'h', at: [0.5, 1.5, 4] } };

/** The ball-screw axis of the EMPS benchmark, with its dry friction. */
export const axis = (period: number): object => ({
  parameters: { M: 95.1089, Fv: 203.5034, Fc: 20.3935 },
  plant: { time: 'continuous', equations: { pos: 'vel', vel: '(force - Fv*vel - Fc*sign(vel))/M' } },
  inputs: [{ name: 'force', limits: [-350, 350], maxEffort: 100, disturbance: 20 }],
  outputs: [
    {
      ...{ name: 'pos', range: [-0.3, 0.3], noise: 3e-7, maxError: 1e-4, integral: true },
      setpoint: { value: 0, maxSpeed: 0.1, maxAcceleration: 1 },
    },
  ],
  sampling: { period },
});

/** Where a move from rest over `distance` is after `time`, if it reaches its highest speed. */
export function trapezoid(time: number, distance: number, speed: number, acceleration: number): number {
  const ramp = (since: number): number => (acceleration * Math.max(0, since) ** 2) / 2;
  const rise = speed / acceleration;
  const cruise = distance / speed;
  return ramp(time) - ramp(time - rise) - ramp(time - cruise) + ramp(time - cruise - rise);
}
