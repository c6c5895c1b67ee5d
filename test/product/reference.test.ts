import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { reference } from '../../scripts/reference.js';
import { root, workspace } from '../support/workspace.js';

describe("the library's reference", () => {
  const { pages, omissions } = reference(root);
  const folder = join(root, 'docs/reference');

  it('lacks no comment, and says what each function and class throws', () => {
    expect(omissions).toEqual([]);
  });

  it('is up to date', () => {
    expect(readdirSync(folder).sort()).toEqual(Object.keys(pages).sort());
    const stale = Object.keys(pages).filter((name) => readFileSync(join(folder, name), 'utf8') !== pages[name]);
    expect(stale, 'run "npm run reference"').toEqual([]);
  });

  it('has an entry for each export in the list of the API', () => {
    const listed = [...readFileSync(join(root, 'test/api.txt'), 'utf8').matchAll(/^minloop(?:\/(\w+))? (\w+)$/gm)];
    const absent = listed.filter(([, page = 'minloop', name]) => !pages[`${page}.md`].includes(`\n### ${name}\n`));
    expect([listed.length > 200, absent.map(([line]) => line)]).toEqual([true, []]);
  });
});

describe('the reference of a small package', () => {
  const { folder, path, write } = workspace();
  mkdirSync(path('src/node/library'), { recursive: true });
  write('package.json', { type: 'module', exports: { '.': { types: './dist/src/index.d.ts' } } });
  write(
    'src/index.ts',
    "export * from './node/library/wrappers.js'; export { bare, Silent, type RootOptions } from './inner.js';",
  );
  write(
    'src/node/library/wrappers.ts',
    `import * as inner from '../../inner.js';
    const checked = <Run>(run: Run): Run => run;
    export const root = checked(inner.root);`,
  );
  write(
    'src/inner.ts',
    `/** How to take a root. */
    export interface RootOptions {
      /** Default 2. */
      degree?: 2 | 3;
      sign?: number;
    }
    /**
     * The r with rⁿ = x.
     * @throws {RangeError} if x is negative.
     */
    export function root(x: number, { degree = 2 }: RootOptions = {}): number { return x ** (1 / degree); }
    export function bare(): void {}
    /** Says too little. */
    export class Silent {}`,
  );
  const { pages, omissions } = reference(folder);

  it('gives a wrapper the signature and the comment of the function within', () => {
    expect(pages['minloop.md']).toContain(
      'root(x: number, options?: RootOptions): number\n```\n\nThe r with rⁿ = x.\n\n**Throws** `RangeError` if x is negative.',
    );
    expect(pages['minloop.md']).toContain('| `degree?` | `2 \\| 3` | Default 2. |');
  });

  it('names each thing that the comments leave out', () => {
    expect(omissions).toEqual([
      'src/inner.ts: RootOptions lacks a comment on sign?',
      'src/inner.ts: Silent lacks @throws, or "Throws nothing."',
      'src/inner.ts: bare lacks a doc comment; @throws, or "Throws nothing."',
    ]);
  });
});
