// Appends a chunk to a file so that a crash leaves no half record for the next write to run into.
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type Compression, type Context, ParseError } from "fluentd-ts/plugin";
import { expand } from "fluentd-ts/plugin/compression";
import { fileBlocks, type OpenFile, syncFolder, unlessMissing, withFile, writeAll } from "fluentd-ts/plugin/files";

export interface Content {
  readonly compression: Compression;
  blocks(): AsyncIterable<Buffer>;
}

/** A hidden symlink, made in one step, that says which file is being written and how long it was before. */
const markerOf = (family: string): string => join(dirname(family), `.${basename(family).slice(-200)}.writing`);

async function endsWithNewline(content: Content): Promise<boolean> {
  let last: number | undefined;
  for await (const block of content.blocks()) last = block.at(-1) ?? last;
  return last === 0x0a;
}

/** Where the whole records among the bytes from `start` on end. */
async function endOfWhole(path: string, start: number, size: number, content: Content): Promise<number> {
  if (content.compression !== "text") {
    try {
      for await (const _ of expand(content.compression, fileBlocks(path, start, size)));
      return size;
    } catch (error) {
      if (error instanceof ParseError) return start;
      throw error;
    }
  }
  if (!(await endsWithNewline(content))) return start;
  let [at, end] = [start, start];
  for await (const block of fileBlocks(path, start, size)) {
    const newline = block.lastIndexOf(0x0a);
    if (newline >= 0) end = at + newline + 1;
    at += block.length;
  }
  return end;
}

/** Cuts off what a crash left unfinished. Its chunk was not committed, so those events come again. */
export async function mendUnfinished(family: string, content: Content, { log }: Context): Promise<void> {
  const marker = markerOf(family);
  const note = await fs.readlink(marker).catch(() => undefined);
  if (note === undefined) return;
  const [, inode, start, name = ""] = /^(\d+):(\d+):(.*)$/s.exec(note) ?? [];
  const path = join(dirname(family), basename(name));
  const stat = await unlessMissing(fs.stat(path, { bigint: true }));
  if (stat && String(stat.ino) === inode && stat.size > Number(start)) {
    const end = await endOfWhole(path, Number(start), Number(stat.size), content);
    if (end < stat.size)
      log.warn("removed the unfinished end of an interrupted write", { path, bytes: Number(stat.size) - end });
    await fs.truncate(path, end);
  }
  await fs.unlink(marker);
}

/** `family` is the path before an index is put in. A failed write is taken back. */
export function appendContent(
  opening: Promise<OpenFile>,
  path: string,
  family: string,
  content: Content,
  sync: boolean,
): Promise<void> {
  return withFile(opening, async (file) => {
    const stat = await file.stat({ bigint: true });
    const marker = markerOf(family);
    const writeBlocks = async (): Promise<void> => {
      for await (const block of content.blocks()) await writeAll(file, [block], null);
    };
    if (!stat.isFile()) return writeBlocks();
    // Not every file system has symlinks.
    const marked = await fs.symlink(`${stat.ino}:${stat.size}:${basename(path)}`, marker).then(
      () => true,
      () => false,
    );
    const takeBack = async (error: unknown): Promise<never> => {
      await file.truncate(Number(stat.size));
      throw error;
    };
    try {
      await writeBlocks();
      if (sync) await file.datasync();
    } catch (error) {
      await takeBack(error);
    } finally {
      if (marked) await unlessMissing(fs.unlink(marker));
    }
    if (sync) await syncFolder(dirname(path)).catch(takeBack);
  });
}
