// Appends chunks to files. A DataNode keeps what it got of a write that failed, and compressed data cannot be read
// past such a stump, so the next write to the file first sends the rest. Nothing is ever cut off a file, since
// someone else may have added to it.
import type { Chunk, Logger } from "fluentd-ts/plugin";
import { Spool } from "../../common/compressors/spool.js";
import type { Bytes } from "./content.js";
import { type RemoteFile, restOf, TELLING_LENGTH, unlessUnreadable } from "./remote-file.js";

/** A write that failed on its way. It has its own copy of the bytes, so that any chunk's flush can finish it. */
interface Unfinished {
  readonly chunkId: string;
  readonly start: number;
  readonly content: Spool;
}

/** `lines` can be read on after a stump once it has a line end. */
export type FileKind = "lines" | "compressed" | "other";

const MOST_UNFINISHED = 16;
const MOST_REMEMBERED = 1024;
const NEWLINE: Bytes = { length: 1, pieces: () => [Buffer.from("\n")] };

function remember(set: Set<string>, member: string): void {
  set.add(member);
  if (set.size > MOST_REMEMBERED) set.delete(set.values().next().value as string);
}

export class Appender {
  /** By path, the oldest first. One that a flush is working on is not here. */
  private readonly unfinished = new Map<string, Unfinished>();
  /** The ids of chunks whose failed write was finished by the flush of another. */
  private readonly finished = new Set<string>();
  /** Paths whose end is known to be whole. */
  private readonly whole = new Set<string>();
  /** Paths of compressed files with a stump that cannot be mended. */
  private readonly damaged = new Set<string>();
  /** Chunks from before this time may have failed without a trace in `unfinished`. */
  private since = Date.now() / 1000;

  constructor(
    private readonly kind: FileKind,
    private readonly log: Logger,
  ) {}

  /** Returns false when the chunk needs another file, since it could not be read from this one. */
  async append(file: RemoteFile, chunk: Chunk, content: Bytes): Promise<boolean> {
    const { path } = file;
    if (this.finished.delete(chunk.id)) return true;
    if (this.damaged.has(path)) return false;
    let earlier = this.unfinished.get(path);
    this.unfinished.delete(path);
    const settle = async (): Promise<void> => {
      await earlier?.content.clear();
      earlier = undefined;
    };
    try {
      const length = await file.look();
      // Without a length, there is nothing to compare a failed write with.
      if (Number.isNaN(length)) {
        await settle();
        await file.add(content);
        return true;
      }
      if (!earlier && !this.whole.delete(path)) earlier = await this.findStump(file, chunk, content);
      // While a DataNode has the file open, its length lags, so `earlier` is kept until something has been added.
      if (earlier && length > earlier.start) {
        if (await this.finish(file, earlier)) remember(this.finished, earlier.chunkId);
        await settle();
      }
      if (this.damaged.has(path)) return false;
      if (!this.finished.delete(chunk.id)) {
        const start = file.length ?? 0;
        // A retry sends the very same bytes, which a compressor that stamps the time would not make again.
        const kept = earlier?.chunkId === chunk.id && earlier.start === start ? earlier.content : undefined;
        const body = kept ?? content;
        await file.add(body, async () => {
          if (kept) return;
          await settle();
          earlier = await this.copyOf(chunk, start, content);
        });
        const isMisplaced = earlier !== undefined && (await file.look()) > start + body.length;
        await settle();
        if (isMisplaced) return this.kind === "compressed" ? this.condemn(path) : this.append(file, chunk, content);
      }
      remember(this.whole, path);
      return true;
    } finally {
      if (earlier) await this.keep(path, earlier);
    }
  }

  async close(): Promise<void> {
    for (const { content } of this.unfinished.values()) await content.clear();
    this.unfinished.clear();
  }

  private async copyOf(chunk: Chunk, start: number, content: Bytes): Promise<Unfinished | undefined> {
    const copy = new Spool();
    try {
      for await (const piece of content.pieces()) await copy.write(piece);
      return { chunkId: chunk.id, start, content: copy };
    } catch (error) {
      this.log.warn("could not keep a copy of a failed write", { error });
      this.since = Date.now() / 1000;
      await copy.clear();
      return undefined;
    }
  }

  private async keep(path: string, write: Unfinished): Promise<void> {
    const [[oldestPath, oldest]] = this.unfinished.set(path, write);
    if (this.unfinished.size <= MOST_UNFINISHED) return;
    this.unfinished.delete(oldestPath);
    this.since = Date.now() / 1000;
    await oldest.content.clear();
  }

  /** Looks for what a write that is not remembered, such as the last one before a crash, has left. */
  private async findStump(file: RemoteFile, chunk: Chunk, content: Bytes): Promise<Unfinished | undefined> {
    if (this.kind === "lines" && (await file.endsInMidLine().catch(unlessUnreadable))) await this.endLine(file);
    if (this.kind !== "compressed" || chunk.createdAt > this.since) return undefined;
    const start = await file.startOfUnfinished(content).catch(unlessUnreadable);
    return start === undefined ? undefined : this.copyOf(chunk, start, content);
  }

  /** Whether the file holds all of the failed write afterwards. */
  private async finish(file: RemoteFile, { start, content }: Unfinished): Promise<boolean> {
    const { path, length = 0 } = file;
    const arrived = await file.commonLength(start, content).catch(unlessUnreadable);
    if (arrived === content.length) return true;
    if (arrived === length - start) {
      await file.add(restOf(content, arrived));
      // Otherwise something came in between the two parts.
      if ((await file.look()) === start + content.length) {
        this.log.info("sent the rest of an interrupted write", { path, bytes: content.length - arrived });
        return true;
      }
    } else if (arrived === undefined ? length === start + content.length : arrived < TELLING_LENGTH) {
      // No stump: either all of it arrived, or what was added is someone else's.
      return false;
    }
    if (this.kind === "compressed") return this.condemn(path);
    if (this.kind === "lines" && (arrived === undefined || (await file.endsInMidLine()))) await this.endLine(file);
    return false;
  }

  private async endLine(file: RemoteFile): Promise<void> {
    await file.add(NEWLINE);
    this.log.warn("ended a line that an interrupted write had left open", { path: file.path });
    await file.look();
  }

  private condemn(path: string): false {
    this.log.error("a file has a stump of compressed data, so its further chunks get files of their own", { path });
    remember(this.damaged, path);
    return false;
  }
}
