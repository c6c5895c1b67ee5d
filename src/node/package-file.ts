import { createRequire } from 'node:module';

/** The path of a file that ships in this package, given from its root. */
export function packageFile(path: string): string {
  return createRequire(import.meta.url).resolve(`#package/${path}`);
}
