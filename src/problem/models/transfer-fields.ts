import { badKey, MinloopError, type KeyPath } from '../../errors.js';
import { complexFromText } from '../../formats/complex-text.js';
import { isKeys, type Keys } from '../../formats/json-reader.js';
import { quoted } from '../../formats/schema.js';
import type { Complex } from '../../numerics/linalg/complex.js';
import type { StateSpace, TimeDomain } from '../../systems/system.js';
import { realisePolynomials, realiseRoots } from '../../systems/transfer-function.js';
import { literalRows, readMatrix } from '../values/matrix-field.js';
import { Parameters } from '../values/parameters.js';

const POLYNOMIAL_KEYS = ['numerator', 'denominator'];
export const TRANSFER_KEYS = [...POLYNOMIAL_KEYS, 'zeros', 'poles', 'gain'];

/** `[1 -2]` arrives from YAML as one text, and means two entries here, as it does in MATLAB. */
function entriesOf(content: unknown, path: KeyPath): unknown[] {
  if (content === undefined) throw badKey(path, 'is missing.');
  const list: unknown[] = Array.isArray(content) ? content : [content];
  const rows = literalRows(content, path) ?? [list];
  if (rows.length > 1 && rows[0].length > 1) throw badKey(path, 'must be one list, for one input and one output.');
  if (list.length > 1 && rows.length === 1 && rows[0].length !== list.length) {
    throw badKey(path, 'parts its entries with both commas and spaces. Use commas, and write -1+2j with no space.');
  }
  return rows.flat();
}

function constantOf(entry: unknown, path: KeyPath, names: Parameters): number {
  if (typeof entry === 'object' || (typeof entry === 'string' && entry.includes('['))) {
    throw badKey(path, `must be a number or an expression, but it is ${quoted(entry)}.`);
  }
  const field = readMatrix(entry, path, names);
  if (field.varies === 'never') return field.at({ step: 0, time: 0 }).data[0];
  throw badKey(path, 'depends on the step i or the time t, which a transfer function cannot. Write complex as -1+2j.');
}

/** Runs a realisation, whose complaint is a clause, and gives the complaint a subject. */
export function realised(realise: () => StateSpace, complain: (clause: string) => Error): StateSpace {
  try {
    return realise();
  } catch (error) {
    throw error instanceof MinloopError ? complain(error.message) : error;
  }
}

/** The plant of a problem that gives `numerator` and `denominator`, or `zeros`, `poles` and `gain`. */
export function readTransferFields(plant: Keys, parameters: unknown, time: TimeDomain): StateSpace {
  const given = TRANSFER_KEYS.filter((key) => plant[key] !== undefined);
  const isPolynomial = POLYNOMIAL_KEYS.includes(given[0]);
  const clash =
    ['file', 'A', 'B', 'C', 'D'].find((key) => plant[key] !== undefined) ??
    given.find((key) => POLYNOMIAL_KEYS.includes(key) !== isPolynomial);
  if (clash) throw badKey(['plant', clash], `cannot go with plant.${given[0]}. Give the plant in one form.`);

  // The schema refuses any other parameters later.
  const definitions = Object.entries(isKeys(parameters) ? parameters : {}).filter(
    (entry): entry is [string, number | string] => typeof entry[1] === 'number' || typeof entry[1] === 'string',
  );
  const names = new Parameters(Object.fromEntries(definitions), true);
  const list = <T>(key: string, read: (entry: unknown, path: KeyPath, names: Parameters) => T): T[] =>
    entriesOf(plant[key], ['plant', key]).map((entry, k) => read(entry, ['plant', key, k], names));
  const complain = (clause: string): Error =>
    badKey(['plant', given[0]], `gives no usable transfer function: ${clause}.`);
  if (isPolynomial) {
    const [numerator, denominator] = POLYNOMIAL_KEYS.map((key) => list(key, constantOf));
    return realised(() => realisePolynomials(numerator, denominator), complain);
  }
  const rootOf = (entry: unknown, path: KeyPath): Complex =>
    (typeof entry === 'string' && complexFromText(entry)) || { re: constantOf(entry, path, names), im: 0 };
  const zeros = plant.zeros === undefined ? [] : list('zeros', rootOf);
  const poles = list('poles', rootOf);
  const gains = list('gain', constantOf);
  if (gains.length !== 1) throw badKey(['plant', 'gain'], 'must be one number.');
  return realised(() => realiseRoots(zeros, poles, gains[0], time), complain);
}
