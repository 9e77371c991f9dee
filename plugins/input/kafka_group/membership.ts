import type { Cluster } from "../../common/kafka/client/cluster.js";
import { KafkaError, typeOf } from "../../common/kafka/client/errors.js";
import type { Address, Broker, Joined } from "../../common/kafka/client/library.js";
import { byTopic, partitionName } from "../../common/kafka/client/wire.js";
import { assignRoundRobin } from "./subscription.js";

export interface Partition {
  readonly topic: string;
  readonly partition: number;
}

/** Seconds that the group waits for its members to join again. */
const REBALANCE_TIMEOUT = 60;
const ABOUT_GENERATION = new Set(["REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION", "UNKNOWN_MEMBER_ID"]);

/** Whether the error only says that the group has moved on, and must be joined again. */
export const isRebalance = (error: unknown): boolean => ABOUT_GENERATION.has(typeOf(error) ?? "");

/** The requests of a member to its group's coordinator. */
export class Membership {
  private coordinator: Address | undefined;
  private memberId = "";
  private generation = -1;

  constructor(
    private readonly cluster: Cluster,
    private readonly groupId: string,
    private readonly sessionTimeout: number,
  ) {}

  private async ask<T>(name: string, request: (broker: Broker, member: object) => Promise<T>, wait = 0): Promise<T> {
    const { cluster, groupId, memberId, generation } = this;
    const find = (broker: Broker) => broker.findGroupCoordinator({ groupId, coordinatorType: 0 });
    const member = { groupId, memberId, generationId: generation, groupGenerationId: generation };
    try {
      this.coordinator ??= (await cluster.askAny((channel) => channel.ask("FindCoordinator", find))).coordinator;
      const channel = await cluster.channel(this.coordinator, "group");
      return await channel.ask(name, (broker) => request(broker, member), wait);
    } catch (error) {
      if (typeOf(error) === "UNKNOWN_MEMBER_ID") this.memberId = "";
      if (!isRebalance(error)) this.coordinator = undefined;
      throw error;
    }
  }

  /** Waits for the next generation of the group, and gives this member's share. */
  async join(topics: readonly string[]): Promise<Partition[]> {
    const { MemberMetadata, MemberAssignment } = this.cluster.library;
    const terms = {
      sessionTimeout: Math.round(this.sessionTimeout * 1000),
      rebalanceTimeout: REBALANCE_TIMEOUT * 1000,
      groupProtocols: [{ name: "roundrobin", metadata: MemberMetadata.encode({ version: 0, topics }) }],
    };
    const wait = Math.max(REBALANCE_TIMEOUT, this.sessionTimeout);
    const joined = await this.ask("JoinGroup", (broker, member) => broker.joinGroup({ ...member, ...terms }), wait);
    this.memberId = joined.memberId;
    this.generation = joined.generationId;
    const groupAssignment = joined.leaderId === joined.memberId ? await this.assign(joined) : [];
    const synced = await this.ask(
      "SyncGroup",
      (broker, member) => broker.syncGroup({ ...member, groupAssignment }),
      wait,
    );
    const share = synced.memberAssignment && MemberAssignment.decode(synced.memberAssignment)?.assignment;
    return Object.entries(share ?? {}).flatMap(([topic, numbers]) =>
      numbers.map((partition) => ({ topic, partition })),
    );
  }

  private async assign({ members }: Joined): Promise<object[]> {
    const { MemberMetadata, MemberAssignment } = this.cluster.library;
    const subscribed = new Map(
      members.map((each) => [each.memberId, MemberMetadata.decode(each.memberMetadata).topics]),
    );
    const topics = await this.cluster.describe([...new Set([...subscribed.values()].flat())].sort());
    return Array.from(assignRoundRobin(subscribed, topics), ([memberId, assignment]) => ({
      memberId,
      memberAssignment: MemberAssignment.encode({ version: 0, assignment }),
    }));
  }

  /** By `partitionName`; -1 where the group has none. */
  async committed(partitions: readonly Partition[]): Promise<Map<string, number>> {
    const offsets = new Map<string, number>();
    if (partitions.length === 0) return offsets;
    const topics = byTopic(partitions);
    const { responses } = await this.ask("OffsetFetch", (broker, member) => broker.offsetFetch({ ...member, topics }));
    for (const { topic, partitions } of responses) {
      for (const { partition, offset } of partitions) offsets.set(partitionName({ topic, partition }), Number(offset));
    }
    return offsets;
  }

  async commit(offsets: readonly (Partition & { offset: number })[]): Promise<void> {
    if (!this.memberId) throw new KafkaError("UNKNOWN_MEMBER_ID", "this consumer is no member of the group", false);
    const topics = byTopic(offsets);
    await this.ask("OffsetCommit", (broker, member) => broker.offsetCommit({ ...member, topics }));
  }

  async heartbeat(): Promise<void> {
    await this.ask("Heartbeat", (broker, member) => broker.heartbeat(member));
  }

  async leave(): Promise<void> {
    if (this.memberId) await this.ask("LeaveGroup", (broker, member) => broker.leaveGroup(member));
  }
}
