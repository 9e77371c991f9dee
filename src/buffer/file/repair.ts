// Checks a resumed chunk, and cuts it back to what was wholly written.
import fs from "node:fs/promises";
import { crc32 } from "node:zlib";
import { Writer } from "../../event/codec/writer.js";
import { codeOf } from "../../log/errors.js";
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

/** A second name for the file needs no room, and no backup folder. */
async function keepInPlace(chunk: FileChunk, cause: unknown): Promise<string> {
  const path = `${chunk.path}.broken`;
  await fs.link(chunk.path, path).catch((error) => (codeOf(error) === "EEXIST" ? undefined : Promise.reject(cause)));
  chunk.store.host.log.error("could not save a chunk to the backup folder", { chunk: chunk.id, error: cause });
  return path;
}

/** Saves the bytes that will not be delivered. `lost` is how many events the .meta promised in them. */
async function setAside(chunk: FileChunk, start: number, end: number, lost: number): Promise<void> {
  const { host, backup } = chunk.store;
  const saving = end > start ? backup.saveBytes(chunk.id, fileBlocks(chunk.path, start, end)) : undefined;
  const saved = await saving?.catch((error) => keepInPlace(chunk, error));
  host.count("broken_chunk_count");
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
async function keepWholeRecords(chunk: FileChunk, fileSize: number, cutShort: boolean): Promise<Commit> {
  chunk.compression = await sniffCompression(chunk.path);
  const whole = await findWholePart(chunk.store.shape, contentOf(chunk, fileSize));
  const complete = whole.complete && !cutShort;
  let size = fileSize;
  if (!complete) {
    const plain = chunk.compression === "text";
    await setAside(chunk, plain ? whole.size : 0, fileSize, Math.max(1, chunk.count - whole.count));
    size = plain || whole.size === 0 ? whole.size : await recompress(chunk, fileSize, whole);
  }
  // A record may span lines, so the .meta counts better, where it can be trusted.
  const counted = complete && chunk.store.shape !== "msgpack" && chunk.count > 0 ? chunk.count : whole.count;
  return { size, count: counted || Number(size > 0), checksum: await checksumOf(chunk.path, size) };
}

async function findCommit(chunk: FileChunk, fileSize: number): Promise<Commit> {
  const commits = (chunk.slots ?? []).filter((slot) => slot !== undefined).sort((a, b) => b.size - a.size);
  const [claimed] = commits;
  if (!claimed) return keepWholeRecords(chunk, fileSize, false);
  if (claimed.size > fileSize && chunk.store.shape !== "opaque") return keepWholeRecords(chunk, fileSize, true);
  for (const commit of commits) {
    if (commit.size > fileSize || (await checksumOf(chunk.path, commit.size)) !== commit.checksum) continue;
    // Past the newest commit lies only what nobody was promised. Before it, this is damage.
    if (commit !== claimed) await setAside(chunk, commit.size, fileSize, claimed.count - commit.count);
    return commit;
  }
  await setAside(chunk, 0, fileSize, claimed.count);
  return NOTHING_COMMITTED;
}

/** Makes both files say what `commit` says, so that more can be appended. */
async function rewrite(chunk: FileChunk, commit: Commit): Promise<Commit[] | undefined> {
  const { fileMode: mode, sync } = chunk.store;
  const slots = [commit, commit];
  const { nlink, size } = await fs.stat(chunk.path);
  // Under its other name, the end is kept for the operator.
  if (nlink > 1 && size > commit.size) return undefined;
  // After a kill, what was read here may be in the page cache alone.
  await withFile(disk.open(chunk.path, "r+"), async (file) => {
    await file.truncate(commit.size);
    if (sync) await file.datasync();
  });
  if (chunk.metaPath) await replaceFile(chunk.metaPath, chunk.metaBytes(slots, commit.count), { mode, sync });
  return slots;
}

/** Without `refill`, the chunk will take no more events, so files that are sound stay as they are. */
export async function repair(chunk: FileChunk, refill: boolean): Promise<void> {
  const { size } = await fs.stat(chunk.path);
  const commit = await findCommit(chunk, size);
  const sound = commit.size === size && commit.count === chunk.count && chunk.slots?.includes(commit);
  // On a full disk, or as another user's file, the chunk must still be deliverable; it just takes no more events.
  if (commit.size > 0 && (refill || !sound)) chunk.slots = await rewrite(chunk, commit).catch(() => undefined);
  chunk.size = commit.size;
  chunk.count = commit.count;
}
