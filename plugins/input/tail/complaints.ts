// Warnings about single lines. They are short and few, since the daemon may be tailing its own log.
import { type Context, decodeText, inspectValue, type LogFields } from "fluentd-ts/plugin";

const QUOTED_BYTES = 256;
const BURST = 20;
const PERIOD_MS = 10_000;

export function excerpt(bytes: Buffer, start: number, end: number): string {
  const text = decodeText(bytes, start, Math.min(end, start + QUOTED_BYTES));
  return end - start > QUOTED_BYTES ? `${text}... (${end - start} bytes)` : text;
}

export const quoted = (bytes: Buffer, start: number, end: number): string => inspectValue(excerpt(bytes, start, end));

export class Complaints {
  private left = BURST;
  private periodStart = 0;
  private readonly unreported = new Map<string, { count: number; path: string }>();

  constructor(private readonly context: Context) {}

  /** Counts a dropped line; `describe` is called only if the warning is due. */
  drop(reason: string, path: string, describe: () => [string, LogFields?]): void {
    if (this.due()) {
      const [message, fields] = describe();
      this.context.drop(1, reason, message, fields);
      return;
    }
    const tally = this.unreported.get(reason);
    if (tally) tally.count++;
    else this.unreported.set(reason, { count: 1, path });
  }

  warn(describe: () => string): void {
    if (this.due()) this.context.log.warn(describe());
  }

  /** Reports the lines that were dropped without a warning of their own. */
  sumUp(now: number): void {
    for (const [reason, { count, path }] of this.unreported) {
      this.context.drop(count, reason, "more tailed lines were dropped", { first_path: path });
    }
    this.unreported.clear();
    if (now - this.periodStart < PERIOD_MS) return;
    this.periodStart = now;
    this.left = BURST;
  }

  private due(): boolean {
    return this.left-- > 0;
  }
}
