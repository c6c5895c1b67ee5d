import type { Keys } from '../../formats/json-reader.js';
import type { ModelFile } from '../../formats/model-file.js';
import { fileFault } from '../../formats/variables.js';
import type { Complex } from '../../numerics/linalg/complex.js';
import { identity, maxAbs, subtract, transpose, type Matrix } from '../../numerics/linalg/matrix.js';
import type { StateSpace, TimeDomain } from '../../systems/system.js';
import { realisePolynomials, realiseRoots } from '../../systems/transfer-function.js';
import { realised } from './transfer-fields.js';

export const TRANSFER_NAMES = [
  ['num', 'den'],
  ['numerator', 'denominator'],
  ['zeros', 'poles', 'gain'],
  ['z', 'p', 'k'],
];
const DELAY_NAME = /^(?:input|output|io|internal)_?delay$/i;

/** A list has no direction in NumPy. It is turned only if the plant's size leaves no other reading. */
export function turnedToFit(matrix: Matrix, side: 'rows' | 'cols', size: number): Matrix {
  const isList = matrix.rows === 1 || matrix.cols === 1;
  return isList && matrix[side] !== size && matrix[side === 'rows' ? 'cols' : 'rows'] === size
    ? transpose(matrix)
    : matrix;
}

function hasEntries(file: ModelFile, name: string, count: number): boolean {
  const value = file.valueIfReadable(name);
  return typeof value === 'object' && value.re.data.length === count;
}

/** Refuses E ẋ = A x + B u. An `e` beside `A` counts only if it has the size of A. */
export function checkNoDescriptor(file: ModelFile, nameOfA: string, A: Matrix): void {
  for (const name of ['E', 'e'].filter((candidate) => file.has(candidate))) {
    if (name === 'e' && nameOfA === 'A' && !hasEntries(file, name, A.data.length)) continue;
    const E = file.matrix(name);
    const fits = E.rows === A.rows && E.cols === A.rows;
    if (fits ? maxAbs(subtract(E, identity(A.rows))) === 0 : E.data.length === 0) continue;
    const advice = 'For E dx/dt = A x + B u, save E\\A and E\\B as A and B. If it is something else, rename it';
    throw fileFault(file.name, `${name} is not the identity, and descriptor models are not read. ${advice}`);
  }
}

/** A `d` beside A, B and C in capitals may as well be a damping or a disturbance. */
function checkNoStrayD(file: ModelFile, B?: Matrix, C?: Matrix): void {
  if (!hasEntries(file, 'd', (B?.cols ?? 1) * (C?.rows ?? 1)) || maxAbs(file.matrix('d')) === 0) return;
  const advice = 'Rename it to D if it is the feedthrough, and to something else if it is not';
  throw fileFault(file.name, `It holds d beside matrices in capitals. ${advice}`);
}

function readStateSpace(file: ModelFile, plant: Keys): Partial<StateSpace> {
  const nameOfA = file.has('A') ? 'A' : 'a';
  const read = (key: string, name: string | undefined): Matrix | undefined => {
    if (plant[key] === undefined) return name === undefined ? undefined : file.matrix(name);
    if (name === undefined || (name !== key && nameOfA === 'A')) return undefined;
    const advice = 'To use a part of the file, give each matrix as { file: ..., variable: ... }';
    throw fileFault(file.name, `It holds ${name}, and plant.${key} is given too. ${advice}`);
  };
  const names = ['A', 'B', 'C', 'D'].map((key) => [key, key.toLowerCase()].find((name) => file.has(name)));
  const [A, givenB, givenC] = ['A', 'B', 'C'].map((key, k) => {
    if (!names[k] && plant[key] === undefined) throw file.lacks(`matrix ${key}`);
    return read(key, names[k]);
  });
  if (!A) throw file.lacks('matrix A');
  checkNoDescriptor(file, nameOfA, A);
  const B = givenB && turnedToFit(givenB, 'rows', A.rows);
  const C = givenC && turnedToFit(givenC, 'cols', A.cols);
  if (names[3] === 'd' && nameOfA === 'A' && !(B && names[1] === 'b') && !(C && names[2] === 'c')) {
    if (plant.D === undefined) checkNoStrayD(file, B, C);
    return { A, B, C };
  }
  const D = read('D', names[3]);
  return { A, B, C, D: D && C ? turnedToFit(D, 'rows', C.rows) : D };
}

function readTransferFunction(file: ModelFile, names: readonly string[], time: TimeDomain): StateSpace {
  const checked = (name: string, { rows, cols }: Matrix): void => {
    if (rows > 1 && cols > 1) throw fileFault(file.name, `${name} must be one list, for one input and one output`);
  };
  const reals = (name: string): number[] => {
    const matrix = file.matrix(name);
    checked(name, matrix);
    return [...matrix.data];
  };
  const roots = (name: string): Complex[] => {
    const { re, im } = file.numbers(name);
    checked(name, re);
    return [...re.data].map((value, k) => ({ re: value, im: im?.data[k] ?? 0 }));
  };
  const complain = (clause: string): Error => fileFault(file.name, `The transfer function cannot be used: ${clause}`);
  if (names.length === 2) {
    const [numerator, denominator] = names.map(reals);
    return realised(() => realisePolynomials(numerator, denominator), complain);
  }
  const zeros = roots(names[0]);
  const poles = roots(names[1]);
  const gains = reals(names[2]);
  if (gains.length !== 1) throw fileFault(file.name, `${names[2]} must be one number`);
  return realised(() => realiseRoots(zeros, poles, gains[0], time), complain);
}

/** The matrices that a file gives a plant. The problem's own `plant` may supply a B, C or D that the file lacks. */
export function readFilePlant(file: ModelFile, plant: Keys, time: TimeDomain): Partial<StateSpace> {
  const delay = [...file.variables.keys()].find((name) => DELAY_NAME.test(name) && maxAbs(file.matrix(name)) > 0);
  if (delay) throw fileFault(file.name, `${delay} is not read. Remove it, and give the delay under inputs or outputs`);
  const forms = TRANSFER_NAMES.filter((names) => names.every((name) => file.has(name)));
  // Beside a transfer function, a lone `a` is just a coefficient.
  const holds = (key: string): boolean => file.has(key) || file.has(key.toLowerCase());
  if (forms.length ? file.has('A') && ['B', 'C'].every(holds) : holds('A')) return readStateSpace(file, plant);
  if (forms.length === 0) throw file.lacks('plant: A, B and C, or num and den, or zeros, poles and gain');
  const rivals = [...forms, ['a', 'b', 'c']].filter((names) => names.every((name) => file.has(name)));
  if (rivals.length > 1) {
    throw fileFault(file.name, `It may hold two plants: ${rivals[0].join(', ')} and ${rivals[1].join(', ')}. Keep one`);
  }
  const clash = ['A', 'B', 'C', 'D'].find((key) => plant[key] !== undefined);
  if (clash) throw fileFault(file.name, `It holds a transfer function, which cannot go with plant.${clash}`);
  return readTransferFunction(file, forms[0], time);
}

/** Those of a generalised plant, if the file has its B1 and C1. B2 and C2 stand for B and C. */
export function readGeneralMatrices(file: ModelFile, plant: Keys): [key: string, matrix: Matrix][] | undefined {
  if (!['A', 'B1', 'C1'].every((name) => file.has(name))) return undefined;
  const A = file.matrix('A');
  checkNoDescriptor(file, 'A', A);
  return ['A', 'B1', 'B', 'C1', 'C', 'D11', 'D12', 'D21', 'D22'].flatMap((key): [string, Matrix][] => {
    const name = [`${key}2`, key].find(
      (spelling) => spelling.length <= Math.max(2, key.length) && spelling !== 'A2' && file.has(spelling),
    );
    if (name && plant[key] !== undefined) throw fileFault(file.name, `It holds ${name}, and plant.${key} is given too`);
    const side = ({ B: 'rows', C: 'cols' } as const)[key[0]];
    return name ? [[key, side ? turnedToFit(file.matrix(name), side, A.rows) : file.matrix(name)]] : [];
  });
}
