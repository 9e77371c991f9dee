import dns from "node:dns/promises";
import { messageOf } from "fluentd-ts/plugin";
import { addressText, Channel, type ChannelOptions } from "./channel.js";
import { KafkaError, NO_ANSWER } from "./errors.js";
import type { Address, Library, Metadata } from "./library.js";

export interface ClusterOptions extends ChannelOptions {
  readonly seeds: readonly Address[];
  /** Whether each address of a seed's name is tried. */
  readonly resolveSeeds: boolean;
}

export interface Topic {
  readonly name: string;
  /** By partition; undefined while one has no leader. */
  readonly leaders: readonly (Address | undefined)[];
  /** Why there are no partitions. */
  readonly error: KafkaError | undefined;
  readonly learnedAt: number;
}

/** A broker answers a connection's requests in turn, so those that wait get connections of their own. */
export type Purpose = "metadata" | "data" | "group";

const METADATA_AGE_MS = 300_000;
const KNOWN_TOPICS = 10_000;

export const isTopicName = (name: string): boolean => /^(?!\.\.?$)[\w.-]{1,249}$/.test(name);

/** Knows the brokers and which partitions they lead, and connects to them on demand. */
export class Cluster {
  readonly library: Library;
  private readonly channels = new Map<string, { channel: Channel; opened: Promise<Channel> }>();
  private readonly topics = new Map<string, Topic>();
  private brokers: readonly Address[] = [];
  private lastAsked: Address | undefined;
  private closed = false;

  constructor(private readonly options: ClusterOptions) {
    this.library = options.library;
  }

  async channel({ host, port }: Address, purpose: Purpose): Promise<Channel> {
    if (this.closed) throw new KafkaError(NO_ANSWER, "the plugin has stopped", false);
    const key = `${purpose} ${host} ${port}`;
    const known = this.channels.get(key);
    if (known && !known.channel.failure) return known.opened;
    for (const [old, { channel }] of this.channels) if (channel.failure) this.channels.delete(old);
    const channel = new Channel({ host, port }, this.options);
    const opened = channel.open();
    this.channels.set(key, { channel, opened });
    return opened;
  }

  private async seeds(): Promise<readonly Address[]> {
    const { seeds, resolveSeeds, tls } = this.options;
    // A certificate is checked against the name.
    if (!resolveSeeds || tls) return seeds;
    const expand = async ({ host, port }: Address): Promise<Address[]> => {
      const found = await dns.lookup(host, { all: true }).catch(() => [{ address: host }]);
      return found.map(({ address }) => ({ host: address, port }));
    };
    return (await Promise.all(seeds.map(expand))).flat();
  }

  /** Tries the broker that answered last, then the seeds, then the other known brokers. */
  async askAny<T>(ask: (channel: Channel) => Promise<T>): Promise<T> {
    const all = [...(this.lastAsked ? [this.lastAsked] : []), ...(await this.seeds()), ...this.brokers];
    const failures: string[] = [];
    for (const address of new Map(all.map((each) => [addressText(each), each])).values()) {
      try {
        const answer = await ask(await this.channel(address, "metadata"));
        this.lastAsked = address;
        return answer;
      } catch (error) {
        if (error instanceof KafkaError && error.type !== NO_ANSWER) throw error;
        failures.push(messageOf(error));
      }
    }
    throw new KafkaError(NO_ANSWER, `no broker can be reached: ${failures.join("; ")}`, true);
  }

  errorFor(code: number, subject: string): KafkaError {
    const unlisted = { type: `ERROR_${code}`, message: "the broker refused the request", retriable: true };
    const { type, message, retriable } = this.library.errorCodes.find((each) => each.code === code) ?? unlisted;
    return new KafkaError(type, `${subject}: ${type}: ${message}`, retriable);
  }

  private learn({ brokers, topicMetadata }: Metadata): Topic[] {
    this.brokers = brokers.map(({ host, port }) => ({ host, port }));
    const nodes = new Map(brokers.map(({ nodeId }, i) => [nodeId, this.brokers[i]]));
    return topicMetadata.map(({ topic: name, topicErrorCode, partitionMetadata }) => {
      const sorted = partitionMetadata.toSorted((a, b) => a.partitionId - b.partitionId);
      const leaders = sorted.map(({ leader }) => nodes.get(leader));
      const error = leaders.length > 0 ? undefined : this.errorFor(topicErrorCode || 5, `topic ${name}`);
      const topic = { name, leaders, error, learnedAt: Date.now() };
      this.topics.delete(name);
      if (this.topics.size >= KNOWN_TOPICS) this.topics.delete(this.topics.keys().next().value as string);
      if (!error) this.topics.set(name, topic);
      return topic;
    });
  }

  /** Asks anew about the topics. */
  async describe(names: readonly string[]): Promise<Topic[]> {
    return names.length > 0 ? this.learn(await this.askAny((channel) => channel.metadata(names))) : [];
  }

  async topicNames(): Promise<string[]> {
    const { topicMetadata } = await this.askAny((channel) => channel.metadata([]));
    return topicMetadata.filter(({ isInternal }) => !isInternal).map(({ topic }) => topic);
  }

  /** A topic with partitions, as known for at most `age` milliseconds. */
  async topic(name: string, age = METADATA_AGE_MS): Promise<Topic> {
    const known = this.topics.get(name);
    if (known && Date.now() - known.learnedAt < age) return known;
    const [topic] = await this.describe([name]);
    if (!topic || topic.error) throw topic?.error ?? this.errorFor(3, `topic ${name}`);
    return topic;
  }

  async leader({ topic, partition }: { topic: string; partition: number }): Promise<Address> {
    const leader = (await this.topic(topic)).leaders[partition];
    if (!leader) throw this.errorFor(5, `${topic}/${partition}`);
    return leader;
  }

  /** After a failure, its leaders may have changed. */
  forget(topic: string): void {
    this.topics.delete(topic);
  }

  close(): void {
    this.closed = true;
    for (const { channel } of this.channels.values()) channel.close();
    this.channels.clear();
  }
}
