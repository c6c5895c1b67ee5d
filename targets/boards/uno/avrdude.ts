import { execFile } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { DeployError } from '../../errors.js';

const TIMEOUT_MS = 120_000;

/**
 * For the option `flash` of a push: writes an image through the bootloader of the Uno on this port, and verifies it.
 * @throws {DeployError} from the function that it returns, if avrdude is missing or fails.
 */
export function avrdudeFlasher(port: string): (image: string) => Promise<void> {
  return async (image) => {
    const folder = await mkdtemp(join(tmpdir(), 'minloop-flash-'));
    try {
      const file = join(folder, 'image.hex');
      await writeFile(file, image);
      const flags = ['-p', 'atmega328p', '-c', 'arduino', '-b', '115200', '-D', '-P', port, '-U', `flash:w:${file}:i`];
      await promisify(execFile)('avrdude', flags, { timeout: TIMEOUT_MS });
    } catch (error) {
      const { code, stderr = '' } = error as { code?: unknown; stderr?: string };
      if (code === 'ENOENT')
        throw new DeployError(
          'failed',
          'This table has to be flashed, which needs avrdude. Install it, and push again.',
        );
      const complaints = new Set(stderr.split('\n').filter((line) => /error|can't|cannot/i.test(line)));
      throw new DeployError(
        'failed',
        ['avrdude could not flash the board.', ...[...complaints].slice(-3)].join('\n  '),
      );
    } finally {
      await rm(folder, { recursive: true });
    }
  };
}
