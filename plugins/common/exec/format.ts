import type { Context, Formatter } from "fluentd-ts/plugin";
import type { Injector } from "fluentd-ts/plugin/fields";
import { withoutLineEnd } from "../formats/lines.js";
import { nestedType } from "../formats/nested-type.js";

/** Writes an event for a command. In a text format, it always ends with a single line feed. */
export function commandFormatter(formatter: Formatter, injector: Injector, context: Context): Formatter["format"] {
  const binary = nestedType(context, "format") === "msgpack";
  return (event, out) => {
    const start = out.length;
    formatter.format(injector.apply(event), out);
    if (binary) return;
    out.length = withoutLineEnd(out.bytes, start, out.length);
    out.byte(0x0a);
  };
}
