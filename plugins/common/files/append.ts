// Appends chunks to files that others may append to as well. Nothing is ever cut off such a file, since no lock
// keeps out every other writer: a write that failed is finished instead of taken back.
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type Chunk, type Context, codeOf } from "fluentd-ts/plugin";
import { type Encoding, piecesOf } from "./content.js";
import { OutputFile } from "./output-file.js";
import { rotate } from "./rotate.js";
import { endsInHalfMember, missingLineEnd } from "./torn-end.js";

const MOST_UNFINISHED = 16;

/** A piece of which the disk took only the beginning. */
interface Unfinished {
  readonly chunk: Chunk;
  /** How many pieces of the chunk are written once this one is. */
  readonly pieces: number;
  readonly inode: bigint;
  readonly size: number;
  readonly rest: Buffer;
}

export interface AppendRules extends Encoding {
  readonly rotateSize?: number;
}

/** An earlier release left this symlink after a crash. If that ran again, it would cut the file back by it. */
export const removeOldMarker = (path: string): Promise<void> =>
  fs.unlink(join(dirname(path), `.${basename(path).slice(-200)}.writing`)).catch(() => {});

export class Appender {
  private readonly unfinished = new Map<string, Unfinished>();
  /** How many pieces of a chunk were on disk when its write failed. The retry leaves them out. */
  private readonly written = new WeakMap<Chunk, number>();

  constructor(
    private readonly rules: AppendRules,
    private readonly context: Context,
    /** Runs when a chunk is in its file, and may throw to have it written again. */
    private readonly confirm: (file: OutputFile) => Promise<void>,
  ) {}

  /** One call for a path at a time. */
  async append(path: string, chunk: Chunk): Promise<void> {
    const { rotateSize = Infinity } = this.rules;
    let file = await OutputFile.open(path, "a", this.context);
    try {
      if (file.opened.isFile() && !(await this.mendEnd(file, chunk))) file = await this.rotated(file);
      const skipped = this.written.get(chunk) ?? 0;
      let pieces = 0;
      for await (const { bytes, continues } of piecesOf(chunk, this.rules, rotateSize)) {
        if (++pieces <= skipped) continue;
        if (file.size > 0 && file.size + bytes.length > rotateSize && !continues) {
          file = await this.rotated(file);
          this.written.set(chunk, pieces - 1);
        }
        await this.writePiece(file, bytes, chunk, pieces);
      }
      await file.commit().catch((error) => {
        // The events are synced, and only their folder could not be opened.
        if (/^E[MN]FILE$/.test(codeOf(error) ?? "")) this.written.set(chunk, pieces);
        throw error;
      });
      this.written.delete(chunk);
      await this.confirm(file);
    } finally {
      await file.close();
    }
  }

  /** Goes on in a new file of the same name. A device or a symlink stays where it is. */
  private async rotated(file: OutputFile): Promise<OutputFile> {
    if (!file.opened.isFile()) return file;
    await file.commit();
    // Another container may have rotated it already.
    if (await file.hasItsName(fs.lstat)) await rotate(file.path, this.context);
    else if (await file.hasItsName()) return file;
    const next = await OutputFile.open(file.path, "a", this.context);
    await file.close();
    return next;
  }

  /** `pieces` counts this one. With `begun`, its first bytes are in the file already. */
  private async writePiece(file: OutputFile, bytes: Buffer, chunk: Chunk, pieces: number, begun = false) {
    try {
      await file.write(bytes);
    } catch (error) {
      const { path, size, opened, unwritten } = file;
      // What cannot be made durable is written again.
      await file.commit().catch(() => Promise.reject(error));
      this.written.set(chunk, pieces - 1);
      if (opened.isFile() && (begun || unwritten.length < bytes.length)) {
        this.unfinished.set(path, { chunk, pieces, inode: opened.ino, size, rest: Buffer.from(unwritten) });
        if (this.unfinished.size > MOST_UNFINISHED) this.unfinished.delete([...this.unfinished.keys()][0]);
      }
      throw error;
    }
  }

  /** Sees to it that the next record can be read. False when that takes a new file. */
  private async mendEnd(file: OutputFile, chunk: Chunk): Promise<boolean> {
    const { path } = file;
    const { compression } = this.rules;
    const { log } = this.context;
    const unfinished = this.unfinished.get(path);
    this.unfinished.delete(path);
    await removeOldMarker(path);
    if (unfinished?.inode === file.opened.ino && unfinished.size === file.size) {
      await this.writePiece(file, unfinished.rest, unfinished.chunk, unfinished.pieces, true);
      await file.commit();
      this.written.set(unfinished.chunk, unfinished.pieces);
      return true;
    }
    if (file.size === 0) return true;
    if (compression !== "text") {
      const isTorn = await endsInHalfMember(path, compression);
      if (isTorn) log.warn("the file ends in damaged compressed data, so it is rotated", { path });
      return !isTorn;
    }
    const lineEnd = await missingLineEnd(path, chunk);
    if (!lineEnd) return true;
    await file.write(lineEnd);
    log.warn("ended the half line at the end of the file", { path, added_bytes: lineEnd.length });
    return true;
  }
}
