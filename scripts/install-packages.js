// Runs `npm ci` unless node_modules is already newer than the lock file.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing the npm packages.');
  execSync('npm ci --include=dev --no-audit', { stdio: ['ignore', 2, 2] });
}
