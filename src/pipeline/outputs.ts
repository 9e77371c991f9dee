// The two ways in which a batch enters an output.
import { access, constants } from "node:fs/promises";
import { resolve } from "node:path";
import { Backup } from "../buffer/backup.js";
import { ChunkBuffer } from "../buffer/buffer.js";
import { makeFolder } from "../buffer/disk.js";
import { Divider, type Format, type Piece } from "../buffer/divide.js";
import { FileStore } from "../buffer/file/file-store.js";
import type { Layout } from "../buffer/file/layout.js";
import { type RecordShape, shapeOf } from "../buffer/file/records.js";
import { DELIVERING, type Destinations } from "../buffer/flusher.js";
import { lockPath } from "../buffer/lock.js";
import { MemoryStore } from "../buffer/memory-store.js";
import type { ChunkStore, Resumed, StoredChunk } from "../buffer/stored-chunk.js";
import type { Batch } from "../event/batch.js";
import { BatchBuilder } from "../event/builder.js";
import { Writer } from "../event/codec/writer.js";
import type { Receipt } from "../event/receipt.js";
import { BufferOverflowError } from "../log/errors.js";
import { type Formatter, formatOf, type Output } from "../plugin/define.js";
import type { BufferConfig } from "./buffer-config.js";
import { publishBackup, publishBuffer } from "./buffer-metrics.js";
import type { PluginContext } from "./context.js";
import type { OutputStep } from "./router.js";
import { BatchTransit } from "./transit.js";

export class DirectOutput implements OutputStep {
  constructor(
    readonly context: PluginContext,
    private readonly output: Output,
  ) {}

  emit(batch: Batch): Receipt {
    const { context } = this;
    const transit = new BatchTransit(context, context.flowOf(batch));
    const hold = transit.hold();
    const done = (): void => {
      transit.finish();
      context.countEmit(batch);
      hold.release();
    };
    const failed = (error: unknown): void => {
      context.count("retry_count");
      hold.fail(error);
    };
    context.count("emit_count");
    context.countIntake(batch);
    try {
      const result = context.handling(transit.flow, () => this.output.process?.(batch, transit));
      if (result instanceof Promise) result.then(done, failed);
      else done();
    } catch (error) {
      failed(error);
    }
    return transit.receipt;
  }
}

const withWholeSeconds: Format = (event, out) => {
  out.byte(0x92);
  out.packInteger(event.seconds);
  out.copy(event.bytes, event.record, event.end);
};

export interface BufferedParts {
  readonly output: Output;
  readonly config: BufferConfig;
  readonly destinations: Destinations;
  readonly timeAsInteger: boolean;
  /** Equal for the outputs of two graphs when one may deliver the other's memory chunks. */
  readonly lineage: string;
}

export class BufferedOutput implements OutputStep {
  /** Undefined until `open`. */
  buffer: ChunkBuffer | undefined;
  private opening: Promise<void> | undefined;
  /** Set while it waits for the buffer that it replaces, and that one hangs. */
  private formerHangs = false;
  private endTurn: (() => void) | undefined;
  private readonly format: Format | undefined;
  readonly divider: Divider;
  private readonly backup: Backup;

  constructor(
    readonly context: PluginContext,
    readonly parts: BufferedParts,
  ) {
    const { output, config, timeAsInteger } = parts;
    this.format = output.format ? formatOf(output as Formatter) : timeAsInteger ? withWholeSeconds : undefined;
    this.divider = new Divider(config.keys, this.format, config.settings.chunk_limit_size);
    this.backup = new Backup(context, config.settings);
  }

  emit(batch: Batch): Receipt {
    const { context, buffer } = this;
    const transit = new BatchTransit(context, context.flowOf(batch));
    const { receipt } = transit;
    if (!buffer && this.opening && transit.flow.patient) {
      const hold = transit.hold();
      void this.opening.then(() => hold.follow(this.emit(batch.withFlow(transit.flow))));
      return receipt;
    }
    context.count("emit_count");
    context.countIntake(batch);
    const { layout } = this.parts.config;
    let pieces = this.divider.divide(batch, (event, error) => transit.reject(event, error));
    if (layout?.single)
      pieces = pieces.filter((piece) => layout.canName(piece.key) || this.dropUnnameable(piece, batch));
    if (buffer) buffer.append(pieces, receipt, transit.flow);
    else transit.hold().fail(new BufferOverflowError("the output has not started"));
    if (receipt.failure) {
      context.count("retry_count");
      return receipt;
    }
    context.countEmit(batch);
    const error = transit.finish();
    if (error && !context.hasErrorLabel) receipt.refusal = error;
    return receipt;
  }

  /** Its write would fail for ever, and keep every later event waiting. */
  private dropUnnameable({ count }: Piece, { tag }: Batch): false {
    this.context.drop(count, "max_file_name", "a chunk key is too long for the name of a file_single chunk", { tag });
    return false;
  }

  /** Waits for the buffer to open, unless that stalls, as on a hung mount. Its patient sources then wait instead. */
  open(): Promise<unknown> {
    const { context } = this;
    const { layout } = this.parts.config;
    const opened = context.track(`opening the buffer ${layout?.folder ?? "in memory"}`, this.openInTurn(layout));
    const settle = (): void => {
      this.opening = undefined;
    };
    this.opening = opened.then(settle, settle);
    const late = (error: unknown): void =>
      context.log.error("the buffer cannot be opened, so the output takes no events until a reload", { error });
    return context.unlessStalled(opened, late, () => this.formerHangs);
  }

  /** Whether it waits for something other than a destination's answer, which a reload can well wait for. */
  get hangs(): boolean {
    return this.formerHangs || this.context.stalls.some(({ what }) => what !== DELIVERING);
  }

  /** Begins to deliver, as soon as the buffer is open. */
  start(): void {
    if (this.opening) void this.opening.then(() => this.start());
    else if (!this.context.stopping.aborted) this.buffer?.start();
  }

  async close(): Promise<void> {
    try {
      if (this.opening) await this.opening;
      await this.buffer?.close();
    } finally {
      this.endTurn?.();
    }
  }

  /** A reload does not wait for a buffer that hangs while it closes, but the next one on its files must. */
  private async openInTurn(layout: Layout | undefined): Promise<void> {
    if (layout) {
      const turns = await this.context.keep(
        `turns ${resolve(layout.pattern)}`,
        (): { last: Promise<void>; owner?: BufferedOutput } => ({ last: Promise.resolve() }),
        () => {},
      );
      const { last, owner } = turns;
      turns.owner = this;
      this.formerHangs = owner?.hangs ?? false;
      turns.last = new Promise((resolve) => {
        this.endTurn = resolve;
      });
      await last;
      this.formerHangs = false;
    }
    if (!this.context.stopping.aborted) await this.openBuffer();
  }

  private async openBuffer(): Promise<void> {
    const { context, backup } = this;
    const { output, config, destinations } = this.parts;
    const { settings, keys, layout } = config;
    const store = await (layout ? this.fileStore(layout) : this.memoryStore());
    const onStaged = output.chunkStaged && ((chunk: StoredChunk): void => output.chunkStaged?.(chunk, chunk.path));
    const buffer = new ChunkBuffer({ settings, keys, store, host: context, backup, destinations, onStaged });
    await buffer.open();
    publishBuffer(buffer, settings.total_limit_size, context);
    publishBackup(backup.usage, context);
    this.buffer = buffer;
  }

  private async memoryStore(): Promise<ChunkStore> {
    const { lineage, config } = this.parts;
    const empty = (): Resumed => ({ staged: [], queued: [] });
    const shelf = await this.context.keep(`memory buffer ${lineage}`, empty, (left) => this.saveUndelivered(left));
    return new MemoryStore(config.settings.compress, shelf);
  }

  private async saveUndelivered({ staged, queued }: Resumed): Promise<void> {
    const { context, backup } = this;
    const chunks = [...queued, ...staged];
    if (chunks.length === 0) return;
    // Told first, since the process may be killed while it saves.
    const events = chunks.reduce((sum, { count }) => sum + count, 0);
    context.drop(events, "shutdown", "memory chunks could not be delivered before the stop", { chunks: chunks.length });
    await context.track(`saving to ${backup.folder}`, backup.saveAll(chunks));
    // A source that keeps positions reads these events again.
    const loss = new Error("the output stopped before it delivered the events");
    for (const chunk of chunks) await chunk.remove(loss);
  }

  private async fileStore(layout: Layout): Promise<ChunkStore> {
    const { context } = this;
    const { settings } = this.parts.config;
    const { dir_permission, fsync } = context.system;
    await makeFolder(layout.folder, { mode: settings.dir_permission ?? dir_permission, sync: fsync });
    await access(layout.folder, constants.W_OK);
    const folders = [layout.folder, ...(await layout.orphanedFolders())];
    for (const pattern of folders.map((folder) => resolve(layout.patternIn(folder)))) {
      await context.keep(
        `lock ${pattern}`,
        () => lockPath(pattern),
        (release) => release(),
      );
    }
    return new FileStore(layout, folders, this.recordShape(), settings, context, this.backup);
  }

  private recordShape(): RecordShape {
    const { chunk_format } = this.parts.config.settings;
    if (chunk_format !== "auto") return chunk_format === "text" ? "lines" : "msgpack";
    if (!this.format) return "msgpack";
    const probe = new BatchBuilder();
    probe.add({ message: "probe" });
    const event = probe.finish("probe").cursor();
    event.next();
    const sample = new Writer();
    try {
      this.format(event, sample);
    } catch {
      return "opaque";
    }
    return shapeOf(sample.take());
  }
}
