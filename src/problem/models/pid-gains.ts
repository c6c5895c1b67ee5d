// A PID controller, given by its gains.
import type { ModelFile } from '../../formats/model-file.js';
import { quoted } from '../../formats/schema.js';
import { fileFault } from '../../formats/variables.js';
import { column, diagonal, maxAbs, transpose } from '../../numerics/linalg/matrix.js';
import type { Compensator, Feedforward } from '../../systems/compensator.js';
import { PERIOD_NAMES } from './file-timing.js';

/** u = kp (b r - y) + ki / s (r - y) + kd s / (Tf s + 1) (c r - y), in seconds. */
export interface Pid {
  readonly kp: number;
  readonly ki: number;
  readonly kd: number;
  /** 0 where there is no derivative. */
  readonly Tf: number;
  readonly b: number;
  readonly c: number;
  /** How Tf was come by, unless it was given. */
  readonly filter?: string;
}

const SPELLINGS = {
  kp: ['kp', 'Kp', 'KP', 'kP', 'k_p', 'K_p', 'K_P', 'Kc', 'kc', 'K_c'],
  ki: ['ki', 'Ki', 'KI', 'kI', 'k_i', 'K_i', 'K_I'],
  kd: ['kd', 'Kd', 'KD', 'kD', 'k_d', 'K_d', 'K_D'],
  Ti: ['Ti', 'ti', 'TI', 'T_i', 'T_I', 'tau_i', 'tauI'],
  Td: ['Td', 'td', 'TD', 'T_d', 'T_D', 'tau_d', 'tauD'],
  Tf: ['Tf', 'tf', 'TF', 'T_f', 'T_F'],
  N: ['N', 'n'],
  b: ['b'],
  c: ['c'],
};
/** These mean other things in a saved workspace, so they count only among the keys of JSON or YAML. */
const LETTERS: Partial<Record<Key, string[]>> = { kp: ['P', 'p', 'K'], ki: ['I', 'i'], kd: ['D', 'd'] };
type Key = keyof typeof SPELLINGS;

export const PID_NAMES = [...Object.values(SPELLINGS), ...Object.values(LETTERS)].flat();
const OTHER_NAMES = ['time', 'description', ...PERIOD_NAMES];
/** With no filter given, the derivative's gain at high frequency is this many times kp. */
const DEFAULT_N = 10;

/** For a file that holds no whole controller in another form. */
export function holdsPid(file: ModelFile): boolean {
  const { kp, ki, kd, Ti, Td } = SPELLINGS;
  return [...kp, ...ki, ...kd, ...Ti, ...Td, ...(file.document ? ['P', 'I', 'i'] : [])].some((name) => file.has(name));
}

function readGains(file: ModelFile): Partial<Record<Key, number>> {
  const stray = Object.keys(file.document ?? {}).find((name) => ![...PID_NAMES, ...OTHER_NAMES].includes(name));
  if (stray !== undefined)
    throw fileFault(file.name, `${quoted(stray)} is not a key of a PID. They are ${Object.keys(SPELLINGS).join(', ')}`);
  const empty = PID_NAMES.find((name) => file.document?.[name] === null);
  if (empty) throw fileFault(file.name, `${empty} is empty. Give it a number, or leave it out`);
  const gains: Partial<Record<Key, number>> = {};
  for (const key of Object.keys(SPELLINGS) as Key[]) {
    const names = [...SPELLINGS[key], ...((file.document && LETTERS[key]) ?? [])].filter((name) => file.has(name));
    if (names.length > 1) throw fileFault(file.name, `${names[0]} and ${names[1]} are the same gain. Keep one`);
    if (names.length === 0) continue;
    const value = file.value(names[0]);
    // MATLAB writes a missing integral as Ti = Inf.
    if (key === 'Ti' && typeof value === 'object' && value.re.data[0] === Infinity) continue;
    const { data } = file.matrix(names[0]);
    if (data.length !== 1) throw fileFault(file.name, `${names[0]} must be one number, as a PID has one sensor`);
    gains[key] = data[0];
  }
  return gains;
}

/** N follows MATLAB's pidstd beside Td, and Simulink's PID block beside kd. */
function filterOf(
  { Tf, N, Td }: Partial<Record<Key, number>>,
  kp: number,
  ki: number,
  kd: number,
): Pick<Pid, 'Tf' | 'filter'> {
  if (!kd) return { Tf: 0 };
  if (Tf !== undefined) return { Tf };
  if (N !== undefined) return Td ? { Tf: Td / N, filter: 'Td / N' } : { Tf: 1 / N, filter: '1 / N, with N in rad/s' };
  const [time, formula] = kp
    ? [Math.abs(kd / kp), Td ? 'Td' : 'kd / kp']
    : [Math.sqrt(Math.abs(kd / ki)), '√(kd / ki)'];
  return { Tf: time / DEFAULT_N, filter: `${formula} / ${DEFAULT_N}, by default` };
}

/** @throws MinloopError if the forms are mixed, a time is negative, or the derivative can have no filter. */
export function readPid(file: ModelFile): Pid {
  const given = readGains(file);
  const refuse = (sentence: string): never => {
    throw fileFault(file.name, sentence);
  };
  const parallel = (['ki', 'kd'] as const).find((key) => key in given);
  const standard = (['Ti', 'Td'] as const).find((key) => key in given);
  if (parallel && standard) refuse(`It mixes ${parallel} with ${standard}. Give kp, ki and kd, or kp, Ti and Td`);
  if (standard && !given.kp) refuse(`${standard} needs a kp that is not zero. For an integral alone, give ki`);
  if ('Tf' in given && 'N' in given) refuse("Tf and N both set the derivative's filter. Keep one");
  const { kp = 0, Ti = Infinity, Td = 0, b = 1, c = 1 } = given;
  if (Ti <= 0) refuse(`Ti is ${Ti}, but must be a time in seconds, above 0. For no integral, leave it out`);
  if (Td < 0) refuse(`Td is ${Td}, but must be a time in seconds, 0 or more`);
  const { ki = kp / Ti + 0, kd = kp * Td + 0 } = given;
  if (!kp && !ki && !kd) refuse('Every gain is zero');
  if (given.Tf && !kd) refuse('Tf filters only the derivative, and there is none. Leave it out');
  const filter = filterOf(given, kp, ki, kd);
  if (kd && !(filter.Tf > 0 && filter.Tf < Infinity))
    refuse(`The derivative needs a filter: give a Tf or an N above 0${kp || ki ? ', or neither for the default' : ''}`);
  if (![ki, kd, kd && kd / filter.Tf, kd && 1 / filter.Tf].every(Number.isFinite))
    refuse('The gains span more than float64 holds');
  return { kp, ki, kd, ...filter, b, c };
}

/**
 * For negative feedback, on e = y - r. The states are ∫ e dt and e through the filter. The derivative reads
 * e + (1 - c) r, and a step in r is the same to it as a jump of c - 1 in the filter's state.
 */
export function pidController({ kp, ki, kd, Tf, b, c }: Pid): Compensator & { feedforward?: Feedforward } {
  const direct = kd && kd / Tf;
  const states = [
    ...(ki ? [{ pole: 0, input: 1, output: ki, jump: 0 }] : []),
    ...(kd ? [{ pole: -1 / Tf, input: 1 / Tf, output: -direct, jump: c - 1 }] : []),
  ];
  const step = {
    F: diagonal(states.map(({ pole }) => pole)),
    K: column(states.map(({ input }) => input)),
    L: transpose(column(states.map(({ output }) => output))),
    ...(kp + direct !== 0 && { D: column([kp + direct]) }),
  };
  const feedforward = { states: column(states.map(({ jump }) => jump)), inputs: column([kp * (b - 1) + 0]) };
  const isWeighted = maxAbs(feedforward.states) + maxAbs(feedforward.inputs) > 0;
  return { periodic: true, initialState: states.map(() => 0), steps: [step], ...(isWeighted && { feedforward }) };
}
