// What the Kafka outputs share once their parameters are read.
import {
  BatchBuilder,
  type Chunk,
  messageOf,
  type Output,
  type OutputContext,
  UnrecoverableError,
  type Values,
} from "fluentd-ts/plugin";
import { handOver } from "../../delivery/hand-over.js";
import { CODECS, type CodecName, loadCodec } from "../client/codecs.js";
import { clusterFor } from "../client/connect.js";
import type { ConnectionSettings } from "../client/params.js";
import { Message, type MessageOptions } from "./message.js";
import type { producerParams } from "./params.js";
import { Producer } from "./producer.js";
import { Progress } from "./progress.js";
import { Shipment, type ShipmentOptions } from "./shipment.js";

export type ProducerSettings = ConnectionSettings & Values<typeof producerParams>;
export type Verdict = "retry" | "discard" | "set_aside";

export interface Variant
  extends Partial<Pick<ShipmentOptions, "roundMessages" | "forUnknownTopic" | "forUnknownPartition">> {
  readonly message: MessageOptions;
  readonly bytesPerSecond?: number;
  /** The topic of events that name none. */
  topicOf(chunk: Chunk): string;
  /** What happens to a chunk after this error. */
  judge(error: unknown): Verdict;
}

/** A forgotten chunk is sent whole again. */
const REMEMBERED_CHUNKS = 64;

function codecOf({ compression_codec: name }: ProducerSettings, context: OutputContext): CodecName {
  const known = CODECS.find((codec) => codec === (name || "none"));
  return known ?? context.refuse(`"compression_codec" must be one of ${CODECS.join(", ")}`, "compression_codec");
}

/** Hands the events that can never be sent to `<label @ERROR>`. */
async function divertRefused(chunk: Chunk, progress: Progress, context: OutputContext): Promise<void> {
  let index = 0;
  for await (const batch of chunk.batches()) {
    const groups = new Map<unknown, { builder: BatchBuilder; indexes: number[] }>();
    for (const event = batch.cursor(); event.next(); index++) {
      const cause = progress.causeOf(index);
      if (cause === undefined) continue;
      const group = groups.get(cause) ?? { builder: new BatchBuilder(), indexes: [] };
      groups.set(cause, group);
      group.builder.addEvent(event);
      group.indexes.push(index);
    }
    for (const [cause, { builder, indexes }] of groups) {
      await handOver(chunk, context.emitError(builder.finish(batch.tag), cause));
      for (const each of indexes) progress.settle(each);
    }
  }
  progress.causes.length = 0;
}

async function producerFor(settings: ProducerSettings, variant: Variant, context: OutputContext): Promise<Producer> {
  const { required_acks: acks, idempotent } = settings;
  if (idempotent && acks !== -1) context.refuse('"idempotent" needs "required_acks -1"', "idempotent");
  const options = {
    codec: await loadCodec(codecOf(settings, context)),
    acks,
    ackTimeout: settings.ack_timeout || 5,
    retries: settings.max_send_retries,
    idempotent,
    bytesPerSecond: variant.bytesPerSecond,
  };
  return new Producer(await clusterFor(settings, context), options, context);
}

export async function kafkaOutput(
  settings: ProducerSettings,
  variant: Variant,
  context: OutputContext,
): Promise<Output> {
  const options: ShipmentOptions = {
    producer: await producerFor(settings, variant, context),
    message: new Message(variant.message),
    context,
    useEventTime: settings.use_event_time,
    valueLimit: settings.max_send_limit_bytes || Infinity,
    roundBytes: Math.min(settings.max_request_size, variant.bytesPerSecond || Infinity),
    roundMessages: variant.roundMessages || Infinity,
    forUnknownTopic: variant.forUnknownTopic,
    forUnknownPartition: variant.forUnknownPartition,
  };
  const unfinished = new Map<string, Progress>();

  async function attempt(chunk: Chunk, topic: string, progress: Progress, signal: AbortSignal): Promise<void> {
    const shipment = new Shipment(options, progress, signal);
    const failure = await shipment.run(chunk, topic).then(
      () => shipment.failure,
      (error) => error,
    );
    signal.throwIfAborted();
    const verdict = failure === undefined ? undefined : variant.judge(failure);
    if (verdict === "retry") throw failure;
    const fatal = verdict === "set_aside" ? failure : progress.causes.find((why) => variant.judge(why) === "set_aside");
    if (fatal) throw new UnrecoverableError(messageOf(fatal));
    if (progress.causes.length > 0) await divertRefused(chunk, progress, context);
    if (verdict !== "discard") return;
    context.drop(progress.pendingCount, "delivery_failed", "Delivery failed. Discard events:", { error: failure });
  }

  return {
    start() {
      if (context.chunking.formatted) context.refuse("it needs events, but the primary output stores formatted text");
      for (const name of ["kafka_send_retry_count", "kafka_throttle_time_count"]) context.count(name, 0);
      context.log.info(`initialized kafka producer: ${settings.client_id}`);
    },
    async write(chunk, signal) {
      const known = unfinished.get(chunk.id);
      const progress = known?.count === chunk.count ? known : new Progress(chunk.count);
      unfinished.delete(chunk.id);
      try {
        await attempt(chunk, variant.topicOf(chunk), progress, signal);
      } catch (error) {
        if (unfinished.size >= REMEMBERED_CHUNKS) unfinished.delete(unfinished.keys().next().value as string);
        if (!(error instanceof UnrecoverableError)) unfinished.set(chunk.id, progress);
        throw error;
      }
    },
  };
}
