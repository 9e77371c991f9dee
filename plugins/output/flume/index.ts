import {
  BoundedCache,
  boolean,
  defineOutput,
  type EventCursor,
  encodeText,
  formatterSection,
  integer,
  oneOf,
  string,
  valueText,
  type Writer,
} from "fluentd-ts/plugin";
import { connect } from "fluentd-ts/plugin/net";
import { arraysIn, formattedBlocks } from "../../common/delivery/formatted.js";
import { type FlumeEvent, legacy, ng } from "./protocols.js";

/** Events that are sent before their answers are read. */
const WINDOW = 100;
const REMEMBERED_CHUNKS = 64;
const [LF, CR] = [0x0a, 0x0d];

export default defineOutput({
  type: "flume",
  summary: "Sends events to a Thrift source of Flume.",
  params: {
    host: string({ default: "localhost", doc: "The Flume agent." }),
    port: integer({ default: 35863, min: 1, max: 65535, doc: "The port of its Thrift source." }),
    timeout: integer({ default: 30, min: 1, doc: "Seconds that connecting, sending or an answer may stall." }),
    protocol: oneOf(["ng", "legacy"], { default: "ng", doc: "The protocol of Flume 1.x, or that of Flume 0.9." }),
    remove_prefix: string({ optional: true, doc: "Leading parts to take off the tag." }),
    default_category: string({ default: "unknown", doc: "The tag when `remove_prefix` leaves nothing." }),
    trim_nl: boolean({ default: true, doc: "Whether the line end that the format writes is left out of the body." }),
    format: formatterSection({ doc: "How an event becomes a body.", defaults: { "@type": "json" } }),
  },
  buffer: { keys: ["tag"] },
  create(settings, context) {
    const { host, port, timeout, remove_prefix: prefix } = settings;
    const { byTag } = context.chunking;
    // A mark for each event that Flume has, so that a retry sends only the others.
    const progress = new BoundedCache(REMEMBERED_CHUNKS, (_chunkId: string): { taken?: Uint8Array } => ({}));

    function shorten(tag: string): string {
      if (prefix === undefined) return tag;
      if (tag === prefix) return settings.default_category;
      return (tag.startsWith(`${prefix}.`) && tag.slice(prefix.length + 1)) || tag;
    }

    /** Time and body, as the Ruby plugin stores them, and the tag where the chunk does not know it. */
    function format(event: EventCursor, out: Writer): void {
      out.packArrayHeader(byTag ? 2 : 3);
      out.packInteger(event.seconds);
      const header = out.beginString();
      const start = out.length;
      settings.format.format(event, out);
      for (const end of settings.trim_nl ? [LF, CR] : []) {
        if (out.length > start && out.bytes[out.length - 1] === end) out.length--;
      }
      out.endString(header);
      if (!byTag) out.packString(event.tag);
    }

    return {
      format,
      async write(chunk, signal) {
        const known = progress.get(chunk.id);
        known.taken ??= new Uint8Array(chunk.count);
        const { taken } = known;
        const link = await connect({ host, port, timeout, signal });
        const abort = (): void => link.destroy(signal.reason);
        signal.addEventListener("abort", abort);
        try {
          const flume = (settings.protocol === "ng" ? ng : legacy)(link, timeout, (position) => {
            taken[position] = 1;
          });
          let position = 0;
          for await (const stored of arraysIn(formattedBlocks(chunk, format, context))) {
            const events = stored
              .map(
                ([seconds, body, tag = chunk.tag]): FlumeEvent => ({
                  position: position++,
                  seconds: Math.floor(Number(seconds)),
                  tag: shorten(valueText(tag)),
                  body: body instanceof Uint8Array ? body : encodeText(valueText(body)),
                }),
              )
              .filter((event) => !taken[event.position]);
            for (let at = 0; at < events.length; at += WINDOW) await flume.send(events.slice(at, at + WINDOW));
          }
          await flume.finish?.();
          known.taken = undefined;
        } finally {
          signal.removeEventListener("abort", abort);
          link.destroy();
        }
      },
    };
  },
});
