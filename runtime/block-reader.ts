import { crc32 } from './crc32.js';
import { BLOCK_PREFIX, BLOCK_SUFFIX, HEADER_BYTES, malformed, Status, TableError } from './format.js';
import { readHeader, viewOf, type TableHeader } from './header.js';

/** A table that is not in memory as a whole. Each block is copied in, and checked, before any of it is used. */
export interface ByteSource {
  /** Copies `count` bytes, from `offset` in the table, to `into[at...]`. Returns false if they are not to be had. */
  read(offset: number, into: Uint8Array, at: number, count: number): boolean;
  /** True if the bytes arrive once and in order, so that the table cannot be verified whole first. */
  readonly streamed?: boolean;
}

/** A table's bytes, whole in memory or read piece by piece. */
export type TableSource = Uint8Array | ByteSource;

/** Reads a table's payload forward, item by item, with one mark to rewind to. No item spans two blocks. */
export class BlockReader {
  readonly header: TableHeader;
  /** The table itself, or the buffer that holds the current block. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** A table in memory has its checksums tested once, when it is opened. */
  private verified = false;

  private at = 0;
  private end = 0;
  private payloadLength = 0;
  private nextOffset = HEADER_BYTES;
  private nextNumber = 0;
  private markOffset = 0;
  private markNumber = 0;
  private markLeft = 0;
  private readonly source?: ByteSource;

  constructor(table: TableSource) {
    if (ArrayBuffer.isView(table)) {
      this.header = readHeader(table);
      this.bytes = table;
      if (table.length < this.header.length) {
        throw new TableError(
          Status.truncated,
          `The table is truncated: it has ${table.length} of its ${this.header.length} bytes.`,
        );
      }
    } else {
      const headerBytes = new Uint8Array(HEADER_BYTES);
      this.source = table;
      this.header = readHeader(table.read(0, headerBytes, 0, HEADER_BYTES) ? headerBytes : new Uint8Array());
      this.bytes = new Uint8Array(BLOCK_PREFIX + this.header.largestBlock + BLOCK_SUFFIX);
    }
    this.view = viewOf(this.bytes);
    if (this.source) return;
    while (this.nextOffset < this.header.length) this.loadBlock();
    this.verified = true;
    this.restart();
  }

  get exhausted(): boolean {
    return this.at === this.end && this.nextOffset === this.header.length;
  }

  /** Takes the next item and returns where it starts in `bytes`. It stays there until the next call. */
  claim(size: number): number {
    if (this.end - this.at < size) {
      if (this.at === this.end) this.loadBlock();
      if (this.end - this.at < size) throw malformed('an item runs past the end of its block');
    }
    this.at += size;
    return this.at - size;
  }

  byte(): number {
    return this.bytes[this.claim(1)];
  }

  restart(): void {
    this.seek(HEADER_BYTES, 0);
  }

  mark(): void {
    this.markOffset = this.nextOffset - (BLOCK_PREFIX + this.payloadLength + BLOCK_SUFFIX);
    this.markNumber = (this.nextNumber - 1) & 0xffff;
    this.markLeft = this.end - this.at;
  }

  rewind(): void {
    // A cycle within one block runs without touching the source again.
    if (this.markOffset + BLOCK_PREFIX + this.payloadLength + BLOCK_SUFFIX !== this.nextOffset) {
      this.seek(this.markOffset, this.markNumber);
      this.loadBlock();
    }
    if (this.markLeft > this.payloadLength) throw malformed('a block changed between two readings');
    this.at = this.end - this.markLeft;
  }

  private seek(offset: number, number: number): void {
    this.at = this.end;
    this.nextOffset = offset;
    this.nextNumber = number;
  }

  private fetch(from: number, count: number): void {
    if (this.source && !this.source.read(this.nextOffset + from, this.bytes, from, count)) {
      throw new TableError(Status.truncated, `The table is truncated: block ${this.nextNumber} did not arrive.`);
    }
  }

  private damaged(how: string): TableError {
    return new TableError(
      Status.checksum,
      `The table is damaged: block ${this.nextNumber}, at byte ${this.nextOffset}, ${how}.`,
    );
  }

  private loadBlock(): void {
    const { header, view } = this;
    const room = header.length - this.nextOffset - BLOCK_PREFIX - BLOCK_SUFFIX;
    if (room < 1) throw malformed('it ends before its last record');
    const start = this.source ? 0 : this.nextOffset;
    this.fetch(0, BLOCK_PREFIX);
    const length = view.getUint16(start + 2, true);
    if (view.getUint16(start, true) !== this.nextNumber) throw this.damaged('has the wrong number');
    if (length === 0 || length > room || (this.source && length > header.largestBlock))
      throw this.damaged('has an impossible length');
    this.fetch(BLOCK_PREFIX, length + BLOCK_SUFFIX);
    const end = start + BLOCK_PREFIX + length;
    if (!this.verified && crc32(this.bytes, start, end, header.checksum) !== view.getInt32(end, true)) {
      throw this.damaged('fails its checksum');
    }
    this.at = start + BLOCK_PREFIX;
    this.end = end;
    this.payloadLength = length;
    this.nextOffset += BLOCK_PREFIX + length + BLOCK_SUFFIX;
    this.nextNumber = (this.nextNumber + 1) & 0xffff;
  }
}
