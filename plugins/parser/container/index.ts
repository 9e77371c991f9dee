import { boolean, defineParser, FieldKey, size, string } from "fluentd-ts/plugin";
import { createTimeParser } from "fluentd-ts/plugin/time";
import { type Joining, StreamJoiner } from "./joiner.js";
import { ContainerLine } from "./line.js";

export default defineParser({
  type: "container",
  summary: "Reads container logs in Docker's JSON or in the CRI format, and joins lines that the runtime split.",
  params: {
    message_key: string({ default: "log", doc: "The field that gets the text, without its line end." }),
    keep_time_key: boolean({ default: false, doc: "Whether the runtime's time also stays in the field `time`." }),
    max_joined_size: size({
      default: 4 << 20,
      min: 1,
      doc: "The most text that is joined into one event; a longer line becomes several.",
    }),
  },
  create({ message_key, keep_time_key, max_joined_size }, context) {
    if (message_key === "stream" || (keep_time_key && message_key === "time")) {
      context.refuse(`"message_key" cannot be ${message_key}, which the parser sets itself`, "message_key");
    }
    const key = new FieldKey(message_key);
    const time = createTimeParser({ time_format: "%iso8601", utc: true, localtime: false, timezone: undefined });
    const line = new ContainerLine(time, keep_time_key, key);
    const joining: Joining = {
      line,
      maxSize: max_joined_size,
      addEvent({ seconds, nanos, fields, count }, bytes, start, end, into) {
        const { out } = into;
        into.beginAt(seconds, nanos);
        out.packMapHeader(count + 1);
        out.append(key.packed);
        out.packSpan(bytes, start, end);
        out.copy(fields.bytes, 0, fields.length);
        into.end();
      },
      onSplit() {
        context.count("split_lines");
        context.log.warn("a line is longer than max_joined_size and is sent in parts", { max_joined_size });
      },
    };
    return {
      joinLines: () => new StreamJoiner(joining),
      parse(bytes, start, end, into) {
        if (!line.read(bytes, start, end)) return false;
        joining.addEvent(line.head, line.bytes, line.start, line.end, into);
        return true;
      },
    };
  },
});
