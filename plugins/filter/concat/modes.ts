// The five ways of telling where an event ends.
import {
  type Context,
  contentSize,
  contentStart,
  type EventCursor,
  FieldKey,
  FieldPath,
  isNil,
  isText,
  LimitError,
  readText,
  skipValue,
} from "fluentd-ts/plugin";
import type { RubyRegexp } from "fluentd-ts/plugin/regexp";
import { lineAt } from "../../common/joining/held-event.js";
import type { Joiner, Markers } from "./joiner.js";
import type { Params } from "./params.js";

export interface Mode extends Markers {
  /** Takes the line whose text is at `text`. Returns false for one that passes unchanged. */
  take(joiner: Joiner, event: EventCursor, text: number): boolean;
}

const paths = (...names: string[]): FieldPath[] => names.map(FieldPath.ofKey);

function byCount(count: number): Mode {
  return {
    take(joiner, event, text) {
      const held = joiner.add(joiner.find(event), event, text);
      if (held.lines.length >= count) joiner.finish(held, event);
      return true;
    },
  };
}

function byRegexps(params: Params): Mode {
  const { multiline_start_regexp: start, multiline_end_regexp: end, continuous_line_regexp: continuous } = params;
  const matches = (regexp: RubyRegexp | undefined, { bytes }: EventCursor, text: number): boolean =>
    regexp !== undefined && !isNil(bytes, text) && regexp.matchValue(bytes, text);
  return {
    take(joiner, event, text) {
      const starts = matches(start, event, text);
      const ends = matches(end, event, text);
      let open = joiner.find(event);
      if (open && starts) {
        joiner.finish(open, event);
        open = undefined;
      }
      if (ends) {
        joiner.addLast(open, event, text);
      } else if (open && continuous && !matches(continuous, event, text)) {
        joiner.finish(open, event);
        joiner.passAfter(open, event);
      } else if (open || starts || !start) {
        joiner.add(open, event, text);
      } else {
        return false;
      }
      return true;
    },
  };
}

/** The bytes in the text of a record's keys and values. */
function recordSize({ bytes, record }: EventCursor): number {
  let size = 0;
  let at = contentStart(bytes, record);
  for (let left = 2 * contentSize(bytes, record); left > 0; left--, at = skipValue(bytes, at)) {
    const { start, end } = lineAt(bytes, at);
    size += end - start;
  }
  return size;
}

function byPartialKey(name: string, params: Params, context: Context): Mode {
  const marker = new FieldKey(name);
  const partial = new FieldKey(
    params.partial_value ?? context.refuse("partial_key needs partial_value", "partial_key"),
  );
  const { buffer_overflow_method: overflow, buffer_limit_size: limit, keep_partial_key: keep } = params;
  const drop = (lines: number, { tag }: EventCursor): void =>
    context.drop(lines, "concat_overflow", "dropped lines of an event that passes buffer_limit_size", { tag });
  return {
    stream: new FieldKey(params.partial_cri_stream_key),
    removed: keep ? [] : paths(name),
    fromLast: keep ? marker : undefined,
    take(joiner, event, text) {
      const mark = marker.find(event.bytes, event.record);
      if (mark < 0) return false;
      const ends = !partial.isAt(event.bytes, mark);
      const size = overflow === "ignore" ? 0 : recordSize(event);
      let open = joiner.find(event);
      if ((open?.state.recordBytes ?? 0) + size > limit) {
        if (open && overflow === "drop") {
          drop(open.lines.length, event);
          joiner.held.close(open);
        } else if (open) {
          joiner.finish(open, event);
        }
        if (overflow !== "new") {
          // The line that would have ended the event is an error when nothing of the event is left to send.
          if (overflow === "drop" ? ends : !open) throw new LimitError("buffer_limit_size", "the event is too large");
          drop(1, event);
          return true;
        }
        open = undefined;
      }
      if (ends) joiner.addLast(open, event, text);
      else joiner.add(open, event, text).state.recordBytes += size;
      return true;
    },
  };
}

function byDockerMetadata({ partial_metadata_format: format, keep_partial_metadata: keep }: Params): Mode {
  const names = ["message", "id", "ordinal", "last"].map((part) => {
    if (format === "docker-fluentd") return `partial_${part}`;
    return format === "docker-journald" ? `CONTAINER_PARTIAL_${part.toUpperCase()}` : `container_partial_${part}`;
  });
  const [message, id, ordinal, last] = names.map((name) => new FieldKey(name));
  // The journald driver leaves the first of these out of an event's last line.
  const indicator = format === "docker-fluentd" ? message : id;
  const yes = new FieldKey("true");
  return {
    stream: id,
    removed: keep ? [] : paths(...names),
    take(joiner, event, text) {
      const { bytes, record } = event;
      if (indicator.find(bytes, record) < 0) return false;
      const rank = Number.parseInt(readText(bytes, ordinal.find(bytes, record)), 10) || 0;
      const lastAt = last.find(bytes, record);
      if (lastAt >= 0 && yes.isAt(bytes, lastAt)) joiner.addLast(joiner.find(event), event, text, rank);
      else joiner.add(joiner.find(event), event, text, rank);
      return true;
    },
  };
}

const FULL = "F".charCodeAt(0);
const COLON = ":".charCodeAt(0);

function byCriTag(params: Params, context: Context): Mode {
  const { partial_cri_stream_key: stream, keep_partial_key: keep } = params;
  const name =
    params.partial_cri_logtag_key ??
    context.refuse("use_partial_cri_logtag needs partial_cri_logtag_key", "use_partial_cri_logtag");
  const marker = new FieldKey(name);
  return {
    stream: new FieldKey(stream),
    removed: keep ? paths(stream) : paths(stream, name),
    fromLast: keep ? marker : undefined,
    take(joiner, event, text) {
      const { bytes, record } = event;
      const mark = marker.find(bytes, record);
      if (mark < 0 || !isText(bytes, mark)) return false;
      const [at, size] = [contentStart(bytes, mark), contentSize(bytes, mark)];
      const full = size > 0 && bytes[at] === FULL && (size === 1 || bytes[at + 1] === COLON);
      if (full) joiner.addLast(joiner.find(event), event, text);
      else joiner.add(joiner.find(event), event, text);
      return true;
    },
  };
}

const MODE_PARAMS = {
  n_lines: [],
  partial_key: [
    "partial_value",
    "keep_partial_key",
    "partial_cri_stream_key",
    "buffer_limit_size",
    "buffer_overflow_method",
  ],
  use_partial_metadata: ["partial_metadata_format", "keep_partial_metadata"],
  use_partial_cri_logtag: ["partial_cri_logtag_key", "partial_cri_stream_key", "keep_partial_key"],
  multiline_start_regexp: ["continuous_line_regexp"],
  multiline_end_regexp: ["continuous_line_regexp"],
} satisfies Partial<Record<keyof Params, (keyof Params)[]>>;

export function chooseMode(params: Params, context: Context): Mode {
  const switches = Object.keys(MODE_PARAMS) as (keyof typeof MODE_PARAMS)[];
  const [chosen, ...others] = switches.filter((name) => params[name] !== undefined && params[name] !== false);
  if (!chosen) context.refuse(`concat needs one of ${switches.join(", ")}`);
  for (const other of others) {
    if (chosen === "use_partial_metadata" && other === "use_partial_cri_logtag") {
      context.advise(`"${other}" has no effect beside ${chosen}`, other);
    } else if (chosen !== "multiline_start_regexp") {
      context.refuse(`${chosen} and ${other} exclude each other`, other);
    }
  }
  const used: readonly string[] = MODE_PARAMS[chosen];
  for (const name of new Set(Object.values(MODE_PARAMS).flat())) {
    if (context.given(name) && !used.includes(name)) context.advise(`"${name}" has no effect beside ${chosen}`, name);
  }
  if (params.n_lines !== undefined) return byCount(params.n_lines);
  if (params.partial_key !== undefined) return byPartialKey(params.partial_key, params, context);
  if (params.use_partial_metadata) return byDockerMetadata(params);
  return params.use_partial_cri_logtag ? byCriTag(params, context) : byRegexps(params);
}
