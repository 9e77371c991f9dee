// Tells when to look at a file. A quiet file has a watch; a busy one is polled, which makes larger batches.
import fs from "node:fs";
import { type Context, codeOf } from "fluentd-ts/plugin";
import { nativePath } from "./file-system.js";
import type { Track } from "./track.js";

/** A file that changes twice within this is busy. */
const BUSY_GAP_MS = 500;
/** Each batch has a fixed cost, so many busy files are polled less often. */
const POLL_MS = { least: 100, perFile: 2, most: 500 };
/** Many files are polled in groups that take turns, so that their chunks do not all fill and flush at once. */
const GROUPS = { files: 20, most: 5 };
/** Polls without news after which a file counts as quiet again. */
const QUIET_POLLS = 5;

export class FileHints {
  private readonly watches = new Map<Track, fs.FSWatcher>();
  private readonly busy = new Map<Track, number>();
  private timer: NodeJS.Timeout | undefined;
  private closed = false;
  private failureReported = false;

  constructor(
    private readonly useWatches: boolean,
    /** Returns whether there was news. */
    private readonly look: (track: Track) => boolean,
    private readonly context: Context,
  ) {}

  /** Whether a change to the track would be noticed without a routine check. */
  covers(track: Track): boolean {
    return this.watches.has(track) || this.busy.has(track);
  }

  // chokidar costs six times the CPU per write that the fs.watch beneath it does, so it watches only folders.
  watch(track: Track): void {
    if (!this.useWatches || this.closed || this.covers(track) || !track.current || track.dormant) return;
    let last = -Infinity;
    try {
      const watch = fs.watch(nativePath(track.path), { persistent: false }, () => {
        const now = performance.now();
        if (now - last < BUSY_GAP_MS) this.poll(track);
        last = now;
        this.look(track);
      });
      this.watches.set(
        track,
        watch.on("error", () => this.poll(track)),
      );
    } catch (error) {
      if (codeOf(error) === "ENOENT" || this.failureReported) return;
      this.failureReported = true;
      this.context.log.warn("cannot watch a tailed file, so it is polled", { path: track.path, error });
    }
  }

  /** Polls the track until it has been quiet for a while. */
  poll(track: Track): void {
    this.forget(track);
    if (this.closed) return;
    this.busy.set(track, QUIET_POLLS);
    this.schedule();
  }

  forget(track: Track): void {
    this.watches.get(track)?.close();
    this.watches.delete(track);
    this.busy.delete(track);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    for (const watch of this.watches.values()) watch.close();
  }

  private schedule(): void {
    if (this.busy.size === 0) return;
    const period = Math.min(POLL_MS.least + this.busy.size * POLL_MS.perFile, POLL_MS.most);
    this.timer ??= setTimeout(() => this.pollGroup(), period / this.groups);
  }

  private get groups(): number {
    return Math.min(Math.ceil(this.busy.size / GROUPS.files), GROUPS.most);
  }

  private pollGroup(): void {
    for (const [track, left] of [...this.busy].slice(0, Math.ceil(this.busy.size / this.groups))) {
      // Late writes to a rotated file would not reach a watch on its old path.
      const active = this.look(track) || track.files.some((file) => file.state === "rotated");
      this.busy.delete(track);
      if (active || left > 1) {
        this.busy.set(track, active ? QUIET_POLLS : left - 1);
      } else {
        this.watch(track);
        this.look(track);
      }
    }
    this.timer = undefined;
    this.schedule();
  }
}
