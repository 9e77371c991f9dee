// One running tail input. It connects the parts, and runs them in steps: look, attend to what is due, read.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Context } from "fluentd-ts/plugin";
import { Descriptors } from "./descriptors.js";
import { Discovery } from "./discovery.js";
import type { Encoding } from "./encodings.js";
import { FolderHints } from "./folder-hints.js";
import type { Ledger } from "./ledger.js";
import { Lookout } from "./lookout.js";
import type { Settings } from "./params.js";
import type { PathPatterns } from "./paths.js";
import { Reader } from "./reader.js";
import { Rotation } from "./rotation.js";
import type { Track } from "./track.js";
import { Tracker } from "./tracker.js";

/** How often tracks that wait for something are attended to, and how soon one refresh may follow another. */
const TICK_MS = 250;
/** A stop reads what is left for this long, or until the pipeline has taken nothing for STALL_MS. */
const DRAIN_MS = 5000;
const STALL_MS = 1000;

export class Tailer {
  private readonly tracker: Tracker;
  private readonly discovery: Discovery;
  private readonly reader: Reader;
  private readonly lookout: Lookout;
  private readonly folderHints: FolderHints;
  /** Tracks that may have something to do before their files change again. */
  private readonly restless = new Set<Track>();
  private running = false;
  private stepping = false;
  private timer: { at: number; handle: NodeJS.Timeout } | undefined;
  private refreshDue: "routine" | "hinted" | undefined;
  private refreshedAt = -Infinity;
  private attendedAt = 0;
  private wokenAt = 0;
  /** Until then, files that wait to be read come before another look. */
  private readingUntil = 0;

  constructor(
    private readonly ledger: Ledger,
    patterns: PathPatterns,
    encoding: Encoding | undefined,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    const refreshSoon = (): void => {
      this.refreshDue ??= "hinted";
      this.schedule();
    };
    const descriptors = new Descriptors(settings.max_open_files, ledger, context);
    const rotation = new Rotation(ledger, descriptors, patterns, settings, context);
    const listener = { replaced: (track: Track) => this.replaced(track), rotated: refreshSoon };
    this.tracker = new Tracker(ledger, descriptors, rotation, listener, settings, context);
    this.discovery = new Discovery(patterns, ledger, this.tracker, rotation, descriptors, settings, context);
    this.lookout = new Lookout(ledger, () => this.schedule(), settings, context);
    this.reader = new Reader(ledger, this.tracker, descriptors, this.lookout, encoding, settings, context);
    this.folderHints = new FolderHints(ledger.disk, refreshSoon, context);
  }

  async start(): Promise<void> {
    const { context, ledger, settings } = this;
    ledger.onWake = (track) => this.wake(track);
    this.discovery.restore();
    const refresh = (): void => {
      this.running = true;
      this.refreshDue = "routine";
      this.schedule();
    };
    context.every(settings.refresh_interval, refresh);
    if (!settings.skip_refresh_on_startup || ledger.selection) {
      refresh();
      // A mount that hangs must not keep the other sources from starting.
      while (this.refreshedAt < 0 && !ledger.disk.hangs) await sleep(1);
    }
    // A file that starts at its end would start at a later end after a crash.
    await ledger.store?.saveAtStart();
  }

  async stop(): Promise<void> {
    this.lookout.close();
    try {
      // After a reload the next input goes on from here, with the lines that are held back.
      if (this.running && !this.context.reloading) await this.drain();
    } finally {
      this.running = false;
      clearTimeout(this.timer?.handle);
      this.ledger.onWake = undefined;
      this.reader.halt();
      await this.folderHints.close();
    }
  }

  private wake(track: Track): void {
    this.wokenAt = performance.now();
    if (this.reader.isRestful(track)) this.restless.delete(track);
    else this.restless.add(track);
    this.reader.wake(track);
    this.schedule();
  }

  private replaced(track: Track): void {
    this.reader.throttle.join(track);
    if (track.predecessor) this.lookout.poll(track);
    else this.lookout.watch(track);
  }

  private get dueAt(): number {
    if (this.reader.busy) return 0;
    const refreshAt = this.refreshDue ? this.refreshedAt + TICK_MS : Infinity;
    return Math.min(this.lookout.dueAt, refreshAt, this.restless.size > 0 ? this.attendedAt + TICK_MS : Infinity);
  }

  private schedule(): void {
    if (this.stepping || !this.running) return;
    const at = this.dueAt;
    if (at === this.timer?.at) return;
    clearTimeout(this.timer?.handle);
    this.timer = undefined;
    const wait = at - performance.now();
    if (wait <= 0) this.run();
    else if (wait < Infinity) this.timer = { at, handle: setTimeout(() => this.run(), Math.ceil(wait)) };
  }

  private run(): void {
    this.timer = undefined;
    this.stepping = true;
    this.ledger.work = this.ledger.work.then(async () => {
      await nextTurn();
      await this.step().catch((error) => this.context.log.warn("cannot read the tailed files now", { error }));
      this.stepping = false;
      this.schedule();
    });
  }

  private async step(): Promise<void> {
    const { lookout, reader } = this;
    const began = performance.now();
    const soon = began + 2;
    if (!reader.busy || began >= this.readingUntil) {
      if (this.running && this.refreshDue && soon >= this.refreshedAt + TICK_MS) await this.refresh();
      if (this.running && soon >= lookout.dueAt) await lookout.look((tracks) => this.tracker.check(tracks));
      // When thousands of files rotate, a look outlasts the time between rounds. Reading then gets as long.
      this.readingUntil = 2 * performance.now() - began;
    }
    if (this.running && soon >= this.attendedAt + TICK_MS) this.attend();
    if (reader.busy) await reader.round();
  }

  private async refresh(): Promise<void> {
    const before = [...this.ledger.tracks.values()];
    const routine = this.refreshDue === "routine";
    this.refreshDue = undefined;
    try {
      const selection = await this.discovery.refresh(routine);
      for (const track of before) {
        if (track.current && !track.dormant) {
          this.reader.throttle.join(track);
          this.lookout.watch(track);
        } else if (track.dormant || track.files.length === 0) {
          this.reader.throttle.leave(track);
          this.lookout.forget(track);
        }
        if (routine) this.wake(track);
      }
      if (this.settings.enable_stat_watcher) await this.folderHints.follow(selection);
    } finally {
      this.refreshedAt = performance.now();
    }
  }

  private attend(): void {
    const now = performance.now();
    this.attendedAt = now;
    for (const track of this.restless) {
      this.reader.attend(track, now);
      // A refresh comes before any file is forgotten, so that one renamed to a followed path keeps its position.
      if (!this.refreshDue && !track.unsearched) this.discovery.prune(track, now);
      if (this.reader.isRestful(track)) this.restless.delete(track);
    }
    this.reader.sumUp(now);
  }

  /** As Fluentd does, reads the lines written just before the stop and emits those held back. */
  private async drain(): Promise<void> {
    const { ledger } = this;
    const deadline = performance.now() + DRAIN_MS;
    const settle = async (): Promise<void> => {
      this.schedule();
      while ((this.stepping && !ledger.disk.hangs) || ledger.unaccepted > 0) {
        const now = performance.now();
        if (now > deadline || ((!this.stepping || ledger.disk.hangs) && now - this.wokenAt > STALL_MS)) return;
        await sleep(5);
      }
    };
    for (const track of ledger.tracks.values()) if (!track.dormant) this.lookout.lookSoon(track);
    await settle();
    for (const file of ledger.files()) {
      // With a pos_file, an event whose further lines are still unread is better read again whole.
      if (file.leftover.heldFrom < 0 || (file.unread && ledger.store)) continue;
      this.reader.flush(file);
    }
    await settle();
  }
}
