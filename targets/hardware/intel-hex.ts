import { createRequire } from 'node:module';
import type * as IntelHex from 'nrf-intel-hex';

// The package's types promise a default export that its CommonJS file does not have.
const MemoryMap = createRequire(import.meta.url)('nrf-intel-hex') as typeof IntelHex.default.default;

/** The memory that an Intel HEX text describes, as `size` bytes. Erased flash reads 0xff. */
export function fromIntelHex(text: string, size: number): Uint8Array {
  return MemoryMap.fromHex(text).slicePad(0, size, 0xff);
}

/** The text with `bytes` added at `address`. It throws if they would overlap what is there. */
export function addToIntelHex(text: string, address: number, bytes: Uint8Array): string {
  const memory = MemoryMap.fromHex(text);
  memory.set(address, Uint8Array.from(bytes));
  return `${memory.asHexString()}\n`;
}
