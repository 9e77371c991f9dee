// Writes the pos_file and the identity file beside it: atomically where the folder allows it.
import fs from "node:fs/promises";
import { type Context, codeOf } from "fluentd-ts/plugin";
import { disk, replaceFile, type WriteOptions, withFile, writeAll } from "fluentd-ts/plugin/files";
import { identityPath } from "./saved-positions.js";

/** The folder takes no new file, or the file is a mount point: a container has been given the pos_file alone. */
const isFixed = (error: unknown): boolean => /^(EBUSY|EXDEV|EROFS|EACCES|EPERM)$/.test(codeOf(error) ?? "");

function overwrite(path: string, bytes: Buffer, { sync }: WriteOptions): Promise<void> {
  return withFile(disk.open(path, "r+"), async (file) => {
    // Blank lines cover the old end in the same write, so that a kill leaves no stale entry.
    const padding = Buffer.alloc(Math.max(0, (await file.stat()).size - bytes.length), "\n");
    await writeAll(file, [bytes, padding], 0);
    if (padding.length > 0) await file.truncate(bytes.length);
    if (sync) await file.datasync();
  });
}

export class PositionFiles {
  private inPlace = false;
  private withIdentities = true;

  constructor(
    private readonly path: string,
    /** When the pos_file was last written, if there is one. */
    public modified: number | null,
  ) {}

  async write(identities: Buffer, positions: Buffer, { system, log }: Context): Promise<void> {
    const { path } = this;
    const options = { mode: system.file_permission, sync: system.fsync };
    const unlessFixed = (error: unknown): boolean => {
      if (!isFixed(error) || this.modified === null) throw error;
      return true;
    };
    if (this.withIdentities && (await replaceFile(identityPath(path), identities, options).catch(unlessFixed))) {
      this.withIdentities = false;
      log.warn("the folder of the pos_file cannot be written, so after a restart files are known by inode alone", {
        path,
      });
    }
    this.inPlace ||= (await replaceFile(path, positions, options).catch(unlessFixed)) === true;
    if (this.inPlace) await overwrite(path, positions, options);
    this.modified = (await fs.stat(path)).mtimeMs;
  }
}
