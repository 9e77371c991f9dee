import { defineFormatter, type Element, type Formatter, string } from "fluentd-ts/plugin";
import { createTimeFormatter, timeParams } from "fluentd-ts/plugin/time";
import { allIgnored } from "../common/formats/ignored.js";
import { tagBytes, withoutLineEnd } from "../common/formats/lines.js";

const { time_format, ...unused } = timeParams({ time_format: "%Y-%m-%d %H:%M:%S.%N %z" });

const declarations = {
  output_type: string({ default: "json", doc: "The formatter for the record; it gets the other parameters." }),
  time_format,
  ...allIgnored(unused, "as in Fluentd, this format writes the local time as text; TZ sets the zone"),
};

/** The same section for the inner formatter, which need not use the parameters that are used here. */
function innerSection(element: Element, type: string): Element {
  const attributes = new Map(element.attributes);
  for (const [name, attribute] of attributes) {
    if (name in declarations) attributes.set(name, { ...attribute, implied: true });
  }
  attributes.set("@type", { value: type, position: (attributes.get("output_type") ?? element).position });
  attributes.delete("output_type");
  return { ...element, attributes };
}

export default defineFormatter({
  type: "stdout",
  summary: "Writes the time, the tag and the record in another format, for people to read.",
  params: declarations,
  passesParamsOn: true,
  async create(params, context) {
    const time = createTimeFormatter({
      time_type: "string",
      time_format: params.time_format,
      localtime: true,
      utc: false,
      timezone: undefined,
    });
    const inner = (await context.nest("formatter", innerSection(context.element, params.output_type))) as Formatter;
    return {
      format(event, out) {
        time.write(event.seconds, event.nanos, out);
        out.byte(0x20);
        out.append(tagBytes(event.tag));
        out.text(": ");
        const record = out.length;
        inner.format(event, out);
        out.length = withoutLineEnd(out.bytes, record, out.length);
        out.byte(0x0a);
      },
    };
  },
});
