import { constants, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { checksumOf } from "../../event/codec/checksum.js";
import type { Hold } from "../../event/receipt.js";
import type { ChunkKey, Compression } from "../chunk.js";
import {
  disk,
  fileBlocks,
  isExhaustion,
  makeFolder,
  type OpenFile,
  syncFolder,
  unlessMissing,
  writeAll,
} from "../disk.js";
import { StoredChunk } from "../stored-chunk.js";
import type { FileStore } from "./file-store.js";
import { type Commit, encodeMeta, NOTHING_COMMITTED, withCommits } from "./meta.js";
import { repair } from "./repair.js";

/** How often a chunk that is being written makes sure that its file is still there. */
const PRESENCE_CHECK_MS = 1000;

export class FileChunk extends StoredChunk {
  declare path: string;
  /** The two commits in the .meta, and which is the newer. Undefined in a chunk that Fluentd wrote. */
  slots: (Commit | undefined)[] | undefined = [NOTHING_COMMITTED, NOTHING_COMMITTED];
  newest = 0;
  /** False for a resumed chunk until its content has been checked. */
  verified = true;
  exists = false;
  private unreadable = false;
  private seenAt = performance.now();
  private metaTemplate: Buffer | undefined;
  private data: OpenFile | undefined;
  private meta: OpenFile | undefined;

  constructor(
    readonly store: FileStore,
    id: string,
    key: ChunkKey,
    compression: Compression,
    createdAt: number,
    path: string,
    public metaPath: string | undefined,
  ) {
    super(id, key, compression, createdAt);
    this.path = path;
  }

  metaBytes(slots: readonly (Commit | undefined)[], count: number): Buffer {
    this.metaTemplate ??= encodeMeta({
      id: this.id,
      key: this,
      createdAt: this.createdAt,
      compression: this.compression,
    });
    return withCommits(this.metaTemplate, slots, count);
  }

  append(parts: readonly Buffer[], count: number): Promise<void> {
    return this.store.descriptors.lend(this, () => this.commit(parts, count));
  }

  // The data is on disk before the .meta claims it, and both are before anyone is told.
  private async commit(parts: readonly Buffer[], added: number): Promise<void> {
    const { sync } = this.store;
    const before = this.slots ?? [];
    let { size, count, checksum } = before[this.newest] ?? NOTHING_COMMITTED;
    for (const part of parts) {
      size += part.length;
      checksum = checksumOf(part, checksum);
    }
    count += added;
    const slots = before.with(1 - this.newest, { size, count, checksum });
    try {
      if (this.exists && performance.now() - this.seenAt > PRESENCE_CHECK_MS) await this.checkPresence();
      const data = await this.openFiles();
      const { meta } = this;
      await writeAll(data, parts, this.size);
      if (meta) await writeAll(meta, [this.metaBytes(slots, count)], 0);
      if (sync && !this.exists) await syncFolder(dirname(this.path));
    } catch (error) {
      await this.rollBack(before);
      throw error;
    }
    this.exists = true;
    this.slots = slots;
    this.newest = 1 - this.newest;
    this.size = size;
    this.count = count;
  }

  // Writes to a removed file would succeed, and be acknowledged, until the chunk is queued.
  private async checkPresence(): Promise<void> {
    await stat(this.path);
    this.seenAt = performance.now();
  }

  private async openFiles(): Promise<OpenFile> {
    const { fileMode, folderMode, sync } = this.store;
    // O_DSYNC makes a write and its sync one trip to the thread pool.
    const flags = constants.O_WRONLY | (sync ? constants.O_DSYNC : 0) | (this.exists ? 0 : constants.O_CREAT);
    this.data ??= await unlessMissing(disk.open(this.path, flags, fileMode));
    if (!this.data) {
      // Someone removed the folder.
      await makeFolder(dirname(this.path), { mode: folderMode, sync });
      this.data = await disk.open(this.path, flags, fileMode);
    }
    if (this.metaPath) this.meta ??= await disk.open(this.metaPath, flags, fileMode);
    return this.data;
  }

  // Whatever fails here, the committed size still bounds every read.
  private async rollBack(slots: readonly (Commit | undefined)[]): Promise<void> {
    const { data, meta } = this;
    if (this.exists) {
      await Promise.allSettled([
        data?.truncate(this.size),
        meta && writeAll(meta, [this.metaBytes(slots, this.count)], 0),
      ]);
    }
    await this.closeFiles();
    if (!this.exists) await this.unlinkFiles().catch(() => {});
  }

  async closeFiles(): Promise<void> {
    const files = [this.data, this.meta];
    this.data = undefined;
    this.meta = undefined;
    this.metaTemplate = undefined;
    await Promise.allSettled(files.map((file) => file?.close()));
  }

  vouch(hold: Hold): void {
    hold.release();
  }

  // The renames need no sync: a resumed chunk is delivered under either name.
  async seal(): Promise<void> {
    await this.store.descriptors.retire(this);
    const { layout } = this.store;
    const name = layout.nameOf({ id: this.id, staged: false, label: layout.labelOf(this) });
    const path = join(dirname(this.path), name);
    if (!this.exists || path === this.path) return;
    await disk.rename(this.path, path);
    this.path = path;
    if (!this.metaPath) return;
    await disk.rename(this.metaPath, `${path}.meta`);
    this.metaPath = `${path}.meta`;
  }

  async verify(refill = false): Promise<void> {
    try {
      await this.check(refill);
    } catch (error) {
      if (this.verified || isExhaustion(error)) throw error;
      // Retrying would hold up every chunk behind this one.
      const message = "a chunk cannot be read; it stays where it is, for the next start";
      this.store.host.count("broken_chunk_count");
      this.store.host.drop(this.count, "broken_chunk", message, { path: this.path, error });
      this.unreadable = true;
      this.size = 0;
    }
    this.verified = true;
  }

  private async check(refill: boolean): Promise<void> {
    if (this.size > 0 && !(await unlessMissing(stat(this.path)))) {
      this.store.host.drop(this.count, "broken_chunk", "a chunk file was removed before its delivery", {
        path: this.path,
      });
      this.size = 0;
    } else if (!this.verified) {
      await repair(this, refill);
    }
  }

  async remove(loss?: Error): Promise<void> {
    await this.store.descriptors.retire(this);
    if (!loss && !this.unreadable) await this.unlinkFiles();
  }

  private async unlinkFiles(): Promise<void> {
    await unlessMissing(disk.unlink(this.path));
    if (this.metaPath) await unlessMissing(disk.unlink(this.metaPath));
  }

  storedBlocks(): AsyncIterable<Buffer> {
    return fileBlocks(this.path, 0, this.size);
  }
}
