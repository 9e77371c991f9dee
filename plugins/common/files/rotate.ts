// The names of rotated files: `app.log` becomes `app.log.20260131-235959-123`, and `app.log.gz` keeps its ending last.
import { dirname } from "node:path";
import { type Context, codeOf } from "fluentd-ts/plugin";
import { disk, syncFolder, unlessMissing } from "fluentd-ts/plugin/files";

/** What rotation adds to a name, as a regexp. */
export const STAMP = String.raw`\.\d{8}-\d{6}-\d{3}`;
export const COMPRESSED_SUFFIX = { text: "", gzip: ".gz", zstd: ".zstd" };

const stampOf = (ms: number): string => new Date(ms).toISOString().replace(/[-:Z]/g, "").replace(/[T.]/g, "-");

/** Takes a free name by making an empty file of it, since a rename would replace a file that someone else has made. */
export async function reserveStampedName(path: string): Promise<string> {
  for (let ms = Date.now(); ; ms++) {
    const name = path.replace(/(\.gz|\.zstd)?$/, `.${stampOf(ms)}$1`);
    try {
      await (await disk.open(name, "wx")).close();
      return name;
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
    }
  }
}

/** With these errors the name or the mount is at fault, so that waiting would only keep events from the file. */
const CANNOT_RENAME = ["EACCES", "EPERM", "EROFS", "EBUSY", "ENAMETOOLONG", "ENOSYS", "ENOTSUP"];

/** One rename, so a crash loses nothing, and whoever has the file open writes on into it. */
export async function rotate(path: string, { log, system }: Context): Promise<void> {
  let to: string | undefined;
  try {
    to = await reserveStampedName(path);
    await disk.rename(path, to);
  } catch (error) {
    if (to) await unlessMissing(disk.unlink(to));
    if (CANNOT_RENAME.includes(codeOf(error) ?? "")) log.warn("could not rotate a file", { path, error });
    else if (codeOf(error) !== "ENOENT") throw error;
    return;
  }
  if (system.fsync) await syncFolder(dirname(path));
  log.info("rotated a file", { path, to });
}
