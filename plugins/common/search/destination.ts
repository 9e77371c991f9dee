// What ordinary indices and data streams each have to provide.
import type { Chunk, EventCursor, Writer } from "fluentd-ts/plugin";
import type { Cluster } from "./cluster.js";
import type { Editor } from "./editor.js";

/** An index or data stream. Items of one target share one such object. */
export interface Target {
  /** The path of its bulk API. Targets with the same array can share a request. */
  readonly path: readonly string[];
  /** Installs what the target needs, unless that has been done. */
  prepare(): Promise<void>;
}

/** Encodes the events of one chunk. */
export interface Encoder {
  /** Has the last event as it was sent. */
  readonly editor: Editor;
  /** Appends a bulk item. Undefined when the event lacks the id that its action needs. It may throw. */
  encode(event: EventCursor, out: Writer): Target | undefined;
}

export interface Destination {
  /** Installs what does not depend on events. */
  prepare(cluster: Cluster): Promise<void>;
  encoderFor(chunk: Chunk, cluster: Cluster, dialect: number): Promise<Encoder>;
}
