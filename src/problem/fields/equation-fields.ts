import { badKey, type KeyPath } from '../../errors.js';
import { NAME_PATTERN, type Expression } from '../../formats/expression.js';
import { quoted } from '../../formats/schema.js';
import type { Disturbance } from '../model/lasting.js';
import type { Nominal } from '../model/problem.js';
import type { Instant } from '../model/varying.js';
import { DisturbanceTerms } from '../nonlinear/disturbance-terms.js';
import { Dynamics } from '../nonlinear/dynamics.js';
import { Tape } from '../nonlinear/tape.js';
import { trim, type Point } from '../nonlinear/trim.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { Parameters } from '../values/parameters.js';
import { disturbanceStates } from './disturbance-fields.js';

type Values = Readonly<Record<string, number | string>>;

const MAX_VARIABLES = 200;

function namesOf(document: ProblemDocument, key: 'states' | 'inputs' | 'outputs'): string[] {
  const entries = document[key];
  if (!entries?.length) throw badKey([key], 'is missing. Equations need the names of the inputs and the outputs.');
  return entries.map((entry, k) => {
    const name = typeof entry === 'string' ? entry : entry.name;
    if (name === undefined) throw badKey([key, k, 'name'], 'is missing. The equations need it.');
    return name;
  });
}

/** Refuses what the simulation of the equations does not model. */
function checkSupported({ plant, noise, sampling, inputs = [], outputs = [] }: ProblemDocument): void {
  const refused: [KeyPath, unknown][] = [
    ...(['A', 'B', 'C', 'D', 'whiteParameters', 'offsets'] as const).map((key): [KeyPath, unknown] => [
      ['plant', key],
      plant[key],
    ]),
    [['noise', 'Y'], noise?.Y],
    [['sampling', 'instants'], sampling?.instants],
    [['sampling', 'adc'], sampling?.adc === 'averaging' || undefined],
    ...Object.entries({ inputs, outputs }).flatMap(([key, entries]) =>
      entries.map((entry, k): [KeyPath, unknown] => [
        [key, k, 'loss'],
        typeof entry === 'string' ? undefined : entry.loss,
      ]),
    ),
  ];
  const culprit = refused.find(([, value]) => value !== undefined);
  if (culprit) throw badKey(culprit[0], 'cannot be used with plant.equations.');
  if (plant.time !== 'continuous')
    throw badKey(['plant', 'time'], 'must be continuous: equations give the rate of each state.');
  if (!sampling?.period) throw badKey(['sampling'], 'is missing its period, as in sampling: { period: 0.01 }.');
}

/** The keys `equations` and `where`, and the values of their names that other keys give. */
export class Equations {
  readonly dynamics: Dynamics;
  readonly period: number;
  private readonly constants: Parameters;

  /**
   * @param disturbances Their states follow the plant's own.
   * @param isSimulated True if they need no operating point, and so may depend on time with no trajectory.
   */
  constructor(document: ProblemDocument, disturbances: readonly Disturbance[] = [], isSimulated = false) {
    checkSupported(document);
    const { equations = {}, where = {}, trajectory } = document.plant;
    const states = Object.keys(equations);
    const inputs = namesOf(document, 'inputs');
    if (states.length === 0) throw badKey(['plant', 'equations'], 'is empty, so the plant has no state.');
    if (states.length + inputs.length > MAX_VARIABLES)
      throw badKey(['plant', 'equations'], `may have at most ${MAX_VARIABLES} states and inputs together.`);
    if (document.states && namesOf(document, 'states').join() !== states.join())
      throw badKey(['states'], `must name the states in the order of plant.equations: ${states.join(', ')}.`);
    this.period = document.sampling?.period ?? NaN;
    this.constants = new Parameters(document.parameters ?? {}, true);

    const scope = new Parameters(document.parameters ?? {}, true);
    const terms = new DisturbanceTerms(disturbances);
    // The name of an input stands for what reaches the plant: the command, and what disturbs it.
    const commands = inputs.map((name, j) => (terms.isAt('input', j) ? `${name} command` : name));
    const tape = new Tape([...states, ...terms.variables, ...commands, 't', 'i']);
    for (const [j, name] of inputs.entries())
      if (commands[j] !== name) tape.define(name, terms.added({ kind: 'name', name: commands[j] }, 'input', j));
    for (const [name, expression] of scope.definitions) tape.define(name, expression);
    const declare = (name: string, path: KeyPath): void => {
      if (!NAME_PATTERN.test(name))
        throw badKey(path, `is ${quoted(name)}, but equations need a name of letters, digits and underscores.`);
      if (!scope.declare(name)) throw badKey(path, `is named ${quoted(name)}, which is taken. Choose another name.`);
    };
    const parse = (text: number | string, path: KeyPath): Expression => {
      const { expression, varies } = scope.parse(String(text), path);
      if (varies !== 'never' && !trajectory && !isSimulated)
        throw badKey(path, 'depends on i or t, so it has no operating point. Give plant.trajectory.');
      return expression;
    };
    states.forEach((name) => declare(name, ['plant', 'equations', name]));
    inputs.forEach((name, j) => declare(name, ['inputs', j]));
    for (const [name, text] of Object.entries(where)) {
      const expression = parse(text, ['plant', 'where', name]);
      declare(name, ['plant', 'where', name]);
      tape.define(name, expression);
    }
    const rates = [
      ...states.map((name, k) => terms.added(parse(equations[name], ['plant', 'equations', name]), 'rate', k)),
      ...terms.rates,
    ].map((rate) => tape.add(rate));
    const measurable = [...states, ...Object.keys(where)];
    const outputs = namesOf(document, 'outputs').map((name, k) => {
      const entry = document.outputs?.[k];
      if (typeof entry === 'object' && entry.reads)
        return tape.add(terms.added({ kind: 'number', value: 0 }, 'sensor', k));
      if (measurable.includes(name)) return tape.add(terms.added({ kind: 'name', name }, 'sensor', k));
      throw badKey(
        ['outputs', k],
        `is ${quoted(name)}, but must be a state or be defined under plant.where: ${measurable.join(', ')}.`,
      );
    });
    this.dynamics = new Dynamics(
      tape,
      [...states, ...disturbanceStates(disturbances).map(({ name }) => name)],
      inputs,
      rates,
      outputs,
    );
    this.names = [...measurable, ...inputs];
  }

  /** The states, the inputs and what `where` defines. */
  private readonly names: readonly string[];

  /** The values of named quantities, by their slots on the tape. */
  valuesOf(values: Values, path: KeyPath): Map<number, number> {
    return new Map(
      Object.entries(values).map(([name, text]) => {
        const slot = this.names.includes(name) ? this.dynamics.tape.slotOf(name) : undefined;
        if (slot === undefined) throw badKey([...path, name], `is not one of the names ${this.names.join(', ')}.`);
        return [slot, this.constants.constant(text, [...path, name])];
      }),
    );
  }

  equilibrium(values: Values, path: KeyPath, instant: Instant): Point {
    const point = trim(this.dynamics, this.valuesOf(values, path), instant);
    if (point) return point;
    throw badKey(path, 'fits no equilibrium that could be found. Fix fewer of the values, or other ones.');
  }

  /** A path with the outputs that it gives. */
  nominalOf(states: readonly (readonly number[])[], inputs: readonly (readonly number[])[]): Nominal {
    const { dynamics, period } = this;
    const outputs = states.map((x, step) =>
      dynamics.values(dynamics.outputSlots, x, inputs[step], { step, time: step * period }),
    );
    if (outputs.flat().every(Number.isFinite)) return { states, inputs, outputs };
    throw badKey(['outputs'], 'are not all finite at the operating point or along the trajectory.');
  }
}
