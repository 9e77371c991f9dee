import type { Chunking } from "../buffer/chunk.js";
import type { Memory } from "../buffer/memory-budget.js";
import type { Element } from "../config/element.js";
import type { SystemSettings } from "../config/system.js";
import type { Batch } from "../event/batch.js";
import type { Flow, Origin } from "../event/flow.js";
import type { Receipt } from "../event/receipt.js";
import type { LogFields, Logger } from "../log/logger.js";

export type { Memory };

export type PluginKind = "input" | "filter" | "output" | "parser" | "formatter" | (string & {});

export interface Timer {
  cancel(): void;
}

export interface Emitter {
  /** Routes a batch. It never throws: failures arrive through the receipt. */
  emit(batch: Batch): Receipt;
}

/** @internal A batch that is kept on disk. */
export interface Kept {
  /** Resolves when it is synced, or released. */
  readonly written: Promise<void>;
  /** The bytes of memory that it takes. */
  readonly size: number;
  release(): void;
}

/** What monitoring can see of a running input, filter or output. */
export interface PluginStatus {
  readonly id: string;
  readonly kind: PluginKind;
  readonly type: string;
  readonly element: Element;
  /** Events dropped so far, by reason. */
  readonly dropped: ReadonlyMap<string, number>;
  /** Counters and gauges under Fluentd's names, such as `emit_records` and `buffer_queue_length`. */
  metrics(): Record<string, number>;
  /** Whatever a plugin or its buffer published with `describe`, such as `retry` or `files`. */
  details(): Record<string, unknown>;
}

/** What a source may know and ask of the buffers of its configuration. */
export interface Buffers {
  /** Seconds that events wait in the buffer that is flushed most often; 0 when there is none. */
  readonly shortestFlush: number;
  /** Queues the memory chunks that hold events of this origin. */
  flushEarly(origin: Origin): void;
}

/** A plugin's link to the daemon. A parser or formatter shares its owner's, but for `type` and `element`. */
export interface Context extends Emitter {
  /** The `@id`, or a generated name. */
  readonly id: string;
  readonly type: string;
  readonly element: Element;
  readonly log: Logger;
  readonly system: SystemSettings;
  readonly workerId: number;
  /** How many workers run this plugin. */
  readonly workerCount: number;
  /** `root_dir/worker<n>/<id>`, when both `root_dir` and `@id` are set. */
  readonly rootDir: string | undefined;
  /** Aborted just before the plugin's `stop`. */
  readonly stopping: AbortSignal;
  /** Counts the bytes of events that the plugin holds, within `memory_buffer_limit`. */
  readonly memory: Memory;
  /** @internal */
  readonly buffers: Buffers;

  /** @internal The flow of the events that begin at this plugin. */
  readonly flow: Flow;
  /**
   * @internal Keeps events that the plugin holds beside a file buffer; absent without one. After a crash the plugin gets
   * them again. With `joined`, they are what it emitted, and go on from there.
   */
  readonly keepHeld?: (batch: Batch, joined: boolean) => Kept;

  /** Whether the configuration sets this parameter. */
  given(name: string): boolean;
  /** Refuses the configuration, pointing at the parameter `name` or else at the section. */
  refuse(message: string, name?: string): never;
  /** Logs a warning about the configuration, with file and line. */
  advise(message: string, name?: string): void;
  /** Refuses the configuration if another plugin of it claimed the same thing, such as a `pos_file`. */
  claim(what: string, value: string): void;

  /** An emitter into `<label name>`, or the top level for `@ROOT`. Ask in `create`, so that it is checked. */
  label(name: string): Emitter;
  hasLabel(name: string): boolean;
  /** Builds a plugin within this one from an element of its own making. Call it in `create`. */
  nest(kind: PluginKind, element: Element): Promise<unknown>;
  /** Sends events to `<label @ERROR>`; without one, they are logged and counted as dropped. */
  emitError(batch: Batch, error: unknown): Receipt;
  /** Counts and logs events that go nowhere. `reason` is a fixed snake_case word. */
  drop(count: number, reason: string, message: string, fields?: LogFields): void;

  /** Adds to a counter that monitoring shows. */
  count(name: string, amount?: number): void;
  gauge(name: string, read: () => number): void;
  describe(name: string, read: () => unknown): void;
  plugins(): readonly PluginStatus[];
  /** Gives back `work`. If it stays pending for `seconds` (5), the log and monitoring name it, as in "reading /a.log". */
  track<T>(what: string, work: Promise<T>, seconds?: number): Promise<T>;

  /** Timers end when the plugin stops. Runs of one timer never overlap, and their errors are logged. */
  every(seconds: number, task: () => unknown): Timer;
  after(seconds: number, task: () => unknown): Timer;
  /** For helpers: work to do before the plugin's `start`, after its `stop`, and after its `close`. */
  onStart(task: () => unknown): void;
  onStop(task: () => unknown): void;
  onClose(task: () => unknown): void;
  /**
   * A resource that outlives a reload, such as a listening socket. It is opened once per `key`, and closed
   * at shutdown or when a reloaded graph has started without asking for it.
   */
  keep<T>(key: string, open: () => T | Promise<T>, close: (resource: T) => unknown): Promise<T>;
  /** True while the plugin is being stopped for a reload, not for good. */
  readonly reloading: boolean;
}

export interface OutputContext extends Context {
  readonly chunking: Chunking;
  readonly isSecondary: boolean;
  /** Whether events reach `write`, not `process`. */
  readonly buffered: boolean;
  /** @internal The whole configuration, of all workers. Undefined where a command runs only a part of it. */
  readonly configuration?: Element;
}
