// Compiles the AssemblyScript matrix product into the module that ships. With an argument, it writes that file instead.
import asc from 'assemblyscript/asc';
import { readFileSync, writeFileSync } from 'node:fs';

const folder = new URL('../src/numerics/linalg/', import.meta.url);
const source = readFileSync(new URL('simd-product.as.ts', folder), 'utf8');
const { binary, error, stderr } = await asc.compileString(source, {
  optimizeLevel: 3,
  enable: ['simd'],
  runtime: 'stub',
});
if (error) throw new Error(stderr.toString());
writeFileSync(
  process.argv[2] ?? new URL('simd-product-bytes.ts', folder),
  `// Generated from simd-product.as.ts by \`npm run wasm\`.
export const SIMD_PRODUCT: string =
  '${Buffer.from(binary).toString('base64')}';
`,
);
