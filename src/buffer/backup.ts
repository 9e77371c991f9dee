import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { crc32 } from "node:zlib";
import { UnrecoverableError } from "../log/errors.js";
import { disk, fileBlocks, makeFolder, replaceFile, syncFolder, withFile, writeAll } from "./disk.js";
import { type Commit, encodeMeta, withCommits } from "./file/meta.js";
import type { BufferHost } from "./host.js";
import type { StoredChunk } from "./stored-chunk.js";

/** Where a backup file's chunk key and checksum are noted. Hidden, so that the folder lists as Fluentd's does. */
export const hiddenMeta = (path: string): string => join(dirname(path), `.${basename(path)}.meta`);

export const backupRoot = (system: { readonly root_dir?: string }): string =>
  system.root_dir ?? process.env.FLUENT_BACKUP_DIR ?? "/tmp/fluent";

/** The name of an output's folders. */
export const folderNameOf = (id: string): string => id.replace(/[ "/\\:;|*<>?]/g, "_");

/** The folders where chunks that cannot be delivered are kept for the operator. */
export class Backup {
  private readonly base: string;
  private readonly owner: string;

  constructor(
    private readonly host: BufferHost,
    private readonly disabled: boolean,
  ) {
    this.base = backupRoot(host.system);
    this.owner = folderNameOf(host.id);
  }

  /** Returns the file, or undefined with `disable_chunk_backup`. */
  async saveBytes(id: string, blocks: AsyncIterable<Buffer>): Promise<string | undefined> {
    if (this.disabled) return undefined;
    // Appended, since the chunk's broken end may be in the file already.
    return this.write(join(this.base, "backup", `worker${this.host.workerId}`, this.owner), `${id}.log`, "a", blocks);
  }

  /** Saves a chunk's content, expanded if that is possible. */
  async save(chunk: StoredChunk): Promise<string | undefined> {
    const commit = { size: 0, count: chunk.count, checksum: 0 };
    async function* measured(): AsyncIterable<Buffer> {
      for await (const block of chunk.blocks()) {
        commit.size += block.length;
        commit.checksum = crc32(block, commit.checksum);
        yield block;
      }
    }
    try {
      const path = await this.saveBytes(chunk.id, measured());
      if (path !== undefined) await this.noteKey(path, chunk, commit);
      return path;
    } catch (error) {
      if (!(error instanceof UnrecoverableError)) throw error;
      return this.saveBytes(chunk.id, chunk.storedBlocks());
    }
  }

  /** For `buffer replay`, which can do without it if it is told the key. */
  private async noteKey(path: string, chunk: StoredChunk, commit: Commit): Promise<void> {
    const { fsync: sync, file_permission: mode } = this.host.system;
    const meta = encodeMeta({ id: chunk.id, key: chunk, createdAt: chunk.createdAt, compression: "text" });
    await replaceFile(hiddenMeta(path), withCommits(meta, [commit, commit], commit.count), { mode, sync }).catch(
      (error) => this.host.log.warn("could not note the chunk key of a backup file", { path, error }),
    );
  }

  /** Keeps a file chunk with its .meta, where Fluentd does, so that it can be moved back into the buffer. */
  async evacuate({ path }: StoredChunk): Promise<void> {
    if (this.disabled || path === undefined) return;
    for (const file of [path, `${path}.meta`]) {
      const stat = await fs.stat(file).catch(() => undefined);
      if (stat)
        await this.write(join(this.base, "buffer", this.owner), basename(file), "w", fileBlocks(file, 0, stat.size));
    }
  }

  private async write(folder: string, name: string, flags: "a" | "w", blocks: AsyncIterable<Buffer>): Promise<string> {
    const { fsync, file_permission, dir_permission } = this.host.system;
    const path = join(folder, name);
    await makeFolder(folder, { mode: dir_permission, sync: fsync });
    await withFile(disk.open(path, flags, file_permission), async (file) => {
      const { size } = await file.stat();
      try {
        for await (const block of blocks) await writeAll(file, [block], null);
        if (fsync) await file.datasync();
      } catch (error) {
        await (size === 0 ? disk.unlink(path) : file.truncate(size));
        throw error;
      }
    });
    if (fsync) await syncFolder(folder);
    return path;
  }
}
