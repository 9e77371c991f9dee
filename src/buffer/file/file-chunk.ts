import { constants, stat } from "node:fs/promises";
import { dirname } from "node:path";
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
import { type Outlook, StoredChunk } from "../stored-chunk.js";
import type { FileStore } from "./file-store.js";
import { type Commit, encodeMeta, NOTHING_COMMITTED, withCommits } from "./meta.js";
import { repair } from "./repair.js";

/** How often a chunk that is being written makes sure that its file is still there. */
const PRESENCE_CHECK_MS = 1000;

interface Journaled {
  readonly parts: readonly Buffer[];
  readonly size: number;
  readonly count: number;
}

const NOTHING_JOURNALED: Journaled = { parts: [], size: 0, count: 0 };

export class FileChunk extends StoredChunk {
  declare path: string;
  /** The two commits in the .meta, and which is the newer. Undefined in a chunk that Fluentd wrote. */
  slots: (Commit | undefined)[] | undefined = [NOTHING_COMMITTED, NOTHING_COMMITTED];
  newest = 0;
  /** False for a resumed chunk until its content has been checked. */
  verified = true;
  exists = false;
  /** The end of the content, which is committed to the journal but not yet to the chunk's own files. */
  private journaled: Journaled = NOTHING_JOURNALED;
  /** Settles when the latest change has. The journal asks for changes too, at any time. */
  private changing: Promise<unknown> | undefined;
  private sealed = false;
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

  private change(work: () => Promise<void>): Promise<void> {
    const done = this.changing ? this.changing.then(work) : work();
    const settled = (): void => {
      if (this.changing === changing) this.changing = undefined;
    };
    const changing = done.then(settled, settled);
    this.changing = changing;
    return done;
  }

  append(parts: readonly Buffer[], count: number, outlook?: Outlook): Promise<void> {
    return this.change(async () => {
      const { journal } = this.store;
      const size = parts.reduce((sum, part) => sum + part.length, 0);
      // A chunk that stays gets its files at once, so that operators and their tools find it.
      if (outlook && (this.exists || outlook === "leaves soon") && journal.takes(size)) {
        await journal.add(this, parts, size, count);
        this.addJournaled(parts, count);
      } else {
        await this.commitAll(parts, count);
        this.size += size;
        this.count += count;
      }
    });
  }

  /** Takes in parts that the journal has. */
  addJournaled(parts: readonly Buffer[], count: number): void {
    const { journaled } = this;
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    this.journaled = {
      parts: journaled.parts.concat(parts),
      size: journaled.size + size,
      count: journaled.count + count,
    };
    this.size += size;
    this.count += count;
    this.store.host.memory.add(size);
  }

  override writeOut(): Promise<void> {
    return this.change(async () => {
      if (this.journaled.size > 0) await this.commitAll([], 0);
    });
  }

  private async commitAll(parts: readonly Buffer[], count: number): Promise<void> {
    const { journaled, store } = this;
    const commit = (): Promise<void> => this.commit([...journaled.parts, ...parts], journaled.count + count);
    await store.descriptors.lend(this, () => store.host.track(`writing to ${this.path}`, commit()));
    if (this.sealed) await store.descriptors.retire(this);
    this.dropJournaled();
    store.journal.release(this);
  }

  private dropJournaled(): void {
    if (this.journaled.size > 0) this.store.host.memory.add(-this.journaled.size);
    this.journaled = NOTHING_JOURNALED;
  }

  /** What is committed to the chunk's own files. */
  private get fileSize(): number {
    return this.size - this.journaled.size;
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
      await writeAll(data, parts, this.fileSize);
      if (meta) await writeAll(meta, [this.metaBytes(slots, count)], 0);
      if (sync && !this.exists) await syncFolder(dirname(this.path));
    } catch (error) {
      await this.rollBack(before);
      throw error;
    }
    this.exists = true;
    this.slots = slots;
    this.newest = 1 - this.newest;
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
        data?.truncate(this.fileSize),
        meta && writeAll(meta, [this.metaBytes(slots, this.count - this.journaled.count)], 0),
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
  seal(): Promise<void> {
    return this.change(() => this.rename());
  }

  private async rename(): Promise<void> {
    const { layout, descriptors } = this.store;
    const name = layout.nameOf({ id: this.id, staged: false, label: layout.labelOf(this) });
    const path = `${this.path.slice(0, this.path.lastIndexOf("/") + 1)}${name}`;
    this.sealed = true;
    if (!this.exists) {
      this.path = path;
      this.metaPath &&= `${path}.meta`;
      return;
    }
    await descriptors.retire(this);
    if (path === this.path) return;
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
    if (this.fileSize > 0 && !(await unlessMissing(stat(this.path)))) {
      await this.change(async () => this.forgetFile());
    } else if (!this.verified) {
      await repair(this, refill);
    }
  }

  /** What is still in the journal is delivered all the same. */
  private forgetFile(): void {
    const { size, count } = this.journaled;
    const message = "a chunk file was removed before its delivery";
    this.store.host.drop(this.count - count, "broken_chunk", message, { path: this.path });
    Object.assign(this, { size, count, exists: false, slots: [NOTHING_COMMITTED, NOTHING_COMMITTED] });
  }

  remove(loss?: Error): Promise<void> {
    return this.change(async () => {
      const { journal, descriptors } = this.store;
      if (loss) {
        // Should this fail, the journal keeps the events for the next start.
        if (this.journaled.size > 0) await this.commitAll([], 0).catch(() => {});
        return descriptors.retire(this);
      }
      this.dropJournaled();
      journal.forget(this);
      if (!this.exists && this.size > 0) return;
      await descriptors.retire(this);
      if (!this.unreadable) await this.unlinkFiles();
    });
  }

  private async unlinkFiles(): Promise<void> {
    await unlessMissing(disk.unlink(this.path));
    if (this.metaPath) await unlessMissing(disk.unlink(this.metaPath));
  }

  override partsInMemory(): readonly Buffer[] | undefined {
    return this.fileSize === 0 ? this.journaled.parts : undefined;
  }

  async *storedBlocks(): AsyncIterable<Buffer> {
    const { parts } = this.journaled;
    if (this.fileSize > 0) yield* fileBlocks(this.path, 0, this.fileSize);
    if (parts.length > 0) yield parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }
}
