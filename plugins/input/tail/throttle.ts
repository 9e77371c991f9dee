// How much of each file may be read now.
import type { Context } from "fluentd-ts/plugin";
import type { GroupRule } from "./groups.js";
import type { Settings } from "./params.js";
import type { Track } from "./track.js";

/** Limits are checked after each step of this size, as in Fluentd, so the same lines get through. */
export const READ_STEP = 8192;

/** What was used in a period that begins with its first use. */
class Usage {
  private amount = 0;
  private since = 0;

  constructor(private readonly periodMs: number) {}

  at(now: number): number {
    if (now - this.since >= this.periodMs) this.amount = 0;
    return this.amount;
  }

  add(amount: number, now: number): void {
    if (this.at(now) === 0) this.since = now;
    this.amount += amount;
  }
}

interface Account {
  readonly rule: GroupRule | undefined;
  readonly bytes: Usage;
  readonly lines: Usage;
  countedAt: number;
}

export class Throttle {
  private readonly accounts = new Map<Track, Account>();
  private readonly members = new Map<GroupRule | undefined, number>();
  private readonly bytesPerSecond: number;

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    const limit = settings.read_bytes_limit_per_second;
    this.bytesPerSecond = limit > 0 ? Math.max(limit, READ_STEP) : Infinity;
  }

  join(track: Track): void {
    const { group } = this.settings;
    if ((!group && this.bytesPerSecond === Infinity) || this.accounts.has(track)) return;
    let rule = group?.ruleFor(track.path);
    if (group && !rule) {
      this.context.log.warn("Cannot find group from metadata, Adding file in the default group", { path: track.path });
      rule = group.fallback;
    }
    const lines = new Usage((group?.period ?? 0) * 1000);
    this.accounts.set(track, { rule, bytes: new Usage(1000), lines, countedAt: -Infinity });
    this.members.set(rule, (this.members.get(rule) ?? 0) + 1);
  }

  leave(track: Track): void {
    const account = this.accounts.get(track);
    if (account) this.members.set(account.rule, (this.members.get(account.rule) ?? 1) - 1);
    this.accounts.delete(track);
  }

  /** The most bytes for the next read; 0 while the file has to wait. */
  allowance(track: Track, now: number): number {
    const account = this.accounts.get(track);
    if (!account) return Infinity;
    let allowed = Math.ceil((this.bytesPerSecond - account.bytes.at(now)) / READ_STEP) * READ_STEP;
    const { rule } = account;
    if (rule && rule.limit >= 0) {
      const share = rule.limit && Math.max(1, Math.floor(rule.limit / (this.members.get(rule) ?? 1)));
      allowed = account.lines.at(now) < share ? Math.min(allowed, READ_STEP) : 0;
    }
    if (allowed > 0) return allowed;
    if (now - account.countedAt >= 1000) {
      account.countedAt = now;
      this.context.count("throttled_log_count");
    }
    return 0;
  }

  spend(track: Track, bytes: number, lines: number, now: number): void {
    const account = this.accounts.get(track);
    account?.bytes.add(bytes, now);
    account?.lines.add(lines, now);
  }
}
