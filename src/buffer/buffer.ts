import type { Flow } from "../event/flow.js";
import { OpenReceipt } from "../event/receipt.js";
import { BufferOverflowError, messageOf } from "../log/errors.js";
import type { Backup } from "./backup.js";
import { ChunkQueue } from "./chunk-queue.js";
import { isDiskFull, isExhaustion } from "./disk.js";
import { type Piece, recordEnds, slicePiece } from "./divide.js";
import { type Destinations, Flusher } from "./flusher.js";
import type { BufferHost } from "./host.js";
import type { KeySet } from "./keys.js";
import { WORKING_SIZE } from "./memory-budget.js";
import { Pacer } from "./pacer.js";
import type { BufferSettings } from "./params.js";
import { type Entry, Slot, type SlotOwner } from "./slot.js";
import type { ChunkStore, Outlook, StoredChunk } from "./stored-chunk.js";

/** What a chunk costs in memory besides its content. */
const CHUNK_OVERHEAD = 2048;
/** After a failed write, how many milliseconds pass before the disk is tried again. */
const DISK_PAUSE = 250;
/** A chunk that is due within this many milliseconds may never need files of its own. */
const SOON_MS = 10_000;

/** A long key stays in memory twice, as values and as the chunk's identity, even when the content is in a file. */
const keyCost = ({ identity }: StoredChunk): number => (identity.length > CHUNK_OVERHEAD / 2 ? 2 * identity.length : 0);

export interface BufferParts {
  readonly settings: BufferSettings;
  readonly keys: KeySet;
  readonly store: ChunkStore;
  readonly host: BufferHost;
  readonly backup: Backup;
  readonly destinations: Destinations;
  readonly onStaged?: ((chunk: StoredChunk) => void) | undefined;
}

/** Admits events into chunks, within the limits. */
export class ChunkBuffer implements SlotOwner {
  readonly queue: ChunkQueue;
  readonly flusher: Flusher;
  /** Bytes in all chunks, committed or about to be. */
  size = 0;
  /** When a write last found the disk full, by `performance.now()`. */
  diskFullAt = -Infinity;
  /** Entries that wait for room, oldest first. */
  private blocked: Entry[] = [];
  private blockedBytes = 0;
  /** The memory of long chunk keys. */
  private keyBytes = 0;
  private readonly removals = new Set<Promise<void>>();
  private readonly pacer = new Pacer(this);
  private diskError: unknown;
  private recheck: NodeJS.Timeout | undefined;
  private stopping = false;
  private draining = false;
  private closed = false;

  constructor(private readonly parts: BufferParts) {
    const { settings, keys, host, destinations, backup } = parts;
    this.queue = new ChunkQueue(settings, keys, host, () => this.flusher.wake());
    this.flusher = new Flusher(this.queue, settings, host, destinations, backup, this.purge.bind(this));
  }

  private countMemory(): void {
    const { store, host } = this.parts;
    const content = store.persistent ? 0 : this.size + this.queue.length * CHUNK_OVERHEAD;
    if (content + this.keyBytes > 0 || host.memory.used > 0) host.memory.setBuffered(content + this.keyBytes);
  }

  /** What an output has formatted is a second copy; the batches themselves count for their sources. */
  private countBlocked(): void {
    const bytes = this.blocked.reduce((sum, { piece }) => sum + (piece.ends ? piece.bytes.length : 0), 0);
    if (bytes !== this.blockedBytes) this.parts.host.memory.add(bytes - this.blockedBytes);
    this.blockedBytes = bytes;
  }

  get lagging(): boolean {
    return this.queue.queued.length > 0 && !this.flusher.retry && !this.flusher.idle && !this.stopping;
  }

  get blockedCount(): number {
    return this.blocked.length;
  }

  /** Takes over the chunks that an earlier run left. Nothing is delivered before `start`. */
  async open(): Promise<void> {
    const { store, settings } = this.parts;
    const { staged, queued } = await store.open();
    for (const chunk of queued) this.queue.queued.push(new Slot(chunk, this));
    for (const chunk of staged) {
      const slot = new Slot(chunk, this);
      if (settings.flush_mode === "immediate" || this.isFull(slot)) this.queue.enqueue(slot);
      else this.queue.stage(slot);
    }
    for (const chunk of [...queued, ...staged]) this.keyBytes += keyCost(chunk);
    this.countMemory();
  }

  start(): void {
    this.queue.start();
    this.flusher.start();
  }

  /** Takes all the pieces of a batch, or none. */
  append(pieces: readonly Piece[], receipt: OpenReceipt, flow: Flow): void {
    const entries = pieces.map((piece) => ({ piece, hold: receipt.hold(), flow }));
    const obstacle = this.blocked.length > 0 ? (this.obstacle() ?? "earlier events wait for room") : this.makeRoom();
    if (obstacle) {
      this.overflow(entries, obstacle);
      return;
    }
    for (const entry of entries) this.place(entry);
    if (this.queue.queued.length > 0) this.flusher.wake();
    if (this.parts.store.persistent) return;
    this.shedExcess();
    if (flow.patient && flow.paced) this.pacer.pace(receipt);
  }

  private shedExcess(): void {
    if (this.size > WORKING_SIZE && !this.flusher.retry) this.queue.hasten(this.size - WORKING_SIZE);
  }

  /** Why no more events fit now, if so. */
  private obstacle(): string | undefined {
    const { settings, host } = this.parts;
    if (this.closed) return "the output has stopped";
    if (this.diskError) return `the buffer cannot be written: ${messageOf(this.diskError)}`;
    // What is in flight at a stop is little, and better stored than refused.
    if (this.stopping) return undefined;
    if (this.size >= settings.total_limit_size) return "buffer space has too many data (limit: total_limit_size)";
    const { pressure } = host.memory;
    if (pressure !== "none" && this.queue.queued.length === 0) this.queue.enqueueAll();
    return pressure === "full" ? "memory buffers hold too much (limit: memory_buffer_limit)" : undefined;
  }

  private makeRoom(): string | undefined {
    const { settings } = this.parts;
    let obstacle = this.obstacle();
    while (obstacle && settings.overflow_action === "drop_oldest_chunk" && !this.diskError && !this.closed) {
      const oldest = this.queue.take();
      if (!oldest) break;
      this.dropChunk(oldest);
      obstacle = this.obstacle();
    }
    return obstacle;
  }

  private dropChunk(slot: Slot): void {
    const fields = { chunk_id: slot.chunk.id };
    this.parts.host.count("drop_oldest_chunk_count");
    this.parts.host.drop(
      slot.count,
      "buffer_overflow",
      "dropping oldest chunk to make space after buffer overflow",
      fields,
    );
    void this.purge(slot);
  }

  private overflow(entries: Entry[], obstacle: string): void {
    const { host, settings } = this.parts;
    const waits = (entry: Entry): boolean =>
      !this.stopping && (entry.flow.patient || settings.overflow_action === "block");
    host.count("overflow_count");
    host.log.warn("failed to write data into buffer by buffer overflow", {
      action: settings.overflow_action,
      cause: obstacle,
    });
    const error = new BufferOverflowError(obstacle);
    for (const entry of entries) {
      if (waits(entry)) this.blocked.push(entry);
      else entry.hold.fail(error);
    }
    if (this.blocked.length > 0) this.recheckLater();
  }

  // Room also comes from outside: from the disk, and from other memory buffers.
  private recheckLater(): void {
    this.recheck ??= setTimeout(() => {
      this.recheck = undefined;
      this.diskError = undefined;
      this.admitBlocked();
    }, DISK_PAUSE);
  }

  private admitBlocked(): void {
    while (this.blocked.length > 0 && !this.makeRoom()) this.place(this.blocked.shift() as Entry);
    this.countBlocked();
    if (this.blocked.length > 0) this.recheckLater();
  }

  private isFull({ size, count }: Slot): boolean {
    const { chunk_limit_size, chunk_limit_records, chunk_full_threshold } = this.parts.settings;
    return size >= chunk_limit_size * chunk_full_threshold || count >= chunk_limit_records * chunk_full_threshold;
  }

  private fits(piece: Piece, slot?: Slot): boolean {
    const { chunk_limit_size, chunk_limit_records } = this.parts.settings;
    return (
      (slot?.size ?? 0) + piece.bytes.length <= chunk_limit_size &&
      (slot?.count ?? 0) + piece.count <= chunk_limit_records
    );
  }

  private place(entry: Entry): void {
    const { piece } = entry;
    const { queue } = this;
    const staged = queue.staged.get(piece.identity);
    if (this.fits(piece, staged)) {
      this.fill(staged, entry);
    } else if (staged && !piece.ends && this.fits(piece)) {
      // Plain entries move to a new chunk whole, which spares reading them.
      queue.enqueue(staged);
      this.fill(undefined, entry);
    } else {
      this.spread(entry);
    }
  }

  private spread({ piece, hold, flow }: Entry): void {
    const { chunk_limit_size, chunk_limit_records } = this.parts.settings;
    const ends = recordEnds(piece);
    const whole = new OpenReceipt();
    for (let from = 0; from < piece.count; ) {
      const staged = this.queue.staged.get(piece.identity);
      const lastByte = (ends[from - 1] ?? 0) + chunk_limit_size - (staged?.size ?? 0);
      const lastRecord = Math.min(piece.count, from + chunk_limit_records - (staged?.count ?? 0));
      let to = from;
      while (to < lastRecord && ends[to] <= lastByte) to++;
      if (to === from && staged) {
        this.queue.enqueue(staged);
        continue;
      }
      to = Math.max(to, from + 1);
      this.fill(staged, { piece: slicePiece(piece, ends, from, to), hold: whole.hold(), flow });
      from = to;
    }
    hold.follow(whole);
  }

  private fill(staged: Slot | undefined, entry: Entry): void {
    const { store, settings } = this.parts;
    const slot = staged ?? new Slot(store.create(entry.piece.key), this);
    if (!staged) this.keyBytes += keyCost(slot.chunk);
    const { origin } = entry.flow;
    slot.add(entry);
    if (origin && !store.persistent) {
      slot.origins ??= new Set();
      slot.origins.add(origin);
    }
    if (settings.flush_mode === "immediate" || this.draining || this.isFull(slot)) this.queue.enqueue(slot);
    else if (!staged) this.queue.stage(slot, origin?.lag);
    this.countMemory();
  }

  resized(growth: number): void {
    this.size += growth;
    this.countMemory();
  }

  outlookOf(slot: Slot): Outlook | undefined {
    if (this.stopping || this.parts.onStaged) return undefined;
    const soon = !this.queue.isStaged(slot) || slot.dueAt - performance.now() < SOON_MS;
    return soon && !this.flusher.retry && this.parts.settings.flush_thread_count > 0 ? "leaves soon" : "stays";
  }

  firstWritten(chunk: StoredChunk): void {
    try {
      this.parts.onStaged?.(chunk);
    } catch (error) {
      this.parts.host.log.warn("the output failed on a new chunk", { error });
    }
  }

  writeFailed(slot: Slot, entries: Entry[], error: unknown): void {
    const { settings } = this.parts;
    if (this.closed) {
      for (const { hold } of entries) hold.fail(error);
      return;
    }
    // Behind a dead destination, every failed try would leave one more.
    if (slot.size === 0 && this.queue.withdraw(slot)) {
      this.keyBytes -= keyCost(slot.chunk);
      this.flusher.wake();
    }
    if (isExhaustion(error)) {
      // Delivering is the only way to free space.
      this.diskError = error;
      this.diskFullAt = performance.now();
      this.recheckLater();
      const oldest = settings.overflow_action === "drop_oldest_chunk" && isDiskFull(error) && this.queue.take();
      if (oldest) this.dropChunk(oldest);
      this.queue.enqueueAll();
    } else if (this.queue.isStaged(slot)) {
      this.queue.enqueue(slot);
    }
    const later = this.blocked.splice(0);
    this.overflow(entries, `the buffer cannot be written: ${messageOf(error)}`);
    this.blocked = this.blocked.concat(later);
  }

  private async purge(slot: Slot, loss?: Error): Promise<void> {
    slot.discharge();
    this.queue.forget(slot);
    this.keyBytes -= keyCost(slot.chunk);
    this.countMemory();
    await slot.settled();
    const { chunk } = slot;
    if (loss || chunk.successors.length === 0) await this.remove(chunk, loss);
    else {
      chunk.freeContent?.();
      Promise.all(chunk.successors.map(({ safe }) => safe)).then(
        () => this.remove(chunk),
        (error) => this.remove(chunk, error),
      );
    }
    this.admitBlocked();
    if (this.parts.store.persistent || this.stopping) return;
    this.shedExcess();
    this.pacer.delivered();
  }

  private remove(chunk: StoredChunk, loss?: Error): Promise<void> {
    const removal = Promise.resolve(chunk.remove(loss))
      .catch((error) =>
        this.parts.host.log.error("could not delete a chunk; it is sent again after a restart", {
          path: chunk.path,
          error,
        }),
      )
      .finally(() => this.removals.delete(removal));
    this.removals.add(removal);
    return removal;
  }

  /** Queues everything and tries it now, as SIGUSR1 asks. */
  flush(): void {
    this.queue.enqueueAll();
    this.flusher.hurry();
  }

  /** Lets waiting sources go, so that they can stop. */
  beginStop(): void {
    this.stopping = true;
    this.diskError = undefined;
    this.pacer.review();
    for (const entry of this.blocked.splice(0)) this.place(entry);
  }

  /** Starts the last deliveries. With `everything`, staged chunks and those still to come are among them. */
  drain(everything: boolean): void {
    this.draining = everything;
    if (everything) this.queue.enqueueAll();
    this.flusher.beginStop();
  }

  async close(): Promise<void> {
    const { queue, flusher } = this;
    this.beginStop();
    this.closed = true;
    clearTimeout(this.recheck);
    queue.stop();
    flusher.cancel();
    await flusher.whenIdle();
    await Promise.all([...queue.staged.values(), ...queue.queued].map((slot) => slot.settled()));
    // The last deliveries of other buffers may just have made chunks of this one safe.
    await new Promise(setImmediate);
    await Promise.all(this.removals);
    const chunksOf = (slots: Iterable<Slot>): StoredChunk[] => Array.from(slots, (slot) => slot.chunk);
    await this.parts.store.close({ staged: chunksOf(queue.staged.values()), queued: chunksOf(queue.queued) });
  }
}
