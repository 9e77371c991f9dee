import type { Batch } from "../event/batch.js";
import type { Receipt } from "../event/receipt.js";
import type { Value } from "../event/value.js";

export type Compression = "text" | "gzip" | "zstd";

/** What the events of a chunk have in common. Each part is there only if it is a chunk key. */
export interface ChunkKey {
  readonly tag?: string | undefined;
  /** The start of the time slice, in seconds. */
  readonly timekey?: number | undefined;
  readonly variables?: ReadonlyMap<string, Value> | undefined;
}

/** A queued chunk, as an output's `write` sees it. */
export interface Chunk extends ChunkKey {
  /** 32 hex digits, the same across retries and restarts. */
  readonly id: string;
  readonly count: number;
  /** Bytes as stored, so after compression. */
  readonly size: number;
  readonly compression: Compression;
  /** @internal Its file, in a file buffer. */
  readonly path?: string | undefined;
  /** Seconds. */
  readonly createdAt: number;
  /** The content, expanded, in pieces of any length. A piece is overwritten when the next is asked for. */
  blocks(): AsyncIterable<Buffer>;
  /** Like `blocks`, but as stored: `size` bytes, still compressed if the buffer compresses. */
  storedBlocks(): AsyncIterable<Buffer>;
  /** The whole content, expanded. A file chunk may be hundreds of megabytes: prefer `blocks`. */
  read(): Promise<Buffer>;
  /** The events of a chunk whose output has no `format`. A batch is overwritten when the next is asked for. */
  batches(): AsyncIterable<Batch>;
  /** For events that `write` emits again: the chunk counts as safe, and is deleted, only once they are safe. */
  handOver(receipt: Receipt): void;
}

export interface GroupMember {
  readonly chunk: Chunk;
  /** Its content as stored. */
  readonly parts: readonly Buffer[];
  /** The output sets it, so that a failure repeats only the other members. */
  delivered: boolean;
}

/** Delivers many small chunks at once. A round trip for each would cost several times as much as their events. */
export interface GroupWriter {
  /** Whether it takes a group now. */
  readonly ready: boolean;
  write(members: readonly GroupMember[], signal: AbortSignal): Promise<void>;
}

export interface TemplateOptions {
  /**
   * How strictly placeholders must match the chunk keys. `exact`: every key is used, as a file path needs.
   * `known` (the default): every placeholder has its key. `none`: what has no key is left as written.
   */
  readonly check?: "exact" | "known" | "none";
  /** Applied to each tag and field value. The default refuses values that climb out of a path. */
  escape?(value: string): string;
}

/** Text with `${tag}`, `${tag[1]}`, `${field}`, `${chunk_id}` and strftime placeholders. */
export interface Template {
  readonly hasPlaceholders: boolean;
  /** Throws UnrecoverableError for a value that `escape` refuses. */
  expand(chunk: ChunkKey & { readonly id?: string }): string;
}

/** How an output's buffer divides events. In a `<secondary>`, it is the primary's. */
export interface Chunking {
  readonly byTag: boolean;
  /** Seconds per slice, when `time` is a chunk key. */
  readonly timekey: number | undefined;
  /** The zone of time slices; undefined for local time. */
  readonly zone: string | undefined;
  readonly fields: readonly string[];
  readonly compression: Compression;
  /** Whether chunks hold what the primary's `format` wrote, not events. Known from `start` on. */
  readonly formatted: boolean;
  /** `flush_thread_count`: how many `write` calls may run at once. */
  readonly concurrency: number;
  /** Compiles the value of the parameter `name`; throws ConfigError when it does not fit the chunk keys. */
  template(name: string, text: string, options?: TemplateOptions): Template;
}
