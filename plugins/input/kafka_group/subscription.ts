import type { Context } from "fluentd-ts/plugin";
import { compileRegexp, type RubyRegexp } from "fluentd-ts/plugin/regexp";
import { type Cluster, isTopicName, type Topic } from "../../common/kafka/client/cluster.js";

/** The topics that the configuration names, by name or by pattern. */
export class Subscription {
  private readonly names: string[] = [];
  private readonly patterns: RubyRegexp[] = [];

  constructor(
    written: readonly string[],
    private readonly cluster: Cluster,
    context: Context,
  ) {
    if (written.length === 0) context.refuse('"topics" must name a topic', "topics");
    for (const text of written) {
      if (/^\/.+\/$/.test(text)) this.patterns.push(compileRegexp(text.slice(1, -1)));
      else if (isTopicName(text)) this.names.push(text);
      else context.refuse(`"${text}" is neither a valid topic name nor a /pattern/`, "topics");
    }
  }

  /** In the order of their names, also those that are named but cannot be read. */
  async topics(): Promise<Topic[]> {
    const all = this.patterns.length > 0 ? await this.cluster.topicNames() : [];
    const matching = all.filter((name) => this.patterns.some((pattern) => pattern.test(name)));
    const topics = await this.cluster.describe([...new Set([...this.names, ...matching])]);
    return topics.sort((a, b) => (a.name < b.name ? -1 : 1));
  }
}

/** Deals the partitions to the members that subscribe to their topic, in turn. */
export function assignRoundRobin(
  subscribed: ReadonlyMap<string, readonly string[]>,
  topics: readonly Pick<Topic, "name" | "leaders">[],
): Map<string, Record<string, number[]>> {
  const members = [...subscribed.keys()].sort();
  const shares = members.map((): Record<string, number[]> => Object.create(null));
  let turn = 0;
  for (const { name, leaders } of topics) {
    const takes = members.map((member) => subscribed.get(member)?.includes(name));
    for (let partition = 0; partition < leaders.length && takes.includes(true); partition++) {
      while (!takes[turn % members.length]) turn++;
      const share = shares[turn++ % members.length];
      share[name] ??= [];
      share[name].push(partition);
    }
  }
  return new Map(members.map((member, i) => [member, shares[i]]));
}
