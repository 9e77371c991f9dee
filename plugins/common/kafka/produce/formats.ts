import {
  attributeText,
  type Context,
  type Element,
  type Formatter,
  isMap,
  ParseError,
  packToJson,
} from "fluentd-ts/plugin";
import { dumpLtsv } from "../ltsv.js";

const json: Formatter = { format: (event, out) => packToJson(event.bytes, event.record, out) };
const ltsv: Formatter = { format: (event, out) => out.text(dumpLtsv(event.fields())) };

/** JSON and MessagePack can hold whatever `record_key` picks; other formats need a map. */
const mapsOnly = (formatter: Formatter): Formatter => ({
  format(event, out) {
    if (!isMap(event.bytes, event.record)) throw new ParseError('the field that "record_key" names is no map');
    formatter.format(event, out);
  },
});

/** The formatter of a `<format>` section. The `fixed` types take no parameters and write no line end. */
export async function valueFormatter(section: Element, fixed: readonly string[], context: Context): Promise<Formatter> {
  const type = attributeText(section, "@type") ?? "";
  if (!fixed.includes(type)) {
    const formatter = (await context.nest("formatter", section)) as Formatter;
    return type === "json" || type === "msgpack" ? formatter : mapsOnly(formatter);
  }
  for (const [name, { implied, value }] of section.attributes) {
    if (name === "@type" || implied || (name === "add_newline" && value === "false")) continue;
    context.advise(
      `"${name}" of <format> has no effect: ${context.type} writes ${type} in one way, without a line end.`,
    );
  }
  return type === "json" ? json : mapsOnly(ltsv);
}
