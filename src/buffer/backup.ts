import fs from "node:fs/promises";
import { basename, join } from "node:path";
import { UnrecoverableError } from "../log/errors.js";
import { disk, fileBlocks, makeFolder, syncFolder, withFile, writeAll } from "./disk.js";
import type { BufferHost } from "./host.js";
import type { StoredChunk } from "./stored-chunk.js";

/** The folders where chunks that cannot be delivered are kept for the operator. */
export class Backup {
  private readonly base: string;
  private readonly owner: string;

  constructor(
    private readonly host: BufferHost,
    private readonly disabled: boolean,
  ) {
    this.base = host.system.root_dir ?? process.env.FLUENT_BACKUP_DIR ?? "/tmp/fluent";
    this.owner = host.id.replace(/[ "/\\:;|*<>?]/g, "_");
  }

  /** Returns the file, or undefined with `disable_chunk_backup`. */
  async saveBytes(id: string, blocks: AsyncIterable<Buffer>): Promise<string | undefined> {
    if (this.disabled) return undefined;
    // Appended, since the chunk's broken end may be in the file already.
    return this.write(join(this.base, "backup", `worker${this.host.workerId}`, this.owner), `${id}.log`, "a", blocks);
  }

  /** Saves a chunk's content, expanded if that is possible. */
  async save(chunk: StoredChunk): Promise<string | undefined> {
    try {
      return await this.saveBytes(chunk.id, chunk.blocks());
    } catch (error) {
      if (!(error instanceof UnrecoverableError)) throw error;
      return this.saveBytes(chunk.id, chunk.storedBlocks());
    }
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
