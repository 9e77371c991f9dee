// A chunk's .meta: Fluentd's header and map, with three more keys that Fluentd ignores.
import { crc32 } from "node:zlib";
import { readValue } from "../../event/codec/read.js";
import { checkValue, isMap } from "../../event/codec/scan.js";
import { packed } from "../../event/codec/writer.js";
import type { Fields, Value } from "../../event/value.js";
import { StartError } from "../../log/errors.js";
import type { ChunkKey, Compression } from "../chunk.js";

const FORMAT_VERSION = 1;
const SLOT_SIZE = 20;

/** The state of a chunk after one write. */
export interface Commit {
  readonly size: number;
  readonly count: number;
  /** CRC-32 of the first `size` bytes. */
  readonly checksum: number;
}

export const NOTHING_COMMITTED: Commit = { size: 0, count: 0, checksum: 0 };

export interface Meta {
  readonly id: string;
  readonly key: ChunkKey;
  readonly createdAt: number;
  readonly count: number;
  /** Absent from what Fluentd wrote. */
  readonly compression?: Compression;
  /**
   * The last two commits, or undefined for a damaged one. A write changes one slot and nothing moves,
   * so a torn write spoils neither the other slot nor the chunk's key.
   */
  readonly slots?: readonly (Commit | undefined)[];
}

function writeSlot(slot: Buffer, commit: Commit | undefined): void {
  slot.fill(0);
  if (!commit) return;
  slot.writeUIntBE(commit.size, 2, 6);
  slot.writeUInt32BE(commit.count, 8);
  slot.writeUInt32BE(commit.checksum, 12);
  slot.writeUInt32BE(crc32(slot.subarray(0, 16)), 16);
}

function readSlot(slot: Value): Commit | undefined {
  if (!Buffer.isBuffer(slot) || slot.length !== SLOT_SIZE || crc32(slot.subarray(0, 16)) !== slot.readUInt32BE(16)) {
    return undefined;
  }
  return { size: Number(slot.readBigUInt64BE()), count: slot.readUInt32BE(8), checksum: slot.readUInt32BE(12) };
}

/** Wide enough to be packed as 32 bits, which keeps the place for any value. */
const PLACEHOLDER = 2 ** 32 - 1;
/** How far before the end of the file the changing values stand. */
const FROM_END = { slots: [56, 34], count: 11, modified: 4 };

/** A .meta without its changing values; `withCommits` fills those in. */
export function encodeMeta({ id, key, createdAt, compression }: Omit<Meta, "count" | "slots">): Buffer {
  const { timekey, tag, variables } = key;
  const map = packed({
    timekey,
    tag,
    variables,
    seq: 0,
    id: Buffer.from(id, "hex"),
    c: Math.floor(createdAt),
    ts_version: FORMAT_VERSION,
    ts_compress: compression,
    ts_commits: [Buffer.alloc(SLOT_SIZE), Buffer.alloc(SLOT_SIZE)],
    s: PLACEHOLDER,
    m: PLACEHOLDER,
  });
  const meta = Buffer.concat([Buffer.of(0xc1, 0, 0, 0, 0, 0), map]);
  meta.writeUInt32BE(map.length, 2);
  return meta;
}

export function withCommits(meta: Buffer, slots: readonly (Commit | undefined)[], count: number): Buffer {
  for (const [i, back] of FROM_END.slots.entries()) writeSlot(meta.subarray(-back, SLOT_SIZE - back), slots[i]);
  meta.writeUInt32BE(count, meta.length - FROM_END.count);
  meta.writeUInt32BE(Math.floor(Date.now() / 1000), meta.length - FROM_END.modified);
  return meta;
}

/** Undefined when the file is damaged. */
export function decodeMeta(bytes: Buffer, path: string): Meta | undefined {
  // Fluentd before 1.8 wrote the map without a header.
  const start = bytes[0] === 0xc1 && bytes[1] === 0 ? 6 : 0;
  if (checkValue(bytes, start, bytes.length) < 0 || !isMap(bytes, start)) return undefined;
  const map = readValue(bytes, start) as Fields;
  const [id, tag, timekey, variables, created, version, slots] = [
    "id",
    "tag",
    "timekey",
    "variables",
    "c",
    "ts_version",
    "ts_commits",
  ].map((name) => map.get(name));
  if (typeof version === "number" && version > FORMAT_VERSION) {
    throw new StartError(`${path} has format version ${version}, which needs a newer fluentd-ts`);
  }
  if (!id || !(Number(created) > 0) || !map.has("m")) return undefined;
  if (!Number.isFinite(Number(created) + Number(timekey ?? 0))) return undefined;
  const count = Number(map.get("s"));
  return {
    id: Buffer.isBuffer(id) ? id.toString("hex") : "",
    key: {
      tag: tag === null || tag === undefined ? undefined : String(tag),
      timekey: timekey === null || timekey === undefined ? undefined : Number(timekey),
      variables: variables instanceof Map ? (variables as Map<string, Value>) : undefined,
    },
    createdAt: Number(created),
    count: count >>> 0 === count ? count : 0,
    compression: (["text", "gzip", "zstd"] as const).find((name) => name === map.get("ts_compress")),
    slots: Array.isArray(slots) ? [readSlot(slots[0]), readSlot(slots[1])] : undefined,
  };
}
