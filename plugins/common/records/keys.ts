import { type Context, type FieldKey, FieldPath, messageOf, skipValue, type Writer } from "fluentd-ts/plugin";

/** The record accessors of the parameter `name`. */
export function fieldPaths(texts: readonly string[] | undefined, name: string, context: Context): FieldPath[] {
  try {
    return (texts ?? []).map((text) => new FieldPath(text));
  } catch (error) {
    return context.refuse(messageOf(error), name);
  }
}

/** Writes a map of those `keys` that the map at `record` has, in the order of `keys`. */
export function copyFields(bytes: Buffer, record: number, keys: readonly FieldKey[], out: Writer): void {
  const header = out.beginMap();
  let count = 0;
  for (let i = 0; i < keys.length; i++) {
    const at = keys[i].findKey(bytes, record);
    if (at < 0) continue;
    out.copy(bytes, at, skipValue(bytes, skipValue(bytes, at)));
    count++;
  }
  out.setCount(header, count);
}
