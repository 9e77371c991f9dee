import { BatchBuilder } from "../event/builder.js";
import type { Encodable } from "../event/value.js";
import type { LogFields, LogLevel } from "../log/logger.js";
import { inspect, shorten } from "../log/render.js";
import type { Emitter } from "../plugin/context.js";

/** The most events that wait, and the most that are taken in a second; the latter ends any feedback loop. */
const MAX_EVENTS = 1000;
const VALUE_LIMIT = 2048;
const MAX_DEPTH = 4;
const MAX_ITEMS = 64;

/** Small structures keep their shape; whatever else a field holds becomes bounded text. */
function eventValue(value: unknown, room: { items: number }, depth = 0): Encodable {
  if (typeof value === "string") return shorten(value, VALUE_LIMIT);
  if (value === null || value === undefined || typeof value === "number" || typeof value === "boolean") return value;
  const plain = Object.getPrototypeOf(value) === Object.prototype;
  const items =
    value instanceof Map || Array.isArray(value) ? value : plain ? new Map(Object.entries(value)) : undefined;
  if (items) room.items -= items instanceof Map ? items.size : items.length;
  if (!items || room.items < 0 || depth >= MAX_DEPTH) return inspect(value, VALUE_LIMIT);
  const inner = (item: unknown): Encodable => eventValue(item, room, depth + 1);
  return items instanceof Map ? new Map([...items].map(([key, item]) => [inner(key), inner(item)])) : items.map(inner);
}

interface LogEvent {
  readonly level: LogLevel;
  readonly time: number;
  readonly record: Map<string, Encodable>;
}

/** Feeds the daemon's log into the pipeline as `fluent.<level>`. Every line is in the log itself regardless. */
export class LogEvents {
  private readonly builder = new BatchBuilder();
  private waiting: LogEvent[] = [];
  private state: "off" | "collecting" | Emitter = "off";
  private busy = false;
  private emitting = false;
  private second = 0;
  private takenThisSecond = 0;
  /** Lines that did not become events. */
  private skipped = 0;

  constructor(private readonly reportSkipped: (count: number) => void) {}

  /** Keeps events until `sendTo`, as while outputs are starting. */
  collect(): void {
    this.state = "collecting";
  }

  sendTo(emitter: Emitter | undefined): void {
    this.state = emitter ?? "off";
    this.busy = false;
    if (emitter) this.schedule();
    else this.waiting = [];
  }

  /** Emits what waits, and takes no more. */
  stop(): void {
    this.send();
    this.sendTo(undefined);
  }

  add(level: LogLevel, message: string, fields: LogFields): void {
    // What is logged while an event of the log is being routed would only come round again.
    if (this.state === "off" || this.emitting) return;
    const time = Date.now();
    if (Math.floor(time / 1000) !== this.second) {
      this.second = Math.floor(time / 1000);
      this.takenThisSecond = 0;
    }
    if (this.waiting.length >= MAX_EVENTS || ++this.takenThisSecond > MAX_EVENTS) {
      this.skipped++;
      return;
    }
    const record = new Map<string, Encodable>();
    for (const [key, value] of Object.entries(fields)) {
      if (value !== undefined) record.set(key, eventValue(value, { items: MAX_ITEMS }));
    }
    this.waiting.push({ level, time, record: record.set("message", message) });
    this.schedule();
  }

  private schedule(): void {
    if (this.busy || this.waiting.length === 0) return;
    this.busy = true;
    setImmediate(async () => {
      await Promise.allSettled(this.send());
      this.busy = false;
      if (typeof this.state === "object") this.schedule();
    });
  }

  /** Emits what waits. Gives the acceptance of each batch. */
  send(): Promise<void>[] {
    const { state: emitter, waiting, builder } = this;
    if (typeof emitter !== "object") return [];
    const accepted: Promise<void>[] = [];
    this.waiting = [];
    this.emitting = true;
    try {
      for (const [index, { level, time, record }] of waiting.entries()) {
        builder.add(record, Math.floor(time / 1000), (time % 1000) * 1e6);
        if (waiting[index + 1]?.level !== level)
          accepted.push(emitter.emit(builder.finish(`fluent.${level}`)).accepted);
      }
      if (this.skipped > 0) this.reportSkipped(this.skipped);
    } finally {
      this.skipped = 0;
      this.emitting = false;
    }
    return accepted;
  }
}
