// Small writes to many chunks, made durable by one write and one sync. A chunk that is delivered within seconds then
// never needs files of its own, which would cost three syncs, two renames and two removals.
import { constants } from "node:fs";
import { readFile, statfs } from "node:fs/promises";
import { dirname, join } from "node:path";
import { disk, makeFolder, type OpenFile, syncFolder, unlessMissing, writeAll } from "../disk.js";
import type { FileChunk } from "./file-chunk.js";
import type { FileStore } from "./file-store.js";
import { JournalCommit, type JournaledChunk, readJournal } from "./journal-format.js";

/** A larger write pays for a sync of its own. */
const LARGEST_WRITE = 384 << 10;
/** After this, a file takes no more. The chunks that still need the one before it are then written out. */
const FILE_LIMIT = { bytes: 8 << 20, ms: 15_000 };
/** How long the news of a delivery waits for a write to go with. After a crash within it, the chunk is sent again. */
const NEWS_MS = 200;
/** The files keep delivered events for a while, so they are not written where they could crowd chunks out. */
const SPARE_DISK = { bytes: 128 << 20, checkMs: 5000 };

/** One file of the journal. */
class Segment {
  /** The chunks that have events nowhere else. */
  readonly chunks = new Set<FileChunk>();
  file: OpenFile | undefined;
  size = 0;
  /** Set when it takes no more. */
  closed = false;

  constructor(readonly path: string) {}
}

interface Pending {
  readonly commit: JournalCommit;
  readonly chunks: FileChunk[];
  size: number;
  readonly written: Promise<void>;
}

export class Journal {
  /** Oldest first. They are removed in that order, since a later one may say that a chunk was delivered. */
  private readonly segments: Segment[] = [];
  private lastNumber = 0;
  private pending: Pending | undefined;
  /** The chunks that some file tells of, and those of them that have been delivered since the last write. */
  private readonly mentioned = new WeakSet<FileChunk>();
  private delivered: string[] = [];
  /** Work on the files runs one piece at a time. */
  private work: Promise<unknown> = Promise.resolve();
  private newsTimer: NodeJS.Timeout | undefined;
  private ageTimer: NodeJS.Timeout | undefined;
  private diskHasRoom = false;
  private nextDiskCheck = 0;

  constructor(private readonly store: FileStore) {}

  /** The chunks keep their journaled events in memory, so this needs room there. */
  takes(size: number): boolean {
    const fits = size <= LARGEST_WRITE && (this.pending?.size ?? 0) < FILE_LIMIT.bytes && this.segments.length < 4;
    if (performance.now() >= this.nextDiskCheck) void this.checkDisk();
    return fits && this.diskHasRoom && this.store.host.memory.hasRoom;
  }

  async checkDisk(): Promise<void> {
    this.nextDiskCheck = Infinity;
    const space = await statfs(this.store.layout.folder).catch(() => undefined);
    if (space) this.diskHasRoom = space.bavail * space.bsize >= SPARE_DISK.bytes;
    this.nextDiskCheck = performance.now() + SPARE_DISK.checkMs;
  }

  /** Resolves when the parts are on disk. Those of one turn share a write. */
  add(chunk: FileChunk, parts: readonly Buffer[], size: number, count: number): Promise<void> {
    const pending = this.gather();
    pending.commit.add(chunk, parts, size, count);
    pending.chunks.push(chunk);
    pending.size += size;
    return pending.written;
  }

  /** The chunk has all its events in its own files now. */
  release(chunk: FileChunk): void {
    if (!this.mentioned.has(chunk)) return;
    for (const segment of this.segments) segment.chunks.delete(chunk);
  }

  /** The chunk has left the buffer. */
  forget(chunk: FileChunk): void {
    if (!this.mentioned.has(chunk) || this.segments.length === 0) return;
    this.release(chunk);
    this.delivered.push(chunk.id);
    this.newsTimer ??= setTimeout(() => this.gather().written.catch(() => {}), NEWS_MS).unref();
  }

  /** Reads what a crash left among a folder's `names`. `revive` makes a chunk of what its own files lack. */
  async recover(folder: string, names: string[], revive: (found: JournaledChunk) => Promise<FileChunk | undefined>) {
    const { journalPrefix } = this.store.layout;
    const numbers = names.flatMap((name) =>
      name.startsWith(journalPrefix) ? Number(name.slice(journalPrefix.length)) : [],
    );
    const left = numbers.filter(Number.isSafeInteger).sort((a, b) => a - b);
    const found = new Map<string, JournaledChunk>();
    const segments = left.map((number) => new Segment(join(folder, `${journalPrefix}${number}`)));
    for (const segment of segments) {
      const bytes = await readFile(segment.path);
      const whole = readJournal(bytes, segment.path, found);
      // A crash can tear only the last write, of which nobody was told.
      if (whole < bytes.length) this.store.host.log.info("the end of a journal is torn", { path: segment.path, whole });
      segment.closed = true;
    }
    for (const journaled of found.values()) {
      const chunk = await revive(journaled);
      if (chunk) this.mentioned.add(chunk);
      if (chunk) segments[0].chunks.add(chunk);
    }
    this.segments.push(...segments);
    this.lastNumber = Math.max(this.lastNumber, ...left);
    if (segments.length > 0) await this.retire(segments);
  }

  /** Writes every chunk out, so that Fluentd could take the folder over. */
  async close(): Promise<void> {
    if (this.delivered.length > 0) this.gather().written.catch(() => {});
    await this.work;
    for (const segment of this.segments) segment.closed = true;
    await this.retire([...this.segments]);
    clearTimeout(this.newsTimer);
    clearTimeout(this.ageTimer);
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.work.then(work);
    this.work = done.catch(() => {});
    return done;
  }

  private gather(): Pending {
    if (this.pending) return this.pending;
    const written = this.inTurn(async () => {
      await new Promise(setImmediate);
      this.pending = undefined;
      await this.store.host.track(`writing to ${this.store.layout.folder}`, this.write(pending));
    });
    const pending: Pending = { commit: new JournalCommit(), chunks: [], size: 0, written };
    this.pending = pending;
    return pending;
  }

  private async write({ commit, chunks }: Pending): Promise<void> {
    const { delivered } = this;
    clearTimeout(this.newsTimer);
    this.newsTimer = undefined;
    this.delivered = [];
    if (chunks.length === 0 && this.segments.length === 0) return;
    for (const id of delivered) commit.remove(id);
    const parts = commit.finish();
    const newest = this.segments.at(-1);
    const segment = newest && !newest.closed ? newest : this.begin();
    try {
      await writeAll(segment.file ?? (await this.open(segment)), parts, segment.size);
    } catch (error) {
      this.delivered.push(...delivered);
      // Whatever of it stays is overwritten by the next write, or fails its checksum.
      await segment.file?.truncate(segment.size).catch(() => {});
      throw error;
    }
    for (const part of parts) segment.size += part.length;
    for (const chunk of chunks) {
      segment.chunks.add(chunk);
      this.mentioned.add(chunk);
    }
    if (segment.size >= FILE_LIMIT.bytes) this.age();
  }

  private begin(): Segment {
    const { folder, journalPrefix } = this.store.layout;
    const segment = new Segment(join(folder, `${journalPrefix}${++this.lastNumber}`));
    this.segments.push(segment);
    this.ageLater();
    return segment;
  }

  private async open(segment: Segment): Promise<OpenFile> {
    const { sync, fileMode, folderMode, layout } = this.store;
    const flags = constants.O_WRONLY | constants.O_CREAT | (sync ? constants.O_DSYNC : 0);
    // Someone may have removed the folder.
    await makeFolder(layout.folder, { mode: folderMode, sync });
    const file = await disk.open(segment.path, flags, fileMode);
    try {
      if (sync) await syncFolder(layout.folder);
    } catch (error) {
      await file.close();
      throw error;
    }
    segment.file = file;
    return file;
  }

  private ageLater(): void {
    clearTimeout(this.ageTimer);
    this.ageTimer = setTimeout(() => this.age(), FILE_LIMIT.ms).unref();
  }

  /** Ends the newest file, and does away with those that had ended before. */
  private age(): void {
    const older = this.segments.filter(({ closed }) => closed);
    for (const segment of this.segments) segment.closed = true;
    void this.retire(older);
  }

  private async retire(segments: readonly Segment[]): Promise<void> {
    const { log } = this.store.host;
    const needy = new Set(segments.flatMap(({ chunks }) => [...chunks]));
    const results = await Promise.allSettled(Array.from(needy, (chunk) => chunk.writeOut()));
    const error = results.find((result) => result.status === "rejected")?.reason;
    if (error) log.warn("chunks cannot be written to their own files, so they stay in the journal", { error });
    await this.inTurn(async () => {
      for (const segment of segments) await segment.file?.close().catch(() => {});
      for (
        let [oldest] = this.segments;
        segments.includes(oldest) && oldest.chunks.size === 0;
        [oldest] = this.segments
      ) {
        await unlessMissing(disk.unlink(oldest.path));
        // Otherwise a power loss could bring it back without the later news of its chunks' delivery.
        if (this.store.sync) await syncFolder(dirname(oldest.path));
        this.segments.shift();
      }
    }).catch((error) => log.warn("cannot remove a journal", { error }));
    if (this.segments.length > 0) this.ageLater();
  }
}
