// Reads the files that have news, in turns, as fast as the pipeline accepts their lines.
import type { Context } from "fluentd-ts/plugin";
import type { Descriptors } from "./descriptors.js";
import type { Encoding } from "./encodings.js";
import { endOf, isBlank, isPiece, PIECE_SIZE } from "./identity.js";
import { Intake } from "./intake.js";
import { type Block, isShortage, type Span } from "./io/file-system.js";
import type { OpenFile } from "./io/open-file.js";
import type { Ledger } from "./ledger.js";
import type { Lookout } from "./lookout.js";
import type { Settings } from "./params.js";
import type { TailedFile } from "./tailed-file.js";
import { READ_STEP, Throttle } from "./throttle.js";
import type { Track } from "./track.js";
import type { Tracker } from "./tracker.js";

/** The most that one file gets in a turn. */
const TURN_SIZE = 256 << 10;
/** The most that one round reads. A file gets all of it when no other waits, since a large batch shares its sync. */
const ROUND_SIZE = 1 << 20;
/** Past this many bytes waiting for acceptance, reading pauses. If that lasts, each file gets one small batch at a time. */
const BACKLOG_LIMIT = 2 << 20;
const BACKLOG_PAUSE_MS = 1000;
const ERROR_PAUSE_MS = 1000;
/** Failed reads after which a rotated file is given up, so that it does not hold up its successors. */
const READ_ATTEMPTS = 5;

/** Inputs seldom read at the same moment, so one block mostly serves all. */
let spareBlock: Block | undefined;

/** It begins with the last bytes that were read, which shows in the same call that the file still has them. */
interface Read extends Span {
  readonly file: TailedFile;
  readonly handle: OpenFile;
  readonly offset: number;
}

function readOf(file: TailedFile, handle: OpenFile, most: number): Read {
  const { offset, last } = file;
  const at = endOf(last) === offset && !handle.compressed ? last.at : offset;
  const size = handle.compressed ? most : Math.min(most, Math.max(0, file.size - offset));
  return { fd: handle.fd, at, size: offset - at + size, file, handle, offset };
}

export class Reader {
  readonly throttle: Throttle;
  private readonly intake: Intake;
  private readonly ready = new Set<Track>();
  /** Tracks whose turn came during a backlog, and when that began. */
  private readonly postponed = new Set<Track>();
  private crowdedSince: number | undefined;
  private readonly limitsLines: boolean;
  private halted = false;

  constructor(
    private readonly ledger: Ledger,
    private readonly tracker: Tracker,
    private readonly descriptors: Descriptors,
    private readonly lookout: Lookout,
    encoding: Encoding | undefined,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.throttle = new Throttle(settings, context);
    this.intake = new Intake(ledger, encoding, settings, context);
    this.limitsLines = context.given("read_lines_limit");
  }

  get busy(): boolean {
    return this.ready.size > 0;
  }

  wake(track: Track): void {
    this.intake.countMemory();
    if (this.crowdedSince !== undefined && this.ledger.unaccepted <= BACKLOG_LIMIT) {
      this.crowdedSince = undefined;
      for (const earlier of this.postponed) this.ready.add(earlier);
      this.postponed.clear();
    }
    if (!this.halted && this.nextOf(track, performance.now())) this.ready.add(track);
  }

  /** Whether the track has nothing to do until its file changes. */
  isRestful({ files, unsearched, dormant }: Track): boolean {
    const [file] = files;
    if (!file || unsearched) return !unsearched;
    if (files.length > 1 || file.state !== "current" || (dormant && file.handle)) return false;
    return !file.unread && file.delivery.unaccepted === 0 && !this.intake.waits(file);
  }

  /** Does what has become due with time: the end of a pause, or of the wait for more lines. */
  attend(track: Track, now: number): void {
    const caughtUp = !track.files.some(({ unread }) => unread);
    for (const file of caughtUp ? track.files : []) {
      const dueAt = track.dormant ? 0 : this.intake.dueAt(file);
      // The lines that are waited for may have been written since the last look.
      if (file.leftover.heldFrom >= 0 && dueAt <= track.lookedAt) this.flush(file);
      else if (file.leftover.heldFrom >= 0 && dueAt <= now) this.lookout.lookSoon(track);
      if (track.dormant && file.state === "current") this.descriptors.close(file);
    }
    this.wake(track);
  }

  sumUp(now: number): void {
    this.intake.complaints.sumUp(now);
  }

  /** Emits the lines that are held back. */
  flush(file: TailedFile): void {
    this.intake.flush(file, false);
    this.wake(file.track);
  }

  halt(): void {
    this.halted = true;
    this.ready.clear();
    this.postponed.clear();
    this.sumUp(performance.now());
  }

  /** Gives the tracks that wait a turn, as far as ROUND_SIZE goes. Open files are read together. */
  async round(): Promise<void> {
    const turns = this.takeTurns(performance.now());
    const together: typeof turns = [];
    for (const turn of turns) {
      if (turn.file.handle?.compressed === false) together.push(turn);
      else await this.readAlone(turn.file, turn.size).catch((error) => this.failed(turn.file, error));
    }
    // Opening those may have closed some of these.
    const reads = together.flatMap(({ file, size }) => (file.handle ? readOf(file, file.handle, size) : []));
    if (reads.length > 0) await this.readTogether(reads);
    for (const { file } of turns) file.wake();
    this.sumUp(performance.now());
  }

  private takeTurns(now: number): { file: TailedFile; size: number }[] {
    const turns: { file: TailedFile; size: number }[] = [];
    const alone = this.ready.size === 1;
    let room = ROUND_SIZE + PIECE_SIZE;
    for (const track of this.ready) {
      const file = this.nextOf(track, now);
      const size = file ? this.turnSize(file, now, alone) : 0;
      const needed = file?.handle ? Math.min(size, Math.max(0, file.size - file.offset)) : size;
      room -= size > 0 ? needed + PIECE_SIZE : 0;
      if (room < 0) break;
      this.ready.delete(track);
      if (file && size > 0) turns.push({ file, size: file.handle?.compressed ? size : Math.max(needed, 1) });
    }
    return turns;
  }

  /** Offers what waits, and gives the file to read. A newer one waits for the older, which keeps lines in order. */
  private nextOf(track: Track, now: number): TailedFile | undefined {
    for (const file of track.files) {
      file.lag = this.lookout.lag;
      file.delivery.offer(this.context, now);
      if (file.unread) return !track.unsearched && this.turnSize(file, now, false) > 0 ? file : undefined;
      if (file.delivery.unaccepted > 0) break;
    }
    return undefined;
  }

  /** One batch is parsed while the one before it is stored. */
  private turnSize(file: TailedFile, now: number, alone: boolean): number {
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
    if (crowded || file.zeros.waiting) return Math.min(READ_STEP, allowance);
    if (!this.limitsLines) return Math.min(alone ? ROUND_SIZE : file.lineLength ? TURN_SIZE : READ_STEP, allowance);
    const steps = Math.ceil((this.settings.read_lines_limit * file.lineLength) / READ_STEP);
    return Math.min(Math.max(steps, 1) * READ_STEP, TURN_SIZE, allowance);
  }

  private async readAlone(file: TailedFile, size: number): Promise<void> {
    const { state } = file;
    if ((await this.tracker.open(file)) && file.handle) {
      const read = readOf(file, file.handle, size);
      await this.take(read, await file.handle.read(read.at, read.size));
    } else if (state !== "current" && file.state !== "current") {
      await this.end(file);
    }
  }

  private async readTogether(reads: readonly Read[]): Promise<void> {
    const block = spareBlock ?? { memory: Buffer.allocUnsafeSlow(ROUND_SIZE + 2 * PIECE_SIZE).buffer as ArrayBuffer };
    spareBlock = undefined;
    const results = await this.ledger.disk.readAll(reads, block);
    for (let i = 0; i < reads.length; i++) {
      const bytes = results[i];
      try {
        if (bytes instanceof Error) throw bytes;
        const rest = this.take(reads[i], bytes);
        if (rest) await rest;
      } catch (error) {
        await this.failed(reads[i].file, error);
      }
    }
    spareBlock = block;
  }

  private isStale({ file, handle, offset }: Read): boolean {
    return this.halted || file.handle !== handle || file.offset !== offset || !file.unread;
  }

  /** The usual read needs no further call, and so returns no promise. */
  private take(read: Read, bytes: Buffer): Promise<void> | undefined {
    if (this.isStale(read)) return undefined;
    const { file, at, offset } = read;
    const { last } = file;
    // A file that is shorter than it just was may have been truncated and begun again with the same header.
    if (bytes.length < read.size && file.suspect && file.state === "current") return this.lookAgain(file);
    const fresh = offset === 0 && isBlank(file);
    const intact =
      fresh || (last.length > 0 && last.at >= at && isPiece(bytes.subarray(last.at - at, endOf(last) - at), last));
    if (!intact || !this.intake.isPlain(file, bytes, offset - at)) return this.takeWithCare(read, bytes, intact);
    this.spend(read, this.intake.take(file, bytes, at));
    return this.afterRead(read, bytes);
  }

  private async lookAgain(file: TailedFile): Promise<void> {
    const { size } = file;
    await this.tracker.check([file.track]);
    // A file whose size is no guide, as in /sys, has all that it gives.
    if (file.size === size) file.growths = Infinity;
  }

  private async takeWithCare(read: Read, bytes: Buffer, intact: boolean): Promise<void> {
    const { file, handle, at } = read;
    const plan = await this.intake.plan(file, handle, bytes, at, read.offset);
    if (this.isStale(read)) return;
    // What the plan has read besides must be covered too.
    if ((!intact || plan?.recalled) && !(await this.tracker.verify(file, handle))) return;
    if (this.isStale(read) || !plan) return;
    this.spend(read, this.intake.take(file, bytes, at, plan));
    await this.afterRead(read, bytes);
  }

  private spend({ file, offset }: Read, lines: number): void {
    file.confirm();
    file.readErrors = 0;
    this.descriptors.touch(file);
    this.throttle.spend(file.track, file.offset - offset, lines, performance.now());
  }

  private afterRead({ file, handle, at, size, offset }: Read, bytes: Buffer): Promise<void> | undefined {
    const atEnd = bytes.length < size || (!handle.compressed && at + bytes.length >= file.size);
    if (!atEnd && (file.offset > offset || !file.zeros.waiting)) return undefined;
    file.unread = false;
    if (file.state === "closing" || handle.compressed) return this.end(file);
    if (file.zeros.waiting) this.lookout.poll(file.track);
    if (this.settings.open_on_every_update && file.state === "current") this.descriptors.close(file);
    return undefined;
  }

  private async failed(file: TailedFile, error: unknown): Promise<void> {
    this.context.log.warn("cannot read a tailed file", { path: file.location ?? file.track.path, error });
    file.pausedUntil = performance.now() + ERROR_PAUSE_MS;
    if (file.state === "current") this.descriptors.close(file);
    else if (!isShortage(error) && ++file.readErrors >= READ_ATTEMPTS) await this.end(file);
  }

  private async end(file: TailedFile): Promise<void> {
    const recalled = await this.intake.recall(file).catch(() => undefined);
    if (this.halted) return;
    this.intake.flush(file, true, recalled);
    file.state = "ended";
    file.closesAt = performance.now();
    file.unread = false;
  }
}
