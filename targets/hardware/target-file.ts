import { createRequire } from 'node:module';

/** The path of a file that ships under targets/, whether this code runs from its source or from dist/. */
export function targetFile(name: string): string {
  return createRequire(import.meta.url).resolve(`#package/targets/${name}`);
}
