// Tells when to look at which files. A quiet file has a watch; busy ones are polled together, in rounds.
import { type Context, codeOf } from "fluentd-ts/plugin";
import type { Watch } from "./io/file-system.js";
import type { Ledger } from "./ledger.js";
import type { Settings } from "./params.js";
import type { Track } from "./track.js";

/** Each batch has a fixed cost, so the time between rounds grows with the number of busy files. */
const ROUND_MS = { least: 100, perFile: 60 };
/** It grows until it is `margin` short of the shortest flush interval, within these bounds. */
const LONGEST_ROUND_MS = { margin: 500, least: 500, most: 4500 };
/** A notification this soon after another makes its file busy. */
const BUSY_GAP_MS = 500;
/** Rounds without news after which a file counts as quiet again. */
const QUIET_ROUNDS = 5;
/** Notifications are only hints, so watched files get a look too: `least` a second, and each within `seconds`. */
const WATCHED = { least: 20, seconds: 10 };

export class Lookout {
  /** The one that has gone longest without a look comes first. */
  private readonly watches = new Map<Track, Watch>();
  /** With the number of rounds that they have left. */
  private readonly busy = new Map<Track, number>();
  /** To be given a watch. */
  private readonly quiet = new Set<Track>();
  /** To be looked at without waiting for a round. */
  private readonly urgent = new Set<Track>();
  private readonly longestRound: number;
  private readonly routineMs: number;
  private roundAt = 0;
  private routineAt = performance.now();
  private notifiedAt = -Infinity;
  private closed = false;
  private failureReported = false;

  constructor(
    private readonly ledger: Ledger,
    /** Called when `dueAt` may have come forward. */
    private readonly onNews: () => void,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    const { margin, least, most } = LONGEST_ROUND_MS;
    this.longestRound = Math.min(Math.max(context.buffers.shortestFlush * 1000 - margin, least), most);
    this.routineMs = settings.enable_watch_timer ? 1000 : 5000;
  }

  private get period(): number {
    return Math.min(Math.max(this.busy.size * ROUND_MS.perFile, ROUND_MS.least), this.longestRound);
  }

  /** How much later than on a calm day a line may be read. */
  get lag(): number {
    return this.period - ROUND_MS.least;
  }

  /** By `performance.now()`. */
  get dueAt(): number {
    if (this.urgent.size + this.quiet.size > 0) return 0;
    if (this.closed) return Infinity;
    return this.busy.size > 0 ? this.roundAt + this.period : this.routineAt + this.routineMs;
  }

  lookSoon(track: Track): void {
    this.urgent.add(track);
  }

  /** Polls the track until it has been quiet for a while. */
  poll(track: Track): void {
    this.forget(track);
    if (track.losesLines && this.settings.enable_stat_watcher && !needsPolling(track)) this.watch(track);
    else if (!this.closed) this.busy.set(track, QUIET_ROUNDS);
  }

  watch(track: Track): void {
    const covered = this.watches.has(track) || this.busy.has(track);
    if (this.settings.enable_stat_watcher && !this.closed && !covered) this.quiet.add(track);
  }

  forget(track: Track): void {
    this.watches.get(track)?.close();
    this.watches.delete(track);
    this.busy.delete(track);
    this.quiet.delete(track);
  }

  /** From now on only `lookSoon` counts. */
  close(): void {
    this.closed = true;
    for (const track of [...this.watches.keys(), ...this.busy.keys(), ...this.quiet]) this.forget(track);
  }

  /** Has `check` look at the tracks that are due. It returns those with news. */
  async look(check: (tracks: Track[]) => Promise<Set<Track>>): Promise<void> {
    if (this.quiet.size > 0) await this.startWatches();
    const now = performance.now();
    const due = new Set(this.urgent);
    this.urgent.clear();
    // Timers may fire a little early.
    const round = now + 2 >= this.dueAt;
    if (round) this.addRound(due, now);
    const changed = due.size > 0 ? await check([...due]) : due;
    for (const track of due) {
      const left = this.busy.get(track) ?? 0;
      if (needsPolling(track) || (changed.has(track) && !this.watches.has(track))) this.poll(track);
      else if (round && left > 1) this.busy.set(track, left - 1);
      else if (round && this.busy.delete(track)) this.watch(track);
    }
  }

  private addRound(due: Set<Track>, now: number): void {
    this.roundAt = now;
    for (const track of this.busy.keys()) due.add(track);
    const elapsed = now - this.routineAt;
    if (elapsed + 2 < this.routineMs) return;
    this.routineAt = now;
    for (const track of this.ledger.tracks.values()) if (!track.dormant && !this.watches.has(track)) due.add(track);
    const perSecond = Math.max(WATCHED.least, this.watches.size / WATCHED.seconds);
    for (const [track, watch] of [...this.watches].slice(0, Math.round((perSecond * elapsed) / 1000))) {
      this.watches.delete(track);
      this.watches.set(track, watch);
      due.add(track);
    }
  }

  private async startWatches(): Promise<void> {
    const { disk } = this.ledger;
    for (const track of this.quiet) {
      const { current, path } = track;
      const local = current && !track.dormant && (await disk.isLocal(path, current.device));
      if (!this.quiet.delete(track) || !local) continue;
      try {
        this.watches.set(
          track,
          disk.watch(path, () => this.notified(track)),
        );
        // For what was written since the last look.
        this.urgent.add(track);
      } catch (error) {
        if (codeOf(error) === "ENOENT" || this.failureReported) continue;
        this.failureReported = true;
        this.context.log.warn("cannot watch a tailed file, so it is polled", { path, error });
      }
    }
  }

  private notified(track: Track): void {
    const now = performance.now();
    if (!track.losesLines && (now - this.notifiedAt < BUSY_GAP_MS || this.lag > 0)) this.poll(track);
    else this.urgent.add(track);
    this.notifiedAt = now;
    this.onNews();
  }
}

/** No notification tells of late writes to a rotated file, or of zeros that turn into text. */
const needsPolling = ({ files }: Track): boolean =>
  files.some((file) => file.state === "rotated" || file.zeros.waiting);
