// One connection's bytes as Forward messages, with the limits on size applied as they arrive.
import {
  contentSize,
  contentStart,
  INCOMPLETE,
  isArray,
  isText,
  jsonError,
  jsonToPack,
  LimitError,
  MALFORMED,
  ParseError,
  readValue,
  scanValue,
  skipJsonSpace,
  TOO_DEEP,
  type Value,
} from "fluentd-ts/plugin";
import { type Cutter, JsonCutter, PackCutter } from "./cutters.js";
import { EntryStream } from "./entry-stream.js";
import type { Intake, Remainder } from "./intake.js";

/** A message up to this size is emitted whole or not at all. A larger payload is emitted as it arrives. */
export const WHOLE_MESSAGE_SIZE = 16 << 20;
/** What a client may send before it is admitted. */
const HANDSHAKE_SIZE = 4096;
/** The first bytes of gzip and zstd. The option that names the compression comes only after the payload. */
const COMPRESSED_STARTS = [0x1f, 0x28];
const EMPTY_PAYLOAD = Buffer.of(0xa0);

export interface MessageListener {
  /** While this is set, it gets the messages, as values. */
  readonly handshake?: (message: Value) => void;
  /** Returns false to stop after this message. */
  messageRead(remainder: Remainder): boolean;
}

/** The offset of a PackedForward message's payload within its first bytes: INCOMPLETE, or MALFORMED for another mode. */
function payloadAt(head: Buffer): number {
  if (!isArray(head, 0)) return MALFORMED;
  const tag = contentStart(head, 0);
  if (tag >= head.length) return INCOMPLETE;
  if (contentSize(head, 0) < 2 || !isText(head, tag)) return MALFORMED;
  const payload = scanValue(head, tag, head.length);
  if (payload < 0 || payload === head.length) return head.length > HANDSHAKE_SIZE ? MALFORMED : INCOMPLETE;
  if (!isText(head, payload)) return MALFORMED;
  return contentStart(head, payload) < head.length ? payload : INCOMPLETE;
}

export class Decoder {
  /** Decided by the first byte. */
  json: boolean | undefined;
  private cutter: Cutter = new PackCutter();
  private large: { entries: EntryStream; left: number } | undefined;

  constructor(private readonly listener: MessageListener) {}

  get midMessage(): boolean {
    return this.cutter.size > 0 && !this.cutter.discarded;
  }

  /** The memory that the half-read message needs. */
  get footprint(): number {
    return (this.large?.entries ?? this.cutter).footprint;
  }

  /** Returns how far it got, which is the end unless the listener stopped it. Throws when the stream is lost. */
  feed(intake: Intake, bytes: Buffer): number {
    if (this.json === undefined) {
      this.json = bytes[0] === 0x5b || bytes[0] === 0x7b;
      if (this.json) this.cutter = new JsonCutter();
    }
    const end = bytes.length;
    let at = 0;
    for (let goOn = true; goOn && at < end; ) {
      const { cutter } = this;
      if (this.large) at = this.feedLarge(intake, bytes, at);
      if (this.json && cutter.size === 0) at = skipJsonSpace(bytes, at, end);
      if (at === end) break;
      cutter.trustedSize = this.listener.handshake ? 0 : this.wholeSize(intake);
      at = cutter.cut(bytes, at, end);
      if (at === MALFORMED) throw new ParseError(`the data is not ${this.json ? "JSON" : "MessagePack"}`);
      if (at === INCOMPLETE) {
        if (!cutter.discarded) this.checkUnfinished(intake);
        at = end;
      } else if (!cutter.discarded) {
        goOn = this.readMessage(intake);
      }
    }
    this.cutter.forget();
    return at;
  }

  private wholeSize({ settings }: Intake): number {
    return Math.min(WHOLE_MESSAGE_SIZE, settings.max_buffered_size, settings.chunk_size_limit ?? Infinity);
  }

  private readMessage(intake: Intake): boolean {
    const { listener, cutter } = this;
    let { bytes, start, owned } = cutter;
    const size = cutter.end - start;
    if (this.refuses(intake, size, false)) return true;
    if (this.json) {
      intake.converted.clear();
      const after = jsonToPack(bytes, start, cutter.end, intake.converted);
      if (after === TOO_DEEP) {
        intake.collector.drop("too_deep", "incoming chunk is broken:", () => ({ error: jsonError(after, start) }));
        return true;
      }
      if (after !== cutter.end) throw after < 0 ? jsonError(after, start) : new ParseError("the data is not JSON");
      [bytes, start, owned] = [intake.converted.bytes, 0, false];
    }
    if (listener.handshake) {
      listener.handshake(readValue(bytes, start));
      return true;
    }
    this.warnOfSize(intake, size);
    return listener.messageRead(intake.read(bytes, start, owned));
  }

  private warnOfSize({ settings, context, collector }: Intake, size: number): void {
    const limit = settings.chunk_size_warn_limit;
    if (limit === undefined || size <= limit) return;
    context.log.warn("Input chunk size is larger than 'chunk_size_warn_limit':", { host: collector.host, limit, size });
  }

  /** `buffered`: the message is yet to be gathered in memory. It counts as one event, since none is read. */
  private refuses({ settings, collector }: Intake, size: number, buffered: boolean): boolean {
    if (this.listener.handshake && size > HANDSHAKE_SIZE) {
      throw new LimitError("the handshake", `a client sent ${size} bytes in place of a PING`);
    }
    const name = size > (settings.chunk_size_limit ?? Infinity) ? "chunk_size_limit" : "max_buffered_size";
    const limit = settings[name] ?? Infinity;
    if (size <= limit || (name === "max_buffered_size" && !buffered)) return false;
    collector.drop("too_large", `Input chunk size is larger than '${name}', dropped:`, () => ({ limit, size }));
    return true;
  }

  private checkUnfinished(intake: Intake): void {
    const { cutter } = this;
    const { expected } = cutter;
    if (this.refuses(intake, expected, false)) {
      cutter.discard();
      return;
    }
    if (expected <= this.wholeSize(intake)) return;
    const head = cutter.held;
    const payload = this.json ? MALFORMED : payloadAt(head);
    if (payload === INCOMPLETE) return;
    const entries = payload < 0 ? 0 : contentStart(head, payload);
    const streams =
      payload >= 0 && entries + contentSize(head, payload) > head.length && !COMPRESSED_STARTS.includes(head[entries]);
    if (streams) this.beginLarge(intake, head, payload);
    else if (this.refuses(intake, expected, true)) cutter.discard();
  }

  // The cutter goes on as if the payload were empty, so that the options and the ack take the usual way.
  private beginLarge(intake: Intake, head: Buffer, payload: number): void {
    const { times, max_buffered_size } = intake.settings;
    this.warnOfSize(intake, this.cutter.expected);
    const tag = intake.tagAt(head, contentStart(head, 0));
    this.large = { entries: new EntryStream(tag, times.packed, max_buffered_size), left: contentSize(head, payload) };
    this.cutter = new PackCutter();
    this.cutter.cut(head, 0, payload);
    this.feedLarge(intake, head, contentStart(head, payload));
  }

  private feedLarge(intake: Intake, bytes: Buffer, start: number): number {
    const { large } = this;
    if (!large) return start;
    const end = Math.min(bytes.length, start + large.left);
    large.entries.add(intake.collector, bytes, start, end);
    large.left -= end - start;
    if (large.left > 0) return end;
    large.entries.finish(intake.collector);
    this.large = undefined;
    if (this.cutter.cut(EMPTY_PAYLOAD, 0, 1) >= 0) this.readMessage(intake);
    return end;
  }
}
