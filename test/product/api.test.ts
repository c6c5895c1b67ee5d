import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { publicApi } from '../../scripts/public-api.js';
import { root } from '../support/workspace.js';

it('the public API is the one that is listed', async () => {
  const [listed, lines] = [
    readFileSync(join(root, 'test/api.txt'), 'utf8').trimEnd().split('\n'),
    await publicApi(root),
  ];
  expect(
    listed.filter((line) => !lines.includes(line)),
    "these have gone or changed, which may break users' programs",
  ).toEqual([]);
  expect(
    lines.filter((line) => !listed.includes(line)),
    'these are new: run "npm run api"',
  ).toEqual([]);
});
