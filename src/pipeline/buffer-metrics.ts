import type { BackupUsage } from "../buffer/backup-usage.js";
import type { ChunkBuffer } from "../buffer/buffer.js";
import type { Slot } from "../buffer/slot.js";
import { messageOf } from "../log/errors.js";
import type { PluginContext } from "./context.js";

/** Only a write can tell that a disk has room again, and a daemon that is not ready gets none. */
const DISK_FULL_MS = 15_000;

/** How often the backup folder is looked at, since operators empty it. */
const BACKUP_LOOK_SECONDS = 10;

const sizeOf = (slots: Iterable<Slot>): number => Array.from(slots).reduce((sum, slot) => sum + slot.size, 0);

/** Shows a buffer to monitoring, under Fluentd's names where it has them. */
export function publishBuffer(buffer: ChunkBuffer, limit: number, context: PluginContext): void {
  const { queue, flusher } = buffer;
  const waiting = (): Slot[] => [...queue.taken, ...queue.queued];
  const all = (): Slot[] => [...waiting(), ...queue.staged.values()];
  const timekeys = (): number[] =>
    [...new Set(all().flatMap(({ chunk }) => chunk.timekey ?? []))].sort((a, b) => a - b);
  const ageOfOldest = (slots: Slot[]): number =>
    slots.reduce((age, { chunk }) => Math.max(age, Date.now() / 1000 - chunk.createdAt), 0);
  // Waiting for the next retry is not work: a dead destination must not look like a stuck output.
  const resting = (): boolean => queue.taken.size === 0 && (flusher.retry?.nextTime ?? 0) > Date.now() / 1000;
  const overBudget = (): boolean => context.memory.pressure === "full";
  const diskFull = (): boolean => performance.now() - buffer.diskFullAt < DISK_FULL_MS;

  context.gauge("buffer_stage_length", () => queue.staged.size);
  context.gauge("buffer_stage_byte_size", () => sizeOf(queue.staged.values()));
  context.gauge("buffer_queue_length", () => queue.queued.length + queue.taken.size);
  context.gauge("buffer_queue_byte_size", () => sizeOf(waiting()));
  context.gauge("buffer_total_queued_size", () => buffer.size);
  context.gauge(
    "buffer_available_buffer_space_ratios",
    () => Math.round(Math.max(0, 1 - buffer.size / limit) * 1000) / 10,
  );
  context.gauge("buffer_oldest_chunk_age", () => ageOfOldest(all()));
  context.gauge("buffer_blocked_batches", () => buffer.blockedCount);
  context.gauge("buffer_due_chunks", () => (flusher.idle || resting() ? 0 : queue.queued.length + queue.taken.size));
  context.gauge("buffer_full", () =>
    Number(buffer.size >= limit || buffer.blockedCount > 0 || overBudget() || diskFull()),
  );
  context.describe("buffer_timekeys", timekeys);
  context.describe("retry", () => {
    const { retry, lastError } = flusher;
    return retry && { start: retry.start, steps: retry.steps, next_time: retry.nextTime, error: messageOf(lastError) };
  });
}

export function publishBackup(usage: BackupUsage, context: PluginContext): void {
  context.gauge("backup_bytes", () => usage.bytes);
  context.gauge("backup_files", () => usage.files);
  context.count("backup_discarded_records", 0);
  void usage.refresh();
  context.every(BACKUP_LOOK_SECONDS, () => usage.refresh());
}
