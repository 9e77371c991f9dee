// Turns Flume's events into batches.
import {
  BatchBuilder,
  type Context,
  decodeText,
  isMap,
  jsonError,
  jsonToPack,
  KnownError,
  ParseError,
  packed,
  skipJsonSpace,
} from "fluentd-ts/plugin";
import type { Item, Struct } from "../../common/thrift.js";
import type { Settings } from "./index.js";

/** The field numbers of ThriftFlumeEvent. */
const [TIMESTAMP, BODY, FIELDS] = [1, 3, 6];
const MESSAGE = packed("message");
/** Flume counts milliseconds and the Ruby plugin seconds. As seconds, this would be past the year 5000. */
const LEAST_MILLISECONDS = 1e11;

/** Offering the events again can help after "failed", but not after "refused". */
type Outcome = "accepted" | "refused" | "failed";

/** A RawEvent holds nothing but its bytes, which stand for the body. */
export const fromRaw = (raw: Struct): Struct => new Map([[BODY, raw.get(1)]]);

/** All connections share it, so each ends its turn with `flush`. */
export class Intake {
  private readonly into = new BatchBuilder();
  private tag = "";
  private outcomes: Promise<Outcome>[] = [];
  private readonly tagField: Buffer | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.tagField = settings.tag_field === undefined ? undefined : Buffer.from(settings.tag_field);
  }

  /** An event that cannot be used is dropped. */
  add(event: Struct): void {
    const tag = this.tagOf(event.get(FIELDS));
    if (tag !== this.tag) this.emit();
    this.tag = tag;
    try {
      this.begin(event.get(TIMESTAMP));
      this.writeRecord(event.get(BODY));
      this.into.end();
    } catch (error) {
      if (!(error instanceof KnownError)) throw error;
      this.into.cancel();
      this.context.drop(1, "invalid_body", "dropped a Flume event whose body cannot be used", { tag, error });
    }
  }

  /** Emits what was added since the last call. Each promise tells what became of one batch. */
  flush(): Promise<Outcome>[] {
    this.emit();
    return this.outcomes.splice(0);
  }

  private emit(): void {
    if (this.into.count === 0) {
      this.into.clear();
      return;
    }
    const batch = this.into.finish(this.tag);
    const { count, tag } = batch;
    const receipt = this.context.emit(batch);
    const lose = (error: unknown): Outcome => {
      this.context.drop(count, "not_accepted", "failed to emit", { tag, error });
      return "failed";
    };
    const { memory } = this.context;
    const size = batch.bytes.length;
    const outcome = receipt.accepted.then<Outcome, Outcome>(() => (receipt.refusal ? "refused" : "accepted"), lose);
    memory.add(size);
    this.outcomes.push(outcome.finally(() => memory.add(-size)));
  }

  private tagOf(fields: Item): string {
    const { tagField, settings } = this;
    const pairs = tagField && Array.isArray(fields) ? (fields as Item[][]) : [];
    const value = pairs.findLast(([key]) => Buffer.isBuffer(key) && tagField?.equals(key))?.[1];
    const tag = Buffer.isBuffer(value) ? decodeText(value, 0, value.length) : settings.default_tag;
    return settings.add_prefix === undefined ? tag : `${settings.add_prefix}.${tag}`;
  }

  private begin(timestamp: Item): void {
    if (typeof timestamp !== "number" || !Number.isSafeInteger(timestamp) || timestamp < 0) this.into.begin();
    else if (timestamp < LEAST_MILLISECONDS) this.into.beginAt(timestamp, 0);
    else this.into.beginAt(Math.floor(timestamp / 1000), (timestamp % 1000) * 1e6);
  }

  private writeRecord(body: Item): void {
    const { out, record } = this.into;
    if (!Buffer.isBuffer(body)) throw new ParseError("the event has no body");
    if (this.settings.msg_format === "text") {
      out.packMapHeader(1);
      out.append(MESSAGE);
      out.packSpan(body, 0, body.length);
      return;
    }
    const end = jsonToPack(body, 0, body.length, out);
    if (end < 0) throw jsonError(end, 0);
    if (!isMap(out.bytes, record) || skipJsonSpace(body, end, body.length) < body.length) {
      throw new ParseError("the body is not one JSON object");
    }
  }
}
