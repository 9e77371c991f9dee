import { INCOMPLETE, MALFORMED } from "fluentd-ts/plugin";
import type { Collector, TimeRule } from "./collector.js";
import { PackCutter } from "./cutters.js";

export function dropUnreadable(collector: Collector, tag: string): void {
  collector.drop("malformed_entries", "the end of a payload is not whole MessagePack, dropped:", () => ({ tag }));
}

/** The entries of a payload that comes in pieces, because it is compressed or too large to hold. */
export class EntryStream {
  private readonly cutter = new PackCutter();
  private broken = false;

  /** `limit` is the most bytes that one entry may have. */
  constructor(
    private readonly tag: string,
    private readonly rule: TimeRule,
    private readonly limit: number,
  ) {}

  get footprint(): number {
    return this.cutter.footprint;
  }

  /** With `owned`, batches may keep `bytes`. */
  add(collector: Collector, bytes: Buffer, start: number, end: number, owned = false): void {
    const { cutter, tag, rule, limit } = this;
    collector.useTag(tag);
    for (let at = start; at < end && !this.broken; ) {
      if (cutter.size === 0) at = collector.addEntries(bytes, at, end, rule, owned);
      if (at === end) return;
      at = cutter.cut(bytes, at, end);
      this.broken = at === MALFORMED;
      if (at === INCOMPLETE) {
        if (cutter.discarded || cutter.expected <= limit) return;
        const size = cutter.expected;
        collector.drop("too_large", "an event is larger than 'max_buffered_size', dropped:", () => ({
          tag,
          limit,
          size,
        }));
        cutter.discard();
        return;
      }
      if (!this.broken && !cutter.discarded) collector.addEntries(cutter.bytes, cutter.start, cutter.end, rule, true);
    }
  }

  finish(collector: Collector): void {
    if (this.broken || (this.cutter.size > 0 && !this.cutter.discarded)) dropUnreadable(collector, this.tag);
  }
}
