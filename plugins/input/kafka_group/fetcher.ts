import { setTimeout as sleep } from "node:timers/promises";
import { type Context, Writer } from "fluentd-ts/plugin";
import { addressText } from "../../common/kafka/client/channel.js";
import type { Cluster } from "../../common/kafka/client/cluster.js";
import type { Address } from "../../common/kafka/client/library.js";
import {
  byTopic,
  partitionName,
  type Reader,
  writeInt32,
  writeInt64,
  writeTopics,
} from "../../common/kafka/client/wire.js";
import type { Claim } from "./claim.js";
import { type Fetched, type Intake, REST_MS } from "./intake.js";
import type { Settings } from "./params.js";

type Answer = Fetched & { readonly code: number; readonly latest: number };

const FETCH = 1;
/** The first version that may carry zstd, and the first with transactions. */
const NEW_VERSION = 10;
const OLD_VERSION = 4;
const READ_COMMITTED = 1;
const OFFSET_OUT_OF_RANGE = 1;
const ANSWER_BYTES = 10 << 20;
/** How long a broker's next fetch waits for partitions whose events are not accepted yet. */
const PATIENCE_MS = 250;

/** The oldest offset of a partition, or the one past its newest message. */
export async function edgeOffset(cluster: Cluster, topic: string, partition: number, oldest: boolean): Promise<number> {
  const channel = await cluster.channel(await cluster.leader({ topic, partition }), "metadata");
  const topics = [{ topic, partitions: [{ partition, timestamp: oldest ? -2 : -1 }] }];
  const { responses } = await channel.ask("ListOffsets", (broker) => broker.listOffsets({ topics }));
  return Number(responses[0].partitions[0].offset);
}

export function readAnswers(answer: Reader, version: number): { result: Map<string, Answer>; throttle: number } {
  const throttle = answer.int32();
  if (version === NEW_VERSION) answer.skip(6);
  const result = answer.topics(() => {
    const code = answer.int16();
    const latest = answer.int64();
    answer.skip(version === NEW_VERSION ? 16 : 8);
    const aborted = answer.array(() => ({ producerId: answer.bigint(), firstOffset: answer.int64() }));
    return { code, latest, aborted, records: answer.span(answer.int32()) };
  });
  return { result, throttle };
}

/** Reads the partitions of one generation of the group, with one fetch at a time for each broker. */
export class Fetcher {
  private readonly polled = new Set<string>();
  private wake = (): void => {};
  private due = false;

  constructor(
    private readonly parts: { cluster: Cluster; intake: Intake; settings: Settings; context: Context },
    private readonly claims: readonly Claim[],
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<void> {
    while (!this.signal.aborted) {
      this.due = false;
      for (const [name, { leader, claims }] of await this.readyByLeader()) {
        if (this.polled.has(name) || this.signal.aborted) continue;
        this.polled.add(name);
        void this.poll(leader, claims).finally(() => {
          this.polled.delete(name);
          this.again();
        });
      }
      if (this.due) continue;
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, REST_MS).unref();
      });
      clearTimeout(timer);
    }
  }

  private again(): void {
    this.due = true;
    this.wake();
  }

  private async readyByLeader(): Promise<Map<string, { leader: Address; claims: Claim[] }>> {
    const { cluster } = this.parts;
    const shares = new Map<string, { leader: Address; claims: Claim[] }>();
    const ready = this.claims.filter((claim) => !claim.busy && claim.restsUntil <= Date.now());
    // A broker fills its answer in the order asked, so each partition gets its turn to be first.
    ready.push(...ready.splice(0, Math.floor(Math.random() * ready.length)));
    for (const { topic, partitions } of byTopic(ready)) {
      try {
        const { leaders } = await cluster.topic(topic);
        for (const claim of partitions) {
          const leader = leaders[claim.partition];
          if (!leader) this.rest([claim], cluster.errorFor(5, partitionName(claim)));
          else if (!shares.get(addressText(leader))?.claims.push(claim))
            shares.set(addressText(leader), { leader, claims: [claim] });
        }
      } catch (error) {
        this.rest(partitions, error);
      }
    }
    return shares;
  }

  private rest(claims: readonly Claim[], error: unknown): void {
    if (this.signal.aborted) return;
    const { cluster, context } = this.parts;
    for (const claim of claims) {
      claim.restsUntil = Date.now() + REST_MS;
      cluster.forget(claim.topic);
    }
    context.count("kafka_fetch_error_count");
    context.log.warn("cannot fetch from Kafka; trying again", {
      partitions: claims.map(partitionName).join(","),
      error,
    });
  }

  private async poll(leader: Address, claims: Claim[]): Promise<void> {
    const eras = claims.map((claim) => claim.era);
    const answers = await this.fetch(leader, claims).catch((error) => this.rest(claims, error));
    if (!answers || this.signal.aborted) return;
    const intakes = claims.map(async (claim, i) => {
      const wanted = (): boolean => !this.signal.aborted && claim.era === eras[i];
      claim.busy = true;
      await this.use(claim, answers.get(partitionName(claim)), wanted).catch((error) => this.rest([claim], error));
      claim.busy = false;
      this.again();
    });
    await Promise.race([Promise.all(intakes), sleep(PATIENCE_MS, undefined, { ref: false })]);
  }

  private async use(claim: Claim, answer: Answer | undefined, wanted: () => boolean): Promise<void> {
    const { cluster, intake } = this.parts;
    if (!wanted()) return;
    if (answer?.code === OFFSET_OUT_OF_RANGE || claim.position < 0) return this.reset(claim, wanted);
    if (answer?.code !== 0) throw cluster.errorFor(answer?.code ?? -1, partitionName(claim));
    claim.latest = answer.latest;
    await intake.take(claim, answer, wanted);
  }

  private async reset(claim: Claim, wanted: () => boolean): Promise<void> {
    const { cluster, settings, context } = this.parts;
    const { topic, partition, position } = claim;
    const oldest = await edgeOffset(cluster, topic, partition, true);
    const expired = position >= 0 && position < oldest;
    const offset =
      expired || settings.start_from_beginning ? oldest : await edgeOffset(cluster, topic, partition, false);
    if (!wanted()) return;
    const fields = { partition: partitionName(claim), offset: position, next_offset: offset };
    claim.restsUntil = Date.now() + REST_MS;
    if (expired) {
      context.drop(offset - position, "expired_in_kafka", "Kafka deleted messages before they were read", fields);
      claim.advance(offset, [], () => {});
    } else {
      if (position >= 0) context.log.warn("the offset is past the end of the partition", fields);
      claim.restartAt(offset);
      claim.committed = -1;
    }
  }

  private async fetch(leader: Address, claims: readonly Claim[]): Promise<Map<string, Answer> | undefined> {
    const { cluster, settings } = this.parts;
    const wait = settings.max_wait_ms === undefined ? settings.max_wait_time : settings.max_wait_ms / 1000;
    const channel = await cluster.channel(leader, "data");
    const version = channel.newestVersion(FETCH) >= NEW_VERSION ? NEW_VERSION : OLD_VERSION;
    const body = new Writer();
    for (const value of [-1, wait * 1000, settings.min_bytes, Math.max(ANSWER_BYTES, settings.max_bytes)])
      writeInt32(body, value);
    body.byte(READ_COMMITTED);
    if (version === NEW_VERSION) for (const noSession of [0, -1]) writeInt32(body, noSession);
    writeTopics(body, claims, (claim) => {
      if (version === NEW_VERSION) writeInt32(body, -1); // leader epoch
      writeInt64(body, claim.position);
      if (version === NEW_VERSION) writeInt64(body, -1); // only for replicas
      writeInt32(body, settings.max_bytes);
    });
    if (version === NEW_VERSION) writeInt32(body, 0); // forgotten topics
    const api = { key: FETCH, name: "Fetch", version };
    return (await channel.exchange({ api, body: body.take(), wait, read: (answer) => readAnswers(answer, version) }))
      ?.result;
  }
}
