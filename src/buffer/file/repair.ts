// Checks a resumed chunk, and cuts it back to what was wholly written.
import fs from "node:fs/promises";
import { crc32 } from "node:zlib";
import { Writer } from "../../event/codec/writer.js";
import type { Compression } from "../chunk.js";
import { compress, expand } from "../compression.js";
import { disk, fileBlocks, replaceFile, withFile } from "../disk.js";
import type { FileChunk } from "./file-chunk.js";
import { type Commit, NOTHING_COMMITTED } from "./meta.js";
import { findWholePart, type WholePart } from "./records.js";

async function checksumOf(path: string, size: number): Promise<number> {
  let checksum = 0;
  for await (const block of fileBlocks(path, 0, size)) checksum = crc32(block, checksum);
  return checksum;
}

/** Fluentd does not note how it compressed a chunk, and the configuration may have changed since. */
async function sniffCompression(path: string): Promise<Compression> {
  const { buffer } = await withFile(disk.open(path, "r"), (file) => file.read(Buffer.alloc(4), 0, 4, 0));
  return buffer.readUInt16BE() === 0x1f8b ? "gzip" : buffer.readUInt32BE() === 0x28b52ffd ? "zstd" : "text";
}

function contentOf({ path, compression, store }: FileChunk, size: number): AsyncIterable<Buffer> {
  const stored = fileBlocks(path, 0, size);
  return compression === "text" ? stored : expand(compression, stored, store.expansionLimit);
}

/** Saves the bytes that will not be delivered. `lost` is how many events the .meta promised in them. */
async function setAside(chunk: FileChunk, start: number, end: number, lost: number): Promise<void> {
  const { host, backup } = chunk.store;
  const saved = end > start ? await backup.saveBytes(chunk.id, fileBlocks(chunk.path, start, end)) : undefined;
  host.log.error("found broken chunk file during resume.", { path: chunk.path, whole_bytes: start, backup: saved });
  if (lost > 0) host.drop(lost, "broken_chunk", "events of a broken chunk were set aside", { path: chunk.path });
}

async function recompress(chunk: FileChunk, fileSize: number, whole: WholePart): Promise<number> {
  const content = new Writer();
  for await (const block of contentOf(chunk, fileSize)) {
    content.append(block);
    if (content.length >= whole.size) break;
  }
  const stored = await compress(chunk.compression === "zstd" ? "zstd" : "gzip", content.bytes.subarray(0, whole.size));
  await replaceFile(chunk.path, stored, { mode: chunk.store.fileMode, sync: chunk.store.sync });
  return stored.length;
}

/** For a chunk with no commit to go by: Fluentd wrote it, it has no .meta, or it was not synced. */
async function keepWholeRecords(chunk: FileChunk, fileSize: number): Promise<Commit> {
  chunk.compression = await sniffCompression(chunk.path);
  const whole = await findWholePart(chunk.store.shape, contentOf(chunk, fileSize));
  let size = fileSize;
  if (!whole.complete) {
    const plain = chunk.compression === "text";
    await setAside(chunk, plain ? whole.size : 0, fileSize, Math.max(1, chunk.count - whole.count));
    size = plain || whole.size === 0 ? whole.size : await recompress(chunk, fileSize, whole);
  }
  // A record may span lines, so the .meta counts better, where it can be trusted.
  const counted = whole.complete && chunk.store.shape !== "msgpack" && chunk.count > 0 ? chunk.count : whole.count;
  return { size, count: counted || Number(size > 0), checksum: await checksumOf(chunk.path, size) };
}

async function findCommit(chunk: FileChunk, fileSize: number): Promise<Commit> {
  const commits = (chunk.slots ?? []).filter((slot) => slot !== undefined).sort((a, b) => b.size - a.size);
  const [claimed] = commits;
  for (const commit of commits) {
    if (commit.size > fileSize || (await checksumOf(chunk.path, commit.size)) !== commit.checksum) continue;
    // Past the newest commit lies only what nobody was promised. Before it, this may be damage instead of a crash.
    if (commit !== claimed) await setAside(chunk, commit.size, fileSize, 0);
    return commit;
  }
  if (!claimed || claimed.size > fileSize) return keepWholeRecords(chunk, fileSize);
  await setAside(chunk, 0, fileSize, claimed.count);
  return NOTHING_COMMITTED;
}

export async function repair(chunk: FileChunk): Promise<void> {
  const { fileMode: mode, sync } = chunk.store;
  const { size: fileSize } = await fs.stat(chunk.path);
  const commit = await findCommit(chunk, fileSize);
  const slots = [commit, commit];
  if (commit.size > 0) {
    // After a kill, what was read here may be in the page cache alone.
    await withFile(disk.open(chunk.path, "r+"), async (file) => {
      await file.truncate(commit.size);
      if (sync) await file.datasync();
    });
    const rewriting =
      chunk.metaPath && replaceFile(chunk.metaPath, chunk.metaBytes(slots, commit.count), { mode, sync });
    // On a full disk the chunk must still be deliverable; it just takes no more events.
    chunk.slots = await Promise.resolve(rewriting).then(
      () => slots,
      () => undefined,
    );
  }
  chunk.size = commit.size;
  chunk.count = commit.count;
}
