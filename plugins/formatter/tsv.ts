import { defineFormatter, FieldKey, string, strings } from "fluentd-ts/plugin";
import { lineFormatter, lineParams, writeText } from "../common/formats/lines.js";

export default defineFormatter({
  type: "tsv",
  summary: "Writes chosen fields as columns, with no quoting.",
  params: {
    keys: strings({ doc: "The fields to write, in order." }),
    delimiter: string({ default: "\t", doc: "What separates columns." }),
    ...lineParams,
  },
  create(params) {
    const keys = params.keys.map((name) => new FieldKey(name));
    const delimiter = Buffer.from(params.delimiter);
    return lineFormatter(params, ({ bytes, record }, out) => {
      for (let i = 0; i < keys.length; i++) {
        if (i > 0) out.append(delimiter);
        writeText(bytes, keys[i].find(bytes, record), out);
      }
    });
  },
});
