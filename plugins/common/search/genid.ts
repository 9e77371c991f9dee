// The filter that gives each event an id, by which a resent document replaces itself.
import { createHash, randomUUID } from "node:crypto";
import {
  boolean,
  defineFilter,
  type EventCursor,
  encodeText,
  FieldKey,
  oneOf,
  readValue,
  rewriteEach,
  string,
  strings,
  type Value,
  type Values,
  valueText,
} from "fluentd-ts/plugin";

const params = {
  hash_id_key: string({ default: "_hash", doc: "The field that gets the id." }),
  use_record_as_seed: boolean({ default: false, doc: "Make the id a hash of the event, not a random one." }),
  record_keys: strings({ default: [], doc: "The fields to hash." }),
  use_entire_record: boolean({ default: false, doc: "Hash all fields." }),
  include_tag_in_seed: boolean({ default: false, doc: "Hash the tag too." }),
  include_time_in_seed: boolean({ default: false, doc: "Hash the time too, in whole seconds." }),
  separator: string({ default: "_", doc: "What joins the hashed parts." }),
  hash_type: oneOf(["md5", "sha1", "sha256", "sha512"], { default: "sha1", doc: "The hash function." }),
};

/** Ruby's `Array#join`. */
const joined = (value: Value, separator: string): string =>
  Array.isArray(value) ? value.map((item) => joined(item, separator)).join(separator) : valueText(value);

/** The ids equal Fluentd's, so that documents keep theirs when the agent changes. */
function hasher(settings: Values<typeof params>, sortsFields: boolean): (event: EventCursor) => string {
  const { separator } = settings;
  const keys = settings.record_keys.map((name) => new FieldKey(name));

  function chosenFields({ bytes, record }: EventCursor): string {
    const values = keys.map((key) => key.find(bytes, record)).map((at) => (at < 0 ? null : readValue(bytes, at)));
    return joined(values, separator);
  }

  function allFields(event: EventCursor): string {
    const pairs = [...event.fields()].map(([key, value]) => [valueText(key), valueText(value)]);
    if (sortsFields) pairs.sort(([a], [b]) => (a < b ? -1 : 1));
    return pairs.map(([key, value]) => `|${key}|${value}`).join("");
  }

  return (event) => {
    const tag = settings.include_tag_in_seed ? event.tag + separator : "";
    const time = settings.include_time_in_seed ? event.seconds + separator : "";
    const seed = tag + time + (settings.use_entire_record ? allFields(event) : chosenFields(event));
    return createHash(settings.hash_type).update(encodeText(seed)).digest("base64");
  };
}

export const genidFilter = (type: string, { sortsFields }: { sortsFields: boolean }) =>
  defineFilter({
    type,
    summary: "Gives each event an id for `id_key`, so that a resent event makes no second document.",
    params,
    create(settings, context) {
      const { use_record_as_seed, use_entire_record, record_keys } = settings;
      if (use_record_as_seed && !use_entire_record && record_keys.length === 0) {
        context.refuse('"use_record_as_seed" needs record_keys or use_entire_record', "use_record_as_seed");
      }
      for (const name of use_record_as_seed ? [] : Object.keys(params).slice(2)) {
        if (context.given(name)) context.advise(`"${name}" has no effect without use_record_as_seed.`, name);
      }
      const key = new FieldKey(settings.hash_id_key);
      const idOf = use_record_as_seed ? hasher(settings, sortsFields) : (): string => btoa(randomUUID());
      return rewriteEach((event, into) => {
        const id = idOf(event);
        into.beginCopy(event);
        into.setField(key, id);
        into.end();
      });
    },
  });
