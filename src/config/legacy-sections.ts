// Which flat v0.12 parameter goes to which section, and what becomes of it there.
import { ConfigError } from "../log/errors.js";
import type { Attribute, Element } from "./element.js";

/** The flat parameters of a plugin, and the section being made from them. */
export interface Conversion {
  readonly section: Element;
  /** The chunk keys that the plugin has by default. */
  readonly chunkKeys: readonly string[];
  /** A flat parameter, which thereby counts as used. */
  take(name: string): Attribute | undefined;
  /** A flat boolean, which thereby counts as used. */
  flag(name: string): boolean | undefined;
  /** Sets a parameter of the section that the user did not write. */
  imply(name: string, value: string): void;
}

export interface Rule {
  readonly section: string;
  /** Flat names with their names in the section. */
  readonly moves: Readonly<Record<string, string>>;
  /** Further flat names that call for the section; `finish` reads them. */
  readonly others?: readonly string[];
  finish?(conversion: Conversion): void;
}

const same = (...names: string[]): Record<string, string> => Object.fromEntries(names.map((name) => [name, name]));

export const REGEXP_FORMAT = /^\/.*\/[imx]*$/s;
const TIMEKEYS = { "%S": "1", "%M": "60", "%H": "3600", "%d": "86400" };

/** What `utc` or `localtime` says, if either is given. */
function usesLocalTime({ flag, section }: Conversion): boolean | undefined {
  const [utc, localtime] = [flag("utc"), flag("localtime")];
  if (utc !== undefined && utc === localtime) {
    throw new ConfigError("both of utc and localtime are specified, use only one of them", section.position);
  }
  return localtime ?? (utc === undefined ? undefined : !utc);
}

function convertZone(conversion: Conversion): void {
  const local = usesLocalTime(conversion);
  if (local !== undefined) conversion.imply("localtime", String(local));
}

function convertEpoch({ flag, imply, section }: Conversion): void {
  if (!flag("time_as_epoch")) return;
  imply("time_key", "time");
  section.attributes.delete("time_type");
  imply("time_type", "unixtime");
}

function timeFormatMeansText({ section, imply }: Conversion): void {
  if (section.attributes.has("time_format")) imply("time_type", "string");
}

export const BUFFER: Rule = {
  section: "buffer",
  moves: {
    buffer_type: "@type",
    buffer_path: "path",
    num_threads: "flush_thread_count",
    try_flush_interval: "flush_thread_interval",
    queued_chunk_flush_interval: "flush_thread_burst_interval",
    disable_retry_limit: "retry_forever",
    retry_limit: "retry_max_times",
    max_retry_wait: "retry_max_interval",
    buffer_chunk_limit: "chunk_limit_size",
    buffer_queue_limit: "queue_limit_length",
    buffer_queue_full_action: "overflow_action",
    time_slice_wait: "timekey_wait",
    timezone: "timekey_zone",
    ...same("flush_interval", "flush_at_shutdown", "retry_wait"),
  },
  others: ["time_slice_format"],
  finish(conversion) {
    const { section, chunkKeys, take, imply } = conversion;
    const overflow = section.attributes.get("overflow_action");
    if (overflow?.value === "exception")
      section.attributes.set("overflow_action", { ...overflow, value: "throw_exception" });
    const slice = take("time_slice_format");
    section.argument = [...new Set([...chunkKeys, ...(slice ? ["time"] : [])])].join(",");
    if (!slice) {
      if (chunkKeys.includes("time")) imply("timekey", TIMEKEYS["%d"]);
      return;
    }
    const timekey = Object.entries(TIMEKEYS).find(([directive]) => slice.value?.includes(directive))?.[1];
    if (!timekey) throw new ConfigError("time_slice_format needs one of %d, %H, %M and %S.", slice.position);
    imply("timekey", timekey);
    const local = usesLocalTime(conversion);
    if (local !== undefined) imply("timekey_use_utc", String(!local));
  },
};

export const MULTILINE_FORMATS = Array.from({ length: 20 }, (_, index) => `format${index + 1}`);

export const PARSE: Rule = {
  section: "parse",
  moves: {
    format: "@type",
    ...same("types", "keys", "time_key", "time_format", "keep_time_key", "delimiter", "label_delimiter"),
    ...same("null_empty_string", "null_value_pattern", "json_parser", "message_key", "format_firstline"),
    ...same("with_priority", "message_format", "rfc5424_time_format", ...MULTILINE_FORMATS),
  },
  others: ["types_delimiter", "types_label_delimiter", "utc", "localtime"],
  finish(conversion) {
    const { section, take } = conversion;
    convertZone(conversion);
    const types = section.attributes.get("types");
    if (!types?.value || types.value.startsWith("{")) return;
    const label = take("types_label_delimiter")?.value || ":";
    const pairs = types.value
      .split(take("types_delimiter")?.value || ",")
      .filter((pair) => pair.trim() !== "")
      .map((pair) => pair.trimStart().split(label))
      .map(([key, ...type]) => [key, type.join(label)]);
    section.attributes.set("types", { ...types, value: JSON.stringify(Object.fromEntries(pairs)) });
  },
};

export const FORMAT: Rule = {
  section: "format",
  moves: {
    format: "@type",
    ...same("delimiter", "label_delimiter", "force_quotes", "keys", "fields", "json_parser", "message_key"),
    ...same("output_time", "output_tag", "output_type", "add_newline", "localtime", "utc", "timezone"),
  },
  finish({ flag, imply }) {
    if (flag("time_as_epoch")) imply("time_type", "unixtime");
  },
};

const TIME_AND_TAG = same("time_key", "time_format", "timezone", "tag_key");

export const INJECT: Rule = {
  section: "inject",
  moves: TIME_AND_TAG,
  others: ["include_time_key", "include_tag_key", "utc", "localtime"],
  finish(conversion) {
    const { flag, imply } = conversion;
    if (flag("include_time_key")) {
      imply("time_key", "time");
      imply("time_type", "string");
    }
    if (flag("include_tag_key")) imply("tag_key", "tag");
    convertEpoch(conversion);
    convertZone(conversion);
  },
};

export const EXTRACT: Rule = {
  section: "extract",
  moves: TIME_AND_TAG,
  others: ["utc", "localtime", "format"],
  finish(conversion) {
    if (REGEXP_FORMAT.test(conversion.take("format")?.value ?? "")) {
      conversion.imply("time_key", "time");
      conversion.imply("time_type", "string");
    }
    timeFormatMeansText(conversion);
    convertEpoch(conversion);
    convertZone(conversion);
  },
};

/** exec_filter's names for one direction. A name without the prefix serves both, and wins. */
const directed = (section: string, prefix: string): Rule => ({
  section,
  moves: {
    [`${prefix}_tag_key`]: "tag_key",
    [`${prefix}_time_key`]: "time_key",
    [`${prefix}_time_format`]: "time_format",
    ...same("tag_key", "time_key", "time_format"),
  },
  finish: timeFormatMeansText,
});

export const EXEC_FILTER: readonly Rule[] = [
  directed("inject", "in"),
  directed("extract", "out"),
  { section: "format", moves: { in_format: "@type", in_keys: "keys" } },
  { section: "parse", moves: { out_format: "@type", out_keys: "keys", out_stream_buffer_size: "stream_buffer_size" } },
  BUFFER,
];
