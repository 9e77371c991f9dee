import type { BatchBuilder, EventCursor, Position, Value } from "fluentd-ts/plugin";

/** One line of `<record>`, with a JSON value already parsed. */
export interface FieldSource {
  readonly key: string;
  readonly value: Value;
  readonly position: Position;
}

/** Sets the fields in the open event. Returns the Unix time of `renew_time_key` when that was a Ruby Time. */
export type SetFields = (event: EventCursor, into: BatchBuilder) => number | undefined;
