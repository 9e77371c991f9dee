// What the sessions of one Forward input share: its settings, and the reading of whole messages.
import {
  type Context,
  contentSize,
  contentStart,
  FieldKey,
  isArray,
  isMap,
  isNil,
  isText,
  packed,
  readText,
  size,
  skipValue,
  Writer,
} from "fluentd-ts/plugin";
import { total_buffered_size } from "../streams/shares.js";
import { Collector, isTimeWithMetadata, sampleOf, type TimeRule } from "./collector.js";
import { Dispatcher } from "./dispatcher.js";
import { dropUnreadable } from "./entry-stream.js";

export const limitParams = {
  decompression_size_limit: size({
    default: 256 << 20,
    doc: "The most bytes that one compressed message may expand to.",
  }),
  max_buffered_size: size({
    default: 48 << 20,
    min: 1024,
    doc: "The largest message held in memory. Uncompressed PackedForward messages may be larger, but no event in them.",
  }),
  total_buffered_size,
};

export interface IntakeSettings {
  readonly decompression_size_limit: number;
  readonly max_buffered_size: number;
  readonly total_buffered_size: number;
  readonly chunk_size_limit?: number;
  readonly chunk_size_warn_limit?: number;
  readonly tag?: string;
  readonly add_tag_prefix?: string;
  /** Whether a tag that is not a string is refused; otherwise it is used as text. */
  readonly strictTags: boolean;
  /** For each mode of the protocol. */
  readonly times: Readonly<Record<"message" | "forward" | "packed", TimeRule>>;
}

/** What is left to do for a message once its plain entries are collected. */
export interface Remainder {
  /** The answer that the `chunk` option asks for. */
  readonly ack?: Buffer;
  readonly compressed?: { readonly tag: string; readonly type: string; readonly payload: Buffer };
}

const CHUNK = new FieldKey("chunk");
const COMPRESSED = new FieldKey("compressed");
const ACK_KEY = packed({ ack: null }).subarray(0, -1);
const NOTHING_LEFT: Remainder = {};

/** The value of an option, or -1 when it is absent, nil or false. */
function findOption(bytes: Buffer, options: number, key: FieldKey): number {
  const found = options >= 0 && isMap(bytes, options) ? key.findKey(bytes, options) : -1;
  const value = found < 0 ? -1 : skipValue(bytes, found);
  return value < 0 || isNil(bytes, value) || bytes[value] === 0xc2 ? -1 : value;
}

function remainderOf(bytes: Buffer, options: number): Remainder {
  const chunk = findOption(bytes, options, CHUNK);
  if (chunk < 0) return NOTHING_LEFT;
  const size = skipValue(bytes, chunk) - chunk;
  const ack = Buffer.allocUnsafe(ACK_KEY.length + size);
  for (let i = 0; i < ACK_KEY.length; i++) ack[i] = ACK_KEY[i];
  for (let i = 0; i < size; i++) ack[ACK_KEY.length + i] = bytes[chunk + i];
  return { ack };
}

export class Intake {
  readonly collector: Collector;
  readonly dispatcher: Dispatcher;
  /** Takes a JSON message as MessagePack. */
  readonly converted = new Writer();
  private sentTag: Buffer = Buffer.alloc(0);
  private routedTag = "";

  constructor(
    readonly context: Pick<Context, "drop" | "emit" | "flow" | "log" | "memory">,
    readonly settings: IntakeSettings,
  ) {
    this.collector = new Collector(context);
    this.dispatcher = new Dispatcher(this.collector, context);
  }

  /** The tag under which the message whose tag is at `at` is routed. Consecutive messages mostly share it. */
  tagAt(bytes: Buffer, at: number): string {
    const { sentTag, settings } = this;
    const end = skipValue(bytes, at);
    let same = end - at === sentTag.length;
    for (let i = 0; same && i < sentTag.length; i++) same = bytes[at + i] === sentTag[i];
    if (same) return this.routedTag;
    const tag = settings.tag ?? readText(bytes, at);
    this.sentTag = Buffer.from(bytes.subarray(at, end));
    this.routedTag = settings.add_tag_prefix ? `${settings.add_tag_prefix}.${tag}` : tag;
    return this.routedTag;
  }

  private isTag(bytes: Buffer, at: number): boolean {
    const { strictTags, tag, add_tag_prefix } = this.settings;
    if (isText(bytes, at)) return true;
    return !isMap(bytes, at) && !isArray(bytes, at) && (!strictTags || Boolean(tag ?? add_tag_prefix));
  }

  /** Collects the events of one whole message. With `owned`, what it returns and the batches may keep `bytes`. */
  read(bytes: Buffer, start: number, owned: boolean): Remainder {
    // Old senders use nil as a heartbeat.
    if (isNil(bytes, start)) return NOTHING_LEFT;
    const items = isArray(bytes, start) ? contentSize(bytes, start) : 0;
    if (items < 2) return this.broken(bytes, start);
    const tagAt = contentStart(bytes, start);
    const second = skipValue(bytes, tagAt);
    const single = !isText(bytes, second) && (!isArray(bytes, second) || isTimeWithMetadata(bytes, second));
    if (single && items < 3) return this.broken(bytes, start);
    let options: number;
    if (!this.isTag(bytes, tagAt)) {
      this.dropUntagged(bytes, tagAt, isArray(bytes, second) && !single ? contentSize(bytes, second) : 1);
      options = skipValue(bytes, single ? skipValue(bytes, second) : second);
    } else if (single) {
      this.collector.useTag(this.tagAt(bytes, tagAt));
      options = this.collector.addMessage(bytes, second, this.settings.times.message);
    } else {
      return this.readEntries(bytes, this.tagAt(bytes, tagAt), second, items > 2, owned);
    }
    return items > (single ? 3 : 2) ? remainderOf(bytes, options) : NOTHING_LEFT;
  }

  private dropUntagged(bytes: Buffer, tag: number, count: number): void {
    this.collector.drop("invalid_tag", "skip invalid event:", () => ({ tag: sampleOf(bytes, tag) }), count);
  }

  private readEntries(bytes: Buffer, tag: string, second: number, hasOptions: boolean, owned: boolean): Remainder {
    const { collector } = this;
    const { times } = this.settings;
    const third = skipValue(bytes, second);
    const options = hasOptions ? third : -1;
    const isPacked = isText(bytes, second);
    collector.useTag(tag);
    const entries = contentStart(bytes, second);
    const option = isPacked && entries < third ? findOption(bytes, options, COMPRESSED) : -1;
    const type = option < 0 ? "text" : isText(bytes, option) ? readText(bytes, option) : sampleOf(bytes, option);
    if (type !== "text") {
      const payload = bytes.subarray(entries, third);
      return {
        ...remainderOf(bytes, options),
        compressed: { tag, type, payload: owned ? payload : Buffer.from(payload) },
      };
    }
    const rule = isPacked ? times.packed : times.forward;
    if (collector.addEntries(bytes, entries, third, rule, owned) < third) dropUnreadable(collector, tag);
    return remainderOf(bytes, options);
  }

  private broken(bytes: Buffer, start: number): Remainder {
    this.collector.drop("invalid_message", "incoming chunk is broken:", () => ({ msg: sampleOf(bytes, start) }));
    return NOTHING_LEFT;
  }
}
