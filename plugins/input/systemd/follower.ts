// Turns what is new in the journal into batches, one at a time.
import { setImmediate } from "node:timers/promises";
import { BatchBuilder, type Context, type Fields, LimitError, ParseError, SETTLED_RECEIPT } from "fluentd-ts/plugin";
import { type Cursor, cursorText } from "./cursor.js";
import type { FileReader, Start } from "./file-reader.js";
import { Journal } from "./journal.js";
import type { Entry } from "./journal-file.js";
import type { Matches } from "./matches.js";
import type { Progress } from "./progress.js";

const BATCH_BYTES = 256 << 10;
const BATCH_ENTRIES = 500;

export interface FollowerOptions {
  readonly path: string;
  readonly tag: string;
  readonly matches: Matches;
  readonly entrySizeLimit: number;
  readonly mutate: ((entry: Fields) => Fields) | undefined;
}

export class Follower {
  private journal: Journal;
  private readonly events = new BatchBuilder();

  constructor(
    private readonly options: FollowerOptions,
    start: Start | "head" | "tail",
    private readonly progress: Progress,
    private readonly context: Context,
  ) {
    this.journal = new Journal(options.path, options.matches, progress.resume ?? start, context);
  }

  /** Emits the entries that the journal has now. */
  async catchUp(): Promise<void> {
    const { progress, context, options } = this;
    await progress.accepted;
    if (progress.failure && progress.resume && !context.stopping.aborted) {
      context.log.warn("journal entries were not stored and will be sent again", progress.failure);
      progress.failure = undefined;
      this.journal = new Journal(options.path, options.matches, progress.resume, context);
    }
    const reading = `reading the journal in ${options.path}`;
    try {
      await context.track(reading, this.journal.begin());
      while (this.journal.next() && this.mayEmit) {
        await context.track(reading, this.emitBatch());
        await progress.accepted;
        await setImmediate();
      }
    } finally {
      await this.journal.end();
    }
  }

  private get mayEmit(): boolean {
    return !this.progress.failure && !this.context.stopping.aborted;
  }

  private async emitBatch(): Promise<void> {
    const { events, context } = this;
    let first: Cursor | undefined;
    let last: Cursor | undefined;
    try {
      for (let count = 0; count < BATCH_ENTRIES && events.size < BATCH_BYTES; count++) {
        const reader = this.journal.next();
        if (!reader?.current) break;
        await this.add(reader, reader.current);
        last = reader.current.cursor;
        first ??= last;
        await reader.advance();
      }
    } finally {
      // Also after an I/O error, since the readers have moved past these entries.
      const batch = events.finish(this.options.tag);
      if (first && last && this.mayEmit) {
        this.progress.add(first, last, batch.count > 0 ? context.emit(batch) : SETTLED_RECEIPT);
      }
    }
  }

  private async add(reader: FileReader, entry: Entry): Promise<void> {
    const { mutate, entrySizeLimit } = this.options;
    try {
      const fields = await reader.read(entry, entrySizeLimit);
      const micros = Number(entry.cursor.realtime);
      this.events.add(mutate ? mutate(fields) : fields, Math.floor(micros / 1e6), (micros % 1e6) * 1000);
    } catch (error) {
      if (!(error instanceof ParseError || error instanceof LimitError)) throw error;
      const reason = error instanceof LimitError ? "entry_size_limit" : "damaged_entry";
      const fields = { path: reader.path, cursor: cursorText(entry.cursor), error };
      this.context.drop(1, reason, "a journal entry cannot be read", fields);
    }
  }
}
