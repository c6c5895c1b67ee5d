import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { layersRule } from './scripts/layers.js';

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
  {
    files: ['{runtime,src,codegen,targets,hil,dashboard,cli}/**/*.ts'],
    plugins: { minloop: { rules: { layers: layersRule } } },
    rules: { 'minloop/layers': 'error' },
  },
  {
    files: ['{runtime,src}/**/*.ts'],
    ignores: ['src/node/**'],
    rules: { 'no-restricted-globals': ['error', 'Buffer', 'process'] },
  },
);
