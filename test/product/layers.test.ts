import { join } from 'node:path';
import { ESLint } from 'eslint';
import { expect, it } from 'vitest';
import { importFault } from '../../scripts/layers.js';
import { root } from '../support/workspace.js';

it.each([
  ['src/systems/a.ts', '../problem/design.js', 'In src/, a part may import only those before it'],
  ['src/synthesis/lqg/core/a.ts', '../design.js', 'In src/synthesis/lqg/, a part'],
  ['src/design/a.ts', '../index.js', 'In src/, a part'],
  ['src/formats/a.ts', 'node:zlib', 'only node/ may import Node'],
  ['src/formats/a.ts', 'fs', 'only node/ may import Node'],
  ['src/novel/a.ts', '../systems/system.js', 'Give src/novel its place'],
  ['codegen/table/a.ts', '../emit/c-source.js', 'In codegen/, a part'],
  ['hil/sim/a.ts', '../rigs/rig.js', 'In hil/, a part'],
  ['targets/a.ts', '../src/errors.js', 'targets/ may import: runtime.'],
  ['runtime/a.ts', 'zod', 'imports no package'],
])('%s may not import %s', (file, specifier, reason) => expect(importFault(file, specifier)).toContain(reason));

it('the linter applies the rule to every way of importing', async () => {
  const text =
    "import '../node/files.js';\nexport * from '../node/zlib.js';\nawait import('node:fs');\nimport '../errors.js';\n";
  const eslint = new ESLint({
    cwd: root,
    ruleFilter: ({ ruleId }) => ruleId === 'minloop/layers',
    overrideConfig: { languageOptions: { parserOptions: { projectService: false } } },
  });
  const [{ messages }] = await eslint.lintText(text, { filePath: join(root, 'src/systems/system.ts') });
  expect(messages.map(({ line }) => line)).toEqual([1, 2, 3]);
});
