// The baselines: a steady controller as an engineer would write it in C, in float and in fixed point.
import { floatLiteral } from '../codegen/emit/c-text.js';
import { generate, toRows, zeros } from '../src/numerics/linalg/matrix.js';
import { multiply } from '../src/numerics/linalg/product.js';
import type { Design } from '../src/problem/design.js';
import { nominalAt } from '../src/problem/model/problem.js';
import { servoGains } from '../src/synthesis/tracking/anti-windup.js';
import { partIntegrators } from '../src/systems/integrators.js';
import type { Stimulus, TimedController } from './controller-timing.js';

/**
 * With e = y - setpoint: v = -L x - D e + offset + trim, u is v within its limits, and x⁺ = F x + K e + M (u - v). The trim
 * gains Ki e while its output is not at a limit. With no setpoint there is no e, offset, trim or M.
 */
export interface HandDesign {
  readonly F: number[][];
  readonly K: number[][];
  readonly L: number[][];
  readonly D?: number[][];
  readonly limits: readonly (readonly number[])[];
  readonly servo?: {
    readonly Ki: number[][];
    readonly M: number[][];
    readonly setpoints: number[];
    readonly offsets: number[];
  };
}

/** The gain of the integrator that a baseline with a setpoint has, where the design has none. */
const SLOW_GAIN = 1e-3;

/** The design's dense matrices at the order that its problem states, with its integrators apart. */
export function handDesign(design: Design): HandDesign {
  const { problem } = design;
  const parted = partIntegrators(design);
  const [{ F, K, L, D }] = (parted?.core ?? design).steps;
  const limits = problem.actuators.map((actuator) => actuator.limits ?? [-Infinity, Infinity]);
  const plain = { F: toRows(F), K: toRows(K), L: toRows(L), D: D && toRows(D), limits };
  if (!problem.sensors.some(({ setpoint }) => setpoint)) return plain;
  const G = servoGains(problem, problem, design).antiWindup?.[0] ?? zeros(design.steps[0].F.rows, L.rows);
  const servo = {
    Ki: toRows(parted ? multiply(parted.bank.output, parted.bank.gain) : generate(L.rows, K.cols, () => SLOW_GAIN)),
    M: toRows(parted ? multiply(parted.toParts, G) : G).slice(0, F.rows),
    setpoints: problem.sensors.map(({ setpoint }, k) => setpoint?.value ?? nominalAt(problem, 'outputs', 0, k)),
    offsets: problem.actuators.map((_, j) => nominalAt(problem, 'inputs', 0, j)),
  };
  return { ...plain, servo };
}

/** The same equations in float64: each step's outputs, and all that a fixed-point version has to hold. */
export function runByHand(
  { F, K, L, D, limits, servo }: HandDesign,
  { readings, setpoints }: Stimulus,
): Record<'x' | 'y' | 'e' | 'v' | 'u', number[]>[] {
  const times = (row: readonly number[] | undefined, values: readonly number[]): number =>
    (row ?? []).reduce((sum, entry, k) => sum + entry * values[k], 0);
  let x = F.map(() => 0);
  let trims = L.map(() => 0);
  let targets = servo?.setpoints ?? readings[0].map(() => 0);
  return readings.map((y, step) => {
    targets = targets.map((target, k) => setpoints[step][k] ?? target);
    const e = y.map((reading, k) => reading - targets[k]);
    const v = L.map((row, j) => (servo?.offsets[j] ?? 0) + trims[j] - times(row, x) - times(D?.[j], e));
    const u = v.map((value, j) => Math.max(limits[j][0], Math.min(limits[j][1], value)));
    const cut = u.map((value, j) => value - v[j]);
    trims = trims.map((trim, j) => trim + (cut[j] ? 0 : times(servo?.Ki[j], e)));
    x = F.map((row, i) => times(row, x) + times(K[i], e) + times(servo?.M[i], cut));
    return { x, y: [...y], e, v, u };
  });
}

function controllerOf(source: string, type: string, setter: string): Pick<TimedController, 'files' | 'calls'> {
  return {
    files: new Map([['ctl.c', source]]),
    calls: `int hand_step(const ${type} *y, ${type} *u);
#define START() 0
#define STEP(y, u) hand_step(y, u)
${setter || '#define SET_SETPOINT(sensor, value) 0'}`,
  };
}

/** Dense float, with its constants in the code. */
export function floatByHand({ F, K, L, D, limits, servo }: HandDesign): TimedController {
  const terms = (row: readonly number[] | undefined, name: string, sign = 1): string[] =>
    (row ?? []).map((entry, k) => `${floatLiteral(sign * entry)} * ${name}[${k}]`);
  const list = (values: readonly number[]): string => `{${values.map(floatLiteral).join(', ')}}`;
  const e = servo ? 'e' : 'y';
  const outputs = L.map((row, j) => {
    const [low, high] = limits[j].map(floatLiteral);
    const sum = [...terms(row, 'x', -1), ...terms(D?.[j], e, -1), ...(servo ? [`offset[${j}]`, `trim[${j}]`] : [])];
    const integral = `cut[${j}] = u[${j}] - v${j};\nif (u[${j}] == v${j}) trim[${j}] += ${terms(servo?.Ki[j], e).join(' + ')};`;
    return `const float v${j} = ${sum.join(' + ')};
u[${j}] = v${j} < ${low} ? ${low} : v${j} > ${high} ? ${high} : v${j};
${servo ? integral : ''}`;
  });
  const source = `static float x[${F.length}];
${servo ? `static float trim[${L.length}];\nfloat setpoint[] = ${list(servo.setpoints)}, offset[] = ${list(servo.offsets)};` : ''}
int hand_step(const float *y, float *u) {
${servo ? `const float e[] = {${servo.setpoints.map((_, k) => `y[${k}] - setpoint[${k}]`).join(', ')}};\nfloat cut[${L.length}];` : ''}
${outputs.join('\n')}
${F.map((row, i) => `const float x${i} = ${[...terms(row, 'x'), ...terms(K[i], e), ...terms(servo?.M[i], 'cut')].join(' + ')};`).join('\n')}
${F.map((_, i) => `x[${i}] = x${i};`).join(' ')}
return 0;
}\n`;
  const setter = servo
    ? 'extern float setpoint[];\n#define SET_SETPOINT(sensor, value) (setpoint[sensor] = (value), 1)'
    : '';
  return { ...controllerOf(source, 'float', setter), actuators: L.length };
}

/**
 * The same with coefficients and signals of `bits` bits, and sums and integrators of twice that. Each signal is scaled to
 * twice its peak in the run that is timed. Nothing is checked for overflow.
 */
export function fixedByHand(design: HandDesign, stimulus: Stimulus, bits: 16 | 32): TimedController {
  const { F, K, L, D, limits, servo } = design;
  const run = runByHand(design, stimulus);
  const exponentsOf = (...names: (keyof (typeof run)[0])[]): number[] =>
    run[0][names[0]].map((_, k) => {
      const peak = Math.max(...run.flatMap((step) => names.map((name) => Math.abs(step[name][k]))));
      return bits - 2 - Math.ceil(Math.log2(peak));
    });
  const ofStates = exponentsOf('x');
  const ofSensors = exponentsOf('y', 'e');
  const ofActuators = exponentsOf('v', 'u');
  const narrow = `int${bits}_t`;
  const wide = `int${2 * bits}_t`;
  const terms = (
    row: readonly number[] | undefined,
    name: string,
    exponents: readonly number[],
    sign = 1,
  ): [number, string][] => (row ?? []).map((entry, k) => [sign * entry * 2 ** -exponents[k], `${name}[${k}]`]);
  // The sum comes out times 2^bits, so that its upper half is the result, which an 8-bit chip takes with no shift.
  const sum = (exponent: number, all: readonly [number, string][]): string => {
    const largest = Math.max(...all.map(([gain]) => Math.abs(gain))) * 2 ** (exponent + bits);
    const shift = Math.max(0, Math.ceil(Math.log2(largest / (2 ** (bits - 1) - 1))));
    const products = all.map(
      ([gain, value]) => `(${wide})${value} * ${Math.round(gain * 2 ** (exponent + bits - shift))}`,
    );
    return `(${products.join(' + ')}) * ${2 ** shift}`;
  };
  const upperHalf = (text: string): string =>
    `(${narrow})((${text} + ${2 ** (bits - 1)}LL) >> ${bits})`.replace('32768LL', '32768L');
  const stored = (values: readonly number[], exponents: readonly number[]): string =>
    `{${values.map((value, k) => Math.round(value * 2 ** exponents[k])).join(', ')}}`;
  const outputs = L.map((row, j) => {
    const [low, high] = limits[j].map((limit) => Math.round(limit * 2 ** ofActuators[j]));
    const total = sum(ofActuators[j], [...terms(row, 'x', ofStates, -1), ...terms(D?.[j], 'e', ofSensors, -1)]);
    const integral =
      servo &&
      `cut[${j}] = u${j} - v${j};\nif (!cut[${j}]) trim[${j}] += ${sum(ofActuators[j], terms(servo.Ki[j], 'e', ofSensors))};`;
    return `const ${narrow} v${j} = ${servo ? `${upperHalf(`${total} + trim[${j}]`)} + offset[${j}]` : upperHalf(total)};
const ${narrow} u${j} = v${j} < ${low} ? ${low} : v${j} > ${high} ? ${high} : v${j};
u[${j}] = u${j};
${integral ?? ''}`;
  });
  const updates = F.map((row, i) => {
    const all = [
      ...terms(row, 'x', ofStates),
      ...terms(K[i], 'e', ofSensors),
      ...terms(servo?.M[i], 'cut', ofActuators),
    ];
    return `const ${narrow} x${i} = ${upperHalf(sum(ofStates[i], all))};`;
  });
  const source = `#include <stdint.h>
static ${narrow} x[${F.length}];
${servo ? `static ${wide} trim[${L.length}];\n${narrow} setpoint[] = ${stored(servo.setpoints, ofSensors)}, offset[] = ${stored(servo.offsets, ofActuators)};` : ''}
int hand_step(const int32_t *y, int32_t *u) {
const ${narrow} e[] = {${ofSensors.map((_, k) => `(${narrow})y[${k}]${servo ? ` - setpoint[${k}]` : ''}`).join(', ')}};
${servo ? `${narrow} cut[${L.length}];` : ''}
${[...outputs, ...updates].join('\n')}
${F.map((_, i) => `x[${i}] = x${i};`).join(' ')}
return 0;
}\n`;
  const setter = `extern ${narrow} setpoint[];
const float per_sensor[] = {${ofSensors.map((exponent) => floatLiteral(2 ** exponent)).join(', ')}};
#define SET_SETPOINT(sensor, value) (setpoint[sensor] = (${narrow})((value) * per_sensor[sensor]), 1)`;
  return {
    ...controllerOf(source, 'int32_t', servo ? setter : ''),
    exponents: [...ofSensors, ...ofActuators],
    actuators: L.length,
  };
}
