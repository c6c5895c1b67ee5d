const REMAINDERS = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
  return remainder;
});

/** The CRC-32 of zlib over `bytes[from..to)`, continued from `seed`, as a signed 32-bit number. */
export function crc32(bytes: Uint8Array, from: number, to: number, seed = 0): number {
  let crc = ~seed;
  for (let index = from; index < to; index++) crc = (crc >>> 8) ^ REMAINDERS[(crc ^ bytes[index]) & 0xff];
  return ~crc;
}
