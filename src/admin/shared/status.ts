// What the endpoint answers. Times are seconds since the epoch, and rates are per second.

/** A plugin as the configuration has it. The `router` counts what no plugin is to blame for. */
export interface Part {
  /** The `@id`, or else the type, with `#2` and so on where that is not unique. */
  readonly name: string;
  readonly kind: "input" | "filter" | "output" | "label" | "router";
  readonly type: string;
  readonly label: string;
  readonly pattern?: string;
  readonly role?: "store" | "secondary";
  /** File and line. */
  readonly place: string;
}

export interface Link {
  readonly from: string;
  readonly to: string;
  readonly kind: "route" | "store" | "secondary" | "emit";
}

export interface BufferState {
  readonly bytes: number;
  readonly limit: number;
  readonly events: number;
  readonly queuedChunks: number;
  readonly oldestAge: number;
  /** Bytes a second, over up to a minute. */
  readonly growth: number;
  readonly full: boolean;
  /** Batches whose sources wait for room. */
  readonly blocked: number;
  readonly overflowAction: string;
  readonly inMemory: boolean;
  /** For how long chunks have been due while no attempt began or ended. */
  readonly silentFor: number;
  /** Seconds for which more chunks have been queued than its flushes take at once. */
  readonly backlogFor: number;
}

export interface RetryState {
  readonly since: number;
  readonly failures: number;
  readonly next: number;
  readonly error: string;
  readonly usesSecondary: boolean;
  readonly workers: readonly number[];
}

export interface FileLag {
  readonly path: string;
  readonly size: number;
  readonly lag: number;
}

export interface TailState {
  readonly lag: number;
  /** For how long the lag has been large at every look. */
  readonly behindFor: number;
  readonly lostBytes: number;
  readonly fileCount: number;
  /** Those that lag most. */
  readonly files: readonly FileLag[];
}

export interface Incident {
  readonly time: number;
  readonly message: string;
  readonly error?: string;
  readonly tag?: string;
}

/** Work that does not end, such as "looking up example.com". */
export interface Stall {
  readonly what: string;
  readonly seconds: number;
}

/** Totals count from the start of the worker, over reloads. */
export interface Reading {
  readonly eventsIn: number;
  readonly eventsOut: number;
  readonly rateIn: number;
  readonly rateOut: number;
  /** Events sent to `<label @ERROR>`. */
  readonly errors: number;
  /** Events by reason. */
  readonly dropped: Readonly<Record<string, number>>;
  readonly lastDrop?: Incident;
  readonly lastFailure?: Incident;
  readonly buffer?: BufferState;
  readonly retry?: RetryState;
  readonly tail?: TailState;
  /** The oldest comes first. */
  readonly stalls?: readonly Stall[];
  /** Messages that a Kafka input has yet to read. */
  readonly kafkaLag?: number;
}

export type Plugin = Part & Reading;

/** Something wrong, in plain words. */
export interface Problem {
  readonly severity: "error" | "warning";
  readonly plugin?: string;
  readonly title: string;
  /** The error behind it. */
  readonly error?: string;
  /** Sentences on what it means and what happens next. */
  readonly notes: readonly string[];
}

export interface Status {
  readonly version: string;
  readonly host: string;
  readonly time: number;
  readonly startedAt: number;
  readonly state: "starting" | "running" | "reloading" | "stopping";
  readonly workers: { readonly total: number; readonly answering: number };
  readonly totals: Totals;
  /** The worst comes first. */
  readonly problems: readonly Problem[];
  readonly plugins: readonly Plugin[];
  readonly links: readonly Link[];
}

export interface Totals {
  /** Of all inputs. */
  readonly rate: number;
  readonly bufferedBytes: number;
  readonly tailLag: number;
  readonly dropped: number;
}

export interface Moment extends Totals {
  readonly time: number;
  /** Bytes by output, leaving out empty buffers. */
  readonly buffers: Readonly<Record<string, number>>;
}

export interface TappedEvent {
  /** ISO 8601, in UTC. */
  readonly time: string;
  readonly tag: string;
  readonly plugin: string;
  readonly worker: number;
  /** JSON text, which keeps 64-bit integers and the order of keys. Only its beginning when `cutFrom` is set. */
  readonly record: string;
  /** The size in bytes of a record that was too long. */
  readonly cutFrom?: number;
  readonly error?: string;
}

/** A line of a tap's stream. `skipped` counts from the start of the tap. */
export type TapLine =
  | { readonly watching: string }
  | { readonly event: TappedEvent }
  | { readonly skipped: number }
  | { readonly end: string; readonly complete: boolean };

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

export const droppedBy = ({ dropped }: Reading): number => sum(Object.values(dropped));

export const severityOf = (name: string, { problems }: Status): Problem["severity"] | undefined =>
  problems.find(({ plugin }) => plugin === name)?.severity;
