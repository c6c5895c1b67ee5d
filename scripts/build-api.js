// Brings test/api.txt up to date. A line may go only with --compatible, which says that its successor breaks no caller.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { publicApi } from './public-api.js';

const list = new URL('../test/api.txt', import.meta.url);
const lines = await publicApi(fileURLToPath(new URL('..', import.meta.url)));
const gone = readFileSync(list, 'utf8')
  .split('\n')
  .filter((line) => line && !lines.includes(line));
if (gone.length && !process.argv.includes('--compatible')) {
  console.error(
    `These have gone or changed:\n${gone.join('\n')}\nIf every caller still works, run: npm run api -- --compatible`,
  );
  process.exitCode = 1;
} else writeFileSync(list, `${lines.join('\n')}\n`);
