import { gzipSync } from 'node:zlib';
import { rolldown } from 'rolldown';
import { grouped } from '../cli/output.js';
import { packageFile } from '../src/node/package-file.js';
import type { Figure } from './report.js';

/** All of `minloop/runtime`, minified for a browser, as a script that defines `minloop`. */
export async function browserRuntime(): Promise<string> {
  const bundle = await rolldown({ input: packageFile('dist/runtime/index.js'), platform: 'browser' });
  return (await bundle.generate({ format: 'iife', name: 'minloop', minify: true })).output[0].code;
}

export async function* bundleFigures(): AsyncGenerator<Figure> {
  const code = Buffer.from(await browserRuntime());
  yield {
    name: 'minloop/runtime for a browser',
    measured: `${grouped(code.length)} bytes minified`,
    baseline: `${grouped(gzipSync(code).length)} with gzip`,
    target: '10,000 minified',
    met: code.length < 10_000,
  };
}
