// The files of a journal folder as one sequence of entries.
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { type Context, codeOf, messageOf, ParseError } from "fluentd-ts/plugin";
import { compareCursors } from "./cursor.js";
import { FileReader, type Start } from "./file-reader.js";
import { JournalFile } from "./journal-file.js";
import type { Matches } from "./matches.js";
import { Pages } from "./pages.js";

const MACHINE_FOLDER = /^[0-9a-f]{32}$/;
const JOURNAL_FILE = /\.journal~?$/;
/** A file that is being renamed can be missing from a listing, so it is not forgotten at once. */
const ROUNDS_REMEMBERED = 600;

interface Known {
  readonly reader: FileReader;
  path: string;
  archived: boolean;
  entryCount: number;
  seenInRound: number;
  /** Set until it is applied. Files that appear later are read whole. */
  start: Start | undefined;
}

export class Journal {
  /** By the id in their header. */
  private readonly known = new Map<string, Known>();
  private opened = new Map<Known, JournalFile>();
  private active: FileReader[] = [];
  private pages = new Pages();
  private round = 0;
  /** What is wrong with which path, so that each fault is logged once. */
  private readonly faults = new Map<string, string>();
  /** Files that were there at the start but could not be opened; `start` applies to them too. */
  private readonly delayed = new Set<string>();

  constructor(
    private readonly folder: string,
    private readonly matches: Matches,
    public start: Start | "head" | "tail",
    private readonly context: Context,
  ) {}

  /** Opens the files that have unread entries. Call `next` until it gives nothing, then `end`. */
  async begin(): Promise<void> {
    const paths = await this.list();
    if (!paths) return;
    this.round++;
    await this.open(paths);
    // A rotation between listing and opening hides the old file, whose entries must come first.
    const hidden = [...this.known.values()].some((file) => !file.archived && file.seenInRound === this.round - 1);
    if (hidden) await this.open((await this.list()) ?? []);
    for (const [id, file] of this.known) if (this.round - file.seenInRound > ROUNDS_REMEMBERED) this.known.delete(id);

    for (const [{ reader }, file] of this.opened) {
      await this.attempt(reader, file, async () => {
        await reader.begin(file);
        this.active.push(reader);
      });
    }
    if (this.start === "tail") await this.startAtNewest();
    for (const [known, file] of this.opened) {
      if (!this.active.includes(known.reader)) continue;
      await this.attempt(known.reader, file, async () => {
        if (known.start) await known.reader.seek(known.start);
        known.start = undefined;
        await known.reader.advance();
      });
    }
  }

  /** The reader whose current entry is the oldest. */
  next(): FileReader | undefined {
    let oldest: FileReader | undefined;
    for (const reader of this.active) {
      if (!reader.current) continue;
      if (!oldest?.current || compareCursors(reader.current.cursor, oldest.current.cursor) < 0) oldest = reader;
    }
    return oldest;
  }

  async end(): Promise<void> {
    const { opened } = this;
    this.opened = new Map();
    this.active = [];
    this.pages = new Pages();
    for (const { reader } of opened.keys()) reader.end();
    for (const file of opened.values()) await file.close();
  }

  /** Like fluent-plugin-systemd, begin with the newest entry. That also gives a cursor to save. */
  private async startAtNewest(): Promise<void> {
    const cursors = [];
    for (const reader of this.active) cursors.push(...(await reader.newest()));
    const cursor = cursors.sort(compareCursors).at(-1);
    const start = cursor && { cursor, inclusive: true };
    this.start = start ?? "head";
    for (const file of this.known.values()) file.start = start;
  }

  private async list(): Promise<string[] | undefined> {
    const within = async (folder: string): Promise<string[]> => {
      const names = await readdir(folder);
      this.faults.delete(folder);
      const paths = names.filter((name) => JOURNAL_FILE.test(name)).map((name) => join(folder, name));
      for (const name of folder === this.folder ? names.filter((name) => MACHINE_FOLDER.test(name)) : []) {
        paths.push(...((await listed(join(folder, name))) ?? []));
      }
      return paths;
    };
    const listed = (folder: string): Promise<string[] | undefined> =>
      within(folder).catch((error) => this.complain("cannot read the journal folder, and keeps trying", folder, error));
    const paths = await listed(this.folder);
    for (const path of this.faults.keys()) {
      if (JOURNAL_FILE.test(path) && !paths?.includes(path)) this.faults.delete(path);
    }
    return paths;
  }

  private async open(paths: string[]): Promise<void> {
    const finished = new Map<string, Known>();
    for (const file of this.known.values()) {
      // An archive's name is never used again; a file that was seen under its first name has yet to get that.
      const final = file.archived && file.path.includes("@");
      if (final && file.reader.finishedAt === file.entryCount) finished.set(file.path, file);
    }
    for (const path of paths) {
      const archive = finished.get(path);
      if (archive) archive.seenInRound = this.round;
      else await this.openFile(path);
    }
  }

  private async openFile(path: string): Promise<void> {
    let file: JournalFile;
    try {
      file = await JournalFile.open(path, this.pages);
    } catch (error) {
      if (this.round === 1) this.delayed.add(path);
      if (codeOf(error) !== "ENOENT") this.complain("cannot open the journal file, and keeps trying", path, error);
      return;
    }
    const { id, archived, entryCount } = file;
    const old = this.delayed.delete(path) || this.round === 1;
    const known: Known = this.known.get(id) ?? {
      reader: new FileReader(this.matches, this.context),
      start: old && typeof this.start === "object" ? this.start : undefined,
      path,
      archived,
      entryCount,
      seenInRound: 0,
    };
    this.known.set(id, Object.assign(known, { path, archived, entryCount, seenInRound: this.round }));
    if (this.opened.has(known) || known.reader.finishedAt >= entryCount) await file.close();
    else this.opened.set(known, file);
  }

  /** A fault in one file leaves the others readable. Damage is not looked at again until the file has grown. */
  private async attempt(reader: FileReader, file: JournalFile, step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      if (error instanceof ParseError) reader.finishedAt = file.entryCount;
      this.complain("cannot read the journal file", file.path, error);
    }
  }

  private complain(message: string, path: string, error: unknown): undefined {
    if (this.faults.get(path) !== messageOf(error)) this.context.log.warn(message, { path, error: messageOf(error) });
    this.faults.set(path, messageOf(error));
  }
}
