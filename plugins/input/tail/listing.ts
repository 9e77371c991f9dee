// The files of a folder, with as few calls as possible: thousands of archives may lie there, and few are new.
import { type FileSystem, isShortage, type Stats } from "./io/file-system.js";
import { isRelative, stemOf } from "./names.js";

/** File times come from a coarse clock, so a change this soon after another may get the same time. */
export const CLOCK_GRAIN_MS = 20;
/** Known names are looked at again this many at a time. */
const STEP = 64;
/** Only longer lists are worth remembering, and only for this many logs. */
const REMEMBERED = { longerThan: 4 * STEP, lists: 8 };
/** A folder with more subfolders than this is not one of logs and their archives. */
const MOST_SUBFOLDERS = 64;

export interface Entry {
  readonly name: string;
  readonly path: string;
  readonly stats: Stats;
}

export const byMtime = (a: Entry, b: Entry): number => a.stats.mtime - b.stats.mtime;

const unlessShortage = (error: unknown) => (isShortage(error) ? Promise.reject(error) : undefined);

interface Survey {
  readonly byInode: ReadonlyMap<bigint, Entry>;
  readonly subfolders: readonly Entry[];
}

export class Listing {
  private everything: Promise<Survey> | undefined;
  private readonly settled: boolean;

  constructor(
    private readonly files: FileSystem,
    readonly folder: string,
    readonly version: number,
    /** Sorted. */
    private readonly names: readonly string[],
    listedAt: number,
  ) {
    this.settled = listedAt - version > CLOCK_GRAIN_MS;
  }

  /** Whether the folder still has these names, given its ctime now. */
  holdsFor(folder: string, version: number): boolean {
    return this.settled && folder === this.folder && version === this.version;
  }

  has(name: string): boolean {
    return this.names.includes(name);
  }

  relativesOf(original: string): string[] {
    const { names } = this;
    const stem = stemOf(original);
    let [from, to] = [0, names.length];
    while (from < to) {
      const middle = (from + to) >> 1;
      if (names[middle] < stem) from = middle + 1;
      else to = middle;
    }
    while (names[to]?.startsWith(stem)) to++;
    return names.slice(from, to).filter((name) => isRelative(name, original));
  }

  async entriesOf(names: readonly string[], kinds: readonly Stats["kind"][] = ["file"]): Promise<Entry[]> {
    const paths = names.map((name) => `${this.folder === "/" ? "" : this.folder}/${name}`);
    return (await this.files.statAll(paths)).flatMap((stats, i) => {
      // A damaged file or a dead mount beside a log must not hold that log up.
      if (stats instanceof Error) return [];
      return stats && kinds.includes(stats.kind) ? { name: names[i], path: paths[i], stats } : [];
    });
  }

  /** Looks at every file, so it is the last resort. */
  survey(): Promise<Survey> {
    this.everything ??= this.entriesOf(this.names, ["file", "folder"]).then((all) => ({
      byInode: new Map(all.flatMap((entry) => (entry.stats.kind === "file" ? [[entry.stats.ino, entry]] : []))),
      subfolders: all.filter(({ stats }) => stats.kind === "folder"),
    }));
    return this.everything;
  }
}

export class Listings {
  /** Thousands of files in one folder share a listing. */
  private last: Listing | undefined;
  /** And so do those of its subfolders. */
  private below: Listing[] = [];
  /** By the path of a log, oldest first. */
  private readonly remembered = new Map<string, readonly Entry[]>();

  constructor(private readonly files: FileSystem) {}

  /** Changes when a name in the folder does. Undefined when there is no such folder. */
  async versionOf(folder: string): Promise<number | undefined> {
    return (await this.files.stat(folder))?.ctime;
  }

  async of(folder: string, version: number): Promise<Listing> {
    if (!this.last?.holdsFor(folder, version)) this.last = await this.list(folder, version);
    return this.last;
  }

  private async list(folder: string, version: number): Promise<Listing> {
    const listedAt = Date.now();
    return new Listing(this.files, folder, version, (await this.files.namesIn(folder)).sort(), listedAt);
  }

  /** The subfolders in which a name has changed since `time`. */
  async changedBelow(listing: Listing, time: number): Promise<Listing[]> {
    const names = (await listing.survey()).subfolders.map(({ name }) => name);
    const changed: Listing[] = [];
    for (const { path, stats } of names.length > MOST_SUBFOLDERS ? [] : await listing.entriesOf(names, ["folder"])) {
      if (stats.ctime < time) continue;
      const known = this.below.find((earlier) => earlier.holdsFor(path, stats.ctime));
      const subfolder = known ?? (await this.list(path, stats.ctime).catch(unlessShortage));
      if (subfolder) changed.push(subfolder);
    }
    this.below = changed;
    return changed;
  }

  /** The files whose names begin like `original`. */
  async relatives(listing: Listing, original: string): Promise<readonly Entry[]> {
    const key = `${listing.folder}/${original}`;
    const fresh = new Set(listing.relativesOf(original));
    const known = (this.remembered.get(key) ?? []).filter(({ name }) => fresh.delete(name));
    const entries = await listing.entriesOf([...fresh]);
    // A scheme that uses names again shifts the newest files or overwrites the oldest, so changes lie at the ends.
    for (const nextStep of [() => known.splice(-STEP), () => known.splice(0, STEP)]) {
      for (let changed = true; changed && known.length > 0; ) {
        const before = nextStep();
        const now = await listing.entriesOf(before.map(({ name }) => name));
        changed = before.some(({ stats }, i) => stats.ino !== now[i]?.stats.ino || stats.ctime !== now[i].stats.ctime);
        entries.push(...now);
      }
    }
    const all = known.concat(entries).sort(byMtime);
    this.remembered.delete(key);
    if (all.length > REMEMBERED.longerThan) this.remembered.set(key, all);
    const [oldest] = this.remembered.keys();
    if (this.remembered.size > REMEMBERED.lists) this.remembered.delete(oldest);
    return all;
  }
}
