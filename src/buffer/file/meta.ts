// A chunk's .meta: Fluentd's header and map, with three more keys that Fluentd ignores.
import { crc32 } from "node:zlib";
import { readValue } from "../../event/codec/read.js";
import { checkValue, isMap } from "../../event/codec/scan.js";
import { Writer } from "../../event/codec/writer.js";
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

function packSlot(commit: Commit | undefined): Buffer {
  const slot = Buffer.alloc(SLOT_SIZE);
  if (!commit) return slot;
  slot.writeBigUInt64BE(BigInt(commit.size));
  slot.writeUInt32BE(commit.count, 8);
  slot.writeUInt32BE(commit.checksum, 12);
  slot.writeUInt32BE(crc32(slot.subarray(0, 16)), 16);
  return slot;
}

function readSlot(slot: Value): Commit | undefined {
  if (!Buffer.isBuffer(slot) || slot.length !== SLOT_SIZE || crc32(slot.subarray(0, 16)) !== slot.readUInt32BE(16)) {
    return undefined;
  }
  return { size: Number(slot.readBigUInt64BE()), count: slot.readUInt32BE(8), checksum: slot.readUInt32BE(12) };
}

const out = new Writer();

// Hand-packed, because a library would change the width of a number as it grows.
function packFixedWidth(name: string, value: number): void {
  out.packString(name);
  out.reserve(5);
  out.bytes[out.length] = 0xce;
  out.view.setUint32(out.length + 1, value);
  out.length += 5;
}

export function encodeMeta({ id, key, createdAt, count, compression, slots = [] }: Meta): Buffer {
  out.append(Buffer.of(0xc1, 0, 0, 0, 0, 0));
  const { timekey, tag, variables } = key;
  const lasting = { timekey, tag, variables, seq: 0, id: Buffer.from(id, "hex"), c: Math.floor(createdAt) };
  out.pack({ ...lasting, ts_version: FORMAT_VERSION, ts_compress: compression, ts_commits: slots.map(packSlot) });
  packFixedWidth("s", count);
  packFixedWidth("m", Date.now() / 1000);
  out.setCount(6, Object.keys(lasting).length + 5);
  out.view.setUint32(2, out.length - 6);
  return out.take();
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
  return {
    id: Buffer.isBuffer(id) ? id.toString("hex") : "",
    key: {
      tag: tag === null || tag === undefined ? undefined : String(tag),
      timekey: timekey === null || timekey === undefined ? undefined : Number(timekey),
      variables: variables instanceof Map ? (variables as Map<string, Value>) : undefined,
    },
    createdAt: Number(created),
    count: Number(map.get("s") ?? 0),
    compression: (["text", "gzip", "zstd"] as const).find((name) => name === map.get("ts_compress")),
    slots: Array.isArray(slots) ? [readSlot(slots[0]), readSlot(slots[1])] : undefined,
  };
}
