// Replaces a closed file by a compressed one. At every moment, one of the two holds all its events.
import type { Stats } from "node:fs";
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Context } from "fluentd-ts/plugin";
import { compressBlocks } from "fluentd-ts/plugin/compression";
import { disk, type OpenFile, syncFolder, unlessMissing, withFile, writeAll } from "fluentd-ts/plugin/files";
import { COMPRESSED_SUFFIX, reserveStampedName } from "../rotate.js";
import type { Turns } from "../turns.js";

/** A hidden file into which another is being compressed. Its group is the other's name. */
export const DRAFT = /^\.(.+)\.[0-9a-z]+\.compressing$/s;

/** A compressed file bears the time of its source. If they are equal, a crash kept the source from being deleted. */
async function targetFor(path: string, source: Stats): Promise<string> {
  const taken = await unlessMissing(fs.lstat(path));
  return !taken || Math.abs(taken.mtimeMs - source.mtimeMs) < 0.01 ? path : reserveStampedName(path);
}

/** Returns the new file, or undefined if the old one has changed meanwhile. */
export function compressClosed(
  path: string,
  codec: "gzip" | "zstd",
  turns: Turns,
  { system, stopping }: Context,
): Promise<string | undefined> {
  const folder = dirname(path);
  const draft = join(folder, `.${basename(path)}.${Math.random().toString(36).slice(2, 10)}.compressing`);

  const compressFrom = async (source: OpenFile, start: number, out: OpenFile): Promise<void> => {
    const stream = source.createReadStream({ start, autoClose: false, highWaterMark: 1 << 20 });
    for await (const block of compressBlocks(codec, stream.iterator({ destroyOnReturn: false }))) {
      await writeAll(out, [block], null);
      if (start === 0) stopping.throwIfAborted();
    }
    if (system.fsync) await out.datasync();
  };

  const replace = async (source: OpenFile, out: OpenFile): Promise<string | undefined> => {
    const before = await source.stat();
    await compressFrom(source, 0, out);
    await fs.utimes(draft, before.atime, before.mtimeMs / 1000);
    let target: string | undefined;
    await turns.take(path, async () => {
      const now = await unlessMissing(fs.lstat(path));
      if (now?.ino !== before.ino || now.size !== before.size) return;
      target = await targetFor(path + COMPRESSED_SUFFIX[codec], before);
      await disk.rename(draft, target);
      if (system.fsync) await syncFolder(folder);
      await disk.unlink(path);
      // Another container does not wait for its turn. From now on it sees that the file is gone, and writes again.
      if ((await source.stat()).size > before.size) await compressFrom(source, before.size, out);
    });
    return target;
  };

  return withFile(fs.open(path, "r"), (source) =>
    withFile(disk.open(draft, "wx", system.file_permission), (out) => replace(source, out)),
  ).finally(() => unlessMissing(fs.unlink(draft)));
}
