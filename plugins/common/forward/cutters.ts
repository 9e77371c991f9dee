// Cuts a stream into whole MessagePack or JSON values. Each byte is looked at a bounded number of times,
// however small the pieces are.
import { INCOMPLETE, MALFORMED } from "fluentd-ts/plugin";
import { PackWalker } from "fluentd-ts/plugin/framing";

const NOTHING: Buffer = Buffer.alloc(0);
/** Room for the options that follow a Forward payload. */
const SLACK = 256;
/** A declared length counts once this much of its value has come. */
const BELIEVED_AFTER = 64 << 10;
/**
 * A larger value is allocated only after that, when its connection has had to wait its turn. V8 collects by the
 * bytes allocated, so it would not notice buffers that are all allocated at once and then filled one by one.
 */
const ALLOCATED_AT_ONCE = 2 << 20;

export abstract class Cutter {
  /** The value that `cut` last finished, unless it was discarded. */
  bytes = NOTHING;
  start = 0;
  end = 0;
  /** Whether `bytes` were allocated for this value alone, so that they may be kept. */
  owned = false;
  /** The bytes that have come of an unfinished value. */
  size = 0;
  /** Set from `discard` until the next value begins. */
  discarded = false;
  /** A declared length up to this is believed, and allocated in one go. */
  trustedSize = 0;
  private store = NOTHING;

  /** Goes on through a value. Returns the offset just past it, INCOMPLETE or MALFORMED. */
  protected abstract advance(bytes: Buffer, start: number, end: number): number;

  /** The least size that the unfinished value will have. */
  get expected(): number {
    return this.size;
  }

  /** The memory that the unfinished value takes, or is known to take soon. */
  get footprint(): number {
    if (this.discarded) return 0;
    return this.size >= BELIEVED_AFTER && this.expected <= this.trustedSize ? this.expected : this.size;
  }

  get held(): Buffer {
    return this.store.subarray(0, this.size);
  }

  /** Like `advance`, and keeps a copy of an unfinished value. */
  cut(bytes: Buffer, start: number, end: number): number {
    const begins = this.size === 0;
    if (begins) this.discarded = false;
    const after = this.advance(bytes, start, end);
    if (after === MALFORMED) return after;
    this.owned = !begins || after === INCOMPLETE;
    if (!this.owned) {
      this.bytes = bytes;
      this.start = start;
      this.end = after;
      return after;
    }
    this.hold(bytes, start, after === INCOMPLETE ? end : after);
    if (after === INCOMPLETE) return after;
    this.bytes = this.store;
    this.start = 0;
    this.end = this.size;
    this.store = NOTHING;
    this.size = 0;
    return after;
  }

  private hold(bytes: Buffer, start: number, end: number): void {
    const before = this.size;
    this.size += end - start;
    if (this.discarded) return;
    if (this.size > this.store.length) {
      const trusted = before < BELIEVED_AFTER ? Math.min(this.trustedSize, ALLOCATED_AT_ONCE) : this.trustedSize;
      const declared = this.expected <= trusted ? this.expected : 0;
      const larger = Buffer.allocUnsafeSlow(Math.max(declared, this.size, 2 * before) + SLACK);
      this.store.copy(larger, 0, 0, before);
      this.store = larger;
    }
    bytes.copy(this.store, before, start, end);
  }

  /** Passes over the rest of the unfinished value without keeping it. */
  discard(): void {
    this.discarded = true;
    this.store = NOTHING;
  }

  /** Lets go of the finished value, which an idle connection would otherwise keep in memory. */
  forget(): void {
    this.bytes = NOTHING;
  }
}

export class PackCutter extends Cutter {
  private readonly walker = new PackWalker();

  override get expected(): number {
    return this.size + this.walker.lacking;
  }

  protected advance(bytes: Buffer, start: number, end: number): number {
    const after = this.walker.advance(bytes, start, end);
    return this.walker.malformed ? MALFORMED : after;
  }
}

/** Finds where a JSON value ends, without checking its grammar. Skip the white space before a value first. */
export class JsonCutter extends Cutter {
  private depth = 0;
  private inString = false;
  private escaped = false;

  protected advance(bytes: Buffer, start: number, end: number): number {
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (this.inString) {
        if (this.escaped) this.escaped = false;
        else if (byte === 0x5c) this.escaped = true;
        else if (byte === 0x22) this.inString = false;
        if (!this.inString && this.depth === 0) return at + 1;
        continue;
      }
      const opens = byte === 0x5b || byte === 0x7b;
      const inBareWord = this.depth === 0 && (at > start || this.size > 0);
      if (inBareWord && (opens || byte <= 0x20 || byte === 0x22)) return at;
      if (opens) this.depth++;
      else if (byte === 0x22) this.inString = true;
      else if ((byte === 0x5d || byte === 0x7d) && --this.depth <= 0) return this.depth < 0 ? MALFORMED : at + 1;
    }
    return INCOMPLETE;
  }
}
