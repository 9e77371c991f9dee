// Renames the fields of a journal entry, for the systemd input's <entry> and the systemd_entry filter.
import {
  boolean,
  type Context,
  type Fields,
  hash,
  type Json,
  type Value,
  type Values,
  valueText,
} from "fluentd-ts/plugin";

export const mutatorParams = {
  field_map: hash({
    default: {},
    doc: "New names for fields, one or an array for each; values that get the same name are joined with a space.",
  }),
  field_map_strict: boolean({ default: false, doc: "Whether fields that `field_map` does not name are left out." }),
  fields_strip_underscores: boolean({
    default: false,
    doc: "Whether the names that `field_map` does not name lose their leading underscores.",
  }),
  fields_lowercase: boolean({
    default: false,
    doc: "Whether the names that `field_map` does not name become lower case.",
  }),
};

function sourcesByTarget(map: Record<string, Json>, context: Context): Map<string, string[]> {
  const sources = new Map<string, string[]>();
  for (const [source, targets] of Object.entries(map)) {
    for (const target of new Set(Array.isArray(targets) ? targets : [targets])) {
      if (typeof target !== "string") {
        context.refuse(`"field_map" must give "${source}" a string or an array of strings`, "field_map");
      }
      sources.set(target, [...(sources.get(target) ?? []), source]);
    }
  }
  return sources;
}

function joined(values: (Value | undefined)[]): Value | undefined {
  const present = values.filter((value) => value !== undefined && value !== null);
  return present.length > 1 ? present.map((value) => valueText(value)).join(" ") : present[0];
}

/** Undefined when the settings change nothing. With `anyCase`, `message` in `field_map` finds `MESSAGE` too. */
export function createMutator(
  settings: Values<typeof mutatorParams>,
  context: Context,
  anyCase: boolean,
): ((entry: Fields) => Fields) | undefined {
  const { field_map, field_map_strict, fields_strip_underscores, fields_lowercase } = settings;
  const sources = sourcesByTarget(field_map, context);
  const named = new Set<Value>(Object.keys(field_map));
  if (field_map_strict && named.size === 0) {
    context.advise('"field_map_strict" without a "field_map" leaves every record empty.', "field_map_strict");
  }
  if (named.size === 0 && !field_map_strict && !fields_strip_underscores && !fields_lowercase) return undefined;

  function rename(name: Value): Value {
    if (typeof name !== "string") return name;
    const stripped = fields_strip_underscores ? name.replace(/^_+/, "") : name;
    return fields_lowercase ? stripped.toLowerCase() : stripped;
  }

  return (entry) => {
    const record: Fields = new Map();
    for (const [target, names] of sources) {
      const value = joined(names.map((name) => entry.get(name) ?? (anyCase ? entry.get(name.toUpperCase()) : null)));
      if (value !== undefined) record.set(target, value);
    }
    if (field_map_strict) return record;
    for (const [name, value] of entry) {
      if (named.has(name)) continue;
      const target = rename(name);
      record.set(target, record.has(target) ? (joined([value, record.get(target)]) ?? null) : value);
    }
    return record;
  };
}
