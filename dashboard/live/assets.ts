import { readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { packageFile } from '../../src/node/package-file.js';

const TYPES: Record<string, string> = { js: 'text/javascript', css: 'text/css', html: 'text/html' };
const POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'";

/** Returns a function that serves the page's own files, and nothing else. */
export function assetServer(): (path: string, response: ServerResponse) => void {
  const uplot = (name: string): string => createRequire(import.meta.url).resolve(`uplot/dist/${name}`);
  const files: [path: string, file: string][] = [
    ['/', packageFile('dashboard/page/index.html')],
    ['/uplot.js', uplot('uPlot.iife.min.js')],
    ['/uplot.css', uplot('uPlot.min.css')],
    ...['style.css', 'live.css'].map((name): [string, string] => [`/${name}`, packageFile(`dashboard/page/${name}`)]),
    ...['main.js', 'dom.js', 'plots.js'].map((name): [string, string] => [
      `/${name}`,
      packageFile(`dist/dashboard/page/${name}`),
    ]),
  ];
  const assets = new Map(
    files.map(([path, file]) => [path, { bytes: readFileSync(file), type: TYPES[file.replace(/.*\./, '')] }]),
  );
  return (path, response) => {
    const asset = assets.get(path.replace(/\?.*/, ''));
    const headers = {
      'Content-Security-Policy': POLICY,
      'X-Content-Type-Options': 'nosniff',
      'Cache-Control': 'no-store',
    };
    response.writeHead(asset ? 200 : 404, {
      ...headers,
      'Content-Type': `${asset?.type ?? 'text/plain'}; charset=utf-8`,
    });
    response.end(asset?.bytes ?? 'Not found.\n');
  };
}
