import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "fluentd-ts/plugin";
import type { Cluster, Topic } from "../../common/kafka/client/cluster.js";
import { partitionName } from "../../common/kafka/client/wire.js";
import { Claim } from "./claim.js";
import { edgeOffset, Fetcher } from "./fetcher.js";
import type { Intake } from "./intake.js";
import { isRebalance, Membership, type Partition } from "./membership.js";
import type { Settings } from "./params.js";
import type { Subscription } from "./subscription.js";

interface Parts {
  readonly cluster: Cluster;
  readonly subscription: Subscription;
  readonly intake: Intake;
  readonly settings: Settings;
  readonly context: Context;
}

const TICK_MS = 250;
const HEARTBEAT_SECONDS = 3;
/** How often a topic that cannot be read is looked for. */
const MISSING_TOPIC_SECONDS = 10;
/** Within the time that a plugin has for closing. */
const FAREWELL_MS = 1800;

const now = (): number => performance.now() / 1000;
const shapeOf = (topics: readonly Topic[]): string => topics.map(({ name, leaders }) => [name, leaders.length]).join();

/** A member of a consumer group, through all its generations. It commits only what is safe. */
export class Consumer {
  claims: Claim[] = [];
  private readonly membership: Membership;
  private readonly closing = new AbortController();
  private failures = 0;
  private joining = false;

  constructor(private readonly parts: Parts) {
    this.membership = new Membership(parts.cluster, parts.settings.consumer_group, parts.settings.session_timeout);
  }

  async run(): Promise<void> {
    const { context, settings } = this.parts;
    while (!context.stopping.aborted) {
      try {
        await this.generation();
      } catch (error) {
        if (context.stopping.aborted) return;
        const wait = isRebalance(error) ? 0 : Math.min(2 ** this.failures++, settings.retry_wait_seconds);
        if (isRebalance(error)) context.log.debug("the consumer group is rebalancing", { error });
        else context.log.warn("cannot take part in the consumer group; trying again", { retry_in: wait, error });
        await sleep(Math.max(wait * 1000, TICK_MS), undefined, { signal: context.stopping }).catch(() => {});
      }
    }
  }

  private async generation(): Promise<void> {
    const { context, subscription, settings } = this.parts;
    const topics = await subscription.topics();
    for (const { error } of topics) if (error) context.log.warn("cannot read a topic yet", { error });
    this.joining = true;
    this.claims = await this.claim(await this.membership.join(topics.map(({ name }) => name)));
    this.joining = false;
    // Without this, a crash would move the start of a partition that begins at its end.
    await this.commit();
    context.count("kafka_rebalance_count");
    const partitions = this.claims.map(partitionName).join(",");
    context.log.info("joined the consumer group", { group: settings.consumer_group, partitions });
    const ended = new AbortController();
    const endFetching = (): void => ended.abort();
    context.stopping.addEventListener("abort", endFetching);
    if (!context.stopping.aborted) void new Fetcher(this.parts, this.claims, ended.signal).run();
    try {
      await this.attend(topics);
    } finally {
      endFetching();
      context.stopping.removeEventListener("abort", endFetching);
      if (!this.closing.signal.aborted) await this.commitIfAllowed();
    }
  }

  private async claim(share: readonly Partition[]): Promise<Claim[]> {
    const { cluster, settings } = this.parts;
    const offsets = await this.membership.committed(share);
    const earlier = new Map(this.claims.map((claim) => [partitionName(claim), claim]));
    const claimOne = async ({ topic, partition }: Partition): Promise<Claim> => {
      const name = partitionName({ topic, partition });
      const committed = offsets.get(name) ?? -1;
      const kept = earlier.get(name);
      if (kept?.continuesFrom(committed)) return Object.assign(kept, { committed });
      if (committed >= 0) return new Claim(topic, partition, committed, committed);
      // A partition without a leader must not hold up the others. Its first fetch will find the start.
      const start = await edgeOffset(cluster, topic, partition, settings.start_from_beginning).catch(() => -1);
      return new Claim(topic, partition, start, committed);
    };
    return Promise.all(share.map(claimOne));
  }

  /** Sends heartbeats and commits, also while buffers are full or drain. Returns when the topics have changed. */
  private async attend(topics: readonly Topic[]): Promise<void> {
    const { settings, subscription, context } = this.parts;
    const { offset_commit_interval: interval, offset_commit_threshold: threshold } = settings;
    const incomplete = topics.length === 0 || topics.some(({ error }) => error);
    const refresh = Math.min(settings.refresh_topic_interval || 300, incomplete ? MISSING_TOPIC_SECONDS : Infinity);
    const last = { heartbeat: now(), commit: now(), refresh: now() };
    const due = (task: keyof typeof last, seconds: number): boolean => {
      if (now() - last[task] < seconds) return false;
      last[task] = now();
      return true;
    };
    for (;;) {
      await sleep(TICK_MS, undefined, { signal: this.closing.signal });
      if (due("heartbeat", Math.min(HEARTBEAT_SECONDS, settings.session_timeout / 4))) {
        await this.membership.heartbeat();
        this.failures = 0;
      }
      const waiting = this.claims.reduce((sum, { safe, committed }) => sum + Math.max(safe - committed, 0), 0);
      if (due("commit", interval || Infinity) || waiting >= (threshold || Infinity)) await this.commit();
      if (context.stopping.aborted || !due("refresh", refresh)) continue;
      if (shapeOf(await subscription.topics()) !== shapeOf(topics)) return;
    }
  }

  private async commit(): Promise<void> {
    const offsets = this.claims
      .filter((claim) => claim.uncommitted)
      .map((claim) => ({ topic: claim.topic, partition: claim.partition, offset: claim.safe, claim }));
    if (offsets.length === 0) return;
    await this.membership.commit(offsets);
    for (const { claim, offset } of offsets) claim.committed = offset;
  }

  private commitIfAllowed(): Promise<void> {
    const { log } = this.parts.context;
    return this.commit().catch((error) => log.info("offsets were not committed, so messages may repeat", { error }));
  }

  /** Commits what the last flushes made safe, and hands the partitions back. */
  async close(): Promise<void> {
    const { log } = this.parts.context;
    this.closing.abort();
    const farewell = async (): Promise<void> => {
      // In the middle of joining, the claims may be another member's by now.
      if (!this.joining) await this.commitIfAllowed();
      await this.membership.leave().catch((error) => log.debug("could not leave the consumer group", { error }));
    };
    await Promise.race([farewell(), sleep(FAREWELL_MS, undefined, { ref: false })]);
  }
}
