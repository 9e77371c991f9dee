import fs from "node:fs/promises";
import { basename, join } from "node:path";
import { crc32 } from "node:zlib";
import { UnrecoverableError } from "../log/errors.js";
import { BackupUsage, hiddenMeta } from "./backup-usage.js";
import { groupsOf, inBulk, syncInBulk } from "./bulk.js";
import { disk, fileBlocks, makeFolder, replaceFile, syncFolder, withFile, writeAll } from "./disk.js";
import { encodeMeta, withCommits } from "./file/meta.js";
import type { BufferHost } from "./host.js";
import type { BufferSettings } from "./params.js";
import { type SmallFile, SmallFileWriter } from "./small-files.js";
import type { StoredChunk } from "./stored-chunk.js";

export { hiddenMeta };

export const backupRoot = (system: { readonly root_dir?: string }): string =>
  system.root_dir ?? process.env.FLUENT_BACKUP_DIR ?? "/tmp/fluent";

/** The name of an output's folders. */
export const folderNameOf = (id: string): string => id.replace(/[ "/\\:;|*<>?]/g, "_");

function metaOf(chunk: StoredChunk, size: number, checksum: number): Buffer {
  const commit = { size, count: chunk.count, checksum };
  const meta = encodeMeta({ id: chunk.id, key: chunk, createdAt: chunk.createdAt, compression: "text" });
  return withCommits(meta, [commit, commit], commit.count);
}

/** Such a chunk costs more as a file than as bytes, so it is written with others. */
const isSmall = ({ size, compression }: StoredChunk): boolean => size <= 8192 && compression === "text";

/** The folders where chunks that cannot be delivered are kept for the operator. */
export class Backup {
  readonly folder: string;
  readonly usage: BackupUsage;
  private readonly evacuated: string;
  private readonly disabled: boolean;

  constructor(
    private readonly host: BufferHost,
    settings: Pick<BufferSettings, "disable_chunk_backup" | "backup_limit_size">,
  ) {
    const base = backupRoot(host.system);
    this.folder = join(base, "backup", `worker${host.workerId}`, folderNameOf(host.id));
    this.evacuated = join(base, "buffer", folderNameOf(host.id));
    this.disabled = settings.disable_chunk_backup;
    this.usage = new BackupUsage(this.folder, this.evacuated, settings.backup_limit_size, host);
  }

  private pathOf(id: string): string {
    return join(this.folder, `${id}.log`);
  }

  /** Returns the file, or undefined with `disable_chunk_backup`. */
  saveBytes(id: string, blocks: AsyncIterable<Buffer>): Promise<string | undefined> {
    // Appended, since the chunk's broken end may be in the file already.
    return this.saving(id, (path) => this.write(path, "a", blocks));
  }

  /** Saves a chunk's content, expanded if that is possible. */
  save(chunk: StoredChunk): Promise<string | undefined> {
    const { fsync: sync, file_permission: mode } = this.host.system;
    return this.saving(chunk.id, async (path) => {
      const meta = await this.writeContent(chunk, sync);
      if (meta) await replaceFile(hiddenMeta(path), meta, { mode, sync }).catch((error) => this.lacksKey(path, error));
    });
  }

  private async saving(id: string, work: (path: string) => Promise<void>): Promise<string | undefined> {
    if (this.disabled) return undefined;
    await this.usage.adding([id], () => this.inFolder(this.folder, () => work(this.pathOf(id))));
    return this.pathOf(id);
  }

  /**
   * Saves the memory chunks of a stop, in the order that loses least to a kill: all events, then all chunk keys,
   * and only then the wait for the disk. Never rejects.
   */
  async saveAll(chunks: readonly StoredChunk[]): Promise<void> {
    if (this.disabled) return;
    const { folder: path, host } = this;
    await this.usage
      .adding(
        chunks.map(({ id }) => id),
        () => this.writeInBulk(chunks),
      )
      .catch((error) => host.log.error("could not sync the backup folder", { path, error }));
  }

  private async writeInBulk(chunks: readonly StoredChunk[]): Promise<void> {
    const { log, system } = this.host;
    const lost = { chunks: 0, events: 0, error: undefined as unknown };
    const files: string[] = [];
    const keys: SmallFile[] = [];
    const keep = ({ id }: StoredChunk, meta: Buffer | undefined): void => {
      files.push(this.pathOf(id));
      if (meta) keys.push([hiddenMeta(this.pathOf(id)), meta]);
    };
    const lose = ({ count }: StoredChunk, error: unknown): void => {
      lost.chunks++;
      lost.events += count;
      lost.error ??= error;
    };
    // If this fails, so does each write, which counts its events.
    const made = await disk.mkdir(this.folder, { recursive: true, mode: system.dir_permission }).catch((error) => {
      lost.error = error;
      return undefined;
    });
    const writer = new SmallFileWriter(system.file_permission, chunks.length);
    const fullestFirst = chunks.toSorted((a, b) => b.count - a.count);
    await inBulk(groupsOf(fullestFirst, isSmall), async (group) => {
      if (!isSmall(group[0])) {
        return this.writeContent(group[0], false).then(
          (meta) => keep(group[0], meta),
          (error) => lose(group[0], error),
        );
      }
      const contents: SmallFile[] = [];
      for (const chunk of group) contents.push([this.pathOf(chunk.id), await chunk.read()]);
      const errors = await writer.write(contents);
      for (const [i, chunk] of group.entries()) {
        if (errors[i]) lose(chunk, errors[i]);
        else keep(chunk, metaOf(chunk, chunk.size, crc32(contents[i][1])));
      }
    });
    if (lost.chunks > 0) log.error("could not save memory chunks to the backup folder", lost);
    let keyError: unknown;
    await inBulk(groupsOf(keys), async (group) => {
      for (const [i, error] of (await writer.write(group)).entries()) {
        if (error) keyError = error;
        else files.push(group[i][0]);
      }
    });
    writer.close();
    if (keyError) this.lacksKey(this.folder, keyError);
    if (files.length === 0) return;
    if (system.fsync) await syncInBulk(this.folder, files, made);
    log.info("saved memory chunks to the backup folder", { path: this.folder, chunks: chunks.length - lost.chunks });
  }

  /** Returns the .meta that goes with the file, or undefined for a chunk that could not be expanded. */
  private async writeContent(chunk: StoredChunk, sync: boolean): Promise<Buffer | undefined> {
    const commit = { size: 0, checksum: 0 };
    async function* measured(): AsyncIterable<Buffer> {
      for await (const block of chunk.blocks()) {
        commit.size += block.length;
        commit.checksum = crc32(block, commit.checksum);
        yield block;
      }
    }
    try {
      await this.write(this.pathOf(chunk.id), "a", measured(), sync);
    } catch (error) {
      if (!(error instanceof UnrecoverableError)) throw error;
      await this.write(this.pathOf(chunk.id), "a", chunk.storedBlocks(), sync);
      return undefined;
    }
    return metaOf(chunk, commit.size, commit.checksum);
  }

  /** `buffer replay` can do without a .meta if it is told the key. */
  private lacksKey(path: string, error: unknown): void {
    this.host.log.warn("could not note the chunk key of a backup file", { path, error });
  }

  /** Keeps a file chunk with its .meta, where Fluentd does, so that it can be moved back into the buffer. */
  async evacuate({ path }: StoredChunk): Promise<void> {
    if (this.disabled || path === undefined) return;
    for (const file of [path, `${path}.meta`]) {
      const stat = await fs.stat(file).catch(() => undefined);
      const copy = join(this.evacuated, basename(file));
      if (stat) await this.inFolder(this.evacuated, () => this.write(copy, "w", fileBlocks(file, 0, stat.size)));
    }
  }

  private async inFolder(folder: string, work: () => Promise<void>): Promise<void> {
    const { fsync, dir_permission } = this.host.system;
    await makeFolder(folder, { mode: dir_permission, sync: fsync });
    await work();
    if (fsync) await syncFolder(folder);
  }

  /** A failed write is taken back. The file bears the id of a chunk of ours, so it has no other writer. */
  private write(
    path: string,
    flags: "a" | "w",
    blocks: AsyncIterable<Buffer>,
    sync = this.host.system.fsync,
  ): Promise<void> {
    return withFile(disk.open(path, flags, this.host.system.file_permission), async (file) => {
      const { size } = await file.stat();
      try {
        for await (const block of blocks) await writeAll(file, [block], null);
        if (sync) await file.datasync();
      } catch (error) {
        await (size === 0 ? disk.unlink(path) : file.truncate(size));
        throw error;
      }
    });
  }
}
