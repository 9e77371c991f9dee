import { setTimeout as sleep } from "node:timers/promises";
import { type Context, Writer } from "fluentd-ts/plugin";
import { addressText } from "../client/channel.js";
import type { Cluster } from "../client/cluster.js";
import type { Codec } from "../client/codecs.js";
import { KafkaError, typeOf } from "../client/errors.js";
import type { Address } from "../client/library.js";
import { partitionName, type Reader, writeInt16, writeInt32, writeTopics } from "../client/wire.js";
import { NO_STAMP, type Outbox, type Parcel, type Stamp } from "./outbox.js";

export interface ProducerOptions {
  readonly codec: Codec;
  readonly acks: number;
  /** Seconds. */
  readonly ackTimeout: number;
  readonly retries: number;
  readonly idempotent: boolean;
  readonly bytesPerSecond: number | undefined;
}

/** Hears what became of each message of an outbox. */
export interface Outcomes {
  delivered(parcel: Parcel): void;
  /** The broker will never take the one message of this parcel. */
  refused(parcel: Parcel, error: unknown): void;
  /** The partition takes nothing for now. */
  failed(parcel: Parcel, error: unknown): void;
}

const PRODUCE = 0;
const BACKOFF_MS = 1000;
/** One message may be the cause of these, and halving the batch finds it. */
const ABOUT_CONTENT = new Set(["MESSAGE_TOO_LARGE", "RECORD_LIST_TOO_LARGE", "INVALID_RECORD", "INVALID_TIMESTAMP"]);
const ABOUT_IDENTITY = new Set(["OUT_OF_ORDER_SEQUENCE_NUMBER", "UNKNOWN_PRODUCER_ID", "INVALID_PRODUCER_EPOCH"]);
const DUPLICATE_SEQUENCE_NUMBER = 46;

const isTransient = (error: unknown): boolean =>
  error instanceof KafkaError && (error.transient || ABOUT_IDENTITY.has(error.type));

function halves(parcel: Parcel): Parcel[] {
  const { messages } = parcel;
  const middle = messages.length >> 1;
  return [messages.slice(0, middle), messages.slice(middle)].map((part) => ({ ...parcel, messages: part }));
}

/** The error code of each partition. */
export function readProduceAnswer(answer: Reader, version: number): { result: Map<string, number>; throttle: number } {
  return {
    result: answer.topics(() => answer.bytes.readInt16BE(answer.skip(version >= 5 ? 26 : 18))),
    throttle: answer.int32(),
  };
}

/** Takes parcels to the leaders of their partitions. */
export class Producer {
  private identity: (Omit<Stamp, "sequence"> & { sequences: Map<string, number> }) | undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private allowedAt = 0;

  constructor(
    readonly cluster: Cluster,
    private readonly options: ProducerOptions,
    private readonly context: Context,
  ) {}

  /** Runs `work` again after failures that usually pass, as far as the retries go. */
  async persist<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
    for (let left = this.options.retries; ; left--) {
      try {
        return await work();
      } catch (error) {
        if (left <= 0 || !isTransient(error)) throw error;
        await sleep(BACKOFF_MS, undefined, { signal });
      }
    }
  }

  async send(outbox: Outbox, outcomes: Outcomes, signal: AbortSignal): Promise<void> {
    const { bytesPerSecond, idempotent } = this.options;
    if (bytesPerSecond) {
      const wait = Math.max(this.allowedAt - performance.now(), 0);
      this.allowedAt = performance.now() + wait + (outbox.size / bytesPerSecond) * 1000;
      await sleep(wait, undefined, { signal });
    }
    if (!idempotent) return this.deliver(outbox, outcomes, signal);
    // Sequence numbers allow one batch a partition at a time.
    const delivery = this.turn.then(() => this.deliver(outbox, outcomes, signal));
    this.turn = delivery.catch(() => {});
    return delivery;
  }

  private async deliver(outbox: Outbox, outcomes: Outcomes, signal: AbortSignal): Promise<void> {
    // Each partition has a queue, so that the halves of a parcel stay in order.
    let queues = outbox.parcels.map((parcel) => [parcel]);
    let identityLost = false;
    for (let retries = this.options.retries; queues.length > 0; ) {
      const round = queues.map(([first]) => first);
      const errors = await this.sendRound(outbox, round);
      let retrying = false;
      for (const queue of queues) {
        const [parcel] = queue;
        const error = errors.get(parcel);
        if (!error) {
          outcomes.delivered(queue.shift() as Parcel);
        } else if (ABOUT_CONTENT.has(typeOf(error) ?? "")) {
          if (parcel.messages.length > 1) queue.splice(0, 1, ...halves(parcel));
          else outcomes.refused(queue.shift() as Parcel, error);
        } else {
          this.cluster.forget(parcel.topic);
          if (ABOUT_IDENTITY.has(typeOf(error) ?? "")) this.identity = undefined;
          if (retries > 0 && isTransient(error)) {
            retrying = true;
            this.context.log.debug("sending a batch again", { partition: partitionName(parcel), error });
            continue;
          }
          identityLost = true;
          for (const each of queue.splice(0)) outcomes.failed(each, error);
        }
      }
      queues = queues.filter((queue) => queue.length > 0);
      if (!retrying) continue;
      retries--;
      this.context.count("kafka_send_retry_count");
      await sleep(BACKOFF_MS, undefined, { signal });
    }
    // A batch that was given up may have been written. Other messages under its numbers would pass for repeats.
    if (identityLost) this.identity = undefined;
  }

  /** Sends one request to each leader. Returns the error of each parcel that failed. */
  private async sendRound(outbox: Outbox, parcels: Parcel[]): Promise<Map<Parcel, unknown>> {
    const errors = new Map<Parcel, unknown>();
    const shares = new Map<string, { leader: Address; parcels: Parcel[] }>();
    const unknownTopics = new Map<string, unknown>();
    try {
      if (this.options.idempotent) await this.identify();
    } catch (error) {
      return new Map(parcels.map((parcel) => [parcel, error]));
    }
    for (const parcel of parcels) {
      const { topic } = parcel;
      try {
        if (!unknownTopics.has(topic)) await this.cluster.topic(topic).catch((why) => unknownTopics.set(topic, why));
        if (unknownTopics.has(topic)) throw unknownTopics.get(topic);
        const leader = await this.cluster.leader(parcel);
        const name = addressText(leader);
        if (!shares.get(name)?.parcels.push(parcel)) shares.set(name, { leader, parcels: [parcel] });
      } catch (error) {
        errors.set(parcel, error);
      }
    }
    const requests = Array.from(shares.values(), (share) =>
      this.request(outbox, share.leader, share.parcels, errors).catch((error) => {
        for (const parcel of share.parcels) errors.set(parcel, error);
      }),
    );
    await Promise.all(requests);
    this.context.count("request_count", requests.length);
    return errors;
  }

  private async identify(): Promise<void> {
    if (this.identity) return;
    const { producerId, producerEpoch } = await this.cluster.askAny((channel) =>
      channel.ask("InitProducerId", (broker) =>
        broker.initProducerId({ transactionalId: null, transactionTimeout: 0 }),
      ),
    );
    this.identity = { producerId: BigInt(producerId), epoch: producerEpoch, sequences: new Map() };
  }

  private stampFor(parcel: Parcel): Stamp {
    const { identity } = this;
    return identity ? { ...identity, sequence: identity.sequences.get(partitionName(parcel)) ?? 0 } : NO_STAMP;
  }

  private async request(
    outbox: Outbox,
    leader: Address,
    parcels: Parcel[],
    errors: Map<Parcel, unknown>,
  ): Promise<void> {
    const { acks, ackTimeout, codec } = this.options;
    const channel = await this.cluster.channel(leader, "data");
    const version = Math.min(channel.newestVersion(PRODUCE), 7);
    if (version < 3) throw new KafkaError("UNSUPPORTED_VERSION", `${channel.name} is older than Kafka 0.11`, false);
    const batches = new Map<Parcel, Buffer>();
    for (const parcel of parcels) batches.set(parcel, await outbox.recordBatch(parcel, codec, this.stampFor(parcel)));
    const body = new Writer();
    writeInt16(body, -1); // no transaction
    writeInt16(body, acks);
    writeInt32(body, ackTimeout * 1000);
    writeTopics(body, parcels, (parcel) => {
      const batch = batches.get(parcel) as Buffer;
      writeInt32(body, batch.length);
      body.append(batch);
    });
    const answer = await channel.exchange({
      api: { key: PRODUCE, name: "Produce", version },
      body: body.bytes.subarray(0, body.length),
      wait: ackTimeout,
      read: acks === 0 ? undefined : (bytes) => readProduceAnswer(bytes, version),
    });
    if (!answer) return;
    this.context.count("kafka_throttle_time_count", answer.throttle);
    for (const parcel of parcels) {
      const name = partitionName(parcel);
      const code = answer.result.get(name) ?? -1;
      if (code !== 0 && code !== DUPLICATE_SEQUENCE_NUMBER) errors.set(parcel, this.cluster.errorFor(code, name));
      else this.identity?.sequences.set(name, (this.stampFor(parcel).sequence + parcel.messages.length) % 2 ** 31);
    }
  }
}
