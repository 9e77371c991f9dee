import { decodeText, defineParser, string } from "fluentd-ts/plugin";

export default defineParser({
  type: "PLUGIN_TYPE",
  summary: "Reads pairs such as `level=info status=200`.",
  params: {
    delimiter: string({ default: " ", doc: "What stands between two pairs." }),
  },
  create({ delimiter }) {
    return {
      // The text is the span from `start` to `end`. False means that it is in another format.
      parse(bytes, start, end, into) {
        const record = new Map();
        for (const pair of decodeText(bytes, start, end).split(delimiter)) {
          const equals = pair.indexOf("=");
          if (equals < 1) return false;
          record.set(pair.slice(0, equals), pair.slice(equals + 1));
        }
        into.add(record);
        return true;
      },
    };
  },
});
