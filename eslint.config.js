import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** Each folder, and the folders that it may import. */
const layers = {
  runtime: [],
  src: [],
  codegen: ['src', 'runtime'],
  targets: ['runtime'],
  hil: ['src', 'runtime', 'codegen', 'targets'],
  dashboard: ['src', 'runtime', 'codegen', 'targets', 'hil'],
  cli: ['src', 'runtime', 'codegen', 'targets', 'hil', 'dashboard'],
};

function layerRule([folder, allowed]) {
  const others = [...Object.keys(layers), 'bench', 'test', 'examples'];
  const barred = others.filter((other) => other !== folder && !allowed.includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${barred.join('|')})/`,
      message: `${folder}/ may import: ${allowed.join(', ') || 'nothing'}.`,
    },
    { regex: '^minloop(/|$)', message: 'Import by relative path, so that the layers can be checked.' },
  ];
  if (folder === 'runtime')
    patterns.push({ regex: '^[^.]', message: 'The runtime imports no package, Node included.' });
  return { files: [`${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'out'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    ignores: ['test/**', 'vitest.config.ts', '**/*.as.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  Object.entries(layers).map(layerRule),
  { files: ['runtime/**/*.ts'], rules: { 'no-restricted-globals': ['error', 'Buffer', 'process'] } },
);
