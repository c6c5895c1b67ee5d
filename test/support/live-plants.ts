// Plants by their own equations, closed around a board that runs on emulated time.
import { EmulatedEncoder, turnEncoders } from '../../hil/emulators/encoders.js';
import { readHeader, readWiring } from '../../runtime/index.js';
import { UnoMachine } from './boards.js';
import { example } from './workspace.js';

export interface LivePlant {
  /** The problem file, with `maxEffort` on its one input. */
  problem(maxEffort: number): object;
  readonly start: readonly number[];
  rates(state: readonly number[], u: number): number[];
  /** The one with the setpoint is `held`. */
  readings(state: readonly number[]): number[];
  readonly held: number;
}

const withEffort = (content, maxEffort: number): object => ({
  ...content,
  inputs: [{ ...content.inputs[0], maxEffort }],
});

/** examples/motor.yaml, with its setpoint left to the host. */
export const MOTOR: LivePlant = {
  problem(maxEffort) {
    const content = example('motor', { scenario: undefined });
    return withEffort({ ...content, outputs: [{ ...content.outputs[0], setpoint: 0 }] }, maxEffort);
  },
  start: [0, 0],
  rates: ([current, speed], u) => [(u - 2 * current - 0.05 * speed) / 0.004, (0.05 * current - 2e-5 * speed) / 3e-4],
  readings: ([, speed]) => [speed],
  held: 0,
};

/** A steel ball under a coil, with the parameters of the Quanser MAGLEV. */
export const MAGLEV: LivePlant = {
  problem: (maxEffort) => ({
    plant: {
      time: 'continuous',
      equations: {
        gap: 'speed',
        speed: '9.81 - 6.5308e-5*current^2/(2*0.068*gap^2)',
        current: '(volts - 11*current)/0.4125',
      },
      operatingPoint: { gap: 0.006 },
    },
    inputs: [{ name: 'volts', limits: [0, 24], maxEffort, disturbance: 0.5 }],
    outputs: [
      { name: 'gap', range: [0, 0.014], noise: 2e-5, maxError: 0.0005, setpoint: 0.006, integral: true },
      { name: 'current', range: [0, 5], noise: 0.005 },
    ],
    sampling: { period: 0.002 },
  }),
  start: [0.006, 0, 0.8576],
  rates: ([gap, speed, current], u) => [
    speed,
    9.81 - (6.5308e-5 * (current / gap) ** 2) / 0.136,
    (u - 11 * current) / 0.4125,
  ],
  readings: ([gap, , current]) => [gap, current],
  held: 0,
};

/** (s - 1) / (s² - 2 s - 4) has a pole between its zeros, so that no stable compensator can hold it. */
export const INTERLACED: LivePlant = {
  problem: (maxEffort) => ({
    plant: { time: 'continuous', equations: { a: 'b', b: '4*a + 2*b + v' }, where: { y: 'b - a' } },
    inputs: [{ name: 'v', limits: [-50, 50], maxEffort, disturbance: 0.5 }],
    outputs: [{ name: 'y', range: [-4, 4], noise: 0.005, maxError: 0.3, setpoint: 0.3, integral: true }],
    sampling: { period: 0.01 },
  }),
  start: [0, 0],
  rates: ([a, b], u) => [b, 4 * a + 2 * b + u],
  readings: ([a, b]) => [b - a],
  held: 0,
};

export interface Bench {
  /** Adds to the input. */
  load: number;
  /** Changes the state after each substep, as a stop or a brake does. */
  constrain?: (state: number[]) => void;
  /** A row each millisecond. */
  readonly history: { y: number; u: number }[];
}

const SUBSTEPS = 20;

/** From now on, the plant moves whenever the machine does. An Uno's encoders are turned edge by edge. */
export function closeLoop(machine, plant: LivePlant, table: Uint8Array): Bench {
  const { sensors } = readWiring(table);
  const { period } = readHeader(table);
  const bench: Bench = { load: 0, history: [] };
  const state = [...plant.start];
  const advance = machine.advance.bind(machine);
  const encoders = sensors.map(
    ({ encoder }) => encoder && machine instanceof UnoMachine && new EmulatedEncoder(machine.uno, encoder),
  );
  machine.advance = (milliseconds: number) => {
    for (let left = milliseconds; left > 0; left--) {
      const readings = plant.readings(state);
      machine.sense(readings);
      const k = encoders.findIndex(Boolean);
      const encoder = encoders[k];
      if (encoder) {
        encoder.place = encoder.placeFor(readings[k], readings[k], 0.001 / period);
        turnEncoders(machine.uno, new Map([[encoder, Math.round(encoder.place)]]), machine.uno.cycles + 16_000);
        machine.milliseconds++;
      } else advance(1);
      const u = machine.outputs()[0] ?? 0;
      for (let i = 0; i < SUBSTEPS; i++) {
        plant.rates(state, u + bench.load).forEach((rate, n) => (state[n] += rate / (1000 * SUBSTEPS)));
        bench.constrain?.(state);
      }
      bench.history.push({ y: plant.readings(state)[plant.held], u });
    }
  };
  return bench;
}
