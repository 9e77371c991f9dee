import {
  type BatchBuilder,
  boolean,
  type Context,
  defineFilter,
  type Element,
  type EventCursor,
  FieldKey,
  isNumber,
  isText,
  messageOf,
  ParseError,
  parseJson,
  rawSections,
  readNumber,
  readText,
  rewriteEach,
  string,
  strings,
  type Value,
} from "fluentd-ts/plugin";
import { createScript, rubyLimitParams } from "fluentd-ts/plugin/ruby";
import { copyFields, fieldPaths } from "../../common/records/keys.js";
import { tagLists } from "../../common/records/tag-lists.js";
import { expressionFields } from "./expressions.js";
import { placeholderFields } from "./placeholders.js";
import type { FieldSource } from "./template.js";

const LEADING_FLOAT = /^\s*[-+]?(\d+(_\d+)*(\.\d+(_\d+)*)?|\.\d+)(e[-+]?\d+)?/i;

function readSources(records: Element[], context: Context): FieldSource[] {
  const attributes = new Map(records.flatMap((record) => [...record.attributes]));
  return Array.from(attributes, ([key, { value: text, position, typed }]) => {
    let value: Value = text;
    try {
      if (text && (typed || /^[[{]/.test(text))) value = parseJson(text);
    } catch (error) {
      context.log.warn(`failed to parse ${text} as json. Assuming ${text} is a string`, { error: messageOf(error) });
    }
    return { key, value, position };
  });
}

/** The value at `at` as Ruby's `to_f` reads it. */
function unixTime(bytes: Buffer, at: number): number {
  if (isNumber(bytes, at)) return readNumber(bytes, at);
  const text = readText(bytes, at);
  if (isText(bytes, at) || /^\d*$/.test(text)) return Number(LEADING_FLOAT.exec(text)?.[0].replaceAll("_", "") ?? 0);
  return Number.NaN;
}

function renewTime(into: BatchBuilder, key: FieldKey, known: number | undefined): void {
  const at = key.find(into.out.bytes, into.record);
  if (at < 0) return;
  const time = known ?? unixTime(into.out.bytes, at);
  const seconds = Math.floor(time);
  if (!Number.isSafeInteger(seconds)) throw new ParseError(`renew_time_key: "${key.name}" holds no Unix time`);
  into.setTime(seconds, Math.floor((time - seconds) * 1e9));
}

export default defineFilter({
  type: "record_transformer",
  summary: "Adds, rewrites and removes fields.",
  params: {
    record: rawSections({ doc: "Fields to set; a name or value may hold placeholders, and a value may be JSON." }),
    remove_keys: strings({ optional: true, doc: "Fields to remove last, as names or record accessors." }),
    keep_keys: strings({ optional: true, doc: "Fields to carry over when `renew_record` is true." }),
    renew_record: boolean({ default: false, doc: "Starts from an empty record, not from the incoming one." }),
    renew_time_key: string({ optional: true, doc: "A field of the new record whose Unix time becomes the event's." }),
    enable_ruby: boolean({ default: false, doc: "Reads each placeholder as a Ruby expression." }),
    auto_typecast: boolean({ default: true, doc: "Lets a value that is one placeholder keep its type." }),
    ...rubyLimitParams,
  },
  async create(params, context) {
    if (params.keep_keys && !params.renew_record) {
      context.refuse("`renew_record` must be true to use `keep_keys`", "keep_keys");
    }
    const kept = params.renew_record ? [...new Set(params.keep_keys)].map((name) => new FieldKey(name)) : undefined;
    const removed = fieldPaths(params.remove_keys, "remove_keys", context);
    const timeKey = params.renew_time_key === undefined ? undefined : new FieldKey(params.renew_time_key);
    const sources = readSources(params.record, context);
    const script = params.enable_ruby && (await createScript(params, { time: "Time", hostname: true, tagLists }));
    const setFields = script
      ? await expressionFields(sources, script, params.auto_typecast, params.renew_time_key)
      : placeholderFields(sources, params.auto_typecast, context.log);

    return rewriteEach((event: EventCursor, into) => {
      if (kept) {
        into.beginLike(event);
        copyFields(event.bytes, event.record, kept, into.out);
      } else {
        into.beginCopy(event);
      }
      const time = setFields(event, into);
      if (timeKey) renewTime(into, timeKey, time);
      for (let i = 0; i < removed.length; i++) into.removeField(removed[i]);
      into.end();
    });
  },
});
