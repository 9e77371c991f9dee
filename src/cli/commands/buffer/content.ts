// Tells what a stored file holds, and streams its whole records.
import fs from "node:fs/promises";
import { crc32 } from "node:zlib";
import type { ChunkKey, Compression } from "../../../buffer/chunk.js";
import { expand } from "../../../buffer/compression.js";
import { fileBlocks } from "../../../buffer/disk.js";
import { type Commit, decodeMeta, type Meta } from "../../../buffer/file/meta.js";
import { checkValue, INCOMPLETE, isArray, isMap, isNumber, MALFORMED, scanValue } from "../../../event/codec/scan.js";
import { Writer } from "../../../event/codec/writer.js";
import { ParseError } from "../../../log/errors.js";
import type { StoredFile } from "./find.js";

/**
 * `events` are `[time, record]` entries. The others are what an output's format made of them: out_http's
 * `json_array` follows each line with a comma, and in `opaque` content nobody can tell where a record ends.
 */
export type Format = "events" | "msgpack" | "lines" | "json_array" | "opaque";

export interface Content extends StoredFile {
  readonly size: number;
  /** Tells the file from a later one of its name. */
  readonly identity: string;
  /** Seconds. */
  readonly createdAt: number;
  /** Undefined when there is no .meta, or a damaged one. */
  readonly meta: Meta | undefined;
  /** What fluentd-ts vouched for. Fluentd notes neither a length nor a checksum. */
  readonly commit: Commit | undefined;
  /** The bytes of the file that count. */
  readonly start: number;
  readonly end: number;
  readonly compression: Compression;
  readonly format: Format;
  readonly key: ChunkKey;
}

/** A damaged length could otherwise make the whole file one record in memory. */
const LONGEST_RECORD = 64 << 20;
const HEAD_SIZE = 1 << 20;

/** Where the record of the entry at `at` begins, or a negative number. */
function recordOf(bytes: Buffer, at: number, length: number): number {
  const isTime = isNumber(bytes, at + 1) || bytes[at + 1] === 0xd7 || (bytes[at + 1] === 0xc7 && bytes[at + 2] === 8);
  const record = bytes[at] === 0x92 && isTime ? scanValue(bytes, at + 1, length) : -1;
  return record >= 0 && isMap(bytes, record) ? record : -1;
}

/** The format of content that begins with `head`. */
export function formatOf(head: Buffer): Format {
  if (recordOf(head, 0, head.length) >= 0) return "events";
  if (isMap(head, 0) || isArray(head, 0)) return "msgpack";
  const newline = head.indexOf(0x0a);
  return newline < 0 ? "opaque" : head.toString("latin1", newline - 1, newline + 2) === "}\n," ? "json_array" : "lines";
}

async function headOf(blocks: AsyncIterable<Buffer>): Promise<Buffer> {
  const head = new Writer();
  try {
    for await (const block of blocks) {
      head.append(block);
      if (head.length >= HEAD_SIZE) break;
    }
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
  }
  return head.take();
}

const expanded = (compression: Compression, stored: AsyncIterable<Buffer>): AsyncIterable<Buffer> =>
  compression === "text" ? stored : expand(compression, stored);

const compressionOf = (head: Buffer): Compression =>
  head[0] === 0x1f && head[1] === 0x8b ? "gzip" : head.toString("hex", 0, 4) === "28b52ffd" ? "zstd" : "text";

/** A chunk id begins with the time of its making, in microseconds and 12 more bits. */
const timeOfId = (id: string): number => Number(BigInt(`0x${id.slice(0, 16)}`) >> 12n) / 1e6;

/** Reads the .meta and the first bytes. In that order, a running daemon never claims more than the file holds. */
export async function describe(file: StoredFile): Promise<Content> {
  const { path, metaPath, kind, id, label } = file;
  const meta = metaPath === undefined ? undefined : decodeMeta(await fs.readFile(metaPath), metaPath);
  const { size, ino, birthtimeMs, mtimeMs } = await fs.stat(path);
  const [commit] = (meta?.slots ?? []).filter((slot) => slot !== undefined).sort((a, b) => b.size - a.size);
  // A chunk is appended to its backup file, which may already hold its broken end.
  const start = kind === "backup" && commit ? Math.max(0, size - commit.size) : 0;
  const end = Math.min(size, start + (commit?.size ?? size));
  const first = await headOf(fileBlocks(path, start, Math.min(end, start + HEAD_SIZE)));
  const compression = meta?.compression ?? compressionOf(first);
  const head = compression === "text" ? first : await headOf(expand(compression, fileBlocks(path, start, end)));
  const createdAt = meta?.createdAt ?? (id === undefined ? mtimeMs / 1000 : timeOfId(id));
  const key = meta?.key ?? (label ? { tag: label } : {});
  const identity = `${ino}:${birthtimeMs}`;
  return { ...file, size, identity, createdAt, meta, commit, start, end, compression, format: formatOf(head), key };
}

/** Whole records. The bytes are overwritten when the next are asked for. */
export interface Run {
  readonly bytes: Buffer;
  /** 0 for opaque content. */
  readonly count: number;
}

/** Negative where no whole record begins. */
export function recordEnd(format: Format, bytes: Buffer, at: number): number {
  // A power loss leaves zeros where data was not yet written.
  if (bytes[at] === 0 && bytes[at + 1] === 0) return MALFORMED;
  if (format === "lines") return bytes.indexOf(0x0a, at) + 1 || INCOMPLETE;
  if (format === "json_array") return bytes.includes("\n,", at) ? bytes.indexOf("\n,", at) + 2 : INCOMPLETE;
  if (format === "events" ? bytes[at] !== 0x92 : !isMap(bytes, at) && !isArray(bytes, at)) return MALFORMED;
  const end = scanValue(bytes, at, bytes.length);
  if (end < 0 || format === "msgpack") return end < 0 ? end : checkValue(bytes, at, end);
  const record = recordOf(bytes, at, end);
  return record < 0 ? MALFORMED : checkValue(bytes, record, end);
}

/** One pass over a file. It ends at the first damage, and then tells what it met. */
export class Reading {
  /** Expanded bytes and records that were whole. */
  size = 0;
  count = 0;
  /** Of the stored bytes; it covers them all only if there was no damage. */
  checksum = 0;
  damage: string | undefined;

  constructor(
    private readonly content: Content,
    private readonly onRead: (bytes: number) => void = () => {},
  ) {}

  private async *stored(): AsyncIterable<Buffer> {
    const { path, start, end } = this.content;
    for await (const block of fileBlocks(path, start, end)) {
      this.checksum = crc32(block, this.checksum);
      this.onRead(block.length);
      yield block;
    }
  }

  /** The expanded content, whole records or not. */
  async *blocks(): AsyncIterable<Buffer> {
    try {
      yield* expanded(this.content.compression, this.stored());
    } catch (error) {
      if (!(error instanceof ParseError)) throw error;
      this.damage = error.message;
    }
  }

  /** `from` is an expanded offset at which a record begins. */
  async *runs(from = 0): AsyncIterable<Run> {
    const { format } = this.content;
    const unread = new Writer();
    for await (const block of this.blocks()) {
      const skipped = Math.min(Math.max(from - this.size, 0), block.length);
      this.size += skipped;
      unread.append(block.subarray(skipped));
      const bytes = unread.bytes.subarray(0, unread.length);
      let size = format === "opaque" ? bytes.length : 0;
      let count = 0;
      let end = 0;
      for (; size < bytes.length; count++, size = end) {
        end = recordEnd(format, bytes, size);
        if (end < 0) break;
      }
      this.size += size;
      this.count += count;
      if (size > 0) yield { bytes: bytes.subarray(0, size), count };
      unread.resize(0, size, 0);
      if (end < 0 && (end !== INCOMPLETE || unread.length > LONGEST_RECORD)) {
        this.damage = `what follows byte ${this.size} is no record`;
        return;
      }
    }
    if (unread.length > 0) this.damage ??= `it ends within the record that begins at byte ${this.size}`;
  }
}
