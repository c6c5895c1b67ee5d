import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MinloopError } from '../../../../src/index.js';
import { filesIn } from '../../../../src/node/named-files.js';
import { inlineModelFiles } from '../../../../src/problem/models/inline.js';
import { root } from '../../../support/workspace.js';

export const models = join(root, 'test/models');
export const fixture = (name) => readFileSync(join(models, name));

/** The plant that `test/models/make.py` and `make.m` save. */
// prettier-ignore
export const saved = {
  A: [[0, 1, 0], [-2.5, -1 / 3, 4], [0, 0, -1e-3]],
  B: [[0, 1], [2, 0], [-3, 300]],
  C: [[1, 0, 0], [0, 0, 2]],
};

export const plantOf = (plant, folder = models) =>
  inlineModelFiles({ plant: { time: 'continuous', ...plant } }, filesIn(folder)).plant;

/** The message of the input error that `act` must throw. */
export function refusal(act) {
  try {
    act();
  } catch (error) {
    if (error instanceof MinloopError && error.kind === 'input') return error.message;
    throw error;
  }
  throw new Error('It was accepted.');
}
