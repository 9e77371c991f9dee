// The body of one request, collected from events.
import { type EventCursor, Writer } from "fluentd-ts/plugin";
import type { Splitter } from "./splitter.js";

const [QUOTE, COMMA, OPEN, CLOSE, ZERO] = Buffer.from('",[]0');
const ENVELOPE = '{"streams":[]}'.length;

interface Stream {
  /** Its JSON up to the first entry. */
  readonly head: Buffer;
  /** Numbers of entries, in the order of their arrival. */
  readonly entries: number[];
}

export class Push {
  count = 0;
  /** Bytes of the body and of the keys that find its streams. */
  size = ENVELOPE;
  /** Entries as JSON, each followed by a comma; `offsets` has their bounds. */
  private readonly text = new Writer();
  private readonly offsets = [0];
  private readonly seconds: number[] = [];
  private readonly nanos: number[] = [];
  private readonly byKey = new Map<string, Stream>();
  private readonly streams = new Map<string, Stream>();
  private lastSecond = { value: 0, digits: Buffer.alloc(0) };

  constructor(
    private readonly splitter: Splitter,
    private readonly thread: string | undefined,
  ) {}

  /** False, with nothing added, when the body would pass `limit`. The first event always fits. */
  add(event: EventCursor, limit: number): boolean {
    const { text, count } = this;
    const { seconds, nanos } = event;
    const start = this.offsets[count];
    text.length = start;
    text.byte(OPEN);
    text.byte(QUOTE);
    this.writeTime(seconds, nanos);
    text.byte(QUOTE);
    text.byte(COMMA);
    const stream = this.streamFor(this.splitter.split(event, text));
    text.byte(CLOSE);
    text.byte(COMMA);
    const size = this.size + text.length - start + (stream.entries.length === 0 ? stream.head.length + 2 : 0);
    if (size > limit && count > 0) return false;
    stream.entries.push(count);
    this.seconds[count] = seconds;
    this.nanos[count] = nanos;
    this.offsets[++this.count] = text.length;
    this.size = size;
    return true;
  }

  private writeTime(seconds: number, nanos: number): void {
    const { text } = this;
    if (seconds <= 0 || !Number.isSafeInteger(seconds)) {
      text.text(String(BigInt(Number.isFinite(seconds) ? seconds : 0) * 1_000_000_000n + BigInt(nanos || 0)));
      return;
    }
    if (seconds !== this.lastSecond.value) this.lastSecond = { value: seconds, digits: Buffer.from(String(seconds)) };
    text.append(this.lastSecond.digits);
    text.reserve(9);
    for (let i = 8, rest = nanos; i >= 0; i--, rest = (rest / 10) | 0) text.bytes[text.length + i] = ZERO + (rest % 10);
    text.length += 9;
  }

  private streamFor(key: string): Stream {
    const known = this.byKey.get(key);
    if (known) return known;
    const { json, identity } = this.splitter.labels(this.thread);
    const stream = this.streams.get(identity) ?? { head: Buffer.from(`{"stream":${json},"values":[`), entries: [] };
    this.streams.set(identity, stream);
    this.byKey.set(key, stream);
    this.size += key.length;
    return stream;
  }

  /** Writes the body, with the entries of each stream in the order of their times. */
  writeBody(out: Writer): void {
    const { text, offsets, seconds, nanos } = this;
    out.reserve(this.size);
    out.text('{"streams":[');
    for (const { head, entries } of this.streams.values()) {
      if (entries.length === 0) continue;
      out.append(head);
      entries.sort((a, b) => seconds[a] - seconds[b] || nanos[a] - nanos[b]);
      for (const entry of entries) out.copy(text.bytes, offsets[entry], offsets[entry + 1]);
      out.length--;
      out.text("]},");
    }
    out.length--;
    out.text("]}");
  }

  clear(): void {
    this.count = 0;
    this.size = ENVELOPE;
    this.byKey.clear();
    this.streams.clear();
  }
}
