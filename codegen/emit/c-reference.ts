// The functions of generated C that set a setpoint or a reference.
import { readHeader } from '../../runtime/header.js';
import { Loop } from '../../runtime/loop.js';
import { designGuide } from '../../src/design/board/guide.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { at, identity, toRows, type Matrix } from '../../src/numerics/linalg/matrix.js';
import { nominalAt } from '../../src/problem/model/problem.js';
import type { BuiltTable } from '../table/build.js';
import type { CNames } from './c-names.js';
import { floatLiteral } from './c-text.js';

/** A sum of terms, as C. Those whose coefficient is zero are left out. */
function sumOf(terms: readonly (readonly [coefficient: number, name: string])[]): string {
  const texts = terms
    .filter(([coefficient]) => Math.fround(coefficient) !== 0)
    .map(([coefficient, name]) => {
      const size = Math.abs(coefficient);
      return `${coefficient < 0 ? '-' : '+'} ${size === 1 ? name : `${floatLiteral(size)} * ${name}`}`;
    });
  return texts.join(' ').replace(/^\+ /, '') || '0.0f';
}

/** What a list of references gives, as C: each setpoint of the loop, and what each input gains. */
export interface ReferenceLaw {
  readonly sensors: number[];
  /** Whether one reference acts on another's setpoint or on the inputs, so that all have to be kept. */
  readonly isCoupled: boolean;
  readonly setpoints: string[];
  readonly feeds: string[];
}

/**
 * The feedforward of a table with no guide, which is worked out at each call. A setpoint acts a step later, so the
 * reference is first taken that far on: r⁺ = r + h v + h² a / 2 and v⁺ = v + h a.
 */
export function referenceLaw({ controller, bytes }: BuiltTable): ReferenceLaw | undefined {
  const guide = designGuide(controller);
  if (!guide) return undefined;
  const { period } = readHeader(bytes);
  const { speedLead, accelerationLead, inputFeed } = guide;
  const sensors = guide.setpoints.map(({ sensor }) => sensor);
  const isCoupled =
    inputFeed !== undefined ||
    [speedLead, accelerationLead].some((lead) => toRows(lead).some((row, i) => row.some((gain, k) => gain && i !== k)));
  const names = (i: number): string[] =>
    ['value', 'speed', 'acceleration'].map((name, order) => (isCoupled ? `r[${i}][${order}]` : name));
  const rowsOf = (value: Matrix, speed: Matrix, acceleration: Matrix, fromNominal: boolean): string[] =>
    range(value.rows).map((row) =>
      sumOf(
        sensors.flatMap((sensor, i) => {
          const [r, v, a] = [value, speed, acceleration].map((matrix) => at(matrix, row, i));
          const nominal = fromNominal ? nominalAt(controller.problem, 'outputs', Infinity, sensor) : 0;
          return [
            [r, nominal ? `(${sumOf([[1, names(i)[0]]])} - ${floatLiteral(nominal)})` : names(i)[0]],
            [v + period * r, names(i)[1]],
            [a + period * v + (period ** 2 / 2) * r, names(i)[2]],
          ] as const;
        }),
      ),
    );
  return {
    sensors,
    isCoupled,
    setpoints: rowsOf(identity(sensors.length), speedLead, accelerationLead, false),
    feeds: inputFeed ? rowsOf(inputFeed.value, inputFeed.speed, inputFeed.acceleration, true) : [],
  };
}

export function setterDeclarations(name: string, hasGuide: boolean): string {
  const upkeep = hasGuide
    ? 'If no other follows within a quarter of a second, or four steps, `value` becomes the setpoint.'
    : 'Call it before each step, and end with a setpoint: the derivatives act until the next call.';
  return `
/* Sets the value at which a sensor with a setpoint is held. Returns 0, and changes nothing, if it cannot. */
int ${name}_set_setpoint(${name}_controller *controller, int sensor, float value);
/*
 * Where the output should be when the next step reads it, and that reference's first two derivatives, per second.
 * ${upkeep}
 * Returns 0, and changes nothing, if it cannot.
 */
int ${name}_set_reference(${name}_controller *controller, int sensor, float value, float speed, float acceleration);
`;
}

/** The members that a controller needs to keep coupled references. */
export function referenceMembers(law: ReferenceLaw | undefined): string {
  return law?.isCoupled
    ? `    float references[${law.sensors.length}][3]; /* Value, speed and acceleration, once a reference has been given. */\n    uint8_t has_references;\n`
    : '';
}

function coupledBody({ sensors, setpoints, feeds }: ReferenceLaw, { bytes }: BuiltTable, names: CNames): string {
  const { name, upper } = names;
  const { header, settings } = new Loop(bytes);
  const factor = (channel: number): number => (header.format === 'f32' ? 1 : 2 ** settings.exponents[channel]);
  const place = sensors.reduceRight((rest, sensor, i) => `sensor == ${sensor} ? ${i} : ${rest}`, '0');
  const firstValues = sensors.map(
    (sensor, i) =>
      `        kept[${i}][0] = (float)${name}_rt_get(loop, ${upper}_RT_SETPOINTS, ${sensor}) * ${floatLiteral(1 / factor(sensor))};\n` +
      `        kept[${i}][1] = kept[${i}][2] = 0.0f;`,
  );
  const nominal = (j: number): string => floatLiteral(settings.servo?.nominals[header.sensors + j] ?? 0);
  const results = [
    ...setpoints.map((sum, i) => `${floatLiteral(factor(sensors[i]))} * (${sum})`),
    ...feeds.map((sum, j) => `${nominal(j)} + ${floatLiteral(factor(header.sensors + j))} * (${sum})`),
  ].map((text) => text.replace(`${floatLiteral(1)} * (`, '('));
  const stores = [
    ...sensors.map((sensor) => `SETPOINTS, ${sensor}`),
    ...feeds.map((_, j) => `NOMINALS, ${header.sensors + j}`),
  ].map((entry, k) => `    *${name}_rt_entry(loop, ${upper}_RT_${entry}) = (${name}_rt_value)stored[${k}];`);
  const largest = header.format === 'f32' ? '3.4e38f' : '2147483648.0f';
  return `    ${name}_rt *const loop = &controller->loop;
    float (*const kept)[3] = controller->references, r[${sensors.length}][3];
    if (!loop->work) return 0;
    if (!controller->has_references) {
${firstValues.join('\n')}
    }
    const int place = ${place};
    for (int i = 0; i < ${3 * sensors.length}; i++) r[i / 3][i % 3] = kept[i / 3][i % 3];
    r[place][0] = value, r[place][1] = speed, r[place][2] = acceleration;
    const float stored[] = {
${results.map((text) => `        ${text},`).join('\n')}
    };
    for (int k = 0; k < ${results.length}; k++) {
        if (!(stored[k] > -${largest} && stored[k] < ${largest})) return 0;
    }
    for (int k = 0; k < 3; k++) kept[place][k] = r[place][k];
    controller->has_references = 1;
${stores.join('\n')}
    return 1;`;
}

/** @param law Undefined if the table's own guide takes the references. */
export function setterDefinitions(table: BuiltTable, names: CNames, law: ReferenceLaw | undefined): string {
  const { name } = names;
  const others = table.wiring.sensors.flatMap(({ setpoint }, k) => (setpoint ? [`sensor != ${k}`] : [])).join(' && ');
  const toStored = `    value *= ${name}_per_sensor[sensor];
    if (!(value > -2147483648.0f && value < 2147483648.0f)) return 0;
`;
  const asReference = `    if (controller->has_references) return ${name}_set_reference(controller, sensor, value, 0.0f, 0.0f);\n`;
  const led = (sum: string, i: number): string =>
    `    ${i + 1 < (law?.sensors.length ?? 0) ? `if (sensor == ${law?.sensors[i]}) ` : ''}return ${name}_set_setpoint(controller, sensor, ${sum});`;
  const body = !law
    ? `    return ${name}_rt_set_reference(&controller->loop, (uint8_t)sensor, value, speed, acceleration);`
    : law.isCoupled
      ? coupledBody(law, table, names)
      : `    /* The setpoint leads the reference by as much as the closed loop lags. */\n${law.setpoints.map(led).join('\n')}`;
  return `
int ${name}_set_setpoint(${name}_controller *controller, int sensor, float value) {
    if (${others}) return 0;
${law?.isCoupled ? asReference : ''}${table.format === 'f32' ? '' : toStored}    return ${name}_rt_set_setpoint(&controller->loop, (uint8_t)sensor, (${name}_rt_value)value);
}

int ${name}_set_reference(${name}_controller *controller, int sensor, float value, float speed, float acceleration) {
    if (${others}) return 0;
${body}
}
`;
}
