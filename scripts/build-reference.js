// Writes docs/reference/ from the doc comments, and lists the exports whose comments are incomplete.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { reference } from './reference.js';

const root = join(import.meta.dirname, '..');
const folder = join(root, 'docs/reference');
const { pages, omissions } = reference(root);
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);
for (const [name, text] of Object.entries(pages)) writeFileSync(join(folder, name), text);
if (omissions.length) {
  console.error(omissions.join('\n'));
  process.exitCode = 1;
}
