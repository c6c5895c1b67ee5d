import { ByteSpan, joinBytes, latin1, packed, type Compression } from './binary.js';
import { checkVariableCount, damaged, fileFault } from './variables.js';

const SIGNATURE = { local: 0x04034b50, central: 0x02014b50, end: 0x06054b50, locator64: 0x07064b50 } as const;
const STORED = 0;
const DEFLATED = 8;
const LOCAL_BYTES = 30;
const CENTRAL_BYTES = 46;
const END_BYTES = 22;
const LOCATOR_BYTES = 20;
/** A size or an offset with this value is kept in the zip64 field instead. */
const IN_ZIP64 = 0xffffffff;

function findDirectory(zip: ByteSpan): { count: number; offset: number } {
  let end = zip.bytes.length - END_BYTES;
  while (end >= 0 && !(zip.bytes[end] === (SIGNATURE.end & 0xff) && zip.number('u4', end) === SIGNATURE.end)) end--;
  if (end < 0) throw damaged(zip.file, 'its list of contents is missing');
  if (end < LOCATOR_BYTES || zip.number('u4', end - LOCATOR_BYTES) !== SIGNATURE.locator64) {
    return { count: zip.number('u2', end + 10), offset: zip.number('u4', end + 16) };
  }
  const end64 = zip.part(zip.number('u8', end - LOCATOR_BYTES + 8));
  return { count: end64.number('u8', 32), offset: end64.number('u8', 48) };
}

function zip64Field(extras: ByteSpan): ByteSpan {
  let rest = extras;
  while (rest.number('u2', 0) !== 1) rest = rest.part(4 + rest.number('u2', 2));
  return rest.part(4, rest.number('u2', 2));
}

function readMember(
  zip: ByteSpan,
  entry: ByteSpan,
  name: ByteSpan,
  extras: ByteSpan,
  compression: Compression,
): Uint8Array {
  let wide = 0;
  const [, storedSize, offset] = [24, 20, 42]
    .map((place) => entry.number('u4', place))
    .map((value) => (value === IN_ZIP64 ? zip64Field(extras).number('u8', 8 * wide++) : value));
  const method = entry.number('u2', 10);
  if (entry.number('u2', 8) & 1 || (method !== STORED && method !== DEFLATED)) {
    throw fileFault(zip.file, 'It is encrypted, or compressed in an unusual way. Save it with numpy.savez');
  }
  const local = zip.part(offset);
  const stored = local.part(LOCAL_BYTES + local.number('u2', 26) + local.number('u2', 28), storedSize);
  const { bytes } = method === DEFLATED ? stored.inflated(compression, 'raw') : stored;
  if (compression.crc32(bytes) !== entry.number('u4', 16))
    throw damaged(zip.file, `the checksum of ${name.text()} is wrong`);
  return bytes;
}

/** The members of a zip archive. Each is unpacked, and checked against its checksum, when it is asked for. */
export function readZip(bytes: Uint8Array, file: string, compression: Compression): Map<string, () => Uint8Array> {
  const zip = new ByteSpan(bytes, file);
  const { count, offset } = findDirectory(zip);
  checkVariableCount(count, file);
  const members = new Map<string, () => Uint8Array>();
  let rest = zip.part(offset);
  for (let k = 0; k < count; k++) {
    const entry = rest;
    const [nameBytes, extraBytes, commentBytes] = entry.part(28).numbers('u2', 3);
    const name = entry.part(CENTRAL_BYTES, nameBytes);
    const extras = entry.part(CENTRAL_BYTES + nameBytes, extraBytes);
    if (entry.number('u4', 0) !== SIGNATURE.central) throw damaged(file, 'its list of contents is broken');
    members.set(name.text(), () => readMember(zip, entry, name, extras, compression));
    rest = entry.part(CENTRAL_BYTES + nameBytes + extraBytes + commentBytes);
  }
  if (rest.number('u4', 0) === SIGNATURE.central) throw damaged(file, 'its list of contents is miscounted');
  return members;
}

/** A zip archive of stored members, all dated 1 January 1980 so that the same members give the same bytes. */
export function formatZip(members: ReadonlyMap<string, Uint8Array>, compression: Compression): Uint8Array {
  const version = 20;
  const flags = 0;
  const time = 0;
  const date = (1 << 5) | 1;
  const body: Uint8Array[] = [];
  const directory: Uint8Array[] = [];
  let offset = 0;
  for (const [path, content] of members) {
    const name = latin1(path);
    const description = joinBytes([
      packed('u2', [version, flags, STORED, time, date]),
      packed('u4', [compression.crc32(content), content.length, content.length]),
      packed('u2', [name.length, 0]),
    ]);
    body.push(packed('u4', [SIGNATURE.local]), description, name, content);
    directory.push(packed('u4', [SIGNATURE.central]), packed('u2', [version]), description);
    directory.push(new Uint8Array(10), packed('u4', [offset]), name);
    offset += LOCAL_BYTES + name.length + content.length;
  }
  const listing = joinBytes(directory);
  const counts = packed('u2', [0, 0, members.size, members.size]);
  const end = [packed('u4', [SIGNATURE.end]), counts, packed('u4', [listing.length, offset]), new Uint8Array(2)];
  return joinBytes([...body, listing, ...end]);
}
