// Searches a folder for where a rotated file went, and for the generations that came and went after it.
import { basename, dirname } from "node:path";
import { byAge, type Candidate, doubtAbout, isNewEnough, mayBeNeighbour, type Succession } from "./evidence.js";
import {
  agrees,
  type FileRecord,
  type Fingerprint,
  fingerprintOf,
  isBlank,
  isDistinct,
  isFile,
  sameBirth,
} from "./identity.js";
import { type FileSystem, isShortage, type Stats } from "./io/file-system.js";
import type { OpenFile } from "./io/open-file.js";
import { byMtime, type Entry, type Listing, Listings } from "./listing.js";
import { additionOf, uncompressed } from "./names.js";

const ATTEMPTS = 5;
const NEWEST_ARCHIVES = 16;
/** Some tools keep only the whole seconds of a file's time when they copy or compress it. */
const ROUNDING_MS = 2000;

/** What the search is told, and what it may ask. */
export interface Inquiry {
  readonly previous: FileRecord;
  /** The status of `previous`, if it is open. */
  readonly held?: Stats | undefined;
  /** The file at the path now. */
  readonly current?: Stats | undefined;
  readonly lateWritesMs: number;
  open(path: string): Promise<OpenFile | undefined>;
  /** Whether the file is excluded, or followed by another input. */
  isSpokenFor(entry: Entry): boolean;
  /** Whether its content is that of another file, which is or was read. */
  isKnown(file: OpenFile, butFor?: FileRecord): Promise<boolean>;
}

export interface Findings {
  /** The file itself, a copy of it, or an archive of it. */
  self: Entry | undefined;
  /** Whether that is a copy with more in it than the open file has. */
  longer?: boolean;
  /** Later generations, oldest first. */
  readonly later: { entry: Entry; fingerprint: Fingerprint }[];
  readonly doubtful: { entry: Entry; reason: string }[];
}

class Search {
  readonly findings: Findings = { self: undefined, later: [], doubtful: [] };
  /** Set when a file has moved since the listing. */
  disturbed = false;
  private readonly original: string;
  private readonly names: ReadonlySet<string>;

  constructor(
    private readonly inquiry: Inquiry,
    private readonly listing: Listing,
    private readonly relatives: readonly Entry[],
  ) {
    this.original = basename(inquiry.previous.origin);
    this.names = new Set(relatives.map(({ name }) => name));
  }

  private async with<T>({ path, stats }: Entry, work: (file: OpenFile) => Promise<T>): Promise<T | undefined> {
    let file: OpenFile | undefined;
    try {
      file = await this.inquiry.open(path);
      if (file?.stats.ino === stats.ino) return await work(file);
      this.disturbed = true;
      return undefined;
    } catch (error) {
      if (isShortage(error)) throw error;
      return undefined;
    } finally {
      file?.close();
    }
  }

  private candidateOf(entry: Entry): Candidate | undefined {
    const addition = additionOf(entry.name, this.original);
    return addition && { ...entry, addition };
  }

  /** The files written since `time`, oldest first. An archive beside its source may be half written. */
  private since(time: number): Entry[] {
    const recent = this.relatives.filter(({ stats }) => stats.mtime >= time && stats.size > 0);
    return recent.filter(({ name }) => name === uncompressed(name) || !this.names.has(uncompressed(name)));
  }

  /** Whether the name allows that the file holds the original's lines, where the content cannot prove it. */
  private mayBeOwn(entry: Entry): boolean {
    const candidate = this.candidateOf(entry);
    if (this.inquiry.isSpokenFor(entry)) return false;
    if (!candidate) return entry.name.startsWith(this.original);
    // `app-2.log` is more often a neighbour than a generation.
    const { inside, counter, form } = candidate.addition;
    const dashed = inside && counter !== undefined && !form.endsWith(".#") && entry.name === uncompressed(entry.name);
    return !dashed && !mayBeNeighbour(candidate, this.names);
  }

  private async isItself(entry: Entry | undefined): Promise<boolean> {
    const { previous, held } = this.inquiry;
    if (entry?.stats.ino !== previous.inode) return false;
    if (held) return held.links > 0;
    // Without a birth time or distinct content, the inode may have passed to any other file.
    const unsure = sameBirth(entry.stats, previous) === undefined && !isDistinct(previous);
    // If a blank file's has, the times of the later generations still tell where each belongs.
    const mayBeLater = entry.stats.birth > 0 ? entry.stats.birth > previous.modified : previous.position === 0;
    if (unsure && isBlank(previous) && entry.name === uncompressed(entry.name) && mayBeLater) return false;
    if (unsure && previous.device !== 0n && !this.mayBeOwn(entry)) return false;
    return (await this.with(entry, (file) => isFile(file, previous))) === true;
  }

  /** Later generations may begin as the file did, so the oldest that was written late enough is its copy. */
  private async findCopy(): Promise<Entry | undefined> {
    const { previous, isKnown } = this.inquiry;
    const recent = this.since(previous.mtime - ROUNDING_MS);
    const rotated = recent.flatMap((entry) => this.candidateOf(entry) ?? []).sort(byAge);
    const backups = recent.filter((entry) => entry.name.startsWith(this.original) && !this.candidateOf(entry));
    const inTime = ({ stats }: Entry): boolean => stats.mtime >= previous.mtime;
    const plausible = (entry: Entry): boolean =>
      this.mayBeOwn(entry) && (entry.stats.birth > 0 ? entry.stats.birth >= previous.mtime : inTime(entry));
    const copies = [...rotated, ...backups].filter((entry) => isDistinct(previous) || plausible(entry));
    for (const entry of [...copies.filter(inTime), ...copies.filter((copy) => !inTime(copy)).reverse()]) {
      if (await this.with(entry, async (file) => (await agrees(file, previous)) && !(await isKnown(file, previous))))
        return entry;
    }
    return undefined;
  }

  async findSelf(): Promise<void> {
    const { previous, held } = this.inquiry;
    const renamed = this.relatives.find(({ stats }) => stats.ino === previous.inode);
    let self = (await this.isItself(renamed)) ? renamed : undefined;
    if (!self && !isBlank(previous)) self = await this.findCopy();
    if (!self && !held && previous.inode !== 0n) {
      const elsewhere = (await this.listing.survey()).byInode.get(previous.inode);
      if (await this.isItself(elsewhere)) self = elsewhere;
    }
    this.findings.self = self;
    if (!self || !held || self.stats.ino === held.ino) return;
    this.findings.longer = await this.with(self, async (file) => (await file.read(held.size, 1)).length > 0);
  }

  async findLater(): Promise<void> {
    const { previous, current, lateWritesMs, isSpokenFor, isKnown } = this.inquiry;
    const { self, later, doubtful } = this.findings;
    const archives = this.relatives.filter(({ name }) => name !== uncompressed(name)).slice(-NEWEST_ARCHIVES);
    const succession: Succession = {
      previous,
      anchor: self && this.candidateOf(self),
      successor: current && current.birth >= previous.modified ? current : undefined,
      lateWritesMs,
      relatives: this.names,
      archivedForms: new Set(archives.flatMap((entry) => this.candidateOf(entry)?.addition.form ?? [])),
    };
    const candidates = this.since(previous.modified)
      .flatMap((entry) => (entry.name === self?.name ? [] : (this.candidateOf(entry) ?? [])))
      .filter((candidate) => isNewEnough(candidate, succession) && !isSpokenFor(candidate));
    for (const entry of candidates.sort(byAge)) {
      const reason = doubtAbout(entry, succession);
      await this.with(entry, async (file) => {
        if (file.first.length === 0 || (await isKnown(file))) return;
        if (reason) doubtful.push({ entry, reason });
        else later.push({ entry, fingerprint: await fingerprintOf(file) });
      });
    }
  }
}

export class GenerationFinder {
  private readonly listings: Listings;
  /** The files of a folder are mostly looked at together. */
  private lastLook: { folder: string; lookedAt: number; version: number } | undefined;

  constructor(files: FileSystem) {
    this.listings = new Listings(files);
  }

  /** Whether any name in the file's folder has changed since the file was last confirmed, as of `lookedAt` or later. */
  async folderChanged({ origin, mtime }: FileRecord, lookedAt: number): Promise<boolean> {
    const folder = dirname(origin);
    if (this.lastLook?.folder !== folder || this.lastLook.lookedAt !== lookedAt) {
      this.lastLook = { folder, lookedAt, version: (await this.listings.versionOf(folder)) ?? -1 };
    }
    return this.lastLook.version >= mtime;
  }

  async find(inquiry: Inquiry, laterToo: boolean): Promise<Findings> {
    const { listings } = this;
    const { origin } = inquiry.previous;
    const folder = dirname(origin);
    let version = await listings.versionOf(folder);
    for (let attempt = 1; version !== undefined; attempt++) {
      const listing = await listings.of(folder, version);
      const search = await this.findSelf(inquiry, listing);
      if (laterToo) await search.findLater();
      // Renames during the search can hide a file.
      version = await listings.versionOf(folder);
      if ((version === listing.version && !search.disturbed) || attempt === ATTEMPTS) return search.findings;
    }
    return { self: undefined, later: [], doubtful: [] };
  }

  /** A subfolder, such as logrotate's `olddir`, joins the search only if the file itself has gone there. */
  private async findSelf(inquiry: Inquiry, listing: Listing): Promise<Search> {
    const { previous, held } = inquiry;
    const name = basename(previous.origin);
    const beside = await this.listings.relatives(listing, name);
    const search = new Search(inquiry, listing, beside);
    await search.findSelf();
    if (search.findings.self || held || isBlank(previous)) return search;
    for (const subfolder of await this.listings.changedBelow(listing, previous.mtime)) {
      // Its archives would be those of its own log.
      if (subfolder.has(name)) continue;
      const relatives = [...beside, ...(await this.listings.relatives(subfolder, name))];
      const wider = new Search(inquiry, listing, relatives.sort(byMtime));
      await wider.findSelf();
      if (wider.findings.self) return wider;
      search.disturbed ||= wider.disturbed;
    }
    return search;
  }
}
