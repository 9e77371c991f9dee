import fs from "node:fs/promises";
import { join } from "node:path";
import { codeOf, StartError } from "../../log/errors.js";
import type { Backup } from "../backup.js";
import type { ChunkKey, Compression } from "../chunk.js";
import type { ExpansionLimit } from "../compression.js";
import { disk, fileBlocks, isExhaustion, unlessMissing } from "../disk.js";
import type { BufferHost } from "../host.js";
import { Limiter } from "../limiter.js";
import type { BufferSettings } from "../params.js";
import { type ChunkStore, newChunkId, type Resumed, type StoredChunk } from "../stored-chunk.js";
import { DescriptorPool } from "./descriptors.js";
import { FileChunk } from "./file-chunk.js";
import { Journal } from "./journal.js";
import type { JournaledChunk } from "./journal-format.js";
import type { ChunkName, Layout } from "./layout.js";
import { decodeMeta } from "./meta.js";
import type { RecordShape } from "./records.js";

/** Chunks that are looked at side by side, since each costs several trips to the thread pool. */
const RESUMED_AT_ONCE = 8;

/** The file and file_single buffers. `folders` exist and are locked; the first is the buffer's own. */
export class FileStore implements ChunkStore {
  readonly persistent = true;
  readonly descriptors = new DescriptorPool();
  readonly journal: Journal;
  readonly sync: boolean;
  readonly fileMode: number;
  readonly folderMode: number;
  readonly expansionLimit: ExpansionLimit;
  private readonly pathPrefix: string;
  private readonly compression: Compression;

  constructor(
    readonly layout: Layout,
    private readonly folders: readonly string[],
    readonly shape: RecordShape,
    settings: BufferSettings,
    readonly host: BufferHost,
    readonly backup: Backup,
  ) {
    this.sync = host.system.fsync;
    this.fileMode = settings.file_permission ?? host.system.file_permission;
    this.folderMode = settings.dir_permission ?? host.system.dir_permission;
    this.expansionLimit = { bytes: settings.decompression_size_limit, name: "decompression_size_limit" };
    this.compression = settings.compress;
    this.pathPrefix = join(layout.folder, "x").slice(0, -1);
    this.journal = new Journal(this);
  }

  create(key: ChunkKey): StoredChunk {
    return this.newChunk(newChunkId(), key, this.compression, Date.now() / 1000);
  }

  private newChunk(id: string, key: ChunkKey, compression: Compression, createdAt: number): FileChunk {
    const { layout } = this;
    const path = this.pathPrefix + layout.nameOf({ id, staged: true, label: layout.labelOf(key) });
    return new FileChunk(this, id, key, compression, createdAt, path, layout.single ? undefined : `${path}.meta`);
  }

  /** Reads every .meta, but the content only of chunks that may take more events. */
  async open(): Promise<Resumed> {
    const resumed: Resumed = { staged: [], queued: [] };
    for (const folder of this.folders) {
      const names = await fs.readdir(folder);
      const metas = new Map<string | undefined, string>();
      for (const name of names.filter((name) => name.endsWith(".meta"))) {
        metas.set(this.layout.parseName(name.slice(0, -".meta".length))?.id, join(folder, name));
      }
      metas.delete(undefined);
      const limiter = new Limiter(RESUMED_AT_ONCE);
      const resuming = names.map(async (name) => {
        const parsed = this.layout.parseName(name);
        if (!parsed) return;
        // A crash between the two renames leaves the .meta under the other state's name.
        const meta = metas.get(parsed.id);
        metas.delete(parsed.id);
        await limiter.run(async () => {
          const path = join(folder, name);
          const chunk = await this.resume(path, parsed, meta).catch((error) => this.skip(path, error));
          const fillable = chunk && parsed.staged && folder === this.layout.folder && (await this.canFill(chunk));
          if (chunk) (fillable ? resumed.staged : resumed.queued).push(chunk);
        });
      });
      for (const result of await Promise.allSettled(resuming)) if (result.status === "rejected") throw result.reason;
      for (const orphan of metas.values()) await unlessMissing(disk.unlink(orphan));
      await this.journal.recover(folder, names, (found) => this.revive(found, resumed));
    }
    await this.journal.checkDisk();
    for (const chunks of [resumed.staged, resumed.queued]) chunks.sort((a, b) => (a.id < b.id ? -1 : 1));
    return resumed;
  }

  /** Makes a queued chunk of what a crash left only in the journal. */
  private async revive({ id, key, compression, createdAt, writes }: JournaledChunk, resumed: Resumed) {
    const own = [...resumed.staged, ...resumed.queued].find((chunk) => chunk.id === id);
    await Promise.resolve(own?.verify()).catch(() => {});
    const missing = writes.filter(({ offset, bytes }) => offset + bytes.length > (own?.size ?? 0));
    if (missing.length === 0) return undefined;
    // Its beginning goes first.
    if (own && resumed.staged.includes(own))
      resumed.queued.push(...resumed.staged.splice(resumed.staged.indexOf(own), 1));
    const whole = !own && missing[0].offset === 0;
    const chunk = this.newChunk(whole ? id : newChunkId(), key, compression, createdAt);
    for (const { bytes, count } of missing) chunk.addJournaled([bytes], count);
    await chunk.seal();
    resumed.queued.push(chunk);
    return chunk;
  }

  private skip(path: string, error: unknown): undefined {
    if (error instanceof StartError || isExhaustion(error) || codeOf(error) === undefined) throw error;
    this.host.count("broken_chunk_count");
    this.host.log.error("a chunk cannot be read; it stays where it is, for the next start", { path, error });
  }

  private async canFill(chunk: FileChunk): Promise<boolean> {
    try {
      await chunk.verify(true);
    } catch {
      // Its delivery meets the error again, and reports and retries it.
      return false;
    }
    return chunk.size > 0 && chunk.slots !== undefined && chunk.compression === this.compression;
  }

  private async resume(path: string, name: ChunkName, metaPath: string | undefined): Promise<FileChunk | undefined> {
    const { host, layout } = this;
    const stat = await unlessMissing(fs.stat(path));
    if (!stat?.isFile()) return undefined;
    host.log.debug("restoring buffer file", { path });
    const meta = metaPath === undefined ? undefined : decodeMeta(await fs.readFile(metaPath), metaPath);
    const createdAt = meta?.createdAt ?? Math.min(stat.birthtimeMs || Infinity, stat.mtimeMs) / 1000;
    const key = meta?.key ?? layout.keyFromName(name, createdAt);
    const ownMeta = layout.single ? undefined : (metaPath ?? `${path}.meta`);
    const chunk = new FileChunk(
      this,
      name.id,
      key ?? {},
      meta?.compression ?? this.compression,
      createdAt,
      path,
      ownMeta,
    );
    chunk.exists = true;
    chunk.verified = false;
    chunk.slots = meta?.slots?.slice();
    chunk.size = stat.size;
    chunk.count = meta?.count ?? 0;
    if (key && stat.size > 0) return chunk;
    try {
      if (stat.size > 0) {
        const backup = await this.backup.saveBytes(name.id, fileBlocks(path, 0, stat.size));
        host.log.error("found broken chunk file during resume.", {
          path,
          err_msg: "its .meta is missing or damaged",
          backup,
        });
        host.count("broken_chunk_count");
      } else if (chunk.count > 0) {
        host.drop(chunk.count, "broken_chunk", "a chunk file has lost its content", { path });
      }
      await chunk.remove();
    } catch (error) {
      host.log.error("a broken chunk stays where it is, since it could not be set aside", { path, error });
    }
    return undefined;
  }

  async close(): Promise<void> {
    await this.journal.close();
    await this.descriptors.retireAll();
  }
}
