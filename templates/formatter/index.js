import { defineFormatter, string, toJson } from "fluentd-ts/plugin";

export default defineFormatter({
  type: "PLUGIN_TYPE",
  summary: "Writes the tag, then each field as a pair.",
  params: {
    delimiter: string({ default: " ", doc: "What stands between two pairs." }),
  },
  create({ delimiter }) {
    return {
      format(event, out) {
        // As JSON, no key or value can end the line or pose as another pair.
        const pairs = Array.from(event.fields(), ([key, value]) => `${toJson(key)}=${toJson(value)}`);
        out.text(`${toJson(event.tag)}: ${pairs.join(delimiter)}\n`);
      },
    };
  },
});
