import type { Context } from "fluentd-ts/plugin";
import type { Ledger } from "./ledger.js";
import type { TailedFile } from "./tailed-file.js";

const COUNTERS = [
  "opened_file_count",
  "closed_file_count",
  "rotated_file_count",
  "throttled_log_count",
  "evicted_file_count",
  "lost_bytes",
];

export function publishMetrics(ledger: Ledger, context: Context): void {
  const followed = (): TailedFile[] => ledger.files().filter((file) => file.state === "current" && !file.track.dormant);
  for (const name of COUNTERS) context.count(name, 0);
  context.gauge("tracked_file_count", () => followed().length);
  context.gauge("lag_bytes", () => ledger.files().reduce((sum, file) => sum + Math.max(0, file.size - file.offset), 0));
  context.describe("files", () =>
    followed().map(({ track, inode, position, offset, size }) => ({
      path: track.path,
      inode: Number(inode),
      position,
      offset,
      size,
    })),
  );
}
