import { contentStart, defineFormatter, skipValue, string } from "fluentd-ts/plugin";
import { lineFormatter, lineParams, replaceWritten, writeText } from "../common/formats/lines.js";

export default defineFormatter({
  type: "ltsv",
  summary: "Writes the record as labelled tab-separated values.",
  params: {
    delimiter: string({ default: "\t", doc: "What separates pairs." }),
    label_delimiter: string({ default: ":", doc: "What separates a label from its value." }),
    replacement: string({ default: " ", doc: "What takes the place of `delimiter` inside a value." }),
    ...lineParams,
  },
  create(params) {
    const delimiter = Buffer.from(params.delimiter);
    const colon = Buffer.from(params.label_delimiter);
    const replacement = Buffer.from(params.replacement);
    return lineFormatter(params, ({ bytes, record, end }, out) => {
      const first = contentStart(bytes, record);
      for (let key = first; key < end; ) {
        const value = skipValue(bytes, key);
        if (key > first) out.append(delimiter);
        writeText(bytes, key, out);
        out.append(colon);
        const text = out.length;
        writeText(bytes, value, out);
        if (delimiter.length > 0) replaceWritten(out, text, delimiter, replacement);
        key = skipValue(bytes, value);
      }
    });
  },
});
