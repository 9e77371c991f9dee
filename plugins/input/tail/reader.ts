// Reads the files that have news, in turns, as fast as the pipeline accepts their lines.
import fs from "node:fs";
import type { Context } from "fluentd-ts/plugin";
import { type Assembler, assemblerFor, release } from "./assemblers.js";
import { Complaints } from "./complaints.js";
import type { Descriptors } from "./descriptors.js";
import type { Encoding } from "./encodings.js";
import { Events } from "./events.js";
import { isShortage } from "./file-system.js";
import { NOT_YET } from "./gzip-source.js";
import type { Ledger } from "./ledger.js";
import { LineCutter } from "./lines.js";
import type { Settings } from "./params.js";
import type { TailedFile } from "./tailed-file.js";
import { READ_STEP, Throttle } from "./throttle.js";
import type { Track } from "./track.js";
import type { Tracker } from "./tracker.js";

/** The most that one file gets in a turn. */
const TURN_SIZE = 256 << 10;
/** The same when no other file waits: a large batch shares the cost of its sync among more lines. */
const READ_SIZE = 1 << 20;
/** Past this many bytes waiting for acceptance, reading pauses. If that lasts, each file gets one small batch at a time. */
const BACKLOG_LIMIT = 2 << 20;
const BACKLOG_PAUSE_MS = 1000;
/** How long a round may keep the event loop. */
const ROUND_MS = 10;
const ERROR_PAUSE_MS = 1000;
/** Failed reads after which a rotated file is given up, so that it does not hold up its successors. */
const READ_ATTEMPTS = 5;

const shared = Buffer.allocUnsafeSlow(READ_SIZE + 1);

export class Reader {
  readonly throttle: Throttle;
  private readonly complaints: Complaints;
  private readonly events: Events;
  private readonly assembler: Assembler;
  private readonly cutter: LineCutter;
  private readonly ready = new Set<Track>();
  /** Tracks whose turn came during a backlog, and when that began. */
  private readonly postponed = new Set<Track>();
  private crowdedSince: number | undefined;
  private round: NodeJS.Immediate | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly tracker: Tracker,
    private readonly descriptors: Descriptors,
    encoding: Encoding | undefined,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.throttle = new Throttle(settings, context);
    this.complaints = new Complaints(context);
    this.events = new Events(settings, this.complaints);
    this.assembler = assemblerFor(settings, this.events, this.complaints);
    this.cutter = new LineCutter(this.assembler, encoding, settings.max_line_size, this.complaints, context);
  }

  get busy(): boolean {
    return this.round !== undefined;
  }

  wake(track: Track): void {
    if (this.crowdedSince !== undefined && this.ledger.unaccepted <= BACKLOG_LIMIT) {
      this.crowdedSince = undefined;
      for (const earlier of this.postponed) this.ready.add(earlier);
      this.postponed.clear();
    }
    this.ready.add(track);
    this.round ??= setImmediate(() => this.runRound());
  }

  /** Does what has become due with time: the end of `rotate_wait`, of a pause, or of the wait for more lines. */
  attend(track: Track, now: number): void {
    for (const file of track.files) {
      if (file.state === "rotated" && now >= file.closesAt) {
        file.state = "closing";
        file.unread = true;
      }
      if (!file.unread && file.leftover.heldFrom >= 0) {
        const overdue = now - file.leftover.waitingSince >= this.assembler.patience * 1000;
        if (overdue || track.dormant) this.flush(file, false);
      }
      if (file.unread || file.delivery.unaccepted > 0) this.wake(track);
      else if (track.dormant && file.state === "current") this.descriptors.close(file);
    }
  }

  sumUp(now: number): void {
    this.complaints.sumUp(now);
  }

  /** Queues the lines that are held back, and with `lastLine` also one that has no line end. */
  flush(file: TailedFile, lastLine: boolean): void {
    this.events.begin(file.track);
    if (lastLine) this.cutter.endLine(file);
    release(file.leftover, this.events);
    file.delivery.add(this.events.finish(), file.leftover.consumed);
  }

  halt(): void {
    clearImmediate(this.round);
    this.round = undefined;
    this.ready.clear();
    this.postponed.clear();
    this.sumUp(performance.now());
  }

  private runRound(): void {
    const start = performance.now();
    let turns = this.ready.size;
    for (const track of this.ready) {
      const now = performance.now();
      if (turns-- === 0 || now - start > ROUND_MS) break;
      this.ready.delete(track);
      if (!track.unsearched) this.turn(track, now);
    }
    this.round = this.ready.size > 0 ? setImmediate(() => this.runRound()) : undefined;
  }

  /** A newer file waits until the older ones are read and accepted, which keeps lines in order. */
  private turn(track: Track, now: number): void {
    for (const file of track.files) {
      file.delivery.offer(this.context, now);
      if (file.unread) {
        const size = this.readSize(file, now);
        if (size > 0) this.tryRead(file, size, now);
        file.delivery.offer(this.context, now);
        return;
      }
      if (file.delivery.unaccepted > 0) return;
    }
  }

  /** One batch is parsed while the one before it is stored. */
  private readSize(file: TailedFile, now: number): number {
    const crowded = this.ledger.unaccepted > BACKLOG_LIMIT;
    if (file.delivery.unaccepted >= (crowded ? 1 : 2) || now < file.pausedUntil) return 0;
    if (crowded) {
      this.crowdedSince ??= now;
      if (now - this.crowdedSince < BACKLOG_PAUSE_MS) {
        this.postponed.add(file.track);
        return 0;
      }
    }
    const allowance = this.throttle.allowance(file.track, now);
    if (crowded) return Math.min(READ_STEP, allowance);
    if (this.ready.size === 0 && !this.context.given("read_lines_limit")) return Math.min(READ_SIZE, allowance);
    const steps = Math.ceil((this.settings.read_lines_limit * file.lineLength) / READ_STEP);
    return Math.min(Math.max(steps, 1) * READ_STEP, TURN_SIZE, allowance);
  }

  private tryRead(file: TailedFile, size: number, now: number): void {
    try {
      if (this.read(file, size, now)) this.wake(file.track);
      file.readErrors = 0;
    } catch (error) {
      this.context.log.warn("cannot read a tailed file", { path: file.location ?? file.track.path, error });
      file.pausedUntil = now + ERROR_PAUSE_MS;
      if (file.state === "current") this.descriptors.close(file);
      else if (!isShortage(error) && ++file.readErrors >= READ_ATTEMPTS) this.end(file);
    }
  }

  /** Returns whether the track should have another turn. */
  private read(file: TailedFile, size: number, now: number): boolean {
    const { state } = file;
    if (!this.tracker.open(file)) {
      if (state !== "current") this.end(file);
      return file.state !== "current";
    }
    this.descriptors.touch(file);
    if (file.archive && file.leftover.lineOnDisk) {
      // The file was compressed meanwhile, and an archive can only be streamed.
      file.offset = file.leftover.lineStart;
      file.leftover.lineOnDisk = false;
    }
    const { archive, offset } = file;
    const got = archive ? archive.read(shared, size, offset) : fs.readSync(file.fd, shared, 0, size, offset);
    if (got === NOT_YET) return false;
    if (!this.tracker.verify(file, got === 0)) return true;
    file.size = Math.max(file.size, offset + got);
    // The first three bytes may be part of a byte-order mark.
    const tooFew = offset === 0 && got < 4 && state !== "closing" && !shared.subarray(0, got).includes(10);
    if (got > 0 && !tooFew) this.consume(file, got, now);
    if (archive ? file.offset > offset : got === size) return true;

    file.unread = false;
    if (state === "closing" || archive) this.end(file);
    else if (this.settings.open_on_every_update && state === "current") this.descriptors.close(file);
    return state !== "current";
  }

  private consume(file: TailedFile, size: number, now: number): void {
    const { leftover, track } = file;
    const { heldFrom } = leftover;
    this.events.begin(track);
    const lines = this.cutter.cut(file, shared, size);
    file.delivery.add(this.events.finish(), leftover.consumed);
    file.lineLength = size / Math.max(lines, 1);
    // Lines of another stream must not prolong the wait for the rest of a partial line.
    if (leftover.event ? lines > 0 : leftover.heldFrom !== heldFrom) leftover.waitingSince = now;
    this.throttle.spend(track, size, lines, now);
  }

  private end(file: TailedFile): void {
    this.flush(file, true);
    file.state = "ended";
    file.unread = false;
  }
}
