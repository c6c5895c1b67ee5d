import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { beforeAll, expect, it } from 'vitest';
import { browserRuntime } from '../../bench/bundle.js';
import { buildTable } from '../../codegen/index.js';
import { design, parseProblem } from '../../src/index.js';
import { gap, respond } from '../support/dense.js';
import { root, spring, workspace } from '../support/workspace.js';

const { path, write } = workspace();
const { exports, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.keys(exports)
  .filter((entry) => !entry.endsWith('.json'))
  .map((entry) => `minloop${entry.slice(1)}`);

/** Runs a command on a machine that has Node, git and a shell, and no compiler. */
function bare(folder, command, ...args) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|NODE_ENV|GIT_)/.test(name),
    ),
  );
  return execFileSync(command, args, {
    cwd: folder,
    env: { ...env, PATH: path('bin') },
    encoding: 'utf8',
    stdio: 'pipe',
    maxBuffer: 1e8,
  });
}

beforeAll(() => {
  mkdirSync(path('bin'));
  for (const tool of ['node', 'npm', 'npx', 'git', 'sh', 'sed', 'basename', 'uname'])
    symlinkSync(
      realpathSync(execFileSync('sh', ['-c', `command -v ${tool}`], { encoding: 'utf8' }).trim()),
      path(`bin/${tool}`),
    );
});

function install(name, ...sources) {
  mkdirSync(path(name));
  write(`${name}/package.json`, { type: 'module', private: true });
  bare(path(name), 'npm', 'install', '--prefer-offline', '--no-audit', ...sources);
  write(`${name}/spring.json`, spring());
  const minloop = (...args) => JSON.parse(bare(path(name), 'npx', '--no', 'minloop', ...args, '--json'));
  minloop('design', 'spring.json', '-o', 'design.json');
  expect(minloop('build', 'design.json', '-o', 'uno.hex', '--target', 'uno').files).toEqual(['uno.hex']);
  expect(minloop('hil', 'design.json', '--board', 'uno', '--image', 'uno.hex').passed).toBe(true);
}

it('the packed package ships no benchmark data, reaches the emulated Uno, and suits strict TypeScript', () => {
  const [{ filename, files }] = JSON.parse(
    bare(root, 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', path('.')),
  );
  const names = files.map((file) => file.path);
  expect(names).toContain('LICENSE');
  expect(names.filter((name) => /(^|\/)(test|bench|shared)\/|\.(mat|npz|csv|json)$/.test(name)).sort()).toEqual([
    'minloop.schema.json',
    'package.json',
  ]);
  install('packed', path(filename), `@types/node@${devDependencies['@types/node']}`);

  const imports = entries.map(
    (entry, k) => `import * as entry${k} from '${entry}';\nconsole.log(Object.keys(entry${k}).length > 0);\n`,
  );
  write(
    'packed/main.ts',
    `${imports.join('')}// @ts-expect-error The types are there, and are not any.\nexport const wrong: string = entry0.design;\n`,
  );
  write(
    'packed/toolbox.ts',
    `import { c2d, lqr, ss, step } from 'minloop/control';
const gain: number = lqr(ss([[0]], [[1]], [[1]]), 4, 1).K[0][0];
const rise: number = step(c2d(ss(0, 1, 1), 0.5), 3).y[6];
console.log(gain.toFixed(6), rise.toFixed(6));
// @ts-expect-error There is no such method.
export const wrong = () => c2d(ss(0, 1, 1), 0.5, 'hold');
`,
  );
  write('packed/tsconfig.json', {
    compilerOptions: { strict: true, module: 'nodenext', target: 'es2022', types: ['node'] },
    files: ['main.ts', 'toolbox.ts'],
  });
  expect(bare(path('packed'), 'node', join(root, 'node_modules/typescript/bin/tsc'))).toBe('');
  expect(bare(path('packed'), 'node', 'main.js')).toBe('true\n'.repeat(entries.length));
  expect(bare(path('packed'), 'node', 'toolbox.js')).toBe('2.000000 3.000000\n');
});

it('the package installs from a git URL, and reaches the emulated Uno', () => {
  cpSync(root, path('clone'), {
    recursive: true,
    filter: (file) => !/^(node_modules|dist|\.git)$/.test(relative(root, file)),
  });
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];
  for (const step of [['init'], ['add', '.'], [...author, 'commit', '-m', 'test']])
    execFileSync('git', step, { cwd: path('clone'), stdio: 'pipe' });
  install('fromGit', `git+${pathToFileURL(path('clone')).href}`);
});

it('the runtime bundles for a browser, and runs with nothing of Node', async () => {
  const code = await browserRuntime();
  const [own, readings] = [design(parseProblem(spring())), [[1], [0.5], [-1], [0]]];
  const script = `${code}; const [loop, u] = [new minloop.Loop(Uint8Array.from(bytes)), [0]]; readings.map((y) => (loop.step(y, u), u[0]))`;
  expect(
    gap(
      [...runInNewContext(script, { bytes: [...buildTable(own).bytes], readings, TextDecoder })],
      respond(own, readings),
    ),
  ).toBeLessThan(1e-5);
});

it('--help loads no package but the parser of its flags', () => {
  const hook = `import { writeSync } from 'node:fs';\nexport function load(url, context, next) { writeSync(1, url + '\\n'); return next(url, context); }`;
  write(
    'register.mjs',
    `import { register } from 'node:module';\nregister('./${write('hook.mjs', hook)}', import.meta.url);`,
  );
  const loaded = bare(root, 'node', '--import', pathToFileURL(path('register.mjs')).href, 'dist/cli/main.js', '--help');
  expect(new Set(loaded.match(/(?<=node_modules\/)[^/]+/g))).toEqual(new Set(['commander']));
});
