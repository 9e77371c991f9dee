// Turns what commands print into events.
import { type Context, size } from "fluentd-ts/plugin";
import { Framer, type FrameSink } from "fluentd-ts/plugin/framing";
import type { Exit } from "fluentd-ts/plugin/process";
import { type MessageSettings, ParsingReader } from "../streams/messages.js";
import { DEFAULT_MESSAGE_LIMIT, dropOversize, dropUnfinished } from "../streams/outlet.js";

export const outputParams = {
  message_length_limit: size({
    default: DEFAULT_MESSAGE_LIMIT,
    min: 1,
    doc: "The longest line or value that the command may print; a longer one is dropped.",
  }),
  read_block_size: size({
    default: 10240,
    doc: "How much Fluentd reads from the command at a time.",
    ignored: "output is read as it arrives",
  }),
};

/** The promises tell when to read on. */
export interface CommandOutput {
  /** The lines or values printed so far, whether or not they made events. */
  readonly messages: number;
  data(bytes: Buffer): Promise<void> | undefined;
  end(exit: Pick<Exit, "killed">): Promise<void> | undefined;
}

/** Returns what makes the reader for one run of the command. */
export function commandOutputs(
  settings: MessageSettings & { readonly message_length_limit: number },
  context: Context,
): () => CommandOutput {
  const { parse, extract, tag, message_length_limit: limit } = settings;
  if (tag === undefined && extract.tagKey === undefined) context.refuse('it needs "tag", or "tag_key" in <extract>');
  const { framing = "lines" } = parse;
  const reader = new ParsingReader(settings, context);
  const { outlet } = reader;
  const oversize = dropOversize(outlet, ["message_length_limit", limit]);
  return () => {
    let messages = 0;
    const sink: FrameSink = {
      frame(bytes, start, end) {
        messages++;
        const chomped = framing === "lines" && end > start && bytes[end - 1] === 0x0d;
        reader.read(bytes, start, chomped ? end - 1 : end);
      },
      oversize(bytes, start, end) {
        messages++;
        oversize(bytes, start, end);
      },
    };
    const framer = new Framer(framing, limit);
    return {
      get messages() {
        return messages;
      },
      data(bytes) {
        framer.push(bytes, sink);
        return outlet.flush();
      },
      end({ killed }) {
        if (killed) dropUnfinished(outlet, framer.unfinished);
        else framer.finish(sink);
        return outlet.flush();
      },
    };
  };
}
