import type { Chunk, GroupWriter } from "../buffer/chunk.js";
import type { Declarations, Values } from "../config/declaration.js";
import type { Element } from "../config/element.js";
import type { Batch, EventCursor } from "../event/batch.js";
import type { BatchBuilder } from "../event/builder.js";
import type { Writer } from "../event/codec/writer.js";
import type { Flow } from "../event/flow.js";
import type { Hold } from "../event/receipt.js";
import type { Context, Emitter, OutputContext, PluginKind } from "./context.js";

/**
 * `create` only checks and prepares, since a dry run and a reload call it too; sockets and files are opened
 * in `start`. Outputs start first, then filters, then inputs. At the end inputs `stop`, then filters;
 * buffers flush; outputs `stop`; what that emitted is flushed; then everything is closed, which is the time
 * to save positions.
 */
export interface Lifecycle {
  start?(): unknown;
  /** @internal For an output that emits again: sends on what it holds while the buffers flush. More may come after. */
  drain?(): unknown;
  stop?(): unknown;
  close?(): unknown;
}

/** A batch's passage through a filter or an unbuffered output. Use it before that call has finished. */
export interface Transit {
  /** The batch's flow. What the plugin emits before the call returns gets it unasked; see `Batch.withFlow`. */
  readonly flow: Flow;
  /** Keeps the batch's receipt open, for events that are held back or emitted again. */
  hold(): Hold;
  /** Sends one event to `<label @ERROR>`, under the same receipt. */
  reject(event: EventCursor, error: unknown): void;
}

export interface FilterTransit extends Transit {
  /** Emits into the rest of this tag's route, with a receipt of its own. It stays usable, also in `stop`. */
  readonly onward: Emitter;
}

/** @internal Lines that `test` and `parse` give an input that has not started. It emits their events as usual. */
export interface Sample {
  /** Takes a line without its end: bytes as they would arrive, or decoded text. True while lines are held back. */
  take(line: Buffer | string): boolean;
  /** Emits what is held back. */
  end(): void;
}

export interface Input extends Lifecycle {
  /** @internal `path` is the file that the lines stand for, if the user named one. */
  sample?(path: string | undefined): Sample;
}

export interface Filter extends Lifecycle {
  /** Returns the events that go on. Batches of a tag stay in order even when it returns a promise. */
  filter(batch: Batch, transit: FilterTransit): Batch | Promise<Batch>;
}

export interface Output extends Lifecycle {
  /** Unbuffered delivery. The batch is safe when this has finished and its holds are released. */
  process?(batch: Batch, transit: Transit): void | Promise<void>;
  /** What a chunk stores for an event; without it, the entry itself. An exception rejects that event alone. */
  format?(event: EventCursor, out: Writer): void;
  /** Delivers a chunk. An error means a retry, but for UnrecoverableError. `signal` ends it at shutdown. */
  write?(chunk: Chunk, signal: AbortSignal): Promise<void>;
  /** @internal */
  readonly groups?: GroupWriter;
  /** Told of each new staged chunk; `path` is its file in a file buffer. */
  chunkStaged?(chunk: Chunk, path: string | undefined): void;
}

/** Joins the lines of one file or connection into events, for formats that mark partial lines. */
export interface LineJoiner {
  /** Like `Parser.parse`, but may keep the line back. `offset` is where it began in its source. */
  add(bytes: Buffer, start: number, end: number, offset: number, into: BatchBuilder): boolean;
  /** The offset of the oldest line kept back, or -1. */
  readonly heldFrom: number;
  /** The bytes kept back, which the input counts in its memory. */
  readonly heldSize?: number;
  /** Gives up waiting and adds what is kept back. */
  flush(into: BatchBuilder): void;
}

export interface Parser {
  /**
   * Adds the events in the span (usually one) to `into`, ended. Returns false when the text is not in this
   * format; throws ParseError or LimitError when it is, but cannot be used, as with a bad time.
   */
  parse(bytes: Buffer, start: number, end: number, into: BatchBuilder): boolean;
  /** How a stream is cut into spans for `parse`. The default is lines. */
  readonly framing?: "lines" | "json" | "msgpack";
  /** Set when an event spans lines: `parse` then gets them joined, with their newlines. */
  readonly multiline?: { startsEvent?(bytes: Buffer, start: number, end: number): boolean };
  joinLines?(): LineJoiner;
}

export interface Formatter {
  /** Appends one event, with its line end if the format has one. */
  format(event: EventCursor, out: Writer): void;
}

/** @internal The `format` of a formatter or an output as a function, still with its way to take many entries at once. */
export const formatOf = (owner: Formatter): Formatter["format"] =>
  Object.assign(owner.format.bind(owner), owner.format);

export interface Definition<Instance = unknown, D extends Declarations = Declarations, C = Context> {
  readonly kind: PluginKind;
  readonly type: string;
  /** One sentence for the reference. */
  readonly summary: string;
  readonly params: D;
  /** Set when the plugin cannot run in several workers at once, as in_tail cannot. */
  readonly singleWorker?: boolean;
  /**
   * Set on an input whose events can wait where they are, as in a file. A full buffer then delays its
   * receipts instead of failing them, so that nothing is offered twice to the outputs that had room.
   */
  readonly patient?: boolean;
  /** @internal Set on a patient input that loses nothing when a memory buffer slows it to its deliveries. */
  readonly paced?: boolean;
  /** Set on an input that keeps its events until they are safe, and offers them again after a crash. */
  readonly replayable?: boolean;
  /** Set when refused events are offered again, by the plugin or its senders. `replayable` implies it. */
  readonly resends?: boolean;
  /** Set when the parameters that it does not declare go to a plugin that it makes with `context.nest`. */
  readonly passesParamsOn?: boolean;
  /** For inputs, filters and outputs: adds the parameters that others imply, before the section is read. */
  rewrite?(element: Element): void;
  create(params: Values<D>, context: C): Instance | Promise<Instance>;
}

export interface BufferDefaults {
  /** Chunk keys when `<buffer>` has no argument. */
  readonly keys?: readonly string[];
  /** `<buffer>` parameters as they would be written, such as `{ "@type": "file", timekey: "1d" }`. */
  readonly defaults?: Readonly<Record<string, string>>;
  /** Set when the output also has `process`, and buffers only if `<buffer>` is given. */
  readonly optional?: boolean;
  /** A parameter of the output that stands in for a missing buffer `path`. */
  readonly pathFrom?: string;
  /** A parameter of the output that sets `compress` for a buffer which has none. */
  readonly compressFrom?: string;
  /** The default of `time_as_integer`. */
  readonly timeAsInteger?: boolean;
}

export interface OutputDefinition<D extends Declarations = Declarations> extends Definition<Output, D, OutputContext> {
  /** Present when the output has `write`. */
  readonly buffer?: BufferDefaults;
}

/** Makes the `define` function of a kind of plugin. Plugins of a kind live in `plugins/<kind>/`. */
export const pluginKind =
  <Instance>(kind: PluginKind) =>
  <D extends Declarations>(definition: Omit<Definition<Instance, D>, "kind">): Definition<Instance, D> => ({
    kind,
    ...definition,
  });

export const defineInput = pluginKind<Input>("input");
export const defineFilter = pluginKind<Filter>("filter");
export const defineParser = pluginKind<Parser>("parser");
export const defineFormatter = pluginKind<Formatter>("formatter");
export const defineOutput = <D extends Declarations>(
  definition: Omit<OutputDefinition<D>, "kind">,
): OutputDefinition<D> => ({
  kind: "output",
  ...definition,
});
