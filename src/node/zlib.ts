import { constants, crc32, inflateRawSync, inflateSync } from 'node:zlib';
import type { Compression } from '../formats/binary.js';

export const zlib: Compression = {
  crc32,
  inflate(bytes, stream, maxOutputLength) {
    const finishFlush = stream === 'start' ? constants.Z_SYNC_FLUSH : constants.Z_FINISH;
    try {
      return (stream === 'raw' ? inflateRawSync : inflateSync)(bytes, { finishFlush, maxOutputLength });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw error;
    }
  },
};
