// Chooses the active NameNode, and repeats the writes that are worth repeating at once.
import { setTimeout as sleep } from "node:timers/promises";
import { type Logger, messageOf } from "fluentd-ts/plugin";
import { HdfsError } from "./errors.js";
import type { NameNode } from "./namenode.js";
import type { Settings } from "./params.js";

type Write = (node: NameNode) => Promise<void>;

export class Cluster {
  private inUse: NameNode;
  private failures = 0;

  constructor(
    private readonly nodes: readonly NameNode[],
    private readonly settings: Settings,
    private readonly log: Logger,
  ) {
    this.inUse = nodes[0];
  }

  get active(): string {
    return this.inUse.name;
  }

  /** Whether any NameNode answers. The first that does is used from now on. */
  async findActive(signal: AbortSignal): Promise<boolean> {
    for (const node of this.nodes) {
      if (!(await this.isAvailable(node, signal))) continue;
      this.log.info(`webhdfs connection confirmed: ${node.name}`);
      this.inUse = node;
      return true;
    }
    return false;
  }

  async write(write: Write, signal: AbortSignal): Promise<void> {
    const node = this.inUse;
    try {
      await this.repeating(write, node, signal);
    } catch (error) {
      if (signal.aborted || !(await this.failOver(node, error, signal))) throw error;
      await this.repeating(write, this.inUse, signal);
    }
    this.failures = 0;
  }

  private async isAvailable(node: NameNode, signal: AbortSignal): Promise<boolean> {
    try {
      await node.check(signal);
      return true;
    } catch (error) {
      this.log.warn(`webhdfs check request failed. (namenode: ${node.name}, error: ${messageOf(error)})`);
      return false;
    }
  }

  /** Whether the other NameNode is in use now. Another flush may have seen to that. */
  private async failOver(failed: NameNode, error: unknown, signal: AbortSignal): Promise<boolean> {
    if (this.inUse !== failed) return true;
    const other = this.nodes.find((node) => node !== failed);
    const isStandby = error instanceof HdfsError && error.isStandby;
    if (!other || (!isStandby && ++this.failures < this.settings.failures_before_use_standby)) return false;
    if (!(await this.isAvailable(other, signal))) return false;
    if (this.inUse === failed) this.log.warn(`Namenode failovered, now using ${other.name}.`, { error });
    this.inUse = other;
    this.failures = 0;
    return true;
  }

  private async repeating(write: Write, node: NameNode, signal: AbortSignal): Promise<void> {
    const { retry_known_errors, retry_times, retry_interval, renew_kerberos_delegation_token } = this.settings;
    for (let repeats = 0; ; repeats++) {
      try {
        return await write(node);
      } catch (error) {
        if (!(error instanceof HdfsError) || repeats >= retry_times) throw error;
        const isKnown = retry_known_errors && error.exception === "LeaseExpired";
        if (!isKnown && !(renew_kerberos_delegation_token && error.isBadToken)) throw error;
        await sleep(Math.max(0, retry_interval) * 1000, undefined, { signal });
      }
    }
  }
}
