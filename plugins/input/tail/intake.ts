// Turns what was read of a file into a batch, and keeps what waits for more within the memory budget.
import type { Context } from "fluentd-ts/plugin";
import { type Assembler, assemblerFor, release } from "./assemblers.js";
import { Complaints } from "./complaints.js";
import { detectMark, type Encoding, encodingOf } from "./encodings.js";
import { Events } from "./events.js";
import type { OpenFile } from "./io/open-file.js";
import type { Ledger } from "./ledger.js";
import { LineCutter } from "./lines.js";
import type { Settings } from "./params.js";
import type { TailedFile } from "./tailed-file.js";
import { endsInRun, RUN_SIZE, runEnd, runStart } from "./zeros.js";

/** While memory is short, only one file at a time may hold more than this. */
const LARGE = 64 << 10;
/** And that one only while less than this waits for the buffers. */
const WAITING_LIMIT = 1 << 20;
const MEMORY_PAUSE_MS = 250;
/** Within a line, fewer zeros are content. More stand where the line's end was lost. */
const TORN_LINE_ZEROS = 32;

/** How to take a read that is not plain text. Offsets are into its bytes. */
export interface Plan {
  /** Runs of zeros to pass over. */
  readonly gaps: { start: number; end: number }[];
  /** Where to stop. */
  end: number;
  waitsForZeros: boolean;
  /** The beginning of the unfinished line, which was left on disk. */
  recalled?: Buffer | undefined;
}

export class Intake {
  readonly complaints: Complaints;
  private readonly events: Events;
  private readonly assembler: Assembler;
  private readonly cutter: LineCutter;
  private counted = 0;
  private favoured: TailedFile | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly encoding: Encoding | undefined,
    settings: Settings,
    private readonly context: Context,
  ) {
    this.complaints = new Complaints(context);
    this.events = new Events(settings, this.complaints);
    this.assembler = assemblerFor(settings, this.events, this.complaints);
    this.cutter = new LineCutter(this.assembler, encoding, settings.max_line_size, this.complaints, context);
  }

  countMemory(): void {
    const used = this.ledger.unaccepted + this.ledger.held;
    if (used !== this.counted) this.context.memory.add(used - this.counted);
    this.counted = used;
  }

  /** Whether the file holds lines that time, or a shortage of memory, will send as they are. */
  waits({ leftover }: TailedFile): boolean {
    return leftover.heldFrom >= 0 && (this.assembler.patience < Infinity || leftover.size > LARGE);
  }

  /** When the held lines of a file that is read to its end are sent as they are, by `performance.now()`. */
  dueAt({ leftover }: TailedFile): number {
    const short = leftover.size > LARGE && !this.context.memory.hasRoom;
    return leftover.waitingSince + (short ? MEMORY_PAUSE_MS : this.assembler.patience * 1000);
  }

  /** Whether the new bytes, from `from` on, can be taken without a plan. */
  isPlain({ leftover, offset }: TailedFile, bytes: Buffer, from: number): boolean {
    return (
      !leftover.lineOnDisk && leftover.size <= LARGE && offset + bytes.length - from >= 4 && !bytes.includes(0, from)
    );
  }

  /** For bytes read at `at`, of which those from `offset` on are new. Undefined when the file has to wait for memory. */
  async plan(file: TailedFile, handle: OpenFile, bytes: Buffer, at: number, offset: number): Promise<Plan | undefined> {
    const { leftover } = file;
    const plan = await this.findGaps(file, handle, bytes, at, offset - at);
    const recalls = leftover.lineOnDisk && (plan.gaps.length > 0 || bytes.includes(10, offset - at));
    if ((recalls ? offset - leftover.lineStart : leftover.size) > LARGE && !this.mayHoldMore(file)) {
      file.pausedUntil = performance.now() + MEMORY_PAUSE_MS;
      return undefined;
    }
    if (recalls) plan.recalled = await this.recall(file);
    return plan;
  }

  /** Reads the unfinished line again, if it was left on disk. */
  async recall({ leftover, handle, offset }: TailedFile): Promise<Buffer | undefined> {
    return leftover.lineOnDisk ? handle?.read(leftover.lineStart, offset - leftover.lineStart) : undefined;
  }

  private mayHoldMore(file: TailedFile): boolean {
    const { favoured } = this;
    if (this.context.memory.hasRoom) return true;
    if (favoured?.unread && favoured.leftover.size > LARGE) return file === favoured;
    this.favoured = this.ledger.unaccepted < WAITING_LIMIT ? file : undefined;
    return this.favoured !== undefined;
  }

  private async findGaps(file: TailedFile, handle: OpenFile, bytes: Buffer, at: number, from: number): Promise<Plan> {
    const plan: Plan = { gaps: [], end: bytes.length, waitsForZeros: false };
    const final = file.state === "closing" || handle.compressed;
    // The first three bytes may be part of a byte-order mark.
    if (at + bytes.length < 4 && at + from === 0 && !final && !bytes.includes(10)) return { ...plan, end: 0 };
    const width = encodingOf(file.mark, this.encoding).newline.length;
    const atEnd = !handle.compressed && at + bytes.length >= file.size;
    for (let start = runStart(bytes, from, width); start < bytes.length; ) {
      const end = runEnd(bytes, start, width);
      const open = end + width > bytes.length;
      // The next read shows how the run goes on.
      if (open && !atEnd && start > from) return { ...plan, end: start };
      if (!final) {
        const textFollows =
          !open || (!atEnd && !endsInRun(await handle.read(Math.max(0, file.size - RUN_SIZE), RUN_SIZE)));
        if (!textFollows || !file.zeros.areFinal(at + start, file)) return { ...plan, end: start, waitsForZeros: true };
      }
      const inLine =
        start > from ? !bytes.subarray(start - width, start).includes(10) : file.leftover.lineStart < file.offset;
      const isContent = inLine && !open && (end - start < TORN_LINE_ZEROS || bytes[end] === 10);
      // The next read must still see a run.
      if (open && bytes.length - start > 2 * RUN_SIZE && at + end < file.size) {
        return { ...plan, gaps: [...plan.gaps, { start, end: end - RUN_SIZE }], end: end - RUN_SIZE };
      }
      if (!isContent) plan.gaps.push({ start, end });
      start = open ? bytes.length : runStart(bytes, end + width, width);
    }
    return plan;
  }

  /** Queues the events in bytes that were read at `at`, and returns how many lines ended in them. */
  take(file: TailedFile, bytes: Buffer, at: number, plan?: Plan): number {
    const { leftover, offset } = file;
    const { heldFrom } = leftover;
    let lines = 0;
    let textStart = 0;
    const cutTo = (end: number): void => {
      if (at + end <= file.offset) return;
      if (at + textStart === 0) file.mark = detectMark(bytes.subarray(0, end));
      lines += this.cutter.cut(file, bytes.subarray(file.offset - at, end));
      if (file.offset > at + textStart) file.learn(bytes.subarray(textStart, file.offset - at), at + textStart);
    };
    this.events.begin(file.track);
    if (plan?.recalled) this.cutter.restore(file, plan.recalled);
    for (const { start, end } of plan?.gaps ?? []) {
      cutTo(start);
      file.offset = at + end;
      this.cutter.endLine(file);
      textStart = end;
    }
    cutTo(plan?.end ?? bytes.length);
    file.zeros.waiting = plan?.waitsForZeros ?? false;
    this.queue(file);
    if (file.offset > offset) file.lineLength = (file.offset - offset) / Math.max(lines, 1);
    // Lines of another stream must not prolong the wait for the rest of a partial line.
    if (leftover.event ? lines > 0 : leftover.heldFrom !== heldFrom) leftover.waitingSince = performance.now();
    return lines;
  }

  /** Queues the lines that are held back and, at the file's end, also one that has no line end. */
  flush(file: TailedFile, atEnd: boolean, recalled?: Buffer): void {
    const { leftover, track } = file;
    this.events.begin(track);
    if (recalled) this.cutter.restore(file, recalled);
    if (atEnd) this.cutter.endLine(file);
    // The rest of a partial line may be in the next generation.
    release(leftover, this.events, !atEnd || file === track.files.at(-1));
    this.queue(file);
  }

  private queue(file: TailedFile): void {
    file.delivery.add(this.events.finish(), file.leftover.consumed);
    file.recount();
    this.countMemory();
  }
}
