import { type Chunk, type EventCursor, type OutputContext, ParseError } from "fluentd-ts/plugin";
import { isTopicName } from "../client/cluster.js";
import { NO_ANSWER, typeOf } from "../client/errors.js";
import type { Message } from "./message.js";
import { Outbox, type Parcel } from "./outbox.js";
import type { Outcomes, Producer } from "./producer.js";
import type { Progress } from "./progress.js";

export interface ShipmentOptions {
  readonly producer: Producer;
  readonly message: Message;
  readonly context: OutputContext;
  readonly useEventTime: boolean;
  readonly valueLimit: number;
  /** The most that one round of requests carries. */
  readonly roundBytes: number;
  readonly roundMessages: number;
  readonly forUnknownTopic?: string;
  readonly forUnknownPartition?: string;
}

/** A topic during one attempt. */
interface Route {
  readonly topic: string;
  /** Zero when the topic cannot be used for now. */
  readonly count: number;
  /** Partitions that have failed. They get nothing more, which keeps their messages in order. */
  readonly failed: Set<number>;
  /** Where messages without a key go. */
  open: number[];
}

/** How old the knowledge may be by which a partition is said not to exist. */
const RECENT_MS = 1000;

/** One attempt to deliver the pending events of a chunk. A partition that fails does not hold up the others. */
export class Shipment implements Outcomes {
  /** Why events are still pending. */
  failure: unknown;
  private readonly outbox = new Outbox();
  private readonly routes = new Map<string, Route>();
  private readonly rechecked = new Set<string>();

  constructor(
    private readonly options: ShipmentOptions,
    private readonly progress: Progress,
    private readonly signal: AbortSignal,
  ) {}

  async run(chunk: Chunk, chunkTopic: string): Promise<void> {
    const { message, roundBytes, roundMessages } = this.options;
    const { outbox, progress } = this;
    let index = -1;
    for await (const batch of chunk.batches()) {
      const now = Date.now();
      for (const event = batch.cursor(); event.next(); ) {
        if (!progress.isPending(++index) || !this.read(event, index)) continue;
        const name = message.topic ?? chunkTopic;
        const { partition } = message;
        let route = this.routes.get(name);
        const full = outbox.size + message.size > roundBytes || outbox.events.length >= roundMessages;
        if (full || !route || (partition !== undefined && partition >= route.count)) {
          if (full) await this.flush();
          route = await this.route(name, partition);
          // Other flushes use the same message meanwhile.
          message.read(event);
        }
        if (!route) progress.refuse(index, new ParseError(`"${name.slice(0, 300)}" is no valid topic name`));
        else if (route.count > 0) this.place(route, index, this.options.useEventTime ? millisecondsOf(event) : now);
      }
    }
    await this.flush();
  }

  private read(event: EventCursor, index: number): boolean {
    const { message, valueLimit, context } = this.options;
    try {
      message.read(event);
    } catch (error) {
      this.progress.refuse(index, error);
      return false;
    }
    if (message.valueSize <= valueLimit) return true;
    const fields = { time: event.seconds, record_size: message.valueSize };
    context.drop(1, "max_send_limit_bytes", "record size exceeds max_send_limit_bytes. Skip event:", fields);
    this.progress.settle(index);
    return false;
  }

  private place({ topic, count, failed, open }: Route, index: number, time: number): void {
    const { message } = this.options;
    let { partition } = message;
    if (partition === undefined || partition === -1) {
      if (message.hash < 0 && open.length === 0) return;
      partition = message.hash < 0 ? open[Math.floor(Math.random() * open.length)] : message.hash % count;
    } else if (!(Number.isInteger(partition) && partition >= 0 && partition < count)) {
      const named = Number.isNaN(partition) ? "something else" : partition;
      this.progress.refuse(
        index,
        new ParseError(`${topic} has partitions 0 to ${count - 1}, but the event names ${named}`),
      );
      return;
    }
    if (failed.has(partition)) return;
    message.write(this.outbox.out);
    this.outbox.add(topic, partition, index, time);
  }

  private async route(name: string, partition: number | undefined): Promise<Route | undefined> {
    if (!isTopicName(name)) return undefined;
    let route = this.routes.get(name) ?? (await this.discover(name));
    if (partition === undefined || !(partition >= route.count) || route.count === 0) return route;
    if (!this.rechecked.has(name)) {
      this.rechecked.add(name);
      await this.flush();
      route = await this.discover(name, RECENT_MS);
    }
    const other = this.options.forUnknownPartition;
    return other && other !== name && route.count > 0 && partition >= route.count
      ? this.route(other, partition)
      : route;
  }

  private async discover(name: string, age?: number): Promise<Route> {
    const { producer, forUnknownTopic, context } = this.options;
    const failed = this.routes.get(name)?.failed ?? new Set<number>();
    const find = (topic: string) => producer.cluster.topic(topic, age);
    const findOrFallBack = () =>
      find(name).catch((error) => {
        if (!forUnknownTopic || forUnknownTopic === name || typeOf(error) !== "UNKNOWN_TOPIC_OR_PARTITION") throw error;
        context.log.warn(`'${name}' topic not found. Retry with '${forUnknownTopic}' topic`);
        return find(forUnknownTopic);
      });
    let route: Route = { topic: name, count: 0, failed, open: [] };
    try {
      const { name: topic, leaders } = await producer.persist(findOrFallBack, this.signal);
      const usable = [...leaders.keys()].filter((partition) => !failed.has(partition));
      const led = usable.filter((partition) => leaders[partition]);
      route = { topic, count: leaders.length, failed, open: led.length > 0 ? led : usable };
    } catch (error) {
      if (this.signal.aborted || typeOf(error) === NO_ANSWER) throw error;
      this.failure ??= error;
    }
    this.routes.set(name, route);
    return route;
  }

  private async flush(): Promise<void> {
    this.signal.throwIfAborted();
    if (this.outbox.events.length > 0) await this.options.producer.send(this.outbox, this, this.signal);
    this.outbox.clear();
  }

  delivered({ messages }: Parcel): void {
    for (const message of messages) this.progress.settle(this.outbox.events[message]);
  }

  refused({ messages }: Parcel, error: unknown): void {
    this.progress.refuse(this.outbox.events[messages[0]], error);
  }

  failed({ topic, partition }: Parcel, error: unknown): void {
    this.failure ??= error;
    for (const route of this.routes.values()) {
      if (route.topic !== topic) continue;
      route.failed.add(partition);
      route.open = route.open.filter((each) => each !== partition);
    }
  }
}

const millisecondsOf = (event: EventCursor): number => event.seconds * 1000 + Math.floor(event.nanos / 1e6);
