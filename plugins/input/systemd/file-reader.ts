// Follows one journal file, whatever it is renamed to. It is open only while it has unread entries.
import { setImmediate } from "node:timers/promises";
import { type Context, decodeText, type Fields, LimitError, ParseError } from "fluentd-ts/plugin";
import { type Cursor, compareCursors, cursorText } from "./cursor.js";
import { EntryList } from "./entry-list.js";
import type { Entry, JournalFile } from "./journal-file.js";
import { FileMatches, type Matches } from "./matches.js";
import { COMPRESSED, expandPayload, oversized } from "./payload.js";

/** Where reading begins: after an entry or, with `inclusive`, at it. */
export interface Start {
  readonly cursor: Cursor;
  readonly inclusive: boolean;
}

type Field = [name: string, value: string];

const ENTRIES_PER_TURN = 1000;
const CACHED_FIELDS = 1024;
const CACHED_FIELD_SIZE = 256;

export class FileReader {
  /** The entry that `advance` came to. */
  current: Entry | undefined;
  /** How many entries the file had when it was last read to its end. */
  finishedAt = 0;
  private file!: JournalFile;
  private lists: EntryList[] = [];
  /** The offsets of the last entry that was passed, and of the last that this round may read. */
  private passed = 0;
  private last = 0;
  private readonly matches: FileMatches;
  /** Most fields repeat from entry to entry. */
  private readonly fields = new Map<number, Field>();

  constructor(
    matches: Matches,
    private readonly context: Context,
  ) {
    this.matches = new FileMatches(matches);
  }

  get path(): string {
    return this.file.path;
  }

  /** Begins a round over the entries that `file` had when it was opened. */
  async begin(file: JournalFile): Promise<void> {
    this.file = file;
    const all = EntryList.ofFile(file);
    const linked = (await all.at(all.count - 1)) < Infinity ? all.count : await all.find(() => false);
    if (linked < all.count) {
      const fields = { path: file.path, readable: linked, declared: all.count };
      this.context.log.warn("the journal file is cut short or damaged", fields);
    }
    // The lists of values are read one after another, so entries newer than the header could show in only some.
    // The last but one stands in for a damaged last.
    this.last = linked === 0 ? 0 : Math.max(await all.at(linked - 1), await all.at(Math.max(linked - 2, 0)));
    this.lists = await this.matches.lists(file);
    for (const list of this.lists) {
      list.position = await list.find((offset) => offset > this.passed);
      const whole = list.count > 0 && (await list.at(list.count - 1)) <= Math.min(this.last, Number.MAX_VALUE);
      list.end = whole ? list.count : await list.find((offset) => offset > this.last);
    }
  }

  /** Passes over all that lies before `start`. */
  async seek({ cursor, inclusive }: Start): Promise<void> {
    const all = EntryList.ofFile(this.file);
    const index = await all.find(async (offset) => {
      const entry = await this.entryAt(offset);
      return !entry || compareCursors(entry.cursor, cursor) >= (inclusive ? 0 : 1);
    });
    if (index > 0) this.passed = await all.at(index - 1);
    for (const list of this.lists) list.position = await list.find((offset) => offset > this.passed);
  }

  /** The last matching entry of each list. */
  async newest(): Promise<Cursor[]> {
    const found: Cursor[] = [];
    for (const list of this.lists) {
      for (let index = list.end - 1; index >= 0; index--) {
        const entry = await this.entryAt(await list.at(index));
        if (entry && this.matches.accepts(entry)) {
          found.push(entry.cursor);
          break;
        }
        if (index % ENTRIES_PER_TURN === 0) await setImmediate();
      }
    }
    return found;
  }

  /** Moves to the next matching entry, or to the end of the round. */
  async advance(): Promise<void> {
    if (this.current) this.passed = this.current.offset;
    this.current = undefined;
    for (let skipped = 1; ; skipped++) {
      const lists = this.lists.filter(({ position, end }) => position < end);
      if (lists.length === 0) break;
      const heads: number[] = [];
      for (const list of lists) heads.push(await list.at(list.position));
      const offset = Math.min(...heads);
      for (const [index, head] of heads.entries()) if (head === offset) lists[index].position++;
      if (offset > this.passed) {
        const entry = await this.entryAt(offset, true);
        if (entry && this.matches.accepts(entry)) {
          this.current = entry;
          return;
        }
        // A damaged offset may point far ahead, past entries that are sound.
        if (entry) this.passed = offset;
      } else if (offset < this.passed || !lists[0].mayRepeat) {
        this.dropDamaged(new ParseError(`the entry at offset ${offset} is listed out of order`));
      }
      if (skipped % ENTRIES_PER_TURN === 0) await setImmediate();
    }
    // journald lists an entry in the file before it lists it under its values, so a round that ends just then
    // has not seen it.
    const unlisted = this.last > this.passed && !this.file.archived && (await this.entryAt(this.last));
    if (!(unlisted && this.matches.accepts(unlisted))) this.finishedAt = this.file.entryCount;
  }

  end(): void {
    this.current = undefined;
    this.lists = [];
    this.fields.clear();
  }

  private async entryAt(offset: number, report = false): Promise<Entry | undefined> {
    try {
      return await this.file.entry(offset);
    } catch (error) {
      if (!(error instanceof ParseError)) throw error;
      if (report) this.dropDamaged(error);
      return undefined;
    }
  }

  private dropDamaged(error: ParseError): void {
    this.context.drop(1, "damaged_entry", "a journal entry cannot be read", { path: this.path, error });
  }

  /** Of a field that an entry has twice, the last value counts. A damaged field is left out, as libsystemd does. */
  async read({ items, cursor }: Entry, limit: number): Promise<Fields> {
    const record: Fields = new Map();
    let size = 0;
    for (const offset of items) {
      try {
        const [name, value] = this.fields.get(offset) ?? (await this.readField(offset, limit));
        size += name.length + value.length;
        record.set(name, value);
      } catch (error) {
        if (error instanceof LimitError || !(error instanceof ParseError)) throw error;
        this.context.count("damaged_fields");
        const fields = { path: this.path, cursor: cursorText(cursor), error };
        this.context.log.warn("a field of a journal entry is damaged and left out", fields);
      }
      if (size > limit) throw oversized(limit);
    }
    if (record.size === 0) throw new ParseError("it has no readable field");
    return record;
  }

  private async readField(offset: number, limit: number): Promise<Field> {
    const { flags, size, payload } = await this.file.data(offset);
    if (size > limit) throw oversized(limit);
    const bytes = flags & COMPRESSED ? await expandPayload(flags, await payload(), limit) : await payload();
    const equals = bytes.indexOf(0x3d);
    if (equals < 1) throw new ParseError(`the field at offset ${offset} has no name`);
    const field: Field = [decodeText(bytes, 0, equals), decodeText(bytes, equals + 1, bytes.length)];
    if (this.fields.size >= CACHED_FIELDS) this.fields.clear();
    if (bytes.length <= CACHED_FIELD_SIZE) this.fields.set(offset, field);
    return field;
  }
}
