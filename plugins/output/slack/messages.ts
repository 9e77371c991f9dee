// Gathers the events of a chunk into messages: for each channel one, or more where one would be too long.
import { type Context, type Fields, messageOf, UnrecoverableError, type Value, valueText } from "fluentd-ts/plugin";
import { defuse } from "./defuse.js";
import { compileFormat, type Format, type Parts } from "./format.js";
import type { Settings } from "./params.js";

/** The lines of one tag under their title; without `title`, all lines. */
export interface Passage {
  readonly title: string;
  value: string;
}

export interface Message {
  readonly channel: string | undefined;
  readonly passages: Map<Value, Passage>;
  length: number;
}

/** Slack cuts text off past 40,000 characters, and advises 4,000, which attachments are held to. */
const [LONGEST_TEXT, LONGEST_ATTACHMENT] = [40_000, 4000];
const LONGEST_TITLE = 1000;
const CHANNEL_ID = /^[CGDU][A-Z\d]{8,}$/;

/** A `#` would start a comment in a configuration, so it may be left out or written as `%23`. */
function channelName(written: string): string {
  const name = written.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
  return /^[#@]/.test(name) || CHANNEL_ID.test(name) ? name : `#${name}`;
}

/** The start of `text`, not cut within an entity, a character, or a word after a dot, which could leave a domain. */
const startOf = (text: string, length: number): string =>
  text.length <= length
    ? text
    : text.slice(0, length).replace(/&[a-z]{0,3}$|(?:[.。．｡]\p{L}{0,63})?\p{Surrogate}?$/u, "");

type Filler = (record: Fields, missing: Set<string>) => Parts;

export class Composer {
  private readonly message: Filler;
  private readonly title: Filler | undefined;
  private readonly channel: Filler | undefined;
  private readonly limit: number;

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    const { message, title, channel, color } = settings;
    this.message = this.filler("message", message);
    this.title = title === undefined ? undefined : this.filler("title", title);
    this.channel = channel === undefined ? undefined : this.filler("channel", channelName(channel));
    this.limit = title === undefined && color === undefined ? LONGEST_TEXT : LONGEST_ATTACHMENT;
  }

  private filler(name: "message" | "title" | "channel", text: string): Filler {
    const keys = this.settings[`${name}_keys`];
    if (!keys) return () => [{ text, fromEvent: false }];
    let format: Format;
    try {
      format = compileFormat(text, keys.length);
    } catch (error) {
      this.context.refuse(`"${name}" does not fit "${name}_keys": ${messageOf(error)}`, name);
    }
    return (record, missing) => {
      for (const key of keys) if (!record.has(key)) missing.add(key);
      return format(keys.map((key) => valueText(record.get(key))));
    };
  }

  /** The same events always give the same messages, so that a retry can skip those that were posted. */
  async compose(stored: AsyncIterable<Value[][]>): Promise<Message[]> {
    const escapeAll = this.settings.webhook_url !== undefined;
    const messages: Message[] = [];
    const latest = new Map<string | undefined, Message>();
    const missing = new Set<string>();
    for await (const events of stored) {
      for (const [tag, , record] of events) {
        if (!(record instanceof Map)) throw new UnrecoverableError("the chunk was not written by this type of output");
        const channel = this.channel?.(record, missing).reduce((name, { text }) => name + text, "");
        const key = this.title ? tag : null;
        const title = this.title ? startOf(defuse(this.title(record, missing), escapeAll), LONGEST_TITLE) : "";
        let rest = defuse(this.message(record, missing), escapeAll);
        do {
          const line = startOf(rest, this.limit - title.length - 1);
          rest = rest.slice(line.length);
          let message = latest.get(channel);
          if (!message || !this.append(message, key, title, line)) {
            message = { channel, passages: new Map(), length: 0 };
            this.append(message, key, title, line);
            messages.push(message);
            latest.set(channel, message);
          }
        } while (rest !== "");
      }
    }
    if (missing.size > 0) this.context.log.warn("some records lack keys, which are left empty", { keys: [...missing] });
    return messages;
  }

  /** False when the message has no room for the line. */
  private append(message: Message, key: Value, title: string, line: string): boolean {
    const known = message.passages.get(key);
    const length = message.length + (known ? 0 : title.length) + line.length + 1;
    if (length > this.limit) return false;
    message.length = length;
    if (known) known.value += `${line}\n`;
    else message.passages.set(key, { title, value: `${line}\n` });
    return true;
  }
}
