// One running tail input: it connects the parts and drives them with timers.
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "fluentd-ts/plugin";
import { Descriptors } from "./descriptors.js";
import { Discovery } from "./discovery.js";
import type { Encoding } from "./encodings.js";
import { FileHints } from "./file-hints.js";
import { FolderHints } from "./folder-hints.js";
import type { Ledger } from "./ledger.js";
import type { Settings } from "./params.js";
import type { PathPatterns } from "./paths.js";
import { Reader } from "./reader.js";
import type { Track } from "./track.js";
import { Tracker } from "./tracker.js";

const TICK_SECONDS = 0.25;
/** While nothing happens and nothing waits for its time, this many ticks do their work together. */
const QUIET_TICKS = 4;
/** Watched files share the `usual` checks of a tick, so that quiet ones cost little; `most` keep them within `ticks`. */
const WATCHED_CHECKS = { usual: 12, ticks: 16, most: 250 };
/** A stop reads what is left for this long, or until the pipeline has taken nothing for STALL_MS. */
const DRAIN_MS = 5000;
const STALL_MS = 1000;

export class Tailer {
  private readonly tracker: Tracker;
  private readonly discovery: Discovery;
  private readonly reader: Reader;
  private readonly fileHints: FileHints;
  private readonly folderHints: FolderHints;
  private running = false;
  private refreshDue = false;
  private ticks = 0;
  private skippedTicks = 0;
  private quiet = false;
  private wokenAt = 0;

  constructor(
    private readonly ledger: Ledger,
    patterns: PathPatterns,
    encoding: Encoding | undefined,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    const refreshSoon = (): void => {
      this.refreshDue = true;
    };
    const descriptors = new Descriptors(settings.max_open_files, ledger.files(), context);
    const listener = { replaced: (track: Track) => this.replaced(track), rotated: refreshSoon };
    this.tracker = new Tracker(ledger, descriptors, listener, settings, context);
    this.discovery = new Discovery(patterns, ledger, this.tracker, descriptors, settings, context);
    this.reader = new Reader(ledger, this.tracker, descriptors, encoding, settings, context);
    this.fileHints = new FileHints(settings.enable_stat_watcher, (track) => this.tracker.check(track), context);
    this.folderHints = new FolderHints(refreshSoon, context);
  }

  async start(): Promise<void> {
    const { context, ledger, settings } = this;
    ledger.onWake = (track) => {
      this.wokenAt = performance.now();
      this.quiet = false;
      if (this.running) this.reader.wake(track);
    };
    this.discovery.restore();
    if (!settings.skip_refresh_on_startup || ledger.selection) await this.refresh(true);
    context.every(settings.refresh_interval, () => this.refresh(true));
    context.every(TICK_SECONDS, () => this.tick());
    // A file that starts at its end would start at a later end after a crash.
    await ledger.store?.saveAtStart();
  }

  async stop(): Promise<void> {
    this.fileHints.close();
    try {
      // After a reload the next input goes on from here, with the lines that are held back.
      if (this.running && !this.context.reloading) await this.drain();
    } finally {
      this.running = false;
      this.ledger.onWake = undefined;
      this.reader.halt();
      await this.folderHints.close();
    }
  }

  private async refresh(routine: boolean): Promise<void> {
    const before = [...this.ledger.tracks.values()];
    this.refreshDue = false;
    this.running = true;
    const selection = this.discovery.refresh(routine);
    for (const track of before) {
      if (track.current && !track.dormant) {
        this.reader.throttle.join(track);
        this.fileHints.watch(track);
      } else if (track.dormant || track.files.length === 0) {
        this.reader.throttle.leave(track);
        this.fileHints.forget(track);
      }
    }
    if (this.settings.enable_stat_watcher) await this.folderHints.follow(selection);
  }

  private replaced(track: Track): void {
    this.reader.throttle.join(track);
    if (track.predecessor) this.fileHints.poll(track);
    else this.fileHints.watch(track);
  }

  private async tick(): Promise<void> {
    if (!this.running) return;
    const span = ++this.skippedTicks;
    if (this.quiet && !this.refreshDue && span < QUIET_TICKS) return;
    this.skippedTicks = 0;
    // Before any file is forgotten, so that one renamed to a followed path keeps its position.
    if (this.refreshDue) await this.refresh(false);
    const { tracks } = this.ledger;
    const now = performance.now();
    const period = (this.settings.enable_watch_timer ? 1 : 5) / TICK_SECONDS;
    const { usual, ticks, most } = WATCHED_CHECKS;
    const watchedPeriod = Math.ceil(Math.max(period, Math.min(tracks.size / usual, ticks), tracks.size / most));
    this.ticks += span;
    this.quiet = true;
    let turn = this.ticks;
    for (const track of tracks.values()) {
      const due = turn++ % (this.fileHints.covers(track) ? watchedPeriod : period) < span;
      if (((due && !track.dormant) || track.unsearched) && this.tracker.check(track)) this.fileHints.poll(track);
      if (track.restful) continue;
      this.quiet = false;
      this.reader.attend(track, now);
      if (!this.refreshDue && !track.unsearched) this.discovery.prune(track);
    }
    this.reader.sumUp(now);
  }

  /** As Fluentd does, reads the lines written just before the stop and emits those held back. */
  private async drain(): Promise<void> {
    const deadline = performance.now() + DRAIN_MS;
    const settle = async (): Promise<void> => {
      while (this.reader.busy || this.ledger.unaccepted > 0) {
        const now = performance.now();
        if (now > deadline || (!this.reader.busy && now - this.wokenAt > STALL_MS)) return;
        await sleep(5);
      }
    };
    for (const track of this.ledger.tracks.values()) if (!track.dormant) this.tracker.check(track);
    await settle();
    for (const file of this.ledger.files()) {
      // With a pos_file, an event whose further lines are still unread is better read again whole.
      if (file.leftover.heldFrom < 0 || (file.unread && this.ledger.store)) continue;
      this.reader.flush(file, false);
      file.wake();
    }
    await settle();
  }
}
