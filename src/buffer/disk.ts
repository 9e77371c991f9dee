import { constants } from "node:fs";
import fs from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, UnrecoverableError } from "../log/errors.js";
import { returnBlock, takeBlock } from "./block-pool.js";

/** Every change to a buffer or a position file goes through these, so that tests can cut the power under them. */
export const disk = { open: fs.open, rename: fs.rename, unlink: fs.unlink, mkdir: fs.mkdir };

export type OpenFile = fs.FileHandle;

export const isDiskFull = (error: unknown): boolean => ["ENOSPC", "EDQUOT"].includes(codeOf(error) ?? "");

/** Whether an error passes once space or descriptors are free again. */
export const isExhaustion = (error: unknown): boolean =>
  isDiskFull(error) || ["EMFILE", "ENFILE", "EFBIG"].includes(codeOf(error) ?? "");

/** The result of `work`, or undefined when its file or folder does not exist. */
export const unlessMissing = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error) => (codeOf(error) === "ENOENT" ? undefined : Promise.reject(error)));

export async function withFile<T>(opening: Promise<OpenFile>, work: (file: OpenFile) => Promise<T>): Promise<T> {
  const file = await opening;
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

/** Writes all of `parts` at `position` (null: at the end), where one call might write only some. */
export async function writeAll(file: OpenFile, parts: readonly Uint8Array[], position: number | null): Promise<void> {
  let rest = parts.filter((part) => part.length > 0);
  for (let at = position; rest.length > 0; ) {
    let { bytesWritten } = await file.writev(rest, at ?? undefined);
    if (at !== null) at += bytesWritten;
    let whole = 0;
    while (whole < rest.length && rest[whole].length <= bytesWritten) bytesWritten -= rest[whole++].length;
    rest = rest.slice(whole);
    if (bytesWritten > 0) rest[0] = rest[0].subarray(bytesWritten);
  }
}

/** Makes the creation, renaming and removal of a folder's files durable. */
export async function syncFolder(folder: string): Promise<void> {
  try {
    await withFile(disk.open(folder, constants.O_RDONLY), (file) => file.sync());
  } catch (error) {
    // Some network file systems cannot sync a folder, and a folder may be writable but not readable.
    if (!["EINVAL", "ENOTSUP", "EACCES"].includes(codeOf(error) ?? "")) throw error;
  }
}

export interface WriteOptions {
  readonly mode?: number;
  /** Pass `system.fsync`. */
  readonly sync?: boolean;
}

/** `mkdir -p`, with the new folders made durable. */
export async function makeFolder(folder: string, { mode, sync = true }: WriteOptions = {}): Promise<void> {
  const first = await disk.mkdir(folder, { recursive: true, mode });
  if (first === undefined || !sync) return;
  for (let made = resolve(folder); made.length >= resolve(first).length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** Replaces a file so that a crash at any moment leaves the old content or the new. One call per path at a time. */
export async function replaceFile(
  path: string,
  bytes: Uint8Array,
  { mode, sync = true }: WriteOptions = {},
): Promise<void> {
  const draft = join(dirname(path), `.${basename(path)}.new`);
  try {
    await withFile(disk.open(draft, "w", mode), async (file) => {
      await writeAll(file, [bytes], 0);
      if (sync) await file.datasync();
    });
    await disk.rename(draft, path);
  } catch (error) {
    await disk.unlink(draft).catch(() => {});
    throw error;
  }
  if (sync) await syncFolder(dirname(path));
}

const BLOCK_SIZE = 1 << 20;

/** A file's bytes from `start` to `end`, in one buffer that each piece overwrites. */
export async function* fileBlocks(path: string, start: number, end: number): AsyncIterable<Buffer> {
  const file = await disk.open(path, "r");
  const block = takeBlock(BLOCK_SIZE);
  try {
    for (let at = start; at < end; ) {
      const { bytesRead } = await file.read(block, 0, Math.min(BLOCK_SIZE, end - at), at);
      if (bytesRead === 0) throw new UnrecoverableError(`${path} ends at byte ${at} of ${end}`);
      at += bytesRead;
      yield block.subarray(0, bytesRead);
    }
    // Only a reader that got to the end is known to be done with the block.
    returnBlock(block);
  } finally {
    await file.close();
  }
}
